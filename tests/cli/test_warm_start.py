"""The steps of the Dockerfile in docs/using/files.md, without Docker."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit.io.audio_output import wav_bytes
from dnakit.kernels import portable

NOBODY = 65534
# Runs commands, and stops as soon as anything is compiled.
PROGRAM = """
import os, sys
from dnakit.kernels.numba_private import on_first_compilation
from dnakit.cli.main import run
on_first_compilation(lambda: os._exit(42))
for arguments in sys.argv[1:]:
    assert run(arguments.split()) == 0
"""
COMPILED = 42
COMMANDS = (
    "denoise-wav in.wav file.wav",
    "denoise-wav --offline=false in.wav stream.wav",
    "denoise-wav --refine=false in.wav alone.wav",
    "denoise-wav --beamform pair.wav beam.wav",
    "denoise-wav --beamform --offline=false pair.wav beam.wav",
    "compute-fbank-feats scp:wav.scp ark:in.ark",
    "denoise-feats ark:in.ark ark:out.ark",
    "denoise-feats --method=dna1r ark:in.ark ark:out.ark",
)


@pytest.fixture(scope="module")
def filled(shell):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        shell(f"umask 077; DNAKIT_CACHE_DIR='{folder}/built' dnakit fill-cache")
        yield Path(folder, "built")


@pytest.fixture
def image(filled, here, noisy):
    """A copy at another path and with other file times, and a function that runs commands with nothing else cached."""
    cache = shutil.copytree(filled, here / "cache", copy_function=shutil.copy)
    (here / "in.wav").write_bytes(wav_bytes(noisy[:32000], 16000))
    (here / "pair.wav").write_bytes(wav_bytes(np.column_stack([noisy[:32000], noisy[3:32003]]), 16000))
    (here / "wav.scp").write_text("a in.wav\n")

    def run(*commands, **variables):
        places = {"DNAKIT_CACHE_DIR": str(cache), "XDG_CACHE_HOME": "/dev/null/none", "TMPDIR": str(here)}
        command = [sys.executable, "-c", PROGRAM, *commands]
        return subprocess.run(command, env=os.environ | places | variables, capture_output=True, text=True)

    return cache, run


def test_a_filled_cache_serves_every_denoiser_with_the_same_results(image, noisy):
    done = image[1](*COMMANDS)
    assert done.returncode == 0, done.stderr
    for name, offline in (("file", True), ("stream", False)):
        expected = dnakit.denoise_audio(noisy[:32000], 16000, offline=offline)
        np.testing.assert_allclose(dnakit.read_audio(f"{name}.wav")[0], expected, atol=2)


@pytest.mark.skipif(os.geteuid() != 0, reason="other machine: needs root, to become another user")
def test_another_user_who_can_write_nowhere_finds_it(filled):
    code = f"""
import os
from dnakit.kernels import folders, portable
folders.fingerprint(folders.PACKAGE)  # as root, since Python and the checkout may be in root's home
os.setuid({NOBODY})
folder = portable._usable_folder()
print(len([path.read_bytes() for path in folder.iterdir()]), os.access(folder, os.W_OK))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"DNAKIT_CACHE_DIR": str(filled)}, capture_output=True
    )
    assert done.stdout.split() == [b"%d" % len(list(filled.glob("*-any-*/*"))), b"False"], done.stderr


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other machine: needs an x86 processor")
def test_a_processor_without_avx2_compiles_afresh(image):
    if not portable.target_environment()["NUMBA_CPU_FEATURES"]:
        pytest.skip("other machine: needs AVX2")
    lesser = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2,-avx,-avx2"}
    assert image[1](COMMANDS[0], **lesser).returncode == COMPILED


@pytest.mark.parametrize("pattern", [".", "*", "*/*filter_frames*"])
def test_what_strangers_can_write_to_is_refused(image, pattern):
    cache, run = image
    for path in [cache] if pattern == "." else cache.glob(pattern):
        path.chmod(0o777)
    done = run(COMMANDS[0])
    assert done.returncode == COMPILED
    assert "stranger" in done.stderr


def test_a_damaged_kernel_is_compiled_afresh(image):
    cache, run = image
    for path in cache.glob("*/*filter_frames*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert run(COMMANDS[0]).returncode == COMPILED


@pytest.mark.parametrize("mode", [0o777, 0o775])
def test_a_folder_that_would_be_refused_is_not_filled(cli, here, mode):
    here.chmod(mode)
    assert "others can write" in cli.fails("fill-cache", here)
    assert here.stat().st_mode & 0o777 == mode


def test_filling_leaves_a_folders_mode_and_runs_nothing_from_the_current_one(cli, here, monkeypatch):
    (here / "mine").mkdir(0o700)
    (here / "queue.py").write_text("open('ran', 'w')")
    run = subprocess.run
    # In place of the compiling, a process that only imports.
    monkeypatch.setattr(
        subprocess, "run", lambda _, **how: run([sys.executable, "-c", "import queue; print(1)"], **how)
    )
    assert "serve you alone" in cli("fill-cache", "mine").err
    assert (here / "mine").stat().st_mode & 0o777 == 0o700
    assert not (here / "ran").exists()
