"""How the published methods get a first noise model, and a new one after losing track."""

from dataclasses import dataclass

import numpy as np

from dnakit.kernels.jit import helper, kernel
from dnakit.kernels.lanes import LANES, load, minimum, store
from dnakit.options import Options, option

# Rows of the statistics (4, F) of the first frames.
MEAN, VAR, _SUM, _SQUARES = range(4)


@dataclass(frozen=True, kw_only=True)
class StartOptions(Options):
    init_frames: int = option(20, "Frames at the start, assumed free of speech, that set the noise model", 1, 10_000)
    min_noise_var: float = option(0.3, "Floor on the noise variance measured there", 1e-4, 100)


@dataclass(frozen=True, kw_only=True)
class InferenceOptions(StartOptions):
    mismatch_var: float = option(0.1, "Variance of the log-add model's error, psi^2", 1e-3, 100)
    iterations: int = option(3, "Linearisations per frame", 1, 100)


@dataclass(frozen=True, kw_only=True)
class RestartOptions(Options):
    restart_prob: float = option(0.0, "Prior probability of the restart mode in each frame; 0 for none", 0, 0.5)
    restart_frames: int = option(50, "Length of the restart mode's causal minimum filter", 1, 1000)
    restart_bias: float = option(2.0, "Noise standard deviations by which the minimum lies below the mean", 0, 10)


def start_statistics(num_bands: int) -> np.ndarray:
    return np.zeros((4, num_bands))


def minimum_filter(options: RestartOptions, num_bands: int) -> np.ndarray:
    return np.full((options.restart_frames, num_bands), np.inf, np.float32)


@kernel
def observe_start(start: np.ndarray, observed: np.ndarray, frame: int, min_var: float) -> None:
    """Take in one of the first frames. Each is denoised with those seen so far, so there is no delay."""
    for f in range(len(observed)):
        start[_SUM, f] += observed[f]
        start[_SQUARES, f] += np.float64(observed[f]) ** 2
        start[MEAN, f] = start[_SUM, f] / (frame + 1)
        start[VAR, f] = max(start[_SQUARES, f] / (frame + 1) - start[MEAN, f] ** 2, min_var)


def start_tracks(
    start: np.ndarray, frames: np.ndarray, frames_done: int, options: StartOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The start's noise mean and variance (T, F) as known at each frame. Updates `start`."""
    means = np.empty_like(frames)
    variances = np.empty_like(frames)
    starting = min(max(options.init_frames - frames_done, 0), len(frames))
    for t in range(starting):
        observe_start(start, frames[t], frames_done + t, options.min_noise_var)
        means[t] = start[MEAN]
        variances[t] = start[VAR]
    means[starting:] = start[MEAN]
    variances[starting:] = start[VAR]
    return means, variances


@helper
def restart_level(
    history: np.ndarray, observed: np.ndarray, frame: int, start: np.ndarray, bias: float, level: np.ndarray
) -> None:
    """The restart mode's mean (DNA 2006, section 3.1): a causal minimum, raised to where the mean should be."""
    num_bands = len(observed)
    slot = frame % len(history)
    for f in range(num_bands):
        history[slot, f] = level[f] = observed[f]
    if num_bands < LANES:
        for past in range(len(history)):
            for f in range(num_bands):
                level[f] = min(level[f], history[past, f])
    for group in range(0, num_bands if num_bands >= LANES else 0, LANES):
        first = min(group, num_bands - LANES)  # rows are not padded, so the last group overlaps the one before
        lowest = load(level, first)
        for past in range(len(history)):
            lowest = minimum(lowest, load(history, (past, first)))
        store(level, first, lowest)
    for f in range(num_bands):
        level[f] += bias * np.sqrt(start[VAR, f])
