"""Mozilla's Common Voice: clips beside tables that name each one's speaker and sentence."""

import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir
from dnakit.io.text import read_lines

TABLES = ("validated.tsv", "other.tsv")
_SPEAKER_DIGITS = 16  # of the 128 that an id has
log = logging.getLogger("dnakit")


class Clip(NamedTuple):
    speaker: str
    path: Path
    sentence: str

    @property
    def key(self) -> str:
        return f"{self.speaker}-{self.path.stem.rpartition('_')[2]}"


def read_clips(table: Path) -> Iterator[Clip]:
    """A copy of the corpus may lack clips that its tables list."""
    rows = csv.DictReader((line for _, line in read_lines(table)), delimiter="\t", quoting=csv.QUOTE_NONE)
    if not {"client_id", "path", "sentence"} <= set(rows.fieldnames or ()):
        raise DnakitError(f"{table}: not Common Voice's: expected the columns client_id, path and sentence")
    missing = 0
    for row in rows:
        clip = Clip(row["client_id"][:_SPEAKER_DIGITS], table.parent / "clips" / row["path"], row["sentence"])
        if clip.path.is_file():
            yield clip
        else:
            missing += 1
    if missing:
        log.warning("%s: %d of its clips are not in %s; left out", table, missing, table.parent / "clips")


def clips_below(corpus: Path, names: tuple[str, ...]) -> list[Clip]:
    """Of the tables with these names, in the folder or in those of its languages."""
    tables = sorted(path for name in names for pattern in (name, f"*/{name}") for path in corpus.glob(pattern))
    if not tables:
        raise DnakitError(f"{corpus}: not Common Voice: no {names[0]}")
    return [clip for table in tables for clip in read_clips(table)]


def prepare_common_voice(corpus: Path, target: Path, _: str) -> None:
    """The clips of all languages, without transcripts, as the data dir `train`."""
    data = DataDir(tables={"wav.scp": {}})
    for clip in clips_below(corpus, TABLES):
        data.utt2spk[clip.key] = clip.speaker
        data.tables["wav.scp"][clip.key] = str(clip.path)
    data.write(target / "train")
