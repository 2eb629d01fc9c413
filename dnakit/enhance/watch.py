"""Saying so when suspiciously much of a recording was taken away. If that was a talker, the user must know."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from dnakit.enhance.audio_stage import AudioStage

# Speech at an SNR of -10 dB, or in a twentieth of the time at 0 dB, would still keep more.
_NOTABLE_LOSS_DB = 20
# A recording whose quietest twentieth lies this far below its mean has no background, and so little to lose.
_QUIET_SHARE = 0.05
_QUIET_DB = 30
_NOTABLE_LOSS_IF_QUIET_DB = 5
_LEAST_SECONDS = 0.1  # of a word
_FRAME = 512
_LEVELS_DB = np.arange(-200, 300)
log = logging.getLogger("dnakit")


def _changes(block: np.ndarray) -> np.ndarray:
    """(channels, samples) squared differences, in which an offset or a rumble counts for little."""
    return np.square(np.diff(np.ascontiguousarray(block.T, np.float32)))


class LossWatch:
    """Blocks are (samples, channels)."""

    def __init__(self) -> None:
        self.samples = 0
        self._before = self._after = np.zeros(1)
        self._frames_at = np.zeros(len(_LEVELS_DB) + 1, np.int64)

    def going_in(self, block: np.ndarray) -> np.ndarray:
        changes = _changes(block)
        self._before = self._before + changes.sum(axis=1)
        self.samples = self.samples + len(block)
        powers = changes[:, : changes.shape[1] // _FRAME * _FRAME].sum(axis=0).reshape(-1, _FRAME).mean(axis=1)
        levels = np.searchsorted(_LEVELS_DB, 10 * np.log10(powers[powers > 0]))
        self._frames_at += np.bincount(levels, minlength=len(self._frames_at))
        return block

    def coming_out(self, block: np.ndarray) -> np.ndarray:
        self._after = self._after + _changes(block).sum(axis=1)
        return block

    def _has_no_background(self) -> bool:
        counts = self._frames_at.cumsum()
        quiet_db = _LEVELS_DB[0] + np.searchsorted(counts, _QUIET_SHARE * counts[-1])
        return counts[-1] > 0 and quiet_db < 10 * np.log10(self._before.sum() / self.samples) - _QUIET_DB

    def report(self, name: str, rate: float, preset: str = "classic") -> None:
        # Where several microphones became one channel, a typical one of them is the measure.
        before = self._before
        if len(before) != len(self._after):
            before = np.quantile(before[before > 0] if before.any() else before, [0.5], method="lower")
        loss = 10 * np.log10((before + 1e-30) / (self._after + 1e-30)).min()
        if self.samples < rate * _LEAST_SECONDS:
            return
        if loss > _NOTABLE_LOSS_DB:
            message = "%s: the output is %.0f dB quieter, as little or no speech was found; if there is some, listen"
            log.warning(message, name, loss)
        elif loss > _NOTABLE_LOSS_IF_QUIET_DB and self._has_no_background():
            message = "%s: the output is %.0f dB quieter, though there is little background; if that was a voice, %s"
            log.warning(message, name, loss, "raise --dry-mix" if preset == "neural" else "use --preset=neural")


def watched(denoiser: AudioStage, blocks: Iterable[np.ndarray], name: str, preset: str | None) -> Iterator[np.ndarray]:
    """A whole recording, from and to blocks of (samples, channels). Notes go to the log, under `name`.

    So do losses, unless there is no `preset` because the audio is not wanted.
    """
    watch = LossWatch()
    logged = set()

    def going_in() -> Iterator[np.ndarray]:
        # Afterwards, so that the denoiser is the first to meet bad samples.
        for block in blocks:
            yield block
            watch.going_in(denoiser._microphones_in(block))

    for output in denoiser.stream(going_in()):
        for note in denoiser.notes:
            if note not in logged:
                log.log(logging.WARNING if note in denoiser.warnings else logging.INFO, "%s: %s", name, note)
                logged.add(note)
        yield watch.coming_out(output.reshape(len(output), denoiser.output_channels))
    if preset and not denoiser._has_removed_a_voice:
        watch.report(name, denoiser.sample_rate, preset)
