"""Random mixtures of speech and noise, as varied as the recordings at hand allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr

from dnakit.learn import synthetic
from dnakit.learn.synthetic import RATE, Random, decibels, filtered, log_uniform, random_response, wander
from dnakit.options import Options, option

LENGTH = 10 * RATE
_FADE = np.linspace(0, 1, RATE // 100, dtype=np.float32)


@dataclass(frozen=True, kw_only=True)
class MixtureOptions(Options):
    hours: float = option(40.0, "Hours of mixtures", 0.001)
    unusual_share: float = option(0.15, "Share with whispered, monotone, high, low or distant voices", 0, 1)
    recorded_share: float = option(0.42, "Share of the noises that come from the noise folder", 0, 1)
    babble_share: float = option(0.2, "Share that are crowds of other training speakers; the rest are synthetic", 0, 1)
    noise_variation: float = option(1.0, "How far recorded noise is changed in speed and colour", 0, 1)
    seed: int = option(0, "Seed of the mixtures", 0)

    @property
    def count(self) -> int:
        return max(round(self.hours * 3600 * RATE / LENGTH), 2)


class Mixture(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    rate: int
    speech_if_any: np.ndarray  # what sets the scale of the loss, even where the talker was left out


def _at_speed(samples: np.ndarray, speed: float) -> np.ndarray:
    return soxr.resample(samples.astype(np.float32), RATE * speed, RATE, "LQ")


def _stretch(random: Random, samples: np.ndarray, length: int) -> np.ndarray:
    start = int(random.integers(len(samples)))
    if start + length <= len(samples):
        return samples[start : start + length].astype(np.float32)
    return np.resize(np.roll(samples, -start), length).astype(np.float32)


def _unit(samples: np.ndarray) -> np.ndarray:
    return samples / np.float32(samples.std() + 1e-9)


def _active_power(speech: np.ndarray) -> float:
    powers = np.square(speech.reshape(-1, RATE // 10)).mean(axis=1)
    return float(powers[powers >= powers.max() / 300].mean()) + 1e-12


def _by_root_of_size(groups: Sequence[np.ndarray]) -> np.ndarray:
    """Chances that neither let the longest sources rule nor wear out the shortest."""
    weights = np.sqrt([len(group) for group in groups])
    return weights / weights.sum()


class Mixer:
    """`speakers` and `noises` hold all the audio of each, at 16 kHz."""

    def __init__(self, speakers: Sequence[np.ndarray], noises: Sequence[np.ndarray], options: MixtureOptions) -> None:
        self._speakers, self._noises, self._options = speakers, noises, options
        self._speaker_chances, self._noise_chances = _by_root_of_size(speakers), _by_root_of_size(noises)

    def _speaker(self, random: Random) -> np.ndarray:
        return self._speakers[random.choice(len(self._speakers), p=self._speaker_chances)]

    def _talk(self, random: Random, unusual: bool) -> np.ndarray:
        """Turns of a word to a sentence, with pauses. Now and then someone louder or quieter takes over."""
        speech, speaker, gain = np.zeros(LENGTH, np.float32), self._speaker(random), 1.0
        speed = log_uniform(random, 0.82, 1.25) if random.random() < 0.75 else 1.0
        if unusual and random.random() < 0.6:
            speed = log_uniform(random, 1.2, 1.7) if random.random() < 0.6 else log_uniform(random, 0.62, 0.85)
        position = 0 if random.random() < 0.45 else int(RATE * log_uniform(random, 0.1, 4))
        while position < LENGTH - RATE // 4:
            length = min(int(RATE * random.uniform(0.5, 7)), LENGTH - position)
            turn = _at_speed(_stretch(random, speaker, int(length * speed) + 16), speed)[:length]
            turn[: len(_FADE)] *= _FADE
            turn[-len(_FADE) :] *= _FADE[::-1]
            speech[position : position + len(turn)] = turn * gain * 10 ** (random.normal(0, 2) / 20)
            position += length + int(RATE * log_uniform(random, 0.1, 4))
            if random.random() < 0.12:
                speaker, gain = self._speaker(random), 10 ** (random.uniform(-10, 10) / 20)
        response = random_response(random, LENGTH, random.uniform(0, 4), random.normal(0, 1.3))
        if unusual and (manner := random.random()) < 0.3:
            speech = (synthetic.whispered if manner < 0.2 else synthetic.monotone)(random, speech)
        if random.random() < (0.45 if unusual else 0.25):
            direct_db = random.uniform(-10, 3) if unusual else random.uniform(0, 15)
            response = response * synthetic.room_response(random, LENGTH, direct_db)
        return filtered(speech, response)

    def _babble(self, random: Random) -> np.ndarray:
        speed, crowd = log_uniform(random, 0.88, 1.15), int(log_uniform(random, 4, 24))
        voices = (_stretch(random, self._speaker(random), int(LENGTH * speed) + 16) for _ in range(crowd))
        babble = _at_speed(np.sum([_unit(voice) * random.uniform(0.4, 1) for voice in voices], axis=0), speed)[:LENGTH]
        room = synthetic.room_response(random, LENGTH, random.uniform(-12, 3))
        return filtered(babble, room * random_response(random, LENGTH, 2.5, random.normal(-0.5, 1.2)))

    def _recorded(self, random: Random) -> np.ndarray:
        noise, change = (
            self._noises[random.choice(len(self._noises), p=self._noise_chances)],
            self._options.noise_variation,
        )
        speed = log_uniform(random, 0.55, 1.5) ** (change * (random.random() < 0.8))
        sound = _at_speed(_stretch(random, noise, int(LENGTH * speed) + 16), speed)[:LENGTH]
        return filtered(
            sound, random_response(random, LENGTH, change * random.uniform(0, 6), change * random.normal(-0.5, 2.5))
        )

    def _noise(self, random: Random) -> np.ndarray:
        noise, options = np.zeros(LENGTH, np.float32), self._options
        for number in range(random.choice([1, 2, 3], p=[0.4, 0.4, 0.2])):
            kind = random.random()
            if kind < options.recorded_share:
                source = self._recorded(random)
            elif kind < options.recorded_share + options.babble_share:
                source = self._babble(random)
            else:
                makers, shares = zip(*synthetic.NOISES.items(), strict=True)
                source = makers[random.choice(len(makers), p=shares)](random, LENGTH)
            if random.random() < 0.25:
                source = source * decibels(wander(random, LENGTH, random.uniform(0.5, 4)) * random.uniform(1, 6))
            noise += _unit(source) * 10 ** (random.uniform(-15, 0) * (number > 0) / 20)
        if random.random() < 0.1:
            noise[random.integers(LENGTH) :] *= 10 ** (random.uniform(-15, 15) / 20)
        # Without its rumble, which would count towards the SNR and mask nothing.
        return _unit(filtered(noise, _band(log_uniform(random, 40, 300), RATE, 4)))

    def mixture(self, number: int) -> Mixture:
        """Ten seconds that depend on `number` and the seed alone."""
        random = np.random.default_rng([self._options.seed, number])
        unusual = random.random() < self._options.unusual_share
        speech, noise, rate = self._talk(random, unusual), self._noise(random), RATE
        channel = random.random()
        if channel < 0.26:
            # A telephone, a codec or a low rate. In a few, the noise is added after it.
            low, high = (300, 3400) if channel < 0.12 else (log_uniform(random, 30, 300), random.uniform(3400, 7600))
            response = _band(low, high, int(random.choice([6, 12, 60])))
            speech, noise = (
                filtered(speech, response),
                _unit(filtered(noise, response)) if random.random() < 0.8 else noise,
            )
        if channel < 0.06 or channel > 0.94:
            rate = int(random.choice([8000, 11025], p=[0.85, 0.15]))
        snr_db = random.uniform(-5, 15) if random.random() < (0.62 if unusual else 0.82) else random.uniform(15, 55)
        level = np.float32(log_uniform(random, 60, 5000))
        speech *= level / np.float32(np.sqrt(_active_power(speech)))
        clean = speech * (random.random() > 0.05)
        noisy = clean + noise * (level * np.float32(10 ** (-snr_db / 20)))
        if random.random() < 0.04:
            start = int(random.integers(LENGTH // 2)) * (random.random() < 0.5)
            silent = slice(start, start + int(RATE * random.uniform(0.05, 1)))
            noisy[silent] = clean[silent] = 0
        if random.random() < 0.03:
            limit = np.abs(noisy).max() * random.uniform(0.2, 0.7)
            clean, noisy = np.clip(clean, -limit, limit), np.clip(noisy, -limit, limit)
        noisy, clean, speech = (soxr.resample(x, RATE, rate) if rate != RATE else x for x in (noisy, clean, speech))
        return Mixture(np.rint(noisy) if random.random() < 0.7 else noisy, clean, rate, speech)


def _band(low: float, high: float, order: int) -> np.ndarray:
    """Butterworth amplitudes; `order` is that of the upper edge."""
    hertz = np.arange(LENGTH // 32 + 1) * (16 * RATE / LENGTH) + 0.1
    response = 1 / np.sqrt((1 + (low / hertz) ** 8) * (1 + (hertz / high) ** (2 * order)))
    return np.repeat(response.astype(np.float32), 16)[: LENGTH // 2 + 1]
