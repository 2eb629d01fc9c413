"""Reading the files that `transcribe` writes, to score them."""

import os
from collections.abc import Collection
from pathlib import Path

from dnakit.asr.scoring.cpwer import Talkers
from dnakit.asr.transcription.cues import Cue, whole_turns
from dnakit.asr.transcription.formats import format_of, read_cues
from dnakit.batch.file_names import key_for
from dnakit.errors import DnakitError
from dnakit.io.text import read_lines


def _first_words(name: str) -> list[str]:
    return [line.split()[0] for _, line in read_lines(name) if line.strip()]


def is_transcript(name: str, keys: Collection[str] = ()) -> bool:
    """And not one of Kaldi's tables, which may be called hyp.txt too. Their lines begin with the `keys`."""
    if format_of(name) == "txt" and os.path.isfile(name):
        words = _first_words(name)
        is_keyed = 2 * sum(word in keys for word in words) > min(len(words), len(keys))
        return not (is_keyed and not any(word.startswith("[") for word in words))
    return os.path.isdir(name) or bool(format_of(name) and os.path.isfile(name))


def is_reference_transcript(reference: str, hypothesis: str) -> bool:
    if format_of(reference) != "txt":
        return is_transcript(reference)
    if not is_transcript(hypothesis):
        return False
    keys = _first_words(hypothesis) if format_of(hypothesis) == "txt" else []
    return is_transcript(reference, {*keys, *read_recordings(hypothesis)})


def read_recordings(name: str) -> dict[str, list[Cue]]:
    """A file, or a folder of them. The keys are those that `transcribe` gives the recordings."""
    if not os.path.isdir(name):
        return {key_for(Path(name).stem): read_cues(name)}
    recordings = {}
    for path in sorted(Path(name).rglob("*")):
        key = key_for(path.relative_to(name).with_suffix("").as_posix())
        if format_of(path) and key in recordings:
            raise DnakitError(f"{path}: a second transcript of '{key}'; keep one format in a folder")
        if format_of(path):
            recordings[key] = read_cues(path)
    if not recordings:
        raise DnakitError(f"{name}: no transcripts in it")
    return recordings


def as_read(cues: list[Cue]) -> list[str]:
    """The words from top to bottom."""
    return [word for turn in whole_turns(cues) for word in turn.text.split()]


def of_talkers(cues: list[Cue]) -> Talkers:
    talkers: Talkers = {}
    for cue in cues:
        talkers.setdefault(cue.talker, []).extend(cue.text.split())
    return talkers
