"""A stream that also tells when speech starts and ends."""

from typing import Any

import numpy as np

from dnakit.audio.activity.events import Events, SpeechEvent
from dnakit.audio.activity.options import EventOptions
from dnakit.audio.stage import AudioStage, AudioWrapper
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

NEEDS_THE_REFINER = "speech is found by the refiner, which does not run with this method, prior or refine=false"


class SpeechFinder(AudioWrapper):
    """Wraps a stream from `create_audio_denoiser`, resets it, and is used in its place.

    `options` are `threshold`, `min_speech` and `min_pause`, as for `dnakit find-speech`.
    """

    _FORMAT = "speech finder state"

    def __init__(self, denoiser: AudioStage, **options: Any) -> None:
        self.options = EventOptions.from_mapping(options)
        if not denoiser.last_denoiser.has_network:
            raise DnakitError(NEEDS_THE_REFINER)
        self.denoiser = self._inner = denoiser
        self.sample_rate = denoiser.sample_rate
        self.channels = denoiser.channels
        self.output_channels = denoiser.output_channels
        self._events = Events(self.options, denoiser.frame_seconds)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"denoiser": self.denoiser, "events": self._events}

    def _identity(self) -> dict[str, Any]:
        return self.options.as_dict()

    def _initial_state(self) -> State:
        return {"heard": np.zeros(2, np.int64)}  # samples: up to the last flush, and in all

    def _start(self) -> None:
        super()._start()
        self.events: list[SpeechEvent] = []  # that the last call found
        self.probability = np.zeros(0, np.float32)  # of speech, in each frame that the last call finished

    @property
    def is_speaking(self) -> bool:
        """Whether the last event was a start."""
        return self._events.is_speaking

    def add_playback(self, samples: np.ndarray) -> None:
        self.denoiser.add_playback(samples)

    def clear_playback(self) -> None:
        self.denoiser.clear_playback()

    def pause_playback(self, is_paused: bool = True) -> None:
        self.denoiser.pause_playback(is_paused)

    def _listen(self, is_last: bool) -> None:
        self.probability = self.denoiser.speech_probability
        events = self._events.process(self.denoiser.settled_speech.tolist())
        events += self._events.flush() if is_last else []
        origin, now = (self._state["heard"] / self.sample_rate).tolist()
        self.events = [event._replace(seconds=min(origin + event.seconds, now)) for event in events]

    def process(self, samples: np.ndarray, playback: np.ndarray | None = None) -> np.ndarray:
        """Returns the denoised samples that are ready, and sets `events` and `probability`."""
        if playback is not None:
            self.add_playback(playback)
        output = self.denoiser.process(samples)
        self._state["heard"][1] += len(samples)
        self._listen(is_last=False)
        return output

    def flush(self) -> np.ndarray:
        """Speech that is under way ends. The clock runs on until `reset`."""
        output = self.denoiser.flush()
        self._listen(is_last=True)
        self._state["heard"][0] = self._state["heard"][1]
        return output
