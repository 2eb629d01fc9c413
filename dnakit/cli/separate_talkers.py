"""`dnakit separate-talkers`."""

from dataclasses import dataclass

from dnakit.audio.playback.options import PlaybackOptions
from dnakit.audio.talkers.options import SeparationOptions
from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.options import MethodOptions, announce_compiling, playbacks_for, treatment_help
from dnakit.denoise.enhancers import EnhancerOptions
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions
from dnakit.io.streams import output_folder
from dnakit.options import Options, Settings, option


@dataclass(frozen=True, kw_only=True)
class GuideOptions(Options):
    HEADING = "Talkers"
    rttm: str = option("", "A diariser's file of who spoke when")
    mend: bool = option(True, "Correct an RTTM's edges, overlaps and labels where the microphones can tell")
    tracks: bool = option(False, "Also write a file of the whole length for each talker")


@command(
    "IN OUT",
    more=lambda settings: [SeparationOptions(), PlaybackOptions(), EnhancerOptions(), *treatment_help(settings)],
    example="meeting.wav separated/",
    first=("rttm", "num_talkers", "tracks", "preset", "nj"),
    varying=SET_BY_PRESETS,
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
    from dnakit.audio.builder.talkers import SeparationSetup
    from dnakit.batch.driver import Reader
    from dnakit.batch.inputs import open_inputs
    from dnakit.batch.meetings import BatchSeparator
    from dnakit.batch.utterance_files import UtteranceWriter

    folder = output_folder(target)
    values = separate_talkers.undeclared(settings)
    setup = SeparationSetup.check(choice.method, choice.prior or None, values, bool(played.playback))
    reader = Reader(audio_tracks.audio_track, playbacks_for(source, played))
    writer = UtteranceWriter(setup, bits, guide.mend, guide.tracks)
    with open_inputs(source, target, share.job, share.num_jobs, separator="-") as inputs:
        BatchSeparator(inputs, reader, writer, corpus).write(folder, guide.rttm, is_share=share.num_jobs > 1)
