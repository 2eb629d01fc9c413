"""The options that stand between a denoiser's estimate and its output, for audio and features alike."""

from dataclasses import dataclass
from typing import NamedTuple

from dnakit.options import Options, option
from dnakit.refine.model import RefinerModel


@dataclass(frozen=True, kw_only=True)
class RefinerOptions(Options):
    """Whether the refiner runs, and which."""

    refine: bool = option(True, "Correct the gains of dna with the refiner; with your own --prior the default is false")
    refiner: str = option("", "A refiner from recipes/refiner; by default one that ships")
    caution: float = option(0.0, "From 0 to 1: leave more noise in wherever it might be speech", 0, 1)


@dataclass(frozen=True, kw_only=True)
class GainOptions(Options):
    """How far the gains may go."""

    gain_floor: float = option(-30.0, "Least gain in dB; the preset may choose another", -200, 0)
    dry_mix: float = option(0.0, "Share of the untreated input in the output", 0, 1)


class Refinement(NamedTuple):
    """The refiner's part in a denoiser."""

    model: RefinerModel
    options: RefinerOptions
    talker_frames: int
