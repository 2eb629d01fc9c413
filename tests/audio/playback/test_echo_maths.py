"""The kernels against literal float64 versions."""

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, echo_of, hiss

from dnakit.audio.mono.analysis import Analysis
from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback import delay, kalman, linear, passes, planes
from dnakit.audio.playback.feed import Feed
from dnakit.denoise.refiner.inputs import LIMIT, SCALE
from dnakit.features.mel import analysis_window
from dnakit.features.options import FbankOptions
from dnakit.kernels.lanes import lane_array, to_lanes

STFT = Stft(RATE, FbankOptions())
WINDOW = analysis_window(FbankOptions(), STFT.size)


def as_complex(parts):
    return parts[..., 0, :].astype(float) + 1j * parts[..., 1, :]


def spectrum(samples):
    frame = samples[: STFT.size].astype(float)
    return np.fft.rfft((frame - frame @ WINDOW / WINDOW.sum()) * WINDOW, STFT.fft_size) / STFT.fft_size


def literal_kalman(taps, heard, profile, power):
    """`taps` is (T, bins, taps), and `heard` (T, bins). Yields each frame's echo, and the power that it may miss."""
    bins = heard.shape[1]
    weights = np.zeros(taps.shape[1:], complex)
    covariances = np.array([np.diag(power * profile) + 0j] * bins)
    near = np.zeros(bins)
    for xs, ys in zip(taps, heard, strict=True):
        echo = (weights * xs).sum(axis=1)
        errors = ys - echo
        smoothed = np.convolve(np.abs(errors) ** 2, [0.25, 0.5, 0.25], "same")
        near = kalman.NEAR_MEMORY * near + (1 - kalman.NEAR_MEMORY) * smoothed
        missed = np.zeros(bins)
        for k, (w, p, x) in enumerate(zip(weights, covariances, xs, strict=True)):
            g = p @ x.conj()
            missed[k] = (x @ g).real
            forgets = np.trace(p).real < power
            total = kalman._MARGIN * missed[k] + near[k]
            w += g * errors[k] / total
            p -= np.outer(g, g.conj()) / total
            moved = np.diag(kalman.PATH_CHANGE * np.abs(w) ** 2 + kalman.LEAST_CHANGE * power * profile)
            p += forgets * (kalman.VOLUME_CHANGE * np.outer(w, w.conj()) + moved)
        totals = kalman._MARGIN * missed + near
        louder = (errors * echo.conj() / totals).sum().real
        weights *= 1 + kalman.VOLUME_STEP * louder / ((np.abs(echo) ** 2 / totals).sum() + kalman.LEAST_CERTAINTY)
        yield echo, missed


@pytest.mark.parametrize("is_stereo", [False, True])
def test_the_kalman_filter(is_stereo):
    random = np.random.default_rng(0)
    count = 40
    taps = linear.make_linear(STFT, RATE, count)
    taps.played[:] = random.normal(0, 100, taps.played.shape)
    taps.kalman.used[0] = used = len(taps.kalman.lags) if is_stereo else taps.kalman.used[0]
    slots = 20 + 2 * np.arange(count)
    x = as_complex(taps.played)[slots[:, None] - taps.kalman.lags[:used], taps.kalman.sources[:used]].swapaxes(1, 2)
    y = x @ (random.normal(size=used) * np.sqrt(taps.kalman.profile[:used])) + random.normal(0, 20, x.shape[:2])
    heard = to_lanes(np.stack([y.real, y.imag], axis=1))
    linear.aim(taps, 0.0, 3.0)
    taps.track[linear.PATH_POWER] = power = 3.3  # above the first trace, which would else decide by its rounding
    ours = lane_array(count, 3, 256)
    for t, slot in enumerate(slots):
        linear.cancel_backwards(taps, slot, heard[t : t + 1], ours[t : t + 1])
    first = taps.kalman.profile[:used].astype(float) * 3 / power
    echo, missed = np.array(list(literal_kalman(x, as_complex(heard), first, power))).swapaxes(0, 1)
    np.testing.assert_allclose(as_complex(ours), echo, atol=2e-3 * y.std())
    np.testing.assert_allclose(ours[:, kalman.MISSED], missed.real, rtol=5e-3)
    assert np.std(y - echo, axis=1)[-1] < 0.3 * y.std()


def test_the_running_correlation(prompt):
    count = 120
    prompt = prompt + hiss(len(prompt), 1)  # in digital silence, rounding errors would be whitened
    heard = echo_of(prompt, 1234) + hiss(len(prompt))
    taps = linear.make_linear(STFT, RATE)
    finder = delay.make_finder(STFT, RATE)
    spectra = passes.spectra_of(taps, heard, count)
    frame = -1
    while frame < count:
        frame = delay.follow(finder, taps, np.stack([prompt, prompt]), 0, spectra, frame + 1)

    mean = np.zeros(delay.BINS)
    played = [np.zeros(delay.BINS)] * len(finder.cross)
    cross = np.zeros((len(played), delay.BINS), complex)
    for t in range(count):
        x, y = (spectrum(samples[t * STFT.hop :])[: delay.BINS] for samples in (prompt, heard))
        mean += delay._MEAN_RATE * (np.abs(x) ** 2 + 1e-12 - mean)
        played = [x * (STFT.hertz[: delay.BINS] > 150) / np.sqrt(np.abs(x) ** 2 + 0.3 * mean), *played[:-1]]
        cross = delay._MEMORY * cross + y / (np.abs(y) + 1e-6) * np.conj(played)
    np.testing.assert_allclose(as_complex(finder.cross), cross, atol=0.02)
    assert finder.status[delay.PROPOSED] == pytest.approx(1234, abs=3)


def test_the_planes_of_one_frame(prompt, answer):
    heard = (echo_of(prompt, 0) + answer + hiss(len(prompt)))[: 5 * RATE]
    playback = np.pad(prompt[None], ((0, 1), (RATE, RATE)))
    cancelled = passes.cancel(STFT, RATE, heard, playback, RATE, both_ways=False)
    analysis = Analysis(STFT, RATE)
    bands = analysis.triangles[:256] * analysis.bins.scale
    y = as_complex(cancelled.heard)
    d = as_complex(cancelled.echoes)
    least = np.exp(cancelled.peaks - 14)[:, None]

    def level(powers):
        return np.log(powers @ bands + least)

    output = level(np.abs(y - d) ** 2)
    expected = {
        planes.OVER_PEAK: output - cancelled.peaks[:, None],
        planes.ECHO: level(np.abs(d) ** 2) - output,
        planes.HEARD: 2 * (level(np.abs(y) ** 2) - output),
        planes.UNSURE: level(cancelled.echoes[:, kalman.MISSED]) - output,
    }
    for plane, nats in expected.items():
        np.testing.assert_allclose(cancelled.planes[plane], np.clip(SCALE * nats, -LIMIT, LIMIT), atol=2e-3)
    smoothed = np.zeros((3, 96), complex)
    for t, terms in enumerate(np.stack([np.abs(y - d) ** 2, np.abs(d) ** 2, (y - d) * d.conj()], axis=1) @ bands):
        smoothed += planes._SLOW_RATE * (terms - smoothed)
        coherence = np.abs(smoothed[2]) / np.sqrt((smoothed[:2].real + least[t]).prod(axis=0))
        np.testing.assert_allclose(cancelled.planes[planes.SLOW, t], 2 * coherence - 1, atol=2e-3)


def test_no_plane_depends_on_either_gain(prompt, answer):
    heard = (echo_of(prompt, 0) + answer + hiss(len(prompt)))[2 * RATE : 5 * RATE]
    playback = np.pad(prompt[None] + hiss(len(prompt), 1), ((0, 1), (0, 0)))
    plain, scaled = (
        passes.cancel(STFT, RATE, near * heard, far * playback, 2 * RATE, both_ways=True).planes
        for near, far in np.array([[1, 1], [8, 1 / 16]], np.float32)
    )
    assert np.abs(plain - scaled).mean() < 2e-3


@pytest.mark.parametrize("drift", [-200e-6, 150e-6])
def test_the_loop_locks_to_a_drifting_clock(prompt, drift):
    heard = soxr.resample(echo_of(prompt, 0), RATE, RATE * (1 + drift))[: 9 * RATE] + hiss(9 * RATE)
    taps = linear.make_linear(STFT, RATE)
    spectra = passes.spectra_of(taps, heard, 890)
    linear.aim(taps, -80.0, 4.0)
    linear.cancel_forwards(taps, np.pad(prompt[None], ((0, 1), (RATE, 0))), RATE, spectra, lane_array(890, 3, 256))
    assert taps.track[linear.DRIFT] / STFT.hop == pytest.approx(drift, rel=0.1)


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_the_feed_resamples_a_tone_whatever_the_chunks(rate):
    tone = np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)
    feed = Feed(rate, RATE)
    for chunk in np.split(tone, [1, 700, 701, 5000]):
        feed.add(chunk)
    mid, side = feed.process(RATE)
    late = feed.late_seconds
    assert late <= 0.002
    np.testing.assert_allclose(mid[100:], np.sin(2 * np.pi * 1000 * (np.arange(RATE) / RATE - late))[100:], atol=2e-3)
    assert not side.any()
