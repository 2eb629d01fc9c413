"""The refiner for a kernel that goes a frame at a time, as a live stream's does."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import SPEECH_PROBABILITY
from dnakit.denoise.refiner import caller, singing
from dnakit.denoise.refiner.inputs import NUM_PLANES, FromDna, fill_planes
from dnakit.denoise.refiner.network_kernel import Ends, run_network
from dnakit.denoise.refiner.pause import Pause, hold
from dnakit.denoise.refiner.shaping import Shaper, shape_gains
from dnakit.kernels.jit import pasted


class OnlineRefiner(NamedTuple):
    """A `Refiner`'s tables and state."""

    from_dna: FromDna
    mean: np.ndarray
    levels: np.ndarray
    operations: np.ndarray
    weights: np.ndarray
    ends: Ends
    values: np.ndarray
    ring: np.ndarray
    place: np.ndarray
    pause: Pause
    keeps_notes: bool
    singing: np.ndarray
    shaper: Shaper
    # To work in, for one frame each.
    peaks: np.ndarray
    compressed: np.ndarray
    voices: np.ndarray
    scalars: np.ndarray  # (3, 1)


@pasted
def refine_frame(
    refiner: OnlineRefiner,
    planes: np.ndarray,
    energies: np.ndarray,
    log_mel: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
    gains: np.ndarray,
) -> None:
    """`Refiner.process`, for one frame. The network's speech probability replaces DNA's in `scalars`."""
    peaks = refiner.peaks
    voices = refiner.voices
    note_floor = refiner.scalars[0]
    openness = refiner.scalars[1]
    knows_callers = len(planes) > NUM_PLANES
    fill_planes(refiner.from_dna, energies, log_mel, bands, scalars, refiner.mean, refiner.levels, planes, peaks)
    if refiner.keeps_notes:
        singing.find_notes(planes, peaks, refiner.singing, note_floor)
    if knows_callers:
        caller.show(refiner.ring, refiner.place, peaks, planes)
    run_network(refiner.operations, refiner.weights, refiner.ends, refiner.values, planes, refiner.compressed, voices)
    if knows_callers:
        caller.follow(planes, peaks, refiner.compressed, voices, refiner.ring, refiner.place)
        hold(refiner.pause, voices, refiner.ring, refiner.place, refiner.values)
    scalars[0, SPEECH_PROBABILITY] = voices[caller.CALLER if refiner.shaper.keeps_nearest else caller.ANY_VOICE, 0]
    openness[0] = 0
    shape_gains(refiner.shaper, refiner.compressed, voices, planes, note_floor, openness, refiner.scalars[2], gains)
