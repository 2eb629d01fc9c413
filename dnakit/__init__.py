"""Noise compensation for speech recognition. The exports are the public API; see docs/using/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from dnakit.version import __version__ as __version__

if TYPE_CHECKING:
    from dnakit.api import Utterance as Utterance
    from dnakit.api import create_audio_denoiser as create_audio_denoiser
    from dnakit.api import create_denoiser as create_denoiser
    from dnakit.api import denoise_audio as denoise_audio
    from dnakit.api import find_speech as find_speech
    from dnakit.api import separate_talkers as separate_talkers
    from dnakit.asr.transcription.cues import Cue as Cue
    from dnakit.asr.transcription.samples import transcribe as transcribe
    from dnakit.asr.tuning.search import Tuning as Tuning
    from dnakit.asr.tuning.search import tune as tune
    from dnakit.audio.activity.events import SpeechEvent as SpeechEvent
    from dnakit.audio.activity.finder import SpeechFinder as SpeechFinder
    from dnakit.audio.microphones.denoiser import ArrayDenoiser as ArrayDenoiser
    from dnakit.audio.mono.denoiser import AudioDenoiser as AudioDenoiser
    from dnakit.audio.mono.fixed_delay import FixedDelay as FixedDelay
    from dnakit.audio.playback.denoiser import PlaybackDenoiser as PlaybackDenoiser
    from dnakit.denoise.base import Denoiser as Denoiser
    from dnakit.denoise.base import Estimate as Estimate
    from dnakit.denoise.priors import default_prior as default_prior
    from dnakit.denoise.priors import load_prior as load_prior
    from dnakit.denoise.priors import save_prior as save_prior
    from dnakit.denoise.priors import train_prior as train_prior
    from dnakit.denoise.registry import METHODS as METHODS
    from dnakit.errors import DnakitError as DnakitError
    from dnakit.features.cepstra import fbank_to_mfcc as fbank_to_mfcc
    from dnakit.features.extract import compute_fbank as compute_fbank
    from dnakit.features.extract import compute_mfcc as compute_mfcc
    from dnakit.features.options import FbankOptions as FbankOptions
    from dnakit.features.options import MfccOptions as MfccOptions
    from dnakit.gmm.prior import Prior as Prior
    from dnakit.io.archive import MatrixWriter as MatrixWriter
    from dnakit.io.archive import read_matrices as read_matrices
    from dnakit.io.audio import read_audio as read_audio

# Imported on first use, so that the command line pays only for what a command needs.
_HOMES = {
    "api": (
        "Utterance",
        "create_audio_denoiser",
        "create_denoiser",
        "denoise_audio",
        "find_speech",
        "separate_talkers",
    ),
    "asr.transcription.cues": ("Cue",),
    "asr.transcription.samples": ("transcribe",),
    "asr.tuning.search": ("Tuning", "tune"),
    "audio.activity.events": ("SpeechEvent",),
    "audio.activity.finder": ("SpeechFinder",),
    "audio.microphones.denoiser": ("ArrayDenoiser",),
    "audio.mono.denoiser": ("AudioDenoiser",),
    "audio.mono.fixed_delay": ("FixedDelay",),
    "audio.playback.denoiser": ("PlaybackDenoiser",),
    "denoise.base": ("Denoiser", "Estimate"),
    "denoise.priors": ("default_prior", "load_prior", "save_prior", "train_prior"),
    "denoise.registry": ("METHODS",),
    "errors": ("DnakitError",),
    "features.cepstra": ("fbank_to_mfcc",),
    "features.extract": ("compute_fbank", "compute_mfcc"),
    "features.options": ("FbankOptions", "MfccOptions"),
    "gmm.prior": ("Prior",),
    "io.archive": ("MatrixWriter", "read_matrices"),
    "io.audio": ("read_audio",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
