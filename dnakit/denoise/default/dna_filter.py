"""The frame loop of `dna`.

Each frame, the prior's transitions predict its Gaussians, and one cheap diagonal pass shortlists them.
The shortlist is worked out in full (see correlated.py), and its best part once more under a burst of noise.
Inference runs with the channel taken off the observation and the noise, so the prior stays as it is.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, RESTART_PROBABILITY, SPEECH_PROBABILITY, VARIANCE
from dnakit.denoise.default import constants as tuned
from dnakit.denoise.default import correlated as full
from dnakit.denoise.default import environment as env
from dnakit.kernels.elementary import LOG_ZERO, exp, log, softmax
from dnakit.kernels.jit import helper, kernel_without_allocation, pasted, subroutine
from dnakit.kernels.lanes import (
    LANES,
    gather_columns,
    lane_array,
    largest,
    load,
    load_row,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    store_row,
    to_lanes,
    total,
    where_less,
)
from dnakit.kernels.logadd import linearise

# A fifth row of the output: what a pause would look like without the noise.
BACKGROUND = 4
SHORTLIST_GROUPS = 2
BURST_GROUP = SHORTLIST_GROUPS
SHORTLIST = SHORTLIST_GROUPS * LANES
_TINY = 1e-30


class FilterSettings(NamedTuple):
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
    """What one frame is worked out in. A hypothesis is a shortlisted Gaussian, with or without a burst."""

    # For each Gaussian, (padded K,)
    predicted: np.ndarray  # log prior, from the last frame's belief
    informed: np.ndarray  # the same with the other pass's message
    diagonal_score: np.ndarray
    rank: np.ndarray  # of that score
    # For each hypothesis, (groups * LANES,)
    log_prior: np.ndarray
    is_speech: np.ndarray
    posterior: np.ndarray
    # For each band, (padded F,). The first four have the channel taken off.
    observed: np.ndarray
    noise_mean: np.ndarray
    noise_var: np.ndarray
    pause_cap: np.ndarray
    noise: np.ndarray  # posterior mean
    speech_error: np.ndarray  # posterior mean of the speech less its prior mean
    lowest: np.ndarray  # recent minimum
    residual: np.ndarray  # observation less the expected noise

    model: joint.SpeechModel  # this frame's means and predicted weights
    diagonal_posterior: np.ndarray  # the workspace of `interaction.infer`
    chosen: np.ndarray  # (SHORTLIST,) Gaussians
    groups: np.ndarray  # (groups, planes, F, LANES): see correlated.py
    gaussians: np.ndarray  # (SHORTLIST_GROUPS, padded, LANES): the chosen rows of that table
    cholesky: np.ndarray  # (packed triangle, LANES)
    noise_cov: np.ndarray  # (F, padded F)


def new_scratch(tables: Tables, speech: np.ndarray) -> Scratch:
    """`speech` (K,) is each Gaussian's share of speech."""
    size = len(speech)
    bands = len(tables.means)
    groups = SHORTLIST_GROUPS + 1
    rows = bands + full.ROW_BLOCK
    for_bands = ("observed", "noise_mean", "noise_var", "pause_cap", "noise")
    return Scratch(
        **{name: lane_array(size) for name in ("predicted", "informed", "diagonal_score", "rank")},
        **{name: lane_array(groups * LANES) for name in ("log_prior", "is_speech", "posterior")},
        **{name: lane_array(bands) for name in (*for_bands, "speech_error", "lowest", "residual")},
        model=joint.SpeechModel(to_lanes(tables.means), to_lanes(tables.variances), lane_array(size), to_lanes(speech)),
        diagonal_posterior=lane_array(5, bands, size),
        chosen=np.zeros(SHORTLIST, np.int64),
        groups=lane_array(groups, full.NUM_PLANES, bands, LANES),
        gaussians=lane_array(SHORTLIST_GROUPS, tables.gaussians.shape[1], LANES),
        cholesky=lane_array(rows * (rows + 1) // 2, LANES),
        noise_cov=lane_array(bands, bands),
    )


@helper
def _predict(
    tables: Tables, transitions: np.ndarray, belief: np.ndarray, message: np.ndarray, scratch: Scratch
) -> None:
    """`message` comes in as the other pass's log evidence for each Gaussian, and goes out as this pass's."""
    width = len(belief)
    for k in range(0, width, LANES):
        store(scratch.predicted, k, load(tables.weights, k) * tuned.TRANSITION_FLOOR + _TINY)
    for previous in range(len(transitions)):
        if belief[previous] > 1e-6:
            for k in range(0, width, LANES):
                step = load(transitions, (previous, k)) * belief[previous]
                store(scratch.predicted, k, load(scratch.predicted, k) + step)
    scale = len(tables.means) / 23 / tuned.DIAGONAL_SCALE
    for k in range(0, width, LANES):
        predicted = log(load(scratch.predicted, k))
        informed = predicted + load(message, k)
        store(scratch.predicted, k, predicted)
        store(scratch.informed, k, informed)
        store(scratch.model.log_weights, k, informed * scale)
        store(message, k, predicted - log(load(tables.weights, k) + _TINY))


@helper
def _set_up_noise(
    tables: Tables, settings: FilterSettings, state: env.Environment, frame: np.ndarray, scratch: Scratch
) -> None:
    model = scratch.model
    doubt = env.channel_doubt(state)
    for f in range(len(frame)):
        level = state.level[f] - state.channel[f]
        scratch.observed[f] = frame[f] - state.channel[f]
        scratch.noise_mean[f] = level + state.swell[f]
        scratch.pause_cap[f] = level - tuned.PAUSE_BELOW_NOISE
        for other in range(0, len(frame), LANES):
            store(
                scratch.noise_cov, (f, other), load(state.noise_cov, (f, other)) * np.float32(settings.band_correlation)
            )
        scratch.noise_cov[f, f] = scratch.noise_var[f] = state.noise_cov[f, f] + tuned.MIN_NOISE_VAR
        for k in range(0, model.means.shape[1], LANES):
            mean = load(tables.means, (f, k))
            capped = minimum(mean, scratch.pause_cap[f])
            store(model.means, (f, k), where_less(load(model.speech, k), 0.5, capped, mean))
            store(
                model.variances, (f, k), load(tables.variances, (f, k)) + doubt * tables.channel_cov[full.packed(f, f)]
            )


@pasted
def _shortlist(tables: Tables, scratch: Scratch) -> None:
    """Choose the best Gaussians, the best pause always among them."""
    model = scratch.model
    chosen = scratch.chosen
    scores = scratch.diagonal_score
    ranks = scratch.rank
    joint.infer(
        model, scratch.observed, scratch.noise_mean, scratch.noise_var, tuned.DIAGONAL_MISMATCH, joint.ONCE, 0.0,
        scratch.diagonal_posterior, scores,
    )  # fmt: skip
    size = len(tables.gaussians)
    pause = -1
    for k in range(size):
        if model.speech[k] < 0.5 and (pause < 0 or scores[k] > scores[pause]):
            pause = k
    if pause >= 0:
        scores[pause] = -LOG_ZERO
    # Counting the better scores has no branches to mispredict, as sorting has.
    for k in range(0, size, LANES):
        score = load(scores, k)
        better = splat(0.0)
        for other in range(size):
            better += where_less(score, scores[other], 1.0, 0.0)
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
        scratch.log_prior[position] = scratch.informed[k] if position < size else LOG_ZERO
        scratch.is_speech[position] = model.speech[k]


@subroutine
def _lay_out(tables: Tables, channel_doubt: float, scratch: Scratch, g: int) -> None:
    """Bring one group's Gaussians into lanes, and start them from the diagonal posterior."""
    gaussians = scratch.gaussians[g]
    group = scratch.groups[g]
    num_bands = len(tables.means)
    rows = scratch.chosen[g * LANES :]
    is_speech = load(scratch.is_speech, g * LANES)
    for column in range(0, len(gaussians), LANES):
        gather_columns(tables.gaussians, rows, column, gaussians)
    if channel_doubt:
        doubt = where_less(is_speech, 0.5, 0.0, channel_doubt)
        for i in range(len(tables.channel_cov)):
            store_row(gaussians, i, load_row(gaussians, i) + doubt * tables.channel_cov[i])
    for f in range(num_bands):
        mean = load_row(gaussians, full.packed(num_bands, f))
        var_x = load_row(gaussians, full.packed(f, f))
        mean = where_less(is_speech, 0.5, minimum(mean, scratch.pause_cap[f]), mean)
        noise = splat(scratch.noise_mean[f])
        var_n = splat(scratch.noise_var[f])
        share, innovation, variance = linearise(
            splat(scratch.observed[f]),
            mean,
            noise,
            mean,
            var_x,
            noise,
            var_n,
            splat(tuned.DIAGONAL_MISMATCH),
            splat(0.0),
        )
        store(group, (full.PRIOR_MEAN, f, 0), mean)
        store(group, (full.SPEECH, f, 0), mean + share * var_x * innovation / variance)
        store(group, (full.NOISE, f, 0), noise + (1.0 - share) * var_n * innovation / variance)


@helper
def _start_burst(tables: Tables, log_odds: float, scratch: Scratch) -> None:
    """The first group again, under noise that is louder and less certain."""
    groups = scratch.groups
    store(scratch.log_prior, SHORTLIST, load(scratch.log_prior, 0) + log_odds)
    store(scratch.is_speech, SHORTLIST, load(scratch.is_speech, 0))
    for f in range(len(tables.means)):
        scratch.noise_mean[f] += tuned.BURST_RISE
        for other in range(0, len(tables.means), LANES):
            store(
                scratch.noise_cov,
                (f, other),
                load(scratch.noise_cov, (f, other)) + load(tables.typical, (f, other)) * tuned.BURST_VAR,
            )
        mean = load(groups, (0, full.PRIOR_MEAN, f, 0))
        noise = min(scratch.observed[f], scratch.noise_mean[f] + 1)
        store(groups, (BURST_GROUP, full.PRIOR_MEAN, f, 0), mean)
        store(groups, (BURST_GROUP, full.SPEECH, f, 0), minimum(load(groups, (0, full.SPEECH, f, 0)), mean))
        store(groups, (BURST_GROUP, full.NOISE, f, 0), maximum(load(groups, (0, full.NOISE, f, 0)), noise))


@pasted
def _weigh(tables: Tables, settings: FilterSettings, state: env.Environment, scratch: Scratch) -> tuple[int, float]:
    """Work out every hypothesis and its posterior. Returns the number of lanes in use, and p(speech)."""
    belief = state.belief
    in_use = SHORTLIST + (LANES if settings.burst_prob else 0)
    best = LOG_ZERO
    for first in range(0, in_use, LANES):
        g = first // LANES
        if g == BURST_GROUP:
            burst = settings.burst_prob + tuned.BURST_PERSISTENCE * state.counters[env.BURST]
            # Speech through an unknown channel fits no Gaussian well, and would pass for a burst.
            _start_burst(tables, np.log(burst / (1 - burst)) - tuned.BURST_DOUBT * env.channel_doubt(state), scratch)
        else:
            _lay_out(tables, env.channel_doubt(state), scratch, g)
        score = splat(0.0)
        for _ in range(settings.iterations):
            full.refine(
                scratch.observed, scratch.gaussians[g % SHORTLIST_GROUPS], scratch.noise_mean, scratch.noise_cov,
                settings.mismatch_var, settings.phase_var, scratch.groups[g], scratch.cholesky,
                scratch.posterior[first:],
            )  # fmt: skip
            score = load(scratch.log_prior, first) + load(scratch.posterior, first) * tuned.EVIDENCE_SCALE
            if largest(score) < best - tuned.NOT_WORTH_REFINING:
                break
        best = max(best, largest(score))
        store(scratch.posterior, first, score)
    softmax(scratch.posterior[:in_use], scratch.posterior[:in_use])
    for k in range(0, len(belief), LANES):
        store(belief, k, splat(0.0))
    speech = burst = mass = 0.0
    for lane in range(in_use):
        k = scratch.chosen[lane % SHORTLIST]
        weight = scratch.posterior[lane]
        speech += weight * scratch.is_speech[lane]
        burst += weight * (lane >= SHORTLIST)
        # The belief that goes on is this pass's own: the other pass's evidence must not be counted again.
        if scratch.informed[k] != scratch.predicted[k]:
            weight *= np.exp(scratch.predicted[k] - scratch.informed[k])
        belief[k] += weight
        mass += weight
    for k in range(0, len(belief), LANES):
        store(belief, k, load(belief, k) / mass)
    state.counters[env.BURST] = min(burst, 1.0)
    return in_use, speech


@helper
def _average(
    settings: FilterSettings,
    state: env.Environment,
    in_use: int,
    frame: np.ndarray,
    scratch: Scratch,
    bands: np.ndarray,
) -> float:
    """Posterior means over the hypotheses. Returns the speech's mean share of the bands."""
    mean_share = 0.0
    for f in range(len(frame)):
        offset = square = gain = noise = share = error = splat(0.0)
        for first in range(0, in_use, LANES):
            g = first // LANES
            weight = load(scratch.posterior, first)
            if largest(weight) == 0:
                continue
            speech = load(scratch.groups, (g, full.SPEECH, f, 0))
            is_speech = load(scratch.is_speech, first)
            gaussian_mean = load(scratch.gaussians, (g % SHORTLIST_GROUPS, full.packed(len(frame), f), 0))
            error += weight * where_less(is_speech, 0.5, 0.0, speech - gaussian_mean)
            # A pause gets back the background that its cap took, as recognisers were trained on it.
            uncapped = speech + gaussian_mean - load(scratch.groups, (g, full.PRIOR_MEAN, f, 0))
            distance = where_less(is_speech, 0.5, minimum(uncapped, scratch.observed[f]), speech) - scratch.observed[f]
            variance = load(scratch.groups, (g, full.VARIANCE, f, 0))
            distance -= where_less(is_speech, 0.5, 0.0, sqrt(variance) * settings.skew)
            offset += weight * distance
            square += weight * (distance * distance + variance)
            gain += weight * exp(maximum(minimum(distance, 0.0) * settings.gain_exponent, -40.0))
            noise += weight * load(scratch.groups, (g, full.NOISE, f, 0))
            share += weight * load(scratch.groups, (g, full.SHARE, f, 0))
        bands[CLEAN, f] = frame[f] + total(offset)
        bands[VARIANCE, f] = max(total(square) - total(offset) ** 2, 0.0)
        bands[LOG_GAIN, f] = min(np.log(total(gain)) / settings.gain_exponent, 0.0)
        scratch.noise[f] = total(noise) + state.channel[f]
        scratch.speech_error[f] = total(error)
        mean_share += total(share) / len(frame)
    return mean_share


@helper
def _is_digital_silence(frame: np.ndarray, counters: np.ndarray) -> bool:
    silent = frame[0] < tuned.DIGITAL_SILENCE
    for f in range(len(frame)):
        silent = silent and frame[f] == frame[0]
    skip = silent or counters[env.SETTLING] > 0
    counters[env.SETTLING] = tuned.SETTLING_FRAMES if silent else max(counters[env.SETTLING] - 1, 0)
    return skip


@kernel_without_allocation
def filter_frames(
    tables: Tables,
    transitions: np.ndarray,
    settings: FilterSettings,
    rates: env.Rates,
    state: env.Environment,
    scratch: Scratch,
    frames: np.ndarray,
    messages: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """messages (T, padded K): see `_predict`. Digital silence passes through and teaches nothing."""
    for t in range(len(frames)):
        frame = frames[t]
        if _is_digital_silence(frame, state.counters):
            for f in range(len(frame)):
                bands[t, CLEAN, f] = bands[t, NOISE, f] = bands[t, BACKGROUND, f] = frame[f]
            continue
        scalars[t, RESTART_PROBABILITY] = env.bound_levels(
            state, rates, frame, tables.speech_spectrum, tables.typical, scratch.lowest
        )
        _predict(tables, transitions, state.belief, messages[t], scratch)
        _set_up_noise(tables, settings, state, frame, scratch)
        _shortlist(tables, scratch)
        in_use, speech = _weigh(tables, settings, state, scratch)
        share = _average(settings, state, in_use, frame, scratch, bands[t])
        env.learn(
            state, rates, frame, tables.speech_spectrum, scratch.noise, scratch.speech_error, speech, share,
            scratch.residual,
        )  # fmt: skip
        scalars[t, SPEECH_PROBABILITY] = speech
        for f in range(len(frame)):
            bands[t, NOISE, f] = state.level[f]
            bands[t, BACKGROUND, f] = tables.pause_spectrum[f] + state.channel[f]
