"""Where the speech is, as Kaldi's `segments` and as an RTTM."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.audio.activity.options import SegmentOptions
from dnakit.audio.activity.segments import Segmenter, Span
from dnakit.batch.file_names import timed_key
from dnakit.errors import DnakitError
from dnakit.io.audio_folders import AUDIO_SUFFIXES
from dnakit.io.commands import is_command
from dnakit.io.datadir import Segment
from dnakit.io.rttm import Spoken, rttm_text
from dnakit.io.specifiers import is_table
from dnakit.io.streams import open_output
from dnakit.options import Options, option

_RTTM_TALKER = "speech"
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class RttmOutput(Options):
    HEADING = SegmentOptions.HEADING
    write_rttm: str = option("", "File for the segments as an RTTM")


@dataclass(frozen=True, kw_only=True)
class SpeechOutputs(RttmOutput):
    write_segments: str = option("", "File for Kaldi's table of segments, as find-speech writes it")

    def in_use(self) -> list[str]:
        return list(filter(None, (self.write_segments, self.write_rttm)))


class SpeechFrames(NamedTuple):
    """What one call of a denoiser found out."""

    probabilities: np.ndarray  # of speech, in the frames that it finished
    frame_seconds: float
    seconds: float  # of its output


def segments_of(recording: str, spans: Iterable[tuple[float, float]]) -> dict[str, Segment]:
    return {timed_key(recording, start, end): Segment(recording, start, end) for start, end in spans}


def _check_name(name: str) -> None:
    if is_table(name):
        raise DnakitError(f"{name}: segments are plain text, so name the file without '{name.partition(':')[0]}:'")
    if not is_command(name) and Path(name).suffix.lower() in AUDIO_SUFFIXES:
        raise DnakitError(f"{name}: named like audio, but it would get a table of segments; name another file")


class SpeechWriter(ExitStack):
    """Gathers `segments` inside a `with` block, and writes them in order at its end. If `live`, as they are found."""

    def __init__(self, outputs: SpeechOutputs, options: SegmentOptions, live: bool = False) -> None:
        super().__init__()
        self.outputs = outputs.in_use()
        self.segments: dict[str, Segment] = {}
        self._options = options
        self._live = live
        for name in self.outputs:
            _check_name(name)
        if len({Path(name).resolve() for name in self.outputs}) < len(self.outputs):
            raise DnakitError(f"{self.outputs[0]}: named for both the segments and the RTTM")
        with ExitStack() as stack:
            self._table, self._rttm = (
                stack.enter_context(open_output(name)) if name else None
                for name in (outputs.write_segments, outputs.write_rttm)
            )
            self.push(stack.pop_all())
        self.push(self._write_at_the_end)
        self._recordings: set[str] = set()

    def _write(self, segments: dict[str, Segment]) -> None:
        for key, segment in sorted(segments.items()):
            if self._table:
                self._table.write(f"{key} {' '.join(segment.fields())}\n".encode())
                self._table.flush()
            if self._rttm:
                spoken = Spoken(_RTTM_TALKER, segment.start, segment.end)
                self._rttm.write(rttm_text({segment.recording: [spoken]}).encode())
                self._rttm.flush()

    def _write_at_the_end(self, kind: object, error: BaseException | None, trace: object) -> None:
        if not (error or self._live):
            self._write(self.segments)

    def _keep(self, spans: list[Span]) -> None:
        found = segments_of(self._key, spans)
        self._pending |= found
        if self._live:
            self._write(found)

    @contextmanager
    def entry(self, key: str) -> Iterator[None]:
        """What `add` gets inside the block is of one recording."""
        if key in self._recordings:
            raise DnakitError(f"two files would both be the recording '{key}' in the segments; rename one")
        self._recordings.add(key)
        self._key = key
        self._pending: dict[str, Segment] = {}
        self._segmenter: Segmenter | None = None
        self._seconds = 0.0
        yield
        self._keep(self._segmenter.finish(self._seconds) if self._segmenter else [])
        if not self._pending:
            log.warning("'%s': no speech was found, so it has no segment", key)
        self.segments |= self._pending

    def add(self, heard: SpeechFrames) -> None:
        self._segmenter = self._segmenter or Segmenter(self._options, heard.frame_seconds)
        self._seconds += heard.seconds
        self._keep(self._segmenter.add(heard.probabilities))
