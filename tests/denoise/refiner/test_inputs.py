"""What the refiner sees, against its definition in float64."""

import numpy as np
import pytest

import dnakit
from dnakit.audio.mono.analysis import Analysis
from dnakit.audio.mono.bands import MelBands
from dnakit.audio.mono.stft import Stft
from dnakit.denoise.refiner import inputs
from dnakit.denoise.refiner.redrawn import Redrawing
from dnakit.features.mel import mel_centres
from dnakit.io.resampling import resample

FEATURES = dnakit.FbankOptions()
EMPHASIS = 1 + (inputs.CENTRES / 600) ** 2


def triangles(hertz):
    position = np.interp(hertz, inputs.CENTRES, np.arange(96))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(96)), 0) * (hertz[:, None] <= 8000)


def literal_phases(spectra, stft, rate):
    weights = triangles(stft.hertz)
    earlier = np.pad(spectra, ((1, 0), (0, 0)))[:-1] * np.exp(2j * np.pi * stft.hertz * stft.hop / rate)
    below = np.pad(spectra, ((0, 0), (1, 0)))[:, :-1] * np.exp(-1j * np.pi * (stft.size - 1) / stft.fft_size)
    planes = []
    for other in (earlier, below):
        scale = np.sqrt((np.abs(spectra) ** 2 @ weights) * (np.abs(other) ** 2 @ weights))
        coherence = (spectra * other.conj()) @ weights / (scale + 1e-30)
        planes += [coherence.real, coherence.imag]
    return np.array(planes)


def literal_levels(energies, log_mel, flat, estimate):
    def at_our_bands(values):
        return np.interp(inputs.CENTRES, mel_centres(FEATURES), values)

    planes = []
    level = mean = 0
    peak = -np.inf
    for t, frame in enumerate(energies):
        level += max(1 / (t + 1), 0.3) * (frame[4:66].mean() - level)
        peak = max(peak - (0.06 if peak - np.log(level) > 7.5 else 0.002), np.log(level))
        energy = np.maximum(np.log(frame), peak - 14)
        mean = np.maximum(mean + max(1 / (t + 1), 0.01) * (energy - mean), peak - 14)
        noise = np.maximum(at_our_bands(estimate.noise[t] - flat) + np.log(EMPHASIS), peak - 14)
        nats = [
            energy - mean,
            energy - peak,
            energy - noise,
            at_our_bands(estimate.log_gain[t]),
            np.full(96, 4 * estimate.speech_probability[t]),
            at_our_bands(estimate.clean[t] - log_mel[t]),
            2 * np.sqrt(at_our_bands(estimate.variance[t])),
        ]
        planes.append(np.clip(np.array(nats) / 4, -3.5, 3.5))
    return np.swapaxes(planes, 0, 1)


@pytest.mark.parametrize("rate", [16000, 44100])
def test_planes_against_their_definition(noisy, rate):
    stft = Stft(rate, FEATURES)
    with_a_bang = resample(np.r_[300 * noisy[:1600], noisy[1600:48000]], 16000, rate)
    spectra = stft.analyse(with_a_bang.astype(np.float32))[0].view(np.complex64)
    mel = MelBands(stft, rate, FEATURES)
    log_mel = mel.log_energies(spectra.view(np.float32))
    estimate = dnakit.create_denoiser().denoise(log_mel)

    planes = inputs.blank_planes(len(spectra))
    analysis = Analysis(stft, rate)
    energies = analysis.energies(spectra.view(np.float32), analysis.initial_state(), planes)
    fast = inputs.RefinerInputs(mel_centres(FEATURES), mel.flat_response)
    fast.fill(planes, energies, log_mel, estimate, fast.initial_state())

    exact = spectra.astype(complex)
    weights = triangles(stft.hertz)
    expected = np.abs(exact) ** 2 @ (weights / weights.sum(axis=0)) * EMPHASIS
    np.testing.assert_allclose(energies, expected, rtol=1e-5)
    levels = literal_levels(expected, log_mel, mel.flat_response, estimate)
    np.testing.assert_allclose(planes, np.concatenate([levels, literal_phases(exact, stft, rate)]), atol=1e-4)


@pytest.mark.parametrize("num_bands", [23, 40, 80])
def test_a_redrawn_spectrum_has_the_shape_of_the_true_one(num_bands):
    features = dnakit.FbankOptions(num_mel_bins=num_bands, dither=0)
    white = np.random.default_rng(0).normal(0, 1000, 160000)
    redrawing = Redrawing(features)
    energies = redrawing.energies(dnakit.compute_fbank(white, features))
    levels_db = 10 * np.log10(energies.mean(axis=0) / EMPHASIS)[4:]
    assert np.ptp(levels_db) < 2.5
    halved = redrawing.log_gains(np.full(energies.shape, 0.5), energies)
    np.testing.assert_allclose(halved, np.log(0.25), atol=1e-6)
