"""Kernels that score frames against the states' Gaussian mixtures, and that gather those mixtures' statistics."""

import numpy as np

from dnakit.gmm.diag import MIN_LOG_POSTERIOR, quadratic_terms
from dnakit.kernels.elementary import LOG_ZERO, exp, log, softmax
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import LANES, lane_array, load, maximum, splat, store, total

_FRAMES = 4 * LANES


def frames_in_lanes(terms: np.ndarray, width: int) -> np.ndarray:
    """(T, Q) to (blocks, Q, width), the last block padded with zeros."""
    blocks = lane_array(-(-len(terms) // width), terms.shape[1], width)
    blocks[:] = np.pad(terms, ((0, -len(terms) % width), (0, 0))).reshape(-1, width, terms.shape[1]).swapaxes(1, 2)
    return blocks


@helper
def sum_gaussians(scores: np.ndarray, count: int, result: np.ndarray, state: int, first: int) -> None:
    """The log sum of the first `count` rows of `scores`, into the frames from `first` of the state's column."""
    for t in range(0, scores.shape[1], LANES):
        peak = splat(LOG_ZERO)
        mass = splat(0.0)
        for m in range(count):
            peak = maximum(peak, load(scores, (m, t)))
        for m in range(count):
            mass += exp(maximum(load(scores, (m, t)) - peak, MIN_LOG_POSTERIOR))
        store(scores, (0, t), peak + log(mass))
    for t in range(min(scores.shape[1], len(result) - first)):
        result[first + t, state] = scores[0, t]


@kernel_without_allocation
def _score_states(
    coefficients: np.ndarray, used: np.ndarray, states: np.ndarray, terms: np.ndarray, scores: np.ndarray,
    result: np.ndarray,
) -> None:  # fmt: skip
    for block in range(len(terms)):
        for state in states:
            count = 0
            for m in range(coefficients.shape[1]):
                if used[state, m]:
                    first = second = third = fourth = splat(0.0)
                    for q in range(coefficients.shape[2]):
                        factor = coefficients[state, m, q]
                        first += load(terms, (block, q, 0)) * factor
                        second += load(terms, (block, q, LANES)) * factor
                        third += load(terms, (block, q, 2 * LANES)) * factor
                        fourth += load(terms, (block, q, 3 * LANES)) * factor
                    store(scores, (count, 0), first)
                    store(scores, (count, LANES), second)
                    store(scores, (count, 2 * LANES), third)
                    store(scores, (count, 3 * LANES), fourth)
                    count += 1
            sum_gaussians(scores, count, result, state, block * _FRAMES)


def score_states(coefficients: np.ndarray, used: np.ndarray, states: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Log-likelihoods (T, S), of which the columns `states` are filled."""
    result = np.zeros((len(features), len(coefficients)), np.float32)
    terms = frames_in_lanes(quadratic_terms(features), _FRAMES)
    _score_states(coefficients, used, states, terms, lane_array(coefficients.shape[1], _FRAMES), result)
    return result


@helper
def state_posteriors(coefficients: np.ndarray, terms: np.ndarray, t: int, state: int, scores: np.ndarray) -> float:
    """Fill `scores` with the posteriors of the state's Gaussians for frame t; return its log-likelihood."""
    for m in range(len(scores)):
        scores[m] = LOG_ZERO
    for m in range(coefficients.shape[1]):
        score = splat(0.0)
        for i in range(0, coefficients.shape[2], LANES):
            score += load(coefficients, (state, m, i)) * load(terms, (t, i))
        scores[m] = total(score)
    return softmax(scores, scores)


@kernel_without_allocation
def accumulate(
    coefficients: np.ndarray, terms: np.ndarray, frames: np.ndarray, states: np.ndarray, weights: np.ndarray,
    scores: np.ndarray, stats: np.ndarray,
) -> float:  # fmt: skip
    """For each (frame, state, weight), add the frame's `terms` to the state's Gaussians by their posteriors.

    `terms` may go on past the columns that `coefficients` scores. Returns the sum of the log-likelihoods.
    """
    log_likelihood = 0.0
    for k in range(len(states)):
        log_likelihood += state_posteriors(coefficients, terms, frames[k], states[k], scores)
        for m in range(coefficients.shape[1]):
            if scores[m] > 1e-5:
                weight = scores[m] * weights[k]
                row = stats[states[k], m]
                frame_terms = terms[frames[k]]
                for i in range(len(frame_terms)):
                    row[i] += weight * frame_terms[i]
    return log_likelihood


@kernel_without_allocation
def average_rows(
    coefficients: np.ndarray, terms: np.ndarray, frames: np.ndarray, states: np.ndarray, weights: np.ndarray,
    scores: np.ndarray, table: np.ndarray, result: np.ndarray,
) -> None:  # fmt: skip
    """The transpose of `accumulate`: add to each frame its state's rows of `table`, by their posteriors."""
    for k in range(len(states)):
        state_posteriors(coefficients, terms, frames[k], states[k], scores)
        for m in range(coefficients.shape[1]):
            if scores[m] > 1e-5:
                for i in range(0, table.shape[2], LANES):
                    added = load(table, (states[k], m, i)) * (scores[m] * weights[k])
                    store(result, (frames[k], i), load(result, (frames[k], i)) + added)
