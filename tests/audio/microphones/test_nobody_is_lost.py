"""Speech that any channel holds is in the output. The speech, the rooms and the noise are synthetic."""

from itertools import pairwise

import numpy as np
import pytest
import soxr
from pystoi import stoi
from random_scenes import RATE, excess_db, kept_db, late, random_scene, through_a_room

import dnakit
from dnakit.audio.builder.chain import SpeechDetectors
from dnakit.audio.microphones import alignment, offsets
from dnakit.audio.microphones.online_mixer import MixerInputs, OnlineMixer
from dnakit.io.resampling import resample

BOTH_WAYS = pytest.mark.parametrize("offline", [True, False])
TEXTS = (
    "The harbour was empty by noon, and the gulls had gone inland to follow the ploughs across the wet brown fields. ",
    "Please bring eleven copies of the yellow folder to room forty, unless Judith has already shredded most of them. ",
    "Nobody knew why the bridge hummed in a north wind, though several visitors offered theories over their soup. ",
)
ENDING = "Afterwards we walked slowly home, talking about bicycles, thunder, marmalade and the price of fish."


@pytest.fixture(scope="module")
def voices(synthesiser):
    said = [synthesiser.say(text + ENDING, "en-us", 150, 30 + 25 * number) for number, text in enumerate(TEXTS)]
    return [np.resize(resample(samples, synthesiser.rate, RATE), 16 * RATE) * 0.3 for samples in said]


def beamformed(channels, offline, **options):
    denoiser = dnakit.create_audio_denoiser(RATE, beamform=True, channels=channels.shape[1], offline=offline, **options)
    return np.concatenate(list(denoiser.stream([channels]))), "; ".join(denoiser.notes)


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(16))
def test_in_any_scene_each_utterance_is_heard_and_nothing_blares(voices, seed, offline):
    channels, utterances, story = random_scene(voices, seed)
    output, _ = beamformed(channels, offline, preset="neural")
    assert min(kept_db(output, utterance) for utterance in utterances) > -10, story
    assert excess_db(output, channels) < 6, story


def test_an_untidy_stream_does_not_depend_on_its_chunks_or_on_being_saved(voices):
    channels = random_scene(voices, 5).channels[: 5 * RATE]
    stream = dnakit.create_audio_denoiser(RATE, beamform=True, channels=channels.shape[1])
    parts = []
    for start, stop in pairwise([0, 300, 9001, 33333, 50000, 5 * RATE]):
        stream.load_state(stream.save_state())
        parts.append(stream.process(channels[start:stop]))
    expected, notes = beamformed(channels, False)
    np.testing.assert_allclose(np.concatenate([*parts, stream.flush()]), expected, atol=1)
    assert notes


@BOTH_WAYS
@pytest.mark.parametrize("broken", [0, 1])
def test_a_microphone_that_turns_to_static_is_left_out_until_it_comes_back(talker, din, broken, offline):
    clean = np.tile(talker[:, :2], (3, 1))
    heard = clean + np.tile(din[:, :2], (3, 1))
    good = heard[:, 1 - broken].copy()
    outage = slice(4 * RATE, 9 * RATE)
    heard[outage, broken] = np.random.default_rng(0).uniform(-25000, 25000, 5 * RATE)
    output, _ = beamformed(heard, offline, dry_mix=1)
    assert stoi(clean[outage, 0], output[outage], RATE) > stoi(clean[outage, 0], good[outage], RATE) - 0.05
    assert output[outage][RATE // 2 : -RATE // 2].std() < 1.2 * good[outage].std()
    if not offline:
        again = slice(-4 * RATE, None)
        ours, plain = (max(stoi(image[again], heard[again], RATE) for image in clean.T) for heard in (output, good))
        assert ours > plain + 0.01


def test_a_beamformer_that_takes_the_lead_is_listened_to_at_once(talker, din):
    mixer = OnlineMixer(SpeechDetectors(False, RATE), 2, is_named=False)
    heard = np.column_stack([(talker + 0.3 * din)[:, :2], talker[:, 0]]).T.astype(np.float32)
    change = 128 * 256
    mixer.process(MixerInputs(heard[:, :change], [0, 1], np.array([0, 1, 0]), 0))
    output = mixer.process(MixerInputs(heard[:, change : 2 * change], [2, 0, 1], np.full(3, 2), 0))
    assert np.std(output[RATE:] - heard[2, change + RATE : 2 * change]) < 0.03 * din.std()


@BOTH_WAYS
def test_a_channel_of_babble_is_not_mixed_in(talker, din, voices, offline):
    babble = sum(np.roll(voices[number % 3], 23456 * number)[: len(talker)] for number in range(24))
    babble *= talker.std() / babble.std()
    output, notes = beamformed(np.column_stack([babble, (talker + 0.1 * din)[:, :2]]), offline, dry_mix=1)
    assert output[RATE:] @ babble[RATE:] / (babble[RATE:] @ babble[RATE:]) < 0.2
    assert "left out channel 0" in notes


@BOTH_WAYS
def test_an_offset_costs_nothing(talker, din, offline):
    heard = 0.1 * (talker + din)[:, :2]
    with_it, without = (beamformed(heard + offset, offline)[0] for offset in ([-1600, 1800], 0))
    assert stoi(talker[:, 0], with_it, RATE) > stoi(talker[:, 0], without, RATE) - 0.01


def test_offsets_against_their_definition():
    samples = np.random.default_rng(0).normal(size=(3, 2560)).astype(np.float32)
    samples[1] += 50
    samples[2] = 7
    fast = samples.copy()
    offsets.remove_offsets(fast, 256, offsets.initial_state(3))
    means = np.cumsum(samples[1].astype(float).reshape(10, 256).mean(axis=1)) / np.arange(1, 11)
    expected = samples[1] - np.interp(np.arange(1, 2561) / 256, np.arange(1, 11), means)
    np.testing.assert_allclose(fast, [samples[0], expected, np.zeros(2560)], atol=1e-5)


def recorded(samples, lag, drift):
    """By a recorder that began `lag` samples earlier."""
    return alignment.advanced(soxr.resample(samples, RATE, RATE * (1 + drift)), -lag, len(samples))


@pytest.fixture(scope="module")
def pair(voices, room):
    clean = room(voices[0], [0, 3], 1)
    return clean[:, 0], clean + 0.5 * clean.std() * room(np.random.default_rng(0).normal(size=len(clean)), [6, 0], 3)


@pytest.mark.parametrize(("lag", "drift"), [(0, 200e-6), (4800, -50e-6), (-40000, -200e-6)])
def test_recorders_that_drift_are_put_on_one_clock_across_blocks(pair, lag, drift, monkeypatch):
    monkeypatch.setattr("dnakit.audio.microphones.offline._BLOCK_SECONDS", (6, 6))
    clean, heard = pair
    channels = np.column_stack([heard[:, 0], recorded(heard[:, 1], lag, drift)])
    output, notes = beamformed(channels, True, dry_mix=1)
    assert stoi(clean, output, RATE) > stoi(clean, heard[:, 0], RATE) + 0.02
    assert float(notes.split("off by ")[1].split()[0]) == pytest.approx(1e6 * drift, abs=15)


@pytest.mark.parametrize(("lag", "drift"), [(0, 200e-6), (40000, -100e-6)])
def test_a_stream_of_such_recorders_is_no_worse_than_one(pair, lag, drift):
    clean, heard = pair
    output, _ = beamformed(np.column_stack([heard[:, 0], recorded(heard[:, 1], lag, drift)]), False, dry_mix=1)
    settled = slice(7 * RATE, None)
    assert stoi(clean[settled], output[settled], RATE) > stoi(clean[settled], heard[settled, 0], RATE) - 0.015


def test_the_recorder_that_began_first_keeps_its_first_words_whatever_its_place(pair):
    clean, heard = pair
    channels = np.column_stack([recorded(heard[:, 1], -3 * RATE, 0), heard[:, 0]])
    output, notes = beamformed(channels, True, dry_mix=1)
    assert stoi(clean, output, RATE) > stoi(clean, heard[:, 0], RATE)
    assert "moved channel 0 by +3.00 s" in notes
    assert "left out 3.00 s of channel 1" in beamformed(channels, True, reference_channel=0)[1]


@BOTH_WAYS
@pytest.mark.parametrize("echo_db", [-14, -35])
def test_an_echo_on_the_line_neither_erases_nor_moves_a_party(voices, echo_db, offline):
    first_talks = np.arange(12 * RATE) // (3 * RATE) % 2 == 0
    first, second = voices[0][: 12 * RATE] * first_talks, voices[1][: 12 * RATE] * ~first_talks
    channels = np.column_stack([first, second + 10 ** (echo_db / 20) * late(first, 2400)])
    output, notes = beamformed(channels + np.random.default_rng(0).normal(0, 8, channels.shape), offline, dry_mix=1)
    assert min(output @ party / (party @ party) for party in (first, second)) > 0.9
    assert "moved" not in notes


def flawed_array(voice, seed):
    """One talker in noise. One microphone clips, or the device adds a channel that it has processed."""
    random = np.random.default_rng(seed)
    dry = voice[: 8 * RATE] * (np.arange(8 * RATE) // RATE % 4 > 0)
    din = random.normal(0, dry.std() * random.uniform(0.1, 0.4), len(dry))
    ways = random.integers(1 << 30, size=(random.integers(2, 5), 2))
    rows = [through_a_room(1, talker, dry) + through_a_room(1, noise, din) for talker, noise in ways]
    if seed % 2:
        level = np.quantile(np.abs(rows[0]), 1 - random.uniform(0.01, 0.2))
        rows[0] = rows[0].clip(-level, level) * random.choice([1, 30000 / level])
    else:
        rows.append(dry + din * random.uniform(0.02, 0.1))
    return dry, np.transpose(rows)[:, random.permutation(len(rows))]


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(8))
def test_the_output_is_as_intelligible_as_the_best_channel(voices, seed, offline):
    dry, channels = flawed_array(voices[0], seed)
    output, _ = beamformed(channels, offline)
    # A stream cannot know that a microphone clips before the first word. The denoiser costs a clean channel a bit.
    span = slice(0 if offline else 3 * RATE // 2, None)
    assert stoi(dry[span], output[span], RATE) > max(stoi(dry[span], own[span], RATE) for own in channels.T) - 0.02
