"""Whether a recording that is being denoised channel by channel would gain from `--beamform`."""

import numpy as np

from dnakit.audio.microphones.survey import Survey
from dnakit.audio.spatial.frames import Frames

SECONDS = 3
_MOST_CHANNELS = 8


def looks_like_an_array(samples: np.ndarray, rate: float) -> bool:
    """Whether two neighbouring channels of (n, channels) are different microphones in one place."""
    frames = Frames(rate, 0.064, 2)
    rows = np.ascontiguousarray(samples[:, :_MOST_CHANNELS].T, np.float32)
    survey = Survey(frames.analyse_all(rows), frames)
    neighbours = [(channel, channel + 1) for channel in range(len(rows) - 1)]
    return any(survey.are_together(*pair) and not survey.are_copies(*pair) for pair in neighbours)
