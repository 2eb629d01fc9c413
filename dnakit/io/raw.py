"""Headerless 16-bit little-endian PCM, as it arrives."""

import io
import logging
import re
import struct
from collections.abc import Iterator

import numpy as np

from dnakit.errors import DnakitError

FAILURE_MARK = b"\0"  # half a sample, which is all that raw PCM can say
_HEAD_BYTES = 12
_WAV = re.compile(rb"RIFF....WAVE", re.DOTALL)
_OTHER_HEADERS = re.compile(
    rb"(RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|\.snd\0\0|caff\0\x01|NIST_1A|fLaC|OggS|ID3[\2-\4]\0|"
    rb"....ftyp|\x1a\x45\xdf\xa3|#!AMR|wvpk",
    re.DOTALL,
)
_FORMAT_CHUNK = struct.Struct("<HHIIHH")  # the encoding, channels, rate, bytes a second and a sample, and bits
_PCM_ENCODINGS = (1, 0xFFFE)
_LARGEST_CHUNK = 1 << 20


def _skip_wav_header(file: io.BufferedReader, rate: int, channels: int) -> None:
    """A recorder's WAV output is as good as raw, if its header says what the options do."""
    stated = None
    while len(header := file.read(8)) == 8 and header[:4] != b"data":
        size = int.from_bytes(header[4:], "little")
        chunk = file.read(min(size + size % 2, _LARGEST_CHUNK))
        if header[:4] == b"fmt " and len(chunk) >= _FORMAT_CHUNK.size:
            stated = _FORMAT_CHUNK.unpack_from(chunk)
    if not stated:
        raise DnakitError("it starts with a damaged WAV header, so it is no raw PCM")
    encoding, stated_channels, stated_rate, _, _, bits = stated
    if encoding not in _PCM_ENCODINGS or (stated_channels, stated_rate, bits) != (channels, rate, 16):
        raise DnakitError(
            f"it starts with a WAV header for {stated_channels} channel(s) of {bits} bits at {stated_rate} Hz, and "
            f"--raw takes it for {channels} of 16-bit PCM at {rate}; leave out --raw, or send raw PCM"
        )


def pcm_blocks(file: io.BufferedReader, rate: int, channels: int, name: str) -> Iterator[np.ndarray]:
    """Whatever has arrived, at once, as (samples, channels). A live source must not wait for a buffer to fill."""
    held = file.read(_HEAD_BYTES)
    if _OTHER_HEADERS.match(held):
        raise DnakitError("it starts with an audio file's header, so it is no raw PCM; leave out --raw")
    if _WAV.match(held):
        _skip_wav_header(file, rate, channels)
        logging.getLogger("dnakit").warning("%s: it starts with a WAV header, which is left out", name)
        held = b""
    width = 2 * channels
    while True:
        whole = len(held) // width * width
        yield np.frombuffer(held[:whole], "<i2").reshape(-1, channels)
        data = file.read1(1 << 16)
        held = held[whole:] + data
        if not data:
            break
    if held:
        cause = f"the raw input ends inside a sample, with {len(held)} byte(s) left over"
        raise DnakitError(f"truncated: {cause}, as when an earlier tool of the pipe fails")
