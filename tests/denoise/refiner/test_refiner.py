"""The refiner in use: its options, its files and its states."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

import dnakit
from dnakit.audio.mono.watch import LossWatch
from dnakit.denoise.refiner import refiner
from dnakit.denoise.refiner.files import save_refiner, shipped_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.io.resampling import resample
from dnakit.util import container


@pytest.mark.parametrize("offline", [False, True])
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 64000), min_size=3, max_size=6))
def test_any_chunks_and_saved_states_across_blocks(noisy, monkeypatch, offline, cuts):
    monkeypatch.setattr(refiner, "_BLOCK", 100)
    state, outputs = None, []
    for start, stop in pairwise([0, *sorted(cuts), 64000]):
        stream = dnakit.create_audio_denoiser(16000, offline=offline)
        if state:
            stream.load_state(state)
        outputs.append(stream.process(noisy[start:stop]))
        state = stream.save_state()
    whole = dnakit.denoise_audio(noisy[:64000], 16000, offline=offline)
    np.testing.assert_allclose(np.concatenate([*outputs, stream.flush()]), whole, atol=0.05)


@pytest.mark.parametrize("options", [{}, {"offline": False}, {"refine": False}, {"refine": False, "offline": False}])
@pytest.mark.parametrize(("cutoff", "rate"), [(3400, 16000), (3400, 48000), (5000, 44100), (6000, 16000)])
def test_band_limited_speech_keeps_its_level(speech, options, cutoff, rate):
    def limited(samples):
        low = sosfilt(butter(4, 300, "highpass", fs=16000, output="sos"), samples)
        return resample(resample(low, 16000, 2 * cutoff), 2 * cutoff, rate)

    clean, noise = limited(speech[:96000]), limited(np.random.default_rng(0).normal(size=96000))
    mixed = np.rint(clean + noise * clean.std() / noise.std() * 10**-0.25)
    assert 20 * np.log10(dnakit.denoise_audio(mixed, rate, **options) @ clean / (mixed @ clean)) > -3


@pytest.mark.parametrize("offline", [False, True])
def test_a_bang_does_not_hide_a_quiet_talker(speech, noisy, offline):
    bang = np.random.default_rng(0).normal(0, 600 * speech.std(), 4000) * np.exp(-np.arange(4000) / 1500)
    denoised = dnakit.denoise_audio(np.r_[noisy[:8000], bang, noisy], 16000, offline=offline)[12000:]
    assert 20 * np.log10(denoised @ speech / (speech @ speech)) > -3


@pytest.mark.parametrize("refine", [False, True])
def test_band_limited_features_keep_their_speech_and_their_empty_bands(speech, noisy, refine):
    clean, mixed = (dnakit.compute_fbank(resample(resample(x, 16000, 8000), 8000, 16000)) for x in (speech, noisy))
    loud = clean.mean(axis=1) > np.quantile(clean.mean(axis=1), 0.8)
    denoised = dnakit.create_denoiser(refine=refine).denoise(mixed).clean
    assert np.abs(denoised - clean)[loud, :16].mean() < np.abs(mixed - clean)[loud, :16].mean() + 0.1
    changes = (denoised - mixed)[:, 21:]
    assert changes.max() <= 0
    assert np.quantile(changes, 0.25) > -0.5 if refine else not changes.any()


def test_what_is_on_by_default(noisy, prior):
    def denoised(**options):
        return dnakit.denoise_audio(noisy[:32000], 16000, **options)

    assert np.array_equal(denoised(prior=prior), denoised(prior=prior, refine=True))
    assert not np.allclose(denoised(prior=prior), denoised(prior=prior, refine=False), atol=10)
    assert not np.allclose(denoised(), denoised(refine=False), atol=10)
    assert denoised(preset="neural")[:16000].std() > 2 * denoised(preset="classic")[:16000].std()
    assert np.array_equal(denoised(preset="neural", dry_mix=1), noisy[:32000])
    with pytest.raises(dnakit.DnakitError, match="not dna1r"):
        denoised(method="dna1r", refine=True)


@pytest.mark.parametrize("offline", [False, True])
def test_the_refiners_of_neural_come_nearer_to_the_samples(speech, noisy, offline):
    def error(preset):
        settings = {"offline": offline, "dry_mix": 0, "gain_floor": -30}
        return (dnakit.denoise_audio(noisy, 16000, preset=preset, **settings) - speech).std()

    assert error("neural") < error("classic")


def test_refiner_files(here, noisy):
    for name, causal in (("stream", True), ("file", False)):
        save_refiner(shipped_refiner(causal), name)
    expected = dnakit.denoise_audio(noisy[:8000], 16000, offline=False, preset="classic")
    found = dnakit.denoise_audio(noisy[:8000], 16000, refiner="stream", preset="classic")
    np.testing.assert_array_equal(found, expected)
    save_refiner(RefinerModel(b"no graph", True, 2), "bad")
    (here / "future").write_bytes(container.pack("refiner", {"version": 99}, {}))
    for name, cause in (("file", "a refiner for files"), ("bad", "no ONNX graph"), ("future", "version 99")):
        with pytest.raises(dnakit.DnakitError, match=f"{name}: .*{cause}"):
            dnakit.create_audio_denoiser(16000, refiner=name)


def test_a_state_without_the_refiner_is_refused_where_it_was_asked_for(noisy):
    plain = dnakit.create_audio_denoiser(16000, refine=False)
    plain.process(noisy[:4000])
    with pytest.raises(dnakit.DnakitError, match="refiner=None"):
        dnakit.create_audio_denoiser(16000, refine=True).load_state(plain.save_state())


@pytest.mark.parametrize(
    ("noise", "gain", "warning"),
    [(0, 1, ""), (1, 0.3, ""), (1, 0.05, "little or no speech")],
)
def test_a_suspicious_loss_is_reported(speech, noisy, caplog, noise, gain, warning):
    watch = LossWatch()
    for block in np.split(np.pad(speech + noise * (noisy - speech), (32000, 0))[:, None], 7):
        watch.coming_out(gain * watch.going_in(block))
    watch.report("a.wav", 16000)
    assert warning in caplog.text if warning else not caplog.text


def test_clean_speech_is_left_alone_and_draws_no_warning(speech, caplog):
    # A stream cannot see a word coming, so it changes more.
    for offline, most in ((False, 0.2), (True, 0.07)):
        assert np.std(dnakit.denoise_audio(speech, 16000, offline=offline) - speech) < most * speech.std()
    assert not caplog.text


@pytest.mark.parametrize("options", [{}, {"offline": False}, {"refine": False}, {"refine": False, "offline": False}])
@pytest.mark.parametrize("snr_db", [np.inf, 10])
def test_no_trimmed_word_is_erased(shared, options, snr_db):
    stream = dnakit.create_audio_denoiser(8000, **{"offline": True, **options})
    for path in sorted(shared.glob("data/fsdd/recordings/*_15.wav")):
        word = dnakit.read_audio(path)[0]
        word -= word.mean()
        heard = word + np.random.default_rng(0).normal(0, word.std() * 10 ** (-snr_db / 20), len(word))
        denoised = np.concatenate(list(stream.stream([heard])))
        assert 20 * np.log10(denoised.std() / word.std()) > -10, path.name


def test_even_a_short_clip_is_not_turned_down_in_silence(caplog):
    watch = LossWatch()
    watch.coming_out(0.01 * watch.going_in(np.random.default_rng(0).normal(size=(2400, 1))))
    watch.report("a.wav", 8000)
    assert "40 dB quieter" in caplog.text


@pytest.mark.parametrize("options", [{}, {"offline": True}, {"refine": False}])
def test_a_pickled_stream_goes_on_like_the_original(noisy, options):
    stream = dnakit.create_audio_denoiser(16000, **options)
    stream.process(noisy[:20001])
    copy = pickle.loads(pickle.dumps(stream))
    outputs = [np.r_[own.process(noisy[20001:40000]), own.flush()] for own in (stream, copy)]
    np.testing.assert_array_equal(*outputs)


@pytest.mark.parametrize("method", dnakit.METHODS)
def test_a_pickled_feature_denoiser_goes_on_like_the_original(noisy_mel, prior, method):
    denoiser = dnakit.create_denoiser(method, prior)
    denoiser.process(noisy_mel[:130])
    copy = pickle.loads(pickle.dumps(denoiser))
    outputs = [dnakit.Estimate.concatenate(own.stream([noisy_mel[130:200]])).clean for own in (denoiser, copy)]
    np.testing.assert_array_equal(*outputs)


@pytest.mark.parametrize("offline", [False, True])
def test_audio_reports_the_networks_speech_probability_for_every_frame(noisy, offline):
    stream = dnakit.create_audio_denoiser(16000, offline=offline)
    estimate = dnakit.Estimate.concatenate(stream.estimate for _ in stream.stream(np.array_split(noisy, 7)))
    alone = dnakit.create_audio_denoiser(16000, refine=False)
    of_dna = dnakit.Estimate.concatenate(alone.estimate for _ in alone.stream([noisy]))
    of_features = dnakit.create_denoiser(offline=offline).denoise(dnakit.compute_fbank(noisy)).speech_probability
    assert len(estimate) == len(of_dna)
    ours, dnas = (
        np.abs(own.speech_probability[2:][: len(of_features)] - of_features).mean() for own in (estimate, of_dna)
    )
    assert ours < 0.5 * dnas
