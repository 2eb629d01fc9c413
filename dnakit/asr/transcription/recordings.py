"""Transcribing a file, a folder, a table or a data dir."""

import logging
import os
from pathlib import Path
from typing import NamedTuple

from dnakit.asr.recognisers.pieces import RATE
from dnakit.asr.transcription.cues import Cue, TimedTurn, cues_of, shown_name, whole_turns
from dnakit.asr.transcription.formats import WRITERS
from dnakit.asr.transcription.models import load_model
from dnakit.asr.transcription.transcriber import AudioSource, Guide, Transcriber
from dnakit.audio.builder.chain import warm_up
from dnakit.batch.driver import Driver, Job, Opened, Reader
from dnakit.batch.file_names import FileNames
from dnakit.batch.inputs import Inputs, Recording, refuse_equal_keys
from dnakit.batch.meetings import given_turns, names_talkers, rough_turns
from dnakit.batch.output_folder import OutputFolder
from dnakit.batch.workers import CorpusOptions
from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import utterance_audio
from dnakit.io.streams import output_folder, write_text
from dnakit.io.text import write_table

TABLE = "table"
log = logging.getLogger("dnakit")


def transcribe_utterances(recogniser: str, language: str, data: DataDir, target: str) -> None:
    """A data dir's `text`. The audio is not treated."""
    guard.check_output(target)
    model = load_model(recogniser, language)
    transcripts = {key: model.transcribe(samples).split() for key, samples, _ in utterance_audio(data, RATE)}
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    write_table(target, transcripts)


class Output(NamedTuple):
    """`kind` is a format, or TABLE with a line for each recording."""

    target: str
    kind: str

    @property
    def is_folder(self) -> bool:
        return self.kind != TABLE and (os.path.isdir(self.target) or self.target.endswith(("/", os.sep)))

    def for_so_many(self, count: int) -> "Output":
        """Several recordings need a folder."""
        if self.kind == TABLE or self.is_folder or count == 1:
            return self
        if self.target == "-" or Path(self.target).suffix:
            raise DnakitError(f"{self.target}: one file cannot hold {count} recordings' transcripts; name a folder")
        return self._replace(target=self.target + "/")

    def write(self, cues: dict[str, list[Cue]]) -> None:
        """Of each recording."""
        if self.kind == TABLE:
            write_table(self.target, {key: [turn.text for turn in whole_turns(own)] for key, own in cues.items()})
        elif self.is_folder:
            names = FileNames(output_folder(self.target))
            os.makedirs(self.target, exist_ok=True)
            for key, own in cues.items():
                write_text(names.target_of(key).with_suffix(f".{self.kind}"), WRITERS[self.kind](own))
        else:
            [own] = cues.values()
            write_text(self.target, WRITERS[self.kind](own))


def transcribe_separated(transcriber: Transcriber, data: DataDir, output: Output) -> None:
    """What `separate-talkers` wrote has been treated already, and knows where each utterance lay."""
    segments = data.original_segments()
    turns: dict[str, list[TimedTurn]] = {segment.recording: [] for segment in segments.values()}
    output = output.for_so_many(len(turns))
    names = {key: data.utt2spk[key].removeprefix(f"{segment.recording}-") for key, segment in segments.items()}
    talkers = {recording: set[str]() for recording in turns}
    for key, segment in segments.items():
        talkers[segment.recording].add(names[key])
    for key, samples, rate in utterance_audio(data):
        segment = segments[key]
        turn = Cue(segment.start, segment.end, shown_name(names[key], len(talkers[segment.recording])), "")
        turns[segment.recording].append(transcriber.recognised(turn, samples, rate))
    log.info("%s: its utterances are separated already; recognised with %s", data.path, transcriber.recogniser)
    output.write({recording: cues_of(own) for recording, own in turns.items()})


class _Transcribing(NamedTuple):
    """A job's plan is its guide, and the name of its file or else nothing."""

    transcriber: Transcriber
    kind: str

    def identity(self) -> dict[str, object]:
        return self.transcriber.identity()

    def warm_up(self) -> None:
        warm_up(self.transcriber.audio.treatment)

    def __call__(self, opened: Opened, plan: tuple[Guide, str], folder: Path) -> tuple[float, list[Cue]]:
        guide, name = plan
        audio = opened.audio
        with located(opened.name):
            source = AudioSource(opened.name, audio.blocks(), audio.rate, audio.channels, opened.playback)
            cues = self.transcriber.cues(source, guide)
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_text(folder / name, WRITERS[self.kind](cues))
        return max((cue.end for cue in cues), default=0.0), cues


def _guides(inputs: Inputs, rttm: str, mend: bool) -> dict[str, Guide]:
    """As for `separate-talkers`: the `rttm`, or else `segments` that name talkers, or else a data dir's own `rttm`."""
    data = inputs.data
    if data and not rttm and names_talkers(data):
        return {key: Guide(list(turns.values()), is_exact=True) for key, turns in given_turns(data).items()}
    name = rttm or (data.path / "rttm" if data and "rttm" in data.whole_files else "")
    rough = rough_turns(name, [recording.key for recording in inputs.all()], is_share=False) if name else {}
    return {key: Guide(turns, mend=mend) for key, turns in rough.items()}


def transcribe_all(
    transcriber: Transcriber, inputs: Inputs, reader: Reader, output: Output, rttm: str, mend: bool,
    options: CorpusOptions,
) -> None:  # fmt: skip
    refuse_equal_keys(inputs.all())
    is_one = len(inputs.listed) == 1 and (inputs.is_one_file or output.target == "-" or Path(output.target).suffix)
    output = output.for_so_many(1 if is_one else max(len(inputs.listed), 2))
    if options.resume and not output.is_folder:
        raise DnakitError("--resume needs a folder to write to")
    guides = _guides(inputs, rttm, mend)
    names = FileNames(Path())
    cues: dict[str, list[Cue]] = {}

    def plan(recording: Recording) -> Job:
        path = recording.mirrored if inputs.folder else names.target_of(recording.key)
        name = path.with_suffix(f".{output.kind}").as_posix() if output.is_folder else ""
        return Job(recording, name, (guides.get(recording.key, Guide()), name))

    def finished(job: Job, result: list[Cue] | None) -> None:
        cues[job.recording.key] = result if result and not output.is_folder else []

    if not output.is_folder:
        guard.check_output(output.target)
        if not Path(output.target).parent.is_dir():
            raise DnakitError(f"cannot write {output.target}: its folder does not exist")
    folder = OutputFolder(output_folder(output.target), options.resume) if output.is_folder else None
    Driver(inputs, reader, _Transcribing(transcriber, output.kind), options.nj, folder).run(plan, finished)
    if not output.is_folder:
        output.write(cues)
