"""Whether anyone is talking at all.

In noise alone, every knock or distant voice that a denoiser lets through stands out of the silence around
it, and a recogniser makes a word of it. So until there is sustained evidence of a talker, and again some
seconds after the last, `dna` turns everything down evenly.
"""

import numpy as np

from dnakit.kernels.jit import kernel

EVIDENCE, PRESENCE = range(2)
# Mean excess of speech over noise, in natural logs, above which a frame counts as evidence. Voiced speech
# shows in the lower bands, where drips and clatter do not; anything counts if it is loud enough.
_VOICED_EXCESS, _LOUD_EXCESS, _VOICED_SHARE_OF_BANDS = 0.6, 2.0, 0.44
_DOUBTFUL, _CONVINCING = 1.0, 4.0
# With two passes, waiting costs no onset, so the evidence must also last longer than a knock does.
_PATIENT_STEP, _PATIENT_DOUBTFUL = 0.35, 3.0
# Presence is set this far above 1, so that it stays whole for most of the hold before it fades.
_RESERVE = 4.0


def initial_talker_state() -> np.ndarray:
    """A recording probably starts because someone is about to talk, so presence starts whole and fades."""
    return np.array([0.0, 1.0])


@kernel
def talker_presence(excess: np.ndarray, hold_frames: int, patient: bool, state: np.ndarray) -> np.ndarray:
    """From the excess (T, F) of speech over noise to values (T,) from 0 to 1: a cumulative-sum test with a hold."""
    num_bands, presence = excess.shape[1], np.zeros(len(excess), np.float32)
    num_voiced = max(int(_VOICED_SHARE_OF_BANDS * num_bands), 1)
    doubtful = _PATIENT_DOUBTFUL if patient else _DOUBTFUL
    for t in range(len(excess)):
        voiced = overall = 0.0
        for f in range(num_bands):
            overall += excess[t, f] / num_bands
            voiced += excess[t, f] / num_voiced if f < num_voiced else 0.0
        step = max(voiced - _VOICED_EXCESS, overall - _LOUD_EXCESS)
        step = min(step, _PATIENT_STEP) if patient else step
        state[EVIDENCE] = min(max(state[EVIDENCE] + step, 0.0), _CONVINCING)
        belief = (state[EVIDENCE] - doubtful) / (_CONVINCING - doubtful)
        state[PRESENCE] = max(state[PRESENCE] - _RESERVE / hold_frames, _RESERVE if belief >= 1 else belief, 0.0)
        presence[t] = min(state[PRESENCE], 1.0)
    return presence
