"""What a refiner's format version decides."""

from typing import NamedTuple

from dnakit.legacy import first_refiner
from dnakit.refine.caller import NUM_FIGURES, NUM_GAINS, NUM_VOICE_OUTPUTS
from dnakit.refine.gate import Thresholds
from dnakit.refine.inputs import NUM_PLANES


class Rules(NamedTuple):
    num_planes: int  # the network sees the first so many
    presets: dict[str, dict[str, float]]  # the options that each sets, chosen on the dev set
    # A restaurant takes a network of version 2 to the first of these in one frame of twenty.
    thresholds: Thresholds = Thresholds(0.8, 0.98)
    num_gains: int = 2
    num_voice_outputs: int = 1


_PRESETS: dict[str, dict[str, float]] = {
    "balanced": {"talker_frames": 100, "gain_floor": -60, "background": -45, "dry_mix": 0.2},
    "classic": {"talker_frames": 100, "gain_floor": -60, "background": -45},
    "neural": {"talker_frames": 100, "dry_mix": 0.45, "protect": False},
}
RULES = {
    1: Rules(first_refiner.NUM_PLANES, first_refiner.PRESETS),
    2: Rules(NUM_PLANES, _PRESETS),
    3: Rules(NUM_PLANES + NUM_FIGURES, _PRESETS, Thresholds(0.3, 0.9), NUM_GAINS, NUM_VOICE_OUTPUTS),
}
