"""Other people's packages, which dnakit needs only to compare with them or to feed them."""

import importlib
import importlib.metadata
from pathlib import Path
from types import ModuleType

from dnakit.errors import DnakitError


def _missing(what: object, extra: str) -> DnakitError:
    return DnakitError(f"{what}; install dnakit's '{extra}' extra: pip install '.[{extra}]' in its checkout")


def import_peer(name: str, extra: str = "peers") -> ModuleType:
    """Import a package that dnakit does not need, or say which extra installs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise _missing(error, extra) from None


def package_file(package: str, path: str, extra: str = "peers") -> Path:
    """A file of an installed package, found without importing it. With no `extra`, its dependencies are not needed."""
    try:
        return Path(str(importlib.metadata.distribution(package).locate_file(path)))
    except importlib.metadata.PackageNotFoundError:
        if not extra:
            raise DnakitError(f"{package} is missing; install it with: pip install --no-deps {package}") from None
        raise _missing(f"{package} is missing", extra) from None
