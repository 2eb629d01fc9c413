"""The one interface to a user's recogniser: built in, a command, or a function."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from dnakit.asr.recognisers.commands import CommandRecogniser
from dnakit.asr.recognisers.hugging_face import HuggingFaceModel
from dnakit.asr.recognisers.moonshine import Moonshine
from dnakit.asr.recognisers.pieces import RATE
from dnakit.asr.recognisers.sphinx import Sphinx
from dnakit.errors import DnakitError
from dnakit.io.audio import read_audio
from dnakit.io.resampling import resample

Function = Callable[[np.ndarray, int], str]
HUGGING_FACE = "hf:"


class TunedRecogniser(Protocol):
    """What `tune` needs of a recogniser."""

    def identity(self) -> str:
        """Differs whenever the transcripts might. Empty if that cannot be told."""

    def transcribe(self, files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        """From mono WAV files by key to (key, transcript), each as soon as it is known."""


class Model(Protocol):
    """A built-in recogniser."""

    def identity(self) -> str: ...

    def transcribe(self, samples: np.ndarray) -> str:
        """One utterance at 16 kHz, on the int16 scale."""


BUILT_IN: dict[str, Callable[[], Model]] = {"pocketsphinx": Sphinx, "moonshine": Moonshine}


class _InProcess:
    def __init__(self, function: Function, identity: Callable[[], str]) -> None:
        self._function = function
        self._identity = identity

    def identity(self) -> str:
        return self._identity()

    def transcribe(self, files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        for key, path in files.items():
            text = self._function(*read_audio(path))
            if not isinstance(text, str):
                raise DnakitError(f"key '{key}': the recogniser returned {type(text).__name__}, not text")
            yield key, text


def is_built_in(name: str) -> bool:
    """Anything else is a command."""
    return name in BUILT_IN or name.startswith(HUGGING_FACE)


def built_in_model(name: str, language: str = "") -> Model | None:
    """Loads the model of this name, if it is one of ours."""
    if name.startswith(HUGGING_FACE):
        return HuggingFaceModel(name.removeprefix(HUGGING_FACE), language)
    return BUILT_IN[name]() if name in BUILT_IN else None


def make_recogniser(given: str | Function, timeout: float, language: str = "", version: str = "") -> TunedRecogniser:
    """`timeout` is the seconds that a command may take for each file. A function is known by its `version` alone."""
    if language and (callable(given) or not given.startswith(HUGGING_FACE)):
        raise DnakitError("--language is for hf: models; tell any other recogniser its language yourself")
    if callable(given):
        return _InProcess(given, lambda: version and f"function {version}")
    if version:
        raise DnakitError("recogniser_version is for a function; any other recogniser is known by its files")
    model = built_in_model(given, language)
    if model is None:
        return CommandRecogniser(given, timeout)
    return _InProcess(lambda samples, rate: model.transcribe(resample(samples, rate, RATE)), model.identity)
