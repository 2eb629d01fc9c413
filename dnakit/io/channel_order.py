"""Vorbis and Opus take three or more channels for loudspeakers, and store them in an order of their own.

A channel's number is its place in a WAV file of the same audio. FFmpeg decodes to that order; libsndfile does not.
"""

import os
import re
from typing import IO

# By the number of channels: where each of a WAV file's is stored. From the Vorbis I specification, which Opus follows.
_VORBIS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
SURROUND_IN_OGG = tuple(_VORBIS)
# libsndfile and SoX write the channels as they come, whatever the codec says. The comment header gives them away:
# in Opus, by naming nothing but the codec.
_VERBATIM_WRITER = re.compile(rb"libsndfile|SoX|OpusTags.{4}libopus [\w.-]+\0\0\0\0", re.DOTALL)
_HEAD_BYTES = 4096
_MAPPING_FAMILY = 18  # its place in an Opus header. Only family 1 has loudspeakers


def _head(file: IO[bytes]) -> bytes:
    position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    head = os.read(file.fileno(), _HEAD_BYTES)
    os.lseek(file.fileno(), position, os.SEEK_SET)
    return head


def decoded_order(file: IO[bytes], channels: int, by_ffmpeg: bool) -> list[int] | None:
    """Where a decoder gives each channel, if that is not in its place."""
    head = _head(file) if channels > 2 else b""
    if not head.startswith(b"OggS") or channels not in _VORBIS:
        return None
    opus = head.find(b"OpusHead", 0, 64)
    if not (head[opus + _MAPPING_FAMILY] == 1 if opus > 0 else b"\x01vorbis" in head[:64]):
        return None
    stored = _VORBIS[channels]
    if _VERBATIM_WRITER.search(head):
        return [stored.index(place) for place in range(channels)] if by_ffmpeg else None
    return None if by_ffmpeg else stored
