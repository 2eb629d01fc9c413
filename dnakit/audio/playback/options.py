"""The options of `denoise-wav` for a loudspeaker's signal."""

from dataclasses import dataclass

from dnakit.errors import DnakitError
from dnakit.options import Options, option

MOST_CHANNELS = 2


def check_channels(count: int) -> None:
    if not 1 <= count <= MOST_CHANNELS:
        raise DnakitError(f"the playback has {count} channels, where it may have one or two; mix them down")


@dataclass(frozen=True, kw_only=True)
class PlaybackOptions(Options):
    """Channels count from 0, as in Kaldi."""

    HEADING = "Playback"
    playback_channels: tuple[int, ...] = option((), "The one or two channels that hold the playback, from 0", 0)
    needs_playback: bool = option(False, "Refuse to run without a playback, as tune's config does if it had one")
    echo_network: str = option("", "From train-refiner --preset=playback; by default one that ships")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.playback_channels)) < len(self.playback_channels):
            raise DnakitError("playback-channels names a channel twice")
        check_channels(len(self.playback_channels) or 1)

    def microphones(self, count: int) -> list[int]:
        """The other channels of a recording with so many."""
        beyond = [channel for channel in self.playback_channels if channel >= count]
        if beyond:
            raise DnakitError(f"no channel {beyond[0]} for the playback: the audio has {count}, counting from 0")
        if len(self.playback_channels) == count:
            raise DnakitError("playback-channels names every channel, which leaves no microphone")
        return [channel for channel in range(count) if channel not in self.playback_channels]
