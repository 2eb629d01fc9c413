"""A recogniser that is a program."""

import logging
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from dnakit.asr.recognisers.identity import files_digest
from dnakit.asr.recognisers.printed import transcript_in
from dnakit.errors import DnakitError, located
from dnakit.io.text import read_lines, read_text_table, write_table

_SHELL_OPERATORS = {"|", ">", "<", "&&", ";", "2>/dev/null"}
_LONGEST_MESSAGE = 400
log = logging.getLogger("dnakit")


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
        if not process.returncode:
            return ""
        complaints.seek(0)
        last_line = complaints.read().decode(errors="replace").strip().splitlines()[-1:]
    return ": ".join([f"'{words[0]}' failed with exit status {process.returncode}", *last_line])[:_LONGEST_MESSAGE]


class CommandRecogniser:
    """A command line with {wav}, for one file at a time, or with {scp}, for a table of them."""

    def __init__(self, line: str, timeout: float) -> None:
        try:
            self._template = shlex.split(line, posix=os.name == "posix")
        except ValueError as error:
            raise DnakitError(f"--recogniser: {error}") from None
        if ("{wav}" in line) == ("{scp}" in line):
            raise DnakitError(
                "--recogniser: expected pocketsphinx, moonshine, hf:MODEL, or a command with either {wav} or {scp}"
            )
        operators = _SHELL_OPERATORS.intersection(self._template)
        if operators:
            raise DnakitError(f"--recogniser: '{min(operators)}' needs a shell, and none is used; put it in a script")
        self._line = line
        self._timeout = timeout
        self._has_warned = False

    def identity(self) -> str:
        """An edited script, or another model in a file or folder that the line names, is another recogniser."""
        program = shutil.which(self._template[0]) or ""
        names = [program, *self._template, *(word.partition("=")[2] for word in self._template)]
        return " ".join([self._line, *map(files_digest, names)])

    def _filled(self, placeholder: str, path: Path) -> list[str]:
        return [word.replace(placeholder, str(path)) for word in self._template]

    def _one_by_one(self, files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        for key, path in files.items():
            output = path.with_suffix(".printed")
            failure = _run(self._filled("{wav}", path), output, self._timeout)
            if failure:
                raise DnakitError(f"key '{key}': {failure}")
            with located(f"key '{key}': the recogniser's output"):
                printed = "\n".join(line for _, line in read_lines(output))
            yield key, transcript_in(printed)

    def _drop_status_lines(self, output: Path, keys: Mapping[str, Path]) -> None:
        lines = [line for _, line in read_lines(output) if line.strip()]
        is_keyed = [line.split()[0] in keys or line.split(" ")[0] in keys for line in lines]
        if not all(is_keyed) and not self._has_warned:
            example = lines[is_keyed.index(False)][:80]
            log.warning("lines of the recogniser's output that start with no key are left out, such as %r", example)
            self._has_warned = True
        output.write_text("".join(f"{line}\n" for line, keep in zip(lines, is_keyed, strict=True) if keep), "utf-8")

    def _all_at_once(self, files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        folder = next(iter(files.values())).parent
        script = folder / "wav.scp"
        output = folder / "printed"
        write_table(script, {key: str(path) for key, path in files.items()})
        failure = _run(self._filled("{scp}", script), output, self._timeout * len(files))
        if failure:
            # Its whole lines are finished work.
            output.write_bytes(output.read_bytes().rpartition(b"\n")[0])
        with located(failure or "the recogniser's output"):
            self._drop_status_lines(output, files)
            lines = read_text_table(output, files)
        yield from ((key, transcript_in(" ".join(lines[key]))) for key in files if key in lines)
        if failure:
            raise DnakitError(failure)
        for key in files:
            if key not in lines:
                raise DnakitError(f"'{self._template[0]}' printed no 'key words' line for '{key}'")

    def transcribe(self, files: Mapping[str, Path]) -> Iterator[tuple[str, str]]:
        return self._all_at_once(files) if "{scp}" in self._line else self._one_by_one(files)
