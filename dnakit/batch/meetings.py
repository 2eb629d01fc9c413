"""Separating a file, a folder, a table or a data dir into a data dir of utterances."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from dnakit.batch.file_names import FileNames
from dnakit.batch.resuming import OutputFolder
from dnakit.batch.sources import open_sources
from dnakit.batch.utterance_files import Recording, UtteranceWriter
from dnakit.batch.workers import CorpusOptions, Workers
from dnakit.errors import DnakitError
from dnakit.io.datadir import FEATURE_TABLES, ORIGINAL_SEGMENTS, RECORDING_TABLES, DataDir, Segment
from dnakit.io.rttm import Spoken, read_rttm, rttm_text
from dnakit.io.streams import Name, check_table_entry, refuse_overwriting
from dnakit.progress import audio_progress
from dnakit.talkers.turns import Turn

log = logging.getLogger("dnakit")


def _rough_turns(rttm: Name, keys: list[str], is_share: bool) -> dict[str, list[Turn]]:
    guides = {key: [Turn(*turn) for turn in turns] for key, turns in read_rttm(rttm).items()}
    if not guides:
        raise DnakitError(f"{rttm}: no SPEAKER lines")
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


def _given_turns(data: DataDir) -> dict[str, dict[str, Turn]]:
    given: dict[str, dict[str, Turn]] = {}
    for key, segment in (data.segments or {}).items():
        turn = Turn(data.utt2spk[key], segment.start, segment.end, segment.channel)
        given.setdefault(segment.recording, {})[key] = turn
    for recording, turns in given.items():
        if len(turns) > 1 and {turn.talker for turn in turns.values()} == {recording}:
            log.warning("%s: utt2spk names no talkers in '%s', so no voice is taken out", data.path, recording)
    return given


def _attempt(writer: UtteranceWriter, recording: Recording) -> tuple[float, str]:
    """The seconds of audio, or an error."""
    try:
        if isinstance(recording.source, str):
            check_table_entry(recording.source)
        return writer(recording), ""
    except DnakitError as error:
        return 0, str(error)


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

    def __init__(self, writer: UtteranceWriter, options: CorpusOptions, rttm: str, target: Path) -> None:
        self._writer = writer
        self._options = options
        self._rttm = rttm
        self._target = target
        if rttm:
            refuse_overwriting(rttm, target / "rttm")

    def _recordings(
        self, sources: Mapping[str, Name], given: dict[str, dict[str, Turn]], rough: dict[str, list[Turn]]
    ) -> list[Recording]:
        if self._writer.setup.options.num_talkers and (given or rough.keys() >= sources.keys()):
            log.warning("--num-talkers has no effect, since a guide says who speaks")
        names = FileNames(self._target / "wav")
        return [
            Recording(key, source, names.target_of(key).with_suffix(""), given.get(key, {}), rough.get(key, []))
            for key, source in sources.items()
        ]

    def _separate(self, recordings: list[Recording], output: OutputFolder, skips_bad: bool) -> list[Recording]:
        """Returns those that succeeded."""
        failed: list[Recording] = []

        def settle(recording: Recording, digest: str, outcome: tuple[float, str]) -> None:
            seconds, error = outcome
            advance(seconds)
            if not error:
                output.record(recording.rttm, digest)
            elif len(recordings) == 1:
                raise DnakitError(error)
            else:
                level, verdict = (logging.WARNING, "skipped") if skips_bad else (logging.ERROR, "error:")
                log.log(level, "%s recording '%s': %s", verdict, recording.key, error)
                failed.append(recording)

        kept = 0
        with Workers(partial(_attempt, self._writer), self._options.nj) as workers, audio_progress() as advance:
            for recording in recordings:
                digest = "" if recording.source == "-" else self._writer.digest(recording)
                if digest and digest == output.earlier_digest(recording.rttm) and _is_whole(recording):
                    output.record(recording.rttm, digest)
                    kept += 1
                    continue
                if recording.rttm.exists():
                    output.record(recording.rttm, "")
                workers.submit(recording, partial(settle, recording, digest))
            workers.finish_all()
        if failed and (not skips_bad or len(failed) == len(recordings)):
            raise DnakitError(f"{len(failed)} of {len(recordings)} recordings failed; --resume keeps the others")
        counts = {", skipped %d": len(failed), ", kept %d from before": kept}
        log.info("done %d%s", len(recordings) - kept - len(failed), "".join(t % n for t, n in counts.items() if n))
        return [recording for recording in recordings if recording not in failed]

    def _run(self, recordings: list[Recording], result: DataDir, skips_bad: bool = False) -> None:
        output = OutputFolder(self._target, self._options.resume)
        with output.running(self._writer.identity()):
            recordings = self._separate(recordings, output, skips_bad)
            spoken: dict[str, list[Spoken]] = {}
            result.tables |= {"wav.scp": {}, ORIGINAL_SEGMENTS: {}}
            for recording in recordings:
                utterances = recording.finished_utterances()
                spoken[recording.key] = list(utterances.values())
                for (key, turn), path in zip(utterances.items(), recording.paths(list(utterances)), strict=True):
                    result.utt2spk[key] = turn.talker
                    result.tables["wav.scp"][key] = str(path)
                    result.tables[ORIGINAL_SEGMENTS][key] = " ".join(Segment(recording.key, *turn[1:]).fields())
            replace(result, whole_files={"rttm": rttm_text(spoken).encode()}).write(self._target)

    def audio(self, source: str) -> None:
        """A file, a folder or a table."""
        with open_sources(source, self._target, "-") as sources:
            rough = _rough_turns(self._rttm, list(sources.by_key), False) if self._rttm else {}
            self._run(self._recordings(sources.by_key, {}, rough), DataDir(), sources.skips_bad)

    def data_dir(self, data: DataDir, is_share: bool) -> None:
        """The guide is --rttm, or else `segments`, or else the data dir's own `rttm`."""
        if data.path.resolve() == self._target.resolve():
            raise DnakitError(f"{self._target}: the output would overwrite the input; name another folder")
        keeps_keys = data.segments is not None and not self._rttm
        sources = {key: data.table("wav.scp")[key] for key in (data.reco2utt if keeps_keys else data.table("wav.scp"))}
        for key in sorted(data.table("wav.scp").keys() - sources.keys()):
            log.warning("%s: no segment lies in '%s'; left out", data.path, key)
        has_own = "rttm" in data.whole_files and not keeps_keys and ORIGINAL_SEGMENTS not in data.tables
        rttm = self._rttm or (data.path / "rttm" if has_own else "")
        rough = _rough_turns(rttm, list(sources), is_share) if rttm and sources else {}
        given = _given_turns(data) if keeps_keys else {}
        self._run(self._recordings(sources, given, rough), _carried(data, keeps_keys))


def _is_whole(recording: Recording) -> bool:
    return all(path.is_file() for path in recording.paths(list(recording.finished_utterances())))
