"""Commands that run other people's methods."""

from dataclasses import dataclass

from dnakit.audio.activity.options import SegmentOptions
from dnakit.cli.command import JobOptions, command, distinct_folder
from dnakit.io.datadir import DataDir
from dnakit.lab.peers import cancellers, separators
from dnakit.lab.peers.cancellers import EchoPeerOptions
from dnakit.lab.results import cutting
from dnakit.options import option


@command("DATA NEW-DATA")
def cancel_with_peer(source: str, target: str, *, options: EchoPeerOptions, share: JobOptions) -> None:
    """Take the echo out of what mix-playback wrote, with another canceller than ours."""
    data = DataDir.read(source).share(share.job, share.num_jobs, by_recording=True)
    cancellers.run_peer(data, distinct_folder(source, target), options)


@dataclass(frozen=True, kw_only=True)
class MeetingPeerOptions(JobOptions):
    peer: str = option("first-microphone", "Which", choices=("first-microphone", "reference", "ideal-masks"))
    pb_bss: str = option("", "For the reference method: a clone of github.com/fgnt/pb_bss")


@command("DATA NEW-DATA")
def separate_with_peer(source: str, target: str, *, options: MeetingPeerOptions) -> None:
    """Cut out the segments of meetings with another method than ours."""
    data = DataDir.read(source).share(options.job, options.num_jobs, by_recording=True)
    separators.run_peer(options.peer, data, distinct_folder(source, target), options.pb_bss)


@dataclass(frozen=True, kw_only=True)
class CutPeerOptions(JobOptions):
    peer: str = option("silero", "Which; 'none' leaves each recording whole", choices=("silero", "none"))


@command("DATA NEW-DATA")
def cut_with_peer(source: str, target: str, *, given: CutPeerOptions, options: SegmentOptions) -> None:
    """Find the speech with another detector than ours. Silero VAD keeps its own shortest speech."""
    data = DataDir.read(source).share(given.job, given.num_jobs, by_recording=True)
    cutting.cut_with_peer(data, distinct_folder(source, target), given.peer, options)
