"""Random recordings by arrays, lapel microphones, remote parties and broken channels. The rooms are synthetic."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, stft

RATE = 16000
LENGTH = 12 * RATE
TURN = 2 * RATE
LEVEL = 1500


class Scene(NamedTuple):
    channels: np.ndarray  # (samples, channels)
    utterances: list[np.ndarray]  # each alone, as the channel that holds it best has it
    story: list[str]


def late(samples, lag):
    return np.pad(samples, (lag, 0))[: len(samples)]


def through_a_room(gain, seed, samples):
    random = np.random.default_rng(seed)
    response = random.normal(0, 0.012, 2400) * np.exp(-np.arange(2400) / 600)
    response[:20] = 0
    response[random.integers(10)] = 1
    return gain * fftconvolve(samples, response)[: len(samples)]


def utterance(voice, start, random):
    """One word or a whole turn, which may run into the next one. No turn repeats another's sounds."""
    voice = voice[start:][: TURN + 3 * RATE // 4]
    length = random.choice([RATE // 2, TURN, TURN + RATE // 2])
    said = max((voice[first:][:length] for first in random.integers(len(voice) - length, size=12)), key=np.std)
    said = said * np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / 300, 1)
    return np.pad(said * LEVEL * random.uniform(0.5, 1.5) / said.std(), (start, LENGTH))[:LENGTH]


def array(talkers, random):
    """(channels, talkers) of the ways from each talker to each microphone."""
    gains = random.uniform(0.7, 1, random.integers(2, 5))
    return [[partial(through_a_room, gain, random.integers(1 << 30)) for _ in range(talkers)] for gain in gains]


def lapels(talkers, random):
    crosstalk = 10 ** (-random.uniform(10, 30) / 20)
    return [[(lambda x: x) if talker == wearer else (lambda x: crosstalk * late(x, 40)) for talker in range(talkers)]
            for wearer in range(talkers)]  # fmt: skip


def remote(talkers, random):
    return [[lambda x: x] * talkers]


def broken_channels(random):
    hum = 300 * np.sin(2 * np.pi * np.arange(LENGTH)[:, None] / RATE * 50 * np.arange(1, 30)).sum(axis=1)
    kinds = {
        "dead": lambda: np.zeros(LENGTH),
        "idle": lambda: np.full(LENGTH, -9000.0),
        "hissing": lambda: random.normal(0, 3000, LENGTH),
        "humming": lambda: hum + random.normal(0, 3, LENGTH),
    }
    kind = random.choice(list(kinds))
    return kind, [kinds[kind]() for _ in range(random.integers(1, 5))]


def random_scene(voices, seed):
    random = np.random.default_rng(seed)
    places = random.choice([array, array, lapels, remote], random.integers(1, 4))
    talkers = [(number, seat) for number, place in enumerate(places) for seat in range(1 if place is remote else 2)]
    ways = [place(1 if place is remote else 2, random) for place in places]
    story = [f"{place.__name__} of {len(rows)}" for place, rows in zip(places, ways, strict=True)]
    homes = [(number, row) for number, rows in enumerate(ways) for row in rows]

    images = []
    for start in range(RATE // 2, LENGTH - TURN, TURN + RATE // 4):
        talker = random.integers(len(talkers))
        place, seat = talkers[talker]
        said = utterance(voices[talker % len(voices)], start, random)
        images.append([row[seat](said) if number == place else 0 * said for number, row in homes])
    images = np.array(images)  # (utterances, channels, samples)
    if len(places) > 1 and random.random() < 0.5:
        echo_db = random.uniform(12, 35)
        images[:, -1] += [10 ** (-echo_db / 20) * late(image, 2000) for image in images[:, 0]]
        story.append(f"the last channel echoes the first at -{echo_db:.0f} dB")
    noise = LEVEL * 10 ** (-random.uniform(15, 45) / 20) * random.normal(size=images.shape[1:])

    if len(homes) > 1 and random.random() < 0.4:
        failing = random.integers(len(homes))
        outage = slice(*np.sort(random.integers(LENGTH, size=2)))
        images[:, failing, outage] = 0
        noise[failing, outage] = random.choice([0, 8000]) * random.uniform(-1, 1, LENGTH)[outage]
        story.append(
            f"channel {failing} fails from {outage.start} to {outage.stop}, at {noise[failing, outage].std():.0f}"
        )
    rows = list(images.sum(axis=0) + noise)
    if len(rows) < 2 or random.random() < 0.5:
        kind, broken = broken_channels(random)
        rows += broken
        story.append(f"{len(broken)} {kind}")
    channels = np.transpose(rows)[:, random.permutation(len(rows))]
    if random.random() < 0.2:
        channels[LENGTH // 2 :] = np.roll(channels[LENGTH // 2 :], 1, axis=1)
        story.append("the channels rotate")
    if random.random() < 0.2:
        channels += random.uniform(-2000, 2000, len(rows))
        story.append("offsets")
    best = [max(image, key=np.std) for image in images]
    return Scene(channels, [image for image in best if image.std() > LEVEL / 20], story)


def kept_db(output, image):
    """The output's level against the utterance's, where that is loudest in time and frequency."""
    heard, said = (np.abs(stft(samples, nperseg=512)[2][4:]) ** 2 for samples in (output, image))
    is_loud = said > 0.01 * said.max()
    return 10 * np.log10(np.minimum(heard, 4 * said)[is_loud].sum() / said[is_loud].sum() + 1e-12)


def excess_db(output, channels):
    """By how much a tenth of a second of the output is louder than the loudest channel around that time, at most."""
    heard = output.reshape(-1, 1600).var(axis=1)
    loudest = np.pad(channels.reshape(len(heard), 1600, -1).var(axis=1).max(axis=1), 1)
    return 10 * np.log10(np.max(heard / (np.max([loudest[:-2], loudest[1:-1], loudest[2:]], axis=0) + 1)))
