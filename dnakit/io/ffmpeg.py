"""Phone and browser recordings, and whatever else libsndfile cannot read whole, through PyAV.

FFmpeg is handed an open file and may open nothing else: no playlist, no address.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import av
import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.audio_headers import Warn, missing_track
from dnakit.io.channel_order import decoded_order
from dnakit.io.joined_files import FileSlice, joined_files
from dnakit.io.timeline import DecodedFrame, Timeline
from dnakit.util.interrupts import each_held_back

_FORMATS = "mov,matroska,amr,aac,mp3,ogg,asf,avi,mpegts,flv,ac3,eac3,caf,wav,wv,ape"
# Bare frames, one after the other. FFmpeg makes their times and their length up from the first ones.
_UNTIMED = ("aac", "mp3", "amr", "ac3", "eac3")
# PyAV 19 copes with tags that are not UTF-8, and no longer takes the argument that says so.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_MISSING_SECONDS = 0.2  # headers also count an encoder's delay and padding
_BLOCK_SAMPLES = 1 << 15
# An MP3's packets hold a little more than its audio: the encoder's delay and padding.
_MP3_SLACK_SAMPLES = 4 * 1152
_OGG_SLACK_SECONDS = 0.015  # more than Opus's usual delay, and less than its usual packet
_TRANSPORT_PACKET_BYTES = (188, 192, 204)


@contextmanager
def _container(part: FileSlice, track: int = 0) -> Iterator[Any]:
    part.seek(0)
    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    try:
        with av.open(part, "r", container_options=options, **_LENIENT_TAGS) as container:
            if not container.streams.audio:
                raise DnakitError("it holds no audio track")
            if track >= len(container.streams.audio):
                raise missing_track(track, len(container.streams.audio))
            if container.streams.audio[track].codec_context is None:
                raise DnakitError("its audio is in an unknown encoding")
            yield container
    except (av.FFmpegError, OSError) as error:
        raise DnakitError(f"damaged, or in an unknown format: {error.strerror}") from None


def _packets(container: Any) -> Iterator[Any]:
    """Without the empty one that marks the end."""
    return (packet for packet in container.demux(audio=0) if packet.size)


def _mp3_kind(packet: Any) -> tuple[int, ...]:
    """From a frame's header: the sync byte, the version and layer, the rate, and whether it is mono."""
    header = bytes(packet)[:4].ljust(4, b"\0")
    return header[0], header[1] & 0xFE, header[2] & 0x0C, header[3] >= 0xC0


def is_plain_mp3(file: IO[bytes], stated_length: int | None) -> bool:
    """Whether its frames are all of one kind, and no more than the header counts. Nothing is decoded."""
    kinds = set()
    latest = None
    seconds = 0.0
    with _container(FileSlice.of(file)) as container:
        for packet in _packets(container):
            # The last packet is left out: it may be a tag.
            if latest:
                kinds.add(latest)
            latest = _mp3_kind(packet)
            seconds += float((packet.duration or 0) * packet.time_base)
        length = seconds * container.streams.audio[0].codec_context.sample_rate
    return len(kinds) <= 1 and length <= (stated_length or np.inf) + _MP3_SLACK_SAMPLES


def has_gaps(file: IO[bytes]) -> bool:
    """Whether an Opus packet ends before the next one starts, or the last before the stream ends."""
    with _container(FileSlice.of(file)) as container:
        stream = container.streams.audio[0]
        slack = _OGG_SLACK_SECONDS / stream.time_base
        end = None
        for packet in _packets(container):
            if end is not None and packet.pts is not None and packet.pts > end + slack:
                return True
            end = None if packet.pts is None else packet.pts + (packet.duration or 0)
        return end is not None and (stream.duration or 0) > end + slack


def _frames(container: Any, track: int) -> Iterator[Any]:
    """Decoded frames, with None wherever a packet was damaged or bytes between two were skipped."""
    is_bare = container.format.name in ("aac", "amr")
    expected_at = None
    for packet in container.demux(audio=track):
        if is_bare and packet.size and packet.pos is not None:
            if expected_at is not None and packet.pos > expected_at:
                yield None
            expected_at = packet.pos + packet.size
        try:
            frames = packet.decode()
        except av.FFmpegError:  # each decoder has its own codes for bad data
            yield None
            continue
        yield from frames


def _stated_seconds(container: Any, track: int) -> float:
    """The audio's length as the header has it; 0 if it does not say."""
    stream = container.streams.audio[track]
    if container.format.name in _UNTIMED:
        return 0.0
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0.0


def _in_blocks(pieces: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Codecs' frames are mostly too short to be worth a call of the denoiser."""
    held: list[np.ndarray] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= _BLOCK_SAMPLES:
            yield np.concatenate(held)
            held.clear()
            count = 0
    if count:
        yield np.concatenate(held)


def _subtype(frame: Any, codec: str) -> str:
    """libsndfile's name for an encoding that keeps all of this one's depth."""
    sample_format = frame.format.packed.name
    if sample_format == "s32":
        return "PCM_32" if codec.startswith("pcm_s32") else "PCM_24"
    # Lossy codecs decode to floats too.
    return "FLOAT" if sample_format in ("flt", "dbl") and codec.startswith(("pcm_f", "wavpack")) else "PCM_16"


def count_tracks(file: IO[bytes]) -> int:
    """Of audio."""
    with _container(joined_files(file)[0], 0) as container:
        return len(container.streams.audio)


class FfmpegSource:
    """Everything comes out in the first frame's channels, and at its rate unless `rate` is given."""

    exact_length = None

    def __init__(self, file: IO[bytes], warn: Warn, rate: int | None, track: int) -> None:
        self._warn = warn
        self._track = track
        self._parts = joined_files(file)
        with _container(self._parts[0], track) as container:
            codec = container.streams.audio[track].codec_context.name
            # A header may understate the rate and the channels, as in HE-AAC.
            first = next(filter(None, _frames(container, track)), None)
        if first is None:
            raise DnakitError("its audio track is empty, or damaged throughout")
        self.subtype = _subtype(first, codec)
        self._first_rate = first.sample_rate
        self._layout = first.layout
        self.rate: int = rate or first.sample_rate
        self.channels = len(first.layout.channels)
        self._order = decoded_order(file, self.channels, by_ffmpeg=True)

    def _samples(self, frames: list[Any]) -> np.ndarray:
        arrays = [frame.to_ndarray().reshape(-1, self.channels) for frame in frames]
        samples = np.concatenate([np.zeros((0, self.channels), np.float32), *arrays])
        return samples[:, self._order] if self._order else samples

    def _new_resampler(self, frame: Any) -> Any:
        channels = len(frame.layout.channels)
        if (frame.sample_rate, channels) != (self._first_rate, self.channels):
            self._warn(
                f"it changes to {channels} channel(s) at {frame.sample_rate} Hz on the way; "
                f"that part is converted to {self.channels} at {self.rate} Hz"
            )
        # Under another name for as many channels, FFmpeg would mix them.
        return av.AudioResampler("flt", frame.layout if channels == self.channels else self._layout, self.rate)

    def _pieces(self, container: Any) -> Iterator[DecodedFrame]:
        is_timed = container.format.name not in _UNTIMED
        start = max(container.start_time or 0, 0) / av.time_base
        resampler: Any = None
        previous_format = None
        seconds = 0.0
        damaged = 0
        for frame in _frames(container, self._track):
            if frame is None:
                damaged += 1
                # With no times to say how much is missing, a frame like the last is the best guess.
                if not is_timed:
                    yield DecodedFrame(None, seconds, np.zeros((round(seconds * self.rate), self.channels), np.float32))
                continue
            frame_format = (frame.format.name, frame.layout.name, frame.sample_rate)
            if frame_format != previous_format:  # a broadcast can change its rate on the way
                if resampler:
                    yield DecodedFrame(None, 0.0, self._samples(resampler.resample(None)))
                resampler = self._new_resampler(frame)
                previous_format = frame_format
            time = frame.time - start if is_timed and frame.time is not None else None
            seconds = frame.samples / frame.sample_rate
            frame.pts = None  # else the resampler acts on the times too
            yield DecodedFrame(time, seconds, self._samples(resampler.resample(frame)))
        if resampler:
            yield DecodedFrame(None, 0.0, self._samples(resampler.resample(None)))
        if damaged:
            self._warn(f"{damaged} damaged packet(s) or stretch(es) could not be decoded, and their audio is missing")

    def _part(self, container: Any) -> Iterator[np.ndarray]:
        stated = _stated_seconds(container, self._track)
        timeline = Timeline(self.rate, self.channels, self._warn)
        last = np.zeros((0, self.channels), np.float32)
        for samples in filter(len, timeline.lay_out(self._pieces(container))):
            yield last
            last = samples
        # An MP4 states its length to the sample, and the encoder filled up its last frame.
        padding = round((timeline.seconds - timeline.lead_seconds - stated) * self.rate)
        is_padded = "mp4" in container.format.name and 0 < padding < len(last)
        yield last[:-padding] if is_padded else last
        if container.format.name == "mpegts" and all(container.size % size for size in _TRANSPORT_PACKET_BYTES):
            self._warn("it ends inside a packet, so it may be cut short")
        slack = _OGG_SLACK_SECONDS if container.format.name == "ogg" else _MISSING_SECONDS
        if stated > timeline.seconds + slack:
            self._warn(f"the header promises {stated:.2f} s of audio, {timeline.seconds:.2f} s are there")

    def _all_parts(self) -> Iterator[np.ndarray]:
        for number, part in enumerate(self._parts, 1):
            try:
                with _container(part, self._track) as container:
                    yield from self._part(container)
            except DnakitError as error:
                if len(self._parts) == 1:
                    raise
                raise DnakitError(f"file {number} of the {len(self._parts)} that are joined in it: {error}") from None

    def blocks(self) -> Iterator[np.ndarray]:
        """From the start only, between -1 and 1."""
        return each_held_back(_in_blocks(self._all_parts()))
