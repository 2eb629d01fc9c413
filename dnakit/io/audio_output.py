"""The one writer of audio: the format that a name's suffix implies, whole or not at all."""

import io
import logging
import os
import shutil
import tempfile
import wave
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile

from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE
from dnakit.io.audio_folders import AUDIO_SUFFIXES
from dnakit.io.channel_order import SURROUND_IN_OGG
from dnakit.io.commands import is_command
from dnakit.io.streams import Name, open_output
from dnakit.options import Options, option
from dnakit.util.interrupts import held_back

_CONTAINERS = {
    ".wav": "WAV", ".wave": "WAV", ".flac": "FLAC", ".ogg": "OGG", ".oga": "OGG", ".opus": "OGG", ".mp3": "MP3",
    ".sph": "NIST", ".nist": "NIST", ".au": "AU", ".snd": "AU", ".aif": "AIFF", ".aiff": "AIFF", ".aifc": "AIFF",
    ".w64": "W64", ".caf": "CAF", ".rf64": "RF64",
}  # fmt: skip
_HEADERLESS = {".raw", ".pcm", ".s16", ".sln", ".gsm", ".ul", ".al", ".ulaw", ".alaw", ".vox"}
_LOSSLESS = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
_LIKE = {"ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32", "DWVW_24": "PCM_24"}
_SUBTYPES = {"16": "PCM_16", "24": "PCM_24", "32": "FLOAT"}
_RATES = {
    "OPUS": (8000, 12000, 16000, 24000, 48000),
    "MPEG_LAYER_III": (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000),
}
_HIGHEST_RATES = {"OGG": 200_000, "FLAC": 655_350}
_MOST_CHANNELS = {"MP3": 2, "FLAC": 8}
_MOST_BYTES = {"WAV": 2**32 - 1, "AIFF": 2**32 - 1}
# Vorbis's encoder puts all that it is given on the stack.
_PIECE_SAMPLES = 8192
_SPOOLED_BYTES = 1 << 24
_LARGEST = FULL_SCALE - 1
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class BitsOptions(Options):
    """The option of every command that writes audio."""

    HEADING = "Input and output"
    bits: str = option(
        "", "Bits a sample in the audio written; Kaldi reads only 16, and 32 is float", choices=("", *_SUBTYPES)
    )

    def subtype(self, otherwise: str) -> str:
        """libsndfile's name for the chosen encoding, or `otherwise` if none was chosen."""
        return _SUBTYPES.get(self.bits, otherwise)


def to_int16(samples: np.ndarray) -> np.ndarray:
    """Rounded and clipped, little-endian."""
    return np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2")


def wav_bytes(samples: np.ndarray, rate: int) -> bytes:
    """A mono 16-bit WAV file."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, rate, len(samples), "NONE", ""))
        file.writeframes(to_int16(samples).tobytes())
    return buffer.getvalue()


def can_write(suffix: str) -> bool:
    """Whether a suffix such as ".flac" names a format that is written."""
    return suffix.lower() in _CONTAINERS


def _fitting_subtype(container: str, wanted: str) -> str:
    """8-bit and lossy encodings would put noise back, so they are used only where nothing else fits."""
    wanted = _LIKE.get(wanted, wanted)
    if wanted in _LOSSLESS:
        if soundfile.check_format(container, wanted):
            return wanted
        if wanted != "PCM_16" and soundfile.check_format(container, "PCM_24"):
            return "PCM_24"
    return str(soundfile.default_subtype(container))


def _output_format(name: Name, rate: int, channels: int, subtype: str) -> tuple[str, str]:
    suffix = "" if isinstance(name, str) and is_command(name) else Path(name).suffix.lower()
    if suffix and suffix not in _CONTAINERS:
        if suffix in AUDIO_SUFFIXES | _HEADERLESS or suffix[1:].upper() in soundfile.available_formats():
            hint = "; raw PCM needs --raw" if suffix in _HEADERLESS else ""
            raise DnakitError(f"{name}: cannot write {suffix}; name a .wav, .flac, .ogg, .opus or .mp3{hint}")
        log.warning("%s: '%s' names no audio format; writing WAV", name, suffix)
    container = _CONTAINERS.get(suffix, "WAV")
    subtype = "OPUS" if suffix == ".opus" else _fitting_subtype(container, subtype)
    if rate not in _RATES.get(subtype, [rate]) or rate > _HIGHEST_RATES.get(container, rate):
        raise DnakitError(f"{name}: {suffix} cannot hold a sample rate of {rate} Hz; name a .wav")
    if channels > _MOST_CHANNELS.get(container, channels):
        raise DnakitError(f"{name}: {suffix} cannot hold {channels} channels; name a .wav")
    if container == "OGG" and channels in SURROUND_IN_OGG:
        harm = "which changes their order or leaves one only its bass"
        raise DnakitError(
            f"{name}: {suffix} takes {channels} channels for surround sound, {harm}; name a .flac or .wav"
        )
    return container, subtype


class _Watched:
    """A file that keeps its first error. The encoders drop errors that come while they close."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._error: BaseException | None = None

    def _attempt(self, action: Callable[..., int], *arguments: Any) -> int:
        try:
            return action(*arguments)
        except BaseException as error:  # it cannot pass through libsndfile
            self._error = self._error or error
            return 0

    def write(self, data: bytes) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._attempt(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._attempt(self._file.tell)

    def readinto(self, buffer: Any) -> int:
        return self._attempt(self._file.readinto, buffer)  # type: ignore[attr-defined]

    def check(self) -> None:
        if self._error:
            raise self._error


@contextmanager
def _encoder(file: _Watched, rate: int, channels: int, subtype: str, container: str) -> Iterator[soundfile.SoundFile]:
    sound = None
    try:
        with held_back():
            sound = soundfile.SoundFile(file, "w", rate, channels, subtype, format=container)
        yield sound
    finally:
        with held_back():
            if sound is not None:
                sound.close()


def _encode(block: np.ndarray, subtype: str) -> np.ndarray:
    if subtype == "PCM_16":
        return to_int16(block)
    scaled = np.asarray(block, np.float32) / np.float32(FULL_SCALE)
    return scaled if subtype in ("FLOAT", "DOUBLE") else np.clip(scaled, -1, 1 - 2.0**-23)


def _within_full_scale(name: Name, blocks: Iterable[np.ndarray], channels: int) -> Iterator[np.ndarray]:
    """Taking noise away can raise a peak. The whole recording is then turned down, so it has to be seen first."""
    excess = 1.0
    with tempfile.SpooledTemporaryFile(_SPOOLED_BYTES) as spool:
        for block in blocks:
            excess = max(excess, block.max(initial=0) / FULL_SCALE, -block.min(initial=0) / FULL_SCALE)
            spool.write(np.asarray(block, np.float32).tobytes())
        gain = np.float32(1 if excess == 1 else (_LARGEST - 1) / FULL_SCALE / excess)
        if gain < 0.99:
            log.info("%s: turned down by %.1f dB, so that it does not clip", name, -20 * np.log10(gain))
        spool.seek(0)
        while data := spool.read(4 * channels * _PIECE_SAMPLES):
            yield np.frombuffer(data, np.float32).reshape(-1, channels) * gain


def write_audio(name: Name, blocks: Iterable[np.ndarray], rate: int, channels: int = 1, subtype: str = "PCM_16") -> int:
    """Write int16-scale blocks, and return their length. Nothing clips."""
    container, subtype = _output_format(name, rate, channels, subtype)
    if subtype not in ("FLOAT", "DOUBLE"):
        blocks = _within_full_scale(name, blocks, channels)
    count = 0
    with open_output(name) as output, ExitStack() as stack:
        # The header is completed last, so only our own temporary file can be written directly.
        direct = output.seekable() and output.readable() and name != "-"
        file = output if direct else stack.enter_context(tempfile.TemporaryFile())
        watched = _Watched(file)
        try:
            with _encoder(watched, rate, channels, subtype, container) as sound:
                for block in blocks:
                    count = count + block.size
                    with held_back():
                        for start in range(0, len(block), _PIECE_SAMPLES):
                            sound.write(_encode(block[start : start + _PIECE_SAMPLES], subtype))
                    watched.check()
                    if watched.tell() > _MOST_BYTES.get(container, np.inf):
                        raise DnakitError(f"{name}: {container} cannot hold over 4 GB; name a .flac or .rf64")
        except soundfile.LibsndfileError as error:
            watched.check()
            raise DnakitError(f"{name}: cannot write {container} audio: {error.error_string}") from None
        watched.check()
        if not file.seek(0, os.SEEK_END):
            raise DnakitError(f"{name}: {container} cannot hold audio with no samples; name a .wav")
        if not direct:
            file.seek(0)
            shutil.copyfileobj(file, output)
    return count // channels
