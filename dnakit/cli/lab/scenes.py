"""Commands that make rooms, meetings, calls and echo to test with."""

from pathlib import Path

from dnakit.cli.command import PortionOptions, command, distinct_folder
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.io.rttm import rttm_text
from dnakit.io.streams import write_text
from dnakit.lab.peers.separators import as_a_diariser_errs
from dnakit.lab.scenes import arrays, calls, echoes, meetings, speakers


@command("COMMON-VOICE FOLDER [TRAINING-CORPUS...]")
def prepare_test_speakers(corpus: str, folder: str, *trained_on: str) -> None:
    """Make FOLDER/dev and FOLDER/test, without the speakers of the other copies of Common Voice that are named."""
    speakers.prepare_test_speakers(Path(corpus), Path(folder), map(Path, trained_on))


@command("CALLS-CONFIG ROOMS DATA NEW-DATA")
def mix_calls(config: str, rooms: str, source: str, target: str) -> None:
    """Put a data dir's speakers on a phone in measured rooms, with other voices across the room."""
    options = calls.CallOptions.from_mapping(read_config(config))
    calls.mix_calls(DataDir.read(source), options, Path(rooms), Path(target))


@command("SCENES-CONFIG ROOMS NOISES DATA NEW-DATA")
def mix_in_rooms(config: str, rooms: str, noises: str, source: str, target: str, *, options: PortionOptions) -> None:
    """Play a data dir's utterances and the NOISES in measured or simulated rooms, to several microphones."""
    arrays.mix_in_rooms(
        DataDir.read(source),
        arrays.SceneOptions.from_mapping(read_config(config)),
        Path(rooms),
        Path(noises),
        options.portion,
        distinct_folder(source, target),
        share=slice(options.job - 1, None, options.num_jobs),
    )


@command("MEETINGS-CONFIG ROOMS NOISES DATA NEW-DATA")
def mix_meetings(config: str, rooms: str, noises: str, source: str, target: str, *, options: PortionOptions) -> None:
    """Seat a data dir's speakers in measured or simulated rooms, where they take turns and overlap amid the NOISES."""
    meetings.mix_meetings(
        DataDir.read(source),
        meetings.MeetingOptions.from_mapping(read_config(config)),
        Path(rooms),
        Path(noises),
        options.portion,
        distinct_folder(source, target),
        share=slice(options.job - 1, None, options.num_jobs),
    )


@command("DATA RTTM")
def simulate_diariser(source: str, target: str) -> None:
    """Write a data dir's segments with a diariser's faults: edges off, overlaps missed, and some labels wrong."""
    write_text(target, rttm_text(as_a_diariser_errs(DataDir.read(source))))


@command("ECHOES DATA NEW-DATA")
def mix_playback(recordings: str, source: str, target: str, *, options: echoes.EchoOptions) -> None:
    """Add a data dir's speech to real echo: a folder of NAME_mic.wav, each with its playback NAME_lpb.wav."""
    echoes.mix_playback(DataDir.read(source), Path(recordings), options, distinct_folder(source, target))
