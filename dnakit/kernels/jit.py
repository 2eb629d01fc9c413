"""Compilation of kernels, and where the compiled code is kept."""

import hashlib
import importlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])


def fingerprint(package: Path) -> str:
    """Numba notices neither an edited helper or constant in another file, nor unlike nodes racing for one cache."""
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_features().flatten()}".encode())
    for path in sorted(package.glob("*/*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_dir() -> str | None:
    """The first usable folder that only this user can write to; None means compiling on every run."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    candidates = (
        os.environ.get("DNAKIT_CACHE_DIR"),
        os.path.join(user_cache, "dnakit"),
        os.path.join(tempfile.gettempdir(), f"dnakit-{os.getuid()}"),
    )
    for root in filter(None, candidates):
        try:
            os.makedirs(root, 0o700, exist_ok=True)
            status = os.stat(root)
            if status.st_uid == os.getuid() and not status.st_mode & 0o002:
                folder = os.path.join(root, fingerprint(Path(__file__).parent.parent))
                os.makedirs(folder, 0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile a function that Python or another kernel calls, and cache the result."""
    folder, previous = cache_dir(), numba.config.CACHE_DIR
    # The setting is global and is read on decoration; the caller's own kernels must not see ours.
    numba.config.CACHE_DIR = folder or previous
    try:
        options = {"cache": folder is not None, "error_model": "numpy", "nogil": True, "_nrt": allocates}
        return cast(Function, numba.njit(function, **options))
    finally:
        numba.config.CACHE_DIR = previous


def kernel_without_allocation(function: Function) -> Function:
    """A kernel that makes no arrays need not count references, which is costly with tuples of many arrays."""
    return kernel(function, allocates=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy", **options))


def load_numba_without_blas() -> None:
    """For a process of our own. Numba imports all of scipy.linalg to see if BLAS is there, and no kernel needs it."""
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = cast(Any, None)
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
