"""The tables that `denoise-wav` writes beside the audio."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from dnakit.batch.frame_tables import FrameWriter
from dnakit.batch.speech_tables import SpeechFrames, SpeechWriter
from dnakit.denoise.base import Estimate


class FrameResults(NamedTuple):
    """After one call of a denoiser. The estimate is large, and so is left out where it is not wanted."""

    speech: SpeechFrames | None
    estimate: Estimate | None


class ByProducts(NamedTuple):
    frame_tables: FrameWriter
    speech: SpeechWriter

    @property
    def active(self) -> bool:
        return self.frame_tables.active or bool(self.speech.outputs)

    @contextmanager
    def entry(self, key: str, recording: str = "") -> Iterator[None]:
        """What `add` gets inside the block is of one recording, which the segments may call by another name."""
        with (
            self.frame_tables.entry(key),
            self.speech.entry(recording or key) if self.speech.outputs else nullcontext(),
        ):
            yield

    def add(self, results: FrameResults) -> None:
        if results.estimate is not None:
            self.frame_tables.add(results.estimate)
        if self.speech.outputs and results.speech:
            self.speech.add(results.speech)
