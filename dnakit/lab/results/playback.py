"""The results of recipes/playback, by scene."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from dnakit.asr.scoring.spelling import plain_words, spelt_alike
from dnakit.asr.scoring.wer import ErrorCounts, percent
from dnakit.io.datadir import DataDir, group_by_value
from dnakit.lab.results.meetings import read_transcripts
from dnakit.lab.scenes.echoes import ALONE


def _cell(said: Mapping[str, list[str]], heard: Mapping[str, list[str]], keys: list[str]) -> str:
    """The WER or, where nothing was said, the number of words that were heard."""
    counts = ErrorCounts()
    for key in keys:
        counts.add(*spelt_alike(" ".join(said[key]), " ".join(heard[key])))
    return f"{percent(counts.errors, counts.words):.1f}" if counts.words else str(counts.errors)


def playback_results(truth: DataDir, systems: Sequence[Path], recogniser: str) -> list[list[str]]:
    """A row for each system. The first column pools the real scenes."""
    said = truth.transcripts()
    scenes = group_by_value({key: condition.split()[0] for key, condition in truth.table("utt2condition").items()})
    real = {name: scenes.pop(name) for name in sorted(scenes, reverse=True) if name.startswith("real")}
    alone = {ALONE: scenes.pop(ALONE)} if ALONE in scenes else {}
    scenes = {"real": [key for keys in real.values() for key in keys]} | real | alone | scenes
    words = (sum(len(plain_words(" ".join(said[key]))) for key in keys) for keys in scenes.values())
    rows = [[f"WER in %, {recogniser}", *scenes], ["words", *map(str, words)]]
    for system in systems:
        heard = read_transcripts(system / recogniser, said)
        rows.append([system.name, *(_cell(said, heard, keys) for keys in scenes.values())])
    return rows
