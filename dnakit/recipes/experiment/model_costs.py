"""The size of acoustic models, and the time that they take to score a frame."""

import time
from collections.abc import Mapping

import numpy as np

from dnakit.asr.hmm.model import AcousticModel

_FRAMES = 2000
_REPEATS = 5


def _microseconds(model: AcousticModel) -> float:
    pooled = model.pooled()
    generator = np.random.default_rng(0)
    best = np.inf
    frames = pooled.means[generator.integers(pooled.num_gauss, size=_FRAMES)].astype(np.float32)
    for _ in range(_REPEATS):
        began = time.process_time()
        model.log_likelihoods(frames)
        best = min(best, time.process_time() - began)
    return 1e6 * best / _FRAMES


def cost_table(models: Mapping[str, AcousticModel]) -> list[list[str]]:
    """A heading, and a row of text for each model."""
    rows = [["model", "states", "Gaussians", "dimensions", "file in MB", "µs a frame"]]
    for name, model in models.items():
        sizes = len(model.weights), np.count_nonzero(model.weights), model.means.shape[2]
        rows.append([name, *map(str, sizes), f"{len(model.to_bytes()) / 1e6:.2f}", f"{_microseconds(model):.1f}"])
    return rows
