"""Through a long pause of the caller, the LSTM returns again and again to what it knew at the pause's start.

No training call has a pause of more than a quarter of a minute. Left alone for longer with another voice, the LSTM
forgets the caller and adopts that voice. It is judged once a second, when the ring of `caller.py` comes round.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner.caller import CALLER, COMPANY, DELAY_FRAMES, FULL_COMPANY
from dnakit.kernels.jit import kernel_without_allocation

# What is counted: of this second, the caller's sure frames and mean probability; of the pause, its seconds, and the
# calm ones since the last return.
_SURE_FRAMES, _MEAN, _SECONDS, _CALM_SECONDS = range(4)
_SURE = 0.9  # a probability
_SLIPS = DELAY_FRAMES // 4  # frames of a second, which may go to the caller in a pause
_SETTLING_SECONDS = 2  # in which the caller's last word dies away
# Whoever is handed the phone is doubted for a second or two, and a return then would mute them for good.
_CALM = 0.25
_FREE_SECONDS = 3


class Pause(NamedTuple):
    """Where there are no `places`, nothing is held."""

    places: np.ndarray  # of the LSTM's cell, in the network's values
    cell: np.ndarray
    counts: np.ndarray

    @classmethod
    def at(cls, places: np.ndarray) -> "Pause":
        return cls(places, np.zeros(len(places), np.float32), np.zeros(4))


@kernel_without_allocation
def hold(pause: Pause, voices: np.ndarray, ring: np.ndarray, place: np.ndarray, values: np.ndarray) -> None:
    """After `caller.follow` has taken in these `voices` (outputs, T), which end where the ring does, or before."""
    counts = pause.counts
    for t in range(voices.shape[1]):
        counts[_SURE_FRAMES] += voices[CALLER, t] > _SURE
        counts[_MEAN] += voices[CALLER, t] / DELAY_FRAMES
    if place[0]:
        return
    # A lone caller who is muted by mistake must be free to come back.
    goes_on = counts[_SURE_FRAMES] <= _SLIPS and ring[DELAY_FRAMES - 1, COMPANY] > FULL_COMPANY
    counts[_SECONDS] = counts[_SECONDS] + 1 if goes_on else 0
    is_calm = counts[_SECONDS] > _SETTLING_SECONDS and counts[_MEAN] < _CALM
    counts[_CALM_SECONDS] = counts[_CALM_SECONDS] + 1 if is_calm else 0
    counts[_SURE_FRAMES] = counts[_MEAN] = 0
    if counts[_SECONDS] == _SETTLING_SECONDS:
        for unit in range(len(pause.places)):
            pause.cell[unit] = values[pause.places[unit]]
    if counts[_CALM_SECONDS] == _FREE_SECONDS:
        counts[_CALM_SECONDS] = 0
        for unit in range(len(pause.places)):
            values[pause.places[unit]] = pause.cell[unit]
