"""All that lies between the network's outputs and the gains, for a block of frames and for a live stream alike."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner import gate, singing
from dnakit.denoise.refiner.caller import ALL_GAINS, ANY_VOICE, CALLER, NEAREST_GAINS, OTHER_VOICE
from dnakit.denoise.refiner.gains import Shaping, expand, expand_nearest
from dnakit.kernels.jit import kernel_without_allocation

COMPANY, OTHER_FRAMES = range(2)
_COMPANY_DECAY = 0.99  # a frame, so that it lasts through another talker's breath


class Shaper(NamedTuple):
    """Settings, and the state that they work on."""

    shaping: Shaping
    thresholds: gate.Thresholds
    hold_frames: int  # for which the gate stays open after a talker; with 0 there is no gate
    keeps_nearest: bool
    opens_for_consonants: bool
    gate: np.ndarray
    others: np.ndarray  # (2,) COMPANY and OTHER_FRAMES


@kernel_without_allocation
def shape_gains(
    shaper: Shaper,
    compressed: np.ndarray,
    voices: np.ndarray,
    planes: np.ndarray,
    note_floors: np.ndarray,
    openness: np.ndarray,
    company: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill `gains` (T, bands). `openness` (T,) comes with what is known of the future, and `company` is to work in."""
    if shaper.hold_frames:
        speech = voices[CALLER if shaper.keeps_nearest else ANY_VOICE]
        gate.follow(speech, shaper.thresholds, shaper.hold_frames, shaper.gate, openness)
        if shaper.opens_for_consonants:
            kept = compressed[NEAREST_GAINS if shaper.keeps_nearest else ALL_GAINS]
            gate.open_for_consonants(kept, planes, openness)
    else:
        for t in range(len(gains)):
            openness[t] = 1
    if shaper.keeps_nearest:
        for t in range(len(gains)):
            other = voices[OTHER_VOICE, t]
            company[t] = shaper.others[COMPANY] = max(shaper.others[COMPANY] * _COMPANY_DECAY, other)
            shaper.others[OTHER_FRAMES] += other > 0.5
            # What sounds like a note may be the other voice.
            note_floors[t] *= max(1 - 4 * company[t], 0.0)
        expand_nearest(shaper.shaping, compressed, planes, openness, company, gains)
    else:
        expand(shaper.shaping, compressed, planes, openness, gains)
    singing.keep_notes(planes, note_floors, gains)
