"""The results of separated meetings, by scene."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from dnakit.asr.scoring.cpwer import add_attributed, by_talker
from dnakit.asr.scoring.spelling import spelt_alike
from dnakit.asr.scoring.wer import ErrorCounts, percent
from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir, group_by_value
from dnakit.io.text import read_text_table


def read_transcripts(folder: Path, keys: Collection[str]) -> dict[str, list[str]]:
    """What steps/transcribe.sh wrote."""
    parts = sorted((folder / "parts").glob("*"))
    transcripts = {key: words for part in parts for key, words in read_text_table(part).items()}
    if transcripts.keys() != set(keys):
        raise DnakitError(f"{folder}: not every utterance has a transcript")
    return transcripts


def _cells(truth: DataDir, system: Path, recogniser: str, scenes: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    """For each scene, the cpWER, and in how many meetings the count of talkers is right."""
    separated = DataDir.read(system)
    transcripts = read_transcripts(system / recogniser, separated.utt2spk)
    said, heard = (
        by_talker({key: spelt_alike(" ".join(words), "")[0] for key, words in table.items()}, data)
        for table, data in ((truth.transcripts(), truth), (transcripts, separated))
    )
    for recordings in scenes.values():
        counts = ErrorCounts()
        for recording in recordings:
            add_attributed(counts, said[recording], heard.get(recording, {}))
        right = sum(len(said[recording]) == len(heard.get(recording, {})) for recording in recordings)
        yield f"{percent(counts.errors, counts.words):.1f}", f"{right}/{len(recordings)}"


def meeting_results(truth: DataDir, systems: Sequence[Path], recogniser: str) -> list[list[str]]:
    """A row for each system and a column for each scene."""
    conditions = truth.table("utt2condition")
    scenes = group_by_value({recording: conditions[keys[0]].split()[0] for recording, keys in truth.reco2utt.items()})
    text = truth.transcripts()
    words = [sum(len(text[key]) for name in names for key in truth.reco2utt[name]) for names in scenes.values()]
    rows = [[f"cpWER in %, {recogniser}", *scenes], ["words", *map(str, words)]]
    for system in systems:
        rates, counts = zip(*_cells(truth, system, recogniser, scenes), strict=True)
        rows.append([system.name, *rates])
        if DataDir.read(system).text is None:  # it was not given the true segments
            rows.append(["  count of talkers right", *counts])
    return rows
