"""Recordings that were joined end to end, as by `cat` or by a browser that was stopped and started.

FFmpeg reads the first of them and drops the others, or parts of them, so each is handed to it alone.
"""

import io
import mmap
import os
import re
from itertools import pairwise
from typing import IO, Any

# What each kind of file starts with, and where in that the bytes lie that are quick to search for.
_SIGNATURES = (
    (re.compile(rb"\0\0\0.ftyp[\w ]{4}", re.DOTALL), b"ftyp", 4),  # MP4
    (re.compile(rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81\x01", re.DOTALL), b"\x1a\x45\xdf\xa3", 0),  # Matroska
    (re.compile(rb"#!AMR(-WB)?\n"), b"#!AMR", 0),
    (re.compile(rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11\xa6\xd9"), b"\x30\x26\xb2\x75", 0),  # ASF
    (re.compile(rb"FLV\x01.\0\0\0\x09", re.DOTALL), b"FLV\x01", 0),
    (re.compile(rb"RIFF.{4}AVI LIST", re.DOTALL), b"AVI LIST", 8),
    (re.compile(rb"caff\0\x01\0\0desc"), b"caff", 0),
    (re.compile(rb"\.snd\0\0...{4}\0\0\0.\0", re.DOTALL), b".snd", 0),
    (re.compile(rb"FORM.{4}AIF[FC]", re.DOTALL), b"FORM", 0),
    (re.compile(rb"RF64.{4}WAVEds64", re.DOTALL), b"RF64", 0),
    (re.compile(rb"NIST_1A\n"), b"NIST_1A", 0),
    (re.compile(rb"riff\x2e\x91\xcf\x11\xa5\xd6"), b"riff\x2e\x91", 0),  # Wave64
    (re.compile(rb"wvpk.{12}\0\0\0\0.{5}[\x08-\x0f\x18-\x1f]", re.DOTALL), b"wvpk", 0),  # a block at sample 0
)
_OGG_FIRST_PAGE = b"OggS\0\x02"
_OGG_HEADER_BYTES = 27


class FileSlice(io.RawIOBase):
    """A stretch of an open file, as a file with no name."""

    def __init__(self, file: IO[bytes], start: int, stop: int) -> None:
        self._descriptor = file.fileno()
        self._start = start
        self._size = stop - start
        self._position = 0

    @classmethod
    def of(cls, file: IO[bytes]) -> "FileSlice":
        return cls(file, 0, os.fstat(file.fileno()).st_size)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = max(origin + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        os.lseek(self._descriptor, self._start + self._position, os.SEEK_SET)
        data = os.read(self._descriptor, min(len(buffer), self._size - self._position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _occurrences(data: mmap.mmap, wanted: bytes) -> list[int]:
    positions = [data.find(wanted, 0)]
    while positions[-1] >= 0:
        positions.append(data.find(wanted, positions[-1] + 1))
    return positions[:-1]


def _ogg_starts(data: mmap.mmap) -> list[int]:
    """Each track begins with a page of its own. Those of one file follow each other directly."""
    starts = []
    previous_end = None
    for position in _occurrences(data, _OGG_FIRST_PAGE):
        if position != previous_end:
            starts.append(position)
        table = position + _OGG_HEADER_BYTES
        segments = sum(data[table - 1 : table])
        previous_end = table + segments + sum(data[table : table + segments])
    return starts


def _starts(data: mmap.mmap) -> list[int]:
    if data[: len(_OGG_FIRST_PAGE)] == _OGG_FIRST_PAGE:
        return _ogg_starts(data)
    for pattern, key, offset in _SIGNATURES:
        if pattern.match(data):
            candidates = [position - offset for position in _occurrences(data, key) if position >= offset]
            return [start for start in candidates if pattern.match(data, start)]
    return [0]


def joined_files(file: IO[bytes]) -> list[FileSlice]:
    """The files that a non-empty file consists of: mostly just one."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return [FileSlice(file, start, stop) for start, stop in pairwise([*_starts(data), len(data)])]
