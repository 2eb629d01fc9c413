import io
import json
import zipfile

import numpy as np
import pytest

import dnakit
from dnakit import DnakitError
from dnakit.gmm.train import train_gmm
from dnakit.io.resampling import resample


@pytest.fixture
def arks(here, clean_mel, noisy_mel):
    for name, frames in (("clean", clean_mel), ("noisy", noisy_mel), ("mfcc", dnakit.fbank_to_mfcc(noisy_mel, 23))):
        with dnakit.MatrixWriter(f"ark:{name}.ark") as writer:
            writer.write("a1", frames[:300])
            writer.write("b1", frames[600:])
            writer.write("a2", frames[300:600])


def test_em_finds_the_mixture():
    generator = np.random.default_rng(0)
    frames = np.concatenate([generator.normal(0, 1, (30000, 2)), generator.normal(8, 2, (10000, 2))]).astype("f4")
    gmm = train_gmm(lambda: np.split(frames, 20), 2, 20, 0.01, 0)
    order = gmm.means[:, 0].argsort()
    np.testing.assert_allclose(gmm.weights[order], [0.75, 0.25], atol=0.01)
    np.testing.assert_allclose(gmm.means[order], [[0, 0], [8, 8]], atol=0.06)
    np.testing.assert_allclose(gmm.variances[order], [[1, 1], [4, 4]], rtol=0.05)


def test_training_is_seeded_and_works_from_a_pipe(cli, here, arks):
    for source, seed, name in (("ark:clean.ark", 1, "a"), ("ark:cat clean.ark |", 1, "b"), ("ark:clean.ark", 2, "c")):
        cli("train-prior", "--num-gauss=6", "--num-silence-gauss=2", f"--seed={seed}", source, name)
    assert (here / "a").read_bytes() == (here / "b").read_bytes() != (here / "c").read_bytes()
    assert (dnakit.load_prior("a").speech > 0.5).tolist() == [True] * 6 + [False] * 2


def test_features_that_do_not_fit_are_refused(cli, here, arks, noisy):
    (here / "fbank.conf").write_text("--sample-frequency=8000\n--low-freq=64\n--allow-downsample=true\n")
    cli("train-prior", "--num-gauss=4", "--config=fbank.conf", "ark:clean.ark", "p")
    cli("denoise-feats", "--prior=p", "--config=fbank.conf", "ark:noisy.ark", "ark:out")
    message = cli.fails("denoise-feats", "--prior=p", "--sample-frequency=8000", "ark:noisy.ark", "ark:out")
    assert "low-freq=20.0 (the prior has 64.0)" in message
    assert "MFCCs" in cli.fails("denoise-feats", "--prior=p", "ark:mfcc.ark", "ark:out")
    assert "MFCCs" in cli.fails("train-prior", "ark:mfcc.ark", "q")
    assert "too few" in cli.fails("train-prior", "--num-gauss=2000", "ark:clean.ark", "q")
    with dnakit.MatrixWriter("ark:wide.ark") as writer:
        writer.write("a", dnakit.compute_fbank(noisy, dnakit.FbankOptions(num_mel_bins=30)))
    assert "30 dimensions, the prior has num-mel-bins=23" in cli.fails(
        "denoise-feats", "--prior=p", "ark:wide.ark", "ark:out"
    )
    assert "dnakit train-prior" in cli.fails("denoise-feats", "ark:wide.ark", "ark:out")


def test_an_unstated_sample_rate_is_guessed(cli, here, arks, noisy):
    with dnakit.MatrixWriter("ark:8k.ark") as writer:
        writer.write(
            "a",
            frames := dnakit.compute_fbank(resample(noisy, 16000, 8000), dnakit.FbankOptions(sample_frequency=8000)),
        )
    cli("denoise-feats", "ark:8k.ark", "ark:out")
    expected = (
        dnakit.create_denoiser(features=dnakit.FbankOptions(sample_frequency=8000), offline=True).denoise(frames).clean
    )
    np.testing.assert_array_equal(dict(dnakit.read_matrices("ark:out"))["a"], expected)
    cli("train-prior", "--num-gauss=4", "ark:8k.ark", "p")
    assert dnakit.load_prior("p").features.sample_frequency == 8000
    assert "look like 16000 Hz" in cli.fails("denoise-feats", "--prior=p", "ark:noisy.ark", "ark:out")


@pytest.mark.parametrize("method", ["dna1r", "dna"])
def test_state_is_carried_across_a_speakers_utterances(cli, here, arks, noisy_mel, method):
    (here / "utt2spk").write_text("a1 a\na2 a\nb1 b\n")
    outputs = ["--write-noise=ark:noise", "--write-variance=ark:variance", "--write-snr=ark,t:snr_db"]
    causal = ["--offline=false"] if method == "dna" else []
    cli("denoise-feats", f"--method={method}", *causal, "--utt2spk=ark:utt2spk", *outputs, "ark:noisy.ark", "ark:clean")
    denoiser = dnakit.create_denoiser(method)
    joined, alone = denoiser.denoise(noisy_mel[:600]), denoiser.denoise(noisy_mel[600:])
    for name in ("clean", "noise", "variance", "snr_db"):
        result = dict(dnakit.read_matrices(f"ark:{name}"))
        np.testing.assert_allclose(np.concatenate([result["a1"], result["a2"]]), getattr(joined, name), rtol=1e-6)
        np.testing.assert_allclose(result["b1"], getattr(alone, name), rtol=1e-6)


@pytest.mark.parametrize("name", ["ubm8.dubm", "ubm8_text.dubm"])
def test_kaldi_gmms_are_read(golden, name):
    gmm, expected = dnakit.load_prior(name).gmm, dict(dnakit.read_matrices("ark:ubm8_frame_likes.ark"))
    for key, frames in dnakit.read_matrices("ark:fbank23.ark"):
        np.testing.assert_allclose(gmm.posteriors(frames)[1], expected[key], atol=0.01)


def test_kaldi_gmms_are_written(cli, golden, tmp_path):
    cli("copy-prior", "--format=kaldi", "ubm8.dubm", tmp_path / "binary")
    ours, theirs = (tmp_path / "binary").read_bytes(), (golden / "ubm8.dubm").read_bytes()
    assert ours[ours.index(b"<WEIGHTS>") :] == theirs[theirs.index(b"<WEIGHTS>") :]
    cli("copy-prior", "--format=kaldi-text", "ubm8.dubm", tmp_path / "text")
    for mine, other in zip(
        *(p.read_text().split() for p in (tmp_path / "text", golden / "ubm8_text.dubm")), strict=True
    ):
        assert mine == other or float(mine) == pytest.approx(float(other), rel=1e-5)


@pytest.mark.parametrize("method", dnakit.METHODS)
def test_every_method_runs_on_a_kaldi_gmm(cli, here, arks, prior, clean_mel, noisy_mel, method):
    dnakit.save_prior(prior, "gmm", "kaldi")
    cli("denoise-feats", "--method", method, "--prior", "gmm", "ark:noisy.ark", "ark:out")
    denoised = dict(dnakit.read_matrices("ark:out"))["a1"]
    assert np.abs(denoised - clean_mel[:300]).mean() < np.abs(noisy_mel - clean_mel)[:300].mean()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "cause"),
    [
        ("means.npy", npy(np.array([print], object)), "never unpickles"),
        ("means.npy", npy(np.zeros((2, 2))).replace(b"(2, 2), }       ", b"(99999999, 99),}"), "claims shape"),
        ("means.npy", npy(np.zeros((2, 2))), "differ in shape"),
        ("header.json", json.dumps({"format": "dnakit prior", "version": 2}), "version 2"),
        ("header.json", json.dumps({"format": "dnakit acoustic model", "version": 1}), "expected a dnakit prior"),
        ("header.json", "[", "damaged"),
    ],
)
def test_bad_prior_files(here, prior, member, content, cause):
    dnakit.save_prior(prior, "good")
    with zipfile.ZipFile("good") as good, zipfile.ZipFile("bad", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, content if name == member else good.read(name))
    with pytest.raises(DnakitError, match=f"^bad: .*{cause}"):
        dnakit.load_prior("bad")
