"""The mixer for streams. Each source's speech detector sleeps until that source is suspect."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dnakit.audio.microphones import disagreement, envelopes, mixer
from dnakit.audio.microphones.detection import Detector
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

_RING_FRAMES = 640  # 10 s, so lags of up to 5 s are found
_WARM_UP_FRAMES = 48  # of the past, that a detector hears when it wakes
_AWAKE_FRAMES = 250
_FRAMES_BETWEEN_LINKS = 32
_FRAMES, _LINKED = range(2)


class MixerInputs(NamedTuple):
    """Whole hops of the channels and, in the last row, of the beamformer's output."""

    samples: np.ndarray
    order: list[int]  # the most trusted first
    leaders: np.ndarray  # for each, the source that stands for its place
    reference: int
    left_out: Sequence[int] = ()  # of the beamformer, so that their greater sensitivity is no reason to mix


class OnlineMixer(Stage[MixerInputs, np.ndarray]):
    """With `is_named`, the user chose the reference's level, so more sensitive microphones are no reason to mix."""

    def __init__(self, detector: Detector, channels: int, is_named: bool) -> None:
        self._detectors = [detector() for _ in range(channels + 1)]
        self._is_named = is_named
        self._frames = envelopes.envelope_frames(self._detectors[0].sample_rate)
        self._ramp = np.arange(1, self._frames.hop + 1, dtype=np.float32) / self._frames.hop
        self.reset()
        # The kernel is loaded now, and not in the middle of a call.
        disagreement.suspects(self._state["band_powers"][:1, :1], 0, disagreement.initial_state(1))

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {f"detector{source}": detector for source, detector in enumerate(self._detectors)}

    def _initial_state(self) -> State:
        sources = len(self._detectors)
        return {
            **disagreement.initial_state(sources - 1),
            **mixer.initial_state(sources),
            "sources": np.zeros((sources, _WARM_UP_FRAMES * self._frames.hop), np.float32),
            "band_powers": np.zeros((sources, _RING_FRAMES, envelopes.NUM_BANDS), np.float32),
            "heard": np.zeros((sources, _RING_FRAMES, envelopes.NUM_BANDS), np.float32),
            "gains": np.eye(sources, dtype=np.float32)[-1],
            "mixed": np.zeros(2, int),  # the frames so far, and those when the sources were last linked
            "awake_for": np.zeros(sources, int),
            "denoised": np.zeros((sources, self._frames.size), np.float32),
            "chances": np.zeros(sources),
            "leaders": np.zeros(sources, int),
            "margins": np.zeros((sources, sources)),
            "source_lags": np.zeros((sources, sources), int),
        }

    def _check_state(self, arrays: State) -> None:
        if min(arrays["mixed"].min(), arrays["source_lags"].min()) < 0:
            raise DnakitError("the state's counts are damaged")

    @property
    def has_talked(self) -> np.ndarray:
        """For each source, whether it is known to have held speech lately."""
        return self._state["since_speech"] < _RING_FRAMES

    @property
    def is_late(self) -> np.ndarray:
        """For each channel, whether it repeats what another has heard."""
        return self._state["source_lags"][:, :-1].sum(axis=0) > 0

    @property
    def is_heard(self) -> np.ndarray:
        """For each channel, whether it is in the output as it is, and not through the beamformer."""
        return self._state["gains"][:-1] > 0

    def _detect(self, source: int, samples: np.ndarray) -> None:
        state = self._state
        detector = self._detectors[source]
        denoised = np.concatenate([state["denoised"][source], detector.process(samples)])
        state["denoised"][source] = denoised[-self._frames.size :]
        probabilities = detector.estimate.speech_probability
        if len(probabilities):
            state["chances"][source] = probabilities[-1]

    def _listen(self, is_wanted: np.ndarray, compared: list[int], recent: np.ndarray) -> bool:
        """Give the newest hop of `recent` to the detectors that are awake. Returns whether any has just woken."""
        state = self._state
        was_awake = state["awake_for"] > 0
        state["awake_for"] = np.where(is_wanted, _AWAKE_FRAMES, np.maximum(state["awake_for"] - 1, 0))
        # Those that the others are compared with would seem silent if they slept, as when the lead has just changed.
        state["awake_for"][compared] = state["awake_for"].max()
        is_awake = state["awake_for"] > 0
        for source in np.flatnonzero(was_awake & ~is_awake).tolist():
            self._detectors[source].reset()
            state["denoised"][source] = state["chances"][source] = 0
            state["since_speech"][source] = mixer.NEVER
        for source in np.flatnonzero(is_awake).tolist():
            hops = 1 if was_awake[source] else min(state["mixed"][_FRAMES] + 1, _WARM_UP_FRAMES)
            self._detect(source, recent[source, -hops * self._frames.hop :])
        return bool((is_awake & ~was_awake).any())

    def _links(self, sources: MixerInputs, has_woken: bool) -> mixer.Links:
        state = self._state
        frames, linked = state["mixed"]
        if has_woken or frames - linked >= _FRAMES_BETWEEN_LINKS or (sources.leaders != state["leaders"]).any():
            recent = np.arange(max(frames + 1 - _RING_FRAMES, 0), frames + 1) % _RING_FRAMES
            powers = state["band_powers"][:, recent]
            links = mixer.link(powers, sources.order, sources.leaders, state["awake_for"] > 0, _RING_FRAMES)
            state |= {"leaders": links.leaders.copy(), "margins": links.margins, "source_lags": links.lags}
            state["mixed"][_LINKED] = frames
        spares = [channel for channel in sources.left_out if sources.leaders[channel] == sources.reference]
        return mixer.Links(np.array(sources.order), sources.leaders, state["margins"], state["source_lags"], spares)

    def _gains(self, sources: MixerInputs, recent: np.ndarray, is_suspect: np.ndarray, now: int) -> np.ndarray:
        """For the hop that ends `recent`."""
        state = self._state
        first = sources.order[0]
        is_apart = sources.leaders != first
        is_wanted = (np.append(is_suspect, False) | is_apart) & recent[:, -self._frames.hop :].any(axis=1)
        if not (is_wanted.any() or state["awake_for"].any()):
            return np.eye(len(is_wanted))[first]
        has_woken = self._listen(is_wanted, [first, sources.reference], recent)
        speech = envelopes.band_powers(self._frames.analyse(state["denoised"]))[:, 0]
        is_levelled = ~is_apart[:-1] & (self._is_named | np.isin(np.arange(len(speech) - 1), sources.left_out))
        speech[:-1] *= np.where(is_levelled, disagreement.relative_gains(state, sources.reference), 1)[:, None]
        links = self._links(sources, has_woken)
        gains = mixer.mix_frame(
            state, links, state["heard"], now, state["band_powers"][:, now], speech, state["chances"]
        )
        return mixer.limited(gains, recent[:, -self._frames.size :], len(gains) - 1)

    def process(self, sources: MixerInputs) -> np.ndarray:
        state = self._state
        hop = self._frames.hop
        kept = state["sources"].shape[1]
        recent = np.concatenate([state["sources"], sources.samples], axis=1)
        state["sources"] = recent[:, -kept:]
        powers = envelopes.band_powers(self._frames.analyse(recent[:, kept - hop :]))
        are_suspect = disagreement.suspects(powers[:-1], sources.reference, state)
        first = sources.order[0]
        is_tidy = not (are_suspect.any() or state["awake_for"].any() or (sources.leaders != first).any())
        if is_tidy and state["gains"][first] == state["gains"].sum() == 1:
            places = (state["mixed"][_FRAMES] + np.arange(powers.shape[1])) % _RING_FRAMES
            state["band_powers"][:, places] = powers
            state["heard"][:, places] = 0
            state["mixed"][_FRAMES] += len(places)
            return sources.samples[first].copy()
        output = np.empty((powers.shape[1], hop), np.float32)
        for t, is_suspect in enumerate(are_suspect.T):
            now = state["mixed"][_FRAMES] % _RING_FRAMES
            stop = kept + (t + 1) * hop
            state["band_powers"][:, now] = powers[:, t]
            state["heard"][:, now] = 0
            gains = self._gains(sources, recent[:, :stop], is_suspect, now).astype(np.float32)
            old, new = np.array([state["gains"], gains]) @ recent[:, stop - hop : stop]
            output[t] = old + self._ramp * (new - old)
            state["gains"] = gains
            state["mixed"][_FRAMES] += 1
        return output.ravel()
