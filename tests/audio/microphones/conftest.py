import numpy as np
import pytest
from scipy.signal import fftconvolve


def in_a_room(samples, delays, seed):
    """(n, microphones): the direct sound after these delays, and a synthetic tail."""
    responses = np.random.default_rng(seed).normal(0, 0.015, (1600, len(delays)))
    responses *= np.exp(-np.arange(1600) / 400)[:, None]
    responses[:20] = 0
    responses[delays, range(len(delays))] = 1
    return fftconvolve(samples[:, None], responses, axes=0)[: len(samples)]


@pytest.fixture(scope="session")
def room():
    return in_a_room


@pytest.fixture(scope="session")
def talker(speech):
    """Six seconds at four microphones."""
    return in_a_room(speech[8000:104000], [0, 2, 4, 6], 1)


@pytest.fixture(scope="session")
def din(talker):
    """A noise from the other side, and each microphone's own hiss."""
    random = np.random.default_rng(2)
    noise = in_a_room(random.normal(size=len(talker)), [9, 6, 3, 0], 3) + random.normal(0, 0.05, talker.shape)
    return noise * 0.6 * talker.std()
