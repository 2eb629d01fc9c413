"""Compilation of kernels, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

from dnakit.kernels.numba_private import caching_in, compiler_options, loading_lightly

Function = TypeVar("Function", bound=Callable[..., Any])
# Every package that holds a kernel, or a constant that one reads.
WITH_KERNELS = ("kernels", "denoise", "refine", "enhance", "asr")


def fingerprint(package: Path) -> str:
    """Numba notices neither an edited helper or constant in another file, nor unlike nodes racing for one cache."""
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_features().flatten()}".encode())
    for path in sorted(chain.from_iterable((package / name).rglob("*.py") for name in WITH_KERNELS)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[str]:
    chosen = os.environ.get("DNAKIT_CACHE_DIR")
    if chosen:
        yield chosen
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    yield os.path.join(user_cache, "dnakit")
    with suppress(FileNotFoundError):
        yield os.path.join(tempfile.gettempdir(), f"dnakit-{os.getuid() if hasattr(os, 'getuid') else 'kernels'}")


@cache
def cache_dir() -> str | None:
    """The first usable folder that only this user can write to; None means compiling on every run."""
    for root in _cache_roots():
        try:
            os.makedirs(root, 0o700, exist_ok=True)
            status = os.stat(root)
            # Windows has no user ids or modes; its own folders for each user stand in.
            if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o002):
                folder = os.path.join(root, fingerprint(Path(__file__).parent.parent))
                os.makedirs(folder, 0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile a function that Python or another kernel calls, and cache the result."""
    with caching_in(cache_dir()) as cached:
        options = compiler_options(_nrt=allocates)
        dispatcher = numba.njit(function, cache=cached, error_model="numpy", nogil=True, **options)
        return cast(Function, loading_lightly(dispatcher))


def kernel_without_allocation(function: Function) -> Function:
    """A kernel that makes no arrays need not count references, which is costly with tuples of many arrays."""
    return kernel(function, allocates=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    options = compiler_options(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy", **options))
