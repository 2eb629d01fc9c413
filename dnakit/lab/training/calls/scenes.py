"""Random calls: a caller, perhaps other voices further away, sounds that are no speech, noise, and a telephone.

The voice to keep is the nearest so far. So a far voice is kept until the caller first speaks, unless the caller is
known from earlier in the call. A caller stays the caller when leaning back, and so does whoever is handed the phone.
"""

from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft, ndimage, signal

from dnakit.denoise.refiner.caller import ANY_VOICE, CALLER, DIRECTNESS, NUM_VOICE_OUTPUTS, OTHER_VOICE
from dnakit.lab.training import synthetic
from dnakit.lab.training.calls.acoustics import RandomRoom
from dnakit.lab.training.calls.material import Material
from dnakit.lab.training.calls.sounds import SOUNDS
from dnakit.lab.training.codecs import through_codec
from dnakit.lab.training.mixer import (
    TELEPHONE_BAND,
    MixtureOptions,
    NoiseMixer,
    active_level,
    amplitude,
    band,
    excerpt,
    happens,
    random_snr_db,
    talking_speed,
    unit,
)
from dnakit.lab.training.recordings import Pool
from dnakit.lab.training.synthetic import RATE, Random, decibels, filtered, log_uniform, random_response, wander

LENGTH = 20 * RATE
_HOP = RATE // 100
_HOPS = LENGTH // _HOP
_FADE = np.linspace(0, 1, _HOP, dtype=np.float32)
_MOVE_HOPS = 20
_SPEECH_BELOW_LEVEL = 10 ** (23 / 10)
_CLOSED_GAP = np.ones(13, bool)  # hops. A stop consonant's silence is a part of the speech
# Of directness, which the network gives from 0 to 1.
_LEAST_DB = -10
_MOST_DB = 30
ARMS_LENGTH_DB = 3.5  # the least of a caller who has leant back, in a bare room
_NOISE_OPTIONS = MixtureOptions(recorded_share=0.5, babble_share=0.17)

# Shares of the calls.
_WITH_OTHER_VOICES = 0.52
_MOSTLY_SOUNDS = 0.11
_KNOWN_CALLER = 0.4

Pauses = tuple[float, float]  # the shortest and the longest between turns, in seconds


class Voice(NamedTuple):
    """As the microphone hears it, with an active level of about 1."""

    samples: np.ndarray
    speaks: np.ndarray  # (_HOPS,)
    direct_db: np.ndarray  # (_HOPS,)

    def scaled(self, level_db: float) -> "Voice":
        return self._replace(samples=self.samples * amplitude(level_db))


class Place(NamedTuple):
    """Of a voice. Its level is over the caller's first."""

    direct_db: float
    level_db: float


_NOWHERE = Place(-np.inf, -np.inf)


class MixedCall(NamedTuple):
    noisy: np.ndarray
    parts: list[np.ndarray]  # all voices and, if that differs, the nearest
    rate: int
    labels: np.ndarray  # (NUM_VOICE_OUTPUTS, hops)
    caller_speaks: np.ndarray  # (hops,)
    is_known: bool  # whether the caller has spoken before the scene


def directness(direct_db: np.ndarray) -> np.ndarray:
    return np.clip((direct_db - _LEAST_DB) / (_MOST_DB - _LEAST_DB), 0, 1)


def _speaks(dry: np.ndarray) -> np.ndarray:
    """For each hop. With pre-emphasis a faint s counts too."""
    found = np.zeros(_HOPS, bool)
    for samples in (dry, np.diff(dry, prepend=dry[0])):
        powers = ndimage.uniform_filter1d(np.square(samples.reshape(-1, _HOP)).mean(axis=1), 2)
        found |= powers > active_level(samples) ** 2 / _SPEECH_BELOW_LEVEL
    return found | ndimage.binary_closing(found, _CLOSED_GAP)


def _heard(dry: np.ndarray, response: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """The last second is left empty, so no reverberation wraps round."""
    samples = filtered(dry, fft.rfft(response, LENGTH) * colour)
    return samples / active_level(samples)


class _Call:
    def __init__(self, random: Random, material: Material, rooms: Pool | None) -> None:
        self._random = random
        self._material = material
        self._room = RandomRoom(random, rooms)
        self._device = random_response(random, LENGTH, random.uniform(0, 3), random.normal(0, 1))

    def _colour(self) -> np.ndarray:
        random = self._random
        return self._device * random_response(random, LENGTH, random.uniform(0, 2.5), random.normal(0, 0.8))

    def _turns(self, start: float, end: float, pauses: Pauses, unusual: bool = False) -> np.ndarray:
        """One speaker's turns of a word to a sentence, between these seconds."""
        random = self._random
        speech = np.zeros(LENGTH, np.float32)
        speaker = self._material.speakers.draw(random)
        speed = talking_speed(random, unusual)
        position = int(RATE * start)
        stop = min(int(RATE * end), LENGTH - RATE * 3 // 4)
        while position < stop - RATE // 4:
            seconds = random.uniform(0.3, 1) if happens(random, 0.2) else random.uniform(1, 8)
            turn = excerpt(random, speaker, min(int(RATE * seconds), stop - position), speed)
            turn[:_HOP] *= _FADE
            turn[-_HOP:] *= _FADE[::-1]
            speech[position : position + len(turn)] = turn * amplitude(random.normal(0, 1.5))
            position += len(turn) + int(RATE * log_uniform(random, *pauses))
        if unusual and happens(random, 0.25):
            manner = synthetic.whispered if happens(random, 0.67) else synthetic.monotone
            return manner(random, speech)
        return speech

    def _voice(self, dry: np.ndarray, direct_db: float, colour: np.ndarray) -> Voice:
        return Voice(_heard(dry, self._room.response(direct_db), colour), _speaks(dry), np.full(_HOPS, direct_db))

    def caller(self, start: float, direct_db: float, pauses: Pauses, unusual: bool, other: Place) -> Voice:
        """Now and then the caller leans back or forward, or hands the phone on, and is still nearer than `other`."""
        random = self._random
        dry = self._turns(start, 20, pauses, unusual)
        colour = self._colour()
        first = self._voice(dry, direct_db, colour)
        change = random.uniform(start + 2, start + 12)
        # Where nobody else is heard, a softer voice must have the benefit of the doubt.
        is_alone = other == _NOWHERE
        if change > 17 or not happens(random, 0.5 if is_alone else 0.3):
            return first
        silent = np.flatnonzero(~ndimage.maximum_filter1d(first.speaks, _MOVE_HOPS)[int(change * 100) : 1700])
        if len(silent) and happens(random, 0.5):  # in the next pause, where another voice would begin too
            change += silent[0] / 100
        moved_db = random.uniform(-5, 5)
        level_db = random.uniform(-14 if is_alone else -10, 7)
        if happens(random, 0.3):
            dry = self._turns(change + random.uniform(0, 1.5), 20, pauses)
            colour = self._colour()
        elif happens(random, 0.85):
            at_arms_length = random.uniform(ARMS_LENGTH_DB, 10) - direct_db
            moved_db = min(at_arms_length, 0) if happens(random, 0.55) else -random.uniform(0, 11)
            level_db = -random.uniform(3, 20 if is_alone else 13)
            if happens(random, 0.6):  # the mouth no longer faces the microphone
                colour = self._colour()
        least_direct_db = min(direct_db, ARMS_LENGTH_DB if is_alone else max(5, other.direct_db + 4))
        least_level_db = min(0, other.level_db + 3)
        second = self._voice(dry, max(direct_db + moved_db, least_direct_db), colour)
        second = second.scaled(max(level_db, least_level_db))
        hop = int(change * 100)
        share = np.clip((np.arange(LENGTH, dtype=np.float32) - hop * _HOP) / (_MOVE_HOPS * _HOP), 0, 1)
        speaks, directness_db = (np.r_[old[:hop], new[hop:]] for old, new in zip(first[1:], second[1:], strict=True))
        return Voice(first.samples + (second.samples - first.samples) * share, speaks, directness_db)

    def _television(self, start: float, end: float, direct_db: float) -> tuple[Voice, np.ndarray]:
        """Compressed speech from a small loudspeaker, and the music under it."""
        random = self._random
        cut = random.uniform(start + 1, start + 12)
        dry = self._turns(start, min(cut, end), (0.1, 0.4)) + self._turns(cut, end, (0.1, 0.4))
        envelope = np.sqrt(signal.lfilter([0.002], [1, -0.998], np.square(dry))).astype(np.float32)
        dry = dry * np.maximum(envelope, 0.3) ** np.float32(-random.uniform(0, 0.7))
        colour = self._colour() * band(log_uniform(random, 80, 350), random.uniform(5000, 8000), 4, LENGTH)
        music = excerpt(random, self._material.music.draw(random), LENGTH, log_uniform(random, 0.8, 1.25))
        music = _heard(music, self._room.response(direct_db), colour) * amplitude(random.uniform(-30, -5))
        return self._voice(dry, direct_db, colour), music

    def other_voices(self, start: float, end: float, direct_db: float) -> tuple[Voice, np.ndarray]:
        """One talker, two, or a television. The second result is what is no speech in them."""
        random = self._random
        if happens(random, 0.18):
            return self._television(start, end, direct_db)
        pauses = (0.1, 0.5 if happens(random, 0.65) else 5)
        voice = self._voice(self._turns(start, end, pauses), direct_db, self._colour())
        if happens(random, 0.2):
            dry = self._turns(start, end, pauses)
            second = self._voice(dry, direct_db - random.uniform(0, 4), self._colour()).scaled(-random.uniform(0, 5))
            both = voice.samples + second.samples
            voice = Voice(both / active_level(both), voice.speaks | second.speaks, voice.direct_db)
        return voice, np.zeros(LENGTH, np.float32)

    def _one_sound(self, length: int) -> np.ndarray:
        random = self._random
        kind = random.random()
        if kind < 0.42:
            recording = self._material.sounds.draw(random)
            return excerpt(random, recording, length, log_uniform(random, 0.7, 1.35))
        if kind < 0.6:
            return excerpt(random, self._material.music.draw(random), length, log_uniform(random, 0.6, 1.6))
        makers, shares = zip(*SOUNDS.items(), strict=True)
        return makers[random.choice(len(makers), p=shares)](random, length)

    def sounds(self, longest_pause: float) -> np.ndarray:
        """Some seconds each of music, cries, animals, motors and bangs, near or far."""
        random = self._random
        dry = np.zeros(LENGTH, np.float32)
        position = 0 if happens(random, 0.3) else int(RATE * log_uniform(random, 0.1, longest_pause))
        while position < LENGTH - 2 * RATE:
            length = min(int(random.integers(1, 8)), (LENGTH - position) // RATE - 1) * RATE
            sound = self._one_sound(length)
            dry[position : position + length] = sound / active_level(sound) * amplitude(random.normal(0, 4))
            position += length + int(RATE * log_uniform(random, 0.1, longest_pause))
        return _heard(dry, self._room.response(random.uniform(-4, 30)), self._colour())


def _caller_directness(random: Random, has_company: bool) -> float:
    """At the mouth or in a studio, at arm's length, or across the room."""
    ranges = ((11, 30), (4, 13), (-6, 5))
    shares = (0.7, 0.25, 0.05) if has_company else (0.55, 0.2, 0.25)
    return random.uniform(*ranges[random.choice(len(ranges), p=shares)])


def _other_place(random: Random, caller_db: float) -> Place:
    """The less another voice differs from the caller in directness, the more it does in level."""
    if happens(random, 0.06):
        return Place(caller_db - random.uniform(-2, 5), -random.uniform(17, 32))
    direct_db = min(caller_db - random.uniform(4, 9), random.uniform(-7, 10))
    if caller_db - direct_db > 12 and happens(random, 0.12):
        return Place(direct_db, random.uniform(-3, 7))
    return Place(direct_db, -random.uniform(3, 14) if happens(random, 0.88) else -random.uniform(14, 32))


def _automatic_gain(random: Random, noisy: np.ndarray) -> np.ndarray:
    """It falls at once and recovers slowly, so it lifts what is heard in the caller's pauses."""
    levels = 10 * np.log10(np.square(noisy.reshape(-1, _HOP)).mean(axis=1) + 1e-9)
    recovery = log_uniform(random, 0.01, 0.1) * np.arange(_HOPS)
    peaks = np.maximum.accumulate(levels + recovery) - recovery
    lift = np.minimum(peaks.max() - peaks, random.uniform(4, 15)) * random.uniform(0.4, 1)
    return np.repeat(decibels(ndimage.uniform_filter1d(lift, 5)), _HOP)


def _lost_packets(random: Random) -> np.ndarray:
    arrives = np.repeat(random.random(_HOPS // 2) > log_uniform(random, 0.005, 0.05), 2)
    if happens(random, 0.6):
        start = int(random.integers(_HOPS // 2)) if happens(random, 0.5) else 0
        arrives[start : start + int(random.integers(5, 100))] = False
    return np.repeat(arrives, _HOP)


def _through_the_line(random: Random, tracks: np.ndarray) -> tuple[np.ndarray, int]:
    """What a device and a network do to the mixture, which is the first of the `tracks`, and so to its parts."""
    telephone = happens(random, 0.16)
    if telephone or happens(random, 0.12):
        low, high = TELEPHONE_BAND if telephone else (log_uniform(random, 30, 300), random.uniform(3400, 7600))
        response = band(low, high, int(random.choice([6, 12, 60])), LENGTH)
        tracks = np.stack([filtered(track, response) for track in tracks])
    tracks *= np.float32(log_uniform(random, 60, 5000))
    if happens(random, 0.1):
        tracks *= _automatic_gain(random, tracks[0])
    if happens(random, 0.04):
        limit = np.abs(tracks[0]).max() * random.uniform(0.15, 0.7)
        tracks = np.clip(tracks, -limit, limit)
    if happens(random, 0.5 if telephone else 0.05):
        tracks[0] = through_codec(random, tracks[0], telephone)
    if happens(random, 0.06):
        tracks *= _lost_packets(random)
    rate = RATE
    if happens(random, 0.65 if telephone else 0.04):
        rate = int(random.choice([8000, 11025], p=[0.92, 0.08]))
        tracks = np.stack([soxr.resample(track, RATE, rate) for track in tracks])
    if happens(random, 0.7):
        tracks[0] = np.rint(tracks[0])
    return tracks, rate


def _labels(caller: Voice, other: Voice, takeover: int) -> np.ndarray:
    """Until the hop of the `takeover`, the other voice is the nearest."""
    is_early = np.arange(_HOPS) < takeover
    labels = np.zeros((NUM_VOICE_OUTPUTS, _HOPS), np.float32)
    labels[ANY_VOICE] = caller.speaks | other.speaks
    labels[CALLER] = np.where(is_early, other.speaks, caller.speaks)
    labels[OTHER_VOICE] = other.speaks & ~is_early
    labels[DIRECTNESS] = directness(np.where(is_early, other.direct_db, caller.direct_db))
    return labels


class CallMixer:
    """Without `rooms`, every room is synthetic."""

    def __init__(self, material: Material, rooms: Pool | None) -> None:
        self._material = material
        self._rooms = rooms
        self._noises = NoiseMixer(material.speakers, material.noises, rooms, _NOISE_OPTIONS, LENGTH)

    def _background(self, random: Random, snr_db: float) -> np.ndarray:
        """A faint one is plain, which saves the time of mixing."""
        if snr_db > 30 and happens(random, 0.7):
            return unit(synthetic.coloured(random, LENGTH)) / amplitude(snr_db)
        return self._noises.noise(random) / amplitude(snr_db)

    def scene(self, random: Random) -> MixedCall:
        call = _Call(random, self._material, self._rooms)
        kind = random.random()
        has_company = kind < _WITH_OTHER_VOICES
        is_mostly_sounds = kind > 1 - _MOSTLY_SOUNDS
        is_known = happens(random, _KNOWN_CALLER)
        unusual = happens(random, 0.06 if has_company else 0.15)

        is_late = is_mostly_sounds or happens(random, 0.45 if is_known else 0.12)
        start = random.uniform(1, 13) if is_late else log_uniform(random, 0.1, 2) * happens(random, 0.75)
        pauses = (0.1, 10 if is_mostly_sounds or happens(random, 0.2) else 2.5)
        if has_company and not is_late and happens(random, 0.35):  # the caller listens to an answer
            pauses = (3, 12)
        direct_db = _caller_directness(random, has_company)
        place = _other_place(random, direct_db) if has_company else _NOWHERE
        caller = call.caller(start, direct_db, pauses, unusual, place)

        other = Voice(np.zeros(LENGTH, np.float32), np.zeros(_HOPS, bool), caller.direct_db)
        snr_db = random_snr_db(random, unusual)
        rest = np.zeros(LENGTH, np.float32)
        if has_company:
            other_db, level_db = place
            begins = random.uniform(0, 1.5) * happens(random, 0.5) if happens(random, 0.8) else random.uniform(2, 12)
            ends = 20 if happens(random, 0.85) else begins + random.uniform(2, 10)
            other, music = call.other_voices(begins, ends, other_db)
            other = other.scaled(level_db)
            rest += music * amplitude(level_db)
            snr_db = random.uniform(5, 25) if happens(random, 0.35) else random.uniform(25, 60)
            # A voice that is lost in the noise is a part of it.
            other = other._replace(speaks=other.speaks & (level_db + snr_db > -8))
        if is_mostly_sounds:
            rest += call.sounds(1.5) * amplitude(random.uniform(-15, 8))
            snr_db = random.uniform(15, 70)
        elif happens(random, 0.15):
            rest += call.sounds(12) * amplitude(random.uniform(-20, 6))
        rest += self._background(random, snr_db)

        takeover = 0 if is_known else int(np.argmax(caller.speaks))
        is_early = np.arange(LENGTH) < takeover * _HOP
        drift = decibels(wander(random, LENGTH, 2) * random.uniform(0, 1.5))
        near = caller.samples * drift
        voices = near + other.samples
        parts = [voices, np.where(is_early, voices, near)] if has_company else [voices]
        (noisy, *parts), rate = _through_the_line(random, np.stack([voices + rest, *parts]))
        return MixedCall(noisy, parts, rate, _labels(caller, other, takeover), caller.speaks, is_known)
