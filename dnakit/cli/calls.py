"""Commands that test the default and --keep=nearest."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import command
from dnakit.experiment import calls, false_speech, test_speakers
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.options import Options, option
from dnakit.report.text_tables import format_table


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Options):
    refiner: str = option("", "A refiner from train-call-refiner; by default the one that ships")


@command("COMMON-VOICE FOLDER [TRAINING-CORPUS...]")
def prepare_test_speakers(corpus: str, folder: str, *trained_on: str) -> None:
    """Make FOLDER/dev and FOLDER/test, without the speakers of the other copies of Common Voice that are named."""
    test_speakers.prepare_test_speakers(Path(corpus), Path(folder), map(Path, trained_on))


@command("CALLS-CONFIG ROOMS DATA NEW-DATA")
def mix_calls(config: str, rooms: str, source: str, target: str) -> None:
    """Put a data dir's speakers on a phone in measured rooms, with other voices across the room."""
    options = calls.CallOptions.from_mapping(read_config(config))
    calls.mix_calls(DataDir.read(source), options, Path(rooms), Path(target))


@command("CALLS-CONFIG ROOMS DATA", options=DetectorOptions)
def score_pauses(config: str, rooms: str, source: str, *, options: DetectorOptions) -> None:
    """Print how much of a caller's pause counts as speech while another voice goes on, and the turns missed."""
    of_calls = calls.CallOptions.from_mapping(read_config(config))
    systems = false_speech.detectors(options.refiner)
    print(format_table(false_speech.pause_results(DataDir.read(source), of_calls, Path(rooms), systems)))


@command("SOUNDS-CONFIG ROOT", options=DetectorOptions)
def score_sounds(config: str, root: str, *, options: DetectorOptions) -> None:
    """Print how much of the held-out sounds below ROOT counts as speech, for us and for Silero VAD."""
    sounds = false_speech.SoundOptions.from_mapping(read_config(config))
    print(format_table(false_speech.sound_results(sounds, Path(root), false_speech.detectors(options.refiner))))
