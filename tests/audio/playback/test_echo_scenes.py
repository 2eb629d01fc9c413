"""The echo goes and the talker stays. The voices, the loudspeakers and the rooms are synthetic."""

import logging

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, decibels, echo_of, hiss, late

import dnakit

BOTH_WAYS = pytest.mark.parametrize("offline", [True, False])
ALONE = slice(RATE, 4 * RATE)
BOTH = slice(5 * RATE, 9 * RATE)
LAST = slice(7 * RATE, 9 * RATE)


def cancelled(heard, playback, offline, rate=RATE, **options):
    """The canceller alone."""
    return dnakit.denoise_audio(heard, rate, playback=playback, offline=offline, dry_mix=1, refine=False, **options)


def assert_cancels(echo, prompt, answer, offline, alone=ALONE, both=BOTH):
    output = cancelled(echo + answer + hiss(len(echo)), prompt, offline)
    assert decibels(output[alone], echo[alone]) < -28
    assert decibels((output - answer)[both], answer[both]) < -10


@pytest.mark.parametrize(
    ("delay", "offline"), [(-23500, True), (-300, True), (23500, True), (30, False), (4321, False)]
)
def test_it_finds_the_delay(prompt, answer, delay, offline, caplog):
    caplog.set_level(logging.INFO)
    assert_cancels(echo_of(prompt, delay), prompt, answer, offline, slice(2 * RATE, 4 * RATE))
    assert f"with a delay of {round(delay / 16)} ms; where nobody talks," in caplog.text


def test_a_stream_finds_the_longest_delay(prompt, answer):
    assert_cancels(echo_of(prompt, 23900), prompt, answer, False, slice(5 * RATE // 2, 4 * RATE))


@pytest.mark.parametrize(("offline", "depth_db"), [(True, 35), (False, 0)])
def test_the_background_sinks_under_a_lone_echo_and_the_talker_does_not(monkeypatch, prompt, answer, offline, depth_db):
    heard = echo_of(prompt, 900) + answer + 10 * hiss(len(prompt))
    ducked = dnakit.denoise_audio(heard, RATE, playback=prompt, offline=offline)
    monkeypatch.setattr("dnakit.audio.playback.ducking.Ducker.judge", lambda *_: None)
    plain = dnakit.denoise_audio(heard, RATE, playback=prompt, offline=offline)
    settled = slice(2 * RATE, 7 * RATE // 2)
    assert decibels(ducked[settled], plain[settled]) == pytest.approx(-depth_db, abs=3)
    assert decibels((ducked - plain)[4 * RATE :], answer[4 * RATE :]) < -25


def jumping(prompt):
    return np.concatenate([echo_of(prompt, 900)[: 5 * RATE], echo_of(prompt, 3333)[5 * RATE :]])


def drifting(prompt):
    return soxr.resample(echo_of(prompt, 900), RATE, RATE * 1.0002)[: len(prompt)]


def louder(prompt):
    return echo_of(prompt, 900) * np.where(np.arange(len(prompt)) < 5 * RATE, 0.15, 1.5)


def moved(prompt):
    return np.concatenate([echo_of(prompt, 900)[: 5 * RATE], echo_of(prompt, 907, seed=1)[5 * RATE :]])


@BOTH_WAYS
@pytest.mark.parametrize("change", [jumping, drifting, louder, moved])
def test_it_follows_a_change_while_both_talk(prompt, answer, change, offline):
    output = cancelled(change(prompt) + answer + hiss(len(prompt)), prompt, offline)
    assert decibels((output - answer)[LAST], answer[LAST]) < -9


@BOTH_WAYS
def test_it_learns_though_the_talker_never_pauses(prompt, answer, offline):
    talker = np.resize(answer[4 * RATE : 9 * RATE], len(prompt))
    output = cancelled(echo_of(prompt, 900) + talker + hiss(len(prompt)), prompt, offline)
    assert decibels((output - talker)[2 * RATE :], talker[2 * RATE :]) < -10


@BOTH_WAYS
def test_each_side_of_stereo_has_its_own_path(prompt, answer, offline):
    stereo = np.column_stack([prompt, np.roll(prompt[::-1], 5000)])
    assert_cancels(echo_of(stereo[:, 0], 700) + echo_of(stereo[:, 1], 730, 1), stereo, answer, offline)
    heard = (echo_of(prompt, 700) + hiss(len(prompt)))[: 2 * RATE]
    np.testing.assert_array_equal(cancelled(heard, stereo[:, [0, 0]], offline), cancelled(heard, prompt, offline))


@BOTH_WAYS
@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_rates_lose_their_treble_too(prompt, answer, rate, offline):
    playback = soxr.resample(prompt[: 4 * RATE], RATE, rate)
    playback += np.random.default_rng(0).normal(0, 0.3, len(playback)) * np.abs(playback)
    echo = echo_of(playback, rate // 20, rate=rate)
    output = cancelled(echo + hiss(len(echo)), playback, offline, rate)
    assert decibels(np.diff(output[rate:]), np.diff(echo[rate:])) < -25


@BOTH_WAYS
@pytest.mark.parametrize("kind", ["silent", "empty", "unrelated", "sidetone", "sidetone alone", "sent back"])
def test_with_no_echo_the_output_is_that_of_plain_denoising(prompt, answer, kind, offline, caplog):
    heard = answer + 30 * hiss(len(answer))
    playback = {
        "silent": 0 * prompt,
        "empty": prompt[:0],
        "unrelated": prompt,
        "sidetone": prompt + 0.3 * answer,
        "sidetone alone": 0.3 * late(heard, 40),
        "sent back": prompt + 0.3 * late(answer, 5000),
    }[kind]
    plain = dnakit.denoise_audio(heard, RATE, offline=offline)
    np.testing.assert_array_equal(dnakit.denoise_audio(heard, RATE, playback=playback, offline=offline), plain)
    [warning] = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "no echo" in warning


@BOTH_WAYS
def test_a_talker_survives_sidetone_beside_a_true_echo(prompt, answer, offline):
    assert_cancels(echo_of(prompt, 1200), prompt + 0.3 * answer, answer, offline)


@BOTH_WAYS
def test_a_mix_with_no_delay_is_an_echo_once_the_talker_proves_it(prompt, answer, offline):
    output = cancelled(0.7 * prompt + answer + hiss(len(prompt)), prompt, offline)
    assert decibels((output - answer)[LAST], answer[LAST]) < -10


@BOTH_WAYS
@pytest.mark.parametrize("fault", ["headphones", "muted"])
def test_an_echo_that_stops_is_not_put_back(prompt, answer, fault, offline):
    heard = echo_of(prompt, 900) + answer + hiss(len(prompt))
    stop = slice(3 * RATE, None if fault == "headphones" else 4 * RATE)
    heard[stop] = (answer + hiss(len(prompt)))[stop] * (fault == "headphones")
    output = cancelled(heard, prompt, offline)
    assert output[3 * RATE + 800 : 4 * RATE - 800].std() < 20
    assert decibels((output - answer)[BOTH], answer[BOTH]) < -10


@BOTH_WAYS
def test_a_long_silence_of_the_playback_is_passed_untouched(prompt, answer, offline, monkeypatch):
    monkeypatch.setattr("dnakit.audio.playback.offline._BLOCK", 700)
    playback = np.concatenate([prompt[: 3 * RATE], np.zeros(14 * RATE, np.float32), prompt[3 * RATE : 7 * RATE]])
    echo = echo_of(playback, 900)
    heard = echo + np.pad(answer, (RATE, 10 * RATE)) + hiss(len(playback))
    output = cancelled(heard, playback, offline)
    np.testing.assert_array_equal(output[4 * RATE : 16 * RATE], heard[4 * RATE : 16 * RATE])
    assert decibels(output[17 * RATE :], echo[17 * RATE :]) < -28


def test_the_blocks_of_a_file_join_up(prompt, answer, monkeypatch):
    monkeypatch.setattr("dnakit.audio.playback.offline._BLOCK", 200)
    assert_cancels(echo_of(prompt, -9000), prompt, answer, True)


@BOTH_WAYS
def test_an_echo_alone_is_no_speech(prompt, offline):
    stream = dnakit.create_audio_denoiser(RATE, playback=True, preset="neural", offline=offline)
    stream.process(2 * echo_of(prompt, 900, drive=1) + hiss(len(prompt)), prompt)
    first = stream.estimate.speech_probability
    stream.flush()
    assert (np.append(first, stream.estimate.speech_probability)[100:] > 0.5).mean() < 0.02


@BOTH_WAYS
def test_it_runs_on_every_microphone_before_the_beamformer(prompt, answer, offline):
    microphones = [echo_of(prompt, 900 + 3 * n, n) + late(answer, 2 * n) + hiss(len(prompt), n) for n in range(2)]
    channels = np.column_stack([microphones[0], prompt, microphones[1]])[: 7 * RATE]
    options = {"playback_channels": 1, "offline": offline, "preset": "neural"}
    assert dnakit.denoise_audio(channels[:RATE], RATE, **options).shape == (RATE, 2)
    output = dnakit.denoise_audio(channels, RATE, beamform=True, **options)
    assert decibels(output[ALONE], prompt[ALONE]) < -28
    assert abs(decibels(output[5 * RATE :], answer[5 * RATE : 7 * RATE])) < 4


def test_and_before_talkers_are_separated(prompt, answer):
    microphones = [echo_of(prompt, 900 - 4 * n, n) + late(answer, 3 * n) + hiss(len(prompt), n) for n in range(2)]
    utterances = dnakit.separate_talkers(np.column_stack(microphones), RATE, playback=prompt, preset="neural")
    assert {utterance.talker for utterance in utterances} == {"1"}
    assert 3.5 < utterances[0].start < 4.3
