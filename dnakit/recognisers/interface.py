"""The user's recogniser, as `dnakit tune` calls it: built in, a command, or a function."""

import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.io.audio import read_audio, resample
from dnakit.io.text import read_text_table, write_table

Function = Callable[[np.ndarray, int], str]
_HUGGING_FACE = "hf:"


class Recogniser(NamedTuple):
    name: str  # stands for it where transcripts are kept
    # From WAV files by key to (key, transcript), each as soon as it is known.
    transcribe: Callable[[Mapping[str, Path]], Iterator[tuple[str, str]]]


def _of_function(name: str, function: Function) -> Recogniser:
    def transcribe(files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        for key, path in files.items():
            if not isinstance(text := function(*read_audio(path)), str):
                raise DnakitError(f"key '{key}': the recogniser returned {type(text).__name__}, not text")
            yield key, text

    return Recogniser(name, transcribe)


@cache
def _model(name: str) -> Any:
    from dnakit.recognisers.hugging_face import HuggingFaceModel
    from dnakit.recognisers.moonshine import Moonshine
    from dnakit.recognisers.sphinx import Sphinx, SphinxOptions

    if name.startswith(_HUGGING_FACE):
        return HuggingFaceModel(name.removeprefix(_HUGGING_FACE))
    return Moonshine() if name == "moonshine" else Sphinx(SphinxOptions())


def _end_to_end(name: str, samples: np.ndarray, rate: int) -> str:
    return str(_model(name).transcribe(resample(samples, rate, 16000)))


def _pocketsphinx(samples: np.ndarray, rate: int) -> str:
    _model("pocketsphinx").start_speaker()
    return " ".join(_model("pocketsphinx").recognise(resample(samples, rate, 16000)))


def _stop(process: subprocess.Popen[bytes]) -> None:
    """With its children, since a recogniser is often a script around another program."""
    if hasattr(os, "killpg"):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _run(words: list[str], output: Path, seconds: float) -> str:
    """Returns what went wrong, or nothing."""
    with output.open("wb") as printed, tempfile.TemporaryFile() as complaints:
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=printed, stderr=complaints, start_new_session=True
            )
        except OSError as error:
            return f"cannot run '{words[0]}': {error.strerror}"
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired:
            return f"'{words[0]}' did not finish in {seconds:g} s; if it is only slow, raise --timeout"
        finally:
            if process.returncode is None:
                _stop(process)
        complaints.seek(0)
        last = complaints.read().decode(errors="replace").strip().splitlines()[-1:]
    return ": ".join([f"'{words[0]}' failed with exit status {process.returncode}", *last])[:400] * bool(
        process.returncode
    )


def _of_command(line: str, timeout: float) -> Recogniser:
    try:
        template = shlex.split(line, posix=os.name == "posix")
    except ValueError as error:
        raise DnakitError(f"--recogniser: {error}") from None
    if ("{wav}" in line) == ("{scp}" in line):
        raise DnakitError(
            "--recogniser: expected pocketsphinx, moonshine, hf:MODEL, or a command with either {wav} or {scp}"
        )
    if operators := {"|", ">", "<", "&&", ";", "2>/dev/null"}.intersection(template):
        raise DnakitError(f"--recogniser: '{min(operators)}' needs a shell, and none is used; put it in a script")

    def one_by_one(files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        for key, path in files.items():
            output = path.with_suffix(".printed")
            if failure := _run([word.replace("{wav}", str(path)) for word in template], output, timeout):
                raise DnakitError(f"key '{key}': {failure}")
            yield key, output.read_text("utf-8", "replace")

    def all_at_once(files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        script, output = (next(iter(files.values())).with_name(name) for name in ("wav.scp", "printed"))
        write_table(script, {key: str(path) for key, path in files.items()})
        failure = _run([word.replace("{scp}", str(script)) for word in template], output, timeout * len(files))
        if failure:
            # Its whole lines are finished work.
            output.write_bytes(output.read_bytes().rpartition(b"\n")[0])
        with located(failure or "the recogniser's output"):
            lines = read_text_table(output, files)
        yield from ((key, " ".join(lines[key])) for key in files if key in lines)
        if missing := [key for key in files if key not in lines]:
            failure = failure or f"'{template[0]}' printed no 'key words' line for '{missing[0]}'"
        if failure:
            raise DnakitError(failure)

    # An edited script is another recogniser.
    dates = [os.stat(word).st_mtime_ns for word in template if os.path.isfile(word)]
    return Recogniser(f"{line} {dates}", all_at_once if "{scp}" in line else one_by_one)


def make_recogniser(given: str | Function, timeout: float) -> Recogniser:
    if callable(given):
        return _of_function(getattr(given, "__qualname__", type(given).__qualname__), given)
    if given == "pocketsphinx":
        return _of_function(given, _pocketsphinx)
    if given == "moonshine" or given.startswith(_HUGGING_FACE):
        return _of_function(given, partial(_end_to_end, given))
    return _of_command(given, timeout)
