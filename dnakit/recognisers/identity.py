"""Digests of what a recogniser is made of, so that transcripts are kept only for one that has not changed."""

import hashlib
import os
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

_MOST_FILES = 10_000
_LONGEST_PATH = 4096
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def files_digest(name: str | Path) -> str:
    """Changes when the file, or one in the folder, does. Empty if there is no such file or folder."""
    if not (os.path.isfile(name) or os.path.isdir(name)):
        return ""
    in_folder = (Path(parent, file) for parent, _, files in os.walk(name) for file in files)
    paths = sorted(path for path in [Path(name), *islice(in_folder, _MOST_FILES)] if path.is_file())
    facts = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _module_file(module_name: str) -> str:
    return getattr(sys.modules.get(module_name), "__file__", None) or ""


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _closed_over(function: object) -> list[Any]:
    cells = function.__closure__ if isinstance(function, FunctionType) else None
    return [cell.cell_contents for cell in cells or ()]


def _own_function(function: FunctionType) -> list[Any]:
    used = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, _closed_over(function), used]


class _Describer(pickle.Pickler):
    """Pickles into a digest, which is never unpickled. Plain pickle would take a function's name for its code."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._seen: dict[int, object] = {}
        super().__init__(SimpleNamespace(write=self.digest.update), pickle.HIGHEST_PROTOCOL)

    def _contents(self, value: FunctionType | type) -> Any:
        file = _module_file(value.__module__)
        if file.startswith(_INSTALLED) or value.__module__ in sys.builtin_module_names:
            return [files_digest(file), _closed_over(value)]
        if isinstance(value, FunctionType):
            return _own_function(value)
        members = {name: member for name, member in vars(value).items() if name not in ("__dict__", "__weakref__")}
        return [value.__bases__, members]

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str | Path) and value not in (".", "..", "/") and len(str(value)) < _LONGEST_PATH:
            self.digest.update(files_digest(value).encode())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, ModuleType):
            return [value.__name__, _module_file(value.__name__)]
        if not isinstance(value, FunctionType | type):
            return None
        is_new = id(value) not in self._seen
        self._seen[id(value)] = value
        return [value.__module__, value.__qualname__, self._contents(value) if is_new else None]


def function_digest(function: object) -> str:
    """Covers its code, the values and objects that it refers to, and the files that those name.

    Empty if one of them cannot be looked into, as with a model that lives in a C library.
    """
    describer = _Describer()
    try:
        describer.dump(function)
    except Exception:  # objects refuse to be pickled with errors of every kind
        return ""
    return describer.digest.hexdigest()
