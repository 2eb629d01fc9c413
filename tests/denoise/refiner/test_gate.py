"""From the network's outputs to gains: the gate, the floor, and the treble that the network does not see."""

import numpy as np
import pytest

import dnakit
from dnakit.audio.mono import treble
from dnakit.denoise.refiner import gate
from dnakit.denoise.refiner.gains import Shaping, expand
from dnakit.denoise.refiner.inputs import OVER_PEAK, SCALE
from dnakit.io.resampling import resample

THRESHOLDS = gate.Thresholds(0.8, 0.98)


def openness_for(speech, hold=100):
    openness = np.zeros(len(speech), np.float32)
    gate.follow(np.array(speech, np.float32), THRESHOLDS, hold, gate.initial_state(30), openness)
    return openness


def test_the_gate_starts_open_opens_at_once_and_shuts_within_two_seconds():
    openness = openness_for([0] * 300 + [1] * 20 + [0] * 300)
    assert openness[:30].min() == 1
    assert openness[100:300].max() == 0
    assert openness[300:420].min() == 1
    assert openness[460:].max() == 0


def test_a_doubtful_sound_passes_in_part_and_does_not_hold_the_gate():
    openness = openness_for([0] * 100 + [0.95] * 10 + [0.5] * 10)
    assert np.all((openness[100:110] > 0.3) & (openness[100:110] < 0.8))
    assert openness[110:].max() == 0


def test_looking_ahead_the_gate_opens_before_the_word():
    openness = gate.ahead_of_speech(np.array([0] * 100 + [1] * 10, np.float32), THRESHOLDS)
    assert openness[100 - gate.LEAD_FRAMES :].min() == 1
    assert openness[:40].max() == 0


@pytest.fixture(scope="module")
def crowd(speech):
    """As long as `speech`, and 10 dB under it."""
    voices = sum(np.roll(speech[::-1], 11111 * number) for number in range(16))
    return voices * (0.3 * speech.std() / voices.std())


@pytest.mark.parametrize("offline", [False, True])
def test_the_first_word_after_a_crowd_stays_and_the_crowd_after_it_goes(speech, crowd, offline):
    said = slice(96000, 112000)
    clean = np.zeros_like(speech)
    clean[said] = speech[16000:32000]
    denoised = dnakit.denoise_audio(clean + crowd, 16000, offline=offline, preset="classic")
    onset = slice(said.start, said.start + 4000)
    later = slice(said.stop + 32000, None)
    assert 20 * np.log10(denoised[onset].std() / clean[onset].std()) > -3
    assert 20 * np.log10(denoised[later].std() / crowd[later].std()) < -20


def test_gains_against_their_definition():
    random = np.random.default_rng(0)
    compressed = random.random((2, 7, 96), np.float32)
    openness = random.random(7, np.float32)
    gains = np.empty((7, 96), np.float32)
    planes = random.uniform(-3.5, 1, (2, 7, 96)).astype(np.float32)
    expand(Shaping(0.3, 0.01, -9.0), compressed, planes, openness, gains)
    likely, cautious = compressed.astype(float)
    expected = 0.01 + 0.99 * openness[:, None] * (0.7 * likely + 0.3 * cautious) ** (1 / 0.3)
    energies = np.exp(planes[OVER_PEAK].astype(float) / SCALE)
    kept = expected**2 * energies + (1 - expected**2) * np.minimum(energies, np.exp(-9))
    np.testing.assert_allclose(gains, np.sqrt(kept / energies), rtol=1e-4)


def test_the_treble_against_its_definition():
    random = np.random.default_rng(0)
    spectra = (random.normal(size=(60, 12)) * random.uniform(0.2, 9, (60, 1))).astype(np.float32)
    gains = random.uniform(0.01, 1, (60, 3)).astype(np.float32)
    expected = spectra.view(np.complex64).astype(complex)
    smoothed = noise = np.abs(expected[0, 2:]) ** 2
    for t, frame in enumerate(expected):
        smoothed = smoothed + 0.15 * (np.abs(frame[2:]) ** 2 - smoothed)
        noise = np.minimum(noise * 10**0.004, smoothed)
        frame[2:] *= np.maximum(1 - 3 * noise / smoothed, min(0.05 / gains[t, -1], 1))
    treble.turn_down_steady_noise(0.05, gains, treble.initial_state(4), spectra)
    np.testing.assert_allclose(spectra.view(np.complex64), expected, rtol=1e-4)


@pytest.mark.parametrize("offline", [False, True])
def test_a_whine_above_8_khz_is_turned_down_during_speech_too(speech, offline):
    clean = resample(speech[:96000], 16000, 48000)
    tone = np.exp(2j * np.pi * 11000 / 48000 * np.arange(len(clean)))
    whining = clean + 300 * tone.real
    denoised = dnakit.denoise_audio(whining, 48000, offline=offline, preset="classic")
    amplitudes = 2 * np.abs((denoised * tone).reshape(-1, 4800).mean(axis=1))
    assert 20 * np.log10(amplitudes[5:].max() / 300) < -20
