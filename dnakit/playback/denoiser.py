"""A denoiser that first takes the playback out."""

from typing import Any

import numpy as np

from dnakit.denoise.base import SPEECH_PROBABILITY, Estimate
from dnakit.enhance.audio_stage import AudioStage
from dnakit.errors import DnakitError, located
from dnakit.playback.remover import PlaybackRemover
from dnakit.stage import Stage, State


class PlaybackDenoiser(AudioStage):
    """Make one with `create_audio_denoiser(playback=True)`. It is used as an `AudioDenoiser` is.

    `passed` are the channels that go on to `last`.
    """

    _FORMAT = "playback denoiser state"
    _GROWING = ("ceiling",)

    def __init__(
        self, remover: PlaybackRemover, last: AudioStage, channels: int, passed: list[int], made_by: dict[str, Any]
    ) -> None:
        self.sample_rate = last.sample_rate
        self.channels = channels
        self.output_channels = last.output_channels
        self._remover = remover
        self._last = last
        self._passed = slice(None) if len(passed) == channels else passed
        self._made_by = made_by
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"remover": self._remover, "last": self._last}

    def _identity(self) -> dict[str, Any]:
        return self._made_by

    def _initial_state(self) -> State:
        return {"ceiling": np.zeros(0, np.float32)}  # the remover's, from the next frame of `last` on

    def _start(self) -> None:
        super()._start()
        self._ceiling_of_frames = self._state["ceiling"]

    @property
    def causal(self) -> bool:
        return self._remover.causal and self._last.causal

    @property
    def delay(self) -> int:
        # Where the echo's hops are the denoiser's, a sample waits for the end of one only once.
        shared = self._remover.hop - 1 if self._remover.hop == self._last._hop else 0
        return self._remover.delay + self._last.delay - shared

    @property
    def owed(self) -> int:
        return self._remover.owed + self._last.owed

    @property
    def estimate(self) -> Estimate:
        """Of the frames that the last call finished, after the echo was taken out."""
        estimate = Estimate.concatenate([self._last.estimate])
        estimate._scalars[:, SPEECH_PROBABILITY] = self._capped(estimate.speech_probability)
        return estimate

    @property
    def _last_denoiser(self) -> AudioStage:
        return self._last._last_denoiser

    @property
    def _speech_probability(self) -> np.ndarray:
        return self._capped(self._last._speech_probability)

    def _capped(self, probability: np.ndarray) -> np.ndarray:
        """The denoiser heeds no level, so it may take the faintest trace of an echo for speech."""
        return np.minimum(probability, self._ceiling_of_frames)

    def _take_ceiling(self) -> None:
        ceiling = np.concatenate([self._state["ceiling"], self._remover.ceiling])
        denoiser = self._last_denoiser
        used = denoiser._frames_finished * denoiser._hop
        if used > len(ceiling):  # the last frames reach past the end
            ceiling = np.pad(ceiling, (0, used - len(ceiling)), constant_values=ceiling[-1] if len(ceiling) else 1)
        self._ceiling_of_frames = ceiling[: used : denoiser._hop]
        self._state["ceiling"] = ceiling[used:]

    @property
    def _has_removed_a_voice(self) -> bool:
        return self._remover.has_found_echo or super()._has_removed_a_voice

    def _microphones_in(self, block: np.ndarray) -> np.ndarray:
        return np.delete(block, self._made_by["playback_channels"], axis=1)

    def add_playback(self, samples: np.ndarray) -> None:
        """Queue what the loudspeaker is given, (n,) or (n, 2), before its echo reaches `process`. Any thread may."""
        if self._made_by["playback_channels"]:
            raise DnakitError("the playback comes in playback_channels, so no other can be added")
        with located("the playback"):
            self._remover.feed.add(samples)

    def clear_playback(self) -> None:
        """Drop what is queued, as when an agent is interrupted and the rest is never played."""
        self._remover.feed.clear()

    def process(self, samples: np.ndarray, playback: np.ndarray | None = None) -> np.ndarray:
        """Take the next samples, and perhaps the playback of the same time. Returns those that are ready."""
        if playback is not None:
            self.add_playback(playback)
        output = self._last.process(self._remover.process(samples)[:, self._passed])
        self._take_ceiling()
        return output

    def flush(self) -> np.ndarray:
        output = self._last._process_last(self._remover.flush()[:, self._passed])
        self._take_ceiling()
        self._state["ceiling"] = np.zeros(0, np.float32)
        return output
