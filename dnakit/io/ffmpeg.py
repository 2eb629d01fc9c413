"""Phone and browser recordings, and whatever else libsndfile cannot read whole, through PyAV.

FFmpeg is handed an open file and may open nothing else: no playlist, no address.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import av
import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.audio_headers import Warn

_FORMATS = "mov,matroska,amr,aac,mp3,ogg,asf,avi,mpegts,flv,ac3,eac3,caf,wav,wv,ape"
# Timestamps jitter. A longer gap is time in which nothing was recorded, and silence keeps what follows in place.
_GAP_SECONDS, _LONGEST_GAP_SECONDS = 0.1, 3600
_MISSING_SECONDS = 0.5
_BLOCK_SAMPLES = 1 << 15


@contextmanager
def _container(file: IO[bytes]) -> Iterator[Any]:
    with open(file.fileno(), "rb", buffering=0, closefd=False) as nameless:
        nameless.seek(0)
        options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
        try:
            with av.open(nameless, "r", container_options=options, metadata_errors="ignore") as container:
                if not container.streams.audio:
                    raise DnakitError("it holds no audio track")
                if container.streams.audio[0].codec_context is None:
                    raise DnakitError("its audio is in an unknown encoding")
                yield container
        except (av.FFmpegError, OSError) as error:
            raise DnakitError(f"damaged, or in an unknown format: {error.strerror}") from None


def packet_seconds(file: IO[bytes]) -> float:
    """The length of all packets, whatever the header says. Nothing is decoded."""
    with _container(file) as container:
        stream = container.streams.audio[0]
        return float(sum(packet.duration or 0 for packet in container.demux(stream)) * stream.time_base)


class FfmpegSource:
    subtype, exact_length = "PCM_16", None

    def __init__(self, file: IO[bytes], warn: Warn) -> None:
        self._file, self._warn = file, warn
        with _container(file) as container:
            if (tracks := len(container.streams.audio)) > 1:
                warn(f"only the first of its {tracks} audio tracks is read")
            # A header may understate the rate and the channels, as in HE-AAC.
            first = next(container.decode(audio=0), None)
            if first is None:
                raise DnakitError("its audio track is empty")
            self.rate, self.channels, self._layout = first.sample_rate, len(first.layout.channels), first.layout

    def _frames(self, container: Any) -> Iterator[Any]:
        lost = 0
        for packet in container.demux(audio=0):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                lost += 1
        if lost:
            self._warn(f"{lost} packet(s) could not be decoded, and are left out")

    def _pieces(self, container: Any) -> Iterator[np.ndarray]:
        kind, count, start = None, 0, max(container.start_time or 0, 0) / av.time_base
        resampler: Any = None
        for frame in self._frames(container):
            gap = (frame.time or 0) - start - count / self.rate
            missing = round(gap * self.rate) if _GAP_SECONDS < gap < _LONGEST_GAP_SECONDS else 0
            for done in range(0, missing, _BLOCK_SAMPLES):
                yield np.zeros((min(_BLOCK_SAMPLES, missing - done), self.channels), np.float32)
            count += missing
            if kind != (kind := (frame.format.name, frame.layout.name, frame.sample_rate)):
                resampler = av.AudioResampler("flt", self._layout, self.rate)
            for converted in resampler.resample(frame):
                count += converted.samples
                yield converted.to_ndarray().reshape(-1, self.channels)

    def blocks(self) -> Iterator[np.ndarray]:
        """From the start only, between -1 and 1."""
        with _container(self._file) as container:
            stream, held, count = container.streams.audio[0], list[np.ndarray](), 0
            stated = float((stream.duration or 0) * stream.time_base)
            for piece in self._pieces(container):
                if sum(map(len, held)) > _BLOCK_SAMPLES:
                    yield np.concatenate(held[:-2])
                    held = held[-2:]
                held.append(piece)
                count += len(piece)
            last, padding = np.concatenate(held), count - round(stated * self.rate)
            # An MP4 states its length to the sample, and the encoder filled up its last frame.
            is_padded = "mp4" in container.format.name and 0 < padding < min(len(held[-1]), len(last))
            yield last[:-padding] if is_padded else last
            if len(container.streams) == 1:
                stated = stated or (container.duration or 0) / av.time_base
            if container.format.name not in ("mp3", "aac", "amr") and stated > count / self.rate + _MISSING_SECONDS:
                self._warn(f"the header promises {stated:.1f} s of audio, {count / self.rate:.1f} s are there")
