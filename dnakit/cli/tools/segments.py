"""Commands that cut utterances out of recordings."""

import logging
import math
import tempfile
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, TypeVar

import numpy as np

from dnakit.cli.command import command
from dnakit.errors import DnakitError
from dnakit.io.archive import MatrixWriter, matrix_table
from dnakit.io.audio import Audio, AudioTrackOptions, audio_table
from dnakit.io.audio_output import wav_bytes
from dnakit.io.datadir import MAX_OVERSHOOT_SECONDS, Segment, group_by_value, read_segments
from dnakit.io.matrix import MatrixStream
from dnakit.io.specifiers import table_file
from dnakit.io.tables import Table
from dnakit.options import Options, option

T = TypeVar("T")
Cutter = Callable[[str, Segment], np.ndarray]
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class ExtractOptions(Options):
    min_segment_length: float = option(0.0, "Leave out segments shorter than this many seconds", 0)
    max_overshoot: float = option(MAX_OVERSHOOT_SECONDS, "Seconds by which a segment may outlast its recording", 0)


class _InOrder:
    """Passes cuts on in the order of `keys`. Those that come early wait on disk."""

    def __init__(self, keys: list[str], write: Callable[[str, np.ndarray], None]) -> None:
        self._keys = deque(keys)
        self._write = write
        self._early: dict[str, int] = {}
        self._spool: IO[bytes] | None = None

    def add(self, key: str, cut: np.ndarray) -> None:
        if key == self._keys[0]:
            self._write(self._keys.popleft(), cut)
            self.pass_on()
        else:
            self._spool = self._spool or tempfile.TemporaryFile()  # noqa: SIM115 - it goes with this object
            self._early[key] = self._spool.seek(0, 2)
            np.save(self._spool, cut)

    def pass_on(self, waiting_for_more: bool = True) -> None:
        while self._keys and (self._keys[0] in self._early or not waiting_for_more):
            key = self._keys.popleft()
            if key in self._early and self._spool:
                self._spool.seek(self._early.pop(key))
                self._write(key, np.load(self._spool))


def _extract(
    table: Table[T],
    name: str,
    options: ExtractOptions,
    cutter: Callable[[T], Cutter],
    write: Callable[[str, np.ndarray], None],
) -> None:
    """Each recording that the segments name is opened once, and no other."""
    segments = read_segments(table_file(name))
    for key in [key for key, s in segments.items() if 0 <= s.end < s.start + options.min_segment_length - 1e-9]:
        log.warning("%s: '%s' is shorter than --min-segment-length, and is left out", name, key)
        del segments[key]
    if not segments:
        raise DnakitError(f"{name}: no segments")
    waiting = group_by_value({key: segment.recording for key, segment in segments.items()})
    output = _InOrder(list(segments), write)

    def cut_all(recording: str, value: T) -> None:
        keys = waiting.pop(recording)
        cut = cutter(value)
        for key in keys:
            try:
                output.add(key, cut(key, segments[key]))
            except DnakitError as error:
                if not table.specifier.permissive:
                    raise
                table.skip_or_raise(DnakitError(f"{name}: key '{key}': {error}"))

    table.keep_only(set(waiting))
    for _ in table.map(cut_all):
        pass
    for recording, keys in waiting.items():
        table.skip_or_raise(DnakitError(f"{name}: key '{keys[0]}': no recording '{recording}'"))
    output.pass_on(waiting_for_more=False)
    table.report()


@dataclass(frozen=True, kw_only=True)
class AudioSegmentOptions(ExtractOptions, AudioTrackOptions):
    bits: str = option("16", "Bits a sample; an archive always has Kaldi's", choices=("16",))


@command("WAV-RSPECIFIER SEGMENTS WAV-WSPECIFIER")
def extract_segments(source: str, segments_file: str, target: str, *, options: AudioSegmentOptions) -> None:
    """Cut utterances out of recordings, into an archive of 16-bit WAV files in the order of SEGMENTS."""

    def cutter(audio: Audio) -> Cutter:
        def cut(key: str, segment: Segment) -> np.ndarray:
            if audio.channels > 1 and segment.channel is None:
                raise DnakitError(f"the audio has {audio.channels} channels, but segment '{key}' names none")
            samples = audio.read(segment.channel or 0, *segment.bounds(audio.rate, audio.length, options.max_overshoot))
            return np.frombuffer(wav_bytes(samples, audio.rate), np.uint8)

        return cut

    table = audio_table(source, options.audio_track)
    with MatrixWriter(target) as writer:
        _extract(table, segments_file, options, cutter, lambda key, cut: writer.write_bytes(key, cut.tobytes()))


@dataclass(frozen=True, kw_only=True)
class FramingOptions(ExtractOptions):
    frame_length: float = option(25.0, "Frame length of the features in milliseconds", 1, 1000)
    frame_shift: float = option(10.0, "Frame shift of the features in milliseconds", 1, 1000)
    snip_edges: bool = option(True, "As when the features were computed")

    def span(self, segment: Segment, num_frames: int) -> slice:
        """As in Kaldi: each end goes to the nearest frame, and the frames that reach beyond the end are dropped."""
        first, last, slack = (
            math.floor(1000 * seconds / self.frame_shift + 0.5)
            for seconds in (segment.start, segment.end, self.max_overshoot)
        )
        snipped = math.ceil(self.frame_length / self.frame_shift - 1) if self.snip_edges else 0
        stop = num_frames if segment.end < 0 else last - snipped
        if first > num_frames + snipped or stop > num_frames + slack:
            raise DnakitError(
                f"segment {segment.start:g} to {segment.end:g} s lies outside '{segment.recording}' "
                f"({num_frames} frames)"
            )
        return slice(first, max(stop, first))


@command("RSPECIFIER SEGMENTS WSPECIFIER")
def extract_feature_segments(source: str, segments_file: str, target: str, *, options: FramingOptions) -> None:
    """Cut utterances out of the features of whole recordings, in the order of SEGMENTS."""

    def cutter(stream: MatrixStream) -> Cutter:
        frames = stream.matrix().astype(np.float32, copy=False)

        def cut(key: str, segment: Segment) -> np.ndarray:
            rows = frames[options.span(segment, len(frames))]
            if not len(rows):
                log.warning("'%s' is shorter than one frame; its matrix is empty", key)
            return rows

        return cut

    with MatrixWriter(target) as writer:
        _extract(matrix_table(source), segments_file, options, cutter, writer.write)
