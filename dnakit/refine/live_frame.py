"""The refiner for a kernel that goes a frame at a time, as a live stream's does."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import SPEECH_PROBABILITY
from dnakit.kernels.jit import pasted
from dnakit.refine import gate
from dnakit.refine.gains import Shaping, expand
from dnakit.refine.inputs import FromDna, fill_planes
from dnakit.refine.network_kernel import Ends, run_network


class LiveRefiner(NamedTuple):
    """A `Refiner`'s tables and state."""

    from_dna: FromDna
    mean: np.ndarray
    levels: np.ndarray
    operations: np.ndarray
    weights: np.ndarray
    ends: Ends
    values: np.ndarray
    hold_frames: int
    gate: np.ndarray
    shaping: Shaping
    # To work in, for one frame each.
    peaks: np.ndarray
    compressed: np.ndarray
    speech: np.ndarray
    openness: np.ndarray


@pasted
def refine_frame(
    refiner: LiveRefiner,
    planes: np.ndarray,
    energies: np.ndarray,
    log_mel: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
    gains: np.ndarray,
) -> None:
    """`Refiner.process`, for one frame. The network's speech probability replaces DNA's in `scalars`."""
    fill_planes(
        refiner.from_dna, energies, log_mel, bands, scalars, refiner.mean, refiner.levels, planes, refiner.peaks
    )
    run_network(
        refiner.operations, refiner.weights, refiner.ends, refiner.values, planes, refiner.compressed, refiner.speech
    )
    scalars[0, SPEECH_PROBABILITY] = refiner.speech[0]
    refiner.openness[0] = 0 if refiner.hold_frames else 1
    if refiner.hold_frames:
        gate.follow(refiner.speech, refiner.hold_frames, refiner.gate, refiner.openness)
    expand(refiner.shaping, refiner.compressed, planes, refiner.openness, gains)
