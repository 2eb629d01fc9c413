"""Counting talkers by their delays between the microphones of a compact array.

This finds people who talk at once throughout, of whom the spatial mixture makes one class. Each frame's onsets vote
for a set of delays, by a cross-correlation with the phase transform.
"""

from itertools import combinations

import numpy as np
from scipy import ndimage

from dnakit.audio.spatial.algebra import TINY, power

_MOST_CHANNELS = 4
_STEP_SECONDS = 1 / 96000
_STEPS = 144  # to either side, which is half a metre
_MOST_DIRECTIONS = 6
_DYNAMIC_RANGE = 0.01  # so that the trace of an echo is no talker
_CHANCE = 3.0  # in deviations
_MARGIN = 1.0  # by which a direction must fit a frame better than the others
# A talker's direction has so much of such evidence to itself, in all and as a share of all directions'.
_LEAST_EVIDENCE = 25.0
_LEAST_SHARE = 0.02
_LEAST_ALTERNATIONS = 2  # with each other direction. A talker who moves gives one


def _onsets(spectra: np.ndarray) -> np.ndarray:
    """(bins, frames) weights. A rising sound has not been joined by its reflections yet."""
    powers = power(spectra).mean(axis=1) + TINY
    background = np.quantile(ndimage.uniform_filter(powers, (2, 5)), 0.15, axis=1, keepdims=True)
    background += _DYNAMIC_RANGE * np.quantile(powers, 0.95, axis=1, keepdims=True)
    before = np.maximum(np.roll(powers, 3, axis=1), np.roll(powers, 5, axis=1))
    return np.clip(1 - 2 * background / powers, 0, 1) * np.clip(1 - before / powers / 2, 0, 1)


def _fits(spectra: np.ndarray, hertz: np.ndarray, is_speech: np.ndarray) -> np.ndarray:
    """(frames, candidates), in deviations from chance. The candidates are the frames' own best delays."""
    weights = _onsets(spectra)
    phases = spectra / (np.abs(spectra) + TINY)
    pairs = list(combinations(range(spectra.shape[1]), 2))
    weights *= is_speech / (np.sqrt(np.square(weights).sum(axis=0) * len(pairs) / 2) + 1)
    angles = (2 * np.pi * _STEP_SECONDS * np.outer(hertz, np.arange(-2 * _STEPS, 2 * _STEPS + 1))).astype(np.float32)
    correlations = {}
    for a, b in pairs:
        cross = ndimage.uniform_filter1d(phases[:, b] * phases[:, a].conj() * weights, 3).T
        correlations[a, b] = cross.real @ np.cos(angles) - cross.imag @ np.sin(angles)
    best = [correlations[a, b][is_speech, _STEPS:-_STEPS].argmax(axis=1) - _STEPS for a, b in pairs if a == 0]
    delays = np.unique([0 * best[0], *best], axis=1)
    return np.asarray(sum(correlations[a, b][:, delays[b] - delays[a] + 2 * _STEPS] for a, b in pairs))


def _best_of(fits: np.ndarray, chosen: list[int]) -> np.ndarray:
    return fits[:, chosen].max(axis=1, initial=_CHANCE)


def _most_gainful(fits: np.ndarray, chosen: list[int]) -> int:
    return int(np.maximum(fits - _best_of(fits, chosen)[:, None], 0).sum(axis=0).argmax())


def _leads(fits: np.ndarray, chosen: list[int]) -> np.ndarray:
    """(directions, frames): by how much each beats all the others."""
    others = (chosen[:place] + chosen[place + 1 :] for place in range(len(chosen)))
    leads = [fits[:, own] - _best_of(fits, rest) for own, rest in zip(chosen, others, strict=True)]
    return np.maximum(np.array(leads) - _MARGIN, 0)


def _take_turns(leads: np.ndarray) -> bool:
    return all(
        np.count_nonzero(np.diff(one[one + other > _MARGIN] > 0)) >= _LEAST_ALTERNATIONS
        for one, other in combinations(leads, 2)
    )


def direction_weights(spectra: np.ndarray, hertz: np.ndarray, is_speech: np.ndarray) -> np.ndarray:
    """From spectra (bins, channels, frames) to (talkers, frames): 1 where that talker's direction clearly leads."""
    fits = _fits(spectra[:, :: -(-spectra.shape[1] // _MOST_CHANNELS)], hertz, is_speech)
    weights = np.zeros((0, len(is_speech)))
    chosen: list[int] = []
    while len(chosen) < _MOST_DIRECTIONS:
        chosen.append(_most_gainful(fits, chosen))
        for place in [*range(len(chosen))] * 2:
            chosen[place] = _most_gainful(fits, chosen[:place] + chosen[place + 1 :])
        leads = _leads(fits, chosen)
        least = max(_LEAST_EVIDENCE, _LEAST_SHARE * (_best_of(fits, chosen) - _CHANCE).sum())
        if leads.sum(axis=1).min() < least or not _take_turns(leads):
            break
        weights = (leads > 0).astype(float)
    return weights
