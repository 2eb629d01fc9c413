"""Commands for recordings by several microphones."""

from dnakit.cli.command import command
from dnakit.io.audio_output import BitsOptions


@command("IN IN... OUT", bits=BitsOptions)
def join_channels(*names: str, bits: BitsOptions) -> None:
    """Join a file for each microphone into one recording, for denoise-wav --beamform. OUT may be -, as in wav.scp.

    Files that end a little early are padded with silence. All must have the same sample rate.
    """
    from dnakit.batch import joining

    joining.join_channels(names[:-1], names[-1], bits)
