"""The kernel cache, and what commands import."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import dnakit
from dnakit.io.audio_output import write_audio
from dnakit.kernels.folders import WITH_KERNELS, fingerprint

PYTHON = f"'{sys.executable}'"
SCRIPT = """
import numpy as np
from dnakit.denoise.default import talker
from dnakit.kernels.folders import cache_dir
talker.talker_presence(np.ones((3, 4), "f4"), np.ones(3, "f4"), 5, False, talker.initial_talker_state())
print(cache_dir(), sum(talker.talker_presence.stats.cache_hits.values()))
"""


def test_many_jobs_fill_one_cache_outside_the_package(shell, here):
    (here / "job.py").write_text(SCRIPT)
    shell(f"export DNAKIT_CACHE_DIR=$PWD/cache; dnakit run-jobs --max-jobs-run 4 JOB=1:4 JOB.log {PYTHON} job.py")
    folder, hits = shell(f"DNAKIT_CACHE_DIR=$PWD/cache {PYTHON} job.py").stdout.rsplit(maxsplit=1)
    assert (os.path.dirname(folder), hits) == (str(here / "cache"), "1")


def test_unusable_and_world_writable_cache_folders_are_passed_over(shell, here):
    (here / "job.py").write_text(SCRIPT)
    (here / "open").mkdir()
    (here / "open").chmod(0o777)
    output = shell(f"DNAKIT_CACHE_DIR=$PWD/open XDG_CACHE_HOME=/dev/null/x TMPDIR=$PWD {PYTHON} job.py").stdout
    assert output.startswith(str(here / f"dnakit-{os.getuid()}"))


def test_io_tools_start_without_the_heavy_libraries(shell):
    modules = ", ".join(f"dnakit.cli.tools.{name}" for name in ("features", "data", "wer", "priors"))
    code = f"import sys, {modules}; print(*sys.modules)"
    assert not {"numba", "scipy", "matplotlib"} & set(shell(f"{PYTHON} -c '{code}'").stdout.split())


@pytest.mark.parametrize("module", ["denoise/default/dna_filter.py", "denoise/default/constants.py", "denoise/base.py"])
def test_an_edited_kernel_helper_or_constant_gets_a_new_cache(tmp_path, module):
    package = shutil.copytree(Path(dnakit.__file__).parent, tmp_path / "dnakit", ignore=shutil.ignore_patterns("data"))
    before = fingerprint(package)
    with open(package / module, "a") as source:
        source.write("EDITED = 1\n")
    fingerprint.cache_clear()
    assert fingerprint(package) != before


def test_denoise_wav_starts_without_numbas_compiler_or_scipy_linalg(shell, here, noisy):
    write_audio(here / "in.wav", [noisy[:8000]], 16000)
    shell("dnakit denoise-wav in.wav warm.wav")
    imports = shell(f"{PYTHON} -X importtime -m dnakit denoise-wav in.wav out.wav").stderr
    assert "numba.core.dispatcher" in imports and "numba.np.linalg" not in imports and "scipy.linalg" not in imports


def test_denoising_files_loads_no_back_end_experiment_or_job_code(shell, here, noisy):
    write_audio(here / "in.wav", [noisy[:8000]], 16000)
    code = 'import sys, dnakit.cli.main as m; m.run(["denoise-wav", "in.wav", "out.wav"]); print(*sys.modules)'
    modules = shell(f"{PYTHON} -c '{code}'").stdout.split()
    packages = {name.split(".")[1] for name in modules if name.startswith("dnakit.")}
    assert "audio" in packages and not packages & {"asr", "recipes", "lab"}
    assert not {"torch", "av"} & set(modules)


def test_every_package_with_kernels_is_in_the_fingerprint():
    package = Path(dnakit.__file__).parent
    users = [path.relative_to(package) for path in package.rglob("*.py") if "\n@kernel" in path.read_text()]
    assert users and all(any(map(path.is_relative_to, WITH_KERNELS)) for path in users)
