"""The options that stand between a denoiser's estimate and its output, for audio and features alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dnakit.denoise.base import Denoiser
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.options import Options, option

NO_BACKGROUND = -200.0


@dataclass(frozen=True, kw_only=True)
class RefinerOptions(Options):
    """Whether the refiner runs, and which."""

    HEADING = "How much is removed"
    refine: bool = option(True, "Correct the gains of dna with the refiner")
    keep: str = option("all", "Which voices stay: all, or only the nearest so far", choices=("all", "nearest"))
    refiner: str = option("", "A refiner from train-refiner; by default one that ships")
    caution: float = option(0.0, "From 0 to 1: leave more noise in wherever it might be speech", 0, 1)
    background: float = option(
        NO_BACKGROUND,
        "Nothing is turned down below this level, in dB under the peak: -45, but off for neural and with --gain-floor",
        -200,
        0,
    )
    protect: bool = option(
        True, "Keep a stream's first consonants, and notes over a quiet background; neural needs neither"
    )


@dataclass(frozen=True, kw_only=True)
class GainOptions(Options):
    """How far the gains may go."""

    HEADING = "How much is removed"
    gain_floor: float = option(
        -30.0,
        "Least gain in dB: -60, or -30 for neural. Without the refiner it is -30, and features have none",
        -200,
        0,
    )
    dry_mix: float = option(
        0.0,
        "Share of the untreated input in the output, as the preset has it. With --keep=nearest, of its noise",
        0,
        1,
    )


# Without a refiner, features get no floor unless one is asked for.
NO_GAIN_LIMITS = GainOptions(gain_floor=-200)


class Refinement(NamedTuple):
    """The refiner's part in a denoiser."""

    model: RefinerModel
    options: RefinerOptions
    talker_frames: int
    looks_ahead: bool = False  # for a causal network that serves a file


class Parts(NamedTuple):
    """What a denoiser of audio, or a refined one of features, is made of."""

    denoiser: Denoiser[Any]
    options: GainOptions
    refinement: Refinement | None = None


# From what made a saved state to the parts that go on with it: the caller's own, or those of an earlier default.
EarlierParts = Callable[[dict[str, Any]], Parts]
