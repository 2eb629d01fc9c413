"""What every method promises, and what the trackers are for."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import dnakit
from dnakit import DnakitError, Estimate
from dnakit.denoise.default.environment import environment_in

VARIANTS = [(method, {}) for method in dnakit.METHODS] + [("dna", {"offline": True}), ("dna1r", {"num_modes": 3})]
FIELDS = ("clean", "variance", "noise", "log_gain", "snr_db", "speech_probability", "restart_probability")
every_variant = pytest.mark.parametrize(("method", "options"), VARIANTS)
alone = partial(dnakit.create_denoiser, refine=False)


def assert_same(first, second):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field), field)


@every_variant
def test_any_chunking_and_resuming_give_the_same_output(prior, noisy_mel, method, options):
    frames = noisy_mel[:330]
    whole, parts, state = dnakit.create_denoiser(method, prior, **options).denoise(frames), [], None
    for chunk in np.split(frames, [0, 1, 2, 7, 19, 20, 21, 21, 100, 329]):
        denoiser = dnakit.create_denoiser(method, prior, **options)
        if state:
            denoiser.load_state(state)
        parts.append(denoiser.process(chunk))
        assert len(parts[-1]) == (len(chunk) if denoiser.causal else 0)
        state = denoiser.save_state()
    assert_same(Estimate.concatenate([*parts, denoiser.flush()]), whole)


@every_variant
def test_the_estimate_is_closer_to_the_clean_speech(prior, clean_mel, noisy_mel, method, options):
    estimate = alone(method, prior, **options).denoise(noisy_mel)
    allowed = 0.85 if method == "specsub" else 0.35
    assert np.mean((estimate.clean - clean_mel) ** 2) < allowed * np.mean((noisy_mel - clean_mel) ** 2)


@every_variant
@settings(max_examples=12)
@given(data=st.data())
def test_finite_input_gives_finite_output(prior, method, options, data):
    values = st.floats(-30, 40, width=32) | st.floats(width=32, allow_nan=False, allow_infinity=False)
    rows = data.draw(arrays(np.float32, (6, 23), elements=values))
    frames = np.repeat(rows, data.draw(st.lists(st.integers(1, 40), min_size=6, max_size=6)), axis=0)
    estimate = dnakit.create_denoiser(method, prior, **options).denoise(frames)
    assert all(np.isfinite(getattr(estimate, field)).all() for field in FIELDS)
    assert (estimate.variance >= 0).all()


def step_up(decibels):
    """Six seconds of noise, with the step at frame 300; and the true level after it."""
    noise = np.random.default_rng(0).normal(0, 30, 6 * 16000)
    noise[48000:] *= 10 ** (decibels / 20)
    frames = dnakit.compute_fbank(noise)
    return frames, frames[305:].mean(axis=0)


def level_error_db(estimate, level, frame):
    return np.abs(estimate.noise[frame:] - level).mean(axis=1).max() * 10 / np.log(10)


def test_dna1r_has_the_level_back_within_a_second_of_a_20_db_step():
    frames, level = step_up(20)
    restarting, plain = (dnakit.create_denoiser(method).denoise(frames) for method in ("dna1r", "dna1"))
    assert level_error_db(restarting, level, 400) < 1.5
    assert 300 < restarting.restart_probability.argmax() < 400
    assert level_error_db(plain, level, 400) > 3


@pytest.mark.parametrize("decibels", [20, -20])
def test_dna_follows_steps(decibels):
    frames, level = step_up(decibels)
    assert level_error_db(alone().denoise(frames), level, 450) < 1.5


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("decibels", [-20, 20])
def test_dna_does_not_depend_on_the_recording_level(noisy_mel, decibels, offline):
    denoiser, shift = alone(offline=offline), decibels * np.log(10) / 10
    difference = denoiser.denoise(noisy_mel + shift).clean - shift - denoiser.denoise(noisy_mel).clean
    assert np.abs(difference).mean() < 0.01


@pytest.mark.parametrize("start", ["speech", "digital silence", "dithered silence"])
def test_dna_recovers_from_an_odd_start(noisy, noisy_mel, start):
    cut = 115
    lead = noisy[cut * 160 :] if start == "speech" else np.pad(noisy, (32000, 0))
    frames = dnakit.compute_fbank(lead, dnakit.FbankOptions(dither=int(start != "digital silence")))
    denoiser = alone()
    tracked, reference = denoiser.denoise(frames).noise[-700:], denoiser.denoise(noisy_mel).noise[-700:]
    assert np.abs(tracked - reference).mean() < 0.25


def test_clatter_does_not_tilt_the_channel():
    generator = np.random.default_rng(0)
    frames = dnakit.compute_fbank(generator.normal(0, 300, 16000 * 30))
    frames[generator.random(len(frames)) < 0.1] += np.clip(np.arange(-11, 12) / 3, 0, 3)
    denoiser = alone()
    denoiser.denoise(frames)
    channel = environment_in(denoiser._state).channel
    assert abs(channel[12:].mean() - channel[:12].mean()) < 0.5


def test_bands_that_never_hold_speech_do_not_sink_for_ever(noisy):
    frames = dnakit.compute_fbank(noisy)
    frames[:, 15:] = np.random.default_rng(0).normal(14, 0.3, frames[:, 15:].shape)
    denoiser = alone(channel_rate=0.01)
    means = [denoiser.process(frames).clean.mean(axis=0) for _ in range(60)]
    assert means[-1][15:].min() > 0
    assert np.abs(means[-1] - means[20])[:15].max() < 0.5


@pytest.mark.parametrize(("rate", "bands"), [(16000, 23), (16000, 40), (16000, 80), (8000, 23), (8000, 40)])
def test_shipped_priors(speech, noisy, rate, bands):
    options, step = dnakit.FbankOptions(sample_frequency=rate, num_mel_bins=bands), 16000 // rate
    clean, frames = (dnakit.compute_fbank(samples[::step], options) for samples in (speech, noisy))
    denoiser = alone(features=options)
    estimate = denoiser.denoise(frames)
    assert np.mean((estimate.clean - clean) ** 2) < 0.5 * np.mean((frames - clean) ** 2)
    denoiser.reset()
    assert_same(Estimate.concatenate(denoiser.stream(np.split(frames, [1, 8, 500]))), estimate)


def test_snr_and_speech_probability_follow_the_speech(clean_mel, noisy_mel):
    estimate, level = alone().denoise(noisy_mel), clean_mel.mean(axis=1)
    loud, pause = level > np.quantile(level, 0.8), level < np.quantile(level, 0.3)
    assert estimate.speech_probability[loud].mean() > 0.9
    assert estimate.speech_probability[pause].mean() < 0.4
    assert estimate.snr_db[loud].mean() > 5 > -5 > estimate.snr_db[pause].mean()


def test_monte_carlo_is_seeded(prior, noisy_mel):
    first, again, other = (dnakit.create_denoiser("smc", prior, seed=s).denoise(noisy_mel[:60]) for s in (1, 1, 2))
    assert_same(first, again)
    assert not np.array_equal(first.noise, other.noise)


def test_a_state_fits_only_the_denoiser_that_saved_it(prior):
    state = dnakit.create_denoiser("dna1r", prior).save_state()
    for other, cause in [
        (dnakit.create_denoiser("dna1", prior), "method=dna1r"),
        (dnakit.create_denoiser("dna1r"), "prior="),
        (dnakit.create_denoiser("dna1r", prior, drift_var=0.5), "drift_var=0.001"),
    ]:
        with pytest.raises(DnakitError, match=cause):
            other.load_state(state)
    with pytest.raises(DnakitError, match="damaged"):
        other.load_state(state[:100])


def test_bad_arguments_are_named(prior):
    with pytest.raises(DnakitError, match="did you mean 'drift-var'"):
        dnakit.create_denoiser("dna1", prior, drift_vra=1)
    with pytest.raises(DnakitError, match="iterations: must be at least 1"):
        dnakit.create_denoiser("dna1", prior, iterations=0)
    with pytest.raises(DnakitError, match="NaN"):
        dnakit.create_denoiser().process(np.full((1, 23), np.nan))
    with pytest.raises(DnakitError, match="40 dimensions"):
        dnakit.create_denoiser().process(np.zeros((1, 40)))
    with pytest.raises(DnakitError, match=r"frame-shift.*train-prior"):
        dnakit.create_denoiser(features=dnakit.FbankOptions(frame_shift=20))
