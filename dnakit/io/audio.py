"""The one reader of audio. Whatever the file holds, samples come out as float32 on the int16 scale."""

import io
import os
import shutil
import struct
import tempfile
import wave
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from dnakit.errors import DnakitError, located
from dnakit.io.specifiers import parse_location
from dnakit.io.streams import Name, describe, open_input, open_output
from dnakit.io.tables import Holder, Table

FULL_SCALE = 32768.0
MAX_SAMPLE_RATE = 768_000
MIN_SAMPLE_RATE = 1000
AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au"}
_BLOCK_SAMPLES = 1 << 16
_MAX_AMPLITUDE = 1e12
# What ffmpeg, sox, arecord and others put in a header that they cannot come back to.
_UNKNOWN_SIZE_FROM = 0x7FFF0000


class Audio:
    """An open recording, read in blocks of shape (samples, channels)."""

    def __init__(self, sound: soundfile.SoundFile) -> None:
        self._sound = sound
        self.rate: int = sound.samplerate
        self.channels: int = sound.channels
        self.length: int = sound.frames
        self.subtype: str = sound.subtype

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        position, stop = start, self.length if stop is None else min(stop, self.length)
        step = max(_BLOCK_SAMPLES // self.channels, 1)
        try:
            if start or self._sound.tell():
                self._sound.seek(min(start, self.length))
            while position < stop:
                block = self._read(min(step, stop - position))
                if not len(block):
                    # An MP3's length is only an estimate.
                    if self._sound.format == "MP3":
                        return
                    raise DnakitError(f"truncated: the audio ends at sample {position} of {self.length}")
                position += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            raise DnakitError(f"damaged audio near sample {position}: {error.error_string}") from None

    def _read(self, count: int) -> np.ndarray:
        if self.subtype == "PCM_16":
            return self._sound.read(count, "int16", always_2d=True).astype(np.float32)
        block = self._sound.read(count, "float32", always_2d=True)
        if not (np.abs(block) < _MAX_AMPLITUDE / FULL_SCALE).all():
            raise DnakitError("the audio holds NaN, infinite or absurdly large samples")
        return block * np.float32(FULL_SCALE)

    def channel_blocks(self, channel: int, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        if channel >= self.channels:
            raise DnakitError(f"channel {channel} was asked for, but the audio has {self.channels} (from 0)")
        return (block[:, channel] for block in self.blocks(start, stop))

    def read(self, channel: int = 0, start: int = 0, stop: int | None = None) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.float32), *self.channel_blocks(channel, start, stop)])


def _wav_data_chunk(file: IO[bytes]) -> tuple[int, int] | None:
    """The offset of a RIFF file's samples and the size that its header claims for them."""
    file.seek(12)
    while len(header := file.read(8)) == 8:
        size = struct.unpack("<I", header[4:])[0]
        if header[:4] == b"data":
            return file.tell(), size
        file.seek(size + size % 2, io.SEEK_CUR)
    return None


def _spool(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - the stack closes it
    shutil.copyfileobj(file, copy)
    return copy


def _check_sphere(head: bytes, size: int) -> None:
    if b"shorten" in head:
        raise DnakitError("shorten-compressed SPHERE; list it in wav.scp as 'sph2pipe -f wav FILE |'")
    fields = {words[0]: words[2] for line in head.splitlines() if len(words := line.split()) == 3}
    counts = [fields.get(name, b"") for name in (b"sample_count", b"sample_n_bytes", b"channel_count")]
    if all(count.isdigit() for count in counts) and size < 1024 + int(counts[0]) * int(counts[1]) * int(counts[2]):
        raise DnakitError(f"truncated: the header promises {int(counts[0])} samples")


def _with_sound_header(file: IO[bytes], piped: bool, stack: ExitStack) -> IO[bytes]:
    """Refuse what libsndfile would misread in silence, and mend a WAV header that has no length."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(1024)
    if not head:
        raise DnakitError("empty file, not audio")
    if head.startswith(b"NIST_1A"):
        _check_sphere(head, size)
    if head.startswith(b"RIFF") and (chunk := _wav_data_chunk(file)):
        offset, claimed = chunk
        present = size - offset
        riff_size = struct.unpack("<I", head[4:8])[0]
        if claimed == 0 and present and (piped or riff_size + 8 != size):
            file.seek(0)
            file = file if piped else _spool(file, stack)
            for position, value in ((4, size - 8), (offset - 4, present)):
                file.seek(position)
                file.write(struct.pack("<I", min(value, 0xFFFFFFFF)))
        elif present < claimed < _UNKNOWN_SIZE_FROM:
            raise DnakitError(f"truncated: the header promises {claimed} bytes of audio, {present} are there")
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return file


def _decode(file: IO[bytes], piped: bool, stack: ExitStack) -> Audio:
    file = _with_sound_header(file, piped, stack)
    try:
        # libsndfile closes the descriptor when it fails, whatever it is told, so it gets its own.
        sound = stack.enter_context(soundfile.SoundFile(os.dup(file.fileno())))
    except soundfile.LibsndfileError as error:
        hint = " Raw PCM needs 'denoise-wav --raw'." if piped else ""
        raise DnakitError(f"not readable as audio: {error.error_string}{hint}") from None
    if not MIN_SAMPLE_RATE <= sound.samplerate <= MAX_SAMPLE_RATE:
        raise DnakitError(f"sample rate {sound.samplerate} is outside {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz")
    return Audio(sound)


def _decode_aurora(file: IO[bytes], stack: ExitStack) -> Audio:
    """Aurora 2's .08 files have no header: 16-bit big-endian samples at 8 kHz."""
    layout = {"samplerate": 8000, "channels": 1, "subtype": "PCM_16", "endian": "BIG", "format": "RAW"}
    return Audio(stack.enter_context(soundfile.SoundFile(os.dup(file.fileno()), **layout)))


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
        yield _decode(copy, True, stack)


@contextmanager
def open_audio(name: Name) -> Iterator[Audio]:
    """Open a file, `-`, `command |` or `archive:offset`. Pipes are first copied to a temporary file."""
    with ExitStack() as stack:
        place = parse_location(name) if isinstance(name, str) and not os.path.exists(name) else None
        if place and place.offset is not None:
            archive = stack.enter_context(open_input(Path(place.source)))
            archive.seek(place.offset)
            yield stack.enter_context(_inline_audio(archive))
            return
        piped = name == "-" or not os.path.isfile(name)
        if piped:
            # Leaving this block checks the command's exit status before any sample is used.
            with open_input(name) as pipe:
                file = _spool(pipe, stack)
        else:
            file = stack.enter_context(open_input(Path(name)))
        with located(describe(name)):
            audio = _decode_aurora(file, stack) if Path(name).suffix == ".08" else _decode(file, piped, stack)
        yield audio


def audio_table(rspecifier: str) -> Table[Audio]:
    return Table(rspecifier, Holder(open_audio, _inline_audio))


def read_audio(name: Name, channel: int = 0) -> tuple[np.ndarray, int]:
    """One channel of a recording as float32 on the int16 scale, and its sample rate."""
    with open_audio(name) as audio, located(describe(name)):
        return audio.read(channel), audio.rate


def resample_blocks(blocks: Iterable[np.ndarray], rate: float, new_rate: float) -> Iterator[np.ndarray]:
    if rate == new_rate:
        yield from blocks
        return
    import soxr

    stream = soxr.ResampleStream(rate, new_rate, 1, "float32")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block, np.float32))
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    return np.concatenate(list(resample_blocks([samples], rate, new_rate)))


def to_int16(samples: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2")


def wav_bytes(samples: np.ndarray, rate: int) -> bytes:
    """A mono 16-bit WAV file."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, rate, len(samples), "NONE", ""))
        file.writeframes(to_int16(samples).tobytes())
    return buffer.getvalue()


def _output_format(name: Name, subtype: str) -> tuple[str, str]:
    suffix = Path(name).suffix.lower()
    formats = {".flac": "FLAC", ".ogg": "OGG", ".oga": "OGG", ".mp3": "MP3", ".sph": "NIST", ".au": "AU"}
    container = {**formats, ".aif": "AIFF", ".aiff": "AIFF"}.get(suffix, "WAV")
    # 8-bit and lossy encodings would put noise back, so they are kept only where nothing else fits.
    kept = subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE") and soundfile.check_format(container, subtype)
    return container, subtype if kept else soundfile.default_subtype(container)


def write_audio(
    name: Name, blocks: Iterable[np.ndarray], rate: int, channels: int = 1, subtype: str = "PCM_16"
) -> None:
    """Write int16-scale blocks, in the format that the name's suffix implies. Only FLOAT never clips."""
    container, subtype = _output_format(name, subtype)
    with open_output(name) as output, ExitStack() as stack:
        # The header is completed last, so only our own temporary file can be written directly.
        direct = output.seekable() and output.readable() and name != "-"
        file = output if direct else stack.enter_context(tempfile.TemporaryFile())
        try:
            with soundfile.SoundFile(os.dup(file.fileno()), "w", rate, channels, subtype, format=container) as sound:
                for block in blocks:
                    sound.write(_encode(block, subtype))
        except (soundfile.LibsndfileError, AssertionError) as error:
            cause = getattr(error, "error_string", "a short write")
            raise OSError(None, f"cannot write {container} audio (is the disk full?): {cause}", str(name)) from None
        if not direct:
            os.lseek(file.fileno(), 0, os.SEEK_SET)
            while piece := os.read(file.fileno(), 1 << 20):
                output.write(piece)


def _encode(block: np.ndarray, subtype: str) -> np.ndarray:
    if subtype == "PCM_16":
        return to_int16(block)
    scaled = np.asarray(block, np.float32) / np.float32(FULL_SCALE)
    return scaled if subtype in ("FLOAT", "DOUBLE") else np.clip(scaled, -1, 1 - 2.0**-23)


def find_audio(folder: Path) -> list[Path]:
    """The audio files below a folder, in order, without hidden ones."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in AUDIO_SUFFIXES
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
