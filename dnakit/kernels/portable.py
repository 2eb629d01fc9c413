"""Kernels that `dnakit fill-cache` compiled once, for any user and for most processors of one kind.

Numba's own cache must be writable, and fits only the same processor, path and file times. An image keeps none of those.
"""

import hashlib
import logging
import os
import platform
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding

from dnakit.kernels.folders import PACKAGE, fingerprint, lasting_roots
from dnakit.kernels.numba_private import compiled_code

# What every x86 processor with AVX2 has.
_AVX2 = ("sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx", "avx2", "fma", "f16c", "bmi", "bmi2", "lzcnt", "movbe")
_NEEDS = "needs.txt"
log = logging.getLogger("dnakit")


def _available() -> set[str]:
    """The features of this processor, or of the one that Numba was told to compile for."""
    features = set(binding.get_host_cpu_features().flatten().split(","))
    told = os.environ.get("NUMBA_CPU_FEATURES", "" if "NUMBA_CPU_NAME" in os.environ else None)
    if told is not None:
        features &= set(told.split(","))
    return {feature[1:] for feature in features if feature.startswith("+")}


def target_environment() -> dict[str, str]:
    """The variables that make Numba compile portable code."""
    needs = _AVX2 if _available().issuperset(_AVX2) else ()
    return {
        "NUMBA_CPU_NAME": "x86-64" if needs else "generic",
        "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in needs),
    }


def _folder_in(root: str) -> Path:
    return Path(root, f"{fingerprint(PACKAGE)}-any-{platform.machine()}")


def _file_name(function: Any, signature: object) -> str:
    return f"{function.__module__}.{function.__name__}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}"


def _is_trusted(status: os.stat_result) -> bool:
    """Its contents will be run. Whoever owns the installation could change our code anyway."""
    if not hasattr(os, "getuid"):
        return True
    is_owned_well = status.st_uid in (0, os.getuid()) or status.st_uid == PACKAGE.stat().st_uid
    return is_owned_well and not status.st_mode & 0o022


def _refuse(path: Path | str) -> None:
    log.warning("%s: not using these compiled kernels, as a stranger owns or can write to them", path)


@cache
def _usable_folder() -> Path | None:
    for root in lasting_roots():
        folder = _folder_in(root)
        try:
            needs = (folder / _NEEDS).read_text().split()
            if not all(_is_trusted(os.stat(path)) for path in (root, folder, folder / _NEEDS)):
                _refuse(folder)
            elif _available().issuperset(needs):
                return folder
        except (OSError, UnicodeError):
            continue
    return None


def stored_code(function: Any, signature: object) -> bytes | None:
    """What `store` kept of this kernel for these argument types, if it can be used here."""
    folder = _usable_folder()
    if not folder:
        return None
    try:
        with open(folder / _file_name(function, signature), "rb") as file:
            if not _is_trusted(os.fstat(file.fileno())):
                _refuse(file.name)
                return None
            checksum = file.read(hashlib.sha256().digest_size)
            code = file.read()
    except OSError:
        return None
    return code if hashlib.sha256(code).digest() == checksum else None


def store(kernels: Iterable[Any], root: str) -> int:
    """Keep what has been compiled of these, under `target_environment`, for all to read. Returns their number."""
    folder = _folder_in(root)
    folder.mkdir(exist_ok=True)
    folder.chmod(0o755)
    files = {
        _file_name(kernel.py_func, signature): hashlib.sha256(code).digest() + code
        for kernel in kernels
        for signature, code in compiled_code(kernel).items()
    }
    needs = os.environ["NUMBA_CPU_FEATURES"].replace("+", "").replace(",", "\n")
    # The list of needs goes last, so that a folder without it is not used.
    (folder / _NEEDS).unlink(missing_ok=True)
    for name, content in (*files.items(), (_NEEDS, needs.encode())):
        (folder / name).write_bytes(content)
        (folder / name).chmod(0o644)
    return len(files)
