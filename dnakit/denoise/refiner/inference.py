"""A network under way in one recording, with what it remembers of the caller."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dnakit.denoise.refiner import caller
from dnakit.denoise.refiner.inputs import NUM_BANDS, NUM_PLANES
from dnakit.denoise.refiner.model import KernelRunner, RefinerModel
from dnakit.denoise.refiner.pause import Pause, hold

_KNOWN_FRAMES = 60  # of a voice, before its figures count
_SPEAKS = 0.7  # a probability
# A voice is judged over so many frames. Its first seem nearer than it is, since reverberation takes time to build up.
_SPAN_FRAMES = 200
_CHECKED_FRAMES = 500
_COMPANY = 0.5  # a lone voice in an echoing room seldom reaches it
# An earlier voice is another only if it is less direct by so much. A softer one may be the caller, who then spoke up.
_FARTHER = 0.2
# A voice is nearer by as much with 4 dB more of direct sound as with 4 dB more of level.
_DIRECTNESS_IN_NATS = 9.2
# Gains, voices, and the activations if they are recorded for hindsight.
_Outputs = tuple[np.ndarray, np.ndarray, np.ndarray | None]


class Inference:
    """`ring` and `place` are the caller's memory, as `caller.initial_state` makes it. They are changed in place."""

    def __init__(
        self, model: RefinerModel, ring: np.ndarray, place: np.ndarray, pause: Pause, looks_ahead: bool
    ) -> None:
        self.runner = model.runner()
        self._model = model
        self._hindsight = model.hindsight if looks_ahead else None
        self._ring = ring
        self._place = place
        self._pause = pause

    @property
    def knows_caller(self) -> bool:
        return bool(self._ring[:, caller.FRAMES].max() >= _KNOWN_FRAMES)

    def _segments(self, planes: np.ndarray, peaks: np.ndarray, records: bool = False) -> Iterator[_Outputs]:
        """The outputs for the frames up to each end of the ring, which is as long as the memory is late."""
        assert isinstance(self.runner, KernelRunner)
        ends = range(caller.DELAY_FRAMES - self._place[0], planes.shape[1], caller.DELAY_FRAMES)
        for start, stop in pairwise([0, *ends, planes.shape[1]]):
            its_peaks = peaks[start:stop]
            whole = np.empty((self._model.num_planes, len(its_peaks), NUM_BANDS), np.float32)
            whole[:NUM_PLANES] = planes[:, start:stop]
            caller.show(self._ring, self._place, its_peaks, whole)
            shape = len(its_peaks), len(self._model.kernel_plan.activations)
            activations = np.empty(shape, np.float32) if records else None
            gains, voices = self.runner.run(whole, activations)
            caller.follow(whole, its_peaks, gains, voices, self._ring, self._place)
            hold(self._pause, voices, self._ring, self._place, self.runner.values)
            yield gains, voices, activations

    @contextmanager
    def _trial(self) -> Iterator[None]:
        """What is heard inside the block is forgotten."""
        memory = self.runner.memory
        arrays = self._ring, self._place, self._pause.cell, self._pause.counts
        before = [array.copy() for array in arrays]
        yield
        self.runner.memory = memory
        for array, values in zip(arrays, before, strict=True):
            array[:] = values

    def hear(self, planes: np.ndarray, peaks: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The compressed gains (gains, T, bands) from `first` to `stop`, and the voices (outputs, T) to the end.

        `peaks` begin at `first`.
        """
        if not self._model.knows_callers:
            gains, voices = self.runner.run(planes)
            return np.ascontiguousarray(gains[:, first:stop]), np.ascontiguousarray(voices[:, first:])
        records = self._hindsight is not None
        segments = list(self._segments(planes[:, :stop], peaks, records))
        if stop < planes.shape[1]:
            with self._trial():
                segments += self._segments(planes[:, stop:], peaks[stop:], records)
        gains_by_segment, voices_by_segment, activations = zip(*segments, strict=True)
        if self._hindsight:
            [gains], [voices] = self._hindsight.outputs(np.concatenate(activations))
        else:
            gains = np.concatenate(gains_by_segment, axis=1)
            voices = np.concatenate(voices_by_segment, axis=1)
        return np.ascontiguousarray(gains[:, :stop]), voices

    def _figures(self, planes: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """For each frame (4, T): whether the kept voice speaks, its level, its directness, and its company."""
        figures = []
        with self._trial():
            for _, voices, _ in self._segments(planes, peaks):
                levels = np.roll(self._ring[:, caller.RECENT_LEVEL], -self._place[0])[-voices.shape[1] :]
                figures.append([voices[caller.CALLER], levels, voices[caller.DIRECTNESS], voices[caller.OTHER_VOICE]])
        return np.concatenate(figures, axis=1)

    def _keeps(self, planes: np.ndarray, peaks: np.ndarray, frames: np.ndarray) -> bool:
        """Whether the present memory leaves these frames to the caller."""
        frames = frames[frames < frames[0] + _CHECKED_FRAMES]
        excerpt = slice(frames[0], frames[-1] + 1)
        with self._trial():
            _, voices = self.hear(planes[:, excerpt], peaks[excerpt], 0, excerpt.stop - excerpt.start)
        return bool(voices[caller.CALLER, frames - frames[0]].mean() > _SPEAKS)

    def scout(self, planes: np.ndarray, peaks: np.ndarray) -> None:
        """Listen ahead. If another voice runs beside the nearest or follows it, begin with a memory of the nearest.

        A lone voice is left unknown, as in a stream: beside a memory of its best moment, the rest would seem another's.
        """
        figures = self._figures(planes, peaks)
        kept_speaks, _, _, other_speaks = figures
        frames = np.flatnonzero(kept_speaks > _SPEAKS)
        span = min(_SPAN_FRAMES, len(frames))
        if span < _KNOWN_FRAMES:
            return
        _, levels, directness, company = sliding_window_view(figures[:, frames], span, axis=1).mean(axis=2)
        nearness = levels + _DIRECTNESS_IN_NATS * directness
        nearest = np.argmax(nearness)
        may_be_caller = directness > directness[nearest] - _FARTHER
        turned_down = (kept_speaks < 1 - _SPEAKS) & (other_speaks > _SPEAKS)
        if company[nearest] >= _COMPANY:
            may_be_caller &= company >= _COMPANY
        elif turned_down.sum() < _KNOWN_FRAMES or may_be_caller[:nearest].all():
            return
        # As the caller first sounds. The very first span may still hold the voice before.
        first = np.argmax(may_be_caller)
        first += np.argmax(nearness[first : first + span])
        before = self._ring.copy()
        self._ring[:, caller.FRAMES] = span
        self._ring[:, [caller.RECENT_LEVEL, caller.SETTLED_LEVEL]] = levels[first]
        self._ring[:, caller.HELD_DIRECTNESS] = directness[first]
        self._ring[:, caller.COMPANY] = max(company[first], _COMPANY)
        if not self._keeps(planes, peaks, frames[nearest : nearest + span]):
            self._ring[:] = before
