"""Against Kaldi's own programs."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit.io.audio_output import wav_bytes

RECIPE = Path(__file__).parents[3] / "recipes/kaldi"


@pytest.fixture
def kaldi(shell):
    """Runs a command line with Kaldi's programs on the PATH."""
    root = Path(os.environ.get("KALDI_ROOT", "/nowhere"))
    folders = ":".join(map(str, [root / "bin", *root.glob("src/*bin")]))
    if not shutil.which("compile-graph", path=f"{os.environ['PATH']}:{folders}"):
        pytest.skip("needs Kaldi's programs on the PATH or under KALDI_ROOT; conda-forge has them")
    return lambda line: shell(f'PATH=$PATH:"{folders}"\n{line}')


def matrices(rspecifier):
    return dict(dnakit.read_matrices(rspecifier))


@pytest.mark.parametrize(
    "form", ["ark,scp:{0}.ark,{0}.scp", "ark,t,scp:{0}.ark,{0}.scp", "--compress ark,scp:{0}.ark,{0}.scp"]
)
def test_each_reads_the_others_archives(kaldi, here, noisy_mel, form):
    with dnakit.MatrixWriter("ark:in.ark") as writer:
        writer.write("long", noisy_mel)
        writer.write("short", noisy_mel[:3])
    *flags, target = form.split()
    for writing, reading in (("dnakit copy-feats", "copy-feats"), ("copy-feats", "dnakit copy-feats")):
        kaldi(f"{writing} {' '.join(flags)} ark:in.ark {target.format('written')}")
        for source in ("ark:written.ark", "scp:written.scp"):
            kaldi(f"{reading} {source} ark:read.ark")
            read = matrices("ark:read.ark")
            assert list(read) == ["long", "short"]
            np.testing.assert_allclose(read["long"], noisy_mel, atol=0.1 if flags else 1e-4)


def test_our_tools_stand_in_a_pipe_of_kaldis(kaldi, here, noisy):
    (here / "a.wav").write_bytes(wav_bytes(noisy[:48000], 16000))
    (here / "wav.scp").write_text("a a.wav\n")
    (here / "mfcc.conf").write_text("--use-energy=false\n--dither=0\n--num-mel-bins=40\n--high-freq=-400\n")
    kaldi("""
        compute-mfcc-feats --config=mfcc.conf scp:wav.scp ark:theirs.ark
        compute-fbank-feats --config=mfcc.conf scp:wav.scp ark:- |
          dnakit denoise-feats --config=mfcc.conf --dry-mix=1 --write-speech-prob=ark:speech.ark ark:- ark:- |
          dnakit fbank-to-mfcc --config=mfcc.conf ark:- ark:- | copy-feats ark:- ark:features.ark
        wav-copy scp:wav.scp ark:- | dnakit denoise-wav --dry-mix=1 ark:- ark:- |
          compute-mfcc-feats --config=mfcc.conf ark:- ark:audio.ark
        copy-vector ark:speech.ark ark,t:speech.txt
    """)
    theirs = matrices("ark:theirs.ark")["a"]
    for route in ("features", "audio"):
        np.testing.assert_allclose(matrices(f"ark:{route}.ark")["a"], theirs, atol=1e-3)
    assert len((here / "speech.txt").read_text().split()) == len(theirs) + len(["a", "[", "]"])


def test_the_recipe_says_how_to_get_kaldi(shell, here):
    done = shell(f"PATH=/usr/bin:/bin KALDI_ROOT=. '{RECIPE}/run.sh' --work-dir work", check=False)
    assert done.returncode == 1
    assert "conda-forge" in done.stderr


def test_a_small_run_of_the_recipe(kaldi, shared, here):
    shutil.copytree(RECIPE / "conf", "conf")
    for part in ("dev", "test"):
        Path(f"conf/mix_{part}.yaml").write_text(
            "max-speakers: 2\nconditions: [{noises: [clean, highway], snrs: [5]}]\n"
        )
    Path("conf/prior.yaml").write_text("num-gauss: 16\n")
    systems = "untreated published alone features audio"
    run = f"'{RECIPE}/run.sh' --conf-dir conf --work-dir 'my work' --bands 23 --systems '{systems}'"
    kaldi(f"{run} --corpus '{shared}/data/an4' --noise-dir '{shared}/data/noise' --stop-stage 2")
    kaldi(f"""
        train='my work/data/an4/train'
        awk 'NR % 4 == 0' "$train/text" >text && mv text "$train/text"
        (cd 'my work' && dnakit fix-data-dir data/an4/train)
        {run} --stage 3
    """)
    rows = [line.split() for line in Path("my work/results.txt").read_text().splitlines()[1:]]
    clean = {system: float(rate) for _, system, rate, _ in rows}
    noisy = {system: float(rate) for _, system, _, rate in rows}
    assert max(clean.values()) < 40
    assert max(noisy["features"], noisy["audio"]) < 0.8 * noisy["untreated"]
    assert max(noisy["published"], noisy["alone"]) < noisy["untreated"]
