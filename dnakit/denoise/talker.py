"""Whether anyone is talking at all.

In noise alone, every knock or distant voice that a denoiser lets through stands out of the silence around
it, and a recogniser makes a word of it. So until there is sustained evidence of a talker, and again some
seconds after the last, `dna` turns everything down evenly.
"""

import numpy as np

from dnakit.denoise.environment import num_voiced_bands
from dnakit.kernels.jit import kernel

EVIDENCE, PRESENCE, RESTLESSNESS = range(3)
# Mean excess of speech over noise, in natural logs, above which a frame counts as evidence: in the
# voiced bands, or in all of them.
_VOICED_EXCESS, _LOUD_EXCESS = 0.6, 2.0
_DOUBTFUL, _CONVINCING = 1.0, 4.0
# With two passes, waiting costs no onset. So the evidence must last longer than a knock does, and it takes
# more to find a talker than to keep one.
_PATIENT_STEP, _PATIENT_DOUBTFUL = 0.35, 3.0
_PATIENT_VOICED_EXCESS, _PATIENT_LOUD_EXCESS, _SHARE_TO_KEEP = 1.0, 1.5, 0.4
# Steady noise never looks like speech, so far less excess is proof there. Restlessness is how far frames dip
# below the noise level on average, which speech cannot add to.
_STEADY, _RESTLESS, _STEADY_SHARE, _RESTLESSNESS_RATE = 0.06, 0.1, 0.25, 0.003
# Presence is set this far above 1, so that it stays whole for most of the hold before it fades.
_RESERVE = 4.0


def initial_talker_state() -> np.ndarray:
    """A stream probably starts because someone is about to talk, so presence starts whole and fades."""
    return np.array([0.0, 1.0, _RESTLESS])


@kernel
def talker_presence(
    excess: np.ndarray, dips: np.ndarray, hold_frames: int, patient: bool, state: np.ndarray
) -> np.ndarray:
    """A cumulative-sum test with a hold, from 0 to 1 for each frame.

    excess (T, F) is of the speech over the noise level, and dips (T,) of the whole frame below that level.
    """
    num_bands, presence = excess.shape[1], np.zeros(len(excess), np.float32)
    num_voiced = num_voiced_bands(num_bands)
    doubtful = _PATIENT_DOUBTFUL if patient else _DOUBTFUL
    for t in range(len(excess)):
        voiced = overall = 0.0
        for f in range(num_bands):
            overall += excess[t, f] / num_bands
            voiced += excess[t, f] / num_voiced if f < num_voiced else 0.0
        state[RESTLESSNESS] += _RESTLESSNESS_RATE * (dips[t] - state[RESTLESSNESS])
        share = min(max((state[RESTLESSNESS] - _STEADY) / (_RESTLESS - _STEADY), _STEADY_SHARE), 1.0)
        if patient:
            share *= _SHARE_TO_KEEP if state[PRESENCE] > 1 else 1.0
            step = max(voiced - share * _PATIENT_VOICED_EXCESS, overall - share * _PATIENT_LOUD_EXCESS)
            step = min(step, _PATIENT_STEP)
        else:
            step = max(voiced - share * _VOICED_EXCESS, overall - share * _LOUD_EXCESS)
        state[EVIDENCE] = min(max(state[EVIDENCE] + step, 0.0), _CONVINCING)
        belief = (state[EVIDENCE] - doubtful) / (_CONVINCING - doubtful)
        state[PRESENCE] = max(state[PRESENCE] - _RESERVE / hold_frames, _RESERVE if belief >= 1 else belief, 0.0)
        presence[t] = min(state[PRESENCE], 1.0)
    return presence


def presence_both_ways(
    excess: np.ndarray, dips: np.ndarray, hold_frames: int, is_start: bool, state: np.ndarray
) -> np.ndarray:
    """The same for a block that is known whole. A recording shorter than the hold is taken to have a talker."""
    if is_start:
        state[PRESENCE] = _RESERVE if len(excess) < hold_frames else 0.0
    dips = np.full_like(dips, dips.mean())
    state[RESTLESSNESS] = dips[0]
    forward = talker_presence(excess, dips, hold_frames, True, state)
    return np.maximum(forward, talker_presence(excess[::-1].copy(), dips, hold_frames, True, state.copy())[::-1])
