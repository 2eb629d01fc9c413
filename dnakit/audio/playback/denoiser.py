"""A denoiser that first takes the playback out."""

from typing import Any

import numpy as np

from dnakit.audio.playback.doubt import Doubts
from dnakit.audio.playback.ducking import Ducker
from dnakit.audio.playback.remover import PlaybackRemover
from dnakit.audio.stage import AudioStage, AudioWrapper
from dnakit.denoise.base import SPEECH_PROBABILITY, Estimate
from dnakit.errors import DnakitError, located
from dnakit.stage import Stage, State


class PlaybackDenoiser(AudioWrapper):
    """Make one with `create_audio_denoiser(playback=True)`. It is used as an `AudioDenoiser` is.

    `passed` are the channels that go on to `last`.
    """

    _FORMAT = "playback denoiser state"
    _GROWING = ("ceiling", "doubts", "openness")

    def __init__(
        self, remover: PlaybackRemover, last: AudioStage, channels: int, passed: list[int], made_by: dict[str, Any]
    ) -> None:
        self.sample_rate = last.sample_rate
        self.channels = channels
        self.output_channels = last.output_channels
        self._remover = remover
        self._inner = last
        self._passed = slice(None) if len(passed) == channels else passed
        self._made_by = made_by
        self._doubts = Doubts(last.frame_seconds)
        self._ducker = Ducker(self.last_denoiser.hop)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"remover": self._remover, "last": self._inner, "held": self._doubts, "ducker": self._ducker}

    def _identity(self) -> dict[str, Any]:
        return self._made_by

    def _initial_state(self) -> State:
        """The remover's, from the next frame of `last` on."""
        return dict.fromkeys(self._GROWING, np.zeros(0, np.float32))

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        for name, otherwise in (("doubts", 0), ("openness", 1)):  # which an earlier release lacks
            self._state[name] = np.resize(np.append(arrays[name], np.float32(otherwise)), len(arrays["ceiling"]))

    def _start(self) -> None:
        super()._start()
        self._probability = self._settled = self._state["ceiling"]

    @property
    def causal(self) -> bool:
        return self._remover.causal and self._inner.causal

    @property
    def delay(self) -> int:
        # Where the echo's hops are the denoiser's, a sample waits for the end of one only once.
        shared = self._remover.hop - 1 if self._remover.hop == self._inner.hop else 0
        return self._remover.delay + self._inner.delay - shared

    @property
    def owed(self) -> int:
        return self._remover.owed + self._inner.owed

    @property
    def estimate(self) -> Estimate:
        """Of the frames that the last call finished, after the echo was taken out."""
        estimate = Estimate.concatenate([self._inner.estimate])
        estimate.scalars[:, SPEECH_PROBABILITY] = np.minimum(estimate.speech_probability, self._probability)
        return estimate

    @property
    def speech_probability(self) -> np.ndarray:
        return self._probability

    @property
    def settled_speech(self) -> np.ndarray:
        return self._settled

    def _of_frames(self, name: str, new: np.ndarray, otherwise: float) -> np.ndarray:
        """From a value for each sample to one for each frame that the last call finished."""
        values = np.concatenate([self._state[name], new])
        denoiser = self.last_denoiser
        used = denoiser.frames_finished * denoiser.hop
        if used > len(values):  # the last frames reach past the end
            values = np.pad(values, (0, used - len(values)), constant_values=values[-1] if len(values) else otherwise)
        self._state[name] = values[used:]
        return values[: used : denoiser.hop]

    def _judge_frames(self) -> None:
        # The denoiser heeds no level, so it may take the faintest trace of an echo for speech.
        probability = np.minimum(self._inner.speech_probability, self._of_frames("ceiling", self._remover.ceiling, 1))
        doubts = self._of_frames("doubts", self._remover.doubts, 0)
        self._settled = self._doubts.process((probability, doubts))
        if self._doubts.acquittals:
            self._remover.acquit()
        self._probability = probability

    def _ducked(self, output: np.ndarray) -> np.ndarray:
        # The gate alone might miss a talker who is deep in noise.
        if self.causal or not self.last_denoiser.has_network:
            return output
        self._ducker.judge(self._of_frames("openness", self._remover.openness, 1), self._probability)
        return self._ducker.process(output)

    @property
    def has_removed_a_voice(self) -> bool:
        return self._remover.has_found_echo or super().has_removed_a_voice

    def microphones_in(self, block: np.ndarray) -> np.ndarray:
        return np.delete(block, self._made_by["playback_channels"], axis=1)

    def _add(self, samples: np.ndarray, beside: int) -> None:
        if self._made_by["playback_channels"]:
            raise DnakitError("the playback comes in playback_channels, so no other can be added")
        with located("the playback"):
            self._remover.feed.add(samples, beside)

    def add_playback(self, samples: np.ndarray) -> None:
        """Queue what the loudspeaker is given, (n,) or (n, 2), before its echo reaches `process`. Any thread may.

        At most five minutes may wait.
        """
        self._add(samples, 0)

    def clear_playback(self) -> None:
        """Drop what is queued, as when an agent is interrupted and the rest is never played."""
        self._remover.feed.clear()

    def pause_playback(self, is_paused: bool = True) -> None:
        """Say that the loudspeaker stops, or goes on. A pause that is not told is found, about a second later."""
        self._remover.feed.is_paused = is_paused

    def playback_wanted(self, count: int) -> int:
        return self._remover.wanted(count)

    @property
    def playback_seconds(self) -> float:
        """Of the playback that waits."""
        return self._remover.feed.waiting / self.sample_rate

    def process(self, samples: np.ndarray, playback: np.ndarray | None = None) -> np.ndarray:
        """Take the next samples, and perhaps the playback of the same time. Returns those that are ready."""
        if playback is not None:
            self._add(playback, len(samples))
        output = self._inner.process(self._remover.process(samples)[:, self._passed])
        self._judge_frames()
        return self._ducked(output)

    def flush(self) -> np.ndarray:
        output = self._inner.process_last(self._remover.flush()[:, self._passed])
        self._judge_frames()
        self._settled = np.concatenate([self._settled, self._doubts.flush()])
        output = self._ducked(output)
        self._state = self._initial_state()
        self._ducker.reset()
        return output
