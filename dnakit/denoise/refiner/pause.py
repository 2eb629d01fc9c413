"""Through a long pause of the caller, the LSTM is held to what it knew at the pause's start.

No training call has a pause of more than a quarter of a minute. Left alone for longer with another voice, the LSTM
forgets the caller and adopts that voice. It is judged once a second, when the ring of `caller.py` comes round.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner.caller import CALLER, COMPANY, DELAY_FRAMES, FULL_COMPANY
from dnakit.kernels.jit import kernel_without_allocation

_SURE_FRAMES, _SECONDS = range(2)
_SURE = 0.9  # a probability
_SLIPS = DELAY_FRAMES // 4  # frames of a second, which may go to the caller in a pause
_SETTLING_SECONDS = 2  # in which the caller's last word dies away


class Pause(NamedTuple):
    """Where there are no `places`, nothing is held."""

    places: np.ndarray  # of the LSTM's cell, in the network's values
    cell: np.ndarray
    counts: np.ndarray  # (2,) _SURE_FRAMES of this second, and _SECONDS of the pause

    @classmethod
    def at(cls, places: np.ndarray) -> "Pause":
        return cls(places, np.zeros(len(places), np.float32), np.zeros(2, np.int64))


@kernel_without_allocation
def hold(pause: Pause, voices: np.ndarray, ring: np.ndarray, place: np.ndarray, values: np.ndarray) -> None:
    """After `caller.follow` has taken in these `voices` (outputs, T), which end where the ring does, or before."""
    counts = pause.counts
    for t in range(voices.shape[1]):
        counts[_SURE_FRAMES] += voices[CALLER, t] > _SURE
    if place[0]:
        return
    # A lone caller who is muted by mistake must be free to come back.
    goes_on = counts[_SURE_FRAMES] <= _SLIPS and ring[DELAY_FRAMES - 1, COMPANY] > FULL_COMPANY
    counts[_SECONDS] = counts[_SECONDS] + 1 if goes_on else 0
    counts[_SURE_FRAMES] = 0
    for unit in range(len(pause.places)):
        if counts[_SECONDS] == _SETTLING_SECONDS:
            pause.cell[unit] = values[pause.places[unit]]
        elif counts[_SECONDS] > _SETTLING_SECONDS:
            values[pause.places[unit]] = pause.cell[unit]
