"""The options of `denoise-wav --beamform`."""

from dataclasses import dataclass

from dnakit.errors import DnakitError
from dnakit.options import Options, Settings, option

MAX_CHANNELS = 64


@dataclass(frozen=True, kw_only=True)
class BeamformOptions(Options):
    """Channels count from 0, as in Kaldi."""

    HEADING = "Several microphones"
    beamform: bool = option(False, "Make one channel of all the microphones, and denoise that")
    dereverberate: bool = option(True, "With --beamform: first take out the room's reverberation")
    steer: bool = option(True, "With --beamform: listen towards the talker; false keeps the reference microphone")
    use_channels: tuple[int, ...] = option((), "With --beamform: the channels to use, from 0; by default all", 0)
    reference_channel: int = option(-1, "With --beamform: the microphone that the output sounds like; -1 chooses", -1)

    @classmethod
    def taken_from(cls, given: Settings) -> "tuple[BeamformOptions, Settings]":
        """These options, and the rest of those given."""
        options = cls.from_mapping(given.only(cls.names()))
        for name in options.changed():
            if not options.beamform:
                given.fail(name, f"{name.replace('_', '-')} has no effect without beamform=true")
        return options, given.without(cls.names())

    def named_among(self, chosen: list[int]) -> int:
        """The place of the reference channel among those that are used, or -1 if none is named."""
        return chosen.index(self.reference_channel) if self.reference_channel >= 0 else -1

    def chosen_channels(self, count: int) -> list[int]:
        """Those of a recording with `count` channels that are used."""
        chosen = list(self.use_channels or range(count))
        beyond = [channel for channel in (*chosen, self.reference_channel) if channel >= count]
        if beyond:
            raise DnakitError(f"no channel {beyond[0]}: the audio has {count}, counting from 0")
        if len(set(chosen)) < len(chosen):
            raise DnakitError("use-channels names a channel twice")
        if len(chosen) > MAX_CHANNELS:
            raise DnakitError(f"{len(chosen)} channels, where {MAX_CHANNELS} are the most; choose with --use-channels")
        if self.reference_channel not in (-1, *chosen):
            raise DnakitError(f"the reference channel {self.reference_channel} is not among use-channels")
        return chosen
