"""Filling a cache of compiled kernels that other users and processors can use."""

import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dnakit.errors import DnakitError
from dnakit.features.extract import compute_fbank
from dnakit.kernels import portable

_RATE = 48000  # so that there is treble


def _use_every_denoiser() -> None:
    from dnakit.api import create_audio_denoiser, create_denoiser, denoise_audio, separate_talkers
    from dnakit.denoise.registry import METHODS

    samples = np.random.default_rng(0).normal(0, 1000, _RATE).astype(np.float32)
    for offline in (True, False):
        for refine in (True, False):
            create_denoiser(offline=offline, refine=refine)
            denoise_audio(samples, _RATE, offline=offline, refine=refine, dry_mix=1)
        denoise_audio(np.column_stack([samples, np.roll(samples, 5)]), _RATE, offline=offline, beamform=True, dry_mix=1)
        denoise_audio(samples, _RATE, offline=offline, keep="nearest")
        denoise_audio(samples, _RATE, offline=offline, playback=np.roll(samples, -500))
    separate_talkers(np.column_stack([samples, np.roll(samples, 5)]), _RATE, [("one", 0, 1)])
    create_audio_denoiser(_RATE, find_bandwidth=False)
    for method in METHODS:
        create_denoiser(method).denoise(compute_fbank(samples))


def fill_cache(root: Path) -> int:
    """Returns the number of kernels. Numba fixes its target on import, so another process compiles them."""
    for folder in [*reversed(root.parents), root]:
        if not folder.exists():
            folder.mkdir()
            folder.chmod(0o755)  # whatever the umask, since other users are to read it
    mode = root.stat().st_mode
    if mode & 0o022:
        raise DnakitError(f"{root}: others can write there, so its kernels would be refused; name a folder of its own")
    if mode & 0o005 != 0o005:
        logging.getLogger("dnakit").warning(
            "%s: other users cannot enter it, so the kernels will serve you alone", root
        )
    with tempfile.TemporaryDirectory() as scratch:
        # No cache that exists may answer, or its code would be stored in place of portable code.
        places = dict.fromkeys(("DNAKIT_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"), scratch)
        environment = os.environ | places | portable.target_environment()
        # From an empty folder, since Python imports from the current one.
        command = [sys.executable, "-m", __name__, str(root.resolve())]
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise DnakitError(f"{root}: compiling failed: {done.stderr.strip().rpartition(os.linesep)[2]}")
    if not int(done.stdout):
        raise DnakitError(f"{root}: this Numba is turned off, or cannot hand over what it compiles")
    return int(done.stdout)


if __name__ == "__main__":
    from dnakit.kernels.jit import KERNELS

    _use_every_denoiser()
    print(portable.store(KERNELS, sys.argv[1]))
