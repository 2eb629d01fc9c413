"""Kaldi's configs, segments and data dirs as real recipes have them, and features that are not Kaldi's."""

import gzip
import sys

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.io.arpa import read_arpa
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.lexicons import read_lexicon
from dnakit.io.resampling import resample


@pytest.fixture
def wav(here, noisy):
    write_audio("a.wav", [noisy[:48000]], 16000)
    (here / "wav.scp").write_text("a a.wav\n")


def table(name):
    return dict(dnakit.read_matrices(f"ark:{name}"))


@pytest.mark.parametrize("options", ["num-mel-bins=40 num-ceps=40 high-freq=-400", "htk-compat=true debug-mel=false"])
def test_an_mfcc_conf_drives_the_whole_pipe(cli, here, wav, options):
    (here / "c").write_text("".join(f"--{word}\n" for word in f"dither=1 dither=0 use-energy=false {options}".split()))
    cli("compute-fbank-feats", "--config=c", "scp:wav.scp", "ark:mel")
    cli("denoise-feats", "--config=c", "ark:mel", "ark:denoised")
    cli("fbank-to-mfcc", "--config=c", "ark:mel", "ark:ours")
    cli("compute-mfcc-feats", "--config=c", "scp:wav.scp", "ark:direct")
    np.testing.assert_allclose(table("ours")["a"], table("direct")["a"], atol=1e-3)
    assert "denoise-wav" in cli.fails("denoise-feats", "--config=c", "--use-energy=true", "ark:mel", "ark:x")
    assert "denoise-wav" in cli.fails("fbank-to-mfcc", "--sample-frequency=16000", "ark:mel", "ark:x")


def test_segments_keep_their_order_and_open_only_their_recordings(cli, here, wav):
    (here / "wav.scp").write_text("".join(f"r{n} echo {n} >>opened; cat a.wav |\n" for n in (1, 2, 3)))
    (here / "segments").write_text("A-3 r3 0.504 2.006\nA-1 r1 0 1\nB-3 r3 1 1.05\nB-1 r1 2 3.7\n")
    options = ["--max-overshoot=1", "--min-segment-length=0.1"]
    assert "'B-3' is shorter" in cli("extract-segments", *options, "scp:wav.scp", "segments", "ark:cut").err
    assert (here / "opened").read_text().split() == ["1", "3"]
    cli("compute-fbank-feats", "ark:cut", "ark:first")
    cli("compute-fbank-feats", "scp:wav.scp", "ark:whole")
    cli("extract-feature-segments", *options, "ark:whole", "segments", "ark:second")
    assert list(table("first")) == list(table("second")) == ["A-3", "A-1", "B-1"]
    np.testing.assert_array_equal(table("second")["A-3"], table("whole")["r3"][50:199])


def test_data_dir_tools_carry_all_tables(cli, here, wav):
    (here / "d").mkdir()
    for name in (
        "text",
        "utt2spk",
        "utt2uniq",
        "utt2lang",
        "utt2warp",
        "vad.scp",
        "spk2warp",
        "reco2num_spk",
        "wav.scp",
    ):
        (here / "d" / name).write_text(
            "".join(f"{k} {'a.wav' if name == 'wav.scp' else k}\n" for k in "abc"[name == "text" :])
        )
    (here / "d/frame_shift").write_text("0.01\n")
    cli("fix-data-dir", "d")
    cli("split-data-dir", "d", "2")
    cli("combine-data-dirs", "c", "d/split2/1", "d/split2/2")
    for path in (here / "c").glob("[!.]*"):
        assert path.read_text() == (here / "d" / path.name).read_text() and "a a" not in path.read_text()
    assert len(list((here / "c").glob("[!.]*"))) == 11
    cli("import-data-dir", "--bits=16", "c", "i")
    assert soundfile.info(DataDir.read("i").tables["wav.scp"]["b"]).subtype == "PCM_16"


def without_preemphasis(samples):
    options = dnakit.FbankOptions(num_mel_bins=80, preemphasis_coefficient=0, dither=0)
    return dnakit.compute_fbank(samples / 32768, options) - np.linspace(0, 2, 80)


def kaldi(samples, **options):
    return dnakit.compute_fbank(samples, dnakit.FbankOptions(**{"num_mel_bins": 80} | options))


@pytest.mark.parametrize(
    ("make", "is_odd"),
    [
        (lambda x: (kaldi(x) / np.log(10) + 4) / 4, True),
        (lambda x: kaldi(x) / np.log(10), True),
        (lambda x: kaldi(x / 30) * 10 / np.log(10), True),
        (lambda x: (kaldi(x) - kaldi(x).mean(axis=0)) / kaldi(x).std(axis=0), True),
        (without_preemphasis, True),
        (kaldi, False),
        (lambda x: kaldi(x, num_mel_bins=23), False),
        (lambda x: kaldi(resample(x, 16000, 8000), num_mel_bins=40, sample_frequency=8000), False),
        (lambda x: kaldi(x / 32768, dither=0, high_freq=-400, snip_edges=False), False),
    ],
    ids=["whisper", "log10", "decibels", "normalised", "espnet", "kaldi", "23 bands", "8 kHz", "lhotse"],
)
def test_odd_features_are_refused_and_ordinary_ones_are_not(cli, here, noisy, make, is_odd):
    with dnakit.MatrixWriter("ark:in") as writer:
        writer.write("a", make(noisy).astype(np.float32))
    if is_odd:
        assert "denoise-wav" in cli.fails("denoise-feats", "ark:in", "ark:out") and not (here / "out").exists()
    else:
        assert len(cli("denoise-feats", "ark:in", "ark:out").err.splitlines()) == 2


def test_a_doubtful_rate_is_not_recorded(cli, here, noisy_mel):
    with dnakit.MatrixWriter("ark:in") as writer:
        writer.write("a", noisy_mel[:25])
    assert "not recorded" in cli("train-prior", "--num-gauss=1", "ark:in", "p").err
    assert dnakit.load_prior("p").features is None


def test_unit_scale_samples_and_microphone_blocks(noisy):
    shifted = dnakit.compute_fbank(noisy / 32768) + 2 * np.log(32768)
    assert np.median(np.abs(shifted - dnakit.compute_fbank(noisy))) < 0.01
    stream = dnakit.create_audio_denoiser(16000)
    assert stream.process(noisy[:1600, None]).shape == (1360,)
    with pytest.raises(dnakit.DnakitError, match="frombuffer"):
        stream.process(bytes(3200))


@pytest.mark.parametrize(
    "text",
    [
        "a 1.0 AH\na 0.4 EY\n#HASH 1 HH #1\n",
        "a 1.0 0.2 1.1 0.9 AH\na 0.4 0.2 1.1 0.9 EY\n#HASH 1 0.2 1 1 HH #1\n",
        ";;; # CMUdict\n;;;\na  AH\na(2) EY # a letter\n#HASH HH #1\n",
    ],
)
def test_lexicons(here, text):
    (here / "lexicon").write_text(text)
    assert read_lexicon("lexicon") == {"a": [["AH"], ["EY"]], "#HASH": [["HH", "#1"]]}


def test_vocabulary_gzip_and_no_break_spaces(cli, here):
    for name, text in (("train", "u\u00a0YES NO\u00a0WAY\n"), ("test", "u yes\n"), ("dev", "u YES MAYBE\n")):
        (here / name).mkdir()
        (here / name / "wav.scp").write_text("u a.wav\n")
        (here / name / "text").write_text(text)
    assert DataDir.read("train").text == {"u": ["YES", "NO\u00a0WAY"]}
    cli("train-lm", "train/text", "lm")
    (here / "lm.gz").write_bytes(gzip.compress((here / "lm").read_bytes()))
    assert read_arpa("lm.gz") == read_arpa("lm")
    assert "1 of 2 words, such as 'MAYBE'" in cli("check-vocabulary", "--lm=lm.gz", "train", "dev").err
    assert "letter case" in cli.fails("check-vocabulary", "train", "test")
    (here / "lexicon").write_text("YES Y EH S\n")
    assert "key 'u'" in cli.fails("check-vocabulary", "--lexicon=lexicon", "train")


def test_no_posix_name_and_no_temporary_folder_is_needed(shell, here, wav):
    (here / "job.py").write_text(
        "import os, signal, tempfile\n"
        "del os.getuid, os.killpg, signal.SIGHUP, signal.SIGPIPE, signal.SIGKILL\n"
        "tempfile.gettempdir = None\n"
        "from dnakit.cli.main import main\n"
        "main()\n"
    )
    shell(f"'{sys.executable}' job.py denoise-wav a.wav b.wav")
    assert soundfile.info("b.wav").frames == 48000
