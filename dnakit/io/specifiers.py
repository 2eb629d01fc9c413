"""Kaldi's rspecifiers, wspecifiers and `file:offset[rows,cols]` locations."""

import re
from dataclasses import dataclass

from dnakit.errors import DnakitError
from dnakit.io.commands import TableEntry, is_command

_READ_FLAGS = {"ark", "scp", "b", "t", "o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg"}
_WRITE_FLAGS = {"ark", "scp", "b", "t", "f", "nf", "p"}
_RANGE = re.compile(r"(.*)\[([0-9:, ]*)\]")
_SPAN = re.compile(r"([0-9]{1,12}):([0-9]{1,12})")
_OFFSET = re.compile(r"(.+):([0-9]{1,18})")


@dataclass(frozen=True)
class ReadSpecifier:
    source: str
    is_script: bool
    permissive: bool


@dataclass(frozen=True)
class WriteSpecifier:
    archive: str | None
    script: str | None
    text: bool


@dataclass(frozen=True)
class Location:
    """Where one object lies. Ranges are inclusive (first, last) pairs."""

    source: str
    offset: int | None = None
    rows: tuple[int, int] | None = None
    cols: tuple[int, int] | None = None


def _split(specifier: str) -> tuple[list[str], str]:
    head, colon, rest = specifier.partition(":")
    return ([flag.strip() for flag in head.split(",")] if colon else []), rest


def is_table(specifier: str) -> bool:
    """Whether it starts with `ark:` or `scp:`, with any flags."""
    return not {"ark", "scp"}.isdisjoint(_split(specifier)[0])


def parse_rspecifier(specifier: str) -> ReadSpecifier:
    """Such as `ark:FILE` or `scp,p:FILE`."""
    flags, source = _split(specifier)
    if ("ark" in flags) == ("scp" in flags) or not _READ_FLAGS.issuperset(flags):
        raise DnakitError(f"'{specifier}' is not an rspecifier such as ark:FILE, scp:FILE or ark:-")
    return ReadSpecifier(source, "scp" in flags, "p" in flags)


def parse_wspecifier(specifier: str) -> WriteSpecifier:
    """Such as `ark,t:-` or `ark,scp:ARCHIVE,SCRIPT`."""
    flags, target = _split(specifier)
    if not is_table(specifier) or not _WRITE_FLAGS.issuperset(flags):
        raise DnakitError(f"'{specifier}' is not a wspecifier such as ark:FILE, ark,t:- or ark,scp:ARK,SCP")
    text = "t" in flags
    if "scp" not in flags:
        return WriteSpecifier(target, None, text)
    if "ark" not in flags:
        return WriteSpecifier(None, target, text)
    archive, comma, script = target.partition(",")
    if not comma or archive == script or flags.index("scp") < flags.index("ark"):
        raise DnakitError(f"'{specifier}': expected ark,scp:ARCHIVE,SCRIPT with two different names")
    if archive in ("-", "") or is_command(archive):
        raise DnakitError(f"'{specifier}': a script can only point into an archive that is a file")
    return WriteSpecifier(archive, script, text)


def _parse_span(text: str, location: str) -> tuple[int, int] | None:
    if text.strip() in ("", ":"):
        return None
    match = _SPAN.fullmatch(text.strip())
    if not match or int(match[1]) > int(match[2]):
        raise DnakitError(f"bad range in '{location}'; expected [first:last] or [first:last,first:last]")
    return int(match[1]), int(match[2])


def parse_location(location: str) -> Location:
    """A value in a script: `file`, `command |` or `file:offset`, each with an optional `[rows,cols]`."""
    source = location
    rows = None
    cols = None
    match = _RANGE.fullmatch(location)
    if match:
        source = TableEntry(match[1]) if isinstance(location, TableEntry) else match[1]
        row_text, _, col_text = match[2].partition(",")
        rows = _parse_span(row_text, location)
        cols = _parse_span(col_text, location)
    match = _OFFSET.fullmatch(source)
    if match and not is_command(source):
        return Location(match[1], int(match[2]), rows, cols)
    return Location(source, None, rows, cols)


def table_file(specifier: str) -> str:
    """The file behind a specifier of a text table, such as ark:utt2spk. A plain name is taken as it is."""
    flags, name = _split(specifier)
    if "scp" in flags:
        raise DnakitError(f"'{specifier}': a text table is read with 'ark:'")
    return name if "ark" in flags else specifier
