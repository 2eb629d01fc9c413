"""`dna`, the default method. docs/design/dna.md gives its model and what each part is worth."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, SPEECH_PROBABILITY, VARIANCE, Denoiser
from dnakit.denoise.default import bandwidth, dna_filter, frame_kernel
from dnakit.denoise.default import constants as tuned
from dnakit.denoise.default import environment as env
from dnakit.denoise.default.pooling import BandPooling
from dnakit.denoise.default.tables import marginal_tables
from dnakit.denoise.default.talker import initial_talker_state, presence_both_ways, talker_presence
from dnakit.errors import DnakitError
from dnakit.kernels.lanes import lane_array, to_lanes
from dnakit.options import Options, option

_CAUSAL_BLOCK_FRAMES = 256


@dataclass(frozen=True, kw_only=True)
class DnaOptions(Options):
    offline: bool = option(False, "Look ahead, which is better but of no use for a live stream")
    noise_rate: float = option(0.015, "Step of the noise level towards each frame's noise", 0, 1)
    swell_rate: float = option(0.03, "Step of the noise's quick, decaying departure from its level", 0, 0.5)
    covariance_rate: float = option(0.002, "Step of the noise covariance; 0 keeps a typical one", 0, 0.5)
    level_rate: float = option(0.03, "Step of the speech level", 0, 0.5)
    channel_rate: float = option(0.002, "Step of the channel's spectral shape; 0 keeps it flat", 0, 0.5)
    restart_frames: int = option(100, "The noise level is kept above the minimum of this many frames", 2, 1000)
    burst_prob: float = option(0.02, "Prior probability of a burst of noise; 0 for no second noise mode", 0, 0.4)
    band_correlation: bool = option(True, "Model speech and noise with full covariances")
    dynamics: bool = option(True, "Use the prior's transitions from frame to frame")
    mismatch_var: float = option(0.01, "Variance of the log-add model's error", 1e-3, 100)
    phase_var: float = option(0.2, "Further error variance, times a (1 - a) for a speech share a", 0, 100)
    iterations: int = option(2, "Linearisations per frame", 1, 100)
    start_snr: float = option(12.0, "SNR in dB that is expected before any speech is heard", -20, 60)
    min_snr: float = option(3.0, "Least SNR in dB that the speech level may sink to", -40, 60)
    talker_frames: int = option(
        1500, "Frames with no talker before all is turned down, or 0 for never: 100 with the refiner, else 1500", 0
    )
    skew: float = option(0.5, "Deviations by which masked speech is taken to lie below its linearised mean", 0, 3)
    find_bandwidth: bool = option(True, "Leave out upper bands that hold no signal, as in resampled telephone speech")
    gain_exponent: float = option(0.3, "Audio gains average power to this exponent; higher is gentler", 0.01, 2)


def _runs(widths: np.ndarray, *arrays: np.ndarray) -> list[tuple[Any, ...]]:
    """For each run of frames with one width: that, and the run's rows of each array."""
    listed = widths.tolist()
    if listed.count(listed[0]) == len(listed):
        return [(listed[0], *arrays)]
    edges = [0, *np.flatnonzero(np.diff(widths)) + 1, len(widths)]
    return [(listed[start], *(array[start:stop] for array in arrays)) for start, stop in pairwise(edges)]


class Dna(Denoiser[DnaOptions]):
    options_class = DnaOptions

    @property
    def causal(self) -> bool:
        return not self.options.offline

    def _block_size(self) -> int:
        return tuned.OFFLINE_BLOCK_FRAMES

    def _prepare(self) -> None:
        prior = self.prior
        self._pooling = BandPooling(prior.num_bands)
        self._means, self._covariances = self._pooling.gaussians(prior.gmm.means, prior.covariances())
        self._weights = np.maximum(prior.gmm.weights / prior.gmm.weights.sum(), 1e-12)
        self._marginals: dict[int, tuple[dna_filter.Tables, dna_filter.Scratch]] = {}
        self._tables, _ = self._marginal(self._means.shape[1])
        mean_spectrum = self._weights @ self._means
        self._expected = bandwidth.expectation(mean_spectrum, self._tables.speech_spectrum, prior.features)

        forward = prior.transitions if self.options.dynamics else np.tile(self._weights, (len(self._weights), 1))
        backward = (forward * self._weights[:, None]).T + 1e-30
        self._forward = to_lanes(forward)
        self._backward = to_lanes(backward / backward.sum(axis=1, keepdims=True))

        values = self.options.as_dict()
        for name in ("start_snr", "min_snr"):
            values[name] *= tuned.NATS_PER_DB
        self._settings = dna_filter.FilterSettings(*(values[name] for name in dna_filter.FilterSettings._fields))
        self._rates = env.Rates(*(float(values[name]) for name in env.Rates._fields))

    def _marginal(self, width: int) -> tuple[dna_filter.Tables, dna_filter.Scratch]:
        """The prior over its first `width` bands."""
        if width not in self._marginals:
            self._marginals[width] = marginal_tables(
                self._means, self._covariances, self._weights, self.prior.speech, self.options.band_correlation, width
            )
        return self._marginals[width]

    def _initial_state(self) -> dict[str, np.ndarray]:
        bands = len(self._tables.means)
        return {
            "tracks": np.zeros((4, bands), np.float32),
            "noise_cov": lane_array(bands, bands),
            "history": lane_array(self.options.restart_frames, bands, fill=-np.inf),
            "counters": np.zeros(env.NUM_COUNTERS),
            "belief": self._tables.weights.copy(),
            "width": np.array([bands], np.int64),
            "talker": initial_talker_state(),
            **bandwidth.initial_bandwidth_state(bands),
        }

    def _check_state(self, arrays: dict[str, np.ndarray]) -> None:
        super()._check_state(arrays)
        if not (np.isfinite(arrays["counters"]).all() and (arrays["counters"] >= 0).all()):
            raise DnakitError("the state's counters are damaged")
        widths = arrays["width"][0], arrays["extent"][bandwidth.WIDTH]
        if min(widths) < 1 or max(widths) > len(self._tables.means) or arrays["extent"][bandwidth.FRAMES] < 0:
            raise DnakitError("the state's bandwidth is damaged")

    def _filter(
        self,
        state: env.Environment,
        frames: np.ndarray,
        widths: np.ndarray,
        messages: np.ndarray,
        scalars: np.ndarray,
        backward: bool = False,
    ) -> np.ndarray:
        """Fills `scalars`, and returns the bands (T, 5, F)."""
        transitions = self._forward
        settings = self._settings
        if backward:
            # The lesser pass: it has a small share in the result.
            transitions = self._backward
            settings = settings._replace(iterations=1)
        bands = np.zeros((len(frames), 5, frames.shape[1]), np.float32)
        for width, seen, run_messages, run_bands, run_scalars in _runs(widths, frames, messages, bands, scalars):
            tables, scratch = self._marginal(width)
            if width != state.width[0]:
                env.set_width(state, width, seen[0], self._tables.typical)
            narrowed = np.ascontiguousarray(seen[:, :width])
            dna_filter.filter_frames(
                tables,
                transitions,
                settings,
                self._rates,
                state,
                scratch,
                narrowed,
                run_messages,
                run_bands,
                run_scalars,
            )
            if width < frames.shape[1]:
                frame_kernel.fill_unobserved(seen, width, run_bands)
        return bands

    @property
    def runs_in_kernel(self) -> bool:
        """Whether `frame_kernel.track_frame` does all that `process` does with a frame."""
        options = self.options
        return options.find_bandwidth and not (options.offline or options.talker_frames or self._pooling.active)

    def for_kernel(self, newest: np.ndarray | None = None) -> frame_kernel.OnlineDna:
        """Valid until `reset`, or until it refuses a frame (F,). Make the next one with that frame as `newest`."""
        state = env.environment_in(self._state)
        if newest is not None:
            env.set_width(state, int(self._state["extent"][bandwidth.WIDTH]), newest, self._tables.typical)
        tables, scratch = self._marginal(int(state.width[0]))
        return frame_kernel.OnlineDna(
            tables, self._forward, self._settings, self._rates, state, scratch,
            self._expected, self._state["spectra"], self._state["extent"], self._state["frames_done"],
            widths=np.zeros(1, np.int64),
            seen=np.zeros((1, len(tables.means)), np.float32),
            message=np.zeros((1, len(state.belief)), np.float32),
        )  # fmt: skip

    def _smooth(
        self, state: env.Environment, frames: np.ndarray, widths: np.ndarray, messages: np.ndarray, scalars: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A backward pass tells the forward one which Gaussians suit the future, and how the recording starts.

        Also returns the higher of the two noise levels: a step in the noise fools one pass only.
        """
        reverse = env.Environment(*(array.copy() for array in state))
        env.preset_level(reverse, frames[::-1])
        back_bands = self._filter(reverse, frames[::-1], widths[::-1], messages, scalars.copy(), backward=True)[::-1]
        if self._frames_done == 0:
            for array, learned in zip(state, reverse, strict=True):
                array[...] = learned
            # The backward pass may have settled on a wrong channel, so the forward one doubts it anew.
            state.counters[env.SPEECH_FRAMES] = 0
        bands = self._filter(state, frames, widths, messages[::-1] * np.float32(tuned.MESSAGE_SCALE), scalars)
        noise = np.maximum(bands[:, NOISE], back_bands[:, NOISE])
        disagreement = (bands[:, CLEAN] - back_bands[:, CLEAN]) ** 2
        bands += tuned.BACKWARD_SHARE * (back_bands - bands)
        bands[:, VARIANCE] += tuned.BACKWARD_SHARE * (1 - tuned.BACKWARD_SHARE) * disagreement
        return bands, noise

    def _gate(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray, noise: np.ndarray) -> None:
        excess = np.maximum(bands[:, CLEAN] - noise, 0) * scalars[:, SPEECH_PROBABILITY, None]
        dips = np.maximum((bands[:, NOISE] - frames).mean(axis=1), 0)
        hold = self.options.talker_frames
        state = self._state["talker"]
        if self.options.offline:
            presence = presence_both_ways(excess, dips, hold, self._frames_done == 0, state)
        else:
            presence = talker_presence(excess, dips, hold, False, state)
        absence = 1 - presence[:, None]
        bands[:, CLEAN] -= absence * np.maximum(bands[:, CLEAN] - bands[:, dna_filter.BACKGROUND], 0)
        bands[:, LOG_GAIN] += absence * (tuned.CLOSED_LOG_GAIN - bands[:, LOG_GAIN])

    def _run_part(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        state = env.environment_in(self._state)
        pooled_frames = self._pooling.frames(frames)
        widths = np.empty(len(frames), np.int64)
        if self.options.find_bandwidth:
            bandwidth.find_widths(self._expected, pooled_frames, self._state["spectra"], self._state["extent"], widths)
        else:
            widths[:] = pooled_frames.shape[1]
        messages = np.zeros((len(frames), len(state.belief)), np.float32)
        noise = None
        if self.options.offline:
            pooled, noise = self._smooth(state, pooled_frames, widths, messages, scalars)
        else:
            pooled = self._filter(state, pooled_frames, widths, messages, scalars)
        if self.options.talker_frames:
            self._gate(pooled_frames, pooled, scalars, pooled[:, NOISE] if noise is None else noise)
        pooled = pooled[:, : dna_filter.BACKGROUND]
        if self._pooling.active:
            self._pooling.spread(frames, pooled_frames, pooled, bands)
        else:
            bands[...] = pooled

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        if self.options.offline or len(frames) <= _CAUSAL_BLOCK_FRAMES:
            self._run_part(frames, bands, scalars)
            return
        for start in range(0, len(frames), _CAUSAL_BLOCK_FRAMES):
            part = slice(start, start + _CAUSAL_BLOCK_FRAMES)
            self._run_part(frames[part], bands[part], scalars[part])
