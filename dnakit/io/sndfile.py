"""Reading through libsndfile."""

import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import soundfile

from dnakit.errors import DnakitError
from dnakit.io.audio_headers import Warn, has_xing_frame
from dnakit.io.channel_order import decoded_order

BLOCK_SAMPLES = 1 << 16
_UNKNOWN_LENGTH_FROM = 1 << 62
# In other encodings a sample depends on those before it, so a seek is inexact or impossible.
_EXACT = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Else soundfile seeks after every read, which empties an MP3's bit reservoir and fails on GSM."""
        return False


class SndfileSource:
    def __init__(self, file: IO[bytes], warn: Warn, **layout: Any) -> None:
        self._file = file
        self._warn = warn
        self._layout = layout
        self._sound = self._open()
        self._position = 0
        sound = self._sound
        self.rate = sound.samplerate
        self.channels = sound.channels
        self.subtype = sound.subtype
        self.format = sound.format
        self._order = None if layout else decoded_order(file, self.channels, by_ffmpeg=False)
        self.log = sound.extra_info
        self.stated_length = sound.frames if sound.frames < _UNKNOWN_LENGTH_FROM else None
        self.exact_length = self.stated_length if self.subtype.startswith(_EXACT) else None

    def _open(self) -> soundfile.SoundFile:
        os.lseek(self._file.fileno(), 0, os.SEEK_SET)
        # libsndfile closes the descriptor when it fails, whatever it is told, so it gets a copy.
        return _Sequential(os.dup(self._file.fileno()), **self._layout)

    def close(self) -> None:
        self._sound.close()

    def rewind(self) -> None:
        """After anything else has moved the file's position."""
        self.close()
        self._sound = self._open()
        self._position = 0

    def blocks(self, start: int = 0, step: int = BLOCK_SAMPLES) -> Iterator[np.ndarray]:
        """Between -1 and 1. A `start` needs an `exact_length`."""
        try:
            if start != self._position and self.exact_length is None:
                self.rewind()
            elif start != self._position:
                self._position = self._sound.seek(start)
            while self._position != self.exact_length:
                count = max(step // self.channels, 1)
                count = count if self.exact_length is None else min(count, self.exact_length - self._position)
                block = self._sound.read(count, "float32", always_2d=True)
                if not len(block):
                    break
                self._position += len(block)
                yield block[:, self._order] if self._order else block
        except soundfile.LibsndfileError as error:
            raise DnakitError(f"damaged audio near sample {self._position}: {error.error_string}") from None
        if self._position < (self.stated_length or 0):
            shortfall = f"the audio ends at sample {self._position} of {self.stated_length}"
            if not self.subtype.startswith("MPEG"):
                raise DnakitError(f"truncated: {shortfall}")
            # Without a Xing frame, an MP3's length is only an estimate.
            # In a WAV file, the size in the header has been checked.
            is_short = self._position < 0.98 * (self.stated_length or 0)
            if self.format == "MP3" and (is_short or has_xing_frame(self._file)):
                self._warn(f"{shortfall}, as the header has it")
