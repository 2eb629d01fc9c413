"""A detector tells a faint voice from the caller by its level. A tone stands for certain speech."""

import numpy as np
import pytest

from dnakit.audio.activity.faint import FaintVoices

HOP = 160


def heard(*turns):
    """The share of each turn that counts as speech. A turn has its dBFS and its seconds, and a pause follows it."""
    voices = FaintVoices(HOP)
    settled, spans = [], []
    frames = 0
    for level, seconds in turns:
        length = round(100 * seconds)
        spans.append(slice(frames, frames + length))
        voices.hear(32768 * 10 ** (level / 20) * np.resize([1.0, -1.0], length * HOP))
        voices.hear(np.zeros(50 * HOP))
        settled += voices.process([1.0] * length + [0.0] * 50)
        frames += length + 50
    assert len(settled) == frames
    return [np.mean(settled[span]) for span in spans]


@pytest.mark.parametrize("caller", [-15, -25, -40])
def test_a_faint_voice_is_no_speech_however_long_it_talks(caller):
    assert heard((caller, 2), (caller - 24, 60), (caller, 1)) == [1, 0, 1]


def test_a_loud_syllable_does_not_let_the_rest_of_a_faint_voice_in():
    assert heard((-20, 2), (-39, 0.3), (-42, 5))[2] == 0


def test_a_caller_who_grows_softer_is_still_heard():
    assert heard((-20, 2), (-36, 4), (-44, 4)) == [1, 1, 1]


def test_a_shout_drowns_no_ordinary_voice():
    assert heard((-3, 2), (-32, 2)) == [1, 1]


def test_a_faint_first_voice_counts_only_if_no_caller_follows():
    assert heard((-55, 3)) == [1]
    assert heard((-55, 0.5), (-20, 2)) == [0, 1]
