"""The linear filters against literal float64 versions, and the dereverberation against nara_wpe."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from dnakit.audio.spatial import adaptive_mvdr, wpe
from dnakit.audio.spatial.algebra import power
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.spatial.mvdr import mvdr_filter
from dnakit.audio.spatial.online import OnlineMvdr
from dnakit.util.threads import one_blas_thread


def complex_noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


@pytest.fixture
def reverberant():
    spectra = complex_noise(0, 3, 2, 300) * np.random.default_rng(1).uniform(0.5, 2, 300).astype(np.float32)
    spectra[..., 3:] += 0.6 * spectra[:, ::-1, :-3].copy()
    return spectra


def ours(spectra):
    return wpe.wpe(spectra, wpe.delayed(spectra, [2, 3, 4]), power(spectra).mean(axis=1))


def test_dereverberation_against_its_equations(reverberant):
    for y, fast in zip(reverberant.astype(complex), ours(reverberant), strict=True):
        padded = np.pad(y, ((0, 0), (4, 0)))
        past = [np.concatenate([padded[:, t + 4 - lag] for lag in (2, 3, 4)]) for t in range(300)]
        variances = np.mean(np.abs(y) ** 2, axis=0)
        big_r = sum(np.outer(past[t], past[t].conj()) / variances[t] for t in range(300))
        big_p = sum(np.outer(past[t], y[:, t].conj()) / variances[t] for t in range(300))
        big_g = np.linalg.inv(big_r) @ big_p
        np.testing.assert_allclose(fast, y - big_g.conj().T @ np.transpose(past), atol=5e-3)


def test_dereverberation_against_nara_wpe(reverberant):
    nara = pytest.importorskip("nara_wpe.wpe", reason="needs the dev extra")
    theirs = nara.wpe(reverberant.astype(complex), taps=3, delay=2, iterations=1)
    assert np.abs(theirs - reverberant).mean() > 0.2
    np.testing.assert_allclose(ours(reverberant), theirs, atol=5e-3)


def test_steering_is_the_mvdr_filter_for_one_talker():
    towards = complex_noise(2, 4).astype(complex)
    noise = np.cov(complex_noise(3, 4, 12))
    textbook = np.linalg.inv(noise) @ towards
    textbook *= towards[0].conj() / (towards.conj() @ textbook)
    weights = mvdr_filter(np.outer(towards, towards.conj())[None], noise[None], np.zeros((1, 4)))[0]
    np.testing.assert_allclose(weights, textbook, atol=1e-3)
    assert weights.conj() @ towards == pytest.approx(towards[0], abs=1e-5)


def test_steering_without_any_sound_passes_the_reference():
    nothing = np.zeros((1, 3, 3), np.complex64)
    np.testing.assert_array_equal(mvdr_filter(nothing, nothing, np.zeros((1, 3))), [[1, 0, 0]])


@pytest.mark.parametrize(("channels", "count"), [(2, 40), (3, 37), (8, 39)])
def test_steering_through_time_against_its_definition(channels, count):
    spectra = complex_noise(4, 2, channels, count)
    random = np.random.default_rng(5)
    masks = random.random((2, count), np.float32)
    weights = random.random((10, 10))
    fast = adaptive_mvdr.apply_mvdr(spectra, masks, weights, 32)
    for y, mask, output in zip(spectra.astype(complex), masks, fast, strict=True):
        outers = np.einsum("at,bt->tab", y, y.conj())
        for chunk in range(10):
            nearness = np.exp(-np.abs(np.arange(10) - chunk) * 4 / 32)
            shares = np.repeat(nearness / nearness.sum() + 0.15 / 10, 4)[:count] / 4
            noise = np.einsum("t,tab->ab", shares * (1 - mask) ** 2, outers)
            noise += np.diag(1e-4 * np.diag(noise) + 3e-4 * np.mean(np.abs(y) ** 2, axis=1))
            speech = np.einsum("t,tab->ab", np.repeat(weights[chunk], 4)[:count] * mask**2, outers)
            ratio = np.linalg.inv(noise) @ speech
            w = (ratio @ ratio)[:, 0] / np.trace(ratio @ ratio)
            frames = slice(4 * chunk, 4 * chunk + 4)
            np.testing.assert_allclose(output[frames], w.conj() @ y[:, frames], atol=1e-4)


@pytest.mark.parametrize(("rate", "seconds", "overlap"), [(16000, 0.128, 4), (44100, 0.032, 2)])
@pytest.mark.parametrize("length", [1, 5000])
def test_frames_give_the_samples_back(rate, seconds, overlap, length):
    frames = Frames(rate, seconds, overlap)
    samples = np.random.default_rng(0).normal(size=(1, length)).astype(np.float32)
    np.testing.assert_allclose(frames.synthesise_all(frames.analyse_all(samples)[:, 0], length), samples[0], atol=1e-5)


def test_a_streams_taps_do_what_its_weights_do_to_frames():
    """Where channel 1 hears the talker 3 samples later, and channel 0 has an echo of it after two frames."""
    frames = Frames(16000, 0.096, 3)
    beamformer = OnlineMvdr(frames, 2, 1, ahead=352)
    state = beamformer.initial_state()
    towards = np.exp(-2j * np.pi * frames.hertz[:, None] / 16000 * [0, 3])
    state["speech"][:] = towards[:, :, None] * towards[:, None].conj()
    state["noise"][:] = 0.1 * np.eye(2)
    state["prediction"][:, 1, 0] = 0.4
    expected = np.zeros((2, beamformer.num_taps))
    expected[0, 352] = expected[1, 352 - 3] = 0.5
    expected[1, 352 + 2 * frames.hop] = -0.5 * 0.4
    np.testing.assert_allclose(beamformer.taps(state, np.array([0, 1])), expected, atol=0.004)


def test_a_streams_statistics_and_prediction_against_their_equations(reverberant):
    frames = Frames(16000, 0.096, 3)
    beamformer = OnlineMvdr(frames, 2, 2, ahead=352)
    state = {name: array[:3] for name, array in beamformer.initial_state().items()}
    stacked = wpe.delayed(reverberant, beamformer.lags)
    members = np.array([0, 1])
    for start in range(0, 300, 4):
        beamformer.update_wpe_covariance(state, stacked[..., start : start + 4], members)
    beamformer.update_wpe_filter(state, members, 2.0, slice(None))
    kept = np.exp(-4 / frames.per_second / 8)
    for z, fast in zip(stacked.astype(complex), state["prediction"], strict=True):
        variances = np.mean(np.abs(z[:2]) ** 2, axis=0) + 1e-4 * np.mean(np.abs(z) ** 2, axis=0)
        sums = sum(kept ** (74 - t // 4) * np.outer(z[:, t], z[:, t].conj()) / variances[t] for t in range(300))
        ridge = 1e-4 + 8 * (4 / (2 * frames.per_second)) ** 2
        big_r = sums[2:, 2:] + ridge * np.diag(np.diag(sums)[2:])
        np.testing.assert_allclose(fast, np.linalg.inv(big_r) @ sums[2:, :2], atol=1e-4)


def test_the_limit_on_threads_ends_with_its_last_user_in_any_order():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
