"""Saying so when suspiciously much of a recording was taken away. If that was a talker, the user must know."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from dnakit.audio.stage import AudioStage

# Speech at an SNR of -10 dB, or in a twentieth of the time at 0 dB, would still keep more.
_NOTABLE_LOSS_DB = 20
_LEAST_SECONDS = 0.1  # of a word
log = logging.getLogger("dnakit")


def _changes(block: np.ndarray) -> np.ndarray:
    """(channels, samples) squared differences, in which an offset or a rumble counts for little."""
    return np.square(np.diff(np.ascontiguousarray(block.T, np.float32)))


class LossWatch:
    """Blocks are (samples, channels)."""

    def __init__(self) -> None:
        self.samples = 0
        self._before = self._after = np.zeros(1)

    def going_in(self, block: np.ndarray) -> np.ndarray:
        self._before = self._before + _changes(block).sum(axis=1)
        self.samples = self.samples + len(block)
        return block

    def coming_out(self, block: np.ndarray) -> np.ndarray:
        self._after = self._after + _changes(block).sum(axis=1)
        return block

    def report(self, name: str, rate: float) -> None:
        # Where several microphones became one channel, a typical one of them is the measure.
        before = self._before
        if len(before) != len(self._after):
            before = np.quantile(before[before > 0] if before.any() else before, [0.5], method="lower")
        losses = 10 * np.log10((before + 1e-30) / (self._after + 1e-30))
        if self.samples < rate * _LEAST_SECONDS:
            return
        for channel in np.flatnonzero(losses > _NOTABLE_LOSS_DB):
            what = f"channel {channel}" if len(losses) > 1 else "the output"
            message = "%s: %s is %.0f dB quieter, as little or no speech was found; if there is some, listen"
            log.warning(message, name, what, losses[channel])


def watched(
    denoiser: AudioStage, blocks: Iterable[np.ndarray], name: str, is_wanted: bool = True
) -> Iterator[np.ndarray]:
    """A whole recording, from and to blocks of (samples, channels). Notes go to the log, under `name`.

    So do losses, if the audio `is_wanted`.
    """
    watch = LossWatch()
    logged = set()

    def going_in() -> Iterator[np.ndarray]:
        # Afterwards, so that the denoiser is the first to meet bad samples.
        for block in blocks:
            yield block
            watch.going_in(denoiser.microphones_in(block))

    for output in denoiser.stream(going_in()):
        for note in denoiser.notes:
            if note not in logged:
                log.log(logging.WARNING if note in denoiser.warnings else logging.INFO, "%s: %s", name, note)
                logged.add(note)
        yield watch.coming_out(output.reshape(len(output), denoiser.output_channels))
    if is_wanted and not denoiser.has_removed_a_voice:
        watch.report(name, denoiser.sample_rate)
