"""The one exception that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class DnakitError(ValueError):
    """Bad input. The message is one line that names the file, the key or line, and the cause."""


def first_line(error: Exception) -> str:
    """What another library's error says, to end one of ours. The line stays whole, since its cause may come last."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix any DnakitError raised inside with `where`, so that numeric code need not know file names."""
    try:
        yield
    except DnakitError as error:
        raise DnakitError(f"{where}: {error}") from None
