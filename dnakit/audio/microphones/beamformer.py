"""What the ways for files and for streams have in common."""

from typing import Any

import numpy as np

from dnakit.audio.microphones.detection import Detector
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.microphones.survey import HARMLESS, ChannelPlan
from dnakit.audio.stage import AudioStage
from dnakit.stage import Stage


class Beamformer(Stage[np.ndarray, np.ndarray]):
    """Takes samples (channels, n), and gives one channel that is aligned with them.

    The `mask_estimator` denoises one microphone, and what it keeps gives the masks.
    `numbers` are the user's for the channels.
    """

    def __init__(
        self, mask_estimator: AudioStage, detector: Detector, numbers: list[int], options: BeamformOptions
    ) -> None:
        self._mask_estimator = mask_estimator
        self._detector = detector
        self._rate = mask_estimator.sample_rate
        self._numbers = numbers
        self._options = options
        self._named = options.named_among(numbers)

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"guide": self._mask_estimator}

    def _note_left_out(self, channel: int, reason: str) -> None:
        self._notes[f"left out channel {self._numbers[channel]} where it {reason}"] = reason not in HARMLESS

    def _note_plan(self, plan: ChannelPlan) -> None:
        for channel, reason in sorted(plan.left_out.items()):
            self._note_left_out(channel, reason)
        main, *others = plan.groups
        if len(main) > 1:
            for channel in sorted(channel for group in others for channel in group):
                self._note_left_out(channel, "does not hear what the others do, unless it holds speech")
        elif others:
            numbers = ", ".join(str(self._numbers[group[0]]) for group in sorted(plan.groups))
            self._notes[f"channels {numbers} are not in one place; each is heard only while it holds speech"] = True
