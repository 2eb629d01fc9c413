"""What the commands that denoise have in common."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.playback.options import PlaybackOptions
from dnakit.batch.inputs import holds_many
from dnakit.batch.playbacks import Playbacks, PlaybackSource
from dnakit.denoise.enhancers import EnhancerOptions
from dnakit.denoise.presets import PresetOptions
from dnakit.denoise.refiner.options import GainOptions, RefinerOptions
from dnakit.denoise.registry import DEFAULT_METHOD, METHODS, for_whole_recordings, method_options
from dnakit.errors import DnakitError
from dnakit.options import Options, Settings, option

if TYPE_CHECKING:
    from dnakit.audio.builder.chain import AudioSetup


@cache
def announce_compiling() -> None:
    from dnakit.kernels.numba_private import on_first_compilation

    message = "compiling for this processor, which takes some seconds; later runs start at once"
    on_first_compilation(lambda: logging.getLogger("dnakit").info(message))


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    method: str = option(DEFAULT_METHOD, "The denoiser; --help then lists its options", choices=METHODS)
    prior: str = option("", "A prior from train-prior, or a Kaldi DiagGmm; by default one that ships")


def treatment_help(settings: Settings) -> list[Options]:
    """With the defaults that go with the method, the prior and --raw."""
    choice = MethodOptions.from_mapping(settings.only(MethodOptions.names()))
    refines = choice.method == DEFAULT_METHOD
    is_raw = RawOptions.from_mapping(settings.only(["raw"])).raw
    of_method = method_options(choice.method, {} if is_raw else for_whole_recordings(choice.method, {}))
    return [PresetOptions(), GainOptions(), RefinerOptions(refine=refines), of_method]


def audio_help(settings: Settings) -> list[Options]:
    return [BeamformOptions(), PlaybackOptions(), EnhancerOptions(), *treatment_help(settings)]


@dataclass(frozen=True, kw_only=True)
class RawOptions(Options):
    HEADING = "Input and output"
    raw: bool = option(False, "Input and output are headerless 16-bit little-endian PCM, denoised as it arrives")
    sample_frequency: int = option(16000, "Sample rate of raw PCM; files state their own", 8000, 768000)
    channels: int = option(1, "Channels of raw PCM", 1, 64)


def playbacks_for(source: str, played: PlaybackSource) -> Playbacks | None:
    if played.playback == "-" and (source == "-" or holds_many(source)):
        raise DnakitError("--playback=- serves one recording, which must come from elsewhere")
    return Playbacks(played.playback) if played.playback else None


def audio_setup(choice: MethodOptions, values: Settings, pcm: RawOptions, played: PlaybackSource) -> "AudioSetup":
    """`values` are the options of the denoiser itself."""
    from dnakit.audio.builder.chain import AudioSetup

    values = values if pcm.raw else for_whole_recordings(choice.method, values)
    return AudioSetup.check(choice.method, choice.prior or None, values, bool(played.playback))
