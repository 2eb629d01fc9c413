"""CSV files of scores and results, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from dnakit.errors import DnakitError
from dnakit.io.streams import Name, write_text
from dnakit.io.text import read_lines

CSV_FORMAT_VERSION = 1
# A spreadsheet runs a cell that starts with one of these. A leading apostrophe makes it text.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return f"{round(value, 3):g}" if isinstance(value, float) else str(value)


def write_csv(name: Name, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading and the rows, with the format's version as the last column."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow([*columns, "format_version"])
    writer.writerows([*map(_cell, row), CSV_FORMAT_VERSION] for row in rows)
    write_text(name, buffer.getvalue())


def read_csv(name: Name, columns: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield (`file:line`, the named columns) of a file that `write_csv` wrote."""
    reader = csv.DictReader(line for _, line in read_lines(name))
    for row in reader:
        where = f"{name}:{reader.line_num}"
        missing = [column for column in (*columns, "format_version") if row.get(column) is None]
        if missing:
            raise DnakitError(f"{where}: no '{missing[0]}' column")
        if row["format_version"] not in map(str, range(1, CSV_FORMAT_VERSION + 1)):
            raise DnakitError(
                f"{where}: format version {row['format_version']}; this dnakit reads up to {CSV_FORMAT_VERSION}"
            )
        yield where, [row[column].removeprefix("'") for column in columns]
