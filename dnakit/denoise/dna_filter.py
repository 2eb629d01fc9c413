"""The frame loop of `dna`.

Each frame, the prior's transitions predict its Gaussians, and one cheap diagonal pass shortlists them.
The shortlist is worked out in full (see correlated.py), and its best part once more under a burst of noise.
Inference runs with the channel taken off the observation and the noise, so the prior stays as it is.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise import correlated as full
from dnakit.denoise import environment as env
from dnakit.denoise import interaction as joint
from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, RESTART_PROBABILITY, SPEECH_PROBABILITY, VARIANCE
from dnakit.kernels.elementary import LOG_ZERO, exp, log, softmax
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import (
    LANES,
    gather_columns,
    largest,
    load,
    load_row,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    store_row,
    total,
    where_less,
)
from dnakit.kernels.logadd import linearise

# A fifth row of the output: what a pause would look like without the noise.
BACKGROUND = 4
SHORTLIST_GROUPS = 2
BURST_GROUP = SHORTLIST_GROUPS
SHORTLIST = SHORTLIST_GROUPS * LANES
# Frames overlap, so their evidence is not independent; the diagonal pass also counts each band as new.
_EVIDENCE_SCALE, _DIAGONAL_SCALE, _DIAGONAL_MISMATCH = 0.7, 0.8, 0.4
# The prior's pauses hold its own corpus's background. Capping them below the noise keeps them possible.
_PAUSE_BELOW_NOISE = 2.0
_BURST_RISE, _BURST_VAR, _BURST_PERSISTENCE = 1.0, 0.6, 0.5
_BURST_DOUBT = 6.0
_MIN_NOISE_VAR = 0.02
_TRANSITION_FLOOR = 0.002
_NOT_WORTH_REFINING = 3.0
_TINY = 1e-30
# For this many frames after digital silence, the window still reaches into it.
_SETTLING_FRAMES = 2


class Settings(NamedTuple):
    mismatch_var: float
    phase_var: float
    iterations: int
    burst_prob: float
    band_correlation: bool
    gain_exponent: float
    skew: float


class Tables(NamedTuple):
    means: np.ndarray  # (F, padded K)
    gaussians: np.ndarray  # (K, padded): the packed triangle of each covariance, then the mean
    weights: np.ndarray  # (padded K,)
    speech_spectrum: np.ndarray  # (F,) log of the mean power of speech
    pause_spectrum: np.ndarray  # (F,) mean of the pauses
    variances: np.ndarray  # (F, padded K)
    channel_cov: np.ndarray  # (packed triangle,) of a channel that is not yet known
    typical: np.ndarray  # (F, padded F) correlation of a noise that is not yet known


class Scratch(NamedTuple):
    model: joint.SpeechModel  # this frame's means and predicted weights
    work: np.ndarray
    scores: np.ndarray  # (4, padded K): predicted, the same with the other pass's message, diagonal score, its rank
    chosen: np.ndarray  # (SHORTLIST,) Gaussians
    groups: np.ndarray  # (groups, planes, F, LANES)
    gaussians: np.ndarray  # (SHORTLIST_GROUPS, padded, LANES): the chosen rows of that table
    matrix: np.ndarray
    noise_cov: np.ndarray  # (F, padded F)
    lanes: np.ndarray  # (3, groups * LANES): log priors, speech shares, posteriors
    vectors: np.ndarray  # (8, padded F)


_PREDICTED, _INFORMED, _SCORE, _RANK = range(4)
_LOG_PRIOR, _IS_SPEECH, _POSTERIOR = range(3)
_OBSERVED, _NOISE_MEAN, _NOISE_VAR, _NOISE, _SPEECH_ERROR, _PAUSE_CAP, _LOWEST, _RESIDUAL = range(8)


@helper
def _predict(
    tables: Tables, transitions: np.ndarray, belief: np.ndarray, message: np.ndarray, scratch: Scratch
) -> None:
    """`message` comes in as the other pass's log evidence for each Gaussian, and goes out as this pass's."""
    scores, width = scratch.scores, len(belief)
    for k in range(0, width, LANES):
        store(scores, (_PREDICTED, k), load(tables.weights, k) * _TRANSITION_FLOOR + _TINY)
    for previous in range(len(transitions)):
        if belief[previous] > 1e-6:
            for k in range(0, width, LANES):
                step = load(transitions, (previous, k)) * belief[previous]
                store(scores, (_PREDICTED, k), load(scores, (_PREDICTED, k)) + step)
    scale = len(tables.means) / 23 / _DIAGONAL_SCALE
    for k in range(0, width, LANES):
        predicted = log(load(scores, (_PREDICTED, k)))
        informed = predicted + load(message, k)
        store(scores, (_PREDICTED, k), predicted)
        store(scores, (_INFORMED, k), informed)
        store(scratch.model.log_weights, k, informed * scale)
        store(message, k, predicted - log(load(tables.weights, k) + _TINY))


@helper
def _set_up_noise(
    tables: Tables, settings: Settings, state: env.Environment, frame: np.ndarray, scratch: Scratch
) -> None:
    tracks, vectors, model, doubt = state.tracks, scratch.vectors, scratch.model, env.channel_doubt(state)
    for f in range(len(frame)):
        level = tracks[env.LEVEL, f] - tracks[env.CHANNEL, f]
        vectors[_OBSERVED, f], vectors[_NOISE_MEAN, f] = frame[f] - tracks[env.CHANNEL, f], level + tracks[env.SWELL, f]
        vectors[_PAUSE_CAP, f] = level - _PAUSE_BELOW_NOISE
        for other in range(0, len(frame), LANES):
            store(
                scratch.noise_cov, (f, other), load(state.noise_cov, (f, other)) * np.float32(settings.band_correlation)
            )
        scratch.noise_cov[f, f] = vectors[_NOISE_VAR, f] = state.noise_cov[f, f] + _MIN_NOISE_VAR
        for k in range(0, model.means.shape[1], LANES):
            mean = load(tables.means, (f, k))
            capped = minimum(mean, vectors[_PAUSE_CAP, f])
            store(model.means, (f, k), where_less(load(model.speech, k), 0.5, capped, mean))
            store(
                model.variances, (f, k), load(tables.variances, (f, k)) + doubt * tables.channel_cov[full.packed(f, f)]
            )


@kernel_without_allocation
def _shortlist(tables: Tables, scratch: Scratch) -> None:
    """Choose the best Gaussians, the best pause always among them."""
    model, vectors, work, chosen = scratch.model, scratch.vectors, scratch.work, scratch.chosen
    scores, ranks = scratch.scores[_SCORE], scratch.scores[_RANK]
    joint.infer(
        model, vectors[_OBSERVED], vectors[_NOISE_MEAN], vectors[_NOISE_VAR], _DIAGONAL_MISMATCH, joint.ONCE, 0.0,
        work, scores,
    )  # fmt: skip
    size, pause = len(tables.gaussians), -1
    for k in range(size):
        if model.speech[k] < 0.5 and (pause < 0 or scores[k] > scores[pause]):
            pause = k
    if pause >= 0:
        scores[pause] = -LOG_ZERO
    # Counting the better scores has no branches to mispredict, as sorting has.
    for k in range(0, size, LANES):
        own, better = load(scores, k), splat(0.0)
        for other in range(size):
            better += where_less(own, scores[other], 1.0, 0.0)
        store(ranks, k, better)
    for position in range(SHORTLIST):
        chosen[position] = -1 if position < size else 0
    for k in range(size):
        position = int(ranks[k])
        while position < SHORTLIST and chosen[position] >= 0:
            position += 1
        if position < SHORTLIST:
            chosen[position] = k
    for position in range(SHORTLIST):
        k = chosen[position] = max(chosen[position], 0)
        scratch.lanes[_LOG_PRIOR, position] = scratch.scores[_INFORMED, k] if position < size else LOG_ZERO
        scratch.lanes[_IS_SPEECH, position] = model.speech[k]


@kernel_without_allocation
def _lay_out(tables: Tables, channel_doubt: float, scratch: Scratch, g: int) -> None:
    """Bring one group's Gaussians into lanes, and start them from the diagonal posterior."""
    gaussians, group, vectors, num_bands = scratch.gaussians[g], scratch.groups[g], scratch.vectors, len(tables.means)
    rows, is_speech = scratch.chosen[g * LANES :], load(scratch.lanes, (_IS_SPEECH, g * LANES))
    for column in range(0, len(gaussians), LANES):
        gather_columns(tables.gaussians, rows, column, gaussians)
    if channel_doubt:
        doubt = where_less(is_speech, 0.5, 0.0, channel_doubt)
        for i in range(len(tables.channel_cov)):
            store_row(gaussians, i, load_row(gaussians, i) + doubt * tables.channel_cov[i])
    for f in range(num_bands):
        mean, var_x = load_row(gaussians, full.packed(num_bands, f)), load_row(gaussians, full.packed(f, f))
        mean = where_less(is_speech, 0.5, minimum(mean, vectors[_PAUSE_CAP, f]), mean)
        noise, var_n = splat(vectors[_NOISE_MEAN, f]), splat(vectors[_NOISE_VAR, f])
        share, innovation, variance = linearise(
            splat(vectors[_OBSERVED, f]), mean, noise, mean, var_x, noise, var_n, splat(_DIAGONAL_MISMATCH), splat(0.0)
        )
        store(group, (full.PRIOR_MEAN, f, 0), mean)
        store(group, (full.SPEECH, f, 0), mean + share * var_x * innovation / variance)
        store(group, (full.NOISE, f, 0), noise + (1.0 - share) * var_n * innovation / variance)


@helper
def _start_burst(tables: Tables, log_odds: float, scratch: Scratch) -> None:
    """The first group again, under noise that is louder and less certain."""
    groups, vectors, lanes = scratch.groups, scratch.vectors, scratch.lanes
    store(lanes, (_LOG_PRIOR, SHORTLIST), load(lanes, (_LOG_PRIOR, 0)) + log_odds)
    store(lanes, (_IS_SPEECH, SHORTLIST), load(lanes, (_IS_SPEECH, 0)))
    for f in range(len(tables.means)):
        vectors[_NOISE_MEAN, f] += _BURST_RISE
        for other in range(0, len(tables.means), LANES):
            store(
                scratch.noise_cov,
                (f, other),
                load(scratch.noise_cov, (f, other)) + load(tables.typical, (f, other)) * _BURST_VAR,
            )
        mean, noise = load(groups, (0, full.PRIOR_MEAN, f, 0)), min(vectors[_OBSERVED, f], vectors[_NOISE_MEAN, f] + 1)
        store(groups, (BURST_GROUP, full.PRIOR_MEAN, f, 0), mean)
        store(groups, (BURST_GROUP, full.SPEECH, f, 0), minimum(load(groups, (0, full.SPEECH, f, 0)), mean))
        store(groups, (BURST_GROUP, full.NOISE, f, 0), maximum(load(groups, (0, full.NOISE, f, 0)), noise))


@helper
def _weigh(tables: Tables, settings: Settings, state: env.Environment, scratch: Scratch) -> tuple[int, float]:
    """Work out every hypothesis and its posterior. Returns the number of lanes in use, and p(speech)."""
    lanes, vectors, belief = scratch.lanes, scratch.vectors, state.belief
    in_use = SHORTLIST + (LANES if settings.burst_prob else 0)
    best = LOG_ZERO
    for first in range(0, in_use, LANES):
        g = first // LANES
        if g == BURST_GROUP:
            burst = settings.burst_prob + _BURST_PERSISTENCE * state.counters[env.BURST]
            # Speech through an unknown channel fits no Gaussian well, and would pass for a burst.
            _start_burst(tables, np.log(burst / (1 - burst)) - _BURST_DOUBT * env.channel_doubt(state), scratch)
        else:
            _lay_out(tables, env.channel_doubt(state), scratch, g)
        score = splat(0.0)
        for _ in range(settings.iterations):
            full.refine(
                vectors[_OBSERVED], scratch.gaussians[g % SHORTLIST_GROUPS], vectors[_NOISE_MEAN], scratch.noise_cov,
                settings.mismatch_var, settings.phase_var, scratch.groups[g], scratch.matrix, lanes[_POSTERIOR, first:],
            )  # fmt: skip
            score = load(lanes, (_LOG_PRIOR, first)) + load(lanes, (_POSTERIOR, first)) * _EVIDENCE_SCALE
            if largest(score) < best - _NOT_WORTH_REFINING:
                break
        best = max(best, largest(score))
        store(lanes, (_POSTERIOR, first), score)
    softmax(lanes[_POSTERIOR, :in_use], lanes[_POSTERIOR, :in_use])
    for k in range(0, len(belief), LANES):
        store(belief, k, splat(0.0))
    speech = burst = mass = 0.0
    for lane in range(in_use):
        k, weight = scratch.chosen[lane % SHORTLIST], lanes[_POSTERIOR, lane]
        speech += weight * lanes[_IS_SPEECH, lane]
        burst += weight * (lane >= SHORTLIST)
        # The belief that goes on is this pass's own: the other pass's evidence must not be counted again.
        if scratch.scores[_INFORMED, k] != scratch.scores[_PREDICTED, k]:
            weight *= np.exp(scratch.scores[_PREDICTED, k] - scratch.scores[_INFORMED, k])
        belief[k] += weight
        mass += weight
    for k in range(0, len(belief), LANES):
        store(belief, k, load(belief, k) / mass)
    state.counters[env.BURST] = min(burst, 1.0)
    return in_use, speech


@helper
def _average(
    settings: Settings, state: env.Environment, in_use: int, frame: np.ndarray, scratch: Scratch, bands: np.ndarray
) -> float:
    """Posterior means over the hypotheses. Returns the speech's mean share of the bands."""
    vectors, mean_share = scratch.vectors, 0.0
    for f in range(len(frame)):
        offset = square = gain = noise = share = error = splat(0.0)
        for first in range(0, in_use, LANES):
            g, weight = first // LANES, load(scratch.lanes, (_POSTERIOR, first))
            if largest(weight) == 0:
                continue
            speech, is_speech = load(scratch.groups, (g, full.SPEECH, f, 0)), load(scratch.lanes, (_IS_SPEECH, first))
            own_mean = load(scratch.gaussians, (g % SHORTLIST_GROUPS, full.packed(len(frame), f), 0))
            error += weight * where_less(is_speech, 0.5, 0.0, speech - own_mean)
            # A pause gets back the background that its cap took, as recognisers were trained on it.
            uncapped = speech + own_mean - load(scratch.groups, (g, full.PRIOR_MEAN, f, 0))
            distance = (
                where_less(is_speech, 0.5, minimum(uncapped, vectors[_OBSERVED, f]), speech) - vectors[_OBSERVED, f]
            )
            variance = load(scratch.groups, (g, full.VARIANCE, f, 0))
            distance -= where_less(is_speech, 0.5, 0.0, sqrt(variance) * settings.skew)
            offset += weight * distance
            square += weight * (distance * distance + variance)
            gain += weight * exp(maximum(minimum(distance, 0.0) * settings.gain_exponent, -40.0))
            noise += weight * load(scratch.groups, (g, full.NOISE, f, 0))
            share += weight * load(scratch.groups, (g, full.SHARE, f, 0))
        bands[CLEAN, f], bands[VARIANCE, f] = frame[f] + total(offset), max(total(square) - total(offset) ** 2, 0.0)
        bands[LOG_GAIN, f] = min(np.log(total(gain)) / settings.gain_exponent, 0.0)
        vectors[_NOISE, f], vectors[_SPEECH_ERROR, f] = total(noise) + state.tracks[env.CHANNEL, f], total(error)
        mean_share += total(share) / len(frame)
    return mean_share


@helper
def _is_digital_silence(frame: np.ndarray, counters: np.ndarray) -> bool:
    silent = frame[0] < env.DIGITAL_SILENCE
    for f in range(len(frame)):
        silent = silent and frame[f] == frame[0]
    skip = silent or counters[env.SETTLING] > 0
    counters[env.SETTLING] = _SETTLING_FRAMES if silent else max(counters[env.SETTLING] - 1, 0)
    return skip


@kernel_without_allocation
def filter_frames(
    tables: Tables,
    transitions: np.ndarray,
    settings: Settings,
    rates: env.Rates,
    state: env.Environment,
    scratch: Scratch,
    frames: np.ndarray,
    messages: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """messages (T, padded K): see `_predict`. Digital silence passes through and teaches nothing."""
    vectors = scratch.vectors
    for t in range(len(frames)):
        frame = frames[t]
        if _is_digital_silence(frame, state.counters):
            for f in range(len(frame)):
                bands[t, CLEAN, f] = bands[t, NOISE, f] = bands[t, BACKGROUND, f] = frame[f]
            continue
        scalars[t, RESTART_PROBABILITY] = env.bound_levels(
            state, rates, frame, tables.speech_spectrum, tables.typical, vectors[_LOWEST]
        )
        _predict(tables, transitions, state.belief, messages[t], scratch)
        _set_up_noise(tables, settings, state, frame, scratch)
        _shortlist(tables, scratch)
        in_use, speech = _weigh(tables, settings, state, scratch)
        share = _average(settings, state, in_use, frame, scratch, bands[t])
        env.learn(
            state, rates, frame, tables.speech_spectrum, vectors[_NOISE], vectors[_SPEECH_ERROR], speech, share,
            vectors[_RESIDUAL],
        )  # fmt: skip
        scalars[t, SPEECH_PROBABILITY] = speech
        for f in range(len(frame)):
            bands[t, NOISE, f] = state.tracks[env.LEVEL, f]
            bands[t, BACKGROUND, f] = tables.pause_spectrum[f] + state.tracks[env.CHANNEL, f]
