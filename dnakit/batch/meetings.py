"""Separating a file, a folder, a table or a data dir into a data dir of utterances."""

import logging
from dataclasses import replace
from pathlib import Path

from dnakit.audio.talkers.turns import Turn, check_talker_count
from dnakit.batch.driver import Driver, Job, Reader
from dnakit.batch.file_names import FileNames
from dnakit.batch.inputs import Inputs, Recording, refuse_equal_keys
from dnakit.batch.output_folder import OutputFolder
from dnakit.batch.utterance_files import SeparationTask, UtteranceWriter
from dnakit.batch.workers import CorpusOptions
from dnakit.errors import DnakitError, located
from dnakit.io.datadir import (
    FEATURE_TABLES,
    ORIGINAL_SEGMENTS,
    RECORDING_TABLES,
    DataDir,
    Segment,
    check_data_dir_output,
)
from dnakit.io.rttm import Spoken, read_rttm, rttm_text
from dnakit.io.streams import Name

log = logging.getLogger("dnakit")


def rough_turns(rttm: Name, keys: list[str], is_share: bool) -> dict[str, list[Turn]]:
    guides = {key: [Turn(*turn) for turn in turns] for key, turns in read_rttm(rttm).items()}
    if not guides:
        raise DnakitError(f"{rttm}: no SPEAKER lines")
    for key, turns in guides.items():
        with located(f"{rttm}: recording '{key}'"):
            check_talker_count(turns)
    if not is_share and len(guides) == len(keys) == 1 and keys[0] not in guides:
        log.info("%s: taking its one recording, '%s', for '%s'", rttm, *guides, *keys)
        return dict(zip(keys, guides.values(), strict=True))
    if not is_share and not guides.keys() & set(keys):
        raise DnakitError(f"{rttm}: its recordings, such as '{min(guides)}', are not the input's, such as '{keys[0]}'")
    for key in sorted(set(keys) - guides.keys()):
        log.warning("%s: nothing about '%s', so its talkers are found with no guide", rttm, key)
    if not is_share and guides.keys() - set(keys):
        log.warning("%s: not in the input, and left out: %s", rttm, ", ".join(sorted(guides.keys() - set(keys))))
    return guides


def names_talkers(data: DataDir) -> bool:
    """The segments of `find-speech` do not: there, each recording is its one speaker."""
    speakers = data.utt2spk
    return any(speakers[key] not in (key, segment.recording) for key, segment in (data.segments or {}).items())


def given_turns(data: DataDir) -> dict[str, dict[str, Turn]]:
    given: dict[str, dict[str, Turn]] = {}
    for key, segment in (data.segments or {}).items():
        turn = Turn(data.utt2spk[key], segment.start, segment.end, segment.channel)
        given.setdefault(segment.recording, {})[key] = turn
    return given


def _carried(data: DataDir, keeps_keys: bool) -> DataDir:
    """What is still true of the separated utterances."""
    stale = {*FEATURE_TABLES, *RECORDING_TABLES} if keeps_keys else set(data.tables)
    left_out = sorted(stale & data.tables.keys() - {"wav.scp"} | data.whole_files.keys() - {"rttm"})
    left_out += ["text"] if data.text and not keeps_keys else []
    if left_out:
        log.info("%s: left out, as they do not describe the utterances: %s", data.path, ", ".join(left_out))
    tables = {name: table for name, table in data.tables.items() if name not in stale}
    return DataDir(text=data.text if keeps_keys else None, tables=tables)


class BatchSeparator:
    """Each recording gets a folder in OUT/wav, and the tables are written when all of them have succeeded."""

    def __init__(self, inputs: Inputs, reader: Reader, writer: UtteranceWriter, options: CorpusOptions) -> None:
        self._inputs = inputs
        self._reader = reader
        self._writer = writer
        self._options = options

    def _guides(self, rttm: Name, is_share: bool) -> tuple[dict[str, dict[str, Turn]], dict[str, list[Turn]], DataDir]:
        """The guide is the `rttm`, or else a data dir's `segments`, or else its own `rttm`. Also what is carried on."""
        inputs = self._inputs
        data = inputs.data
        # Segments with transcripts must stay as they are, whoever they name.
        keeps_keys = bool(data and data.segments is not None and not rttm and (names_talkers(data) or data.text))
        if data and keeps_keys:
            for key in sorted(data.table("wav.scp").keys() - data.reco2utt.keys()):
                log.warning("%s: no segment lies in '%s'; left out", data.path, key)
            inputs.listed = [recording for recording in inputs.listed if recording.key in data.reco2utt]
            return given_turns(data), {}, _carried(data, keeps_keys)
        if data and "rttm" in data.whole_files and ORIGINAL_SEGMENTS not in data.tables:
            rttm = rttm or data.path / "rttm"
        keys = [recording.key for recording in inputs.all()]
        rough = rough_turns(rttm, keys, is_share) if rttm and keys else {}
        return {}, rough, _carried(data, keeps_keys) if data else DataDir()

    def write(self, target: Path, rttm: str, is_share: bool) -> None:
        inputs = self._inputs
        given, rough, result = self._guides(rttm, is_share)
        refuse_equal_keys(inputs.all())
        check_data_dir_output(target)
        if self._writer.setup.options.num_talkers and all(each.key in given | rough for each in inputs.listed):
            log.warning("--num-talkers has no effect, since a guide says who speaks")
        names = FileNames(Path("wav"))
        plans: dict[str, SeparationTask] = {}

        def plan(recording: Recording) -> Job:
            folder = names.target_of(recording.key).with_suffix("").as_posix()
            inputs.refuse_output_at(target, folder)
            return Job(
                recording, folder, SeparationTask(folder, given.get(recording.key, {}), rough.get(recording.key, []))
            )

        output = OutputFolder(target, self._options.resume)
        driver = Driver(inputs, self._reader, self._writer, self._options.nj, output)
        driver.run(plan, lambda job, _: plans.update({job.recording.key: job.plan}))
        spoken: dict[str, list[Spoken]] = {}
        result.tables |= {"wav.scp": {}, ORIGINAL_SEGMENTS: {}}
        for recording, done in plans.items():
            utterances = done.finished_utterances(target, recording)
            spoken[recording] = list(utterances.values())
            for (key, turn), path in zip(utterances.items(), done.paths(target, list(utterances)), strict=True):
                result.utt2spk[key] = turn.talker
                result.tables["wav.scp"][key] = str(path)
                result.tables[ORIGINAL_SEGMENTS][key] = " ".join(Segment(recording, *turn[1:]).fields())
        replace(result, whole_files={"rttm": rttm_text(spoken).encode()}).write(target)
