"""A recording's playback, out of each of its microphones."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from dnakit.audio.playback.canceller import (
    CEILING,
    MICROPHONE,
    NUM_ROWS,
    OPENNESS,
    PLAYBACK,
    SAMPLES,
    TIMING,
    Canceller,
    Findings,
)
from dnakit.audio.playback.delay import MOST_SECONDS
from dnakit.audio.playback.feed import Feed
from dnakit.audio.playback.follower import Follower
from dnakit.audio.playback.offline import OfflineCanceller
from dnakit.audio.playback.online import OnlineCanceller
from dnakit.audio.playback.options import PlaybackOptions
from dnakit.audio.playback.pieces import FUTURE_SECONDS, Pieces
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError, located
from dnakit.features.extract import checked_samples
from dnakit.stage import Stage, State

_LAST_SECONDS = MOST_SECONDS + 0.1  # of a file's playback beyond its microphone, which an early echo needs
_SECONDS_UNTIL_WARNING = 30  # of playback, in a stream
_NOTABLE_LOSS_SECONDS = 0.1
_MOST_LOSSES_TOLD = 20
_SOUNDED, _, _IS_TOLD = range(3)
_NO_ECHO = "no echo of the playback was found"


class PlaybackRemover(Stage[np.ndarray, np.ndarray]):
    """From (n, channels) to the same, in which each of `cancelled` has lost its echo and the other channels are silent.

    Unless the options name channels that hold the playback, it comes through `feed`. For each sample that a call
    returned, `ceiling` has the most that the probability of speech may be, `openness` the gate's, and `doubts` is
    for `doubt.py`.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        cancelled: Sequence[int],
        options: PlaybackOptions,
        model: RefinerModel,
        offline: bool,
        playback_rate: float,
    ) -> None:
        self._rate = rate
        self._channels = channels
        self._playback_channels = list(options.playback_channels)
        kind = OfflineCanceller if offline else OnlineCanceller
        self._cancellers: dict[int, Canceller] = {channel: kind(rate, model, channel) for channel in cancelled}
        self._first = self._cancellers[cancelled[0]]
        self.hop = self._first.hop
        self.feed = Feed(round(playback_rate), round(rate))
        self._timing: Pieces | Follower
        if offline:
            self._timing = Pieces(self.feed, len(cancelled), rate)
        else:
            self._timing = Follower(self.feed, cast("list[OnlineCanceller]", list(self._cancellers.values())), rate)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        cancellers = {f"canceller{number}": stage for number, stage in self._cancellers.items()}
        return {"feed": self.feed, "timing": self._timing, **cancellers}

    def _initial_state(self) -> State:
        return {"playback_counts": np.zeros(3, np.int64), "losses_told": np.zeros(1, np.int64)}

    @property
    def causal(self) -> bool:
        return self._first.causal

    @property
    def delay(self) -> int:
        return self._first.delay

    @property
    def owed(self) -> int:
        return self._first.owed + self._timing.owed

    def _findings(self) -> list[Findings]:
        """Of the microphones that have an echo."""
        return list(filter(None, (canceller.findings for canceller in self._cancellers.values())))

    @property
    def has_found_echo(self) -> bool:
        return bool(self._findings())

    def wanted(self, count: int) -> int:
        """The playback that a file should give before so many more samples of the microphone."""
        return count + (0 if self.causal else round(FUTURE_SECONDS * self._rate)) - self.feed.waiting

    def acquit(self) -> None:
        """Speech that was in doubt has been given to the user."""
        if isinstance(self._timing, Follower):
            self._timing.acquit()

    def _joined(self, outputs: list[np.ndarray]) -> np.ndarray:
        """Of each canceller."""
        if self._channels == 1:
            self.ceiling, self.openness = outputs[0][CEILING : OPENNESS + 1]
            return outputs[0][SAMPLES, :, None]
        self.ceiling, self.openness = np.max([output[CEILING : OPENNESS + 1] for output in outputs], axis=0)
        channels = np.zeros((len(self.ceiling), self._channels), np.float32)
        channels[:, list(self._cancellers)] = np.column_stack([output[SAMPLES] for output in outputs])
        return channels

    def _tell_early(self, playback: np.ndarray) -> None:
        """A live stream may never end."""
        counts = self._state["playback_counts"]
        counts[_SOUNDED] += np.count_nonzero(playback[0])
        if not self.causal:
            return
        if self.has_found_echo:
            self._notes[f"found the playback's echo, {self._delays()}"] = False
            counts[_IS_TOLD] = 1
        elif counts[_SOUNDED] > _SECONDS_UNTIL_WARNING * self._rate:
            self._notes[_NO_ECHO] = True

    def _tell_of_losses(self, canceller: OnlineCanceller) -> None:
        told = self._state["losses_told"]
        if canceller.losses > told[0]:
            told[0] = canceller.losses
            start, length = canceller.last_loss
            if length >= _NOTABLE_LOSS_SECONDS and len(self._notes) < _MOST_LOSSES_TOLD:
                self._notes[f"lost the echo at {start:.1f} s, and found it again after {length:.1f} s"] = False
            elif length >= _NOTABLE_LOSS_SECONDS:
                self._notes["the echo is lost again and again; later times are not listed"] = True

    def _cancelled(self, microphones: np.ndarray, playback: np.ndarray) -> list[np.ndarray]:
        rows = np.empty((NUM_ROWS, microphones.shape[1]), np.float32)
        rows[PLAYBACK] = playback
        outputs = []
        for canceller, microphone in zip(self._cancellers.values(), microphones, strict=True):
            rows[MICROPHONE] = microphone
            outputs.append(canceller.process(rows))
        if not self._state["playback_counts"][_IS_TOLD]:
            self._tell_early(rows[PLAYBACK])
        return outputs

    def _steps(self, microphones: np.ndarray, follower: Follower) -> Iterator[list[np.ndarray]]:
        """The follower decides at fixed times, so that any chunking gives the same. TIMING becomes the doubts."""
        while True:
            part = microphones[:, : follower.until_step]
            microphones = microphones[:, part.shape[1] :]
            outputs = self._cancelled(part, self.feed.process(part.shape[1]))
            outputs[0][TIMING] = follower.doubts(outputs[0][TIMING])
            follower.advance(part.shape[1])
            self._tell_of_losses(cast(OnlineCanceller, self._first))
            yield outputs
            if not microphones.shape[1]:
                return

    def _microphones(self, samples: np.ndarray) -> np.ndarray:
        samples = np.asarray(samples) if isinstance(samples, list) else samples
        if self._channels == 1:
            return checked_samples(samples)[None]
        if np.shape(samples)[1:] != (self._channels,):
            raise DnakitError(f"expected samples of shape (n, {self._channels}), got {np.shape(samples)}")
        microphones = np.array([checked_samples(samples[:, channel]) for channel in self._cancellers])
        if self._playback_channels:
            with located("the playback"):
                self.feed.add(samples[:, self._playback_channels], beside=len(samples))
        return microphones

    def _of_pieces(self, rows: np.ndarray) -> list[np.ndarray]:
        return self._cancelled(rows[:-2], rows[-2:])

    def process(self, samples: np.ndarray) -> np.ndarray:
        microphones = self._microphones(samples)
        if isinstance(self._timing, Pieces):
            outputs = self._of_pieces(self._timing.process(microphones))
            self.doubts = np.zeros(outputs[0].shape[1], np.float32)
        else:
            steps = list(self._steps(microphones, self._timing))
            outputs = steps[0] if len(steps) == 1 else list(map(np.hstack, zip(*steps, strict=True)))
            self.doubts = outputs[0][TIMING]
        return self._joined(outputs)

    def _delays(self) -> str:
        findings = self._findings()[0]
        least, most = (
            round(1000 * (seconds + self.feed.late_seconds)) for seconds in (findings.least_delay, findings.most_delay)
        )
        return f"with a delay of {least} ms" if least == most else f"with delays from {least} to {most} ms"

    def _sum_up(self) -> None:
        findings = self._findings()
        if not findings:
            is_silent = not self._state["playback_counts"][_SOUNDED]
            self._notes["the playback is silent, so no echo was found" if is_silent else _NO_ECHO] = True
            return
        before = sum(found.power_before for found in findings)
        after = sum(found.power_after for found in findings)
        removed_db = round(10 * math.log10(before / after)) if after else 0
        # The background counts on both sides, so under a loud one the figure says nothing.
        removed = f"; where nobody talks, {removed_db} dB were removed" if removed_db > 0 else ""
        self._notes[f"took out the playback's echo, {self._delays()}{removed}"] = False
        if isinstance(self._timing, Pieces) and self._timing.count:
            self._notes[
                f"the playback does not keep the microphone's time; {self._timing.count} piece(s) were moved"
            ] = False
        if isinstance(self._first, OnlineCanceller) and self._first.lost_since is not None:
            self._notes[f"lost the echo at {self._first.lost_since:.1f} s, and did not find it again"] = True

    def _last_outputs(self) -> list[np.ndarray]:
        if not isinstance(self._timing, Pieces):
            return [canceller.flush() for canceller in self._cancellers.values()]
        outputs = self._of_pieces(self._timing.flush())
        last = np.pad(self.feed.process(min(self.feed.waiting, round(_LAST_SECONDS * self._rate))), ((1, 0), (0, 0)))
        for canceller in self._cancellers.values():
            cast(OfflineCanceller, canceller).add_last_playback(last)
        rests = (canceller.flush() for canceller in self._cancellers.values())
        return list(map(np.hstack, zip(outputs, rests, strict=True)))

    def flush(self) -> np.ndarray:
        output = self._joined(self._last_outputs())
        self.doubts = np.zeros(len(output), np.float32)
        self.feed.clear()
        self._sum_up()
        return output
