"""What a refiner's format version decides."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnakit.legacy import first_refiner
from dnakit.refine import gate
from dnakit.refine.inputs import NUM_PLANES


class Rules(NamedTuple):
    num_planes: int  # the network sees the first so many
    has_kernel: bool  # whether `network_kernel.py` can run its causal form
    has_treble: bool  # whether steady noise above its bands is turned down
    initial_gate: Callable[[], np.ndarray]
    gated: Callable[..., np.ndarray]  # as `gate.gated`
    presets: dict[str, dict[str, float]]  # the options that each sets, chosen on the dev set


_PRESETS: dict[str, dict[str, float]] = {
    "classic": {"talker_frames": 100, "gain_floor": -60, "background": -45},
    "neural": {"talker_frames": 100, "dry_mix": 0.45},
}
RULES = {
    1: Rules(
        num_planes=first_refiner.NUM_PLANES,
        has_kernel=False,
        has_treble=False,
        initial_gate=first_refiner.initial_gate,
        gated=first_refiner.gated,
        presets=first_refiner.PRESETS,
    ),
    2: Rules(
        num_planes=NUM_PLANES,
        has_kernel=True,
        has_treble=True,
        initial_gate=gate.initial_state,
        gated=gate.gated,
        presets=_PRESETS,
    ),
}
