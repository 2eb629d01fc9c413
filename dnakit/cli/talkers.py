"""Commands for recordings of several talkers."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.denoise import (
    SET_BY_PRESETS,
    MethodOptions,
    announce_compiling,
    playbacks_for,
    treatment_help,
)
from dnakit.cli.microphones import RoomMixOptions
from dnakit.enhance.blend import EnhancerOptions
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions
from dnakit.io.datadir import DataDir
from dnakit.io.streams import output_folder, write_text
from dnakit.options import Options, Settings, option
from dnakit.playback.options import PlaybackOptions
from dnakit.talkers.options import SeparationOptions


@dataclass(frozen=True, kw_only=True)
class GuideOptions(Options):
    HEADING = "Talkers"
    rttm: str = option("", "A diariser's file of who spoke when")
    mend: bool = option(True, "Correct an RTTM's edges, overlaps and labels where the microphones can tell")
    tracks: bool = option(False, "Also write a file of the whole length for each talker")


@command(
    "IN OUT",
    more=lambda settings: [SeparationOptions(), PlaybackOptions(), EnhancerOptions(), *treatment_help(settings)],
    first=("preset", "rttm", "num_talkers", "tracks", "nj", "resume"),
    varying=SET_BY_PRESETS,
    choice=MethodOptions,
    guide=GuideOptions,
    played=PlaybackSource,
    bits=BitsOptions,
    audio_tracks=AudioTrackOptions,
    corpus=CorpusOptions,
    share=JobOptions,
)
def separate_talkers(
    source: str,
    target: str,
    *,
    choice: MethodOptions,
    guide: GuideOptions,
    played: PlaybackSource,
    bits: BitsOptions,
    audio_tracks: AudioTrackOptions,
    corpus: CorpusOptions,
    share: JobOptions,
    settings: Settings,
) -> None:
    """Write each utterance of a meeting without the other voices.

    IN is a file, a folder, a table or a data dir, with two or more microphones. OUT is a data dir with an rttm.
    A data dir's segments and utt2spk, or --rttm, say who spoke when. Otherwise talkers are found by their places.
    """
    announce_compiling()
    from dnakit.batch.driver import Reader
    from dnakit.batch.inputs import open_inputs
    from dnakit.batch.meetings import BatchSeparator
    from dnakit.batch.utterance_files import UtteranceWriter
    from dnakit.setups.talkers import SeparationSetup

    folder = output_folder(target)
    values = settings.without([name for kind in separate_talkers.classes.values() for name in kind.names()])
    setup = SeparationSetup.check(choice.method, choice.prior or None, values, bool(played.playback))
    reader = Reader(audio_tracks.audio_track, playbacks_for(source, played))
    writer = UtteranceWriter(setup, bits, guide.mend, guide.tracks)
    with open_inputs(source, target, share.job, share.num_jobs, separator="-") as inputs:
        BatchSeparator(inputs, reader, writer, corpus).write(folder, guide.rttm, is_share=share.num_jobs > 1)


@command("MEETINGS-CONFIG ROOMS NOISES DATA NEW-DATA", options=RoomMixOptions)
def mix_meetings(config: str, rooms: str, noises: str, source: str, target: str, *, options: RoomMixOptions) -> None:
    """Seat a data dir's speakers in measured or simulated rooms, where they take turns and overlap amid the NOISES."""
    from dnakit.cli.data import distinct_folder
    from dnakit.corpus import meetings
    from dnakit.io.config import read_config

    meetings.mix_meetings(
        DataDir.read(source),
        meetings.MeetingOptions.from_mapping(read_config(config)),
        Path(rooms),
        Path(noises),
        options.portion,
        distinct_folder(source, target),
        share=slice(options.job - 1, None, options.num_jobs),
    )


@dataclass(frozen=True, kw_only=True)
class MeetingPeerOptions(JobOptions):
    peer: str = option("first-microphone", "Which", choices=("first-microphone", "reference", "ideal-masks"))
    pb_bss: str = option("", "For the reference method: a clone of github.com/fgnt/pb_bss")


@command("DATA NEW-DATA", options=MeetingPeerOptions)
def separate_with_peer(source: str, target: str, *, options: MeetingPeerOptions) -> None:
    """Cut out the segments of meetings with another method than ours."""
    from dnakit.cli.data import distinct_folder
    from dnakit.evaluate.meeting_peers import run_peer

    data = DataDir.read(source).share(options.job, options.num_jobs, by_recording=True)
    run_peer(options.peer, data, distinct_folder(source, target), options.pb_bss)


@command("DATA RTTM")
def simulate_diariser(source: str, target: str) -> None:
    """Write a data dir's segments with a diariser's faults: edges off, overlaps missed, and some labels wrong."""
    from dnakit.evaluate.meeting_peers import as_a_diariser_errs
    from dnakit.io.rttm import rttm_text

    write_text(target, rttm_text(as_a_diariser_errs(DataDir.read(source))))


@command("DATA RECOGNISER SYSTEM...")
def score_meetings(source: str, recogniser: str, *systems: str) -> None:
    """Print the cpWER by scene of each separated data dir, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    from dnakit.experiment.meetings import meeting_results
    from dnakit.report.text_tables import format_table

    print(format_table(meeting_results(DataDir.read(source), list(map(Path, systems)), recogniser)))


@command("FOLDER")
def score_talker_counts(source: str) -> None:
    """Print how often the count of talkers is right in the folder `data` of github.com/BrownsugarZeer/Multi_SSL."""
    from dnakit.evaluate.talker_counts import talker_counts
    from dnakit.report.text_tables import format_table

    print(format_table(talker_counts(Path(source))))
