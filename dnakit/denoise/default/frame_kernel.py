"""Causal `dna` for a kernel that goes a frame at a time, as a live stream's does."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE
from dnakit.denoise.default import bandwidth, dna_filter
from dnakit.denoise.default import environment as env
from dnakit.kernels.jit import kernel_without_allocation, pasted

_FADING_BANDS = 2


class OnlineDna(NamedTuple):
    """A `Dna`'s tables for its present bandwidth, and its state."""

    tables: dna_filter.Tables
    transitions: np.ndarray
    settings: dna_filter.FilterSettings
    rates: env.Rates
    state: env.Environment
    scratch: dna_filter.Scratch
    expected: bandwidth.Expectation
    spectra: np.ndarray
    extent: np.ndarray
    frames_done: np.ndarray
    # To work in, with one row each.
    widths: np.ndarray
    seen: np.ndarray
    message: np.ndarray


@kernel_without_allocation
def fill_unobserved(frames: np.ndarray, width: int, bands: np.ndarray) -> None:
    """Above `width`, audio gets the gain of the last band seen. Features pass through, after a short transition."""
    for t in range(len(frames)):
        change = bands[t, CLEAN, width - 1] - frames[t, width - 1]
        for f in range(width, frames.shape[1]):
            bands[t, CLEAN, f] = frames[t, f] + np.float32(max(1 - (f - width) / _FADING_BANDS, 0.0)) * change
            bands[t, NOISE, f] = bands[t, dna_filter.BACKGROUND, f] = frames[t, f]
            bands[t, LOG_GAIN, f] = bands[t, LOG_GAIN, width - 1]


@pasted
def track_frame(dna: OnlineDna, frame: np.ndarray, is_again: bool, bands: np.ndarray, scalars: np.ndarray) -> bool:
    """From `frame` (1, F) to `bands` (1, 5, F) and `scalars` (1, 2), which start as zeros.

    Refuses a frame at which the bandwidth changes. Give that frame again to a new `OnlineDna`, with `is_again`.
    """
    width = dna.seen.shape[1]
    if not is_again:
        bandwidth.find_widths(dna.expected, frame, dna.spectra, dna.extent, dna.widths)
        if dna.widths[0] != width:
            return False
    for f in range(width):
        dna.seen[0, f] = frame[0, f]
    for k in range(dna.message.shape[1]):
        dna.message[0, k] = 0
    dna_filter.filter_frames(
        dna.tables, dna.transitions, dna.settings, dna.rates, dna.state, dna.scratch, dna.seen, dna.message, bands,
        scalars,
    )  # fmt: skip
    fill_unobserved(frame, width, bands)
    dna.frames_done[0] += 1
    return True
