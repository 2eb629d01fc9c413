"""`dna2011` (Rennie, Dognin and Fousek 2011): one Gaussian for the noise level, a channel, and a
band-quantised prior whose posterior is worked out once per atom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, SPEECH_PROBABILITY, VARIANCE, Denoiser
from dnakit.denoise.published import startup
from dnakit.gmm.quantise import quantise_bands
from dnakit.kernels.elementary import LOG_ZERO, log, softmax
from dnakit.kernels.jit import helper, kernel
from dnakit.kernels.lanes import LANES, lane_array, load, lookup, maximum, splat, store, to_lanes
from dnakit.kernels.logadd import linearise
from dnakit.options import option

# Planes of the workspace (6, atoms, F), and rows of the state (5, F).
_SPEECH, _NOISE, _SHARE, _PULL, _PRECISION, _WEIGHT = range(6)
_LEVEL, _LEVEL_VAR, _TRANSIENT_VAR, _CHANNEL, _CHANNEL_INFORMATION = range(5)
_NEGLIGIBLE_WEIGHT = 1e-7


@dataclass(frozen=True, kw_only=True)
class Dna2011Options(startup.InferenceOptions):
    drift_var: float = option(5e-3, "Variance of the noise level's random walk per frame, gamma^2", 0, 10)
    atoms_per_band: int = option(8, "Gaussians that each band is quantised to; 0 for no quantisation", 0, 4096)
    adapt_channel: bool = option(True, "Adapt the channel; if false it stays at 0")
    channel_forgetting: float = option(0.999, "Share of the channel's information that each frame keeps", 0, 1)
    channel_inertia: float = option(300.0, "Information that holds the channel back when little was gathered", 1, 1e9)


class _Settings(NamedTuple):
    init_frames: int
    min_noise_var: float
    mismatch_var: float
    iterations: int
    drift_var: float
    adapt_channel: bool
    channel_forgetting: float
    channel_inertia: float


class _Atoms(NamedTuple):
    means: np.ndarray  # (atoms, padded F)
    variances: np.ndarray
    atom_of: np.ndarray  # (F, padded K) int32: a(s, f)
    log_weights: np.ndarray  # (padded K,)
    speech: np.ndarray  # (padded K,)


@helper
def _infer_atoms(
    atoms: _Atoms, settings: _Settings, observed: np.ndarray, state: np.ndarray, work: np.ndarray, table: np.ndarray
) -> None:
    """Eqs. 13 to 15 for each atom, with the bands along the lanes. table (F, atoms) gets log p(y_f | atom)."""
    num_atoms, width = atoms.means.shape
    mismatch = splat(settings.mismatch_var)
    no_phase = splat(0.0)
    for iteration in range(settings.iterations):
        for f in range(0, width, LANES):
            y = load(observed, f)
            channel = load(state, (_CHANNEL, f))
            mean_n = load(state, (_LEVEL, f))
            var_n = load(state, (_LEVEL_VAR, f)) + load(state, (_TRANSIENT_VAR, f))
            for a in range(num_atoms):
                mean_x = load(atoms.means, (a, f)) + channel
                var_x = load(atoms.variances, (a, f))
                x = load(work, (_SPEECH, a, f)) if iteration else mean_x
                n = load(work, (_NOISE, a, f)) if iteration else mean_n
                share, innovation, variance = linearise(y, x, n, mean_x, var_x, mean_n, var_n, mismatch, no_phase)
                precision = 1.0 / variance
                pull = innovation * precision
                store(work, (_SPEECH, a, f), mean_x + share * var_x * pull)
                store(work, (_NOISE, a, f), mean_n + (1.0 - share) * var_n * pull)
                if iteration == settings.iterations - 1:
                    store(work, (_SHARE, a, f), share)
                    store(work, (_PULL, a, f), pull)
                    store(work, (_PRECISION, a, f), precision)
                    store(work, (_WEIGHT, a, f), 0.5 * (log(precision) - innovation * pull))
    for a in range(num_atoms):
        for f in range(len(table)):
            table[f, a] = work[_WEIGHT, a, f]
        for f in range(0, width, LANES):
            store(work, (_WEIGHT, a, f), splat(0.0))


@helper
def _weigh_atoms(atoms: _Atoms, table: np.ndarray, scores: np.ndarray, work: np.ndarray) -> float:
    """Score each Gaussian by table look-ups, and hand its posterior to its atoms. Returns p(speech)."""
    num_bands, width = atoms.atom_of.shape
    for k in range(0, width, LANES):
        score = load(atoms.log_weights, k)
        if table.shape[1] == LANES:
            for f in range(num_bands):
                score += lookup(atoms.atom_of, (f, k), load(table, (f, 0)))
        store(scores, k, score)
    if table.shape[1] > LANES:
        for f in range(num_bands):
            for k in range(width):
                scores[k] += table[f, atoms.atom_of[f, k]]
    softmax(scores, scores)
    speech = 0.0
    for k in range(width):
        if scores[k] > _NEGLIGIBLE_WEIGHT:
            speech += scores[k] * atoms.speech[k]
            for f in range(num_bands):
                work[_WEIGHT, np.uint32(atoms.atom_of[f, k]), f] += scores[k]
    return speech


@kernel
def track(
    atoms: _Atoms,
    settings: _Settings,
    frames: np.ndarray,
    frames_done: int,
    start: np.ndarray,
    state: np.ndarray,
    work: np.ndarray,
    table: np.ndarray,
    scores: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    num_bands = frames.shape[1]
    num_atoms, width = atoms.means.shape
    observed = np.zeros(width, np.float32)
    result = np.zeros((3, width), np.float32)
    for t in range(len(frames)):
        frame = frames_done + t
        starting = frame < settings.init_frames
        for f in range(num_bands):
            observed[f] = frames[t, f]
        if starting:
            startup.observe_start(start, frames[t], frame, settings.min_noise_var)
            for f in range(num_bands):
                state[_LEVEL, f] = start[startup.MEAN, f]
                state[_TRANSIENT_VAR, f] = start[startup.VAR, f]
                state[_LEVEL_VAR, f] = start[startup.VAR, f] / (frame + 1)
        _infer_atoms(atoms, settings, observed, state, work, table)
        speech = scalars[t, SPEECH_PROBABILITY] = _weigh_atoms(atoms, table, scores, work)
        for f in range(0, width, LANES):
            offset = square = pull_n = curvature_n = pull_x = precision_x = splat(0.0)
            for a in range(num_atoms):
                weight = load(work, (_WEIGHT, a, f))
                var_x = load(atoms.variances, (a, f))
                share = load(work, (_SHARE, a, f))
                pull = load(work, (_PULL, a, f))
                precision = load(work, (_PRECISION, a, f))
                rest = 1.0 - share
                distance = load(work, (_SPEECH, a, f)) - load(observed, f)
                known = share * share * precision
                offset += weight * distance  # eq. 16
                square += weight * (distance * distance + var_x - var_x * var_x * known)
                pull_n += weight * rest * pull
                curvature_n += weight * rest * rest * (pull * pull - precision)
                pull_x += weight * share * pull
                precision_x += weight * known
            channel = load(state, (_CHANNEL, f))
            level_var = load(state, (_LEVEL_VAR, f))
            store(result, (0, f), offset)
            store(result, (1, f), maximum(square - offset * offset, 0.0))
            store(result, (2, f), channel)
            if starting:
                continue
            # Eqs. 11 and 12: the mixture over atoms collapses to its mean and variance.
            store(state, (_LEVEL, f), load(state, (_LEVEL, f)) + level_var * pull_n)
            collapsed = level_var + level_var * level_var * (curvature_n - pull_n * pull_n)
            store(state, (_LEVEL_VAR, f), maximum(collapsed, 0.0) + settings.drift_var)
            if settings.adapt_channel:
                # Recursive EM, on frames of speech: a pause's background says nothing of the channel.
                information = (
                    load(state, (_CHANNEL_INFORMATION, f)) * settings.channel_forgetting + precision_x * speech
                )
                store(state, (_CHANNEL_INFORMATION, f), information)
                store(state, (_CHANNEL, f), channel + pull_x * speech / (information + settings.channel_inertia))
        for f in range(num_bands):
            bands[t, CLEAN, f] = observed[f] + result[0, f] - result[2, f]
            bands[t, VARIANCE, f] = result[1, f]
            bands[t, NOISE, f] = state[_LEVEL, f]
            bands[t, LOG_GAIN, f] = min(result[0, f], 0.0)


class Dna2011(Denoiser[Dna2011Options]):
    options_class = Dna2011Options

    def _prepare(self) -> None:
        gmm = self.prior.gmm
        means, variances, atom_of = quantise_bands(gmm, self.options.atoms_per_band)
        self._atoms = _Atoms(
            to_lanes(means),
            to_lanes(variances, fill=1),
            to_lanes(atom_of.T).astype(np.int32),
            to_lanes(gmm.log_weights, fill=LOG_ZERO),
            to_lanes(self.prior.speech),
        )
        self._settings = _Settings(*(getattr(self.options, name) for name in _Settings._fields))
        self._scratch = lane_array(6, len(means), gmm.dim), lane_array(gmm.dim, len(means)), lane_array(gmm.num_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        return {"start": startup.start_statistics(self.prior.num_bands), "tracks": lane_array(5, self.prior.num_bands)}

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        start = self._state["start"]
        tracks = self._state["tracks"]
        track(self._atoms, self._settings, frames, self._frames_done, start, tracks, *self._scratch, bands, scalars)
