"""The options of `separate-talkers`."""

from dataclasses import dataclass

from dnakit.audio.microphones.options import BeamformOptions
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class SeparationOptions(Options):
    """Channels count from 0, as in Kaldi."""

    HEADING = "Talkers"
    num_talkers: int = option(0, "How many talk in each recording that has no guide; 0 finds out", 0, 32)
    dereverberate: bool = option(True, "First take out the room's reverberation")
    use_channels: tuple[int, ...] = option((), "The channels to use, from 0; by default all", 0)
    reference_channel: int = option(-1, "The microphone that all talkers sound like; -1 takes each one's best", -1)

    @property
    def of_channels(self) -> BeamformOptions:
        return BeamformOptions(beamform=True, use_channels=self.use_channels, reference_channel=self.reference_channel)
