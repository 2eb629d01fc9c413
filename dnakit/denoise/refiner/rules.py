"""What a refiner's format version decides."""

from typing import NamedTuple

from dnakit.denoise.refiner.caller import NUM_FIGURES, NUM_GAINS, NUM_VOICE_OUTPUTS
from dnakit.denoise.refiner.gate import Thresholds
from dnakit.denoise.refiner.inputs import NUM_PLANES


class Rules(NamedTuple):
    num_planes: int  # the network sees the first so many
    presets: dict[str, dict[str, float]]  # the options that each sets, chosen on the dev set
    # A restaurant takes a network of version 2 to the first of these in one frame of twenty.
    thresholds: Thresholds = Thresholds(0.8, 0.98)
    num_gains: int = 2
    num_voice_outputs: int = 1
    open_at_first: int = 30  # frames


_PRESETS: dict[str, dict[str, float]] = {
    "balanced": {"talker_frames": 100, "gain_floor": -60, "background": -45, "dry_mix": 0.2},
    "classic": {"talker_frames": 100, "gain_floor": -60, "background": -45},
    "neural": {"talker_frames": 100, "dry_mix": 0.45, "protect": False},
}
_FIRST_PRESETS: dict[str, dict[str, float]] = {
    "balanced": {"dry_mix": 0.3, "protect": False},
    "classic": {"protect": False},
    "neural": {"dry_mix": 0.45, "protect": False},
}
RULES = {
    # It is less sure of speech, so its gate opens sooner and holds for longer.
    1: Rules(5, _FIRST_PRESETS, Thresholds(0.82, 0.88), open_at_first=300),
    2: Rules(NUM_PLANES, _PRESETS),
    3: Rules(NUM_PLANES + NUM_FIGURES, _PRESETS, Thresholds(0.3, 0.9), NUM_GAINS, NUM_VOICE_OUTPUTS),
}
