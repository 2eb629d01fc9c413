"""`dnakit plot`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dnakit.cli.command import command
from dnakit.cli.options import MethodOptions, audio_help
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.errors import DnakitError, located
from dnakit.io.audio import AudioTrackOptions
from dnakit.options import Settings, option

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, kw_only=True)
class PlotOptions(AudioTrackOptions):
    clean: str = option("", "The same audio without the noise, to draw the clean speech and the true noise level")
    playback: str = option("", "What a loudspeaker played, to draw the audio without its echo too")
    seconds: float = option(30.0, "How much of the start to show", 0.1, 600)


@command(
    "NOISY OUT",
    more=audio_help,
    example="noisy.wav picture.png",
    first=("keep", "preset", "beamform", "clean", "seconds"),
    varying=SET_BY_PRESETS,
)
def plot(source: str, target: str, *, choice: MethodOptions, options: PlotOptions, settings: Settings) -> None:
    """Draw spectrograms and the tracked noise level to OUT: .png (or -), .svg, .pdf, or .html with audio.

    Given an RTTM file, or the folder that separate-talkers wrote, it draws who spoke when.
    """
    from dnakit.recipes.report import examples, talkers

    rttm = Path(source, "rttm") if os.path.isdir(source) else Path(source)
    if rttm.name.lower().rpartition(".")[2] == "rttm":
        talkers.write_turns(rttm, target)
        return

    values = plot.undeclared(settings)
    noisy, rate = examples.read_start(source, options.seconds, options.audio_track)
    clean, clean_rate = examples.read_start(options.clean, options.seconds) if options.clean else (None, rate)
    if clean is not None and (clean_rate, len(clean)) != (rate, len(noisy)):
        raise DnakitError(f"{options.clean}: differs from {source} in sample rate or length")
    played = examples.read_start(options.playback, options.seconds) if options.playback else None
    with located(source):
        example = examples.recording_example(
            Path(source).name, noisy, clean, rate, choice.method, choice.prior, values, played
        )
    examples.write_example(example, target)
