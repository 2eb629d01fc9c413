"""Commands for recordings by several microphones."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.batch import joining
from dnakit.cli.command import JobOptions, command
from dnakit.io.audio_output import BitsOptions
from dnakit.options import option


@command("IN... OUT", bits=BitsOptions, options=joining.JoinOptions)
def join_channels(*names: str, bits: BitsOptions, options: joining.JoinOptions) -> None:
    """Join a file for each microphone into one recording, for denoise-wav --beamform. OUT may be -, as in wav.scp.

    Shorter files are padded with silence at their end, and --beamform aligns them. All must have the same sample rate.
    """
    joining.join_channels(names[:-1], names[-1], bits, options)


@dataclass(frozen=True, kw_only=True)
class RoomMixOptions(JobOptions):
    portion: str = option("all", "Of each noise: the first third, the rest, or all", choices=("dev", "test", "all"))


@command("SCENES-CONFIG ROOMS NOISES DATA NEW-DATA", options=RoomMixOptions)
def mix_in_rooms(config: str, rooms: str, noises: str, source: str, target: str, *, options: RoomMixOptions) -> None:
    """Play a data dir's utterances and the NOISES in measured or simulated rooms, to several microphones."""
    from dnakit.cli.data import distinct_folder
    from dnakit.corpus import scenes
    from dnakit.io.config import read_config
    from dnakit.io.datadir import DataDir

    scenes.mix_in_rooms(
        DataDir.read(source),
        scenes.SceneOptions.from_mapping(read_config(config)),
        Path(rooms),
        Path(noises),
        options.portion,
        distinct_folder(source, target),
        share=slice(options.job - 1, None, options.num_jobs),
    )
