import numpy as np
import pytest
from scipy.signal import fftconvolve

RATE = 16000
SEATS = {"ann": [0, 3, 6, 9], "bob": [9, 6, 3, 0], "cy": [4, 4, 4, 4]}


def _at_seat(samples, seat):
    """(n, 4): the direct sound, and a synthetic tail."""
    responses = np.random.default_rng(SEATS[seat][0]).normal(0, 0.015, (1600, 4))
    responses *= np.exp(-np.arange(1600) / 400)[:, None]
    responses[:20] = 0
    responses[SEATS[seat], range(4)] = 1
    return fftconvolve(samples[:, None], responses, axes=0)[: len(samples)]


@pytest.fixture(scope="session")
def seated(speech):
    """From turns to what four microphones hear, and each talker's part of it."""
    voice = np.tile(speech[8000:104000], 8)

    def mix(turns, seconds):
        images = {seat: np.zeros((seconds * RATE, 4), np.float32) for seat, _, _ in turns}
        for number, (seat, start, end) in enumerate(turns):
            said = voice[number * 23000 :][: round((end - start) * RATE)]
            images[seat][round(start * RATE) :][: len(said)] += _at_seat(said, seat)
        hiss = np.random.default_rng(0).normal(0, 0.03 * voice.std(), (seconds * RATE, 4))
        return (sum(images.values()) + hiss).astype(np.float32), images

    return mix


@pytest.fixture(scope="session")
def turns():
    return [("ann", 0.5, 6.0), ("bob", 3.5, 9.5), ("ann", 9.0, 12.0)]


@pytest.fixture(scope="session")
def meeting(seated, turns):
    return seated(turns, 13)
