"""Sequential reading of Kaldi tables, whatever they hold, and the policy for bad entries."""

import io
import logging
from collections.abc import Callable, Container, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io.commands import table_entry
from dnakit.io.specifiers import parse_rspecifier
from dnakit.io.streams import EARLIER_FAILURE, FAILURE_MARK, describe, open_input
from dnakit.io.text import as_text, table_rows
from dnakit.util.progress import progress

MAX_KEY_BYTES = 4096
T = TypeVar("T")
R = TypeVar("R")
log = logging.getLogger("dnakit")


class Entry(NamedTuple, Generic[T]):
    """One entry of a table. `open` is valid until the next entry is requested."""

    where: str
    key: str
    open: Callable[[], AbstractContextManager[T]]


class Holder(NamedTuple, Generic[T]):
    """How to get one kind of object from a script's location and from inside an archive.

    `inline` must leave the file at the object's end, even if the caller fails.
    """

    at: Callable[[str], AbstractContextManager[T]]
    inline: Callable[[io.BufferedReader], AbstractContextManager[T]]


class PipeError(DnakitError):
    """No entry is at fault, so the `p` flag does not excuse it."""


def _read_key(file: io.BufferedReader) -> str | None:
    key = bytearray()
    while (byte := file.read(1)) and not (key and byte.isspace()):
        if not byte.isspace():
            key += byte
        if key == b"\0" and file.peek(1).startswith(FAILURE_MARK[2:3]):
            raise PipeError(EARLIER_FAILURE)
        if key in (b"\0", b"["):
            raise DnakitError("an object with no key; name the file without 'ark:', or list it in an scp")
        if len(key) > MAX_KEY_BYTES or (byte < b" " and not byte.isspace()):
            raise DnakitError("not a Kaldi archive: binary data where a key should be")
    if key and not byte:
        raise DnakitError(f"truncated after the key {bytes(key)!r}")
    try:
        return key.decode("utf-8-sig") or None
    except UnicodeDecodeError:
        raise DnakitError(f"the key {bytes(key[:40])!r} is not UTF-8") from None


def _as_utf8(file: io.BufferedReader) -> io.BufferedReader:
    """Text archives that an editor saved as UTF-16 are small enough to convert at once."""
    if file.peek(4).startswith((b"\0B", FAILURE_MARK[:4])):
        return file  # a binary object with no key, or a failure, each of which gets its own message
    text = as_text(file)
    try:
        return file if text.encoding.startswith("utf-8") else io.BufferedReader(io.BytesIO(text.read().encode()))
    except UnicodeError:
        raise DnakitError(f"not a Kaldi archive, or broken {text.encoding} text") from None
    finally:
        text.detach()


class Table(Generic[T]):
    """The entries behind an rspecifier."""

    def __init__(self, rspecifier: str, holder: Holder[T]) -> None:
        self.specifier = parse_rspecifier(rspecifier)
        self.name = describe(self.specifier.source)
        self.holder = holder
        guard.note_inputs([self.specifier.source])
        self._rows: list[tuple[str, str, str]] | None = None
        self._wanted: Container[str] | None = None
        self.done = 0
        self.skipped = 0
        self._lost_position = False

    def __iter__(self) -> Iterator[Entry[T]]:
        return self._script_entries() if self.specifier.is_script else self._archive_entries()

    def locations(self) -> list[str]:
        """All that a script points to. It is then held in memory, since a pipe cannot be read twice."""
        if self._rows is None:
            self._rows = list(table_rows(self.specifier.source)) if self.specifier.is_script else []
        return [location for _, _, location in self._rows]

    def keep_only(self, keys: Container[str]) -> None:
        """Pass over all other entries. A script's are not even opened."""
        self._wanted = keys

    def _is_wanted(self, key: str) -> bool:
        return self._wanted is None or key in self._wanted

    def rows(self) -> Iterator[tuple[str, str, str]]:
        """A script's (place in it, key, location)."""
        for where, key, location in table_rows(self.specifier.source) if self._rows is None else self._rows:
            if self._is_wanted(key):
                yield f"{where}: key '{key}'", key, location

    def _script_entries(self) -> Iterator[Entry[T]]:
        return (Entry(where, key, partial(self._open_location, location)) for where, key, location in self.rows())

    def _open_location(self, location: str) -> AbstractContextManager[T]:
        return self.holder.at(table_entry(location))

    @contextmanager
    def _open_inline(self, file: io.BufferedReader) -> Iterator[T]:
        self._lost_position = True
        with self.holder.inline(file) as value:
            self._lost_position = False
            yield value

    def _archive_entries(self) -> Iterator[Entry[T]]:
        seen: set[str] = set()
        with open_input(self.specifier.source) as raw:
            with located(self.name):
                file = _as_utf8(raw)
            while not self._lost_position:
                try:
                    key = _read_key(file)
                except PipeError as error:
                    raise DnakitError(f"{self.name}: {error}") from None
                except DnakitError as error:
                    self.skip_or_raise(DnakitError(f"{self.name}: entry {len(seen) + 1}: {error}"))
                    break
                if key is None:
                    return
                if key in seen:
                    raise DnakitError(f"{self.name}: entry {len(seen) + 1}: duplicate key '{key}'")
                seen.add(key)
                yield Entry(f"{self.name}: key '{key}'", key, partial(self._open_inline, file))
            log.warning("%s: nothing after the damaged entry can be read", self.name)

    def skip_or_raise(self, error: DnakitError) -> None:
        if not self.specifier.permissive:
            raise error
        log.warning("skipped %s", error)
        self.skipped += 1

    def map(self, action: Callable[[str, T], R]) -> Iterator[tuple[str, R]]:
        """Yield (key, action(key, value)) for every entry. With the `p` flag bad ones are skipped and counted."""
        for entry in self:
            try:
                with located(entry.where), entry.open() as value:
                    if not self._is_wanted(entry.key):
                        continue
                    result = action(entry.key, value)
            except DnakitError as error:
                self.skip_or_raise(error)
            else:
                self.done += 1
                yield entry.key, result

    def for_each(self, action: Callable[[str, T], object]) -> None:
        """Run `action` over the table, and `report`."""
        for _ in progress(self.map(action)):
            pass
        self.report()

    def report(self) -> None:
        """Log the count as Kaldi's tools do. The table must have held something."""
        if not self.done:
            raise DnakitError(f"{self.name}: no {'usable ' if self.skipped else ''}entries")
        log.info("done %d, skipped %d", self.done, self.skipped)
