"""The tables that `denoise-wav` writes beside the audio."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from dnakit.batch.speech_tables import Heard, SpeechWriter
from dnakit.batch.tracks import TrackWriter
from dnakit.denoise.base import Estimate


class Known(NamedTuple):
    """After one call of a denoiser. The estimate is large, and so is left out where it is not wanted."""

    heard: Heard | None
    estimate: Estimate | None


class ByProducts(NamedTuple):
    tracks: TrackWriter
    speech: SpeechWriter

    @property
    def active(self) -> bool:
        return self.tracks.active or bool(self.speech.outputs)

    @contextmanager
    def entry(self, key: str, recording: str = "") -> Iterator[None]:
        """What `add` gets inside the block is of one recording, which the segments may call by another name."""
        with self.tracks.entry(key), self.speech.entry(recording or key) if self.speech.outputs else nullcontext():
            yield

    def add(self, known: Known) -> None:
        if known.estimate is not None:
            self.tracks.add(known.estimate)
        if self.speech.outputs and known.heard:
            self.speech.add(known.heard)
