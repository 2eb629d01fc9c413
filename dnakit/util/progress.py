"""Progress bars, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


def progress(items: Iterator[T], total: int | None = None, label: str = "") -> Iterator[T]:
    """The same items, counted on a bar."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return iter(tqdm(items, label, total, leave=False, delay=0.5))


@contextmanager
def audio_progress() -> Iterator[Callable[[float], object]]:
    """Gives a function that adds seconds of audio to a bar."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(bar_format="{n:.0f} s of audio in {elapsed}, {rate_noinv_fmt}", unit=" s", leave=False, delay=0.5) as bar:
        yield bar.update
