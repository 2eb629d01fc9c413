"""`dnakit transcribe`."""

import logging
import os
from dataclasses import dataclass

from dnakit.asr.transcription.formats import WRITERS, format_of
from dnakit.asr.transcription.models import RecogniserOptions
from dnakit.audio.activity.options import CuttingOptions
from dnakit.audio.talkers.options import SeparationOptions
from dnakit.batch.inputs import is_data_dir, open_inputs
from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.options import MethodOptions, announce_compiling, audio_help, playbacks_for
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.errors import DnakitError
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.datadir import ORIGINAL_SEGMENTS, DataDir
from dnakit.options import Options, Settings, option


@dataclass(frozen=True, kw_only=True)
class TranscriptOptions(Options):
    HEADING = "Recognition"
    format: str = option(
        "", "By default as OUT's suffix says, or txt; table for a data dir", choices=("", *WRITERS, "table")
    )
    rttm: str = option("", "A diariser's file of who spoke when, which gives the talkers their names")
    mend: bool = option(True, "Correct an RTTM's edges, overlaps and labels where the microphones can tell")


def _format(source: str, target: str, asked: str) -> str:
    """A data dir gives Kaldi's table, unless subtitles or JSON are named. Such tables are often called hyp.txt."""
    by_suffix = format_of(target)
    if asked and by_suffix not in ("", "txt", asked):
        raise DnakitError(f"{target}: its suffix contradicts --format={asked}")
    is_folder = os.path.isdir(target) or target.endswith(("/", os.sep))
    if is_data_dir(source) and not (asked or is_folder) and by_suffix in ("", "txt"):
        if by_suffix:
            logging.getLogger("dnakit").info("%s: a data dir gives Kaldi's table; --format=txt gives text", target)
        return "table"
    suffix = "" if is_folder else os.path.splitext(target)[1]
    if suffix and not (asked or by_suffix):
        raise DnakitError(f"{target}: expected the suffix .{', .'.join(WRITERS)}, or --format")
    return asked or by_suffix or "txt"


@command(
    "IN OUT",
    more=lambda settings: [RecogniserOptions(), SeparationOptions(), CuttingOptions(), *audio_help(settings)],
    example="meeting.flac meeting.vtt",
    first=("recogniser", "language", "keep", "playback", "num_talkers"),
    varying=SET_BY_PRESETS,
)
def transcribe(
    source: str,
    target: str,
    *,
    options: TranscriptOptions,
    choice: MethodOptions,
    played: PlaybackSource,
    audio_tracks: AudioTrackOptions,
    corpus: CorpusOptions,
    share: JobOptions,
    settings: Settings,
) -> None:
    """Write who said what, as subtitles, JSON or text.

    IN is anything that denoise-wav takes. OUT is a file that ends in .vtt, .srt, .json or .txt, or -, or a folder.
    Several channels are separated into talkers. A data dir's utterances go to Kaldi's table as they are, untreated.
    """
    announce_compiling()
    from dnakit.asr.transcription import recordings
    from dnakit.asr.transcription.transcriber import Transcriber
    from dnakit.batch.driver import Reader

    output = recordings.Output(target, _format(source, target, options.format))
    values = transcribe.undeclared(settings)
    data = DataDir.read(source) if is_data_dir(source) else None
    is_table = data and output.kind == recordings.TABLE
    if is_table or (data and ORIGINAL_SEGMENTS in data.tables):
        for name in settings.only([*values, "playback", "rttm", "method", "prior"]).without(RecogniserOptions.names()):
            settings.fail(
                name, f"{name.replace('_', '-')} has no effect, as these utterances are recognised as they are"
            )
    if data and is_table:
        chosen = RecogniserOptions.from_mapping(values)
        own = data.share(share.job, share.num_jobs)
        recordings.transcribe_utterances(chosen.name(for_table=True), chosen.language, own, target)
        return
    if data and ORIGINAL_SEGMENTS in data.tables:
        if share.num_jobs > 1:
            raise DnakitError("--num-jobs would part a meeting's utterances; it serves a table")
        recordings.transcribe_separated(Transcriber.check(choice.method, None, values, False), data, output)
        return
    with open_inputs(source, target, share.job, share.num_jobs) as inputs:
        transcriber = Transcriber.check(choice.method, choice.prior or None, values, bool(played.playback))
        reader = Reader(audio_tracks.audio_track, playbacks_for(source, played))
        recordings.transcribe_all(transcriber, inputs, reader, output, options.rttm, options.mend, corpus)
