"""The one reader of text files: encodings, line ends and `key value` tables."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import cast

from dnakit.errors import DnakitError
from dnakit.io.streams import EARLIER_FAILURE, FAILURE_MARK, Name, describe, open_input, write_text

MAX_LINE_CHARS = 1 << 24
# Only ASCII white space separates fields, as in Kaldi: a no-break space belongs to its word.
_SPACE = " \t\r\n\f\v"
_FIELDS = re.compile(f"[{_SPACE}]+")
_UNDECODED = re.compile("[\udc80-\udcff\0]")


def as_text(file: io.BufferedReader) -> io.TextIOWrapper:
    """The one place where users' bytes become text. JSON's rule knows UTF-8, -16 and -32, with or without a mark."""
    return io.TextIOWrapper(file, json.detect_encoding(file.peek(4)[:4]), errors="surrogateescape")


@contextmanager
def _unzipped(file: io.BufferedReader, name: Name) -> Iterator[io.BufferedReader]:
    if not file.peek(2).startswith(b"\x1f\x8b"):
        yield file
        return
    try:
        yield io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=file)))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise DnakitError(f"{describe(name)}: damaged gzip data: {error}") from None


def read_lines(name: Name, has_comments: bool = False) -> Iterator[tuple[int, str]]:
    """Yield (line number, line without its end), one at a time. A `#` comment may be in any code page."""
    with open_input(name) as raw, _unzipped(raw, name) as file:
        if file.peek(4).startswith(FAILURE_MARK[:4]):
            raise DnakitError(f"{describe(name)}: {EARLIER_FAILURE}")
        text = as_text(file)
        number = 0
        try:
            while line := text.readline(MAX_LINE_CHARS):
                number += 1
                if len(line) == MAX_LINE_CHARS:
                    raise DnakitError(f"{describe(name)}:{number}: line of over {MAX_LINE_CHARS} characters")
                if line.startswith(FAILURE_MARK[1:].decode()):
                    raise DnakitError(f"{describe(name)}: {EARLIER_FAILURE}")
                if has_comments and _UNDECODED.search(line):
                    line = re.sub(r"(^|\s)#.*", "", line)
                if _UNDECODED.search(line):
                    raise DnakitError(f"{describe(name)}:{number}: not UTF-8 or UTF-16 text; save it as UTF-8")
                # Files joined with cat carry a byte-order mark at each seam.
                yield number, line.rstrip("\n\x1a").lstrip("\ufeff")
        except UnicodeError:
            raise DnakitError(f"{describe(name)}:{number + 1}: broken {text.encoding} text") from None
        finally:
            text.detach()


def split_fields(text: str, max_splits: int = 0) -> list[str]:
    """At ASCII white space alone, as Kaldi splits."""
    text = text.strip(_SPACE)
    return _FIELDS.split(text, maxsplit=max_splits) if text else []


def table_rows(
    name: Name, allow_empty: bool = False, mend: Callable[[str], str] = str
) -> Iterator[tuple[str, str, str]]:
    """Yield (`file:line`, key, rest of the line). Blank lines are skipped; a repeated key is an error."""
    first_seen: dict[str, int] = {}
    for number, line in read_lines(name):
        fields = split_fields(mend(line), 1)
        if not fields:
            continue
        where = f"{describe(name)}:{number}"
        key = fields[0]
        if key in first_seen:
            raise DnakitError(f"{where}: duplicate key '{key}' (first on line {first_seen[key]})")
        if len(fields) == 1 and not allow_empty:
            raise DnakitError(f"{where}: key '{key}' has no value")
        first_seen[key] = number
        yield where, key, fields[1] if len(fields) > 1 else ""


def read_table(name: Name) -> dict[str, str]:
    """Each line's key, and the rest of the line."""
    return {key: value for _, key, value in table_rows(name)}


def read_token_table(name: Name) -> dict[str, list[str]]:
    """A table of word lists, such as `spk2utt`. An empty list is valid."""
    return {key: split_fields(value) for _, key, value in table_rows(name, allow_empty=True)}


def read_text_table(name: Name, keys: Container[str] = ()) -> dict[str, list[str]]:
    """Transcripts. Word processors put no-break spaces after keys, so any space ends one, unless it is among `keys`."""

    def mend(line: str) -> str:
        first = "".join(split_fields(line, 1)[:1])
        return line if first in keys else re.sub(r"^\s*(\S+)\s+", r"\1 ", line)

    return {key: split_fields(value) for _, key, value in table_rows(name, True, mend)}


def read_transcripts(name: Name) -> dict[str, list[str]]:
    """A `text` table that has at least one utterance."""
    transcripts = read_text_table(name)
    if not transcripts:
        raise DnakitError(f"{describe(name)}: no entries")
    return transcripts


def table_text(rows: Mapping[str, str | Iterable[str]]) -> str:
    """`key value` lines in Kaldi's order (code points sort as UTF-8 bytes do under LC_ALL=C)."""
    lines = (" ".join([key, *([value] if isinstance(value, str) else value)]) for key, value in sorted(rows.items()))
    return "".join(f"{line}\n" for line in lines)


def write_table(name: Name, rows: Mapping[str, str | Iterable[str]]) -> None:
    write_text(name, table_text(rows))
