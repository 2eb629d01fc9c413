"""Whatever happens to the timing of either side, the echo goes again. The voices and the room are synthetic."""

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, decibels, echo_of, hiss

import dnakit

CHUNK = 320
TEXT = (
    "Thank you for calling the timetable service. Trains to the coast leave every hour from platform nine, "
    "except on public holidays, when a bus replaces them. Bicycles must be booked a day before the journey. "
    "The night express has sleeping cars, a small kitchen, and room for dogs. Please keep your ticket."
)
MISHAPS = ("microphone gap", "playback gap", "pause", "skip", "late start", "early start", "drift")


@pytest.fixture(scope="module")
def speech_of_agent(synthesiser):
    samples = soxr.resample(synthesiser.say(TEXT, "en-us+f3", 165, 60), synthesiser.rate, RATE)[: 14 * RATE]
    return 2000 * samples / samples.std()


def cut(samples, first, count):
    return np.delete(samples, slice(first, first + count))


def scene(speech, mishap, random):
    """What is given as playback, what the microphone hears, and the sample from which nothing else happens."""
    at = round(random.uniform(3, 5) * RATE)
    count = round(random.uniform(0.2, 3) * RATE)
    played = given = speech
    if mishap == "playback gap":
        given = cut(speech, at, count)
        settled = at + count
    elif mishap == "pause":
        played = np.insert(speech, at, np.zeros(count))
        settled = at + count
    elif mishap == "late start":
        played = np.pad(speech, (count, 0))
        settled = count
    elif mishap == "early start":
        played = speech[count:]
        settled = 0
    elif mishap == "drift":
        played = soxr.resample(speech, RATE, RATE * (1 + random.choice([-2e-4, 2e-4])))
        settled = 0
    else:
        played = cut(speech, at, count) if mishap == "skip" else speech
        settled = at
    delay = round(random.uniform(0.03, 0.4) * RATE)
    heard = echo_of(played, delay) + hiss(len(played))
    return given, cut(heard, at, count) if mishap == "microphone gap" else heard, settled + delay


@pytest.mark.parametrize("seed", range(2 * len(MISHAPS)))
def test_a_stream_has_the_echo_gone_again_within_two_seconds(speech_of_agent, seed):
    random = np.random.default_rng(seed)
    mishap = MISHAPS[seed % len(MISHAPS)]
    given, heard, settled = scene(speech_of_agent, mishap, random)
    heard = heard[: settled + 5 * RATE]
    finder = dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE, playback=True))
    bursts = np.split(given, np.cumsum(random.integers(3 * RATE, 6 * RATE, 4)))
    outputs = []
    starts = []
    for number, chunk in enumerate(np.split(heard, range(CHUNK, len(heard), CHUNK))):
        if number % 10 == 0 and bursts:
            finder.add_playback(bursts.pop(0))
        outputs.append(finder.process(chunk))
        starts += [event.seconds for event in finder.events if event.kind == "start"]
    output = np.concatenate([*outputs, finder.flush()])
    after = slice(settled + 2 * RATE, None)
    assert decibels(output[after], heard[after]) < -20
    # Nothing can tell sound that was never given as playback from a user.
    assert mishap == "playback gap" or not starts


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_file_has_it_gone_at_once(speech_of_agent, mishap):
    given, heard, settled = scene(speech_of_agent, mishap, np.random.default_rng(1))
    output = dnakit.denoise_audio(heard, RATE, playback=given)
    after = slice(settled + RATE // 2, settled + 4 * RATE)
    assert decibels(output[after], heard[after]) < -20


def test_the_notes_say_when_the_echo_was_lost(speech_of_agent):
    heard = cut(echo_of(speech_of_agent, 1600) + hiss(len(speech_of_agent)), 4 * RATE, RATE)[: 8 * RATE]
    stream = dnakit.create_audio_denoiser(RATE, playback=True)
    stream.process(heard, speech_of_agent)
    assert any(note.startswith("lost the echo at 4.") and "found it again" in note for note in stream.notes)


def test_a_stream_that_is_saved_while_the_echo_is_lost_goes_on_alike(speech_of_agent):
    heard = cut(echo_of(speech_of_agent, 1600) + hiss(len(speech_of_agent)), 3 * RATE, RATE)
    stream, resumed = (dnakit.create_audio_denoiser(RATE, playback=True) for _ in range(2))
    stream.process(heard[:50000], speech_of_agent)
    resumed.load_state(stream.save_state())
    rest = heard[50000:80000]
    np.testing.assert_array_equal(np.concatenate([*map(resumed.process, np.split(rest, 30))]), stream.process(rest))


def test_an_answer_is_reported_late_where_there_is_no_echo(speech_of_agent, answer):
    finder = dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE, playback=True))
    heard = np.pad(answer[4 * RATE :][: RATE // 2], (2 * RATE, 3 * RATE))
    finder.process(heard + hiss(len(heard)), speech_of_agent[: 3 * RATE // 2])
    assert [event.kind for event in finder.events] == ["start", "end"]
    assert finder.events[0].seconds == pytest.approx(2, abs=0.15)


def test_too_long_a_queue_is_refused_at_once():
    stream = dnakit.create_audio_denoiser(8000, playback=True)
    stream.add_playback(np.zeros(299 * 8000, np.float32))
    with pytest.raises(dnakit.DnakitError, match="300 are the most"):
        stream.add_playback(np.zeros(2 * 8000, np.float32))
    assert stream.playback_seconds == 299
