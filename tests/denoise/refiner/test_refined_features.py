"""The refiner on log-Mel features."""

import logging
import pickle

import numpy as np
import pytest

import dnakit
from dnakit import DnakitError, Estimate, FbankOptions
from dnakit.denoise.refiner.redrawn import Redrawing
from dnakit.features.mel import ENERGY_FLOOR
from dnakit.io.resampling import resample
from dnakit.util import container

FIELDS = ("clean", "variance", "noise", "log_gain", "speech_probability")
LAYOUTS = [
    FbankOptions(),
    FbankOptions(num_mel_bins=40, high_freq=-400),
    FbankOptions(num_mel_bins=80, high_freq=-400, snip_edges=False, dither=0),
    FbankOptions(sample_frequency=8000),
    FbankOptions(sample_frequency=8000, num_mel_bins=40, low_freq=40, high_freq=-200),
]


def assert_close(first, second):
    for field in FIELDS:
        np.testing.assert_allclose(getattr(first, field), getattr(second, field), rtol=1e-3, atol=2e-3, err_msg=field)


@pytest.mark.parametrize("features", LAYOUTS, ids=lambda f: f"{f.sample_frequency:g}-{f.num_mel_bins}")
@pytest.mark.parametrize("offline", [False, True])
def test_features_come_out_much_as_those_of_denoised_audio(noisy, features, offline):
    rate = features.sample_frequency
    samples = resample(noisy, 16000, rate)
    log_mel = dnakit.compute_fbank(samples, features)
    by_audio = dnakit.compute_fbank(dnakit.denoise_audio(samples, rate, offline=offline), features)
    refined = dnakit.create_denoiser(features=features, offline=offline).denoise(log_mel).clean
    assert np.mean((refined - by_audio) ** 2) < 0.15 * np.mean((log_mel - by_audio) ** 2)


def test_gains_reach_the_mel_bands_as_the_dense_sum_gives_them():
    generator = np.random.default_rng(0)
    redrawing = Redrawing(LAYOUTS[2])
    energies = redrawing.energies(generator.normal(10, 2, (5, 80)).astype(np.float32))
    gains = generator.uniform(0.01, 1, energies.shape).astype(np.float32)
    expected = np.log((energies * gains**2) @ redrawing._shares.T / (energies @ redrawing._shares.T))
    np.testing.assert_allclose(redrawing.log_gains(gains, energies), expected, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"offline": True}, {"preset": "neural"}, {"refine": False, "offline": True, "preset": "neural"}]
)
def test_any_chunking_and_resuming_give_the_same_output(noisy_mel, options):
    whole = dnakit.create_denoiser(**options).denoise(noisy_mel)
    denoiser = dnakit.create_denoiser(**options)
    parts = []
    for chunk in np.split(noisy_mel, [0, 1, 2, 7, 7, 400, 1100]):
        parts.append(denoiser.process(chunk))
        assert not denoiser.causal or len(parts[-1]) == len(chunk)
        state = pickle.loads(pickle.dumps(denoiser)).save_state()
        denoiser = dnakit.create_denoiser(**options)
        denoiser.load_state(state)
    assert_close(Estimate.concatenate([*parts, denoiser.flush()]), whole)


def test_the_refiner_runs_by_default_with_dna_alone(noisy_mel):
    alone = dnakit.create_denoiser(refine=False).denoise(noisy_mel).clean
    named_prior = dnakit.create_denoiser(prior=dnakit.default_prior()).denoise(noisy_mel).clean
    np.testing.assert_array_equal(named_prior, dnakit.create_denoiser().denoise(noisy_mel).clean)
    assert np.abs(dnakit.create_denoiser().denoise(noisy_mel).clean - alone).mean() > 0.2
    with pytest.raises(DnakitError, match="dna alone"):
        dnakit.create_denoiser("dna1r", refine=True)


@pytest.mark.parametrize("nats", [-10, 25])
def test_the_level_does_not_matter(noisy_mel, nats):
    denoiser = dnakit.create_denoiser()
    assert np.abs(denoiser.denoise(noisy_mel + nats).clean - nats - denoiser.denoise(noisy_mel).clean).mean() < 0.02


def test_nothing_is_raised_and_nothing_sinks_below_the_floor_of_the_features(noisy):
    log_mel = dnakit.compute_fbank(np.pad(noisy, 8000) / 32768 / 30, LAYOUTS[2])
    clean = dnakit.create_denoiser(features=LAYOUTS[2]).denoise(log_mel).clean
    assert (clean <= log_mel + 1e-4).all()
    assert clean.min() == pytest.approx(np.log(ENERGY_FLOOR), abs=1e-4)


@pytest.mark.parametrize("refine", [True, False])
def test_the_neural_preset_and_the_floor_limit_what_is_removed(noisy_mel, refine):
    def most_removed_db(**options):
        clean = dnakit.create_denoiser(refine=refine, **options).denoise(noisy_mel).clean
        return (noisy_mel - clean).max() * 10 / np.log(10)

    assert most_removed_db(preset="classic") > 20
    assert most_removed_db(preset="classic", gain_floor=-12) == pytest.approx(12, abs=0.5)
    assert 3 < most_removed_db(preset="neural") < 15


def test_the_tracks_describe_the_features_that_come_out(speech, noisy, clean_mel, noisy_mel):
    estimate = dnakit.create_denoiser(offline=True, preset="classic").denoise(noisy_mel)
    level = clean_mel.mean(axis=1)
    loud = level > np.quantile(level, 0.8)
    pause = level < np.quantile(level, 0.3)
    assert estimate.speech_probability[loud].mean() > 0.9 > 0.2 > estimate.speech_probability[pause].mean()

    errors = (estimate.clean - clean_mel)[~pause] ** 2
    variances = estimate.variance[~pause]
    is_sure = variances < np.median(variances)
    assert 0.3 < errors.mean() / variances.mean() < 3
    assert errors[is_sure].mean() < errors[~is_sure].mean() / 3

    true_noise = dnakit.compute_fbank(noisy - speech)
    alone = dnakit.create_denoiser(refine=False).denoise(noisy_mel)
    assert np.mean((estimate.noise - true_noise) ** 2) < np.mean((alone.noise - true_noise) ** 2)


@pytest.mark.parametrize("changes", [{"high_freq": 4000}, {"low_freq": 300}, {"window_type": "rectangular"}])
def test_where_the_refiner_cannot_serve_dna_runs_alone_and_says_so(noisy, caplog, changes):
    features = FbankOptions(**changes)
    log_mel = dnakit.compute_fbank(noisy, features)
    with caplog.at_level(logging.WARNING, "dnakit"):
        clean = dnakit.create_denoiser(features=features, offline=True).denoise(log_mel).clean
    assert "running DNA alone" in caplog.text
    alone = dnakit.create_denoiser(features=features, offline=True, refine=False)
    np.testing.assert_array_equal(clean, alone.denoise(log_mel).clean)


def test_a_state_that_does_not_fit_is_refused_and_changes_nothing(noisy_mel):
    denoiser = dnakit.create_denoiser(offline=True)
    denoiser.process(noisy_mel[:50])
    state = denoiser.save_state()
    with container.unpack("refined denoiser state", state) as (header, arrays):
        short = container.pack("refined denoiser state", header, arrays | {"log_mel": arrays["log_mel"][1:]})
    for other, cause in [
        (short, "waiting frames"),
        (state[:200], "damaged"),
        (dnakit.create_denoiser(offline=True, dry_mix=0.7).save_state(), "saved with"),
        (dnakit.create_denoiser("dna1").save_state(), "method=dna1"),
    ]:
        with pytest.raises(DnakitError, match=cause):
            denoiser.load_state(other)
        assert denoiser.save_state() == state
    with pytest.raises(DnakitError, match="refiner=None"):
        dnakit.create_denoiser(refine=True).load_state(dnakit.create_denoiser(refine=False).save_state())


@pytest.mark.parametrize("offline", ["true", "false"])
def test_the_command_gives_the_same_however_it_shares_the_work(cli, here, noisy_mel, offline):
    with dnakit.MatrixWriter("ark:in.ark") as writer:
        for number, part in enumerate(np.split(noisy_mel, [300, 700])):
            writer.write(f"u{number}", part)
    (here / "utt2spk").write_text("u0 a\nu1 a\nu2 b\n")
    options = f"--offline={offline}", "--utt2spk=ark:utt2spk", "--write-speech-prob=ark:speech.ark", "ark:in.ark"
    cli("denoise-feats", *options, "ark:one.ark")
    cli("denoise-feats", "--nj=2", "--resume", *options, "ark:two.ark")
    assert (here / "one.ark").read_bytes() == (here / "two.ark").read_bytes()
    first = dnakit.create_denoiser(offline=offline).denoise(noisy_mel[:300])
    np.testing.assert_allclose(dict(dnakit.read_matrices("ark:one.ark"))["u0"], first.clean, atol=1e-3)
