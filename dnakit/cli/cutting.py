"""The commands that test find-speech."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.activity.options import SegmentOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.data import distinct_folder
from dnakit.experiment import cutting
from dnakit.io.datadir import DataDir
from dnakit.options import option
from dnakit.report.text_tables import format_table


@dataclass(frozen=True, kw_only=True)
class CutPeerOptions(JobOptions):
    peer: str = option("silero", "Which; 'none' leaves each recording whole", choices=("silero", "none"))


@command("DATA NEW-DATA", given=CutPeerOptions, options=SegmentOptions)
def cut_with_peer(source: str, target: str, *, given: CutPeerOptions, options: SegmentOptions) -> None:
    """Find the speech with another detector than ours. Silero VAD keeps its own shortest speech."""
    data = DataDir.read(source).share(given.job, given.num_jobs, by_recording=True)
    cutting.cut_with_peer(data, distinct_folder(source, target), given.peer, options)


@command("DATA", options=cutting.DetectorOptions)
def score_detectors(source: str, *, options: cutting.DetectorOptions) -> None:
    """Print the misses and false alarms of find-speech and of Silero VAD, on a data dir from embed-in-noise."""
    print(format_table(cutting.detector_results(DataDir.read(source), options)))


@command("DATA RECOGNISER SYSTEM...")
def score_cuts(source: str, recogniser: str, *systems: str) -> None:
    """Print the WER of each data dir of segments, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    print(format_table(cutting.cut_results(DataDir.read(source), list(map(Path, systems)), recogniser)))
