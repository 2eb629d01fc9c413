"""Synthetic echo for the tests of playback."""

import numpy as np
from scipy.signal import fftconvolve

RATE = 16000


def late(samples, count):
    """By a negative count, early."""
    padded = np.pad(samples, (max(count, 0), max(-count, 0)))
    return padded[max(-count, 0) :][: len(samples)]


def echo_of(playback, delay, seed=0, drive=0.5, rate=RATE):
    """Through a loudspeaker that clips softly, and a room. It is about as loud as the playback."""
    time = np.arange(rate // 8) / rate
    response = np.random.default_rng(seed).normal(0, 3 / np.sqrt(rate), len(time)) * np.exp(-time / 0.02)
    response[0] = 1
    level = playback.std() / drive
    return late(fftconvolve(level * np.tanh(playback / level), response)[: len(playback)], delay).astype(np.float32)


def hiss(length, seed=0):
    return np.random.default_rng(seed).normal(0, 3, length).astype(np.float32)


def decibels(samples, reference):
    return 10 * np.log10(np.var(samples) / np.var(reference) + 1e-12)
