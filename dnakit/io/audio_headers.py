"""Where a header and the content disagree. libsndfile believes the header, or the file's size, and says nothing."""

import io
import mmap
import re
import shutil
import struct
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Literal

from dnakit.errors import DnakitError

JOINED = "several files are joined in it, as after 'cat'; join their audio instead, with sox"
Warn = Callable[[str], None]
# A pipe's audio is a copy of our own, and so is an archive's.
Origin = Literal["file", "pipe", "archive"]
# What ffmpeg, sox, arecord and others put in a header that they cannot come back to.
_UNKNOWN_SIZE_FROM = 0x7FFF0000
_LARGEST_SIZE = 0xFFFFFFFF
# A converter that estimates its length, as sox does for MP3, is off by a few frames.
_TOLERATED_SECONDS = 0.25
_PADDING_BYTES = 64
_WAV_HEADER = re.compile(rb"(RIFF|RF64)....WAVE[\w ]{4}", re.DOTALL)
# Of an Ogg page's header: the mark, the flags, the track's serial number, the page's number, and its segments.
_OGG_PAGE = struct.Struct("<4sxB8xII4xB")
_OGG_LAST_PAGE = 4


def missing_track(track: int, count: int) -> DnakitError:
    return DnakitError(f"no audio track {track}: it has {count}, counting from 0")


def spool(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - the stack closes it
    shutil.copyfileobj(file, copy)
    return copy


def _check_sphere(head: bytes, size: int) -> None:
    if b"shorten" in head:
        raise DnakitError("shorten-compressed SPHERE; list it in wav.scp as 'sph2pipe -f wav FILE |'")
    lines = (line.split() for line in head.splitlines())
    fields = {words[0]: words[2] for words in lines if len(words) == 3}
    counts = [fields.get(name, b"") for name in (b"sample_count", b"sample_n_bytes", b"channel_count")]
    if all(count.isdigit() for count in counts) and size < 1024 + int(counts[0]) * int(counts[1]) * int(counts[2]):
        raise DnakitError(f"truncated: the header promises {int(counts[0])} samples")


def _wav_layout(file: IO[bytes]) -> tuple[int, int, int] | None:
    """The offset of a RIFF file's samples, the size that its header claims for them, and their bytes a second."""
    file.seek(12)
    byte_rate = 0
    while len(header := file.read(8)) == 8:
        size = struct.unpack("<I", header[4:])[0]
        start = file.tell()
        if header[:4] == b"data":
            return start, size, byte_rate
        if header[:4] == b"fmt ":
            byte_rate = int.from_bytes(file.read(12)[8:], "little")
        file.seek(start + size + size % 2)
    return None


def _is_metadata(following: bytes, size: int) -> bool:
    """Whether the `size` bytes after the samples start with a chunk or a tag. Writers differ on the pad byte."""
    return following.lstrip(b"\0").startswith((b"ID3", b"TAG", b"APETAG")) or any(
        re.fullmatch(rb"[A-Za-z_][\w <>.-]{3}", chunk[:4]) and int.from_bytes(chunk[4:8], "little") <= size
        for chunk in (following, following[1:])
    )


def _has_another_wav(file: IO[bytes], start: int) -> bool:
    """Tags may lie between the two."""
    file.flush()
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return _WAV_HEADER.search(data, start) is not None


def _mend_wav(file: IO[bytes], size: int, origin: Origin, warn: Warn, stack: ExitStack) -> IO[bytes]:
    layout = _wav_layout(file)
    if not layout:
        return file
    offset, claimed, byte_rate = layout
    present = size - offset
    if present < claimed < _UNKNOWN_SIZE_FROM:
        shortfall = f"the header promises {claimed} bytes of audio, {present} are there"
        if origin != "pipe" or claimed - present > _TOLERATED_SECONDS * byte_rate:
            raise DnakitError(f"truncated: {shortfall}")
        warn(shortfall)
    file.seek(offset + claimed)
    following = file.read(16)
    surplus = present - claimed
    is_counted = claimed < _UNKNOWN_SIZE_FROM
    if (surplus > 0 or not is_counted) and _has_another_wav(file, offset + claimed if is_counted else offset):
        raise DnakitError(JOINED)
    if surplus > (_PADDING_BYTES if claimed else 0) and not _is_metadata(following, surplus):
        if present > _LARGEST_SIZE:
            raise DnakitError("more than the 4 GB that a WAV header can count; convert it to FLAC or RF64")
        if 0 < claimed < _UNKNOWN_SIZE_FROM:
            warn(f"the header counts {claimed} bytes of audio, {present} are there; all are read")
        file.seek(0)
        file = spool(file, stack) if origin == "file" else file
        for position, value in ((4, min(size - 8, _LARGEST_SIZE)), (offset - 4, present)):
            file.seek(position)
            file.write(struct.pack("<I", value))
    return file


def with_valid_header(file: IO[bytes], origin: Origin, warn: Warn, stack: ExitStack) -> IO[bytes]:
    """The file, or a copy of it whose header counts all of its audio."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(1024)
    if not head:
        raise DnakitError("empty file, not audio")
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, size)
    if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
        file = _mend_wav(file, size, origin, warn, stack)
    file.flush()
    return file


def check_counts(libsndfile_log: str, warn: Warn) -> None:
    """For AIFF, AU, CAF, Wave64 and RF64, whose mismatches libsndfile only notes in its log."""
    for stated, found in re.findall(r"(?:FORM|SSND|Size|riff|data|size)\s*: (\d+) \(should be (\d+)\)", libsndfile_log):
        if abs(int(stated) - int(found)) > _PADDING_BYTES and 0 < int(stated) < _UNKNOWN_SIZE_FROM:
            warn(f"the header counts {stated} bytes, {found} are there; some audio may be missing")
            return


def check_flac(file: IO[bytes]) -> None:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        second = data.find(b"fLaC\0\0\0\x22", data.find(b"fLaC") + 4)
        if second > 0:
            raise DnakitError(JOINED)


def has_xing_frame(file: IO[bytes]) -> bool:
    """Whether an MP3 states its length exactly, in its first frame."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        # An ID3 tag's size has seven bits in each byte.
        tag_size = sum(byte << shift for byte, shift in zip(data[6:10], (21, 14, 7, 0), strict=False))
        start = 10 + tag_size if data[:3] == b"ID3" else 0
        return re.search(rb"Xing|Info", data[start : start + 48]) is not None


def ogg_lacks_pages(file: IO[bytes], warn: Warn) -> bool:
    """Whether a page is missing or out of place. Warns of that, and of a stream that has no end."""
    next_numbers: dict[int, int] = {}
    has_ended = False
    position = 0
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while 0 <= position <= len(data) - _OGG_PAGE.size:
            mark, flags, track, number, segments = _OGG_PAGE.unpack_from(data, position)
            if mark != b"OggS":
                position = data.find(b"OggS", position)
                continue
            if next_numbers.get(track, number) != number:
                warn("pages of the Ogg stream are lost or damaged, and their audio is missing")
                return True
            next_numbers[track] = number + 1
            table = position + _OGG_PAGE.size
            position = table + segments + sum(data[table : table + segments])
            has_ended = bool(flags & _OGG_LAST_PAGE) and position <= len(data)
    if not has_ended:
        warn("the Ogg stream has no end mark; it may be cut short or damaged")
    return False


def ogg_has_tracks(file: IO[bytes]) -> bool:
    """Whether its second page begins a track too."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        second = data.find(b"OggS", 4)
        return second > 0 and data[second + 4 : second + 6] == b"\0\x02"
