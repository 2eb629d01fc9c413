"""Where compiled kernels are kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path

import llvmlite
import numba
from llvmlite import binding

PACKAGE = Path(__file__).parent.parent
# Every package that holds a kernel, or a constant that one reads.
WITH_KERNELS = ("kernels", "denoise", "audio", "asr/hmm")


@cache
def fingerprint(package: Path) -> str:
    """Numba does not notice an edited helper or constant in another file."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {sys.implementation.cache_tag}".encode())
    for path in sorted(chain.from_iterable((package / name).rglob("*.py") for name in WITH_KERNELS)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def lasting_roots() -> Iterator[str]:
    chosen = os.environ.get("DNAKIT_CACHE_DIR")
    if chosen:
        yield chosen
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    yield os.path.join(user_cache, "dnakit")


def _cache_roots() -> Iterator[str]:
    yield from lasting_roots()
    with suppress(FileNotFoundError):
        yield os.path.join(tempfile.gettempdir(), f"dnakit-{os.getuid() if hasattr(os, 'getuid') else 'kernels'}")


@cache
def cache_dir() -> str | None:
    """The first usable folder that only this user can write to; None means compiling on every run."""
    # So that unlike nodes do not race for one cache.
    processor = hashlib.sha256(binding.get_host_cpu_features().flatten().encode()).hexdigest()[:8]
    for root in _cache_roots():
        try:
            os.makedirs(root, 0o755, exist_ok=True)  # `fill-cache` may put kernels for all beside our folder
            status = os.stat(root)
            # Windows has no user ids or modes; its own folders for each user stand in.
            if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o002):
                folder = os.path.join(root, f"{fingerprint(PACKAGE)}-{processor}")
                os.makedirs(folder, 0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None
