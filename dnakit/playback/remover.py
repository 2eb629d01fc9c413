"""A recording's playback, out of each of its microphones."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.features.extract import checked_samples
from dnakit.playback.canceller import CEILING, MICROPHONE, NUM_ROWS, PLAYBACK, SAMPLES, Canceller, Findings
from dnakit.playback.delay import MOST_SECONDS
from dnakit.playback.feed import Feed, mid_and_side
from dnakit.playback.live import LiveCanceller
from dnakit.playback.options import PlaybackOptions
from dnakit.playback.whole import WholeCanceller
from dnakit.refine.model import RefinerModel
from dnakit.stage import Stage, State

# A file's playback is read this far beyond its microphone.
AHEAD_SECONDS = MOST_SECONDS + 0.1
_SECONDS_UNTIL_WARNING = 30  # of playback, in a stream
# A loudspeaker's clock that runs fast makes the queue grow and the delay shrink. Skipping some playback mends that.
_LEAST_DELAY_SECONDS = 0.008
_SKIPPED_SECONDS = 0.02
_SECONDS_BETWEEN_SKIPS = 5
_SOUNDED, _SINCE_SKIP, _IS_TOLD = range(3)
_NO_ECHO = f"no echo of the playback was found within {MOST_SECONDS:g} s of it"


class PlaybackRemover(Stage[np.ndarray, np.ndarray]):
    """From (n, channels) to the same, in which each of `cancelled` has lost its echo and the other channels are silent.

    Unless the options name channels that hold the playback, it comes through `feed`. For each sample that a call
    returned, `ceiling` has the most that the probability of speech may be.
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
        kind = WholeCanceller if offline else LiveCanceller
        self._cancellers: dict[int, Canceller] = {channel: kind(rate, model, channel) for channel in cancelled}
        self._first = self._cancellers[cancelled[0]]
        self.hop = self._first.hop
        self.feed = Feed(round(playback_rate), round(rate))
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"feed": self.feed} | {f"canceller{number}": stage for number, stage in self._cancellers.items()}

    def _initial_state(self) -> State:
        return {"playback_counts": np.zeros(3, np.int64)}

    @property
    def causal(self) -> bool:
        return self._first.causal

    @property
    def delay(self) -> int:
        return self._first.delay

    @property
    def owed(self) -> int:
        return self._first.owed

    def _findings(self) -> list[Findings]:
        """Of the microphones that have an echo."""
        return list(filter(None, (canceller.findings for canceller in self._cancellers.values())))

    @property
    def has_found_echo(self) -> bool:
        return bool(self._findings())

    def _playback_in(self, samples: np.ndarray) -> np.ndarray:
        if self._playback_channels:
            with located("the playback"):
                return mid_and_side(samples[:, self._playback_channels])
        rows = self.feed.process(len(samples))
        if self.feed.waiting > _SKIPPED_SECONDS * self._rate and isinstance(self._first, LiveCanceller):
            self._skip_if_behind(self._first, len(samples))
        return rows

    def _skip_if_behind(self, canceller: LiveCanceller, count: int) -> None:
        counts = self._state["playback_counts"]
        counts[_SINCE_SKIP] += count
        late = canceller.echo_delay
        findings = canceller.findings
        is_shrinking = (
            findings and late is not None and late / self._rate < min(_LEAST_DELAY_SECONDS, findings.most_delay / 2)
        )
        if is_shrinking and counts[_SINCE_SKIP] > _SECONDS_BETWEEN_SKIPS * self._rate:
            self.feed.process(round(_SKIPPED_SECONDS * self._rate))
            counts[_SINCE_SKIP] = 0

    def _joined(self, outputs: list[np.ndarray]) -> np.ndarray:
        if self._channels == 1:
            self.ceiling = outputs[0][CEILING]
            return outputs[0][SAMPLES, :, None]
        self.ceiling = np.max([output[CEILING] for output in outputs], axis=0)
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

    def process(self, samples: np.ndarray) -> np.ndarray:
        samples = np.asarray(samples) if isinstance(samples, list) else samples
        if self._channels == 1:
            samples = checked_samples(samples)[:, None]
            heard = [samples[:, 0]]
        elif np.shape(samples)[1:] != (self._channels,):
            raise DnakitError(f"expected samples of shape (n, {self._channels}), got {np.shape(samples)}")
        else:
            heard = [checked_samples(samples[:, channel]) for channel in self._cancellers]
        rows = np.empty((NUM_ROWS, len(samples)), np.float32)
        rows[PLAYBACK] = self._playback_in(samples)
        outputs = []
        for canceller, microphone in zip(self._cancellers.values(), heard, strict=True):
            rows[MICROPHONE] = microphone
            outputs.append(canceller.process(rows))
        if not self._state["playback_counts"][_IS_TOLD]:
            self._tell_early(rows[PLAYBACK])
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
        removed = f"; where nobody talks, {10 * math.log10(before / after):.0f} dB were removed" if after else ""
        self._notes[f"took out the playback's echo, {self._delays()}{removed}"] = False

    def flush(self) -> np.ndarray:
        ahead = np.pad(self.feed.flush()[:, : round(AHEAD_SECONDS * self._rate)], ((1, 0), (0, 0)))
        for canceller in self._cancellers.values():
            if isinstance(canceller, WholeCanceller):
                canceller.add_last_playback(ahead)
        output = self._joined([canceller.flush() for canceller in self._cancellers.values()])
        self._sum_up()
        return output
