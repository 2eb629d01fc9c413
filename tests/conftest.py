import itertools
import logging
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

for limit in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(limit, "1")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # tests that import the library themselves

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

import dnakit  # noqa: E402
from dnakit.audio.mixing.noises import simulated_car  # noqa: E402
from dnakit.cli.main import run  # noqa: E402
from dnakit.io.resampling import resample  # noqa: E402
from dnakit.recipes.corpus.strings import DIGITS  # noqa: E402

ROOT = Path(__file__).parent.parent
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _fail_if_skipped_for_want_of_a_package(report):
    """With $DNAKIT_TEST_STRICT, as in CI, only data and the kind of machine are excuses."""
    if report.skipped and os.environ.get("DNAKIT_TEST_STRICT"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if not reason.startswith(("no data:", "other machine:")):
            report.outcome = "failed"
            report.longrepr = f"it would be skipped: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_for_want_of_a_package((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_for_want_of_a_package((yield))


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("DNAKIT_SHARED", ROOT.parent / "shared"))
    if not (folder / "kaldi_golden").is_dir():
        pytest.skip("no data: needs Kaldi's reference files and the corpora in ../shared or $DNAKIT_SHARED")
    return folder.resolve()


@pytest.fixture
def golden(shared, monkeypatch):
    monkeypatch.chdir(shared / "kaldi_golden")
    return shared / "kaldi_golden"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Cli:
    """Runs commands in this process."""

    def __init__(self, capture):
        self._capture = capture

    def run(self, *arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *self._capture.readouterr())

    def __call__(self, *arguments):
        outcome = self.run(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def fails(self, *arguments):
        """Returns the message, having checked that it is one line."""
        outcome = self.run(*arguments)
        assert outcome.status != 0
        assert outcome.err.count("error:") == 1
        assert "error:" in outcome.err.splitlines()[-1]
        return outcome.err.splitlines()[-1]


@pytest.fixture
def cli(capfd, monkeypatch):
    monkeypatch.setenv("DNAKIT_FORBID_COMMANDS", "")
    yield Cli(capfd)
    # A command's handler would go on writing to the capture that is now closed.
    log = logging.getLogger("dnakit")
    log.handlers = []
    log.propagate = True
    log.setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def shell():
    """Runs a command line in bash, with this dnakit on the PATH."""
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "DNAKIT_PYTHON": sys.executable}

    def run_line(line, check=True, **options):
        command = ["bash", "-o", "pipefail", "-ec", line]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, **options)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    return run_line


class FreshSynthesiser:
    """eSpeak's samples depend on all that it has said before. So each text gets a copy of the library to itself."""

    rate = 22050

    def __init__(self, folder):
        self._copies = (folder / f"espeak{number}.so" for number in itertools.count())

    def say(self, *arguments):
        import espeakng_loader

        from dnakit.recipes.corpus.espeak import Synthesiser

        copy = shutil.copy(espeakng_loader.get_library_path(), next(self._copies))
        with mock.patch.object(espeakng_loader, "get_library_path", lambda: str(copy)):
            synthesiser = Synthesiser()
        assert synthesiser.rate == self.rate
        return synthesiser.say(*arguments)


@pytest.fixture(scope="session")
def synthesiser(tmp_path_factory):
    return FreshSynthesiser(tmp_path_factory.mktemp("espeak"))


@pytest.fixture(scope="session")
def speech(synthesiser):
    """12 s of synthetic digits at 16 kHz, with pauses and a faint floor. The first second is a pause."""
    generator = np.random.default_rng(0)
    said = [synthesiser.say(" ".join(generator.choice(DIGITS, 4)), "en-us", 160, 50) for _ in range(8)]
    samples = resample(np.concatenate([np.pad(s, (synthesiser.rate, 0)) for s in said]), synthesiser.rate, 16000)
    return (0.3 * samples[:192000] + generator.normal(0, 5, 192000)).astype(np.float32)


@pytest.fixture(scope="session")
def noisy(speech):
    noise = simulated_car(len(speech), 16000, np.random.default_rng(1))
    return np.rint(speech + noise * 0.5 * speech.std() / noise.std()).astype(np.float32)


@pytest.fixture(scope="session")
def clean_mel(speech):
    return dnakit.compute_fbank(speech)


@pytest.fixture(scope="session")
def noisy_mel(noisy):
    return dnakit.compute_fbank(noisy)


@pytest.fixture(scope="session")
def prior(clean_mel):
    """Twenty Gaussians, so that the last vector of each kernel is part padding."""
    return dnakit.train_prior([clean_mel], dnakit.FbankOptions(), num_gauss=20, num_iters=8)


@pytest.fixture(autouse=True)
def _denormals_are_left_on():
    yield
    assert math.ulp(0.0) > 0, "this test left the processor flushing denormal numbers to zero"


PROMPT = (
    "Thank you for calling. Your parcel left our depot this morning, and should reach you between two and four. "
    "To choose another day, or to leave it with a neighbour, just say so now. Otherwise we wish you a pleasant week."
)
ANSWER = "No, wait, nobody will be home on Friday, so please bring it round to the bakery beside the old church."


def _said(synthesiser, text, voice, pitch, lead):
    samples = resample(synthesiser.say(text, voice, 165, pitch), synthesiser.rate, 16000)
    return np.pad(0.3 * samples, (lead, 160000))[:160000].astype(np.float32)


@pytest.fixture(scope="session")
def prompt(synthesiser):
    """Ten seconds of a synthetic voice."""
    return _said(synthesiser, PROMPT, "en-us+f3", 60, 3200)


@pytest.fixture(scope="session")
def answer(synthesiser):
    """Another, from the fourth second on."""
    return _said(synthesiser, ANSWER, "en", 35, 64000)
