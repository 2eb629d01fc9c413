"""The way for files: in blocks with context, the delays are found first, and the filter then runs both ways."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.playback import delay, linear, matching, passes
from dnakit.audio.playback.canceller import MICROPHONE, NUM_ROWS, PLAYBACK, RINGING_FRAMES, Canceller
from dnakit.audio.playback.suppressor import CERTAIN, make_suppressor, remove_frames
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.stage import State

# In frames.
_BLOCK = 3000
_CONTEXT = 300
_MARGIN = 170  # of playback beyond that, for the longest delay and the taps' reach
_EARLY = 150  # by which an echo may seem to come before its playback
_SHORTEST = 20
_LEAD = 21  # by which the gate opens before the talker
_SAME_SECONDS = 0.003  # a smaller jump is left to the filter
_IS_FOUND, _DELAY = range(2)
_NOTHING = np.zeros((3, 0), np.float32)


class _Stretch(NamedTuple):
    first: int  # frame
    delay: float  # samples, at its start


class OfflineCanceller(Canceller):
    _FORMAT = "whole echo canceller state"
    _GROWING = ("held",)

    def __init__(self, rate: float, model: RefinerModel, channel: int) -> None:
        super().__init__(rate, model, channel)
        self._linear = linear.make_linear(self._stft, rate)
        self.reset()

    def _initial_state(self) -> State:
        return super()._initial_state() | {
            "held": np.zeros((NUM_ROWS, 0), np.float32),
            "finished": np.zeros(1, np.int64),  # samples at its start, which are context
            "last": np.zeros(2),  # what the last block ended with
        }

    def _start(self) -> None:
        super()._start()
        self._arrived: list[np.ndarray] = []
        self._owed = 0

    def _arrays(self) -> State:
        return self._state | {"held": np.concatenate([self._state["held"], *self._arrived], axis=1)}

    def _check_state(self, arrays: State) -> None:
        super()._check_state(arrays)
        if not (
            0 <= arrays["finished"][0] <= arrays["held"].shape[1]
            and arrays["finished"][0] % self.hop == 0
            and abs(arrays["last"][_DELAY]) <= (_EARLY + 3) * self.hop
        ):
            raise DnakitError("the state's counts are damaged")

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        self._owed = arrays["held"].shape[1] - int(arrays["finished"][0])

    @property
    def causal(self) -> bool:
        return False

    @property
    def owed(self) -> int:
        return self._owed

    def _match(self, samples: np.ndarray, playback: np.ndarray, late: float, frames: slice) -> matching.Match:
        first = frames.start * self.hop
        heard = samples[first : frames.stop * self.hop + self._stft.overlap]
        first += _MARGIN * self.hop - round(late)
        return matching.match(self._stft, heard, playback[linear.MID, first : first + len(heard)])

    def _time_of_jump(self, samples: np.ndarray, playback: np.ndarray, old: float, new: float, frames: slice) -> int:
        """The finder notices a jump only a while after it."""
        before, after = (self._match(samples, playback, late, frames).correlation for late in (old, new))
        return frames.start + int(np.cumsum(np.append(0, np.square(before) - np.square(after))).argmax())

    def _stretches(self, samples: np.ndarray, playback: np.ndarray) -> list[_Stretch]:
        """Each has one delay, but for a drift. The playback has the margin at either end."""
        early = _EARLY * self.hop
        heard = passes.spectra_of(self._linear, samples, self._stft.num_frames(len(samples)))
        finder = delay.make_finder(self._stft, self._rate, (early + early) / self._rate)
        last = self._state["last"]
        stretches = [_Stretch(0, last[_DELAY])] if last[_IS_FOUND] else []
        if stretches:
            delay.accept(finder, last[_DELAY] + early)
        verdicts: dict[int, bool] = {}

        def is_echo(late: float) -> bool:
            lag = round(late / self._rate / _SAME_SECONDS)
            if matching.needs_proof(late / self._rate) and lag not in verdicts:
                found = self._match(samples, playback, late, slice(0, len(heard)))
                verdicts[lag] = matching.is_echo(found, late / self._rate)
            return verdicts.get(lag, True)

        # The finder begins early, with a silent microphone, so that it has the playback of the first frames.
        padded = np.concatenate([np.zeros((2 * _EARLY, *heard.shape[1:]), np.float32), heard])
        start = (_MARGIN - _EARLY) * self.hop
        frame = delay.follow(finder, self._linear, playback, start, padded, 0)
        while frame < len(padded):
            old, new = finder.status[[delay.DELAY, delay.PROPOSED]] - early
            if is_echo(new):
                delay.accept(finder, new + early)
                if stretches and abs(new - old) > _SAME_SECONDS * self._rate:
                    since = slice(stretches[-1].first, frame - 2 * _EARLY)
                    jump = self._time_of_jump(samples, playback, old, new, since)
                    is_brief = jump < since.start + _SHORTEST
                    stretches.append(_Stretch(stretches.pop().first if is_brief else jump, new))
                stretches = stretches or [_Stretch(0, new)]
            frame = delay.follow(finder, self._linear, playback, start, padded, frame + 1)
        last[:] = finder.status[delay.IS_FOUND], np.clip(finder.status[delay.DELAY] - early, -early, early)
        return stretches

    def _cancelled(self, samples: np.ndarray, playback: np.ndarray) -> np.ndarray:
        """The hops that the frames of `samples` finish."""
        stft = self._stft
        count = stft.num_frames(len(samples))
        output = samples[: count * self.hop].copy()
        ceiling, openness = np.ones((2, count), np.float32)
        stretches = self._stretches(samples, playback) if playback.any() else []
        suppressor = make_suppressor(stft, self._channel)._replace(levels=self._state["suppressed"])
        for (first, late), (stop, _) in pairwise([*stretches, _Stretch(count, 0)]):
            part = samples[first * self.hop : stop * self.hop + stft.overlap]
            start = (_MARGIN + first) * self.hop - round(late)
            cancelled = passes.cancel(stft, self._rate, part, playback, start, both_ways=True)
            gains, [speech] = self._model.runner().run(cancelled.planes)
            speech[ndimage.maximum_filter1d(speech, _LEAD, origin=-(_LEAD // 2)) >= CERTAIN] = 1
            sounding = playback[:, start : start + (stop - first) * self.hop].reshape(2, -1, self.hop).any(axis=(0, 2))
            has_echo = ndimage.maximum_filter1d(sounding, RINGING_FRAMES, origin=RINGING_FRAMES // 2 - 5)
            frames = cancelled.heard, cancelled.echoes, gains, speech, has_echo
            results = output[first * self.hop :], ceiling[first:], openness[first:]
            remove_frames(suppressor, self._linear, part, *frames, *results)
            self._note_delay(late)
        return np.stack([output, np.repeat(ceiling, self.hop), np.repeat(openness, self.hop)])

    def _block(self, length: int) -> np.ndarray:
        """The next so many samples of the output."""
        held = self._state["held"]
        finished = int(self._state["finished"][0])
        first = max(finished - _CONTEXT * self.hop, 0)
        stop = min(finished + length + _CONTEXT * self.hop, finished + self._owed)
        # Whole frames cover every sample.
        before = 2 * self.hop
        samples = np.pad(held[MICROPHONE, first:stop], (before, self._stft.size))
        reach = (_MARGIN + 2 * _EARLY) * self.hop
        playback = np.pad(held[PLAYBACK], ((0, 0), (reach + before, reach + self._stft.size)))
        playback = np.ascontiguousarray(playback[:, first + reach - _MARGIN * self.hop : stop + 2 * reach])
        output = self._cancelled(samples, playback)[:, before + finished - first :][:, :length]
        dropped = max(finished + length - (_CONTEXT + _MARGIN) * self.hop, 0)
        self._state["held"] = held[:, dropped:]
        self._state["finished"][0] = finished + length - dropped
        self._owed -= length
        return output

    def _gather(self) -> None:
        self._state["held"] = self._arrays()["held"]
        self._arrived = []

    def process(self, rows: np.ndarray) -> np.ndarray:
        self._arrived.append(rows.copy())
        self._owed += rows.shape[1]
        outputs = [_NOTHING]
        while self._owed >= (_BLOCK + _CONTEXT + _MARGIN) * self.hop:
            self._gather()
            outputs.append(self._block(_BLOCK * self.hop))
        return np.concatenate(outputs, axis=1)

    def add_last_playback(self, rows: np.ndarray) -> None:
        """What follows the microphone's end, just before `flush`. An early echo needs it."""
        self._arrived.append(rows)

    def flush(self) -> np.ndarray:
        self._gather()
        output = self._block(self._owed) if self._owed else _NOTHING
        self._state["held"] = np.zeros((NUM_ROWS, 0), np.float32)
        self._state["finished"][0] = 0
        return output
