"""`dnakit join-channels`."""

from dnakit.batch import joining
from dnakit.cli.command import command
from dnakit.io.audio_output import BitsOptions


@command("IN... OUT")
def join_channels(*names: str, bits: BitsOptions, options: joining.JoinOptions) -> None:
    """Join a file for each microphone into one recording, for denoise-wav --beamform. OUT may be -, as in wav.scp.

    Shorter files are padded with silence at their end, and --beamform aligns them. All must have the same sample rate.
    """
    joining.join_channels(names[:-1], names[-1], bits, options)
