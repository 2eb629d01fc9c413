"""Whether anyone is talking at all.

In noise alone, every knock or distant voice that a denoiser lets through stands out of the silence around
it, and a recogniser makes a word of it. So until there is sustained evidence of a talker, and again some
seconds after the last, `dna` turns everything down evenly.
"""

import numpy as np

from dnakit.denoise.default import constants as tuned
from dnakit.denoise.default.environment import num_voiced_bands
from dnakit.kernels.jit import kernel

EVIDENCE, PRESENCE, RESTLESSNESS = range(3)


def initial_talker_state() -> np.ndarray:
    """A stream probably starts because someone is about to talk, so presence starts whole and fades."""
    return np.array([0.0, 1.0, tuned.RESTLESS])


@kernel
def talker_presence(
    excess: np.ndarray, dips: np.ndarray, hold_frames: int, patient: bool, state: np.ndarray
) -> np.ndarray:
    """A cumulative-sum test with a hold, from 0 to 1 for each frame.

    excess (T, F) is of the speech over the noise level, and dips (T,) of the whole frame below that level.
    """
    num_bands = excess.shape[1]
    presence = np.zeros(len(excess), np.float32)
    num_voiced = num_voiced_bands(num_bands)
    doubtful = tuned.PATIENT_DOUBTFUL if patient else tuned.DOUBTFUL
    for t in range(len(excess)):
        voiced = overall = 0.0
        for f in range(num_bands):
            overall += excess[t, f] / num_bands
            voiced += excess[t, f] / num_voiced if f < num_voiced else 0.0
        state[RESTLESSNESS] += tuned.RESTLESSNESS_RATE * (dips[t] - state[RESTLESSNESS])
        share = min(
            max((state[RESTLESSNESS] - tuned.STEADY) / (tuned.RESTLESS - tuned.STEADY), tuned.STEADY_SHARE), 1.0
        )
        if patient:
            share *= tuned.SHARE_TO_KEEP if state[PRESENCE] > 1 else 1.0
            step = max(voiced - share * tuned.PATIENT_VOICED_EXCESS, overall - share * tuned.PATIENT_LOUD_EXCESS)
            step = min(step, tuned.PATIENT_STEP)
        else:
            step = max(voiced - share * tuned.VOICED_EXCESS, overall - share * tuned.LOUD_EXCESS)
        state[EVIDENCE] = min(max(state[EVIDENCE] + step, 0.0), tuned.CONVINCING)
        belief = (state[EVIDENCE] - doubtful) / (tuned.CONVINCING - doubtful)
        state[PRESENCE] = max(
            state[PRESENCE] - tuned.RESERVE / hold_frames, tuned.RESERVE if belief >= 1 else belief, 0.0
        )
        presence[t] = min(state[PRESENCE], 1.0)
    return presence


def presence_both_ways(
    excess: np.ndarray, dips: np.ndarray, hold_frames: int, is_start: bool, state: np.ndarray
) -> np.ndarray:
    """The same for a block that is known whole. A recording shorter than the hold is taken to have a talker."""
    if is_start:
        state[PRESENCE] = tuned.RESERVE if len(excess) < hold_frames else 0.0
    dips = np.full_like(dips, dips.mean())
    state[RESTLESSNESS] = dips[0]
    forward = talker_presence(excess, dips, hold_frames, True, state)
    return np.maximum(forward, talker_presence(excess[::-1].copy(), dips, hold_frames, True, state.copy())[::-1])
