"""Noise compensation for speech recognition. What is exported here is the public API; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from dnakit.version import __version__ as __version__

if TYPE_CHECKING:
    from dnakit.activity.events import SpeechEvent
    from dnakit.activity.finder import SpeechFinder
    from dnakit.api import (
        Utterance,
        create_audio_denoiser,
        create_denoiser,
        denoise_audio,
        find_speech,
        separate_talkers,
    )
    from dnakit.denoise.base import Denoiser, Estimate
    from dnakit.denoise.registry import METHODS
    from dnakit.enhance.fixed_delay import FixedDelay
    from dnakit.enhance.stream import AudioDenoiser
    from dnakit.errors import DnakitError
    from dnakit.features.cepstra import fbank_to_mfcc
    from dnakit.features.extract import compute_fbank, compute_mfcc
    from dnakit.features.options import FbankOptions, MfccOptions
    from dnakit.gmm.prior import Prior
    from dnakit.io.archive import MatrixWriter, read_matrices
    from dnakit.io.audio import read_audio
    from dnakit.microphones.denoiser import ArrayDenoiser
    from dnakit.playback.denoiser import PlaybackDenoiser
    from dnakit.priors import default_prior, load_prior, save_prior, train_prior
    from dnakit.transcription.cues import Cue
    from dnakit.transcription.samples import transcribe
    from dnakit.tuning.ladder import Tuning, tune

__all__ = [
    "METHODS",
    "ArrayDenoiser",
    "AudioDenoiser",
    "Cue",
    "Denoiser",
    "DnakitError",
    "Estimate",
    "FbankOptions",
    "FixedDelay",
    "MatrixWriter",
    "MfccOptions",
    "PlaybackDenoiser",
    "Prior",
    "SpeechEvent",
    "SpeechFinder",
    "Tuning",
    "Utterance",
    "compute_fbank",
    "compute_mfcc",
    "create_audio_denoiser",
    "create_denoiser",
    "default_prior",
    "denoise_audio",
    "fbank_to_mfcc",
    "find_speech",
    "load_prior",
    "read_audio",
    "read_matrices",
    "save_prior",
    "separate_talkers",
    "train_prior",
    "transcribe",
    "tune",
]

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
    "activity.events": ("SpeechEvent",),
    "activity.finder": ("SpeechFinder",),
    "enhance.fixed_delay": ("FixedDelay",),
    "enhance.stream": ("AudioDenoiser",),
    "denoise.base": ("Denoiser", "Estimate"),
    "denoise.registry": ("METHODS",),
    "transcription.cues": ("Cue",),
    "transcription.samples": ("transcribe",),
    "tuning.ladder": ("Tuning", "tune"),
    "errors": ("DnakitError",),
    "features.cepstra": ("fbank_to_mfcc",),
    "features.extract": ("compute_fbank", "compute_mfcc"),
    "features.options": ("FbankOptions", "MfccOptions"),
    "gmm.prior": ("Prior",),
    "io.archive": ("MatrixWriter", "read_matrices"),
    "io.audio": ("read_audio",),
    "microphones.denoiser": ("ArrayDenoiser",),
    "playback.denoiser": ("PlaybackDenoiser",),
    "priors": ("default_prior", "load_prior", "save_prior", "train_prior"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
