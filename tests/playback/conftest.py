import numpy as np
import pytest
from echo_scenes import RATE

from dnakit.io.audio import resample

PROMPT = (
    "Thank you for calling. Your parcel left our depot this morning, and should reach you between two and four. "
    "To choose another day, or to leave it with a neighbour, just say so now. Otherwise we wish you a pleasant week."
)
ANSWER = "No, wait, nobody will be home on Friday, so please bring it round to the bakery beside the old church."


def _said(synthesiser, text, voice, pitch, lead):
    samples = resample(synthesiser.say(text, voice, 165, pitch), synthesiser.rate, RATE)
    return np.pad(0.3 * samples, (lead, 10 * RATE))[: 10 * RATE].astype(np.float32)


@pytest.fixture(scope="session")
def prompt(synthesiser):
    """Ten seconds of a synthetic voice."""
    return _said(synthesiser, PROMPT, "en-us+f3", 60, RATE // 5)


@pytest.fixture(scope="session")
def answer(synthesiser):
    """Another, from the fourth second on."""
    return _said(synthesiser, ANSWER, "en", 35, 4 * RATE)
