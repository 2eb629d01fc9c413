"""The pinned public corpora, noises and models, and fetching them."""

from pathlib import Path
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.io.download import fetch, fetch_tree, file_digest, inside, tree_digest
from dnakit.io.text import table_rows

SOURCES = Path(__file__).parents[2] / "data" / "sources.txt"
_FLAGS = {"noise": "--noise-dir DIR", "ul-unas": "its file"}


class Source(NamedTuple):
    """One file, or with `patterns` a tar archive whose matching files have the digest."""

    name: str
    url: str
    sha256: str
    patterns: list[str]


def read_sources(path: Path, group: str) -> list[Source]:
    """The pinned downloads whose names start with `group`."""
    sources = []
    for where, name, value in table_rows(path):
        if name.split("/")[0] == group:
            fields = value.split()
            if len(fields) < 2:
                raise DnakitError(f"{where}: expected 'name url sha256 [patterns]'")
            sources.append(Source(name, fields[0], fields[1], fields[2:]))
    if not sources:
        raise DnakitError(f"{path}: no source named '{group}'")
    return sources


def download(group: str, folder: Path, sources: Path = SOURCES) -> None:
    """Fetch `fsdd`, `an4`, `noise` or `ul-unas` into folder/group. What is there already is verified and kept."""
    try:
        for source in read_sources(sources, group):
            target = inside(folder, source.name)
            if not target.exists():
                if source.patterns:
                    fetch_tree(source.url, target, source.patterns, source.sha256)
                else:
                    fetch(source.url, target, source.sha256)
            elif (tree_digest(target, source.patterns) if source.patterns else file_digest(target)) != source.sha256:
                raise DnakitError(f"{target}: not the pinned contents; remove it to download it again")
    except DnakitError as error:
        flag = _FLAGS.get(group, "--corpus DIR")
        raise DnakitError(f"{error}; to use a local copy of {group}, pass {flag}") from None
