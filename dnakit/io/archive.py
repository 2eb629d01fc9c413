"""Tables of matrices: reading, random access and atomic writing."""

import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import IO, Self

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io import matrix as codec
from dnakit.io.commands import TableEntry, is_command, table_entry
from dnakit.io.matrix import MatrixStream
from dnakit.io.specifiers import parse_location, parse_rspecifier, parse_wspecifier
from dnakit.io.streams import describe, open_input, open_output
from dnakit.io.tables import Holder, Table
from dnakit.io.text import read_table

_SPOOL_BYTES = 1 << 24


@contextmanager
def open_matrix(location: str) -> Iterator[MatrixStream]:
    """Open one matrix: a file with no key, `archive:offset`, or a command, each with an optional range."""
    place = parse_location(location)
    if isinstance(location, TableEntry):
        table_entry(place.source)  # a range may hide the bar
    with open_input(place.source) as file:
        if place.offset is not None:
            if not file.seekable():
                raise DnakitError(f"{location}: an offset needs a regular file")
            file.seek(place.offset)
        with located(describe(location)):
            stream = codec.select(codec.read_matrix(file, place.rows), None, place.cols)
        yield replace(stream, blocks=codec.finite_blocks(stream.blocks))


@contextmanager
def _inline_matrix(file: io.BufferedReader) -> Iterator[MatrixStream]:
    stream = codec.read_matrix(file)
    try:
        yield replace(stream, blocks=codec.finite_blocks(stream.blocks))
    except DnakitError:
        with suppress(DnakitError):
            _drain(stream)
        raise
    _drain(stream)


def _drain(stream: MatrixStream) -> None:
    for _ in stream.blocks:
        pass


def matrix_table(rspecifier: str) -> Table[MatrixStream]:
    """The entries of a table of matrices, each as a stream of blocks."""
    return Table(rspecifier, Holder(open_matrix, _inline_matrix))


def load_matrix(location: str) -> np.ndarray:
    """The whole matrix at a location that `open_matrix` takes."""
    with open_matrix(location) as stream, located(describe(location)):
        return stream.matrix()


def read_matrices(rspecifier: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield (key, array) from any rspecifier, one entry at a time."""
    return matrix_table(rspecifier).map(lambda _, stream: stream.array())


def matrix_lookup(rspecifier: str) -> Callable[[str], np.ndarray]:
    """Random access by key. Scripts are read on demand; archives are held in memory."""
    specifier = parse_rspecifier(rspecifier)
    locations = read_table(specifier.source) if specifier.is_script else {}
    held = {} if specifier.is_script else dict(read_matrices(rspecifier))

    def lookup(key: str) -> np.ndarray:
        if key in locations:
            return load_matrix(table_entry(locations[key]))
        if key not in held:
            raise DnakitError(f"no entry for '{key}' in {describe(specifier.source)}")
        return np.atleast_2d(held[key])

    return lookup


class PendingMatrix:
    """Collects a matrix's blocks, on disk once large. An entry that fails half-way never reaches the output."""

    def __init__(self, text: bool, double: bool = False, is_vector: bool = False) -> None:
        self.text = text
        self.double = double
        self.is_vector = is_vector
        self.rows = self.cols = 0
        self._spool = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115 - closed by copy_to or when dropped

    def append(self, block: np.ndarray) -> None:
        if block.size:
            block = np.asarray(block, "<f8" if self.double else "<f4")
            if self.is_vector:
                block = block.reshape(1, -1)
                self.rows = 1
                self.cols += block.size
            else:
                self.rows = self.rows + len(block)
                self.cols = block.shape[1]
            self._spool.write(codec.text_rows(block, self.is_vector) if self.text else block.tobytes())

    def copy_to(self, file: IO[bytes]) -> int:
        """Write the object and return its size in bytes."""
        if self.text:
            head = b" ["
            tail = b"]\n" if self.rows else b" ]\n"
        else:
            head = b"\0B" + codec.binary_header(self.rows, self.cols, self.double, self.is_vector)
            tail = b""
        with self._spool:
            size = self._spool.tell()
            self._spool.seek(0)
            file.write(head)
            shutil.copyfileobj(self._spool, file)
            file.write(tail)
        return len(head) + size + len(tail)


class MatrixWriter:
    """Writes a table to any wspecifier. Files appear only when the `with` block ends without an error."""

    def __init__(self, wspecifier: str) -> None:
        self._specifier = parse_wspecifier(wspecifier)
        self._stack = ExitStack()
        self._archive: IO[bytes] | None = None
        self._script: IO[bytes] | None = None
        self._targets: dict[str, str] = {}
        self._position = 0

    def __enter__(self) -> Self:
        archive = self._specifier.archive
        script = self._specifier.script
        with ExitStack() as stack:
            if archive is None:
                self._targets = read_table(script or "-")
            else:
                if script is not None:
                    self._script = stack.enter_context(open_output(script))
                self._archive = stack.enter_context(open_output(archive))
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            self._stack.__exit__(kind, error, trace)
            return
        with self._stack:
            script = self._specifier.script
            for name in filter(None, (self._specifier.archive, script)) if self._archive else ():
                guard.check_output(name)  # before either is replaced
            if self._archive and self._script and script and not is_command(script) and os.path.isfile(script):
                # The archive is renamed first. An old script must not outlive it, pointing at wrong offsets.
                self._archive.flush()
                self._script.flush()
                if not os.path.islink(script) and not script.startswith("/dev/"):
                    os.unlink(script)

    def write(self, key: str, array: np.ndarray) -> None:
        """Write a matrix or vector: as doubles if it is float64, otherwise as floats."""
        array = np.asarray(array)
        if array.ndim not in (1, 2):
            raise DnakitError(f"key '{key}': expected a matrix or vector, got {array.ndim} dimensions")
        self.write_blocks(key, [np.atleast_2d(array)], array.dtype == np.float64, array.ndim == 1)

    def write_blocks(
        self, key: str, blocks: Iterable[np.ndarray], double: bool = False, is_vector: bool = False
    ) -> None:
        pending = self.begin(double, is_vector)
        for block in blocks:
            pending.append(block)
        self.commit(key, pending)

    def write_compressed(self, key: str, matrix: np.ndarray, method: int) -> None:
        if self._specifier.text or not matrix.size:
            self.write(key, matrix)
        else:
            self.write_bytes(key, codec.encode_compressed(matrix, method))

    def write_bytes(self, key: str, encoded: bytes) -> None:
        self._write_entry(key, lambda file: file.write(encoded))

    def write_file(self, key: str, path: Path) -> None:
        def copy(file: IO[bytes]) -> int:
            with path.open("rb") as source:
                shutil.copyfileobj(source, file)
                return source.tell()

        self._write_entry(key, copy)

    def begin(self, double: bool = False, is_vector: bool = False) -> PendingMatrix:
        return PendingMatrix(self._specifier.text, double, is_vector)

    def commit(self, key: str, pending: PendingMatrix) -> None:
        self._write_entry(key, pending.copy_to)

    def _write_entry(self, key: str, write: Callable[[IO[bytes]], int]) -> None:
        if key.encode().split() != [key.encode()]:
            raise DnakitError(f"{key!r} is not a valid key: it is empty or holds white space")
        if self._archive is None:
            if key not in self._targets:
                raise DnakitError(f"no entry for '{key}' in {self._specifier.script}")
            with open_output(table_entry(self._targets[key])) as file:
                write(file)
            return
        self._position += self._archive.write(key.encode() + b" ")
        if self._script:
            self._script.write(f"{key} {self._specifier.archive}:{self._position}\n".encode())
        self._position += write(self._archive)
        self._archive.flush()


def save_matrix(target: str, stream: MatrixStream, text: bool, double: bool = False) -> None:
    """Write one matrix with no key."""
    pending = PendingMatrix(text, double, stream.is_vector)
    for block in stream.blocks:
        pending.append(block)
    with open_output(target) as file:
        pending.copy_to(file)
