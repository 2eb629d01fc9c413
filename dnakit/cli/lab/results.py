"""Commands that print the figures of our own tests."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.asr.scoring.tables import format_table
from dnakit.cli.command import command
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.lab.peers.denoisers import PeerOptions
from dnakit.lab.results import cutting, false_speech
from dnakit.lab.results.intelligibility import quality_tables
from dnakit.lab.results.meetings import meeting_results
from dnakit.lab.results.playback import playback_results
from dnakit.lab.results.talker_counts import talker_counts
from dnakit.lab.scenes import calls
from dnakit.options import Options, option


@command("DATA")
def score_detectors(source: str, *, options: cutting.DetectorOptions) -> None:
    """Print the misses and false alarms of find-speech and of Silero VAD, on a data dir from embed-in-noise."""
    print(format_table(cutting.detector_results(DataDir.read(source), options)))


@command("DATA RECOGNISER SYSTEM...")
def score_cuts(source: str, recogniser: str, *systems: str) -> None:
    """Print the WER of each data dir of segments, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    print(format_table(cutting.cut_results(DataDir.read(source), list(map(Path, systems)), recogniser)))


@dataclass(frozen=True, kw_only=True)
class StoiOptions(Options):
    seconds: float = option(0.0, "Cut each recording to its first so many seconds; 0 keeps it whole", 0)
    peers: tuple[str, ...] = option(
        (), "Other denoisers to measure", choices=("noisereduce", "rnnoise", "gtcrn", "deepfilternet", "ulunas")
    )
    cache: str = option("", "Folder that keeps their output for other runs")
    model: str = option("", "For ulunas: the ONNX file of its streaming model")
    pesq: bool = option(False, "Also print a table of wideband PESQ; needs the pesq package")


@command("DATA")
def compute_stoi(source: str, *, options: StoiOptions) -> None:
    """Mean STOI of a data dir that has a clean.scp, untreated and denoised with the defaults. Needs pystoi."""
    of_peers = PeerOptions(cache=options.cache, model=options.model)
    tables = quality_tables(DataDir.read(source), options.seconds, options.peers, of_peers, options.pesq)
    print("\n".join(map(format_table, tables)), end="")


@dataclass(frozen=True, kw_only=True)
class RefinerChoice(Options):
    refiner: str = option("", "A refiner from train-call-refiner; by default the one that ships")


@command("CALLS-CONFIG ROOMS DATA")
def score_pauses(config: str, rooms: str, source: str, *, options: RefinerChoice) -> None:
    """Print how much of a caller's pause counts as speech while another voice goes on, and the turns missed."""
    of_calls = calls.CallOptions.from_mapping(read_config(config))
    systems = false_speech.detectors(options.refiner)
    print(format_table(false_speech.pause_results(DataDir.read(source), of_calls, Path(rooms), systems)))


@command("SOUNDS-CONFIG ROOT")
def score_sounds(config: str, root: str, *, options: RefinerChoice) -> None:
    """Print how much of the held-out sounds below ROOT counts as speech, for us and for Silero VAD."""
    sounds = false_speech.SoundOptions.from_mapping(read_config(config))
    print(format_table(false_speech.sound_results(sounds, Path(root), false_speech.detectors(options.refiner))))


@command("DATA RECOGNISER SYSTEM...")
def score_meetings(source: str, recogniser: str, *systems: str) -> None:
    """Print the cpWER by scene of each separated data dir, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    print(format_table(meeting_results(DataDir.read(source), list(map(Path, systems)), recogniser)))


@command("FOLDER")
def score_talker_counts(source: str) -> None:
    """Print how often the count of talkers is right in the folder `data` of github.com/BrownsugarZeer/Multi_SSL."""
    print(format_table(talker_counts(Path(source))))


@command("DATA RECOGNISER SYSTEM...")
def score_playback(source: str, recogniser: str, *systems: str) -> None:
    """Print the WER by scene of each system, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    print(format_table(playback_results(DataDir.read(source), list(map(Path, systems)), recogniser)))
