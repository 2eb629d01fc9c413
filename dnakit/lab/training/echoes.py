"""Examples for the network that follows the linear echo canceller. All of their echo is synthetic."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.analysis import Analysis
from dnakit.audio.playback.kalman import MISSED
from dnakit.audio.playback.passes import cancel
from dnakit.denoise.refiner.inputs import COMPRESSION
from dnakit.lab.training import devices
from dnakit.lab.training.examples import EXAMPLE, FRAMES, PLANE_STEP, STFT
from dnakit.lab.training.mixer import (
    LENGTH,
    Mixer,
    MixtureOptions,
    active_level,
    amplitude,
    band,
    excerpt,
    happens,
    unit,
)
from dnakit.lab.training.recordings import Pool
from dnakit.lab.training.synthetic import RATE, Random, filtered, log_uniform, music, wander

# Its loss needs no samples.
ECHO_EXAMPLE = np.dtype([(name, EXAMPLE[name]) for name in ("planes", "gain", "coherence", "peak", "speech")])
_ANALYSIS = Analysis(STFT, RATE)
_BANDS = (_ANALYSIS.triangles[:-1] * _ANALYSIS.bins.scale).astype(np.float32)
_MARGIN = RATE // 10
_SPEECH_BELOW_LEVEL = 100


class EchoMixture(NamedTuple):
    heard: np.ndarray
    playback: np.ndarray
    wanted: np.ndarray  # the talker and the noise, which is the denoiser's to remove
    talker: np.ndarray  # sets the scale of the loss, even if not heard
    has_talker: bool


class EchoMixer(Mixer):
    def __init__(self, speakers: Pool, noises: Pool, rooms: Pool | None, songs: Pool, options: MixtureOptions) -> None:
        super().__init__(speakers, noises, rooms, options)
        self._songs = songs

    def _music(self, random: Random) -> np.ndarray:
        if happens(random, 0.2):
            return unit(music(random, LENGTH))
        return unit(excerpt(random, self._songs.draw(random), LENGTH, log_uniform(random, 0.7, 1.4)))

    def _playback(self, random: Random) -> np.ndarray:
        if happens(random, 0.12):
            return self._music(random)
        playback = self._talk(random, happens(random, 0.1))
        if happens(random, 0.6):  # fewer pauses
            is_pause = np.maximum(1 - 20 * devices.envelope(playback), 0)
            playback += np.roll(playback, random.integers(LENGTH)) * is_pause
        playback /= active_level(playback)
        if happens(random, 0.12):
            playback += self._music(random) * amplitude(random.uniform(-15, 5))
        if happens(random, 0.5):
            playback += self.noise(random) * amplitude(random.uniform(-50, -10))
        if happens(random, 0.3):
            playback = filtered(playback, band(log_uniform(random, 30, 300), random.uniform(3400, 7600), 12))
        return playback

    def _through_room(self, random: Random, sound: np.ndarray) -> np.ndarray:
        response = devices.colour(random, LENGTH, log_uniform(random, 60, 900))
        direct_db = random.uniform(-6, 22)
        echo = filtered(sound, response * self._room(random, direct_db))
        if happens(random, 0.35):  # someone moves, or the device does
            other = filtered(np.roll(sound, random.integers(-4, 30)), response * self._room(random, direct_db))
            share = wander(random, LENGTH, log_uniform(random, 0.2, 4)) * np.float32(log_uniform(random, 0.03, 0.8))
            echo += share * (other - echo)
        return echo

    def _echo(self, random: Random, playback: np.ndarray) -> np.ndarray:
        sound = playback
        if happens(random, 0.5):
            sound = filtered(sound, devices.colour(random, LENGTH, log_uniform(random, 40, 500)))
        faults = (devices.jittered, 0.4), (devices.compressed, 0.45), (devices.distorted, 0.6), (devices.rattling, 0.25)
        for fault, chance in faults:
            if happens(random, chance):
                sound = fault(random, sound)
        if happens(random, 0.3):
            sound = sound * devices.volume(random, LENGTH)
        echo = self._through_room(random, sound - sound.mean())
        if happens(random, 0.12):
            echo = devices.distorted(random, echo)
            echo -= np.median(echo)
        echo /= active_level(echo)
        if happens(random, 0.06):  # headphones
            echo[random.integers(LENGTH) * happens(random, 0.6) :] = 0
        return echo

    def scene(self, random: Random) -> EchoMixture:
        talker = self._talk(random, happens(random, self._options.unusual_share))
        if happens(random, 0.3):  # the playback has long been alone
            talker = np.pad(talker, (int(random.integers(LENGTH * 2 // 3)), 0))[:LENGTH]
        talker /= active_level(talker)
        has_talker = happens(random, 0.88)
        playback = self._playback(random)
        if happens(random, 0.25):  # the loudspeaker starts late, from digital silence
            playback[: random.integers(LENGTH // 3)] = 0
        if has_talker and happens(random, 0.04):  # the far end sends the talker back
            playback += np.roll(talker, random.integers(RATE // 30, RATE // 2)) * amplitude(random.uniform(-25, -5))
        echo_db = random.uniform(-3, 20) if happens(random, 0.7) else random.uniform(-20, 28)
        echo = self._echo(random, playback) * amplitude(echo_db)
        wanted = talker * has_talker + self.noise(random) * amplitude(-random.triangular(0, 22, 55))
        if happens(random, 0.15):
            channel = band(log_uniform(random, 30, 300), random.uniform(3400, 7600), int(random.choice([12, 60])))
            echo, wanted = (filtered(samples, channel) for samples in (echo, wanted))
        heard = wanted + echo
        if happens(random, 0.08):
            limit = np.abs(heard).max() * random.uniform(0.15, 0.7)
            heard = np.clip(heard, -limit, limit)
        if happens(random, 0.1):  # so does the microphone
            opens = random.integers(RATE // 2)
            heard[:opens] = 0
            wanted[:opens] = 0
        level = np.float32(log_uniform(random, 60, 2000))
        heard, playback, wanted, talker = level * np.array([heard, playback, wanted, talker], np.float32)
        return EchoMixture(heard, playback, wanted, talker, has_talker)

    def store(self, number: int, example: np.void) -> None:
        """Ten seconds that depend on `number` and the seed alone."""
        random = np.random.default_rng([self._options.seed, number])
        scene = self.scene(random)
        length = FRAMES * STFT.hop + STFT.overlap
        playback = np.pad(np.pad(scene.playback, _MARGIN, "wrap")[None], ((0, 1), (0, 0)))
        start = _MARGIN + int(random.normal(-8, 16))  # the delay is never known exactly
        cancelled = cancel(STFT, RATE, scene.heard[:length], playback, start, both_ways=happens(random, 0.5))

        def spectra(samples: np.ndarray) -> np.ndarray:
            return STFT.analyse(samples[:length])[0].reshape(FRAMES, -1, 2)[:, :-1].swapaxes(1, 2)

        def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return (first * second).sum(axis=1) @ _BANDS + np.float32(1e-12)

        output = cancelled.heard - cancelled.echoes[:, :MISSED]
        wanted = spectra(scene.wanted)
        talker = spectra(scene.talker)
        left, true = (product(part, part) for part in (output, wanted))
        powers = product(talker, talker).mean(axis=1)
        level = max(powers[powers >= powers.max() / 1000].mean(), true.mean())
        example["planes"] = np.rint(cancelled.planes / PLANE_STEP).transpose(1, 2, 0)
        example["gain"] = np.rint(255 * np.minimum(true / left, 1) ** (COMPRESSION / 2))
        example["coherence"] = np.rint(127 * product(output, wanted) / np.sqrt(left) / np.sqrt(true))
        example["peak"] = cancelled.peaks - np.log(level)
        example["speech"] = scene.has_talker & (powers > level / _SPEECH_BELOW_LEVEL)
