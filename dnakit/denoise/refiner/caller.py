"""What is remembered of the caller: how loud and how direct the kept voice has been. It says nothing of who speaks.

A network forgets in a long pause, so these figures return to it as inputs. They are means over the frames that it
gave to the caller, so a bang, a cough or a pause does not move them. They return a second late, which lets training
run a second at a time on the network's own decisions.
"""

import numpy as np

from dnakit.denoise.refiner.inputs import COMPRESSION, LIMIT, NUM_BANDS, NUM_PLANES, OVER_PEAK, SCALE
from dnakit.kernels.elementary import exp, log
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import LANES, load, maximum, splat, total

# What the network says of each frame, from 0 to 1: that any voice speaks; that the nearest does; that another does;
# and how much of the nearest one's sound is direct.
ANY_VOICE, CALLER, OTHER_VOICE, DIRECTNESS = range(4)
NUM_VOICE_OUTPUTS = 4
# Its gains: the likely and the cautious one for all voices, and then both for the nearest.
ALL_GAINS = 0
NEAREST_GAINS = 2
NUM_GAINS = 4
# What is remembered. Each has a plane, after those of `inputs.py`. COMPANY is how often another voice ran beside it.
FRAMES, RECENT_LEVEL, SETTLED_LEVEL, HELD_DIRECTNESS, COMPANY = range(5)
NUM_FIGURES = 5
DELAY_FRAMES = 96
LEVEL_BANDS = 64  # up to 3.2 kHz, which every recording has
# The frames of the caller's speech that each mean spans.
_RECENT_FRAMES = 80
_DIRECTNESS_FRAMES = 250
_SETTLED_FRAMES = 800
_FRAMES_TO_TRUST = 30
# A frame counts less as its probability falls short of 1, and not at all from this much on. So a lone voice has the
# benefit of the doubt. In company a slip would draw the memory to the other voice, which would bring the next slip.
_DOUBT_ALONE = 0.8
_DOUBT_IN_COMPANY = 0.1
_HARMLESS_DOUBT = 0.2  # the share of that up to which it counts in full
FULL_COMPANY = 0.45


def initial_state() -> dict[str, np.ndarray]:
    """A ring of the figures after each of the last frames, and the place of the oldest."""
    return {"caller": np.zeros((DELAY_FRAMES, NUM_FIGURES)), "caller_place": np.zeros(1, np.int64)}


@kernel_without_allocation
def show(ring: np.ndarray, place: np.ndarray, peaks: np.ndarray, planes: np.ndarray) -> None:
    """Fill the caller's planes of the next frames, at most DELAY_FRAMES. `peaks` (T,) is OVER_PEAK's zero level."""
    for t in range(len(peaks)):
        known = ring[(place[0] + t) % DELAY_FRAMES]
        trust = min(known[FRAMES] / _FRAMES_TO_TRUST, 1.0)
        values = (
            np.log1p(min(known[FRAMES], _DIRECTNESS_FRAMES)) / 4,
            trust * (peaks[t] - known[RECENT_LEVEL] - 2) / 2,
            trust * (peaks[t] - known[SETTLED_LEVEL] - 2) / 2,
            trust * (known[HELD_DIRECTNESS] - 0.4) * 5,
            trust * known[COMPANY] * 2,
        )
        for figure in range(NUM_FIGURES):
            value = min(max(values[figure], -LIMIT), LIMIT)
            for band in range(NUM_BANDS):
                planes[NUM_PLANES + figure, t, band] = value


@helper
def kept_level(planes: np.ndarray, gains: np.ndarray, t: int) -> float:
    """The log energy of what the nearest voice's gains keep of a frame, over the peak."""
    energy = splat(0.0)
    for band in range(0, LEVEL_BANDS, LANES):
        log_gain = log(maximum(load(gains, (NEAREST_GAINS, t, band)), 0.01)) * (2 / COMPRESSION)
        energy += exp(load(planes, (OVER_PEAK, t, band)) / SCALE + log_gain)
    return np.log(total(energy) / LEVEL_BANDS)


@kernel_without_allocation
def follow(
    planes: np.ndarray, peaks: np.ndarray, gains: np.ndarray, voices: np.ndarray, ring: np.ndarray, place: np.ndarray
) -> None:
    """Take in the network's compressed `gains` (NUM_GAINS, T, bands) and `voices` (NUM_VOICE_OUTPUTS, T)."""
    for t in range(len(peaks)):
        last = ring[(place[0] + DELAY_FRAMES - 1) % DELAY_FRAMES]
        known = ring[place[0]]
        place[0] = (place[0] + 1) % DELAY_FRAMES
        for figure in range(NUM_FIGURES):
            known[figure] = last[figure]
        company = min(known[COMPANY] / FULL_COMPANY, 1.0)
        most_doubt = _DOUBT_ALONE + (_DOUBT_IN_COMPANY - _DOUBT_ALONE) * company
        weight = min((1 - (1 - voices[CALLER, t]) / most_doubt) / (1 - _HARMLESS_DOUBT), 1.0)
        if weight <= 0:
            continue
        frames = known[FRAMES] = min(known[FRAMES] + weight, _SETTLED_FRAMES)
        level = peaks[t] + kept_level(planes, gains, t)
        known[RECENT_LEVEL] += weight / min(frames, _RECENT_FRAMES) * (level - known[RECENT_LEVEL])
        known[SETTLED_LEVEL] += weight / frames * (level - known[SETTLED_LEVEL])
        step = weight / min(frames, _DIRECTNESS_FRAMES)
        known[HELD_DIRECTNESS] += step * (voices[DIRECTNESS, t] - known[HELD_DIRECTNESS])
        # The least probability that both speak. Doubt whose a single voice is does not count as company.
        both = max(voices[CALLER, t] + voices[OTHER_VOICE, t] - 1, 0.0)
        known[COMPANY] += step * (both - known[COMPANY])
