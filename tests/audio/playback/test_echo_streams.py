import copy
import pickle
from itertools import pairwise

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, decibels, echo_of, hiss

import dnakit
from dnakit.util import container

LENGTH = 3 * RATE


@pytest.fixture(scope="module")
def heard(prompt, answer):
    echo = np.concatenate([echo_of(prompt, 900)[:RATE], echo_of(prompt, 2000)[RATE:LENGTH]])
    return echo + answer[2 * RATE : 5 * RATE] + hiss(LENGTH)


def stream(rate=RATE, **options):
    return dnakit.create_audio_denoiser(rate, playback=True, preset="neural", **options)


def at_once(denoiser, heard, playback):
    return np.concatenate([denoiser.process(heard, playback), denoiser.flush()])


@pytest.mark.parametrize("offline", [False, True])
def test_chunks_saving_and_copying_change_nothing(heard, prompt, offline, monkeypatch):
    monkeypatch.setattr("dnakit.audio.playback.offline._BLOCK", 60)
    monkeypatch.setattr("dnakit.audio.playback.offline._CONTEXT", 30)
    playback = soxr.resample(prompt[:LENGTH], RATE, 48000)
    options = {"offline": offline, "playback_rate": 48000}
    expected = at_once(stream(**options), heard, playback)
    denoiser = stream(**options)
    parts = []
    for number, (start, stop) in enumerate(pairwise([0, 1, 159, 7000, 7000, 7777, 20000, 21001, 40000, LENGTH])):
        parts.append(denoiser.process(heard[start:stop], playback[3 * start : 3 * stop]))
        state = denoiser.save_state()
        denoiser = [stream(**options), copy.deepcopy(denoiser), pickle.loads(pickle.dumps(denoiser))][number % 3]
        if number % 3 == 0:
            denoiser.load_state(state)
    np.testing.assert_allclose(np.concatenate([*parts, denoiser.flush()]), expected, atol=0.05)
    denoiser.reset()
    np.testing.assert_array_equal(at_once(denoiser, heard, playback), expected)


def probability_of(denoiser, heard, playback, edges=()):
    """After each chunk, a copy goes on from the saved state."""
    parts = []
    for start, stop in pairwise([0, *edges, len(heard)]):
        denoiser.process(heard[start:stop], playback[start:stop])
        parts.append(denoiser.estimate.speech_probability)
        state = denoiser.save_state()
        denoiser.reset()
        denoiser.load_state(state)
    denoiser.flush()
    return np.concatenate([*parts, denoiser.estimate.speech_probability])


@pytest.mark.parametrize("offline", [False, True])
def test_chunks_and_saving_leave_the_probability_of_speech_alone(heard, prompt, offline):
    expected = probability_of(stream(offline=offline), heard, prompt)
    chunked = probability_of(stream(offline=offline), heard, prompt, [1, 159, 3500, 3500, 7777, 20000, 21001, 40000])
    np.testing.assert_allclose(chunked, expected, atol=1e-3)


@pytest.mark.parametrize("offline", [False, True])
def test_silent_playback_leaves_the_probability_of_speech_alone(heard, offline):
    plain = dnakit.create_audio_denoiser(RATE, preset="neural", offline=offline)
    plain.process(heard)
    first = plain.estimate.speech_probability
    plain.flush()
    expected = np.append(first, plain.estimate.speech_probability)
    assert expected.max() > 0.99
    np.testing.assert_allclose(probability_of(stream(offline=offline), heard, 0 * heard), expected, atol=1e-4)


def test_playback_by_a_call_of_its_own_and_in_other_chunks(heard, prompt):
    denoiser = stream()
    parts = []
    given = 0
    for start in range(0, LENGTH, 160):
        while given < start + 160:
            denoiser.add_playback(prompt[given : given + 1024])
            given += 1024
        parts.append(denoiser.process(heard[start : start + 160]))
    expected = stream().process(heard, prompt[:LENGTH])
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=0.05)


def test_an_agent_that_is_interrupted_and_speaks_again(prompt):
    played = np.concatenate([prompt[: 2 * RATE], np.zeros(RATE, np.float32), prompt[5 * RATE : 8 * RATE]])
    echo = echo_of(played, 1500)
    heard = echo + hiss(len(echo))
    denoiser = stream()
    denoiser.add_playback(prompt)
    parts = [denoiser.process(heard[: 2 * RATE])]
    denoiser.clear_playback()
    parts.append(denoiser.process(heard[2 * RATE : 3 * RATE]))
    denoiser.add_playback(prompt[5 * RATE :])
    parts.append(denoiser.process(heard[3 * RATE :]))
    assert decibels(np.concatenate(parts)[3 * RATE :], echo[3 * RATE :]) < -30


def test_a_loudspeaker_with_a_fast_clock_does_not_outrun_its_queue(prompt):
    playback = np.tile(prompt, 3)
    echo = soxr.resample(echo_of(playback, 250), RATE * 1.0008, RATE)
    heard = echo + hiss(len(echo))
    denoiser = stream(refine=False)
    denoiser.add_playback(playback)
    output = np.concatenate([denoiser.process(chunk) for chunk in np.array_split(heard, 600)])
    assert denoiser._remover._first.echo_delay > 100
    assert decibels(output[-4 * RATE :], echo[-4 * RATE :]) < -25


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100, 48000])
def test_the_whole_delay_is_at_most_40_ms(rate):
    denoiser = stream(rate)
    owed = []
    for _ in range(round(0.06 * rate)):
        denoiser.process(np.ones(1))
        owed.append(denoiser.owed)
    assert max(owed) == denoiser.delay <= 0.04 * rate


def test_a_fixed_delay_takes_bytes_of_both(heard, prompt):
    near, far = (samples[:LENGTH].astype("<i2") for samples in (heard, prompt))
    fixed = dnakit.FixedDelay(stream())
    parts = []
    for start in range(0, LENGTH, 320):
        parts.append(fixed.process(near[start : start + 320].tobytes(), far[start : start + 320].tobytes()))
        assert len(parts[-1]) == 640
        if start == 20480:
            fixed.load_state(fixed.save_state())
    output = np.frombuffer(b"".join([*parts, fixed.flush()]), "<i2")
    np.testing.assert_allclose(output[fixed.delay :], at_once(stream(), near, far), atol=0.6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stream().process(np.zeros(5), np.zeros((5, 3))), "the playback has 3 channels"),
        (lambda: stream().add_playback(np.array([np.nan])), "the playback: the samples hold NaN"),
        (lambda: stream(playback_rate=0), "playback_rate: sample rate 0 Hz is below"),
        (lambda: stream(playback_channels=1), "both name the playback"),
        (lambda: dnakit.create_audio_denoiser(RATE, playback=np.zeros(5)), "a stream takes playback=True"),
        (lambda: dnakit.create_audio_denoiser(RATE, playback_rate=8000), "unknown option 'playback-rate'"),
        (lambda: dnakit.FixedDelay(dnakit.create_audio_denoiser(RATE)).add_playback(b"ab"), "takes no playback"),
        (lambda: dnakit.FixedDelay(stream()).add_playback(b"abc"), "no whole number"),
        (lambda: dnakit.denoise_audio(np.zeros(99), RATE, playback=np.zeros((2, 99))), "playback: .* transpose it"),
        (lambda: dnakit.denoise_audio(np.zeros(99), RATE, playback_channels=0), "leaves no microphone"),
        (lambda: dnakit.denoise_audio(np.zeros((99, 2)), RATE, playback_channels=2), "no channel 2 for the playback"),
        (lambda: stream().load_state(stream(playback_rate=8000).save_state()), "playback_rate=8000"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(dnakit.DnakitError, match=message):
        call()


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("span", 0, 5),
        ("span", 1, 10**7),
        ("used", 0, 99),
        ("track", 0, 1e9),
        ("track", 3, -4),
        ("finder_status", 3, np.inf),
    ],
)
def test_a_state_that_would_lead_the_kernels_astray_is_refused(name, place, value):
    canceller = stream()._remover._first
    with container.unpack("echo canceller state", canceller.save_state()) as (header, arrays):
        arrays[name][place] = value
    with pytest.raises(dnakit.DnakitError, match="damaged"):
        canceller.load_state(container.pack("echo canceller state", header, arrays))


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("length", [0, 1, 300, 2000])
def test_short_recordings_keep_their_length(prompt, length, offline):
    played = prompt[RATE : RATE + 2000]
    assert dnakit.denoise_audio(echo_of(played, 50)[:length], RATE, playback=played, offline=offline).shape == (length,)


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize(("near", "far"), [(1e7, 1e7), (1e7, 1e-4), (1e-4, 1e7), (1 / 32768, 1 / 32768)])
def test_extreme_levels_stay_finite(heard, prompt, near, far, offline):
    output = dnakit.denoise_audio(near * heard, RATE, playback=far * prompt, offline=offline, dry_mix=1, refine=False)
    assert decibels(output / near, heard) < 0
