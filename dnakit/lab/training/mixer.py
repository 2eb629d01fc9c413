"""Random mixtures of speech and noise, as varied as the recordings at hand allow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from dnakit.lab.training import synthetic
from dnakit.lab.training.codecs import through_codec
from dnakit.lab.training.recordings import Pool
from dnakit.lab.training.synthetic import RATE, Random, decibels, filtered, log_uniform, random_response, wander
from dnakit.options import Options, option

LENGTH = 10 * RATE
_FADE = np.linspace(0, 1, RATE // 100, dtype=np.float32)
# Ranges of the SNR in dB, and their shares. The high ones teach the network to leave good recordings alone.
_SNR_RANGES = ((-5, 10), (10, 22), (22, 55))
_SNR_SHARES = (0.56, 0.31, 0.13)
_UNUSUAL_SNR_SHARES = (0.4, 0.3, 0.3)
TELEPHONE_BAND = (300, 3400)


@dataclass(frozen=True, kw_only=True)
class MixtureOptions(Options):
    """The options of `dnakit mix-examples`."""

    hours: float = option(40.0, "Hours of mixtures", 0.001)
    unusual_share: float = option(0.15, "Share with whispered, monotone, high, low or distant voices", 0, 1)
    recorded_share: float = option(0.45, "Share of the noises that come from the noise folder", 0, 1)
    babble_share: float = option(0.2, "Share that are crowds of other training speakers; the rest are synthetic", 0, 1)
    noise_variation: float = option(1.0, "How far recorded noise is changed in speed and colour", 0, 1)
    codec_share: float = option(0.1, "Share that goes through a lossy codec", 0, 1)
    feature_share: float = option(0.2, "Share that the network sees as log-Mel features, and not as audio", 0, 1)
    clean_targets: bool = option(True, "Take the steady background out of the speech first")
    rooms: str = option("", "Folder of measured impulse responses, a folder for each room; else all are synthetic")
    playback_music: str = option("", "Folder of music. With it, examples are of echo, for --preset=playback")
    seed: int = option(0, "Seed of the mixtures", 0)

    @property
    def count(self) -> int:
        return max(round(self.hours * 3600 * RATE / LENGTH), 2)


class Mixture(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    rate: int
    speech_if_any: np.ndarray  # what sets the scale of the loss, even where the talker was left out


def happens(random: Random, chance: float) -> bool:
    return random.random() < chance


def _stretch(random: Random, samples: np.ndarray, length: int) -> np.ndarray:
    start = int(random.integers(len(samples)))
    if start + length <= len(samples):
        return samples[start : start + length].astype(np.float32)
    return np.resize(np.roll(samples, -start), length).astype(np.float32)


def _source_length(length: int, speed: float) -> int:
    return int(length * speed) + 16


def _at_speed(samples: np.ndarray, speed: float, length: int) -> np.ndarray:
    if speed == 1:
        return samples[:length]
    return soxr.resample(samples, RATE * speed, RATE, "MQ")[:length]


def excerpt(random: Random, samples: np.ndarray, length: int, speed: float) -> np.ndarray:
    return _at_speed(_stretch(random, samples, _source_length(length, speed)), speed, length)


def unit(samples: np.ndarray) -> np.ndarray:
    return samples / np.float32(samples.std() + 1e-9)


def amplitude(level_db: float) -> np.float32:
    return np.float32(10 ** (level_db / 20))


def active_level(speech: np.ndarray) -> np.float32:
    powers = np.square(speech.reshape(-1, RATE // 10)).mean(axis=1)
    return np.sqrt(powers[powers >= powers.max() / 300].mean() + np.float32(1e-12))


def band(low: float, high: float, order: int, length: int = LENGTH) -> np.ndarray:
    """Butterworth amplitudes; `order` is that of the upper edge."""
    hertz = np.arange(length // 32 + 1) * (16 * RATE / length) + 0.1
    response = 1 / np.sqrt((1 + (low / hertz) ** 8) * (1 + (hertz / high) ** (2 * order)))
    return np.repeat(response.astype(np.float32), 16)[: length // 2 + 1]


def talking_speed(random: Random, unusual: bool) -> float:
    if unusual and happens(random, 0.5):
        return log_uniform(random, 1.2, 1.7) if happens(random, 0.6) else log_uniform(random, 0.62, 0.85)
    return log_uniform(random, 0.85, 1.2) if happens(random, 0.7) else 1.0


def random_snr_db(random: Random, unusual: bool) -> float:
    shares = _UNUSUAL_SNR_SHARES if unusual else _SNR_SHARES
    return random.uniform(*_SNR_RANGES[random.choice(len(shares), p=shares)])


def _with_faults(random: Random, noisy: np.ndarray, clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Now and then a stretch of digital silence, or clipping."""
    if happens(random, 0.04):
        start = int(random.integers(LENGTH // 2)) if happens(random, 0.5) else 0
        silent = slice(start, start + int(RATE * random.uniform(0.05, 1)))
        noisy[silent] = clean[silent] = 0
    if happens(random, 0.04):
        limit = np.abs(noisy).max() * random.uniform(0.15, 0.7)
        return np.clip(noisy, -limit, limit), np.clip(clean, -limit, limit)
    return noisy, clean


class NoiseMixer:
    """Without `rooms`, every room is synthetic."""

    def __init__(self, speakers: Pool, noises: Pool, rooms: Pool | None, options: MixtureOptions, length: int) -> None:
        self._length = length
        self._speakers = speakers
        self._noises = noises
        self._rooms = rooms
        self._options = options

    def _room(self, random: Random, direct_db: float) -> np.ndarray:
        """The spectrum of a room. A measured one keeps its own balance, unless the source is to be nearer."""
        if self._rooms is None or happens(random, 0.45):
            return synthetic.room_response(random, self._length, direct_db)
        response = self._rooms.draw(random).astype(np.float32)
        direct, tail = np.split(response, [RATE // 400])
        tail *= min(np.linalg.norm(direct) / (np.linalg.norm(tail) + 1e-9) / amplitude(direct_db), 1)
        return fft.rfft(response, self._length)

    def _babble(self, random: Random) -> np.ndarray:
        speed = log_uniform(random, 0.88, 1.15)
        crowd = np.zeros(_source_length(self._length, speed), np.float32)
        for _ in range(int(log_uniform(random, 4, 24))):
            crowd += unit(_stretch(random, self._speakers.draw(random), len(crowd))) * random.uniform(0.4, 1)
        room = self._room(random, direct_db=random.uniform(-12, 3))
        colour = random_response(random, self._length, 2.5, random.normal(-0.5, 1.2))
        return filtered(_at_speed(crowd, speed, self._length), room * colour)

    def _recorded(self, random: Random) -> np.ndarray:
        change = self._options.noise_variation
        speed = log_uniform(random, 0.55, 1.5) ** change if happens(random, 0.8) else 1.0
        sound = excerpt(random, self._noises.draw(random), self._length, speed)
        response = random_response(
            random, self._length, change * random.uniform(0, 6), change * random.normal(-0.5, 2.5)
        )
        if happens(random, 0.25 * change):
            response = response * self._room(random, direct_db=random.uniform(-10, 5))
        return filtered(sound, response)

    def _one_noise(self, random: Random) -> np.ndarray:
        kind = random.random()
        if kind < self._options.recorded_share:
            return self._recorded(random)
        if kind < self._options.recorded_share + self._options.babble_share:
            return self._babble(random)
        makers, shares = zip(*synthetic.NOISES.items(), strict=True)
        return makers[random.choice(len(makers), p=shares)](random, self._length)

    def noise(self, random: Random) -> np.ndarray:
        """One to three at once. The level is set without the rumble, which would count and mask nothing."""
        noise = np.zeros(self._length, np.float32)
        for number in range(random.choice([1, 2, 3], p=[0.3, 0.45, 0.25])):
            source = self._one_noise(random)
            if happens(random, 0.25):
                source = source * decibels(wander(random, self._length, random.uniform(0.5, 4)) * random.uniform(1, 6))
            noise += unit(source) * amplitude(random.uniform(-15, 0) if number else 0)
        if happens(random, 0.1):
            noise[random.integers(self._length) :] *= amplitude(random.uniform(-15, 15))
        audible = filtered(noise, band(log_uniform(random, 40, 300), RATE, 4, self._length))
        if happens(random, 0.5):
            return unit(audible)
        return noise / np.float32(max(audible.std(), noise.std() / 10) + 1e-9)


class Mixer(NoiseMixer):
    """A talker in noise."""

    def __init__(self, speakers: Pool, noises: Pool, rooms: Pool | None, options: MixtureOptions) -> None:
        super().__init__(speakers, noises, rooms, options, LENGTH)

    def _turns(self, random: Random, speed: float) -> np.ndarray:
        """Turns of a word to a sentence, with pauses. Now and then someone louder or quieter takes over."""
        speech = np.zeros(LENGTH, np.float32)
        speaker = self._speakers.draw(random)
        speaker_db = 0.0
        position = 0 if happens(random, 0.4) else int(RATE * log_uniform(random, 0.1, 3))
        while position < LENGTH - RATE // 4:
            length = min(int(RATE * random.uniform(0.5, 7)), LENGTH - position)
            turn = excerpt(random, speaker, length, speed)
            turn[: len(_FADE)] *= _FADE
            turn[-len(_FADE) :] *= _FADE[::-1]
            speech[position : position + len(turn)] = turn * amplitude(speaker_db + random.normal(0, 2))
            position += length + int(RATE * log_uniform(random, 0.1, 3))
            if happens(random, 0.12):
                speaker = self._speakers.draw(random)
                speaker_db = random.uniform(-10, 10)
        return speech

    def _talk(self, random: Random, unusual: bool) -> np.ndarray:
        speech = self._turns(random, talking_speed(random, unusual))
        if unusual and happens(random, 0.25):
            manner = synthetic.whispered if happens(random, 0.67) else synthetic.monotone
            speech = manner(random, speech)
        response = random_response(random, LENGTH, random.uniform(0, 4), random.normal(0, 1.3))
        if unusual and happens(random, 0.55):
            response = response * self._room(random, direct_db=random.uniform(-12, 2))
        elif happens(random, 0.25):
            response = response * self._room(random, direct_db=random.uniform(-2, 15))
        return filtered(speech, response)

    def mixture(self, number: int) -> Mixture:
        """Ten seconds that depend on `number` and the seed alone."""
        random = np.random.default_rng([self._options.seed, number])
        unusual = happens(random, self._options.unusual_share)
        speech = self._talk(random, unusual)
        noise = self.noise(random)

        telephone = happens(random, 0.09)
        if telephone or happens(random, 0.12):
            low, high = TELEPHONE_BAND if telephone else (log_uniform(random, 30, 300), random.uniform(3400, 7600))
            response = band(low, high, order=int(random.choice([6, 12, 60])))
            speech = filtered(speech, response)
            # In a few, the noise is added after the channel.
            if happens(random, 0.8):
                noise = unit(filtered(noise, response))

        level = np.float32(log_uniform(random, 60, 5000))
        speech *= level / active_level(speech)
        clean = np.zeros_like(speech) if happens(random, 0.05) else speech.copy()
        noisy = clean + noise * (level / amplitude(random_snr_db(random, unusual)))
        noisy, clean = _with_faults(random, noisy, clean)
        if happens(random, self._options.codec_share):
            noisy = through_codec(random, noisy, telephone)

        rate = RATE
        if happens(random, 0.5 if telephone else 0.06):
            rate = int(random.choice([8000, 11025], p=[0.88, 0.12]))
            noisy, clean, speech = (soxr.resample(samples, RATE, rate) for samples in (noisy, clean, speech))
        return Mixture(np.rint(noisy) if happens(random, 0.7) else noisy, clean, rate, speech)
