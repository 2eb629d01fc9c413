"""What beamforming does to tidy arrays and to untidy ones. The rooms, the speech and the noise are synthetic."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from pystoi import stoi

import dnakit
from dnakit.io.resampling import resample

BOTH_WAYS = pytest.mark.parametrize("offline", [True, False])


def combined(samples, offline, rate=16000, **options):
    """With no denoising afterwards. Returns the output, and the notes as one text."""
    denoiser = dnakit.create_audio_denoiser(
        rate, beamform=True, channels=samples.shape[1], offline=offline, dry_mix=1, **options
    )
    output = np.concatenate(list(denoiser.stream([samples])))
    assert output.shape == (len(samples),)
    assert np.isfinite(output).all()
    return output, "; ".join(denoiser.notes)


def snr_db(heard, clean):
    return 10 * np.log10(np.sum(clean**2) / np.sum((heard - clean) ** 2))


@BOTH_WAYS
def test_more_microphones_remove_more_noise_and_keep_the_talker_in_place(talker, din, offline):
    heard = talker + din
    outputs = [combined(heard[:, :count], offline, reference_channel=0) for count in (2, 4)]
    one, two, four = (stoi(talker[:, 0], own, 16000) for own in (heard[:, 0], outputs[0][0], outputs[1][0]))
    assert one + 0.02 < two < four
    assert snr_db(outputs[1][0], talker[:, 0]) > snr_db(heard[:, 0], talker[:, 0]) + 2
    assert not outputs[1][1]


@BOTH_WAYS
def test_with_both_steps_off_the_reference_comes_out(talker, din, offline):
    heard = talker + din
    output, _ = combined(heard, offline, steer=False, dereverberate=False, use_channels=[1, 3], reference_channel=3)
    np.testing.assert_allclose(output, heard[:, 3], atol=0.05)


@BOTH_WAYS
def test_a_quieter_talker_elsewhere_is_not_cancelled(room, speech, talker, din, offline):
    second = 0.3 * room(speech[104000:168000], [3, 8, 0, 5], 7)
    clean = np.concatenate([talker, second])
    heard = clean + 0.3 * np.resize(din, clean.shape)
    output = combined(heard, offline, reference_channel=0)[0][len(talker) :]
    kept = output @ second[:, 0] / (second[:, 0] @ second[:, 0])
    assert kept > 0.6
    # In these first seconds a stream is only level with the microphone: over six takes of the same words it gains from
    # -0.01 to 0.02. A bound of 0 held or failed by the take.
    least_gain = 0 if offline else -0.02
    assert stoi(second[:, 0], output, 16000) > stoi(second[:, 0], heard[len(talker) :, 0], 16000) + least_gain


def hiss(like):
    return np.random.default_rng(9).normal(0, like.std(), len(like))


def muffled(samples):
    return 0.3 * np.convolve(samples, np.full(12, 1 / 12), "same")


def silent_in(samples, start, stop):
    return np.r_[samples[:start], 0 * samples[start:stop], samples[stop:]]


# name: (the channels, from three microphones and the clean talker; what the log must say)
UNTIDY = {
    "twice": (lambda a, b, c, clean: [a, a], "copy"),
    "panned": (lambda a, b, c, clean: [0.3 * a, a], "copy"),
    "inverted": (lambda a, b, c, clean: [a, -b], ""),
    "quiet": (lambda a, b, c, clean: [a, np.rint(b / 32)], ""),
    "clipped": (lambda a, b, c, clean: [np.clip(b, -b.std(), b.std()), a], "channel 0 where it is clipped"),
    "hiss": (lambda a, b, c, clean: [hiss(a), a, b], "channel 0 where it does not hear"),
    "hiss and one": (lambda a, b, c, clean: [hiss(a), a], "not in one place"),
    "dead": (lambda a, b, c, clean: [0 * a, a, b], "channel 0 where it is silent"),
    "dies": (lambda a, b, c, clean: [silent_in(b, 40000, len(b)), a, c], "channel 0 where it is silent"),
    "faces away": (lambda a, b, c, clean: [a - clean + muffled(clean), b], ""),
    "processed": (lambda a, b, c, clean: [a, b, c, clean], "own processed channel"),
    "all silent a while": (lambda a, b, c, clean: [silent_in(own, 0, 7000) for own in (a, b)], ""),
}


@BOTH_WAYS
@pytest.mark.parametrize("name", UNTIDY)
def test_no_untidy_array_comes_out_worse_than_its_best_channel(talker, din, name, offline):
    make, note = UNTIDY[name]
    channels = np.transpose(make(*(talker + din).T[:3], talker[:, 0]))
    output, notes = combined(channels, offline)
    # A stream takes half a second to see what it has.
    start = 0 if offline else 10000
    best = max(stoi(talker[start:, 0], own[start:], 16000) for own in channels.T[:3])
    assert stoi(talker[start:, 0], output[start:], 16000) > best - 0.005
    assert note in notes if note else not notes


def test_recorders_that_started_at_different_moments(talker, din):
    first, second = (talker + din).T[:2]
    output, notes = combined(np.c_[first, np.r_[second[12000:], np.zeros(12000)]], True)
    assert stoi(talker[:, 0], output, 16000) > stoi(talker[:, 0], first, 16000) + 0.02
    assert "moved channel 1 by +0.75 s" in notes


@pytest.mark.parametrize("lag", [1600, 12000])
def test_a_stream_leaves_out_a_recorder_that_is_late(talker, din, lag):
    first, second = (talker + din).T[:2]
    output, notes = combined(np.c_[first, np.r_[din[-lag:, 3], second[:-lag]]], False, reference_channel=0)
    np.testing.assert_allclose(output[48000:], first[48000:], atol=0.05)
    assert "channel 1 where it is out of step" in notes


@BOTH_WAYS
@pytest.mark.parametrize(("line_noise", "crosstalk"), [(0, 0), (30, 0), (30, 0.05)])
def test_both_parties_of_a_call_survive(speech, offline, line_noise, crosstalk):
    words = speech[:96000] * (np.abs(speech[:96000]) > 20)
    parties = np.c_[silent_in(words, 40000, 96000), silent_in(words[::-1], 0, 40000)]
    heard = parties + crosstalk * parties[:, ::-1] + np.random.default_rng(0).normal(0, line_noise, parties.shape)
    output, notes = combined(heard, offline)
    for party in parties.T:
        assert output @ party / (party @ party) > 0.8
    assert ("not in one place" if line_noise or offline else "silent") in notes


def test_a_sound_that_both_parties_share_does_not_move_either(speech):
    parties = np.c_[
        silent_in(speech[:128000], 64000, 128000), np.r_[np.zeros(64000), speech[:24000], speech[100000:140000]]
    ]
    output, notes = combined(parties + np.random.default_rng(0).normal(0, 30, parties.shape), True)
    assert "moved" not in notes
    assert output @ parties[:, 1] / (parties[:, 1] @ parties[:, 1]) > 0.8


@BOTH_WAYS
def test_clean_speech_a_short_clip_and_noise_alone(talker, din, offline):
    assert stoi(talker[:, 0], combined(talker, offline, reference_channel=0)[0], 16000) > 0.94
    clip = slice(8000, 16000)
    output, _ = combined((talker + din)[clip], offline, reference_channel=0)
    assert snr_db(output, talker[clip, 0]) > snr_db((talker + din)[clip, 0], talker[clip, 0]) - 0.5
    assert combined(din[:48000], offline)[0].std() <= din.std()
    for samples in (np.zeros((9000, 2)), np.ones((1, 2)), np.zeros((0, 2)), np.full((9000, 2), 5.0)):
        assert np.abs(combined(samples, offline)[0]).max(initial=0) <= 2 * samples.max(initial=0)


@BOTH_WAYS
def test_any_chunks_saved_states_and_pickles_give_the_same_output(talker, din, offline, monkeypatch):
    monkeypatch.setattr("dnakit.audio.microphones.offline._BLOCK_SECONDS", (2.5, 2.5))
    heard = (talker + din)[:, :2]
    state = None
    outputs = []
    for start, stop in pairwise([0, 100, 100, 5001, 61000, 96000]):
        stream = dnakit.create_audio_denoiser(16000, beamform=True, channels=2, offline=offline)
        if state:
            stream.load_state(state)
        outputs.append(stream.process(heard[start:stop]))
        state = pickle.loads(pickle.dumps(stream)).save_state()
    expected = dnakit.denoise_audio(heard, 16000, beamform=True, offline=offline)
    np.testing.assert_allclose(np.concatenate([*outputs, stream.flush()]), expected, atol=0.5)
    assert stoi(talker[:, 0], expected, 16000) > stoi(talker[:, 0], heard[:, 0], 16000) + 0.01
    with pytest.raises(dnakit.DnakitError, match="channels=2"):
        dnakit.create_audio_denoiser(16000, beamform=True, channels=3, offline=offline).load_state(state)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_a_stream_follows_within_64_ms(talker, rate):
    heard = np.transpose([resample(own, 16000, rate) for own in talker[:16000, :2].T])
    stream = dnakit.create_audio_denoiser(rate, beamform=True, channels=2)
    assert stream.delay <= 0.064 * rate
    owed = 0
    for chunk in np.array_split(heard, 131):
        owed += len(chunk) - len(stream.process(chunk))
        assert owed <= stream.delay


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beamform": True}, "number of channels"),
        ({"channels": 2}, "need beamform=True"),
        ({"use_channels": [0]}, "no effect without beamform"),
        ({"beamform": True, "channels": 65}, "64 are the most"),
        ({"beamform": True, "channels": 2, "use_channels": [0, 2]}, "no channel 2"),
        ({"beamform": True, "channels": 2, "use_channels": [1, 1]}, "twice"),
        ({"beamform": True, "channels": 3, "use_channels": [0, 1], "reference_channel": 2}, "not among"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(dnakit.DnakitError, match=cause):
        dnakit.create_audio_denoiser(16000, **options)
