"""What the ways for files and for streams have in common."""

import numpy as np

from dnakit.enhance.stream import AudioDenoiser
from dnakit.microphones.options import BeamformOptions
from dnakit.microphones.survey import Plan

# The prediction's unknowns for each bin. Many microphones need few lags each.
_MOST_COEFFICIENTS = 40


class Front:
    """Takes samples (channels, n) in chunks of any size, and gives one channel that is aligned with them.

    `guide` denoises one microphone, which tells speech from noise. `channels` are the user's numbers for ours.
    All that is remembered is in the guide and in the arrays of `state`. `notes` say what was done.
    """

    growing: tuple[str, ...] = ()  # arrays of the state whose last axis varies

    def __init__(self, guide: AudioDenoiser, channels: list[int], options: BeamformOptions) -> None:
        self.guide = guide
        self._rate = guide.sample_rate
        self._channels = channels
        self._options = options
        self._named = channels.index(options.reference_channel) if options.reference_channel >= 0 else -1
        self._prepare()
        self.reset()

    def _prepare(self) -> None:
        raise NotImplementedError

    def _initial_state(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    @property
    def delay(self) -> int:
        """The most samples by which the output follows the input."""
        raise NotImplementedError

    @property
    def owed(self) -> int:
        """Samples that went in and have not come out."""
        raise NotImplementedError

    def process(self, samples: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def flush(self) -> np.ndarray:
        raise NotImplementedError

    def is_sound(self, state: dict[str, np.ndarray]) -> bool:
        """Whether a stored state's counts and indices can be used."""
        raise NotImplementedError

    def reset(self) -> None:
        self.guide.reset()
        self.state = self._initial_state()
        self.notes: list[str] = []

    def _num_lags(self, channels: int, most: int) -> int:
        return min(max(_MOST_COEFFICIENTS // channels, 1), most) if self._options.dereverberate else 0

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _note_plan(self, plan: Plan) -> None:
        for channel, reason in sorted(plan.left_out.items()):
            self._note(f"left out channel {self._channels[channel]} where it {reason}")
        if not plan.is_array and len(plan.members) > 1:
            numbers = ", ".join(str(self._channels[channel]) for channel in sorted(plan.members))
            self._note(f"channels {numbers} are not in one place; each is heard while it is active")
