"""The one reader of audio. Whatever the file holds, samples come out as float32 on the int16 scale."""

import hashlib
import io
import logging
import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import soundfile

from dnakit.errors import DnakitError, located
from dnakit.features.options import FULL_SCALE
from dnakit.io import audio_headers as headers
from dnakit.io.joined_files import joined_files
from dnakit.io.side_by_side import SideBySide
from dnakit.io.sndfile import BLOCK_SAMPLES, SndfileSource
from dnakit.io.specifiers import parse_location
from dnakit.io.streams import EARLIER_FAILURE, FAILURE_MARK, Name, describe, open_input
from dnakit.io.tables import Holder, Table
from dnakit.options import Options, option
from dnakit.util.interrupts import held_back

if TYPE_CHECKING:
    from dnakit.io.ffmpeg import FfmpegSource

MAX_SAMPLE_RATE = 768_000
MIN_SAMPLE_RATE = 1000
_MAX_AMPLITUDE = 1e12
_INVERTED = -0.7  # a correlation with the first channel
_SILENT_PEAK = 4 / FULL_SCALE  # an empty track may hold dither
_UNRECOGNISED = 1  # libsndfile's code for a format that it does not know
_AURORA_LAYOUT = {"samplerate": 8000, "channels": 1, "subtype": "PCM_16", "endian": "BIG", "format": "RAW"}
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class AudioTrackOptions(Options):
    """The option of every command that reads users' recordings."""

    HEADING = "Input and output"
    audio_track: str = option("", "Of a video's audio tracks: the one to read, from 0, or all for all as channels")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.audio_track in ("", "all") or self.audio_track.isdecimal()):
            raise DnakitError(f"audio-track: expected a number from 0, or all, got {self.audio_track!r}")


def mixed_down(block: np.ndarray) -> np.ndarray:
    """The mean of (samples, channels). A channel that is wired the other way round would cancel, so it is turned."""
    if block.shape[1] == 1:
        return block[:, 0]
    products = block.T.astype(np.float64) @ block
    is_inverted = products[0] < _INVERTED * np.sqrt(products[0, 0] * products.diagonal())
    return block @ np.where(is_inverted, -1, 1).astype(np.float32) / np.float32(block.shape[1])


class Audio:
    """An open recording, read in blocks of shape (samples, channels)."""

    digest = ""  # of the bytes that came through a pipe
    track = ""  # as `--audio-track` would name it, if the file has several

    def __init__(self, source: "SndfileSource | FfmpegSource | SideBySide", stack: ExitStack) -> None:
        if not MIN_SAMPLE_RATE <= source.rate <= MAX_SAMPLE_RATE:
            raise DnakitError(f"sample rate {source.rate} is outside {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz")
        self._source = source
        self._stack = stack
        self.rate: int = source.rate
        self.channels: int = source.channels
        self.subtype: str = source.subtype

    @cached_property
    def _seekable(self) -> SndfileSource:
        """Audio that cannot seek, or whose length is not known, is decoded once into a temporary file."""
        if isinstance(self._source, SndfileSource) and self._source.exact_length is not None:
            return self._source
        file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - the stack closes it
        for block in self._source.blocks():
            file.write(block.tobytes())
        file.flush()
        layout = {"samplerate": self.rate, "channels": self.channels, "subtype": "FLOAT", "format": "RAW"}
        self._source = copy = SndfileSource(file, log.warning, **layout)
        self._stack.callback(copy.close)
        return copy

    @property
    def length(self) -> int:
        return self._seekable.exact_length or 0

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """From sample `start` to before `stop`."""
        left = np.inf if stop is None else stop - start
        if start and start >= self.length:
            return
        step = int(min(BLOCK_SAMPLES, left * self.channels))
        for decoded in self._seekable.blocks(start, step) if start else self._source.blocks():
            block = decoded[: int(max(min(left, len(decoded)), 0))]
            if self.subtype in ("FLOAT", "DOUBLE") and not (np.abs(block) < _MAX_AMPLITUDE / FULL_SCALE).all():
                raise DnakitError("the audio holds NaN, infinite or absurdly large samples")
            yield block * np.float32(FULL_SCALE)
            left -= len(block)
            if left <= 0:
                return

    def channel_blocks(self, channel: int | None, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """The same for one channel, counted from 0. With none named, all are mixed, so that no party is lost."""
        if channel is None:
            return map(mixed_down, self.blocks(start, stop))
        if not 0 <= channel < self.channels:
            raise DnakitError(f"channel {channel} was asked for, but the audio has {self.channels} (from 0)")
        return (block[:, channel] for block in self.blocks(start, stop))

    def read(self, channel: int | None = None, start: int = 0, stop: int | None = None) -> np.ndarray:
        """One channel, whole."""
        return np.concatenate([np.zeros(0, np.float32), *self.channel_blocks(channel, start, stop)])


def _needs_ffmpeg(source: SndfileSource, file: IO[bytes], warn: headers.Warn) -> bool:
    """Whether libsndfile would leave out or misplace audio: in joined files, around gaps, or where the rate changes."""
    if source.format == "FLAC":
        headers.check_flac(file)
    elif source.format in ("AIFF", "AU", "CAF", "W64", "RF64", "NIST"):
        if len(joined_files(file)) > 1:
            raise DnakitError(headers.JOINED)
        headers.check_counts(source.log, warn)
    elif source.format == "OGG":
        return len(joined_files(file)) > 1 or _ogg_has_gaps(source, file, warn)
    elif source.format.startswith("WAV") and source.subtype.startswith("MPEG"):
        return True  # libsndfile stops at the length that it estimates
    elif source.format == "MP3":
        from dnakit.io.ffmpeg import is_plain_mp3

        with suppress(DnakitError):
            return not is_plain_mp3(file, source.stated_length)
    return False


def _ogg_has_gaps(source: SndfileSource, file: IO[bytes], warn: headers.Warn) -> bool:
    if headers.ogg_lacks_pages(file, warn):
        return True
    if source.subtype != "OPUS":
        return False
    from dnakit.io.ffmpeg import has_gaps

    with suppress(DnakitError):
        return has_gaps(file)
    return False


class _AmbiguousTracksError(DnakitError):
    pass


def _track_with_sound(file: IO[bytes], count: int) -> int:
    from dnakit.io.ffmpeg import FfmpegSource

    def has_sound(track: int) -> bool:
        with suppress(DnakitError):  # which an empty track raises
            blocks = FfmpegSource(file, lambda _: None, None, track).blocks()
            return any(np.abs(block).max(initial=0) > _SILENT_PEAK for block in blocks)
        return False

    sounding = list(filter(has_sound, range(count)))
    if len(sounding) > 1:
        numbers = ", ".join(map(str, sounding))
        raise _AmbiguousTracksError(f"its audio tracks {numbers} all hold sound; choose with --audio-track=N, or all")
    return sounding[0] if sounding else 0


def _by_ffmpeg(file: IO[bytes], warn: headers.Warn, rate: int | None, track: str, stack: ExitStack) -> Audio:
    from dnakit.io.ffmpeg import FfmpegSource, count_tracks

    count = count_tracks(file)
    track = track or (str(_track_with_sound(file, count)) if count > 1 else "0")
    if track.isdecimal() or count == 1:
        audio = Audio(FfmpegSource(file, warn, rate, int(track) if track.isdecimal() else 0), stack)
    else:
        tracks = [FfmpegSource(file, warn, None, number) for number in range(count)]
        for source in tracks:
            source.rate = max(other.rate for other in tracks)  # so that none loses its treble
        audio = Audio(SideBySide(tracks), stack)
    audio.track = track if count > 1 else ""
    return audio


@held_back()
def _decode(file: IO[bytes], name: str, origin: headers.Origin, stack: ExitStack, track: str = "") -> Audio:
    @cache
    def warn(message: str) -> None:
        log.warning("%s: %s", name, message)

    # Aurora 2's .08 files have no header.
    layout = _AURORA_LAYOUT if origin == "file" and name.endswith(".08") else {}
    if not layout:
        file = headers.with_valid_header(file, origin, warn, stack)
    refusal = ""
    rate = None
    try:
        source = SndfileSource(file, warn, **layout)
    except soundfile.LibsndfileError as error:
        refusal = error.error_string if error.code != _UNRECOGNISED else ""
    else:
        stack.callback(source.close)
        # An Ogg file can hold several tracks, of which libsndfile sees the first.
        has_tracks = source.format == "OGG" and headers.ogg_has_tracks(file)
        if not (has_tracks or _needs_ffmpeg(source, file, warn)):
            if track.isdecimal() and int(track):
                raise headers.missing_track(int(track), 1)
            if source.format in ("OGG", "MP3"):
                source.rewind()  # the checks have moved the file's position
            return Audio(source, stack)
        rate = None if has_tracks else source.rate  # FFmpeg would give Opus at 48 kHz
    try:
        audio = _by_ffmpeg(file, warn, rate, track, stack)
    except _AmbiguousTracksError:
        raise
    except DnakitError as error:
        hint = "; raw PCM needs 'denoise-wav --raw'" if origin == "pipe" or name.endswith((".raw", ".pcm")) else ""
        raise DnakitError(f"not readable as audio: {refusal or error}{hint}") from None
    if refusal:
        warn(f"libsndfile refuses it ({refusal.rstrip('.')}), so what FFmpeg reads of it may not be whole")
    return audio


@contextmanager
def _inline_audio(file: io.BufferedReader) -> Iterator[Audio]:
    """A WAV file inside an archive, as Kaldi's wav-copy and extract-segments write them."""
    header = file.read(8)
    if len(header) < 8 or not header.startswith(b"RIFF"):
        raise DnakitError(f"expected WAV data, found {header!r}; a list of files needs 'scp:'")
    with ExitStack() as stack:
        copy = stack.enter_context(tempfile.TemporaryFile())
        copy.write(header)
        missing = struct.unpack("<I", header[4:])[0] or 0xFFFFFFFF
        while missing and (piece := file.read(min(missing, 1 << 20))):
            missing -= copy.write(piece)
        yield _decode(copy, "a WAV file in an archive", "archive", stack)


@contextmanager
def open_audio(name: Name, track: str = "") -> Iterator[Audio]:
    """Open a file, `-`, `command |` or `archive:offset`. Pipes are first copied to a temporary file.

    `track` is as `--audio-track` takes it.
    """
    with ExitStack() as stack:
        place = parse_location(name) if isinstance(name, str) and not os.path.exists(name) else None
        if place and place.offset is not None:
            archive = stack.enter_context(open_input(Path(place.source)))
            archive.seek(place.offset)
            yield stack.enter_context(_inline_audio(archive))
            return
        piped = name == "-" or not os.path.isfile(name)
        digest = ""
        if piped:
            # Leaving this block checks the command's exit status before any sample is used.
            with open_input(name) as pipe:
                file = headers.spool(pipe, stack)
            file.seek(0)
            if file.read(len(FAILURE_MARK)) == FAILURE_MARK:
                raise DnakitError(f"{describe(name)}: {EARLIER_FAILURE}")
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]  # type: ignore[call-overload]
        else:
            file = stack.enter_context(open_input(Path(name)))
        with located(describe(name)):
            audio = _decode(file, describe(name), "pipe" if piped else "file", stack, track)
        audio.digest = digest
        yield audio


def audio_table(rspecifier: str, track: str = "") -> Table[Audio]:
    """The entries of a wav.scp, or of an archive of WAV files."""
    return Table(rspecifier, Holder(partial(open_audio, track=track), _inline_audio))


def read_audio(name: Name, channel: int | None = None, *, audio_track: int | str = "") -> tuple[np.ndarray, int]:
    """One channel of a file, or the mean of all, as float32 on the int16 scale; and its sample rate.

    Of several audio tracks, `audio_track` chooses one, from 0, or with "all" takes them all as channels.
    """
    track = AudioTrackOptions.from_mapping({"audio_track": audio_track}).audio_track
    with open_audio(name, track) as audio, located(describe(name)):
        return audio.read(channel), audio.rate
