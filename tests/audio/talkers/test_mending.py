"""A diariser's names for the turns that the array found."""

import pytest

from dnakit.audio.talkers.mending import mended
from dnakit.audio.talkers.turns import Turn, joined


def turns(text):
    return [
        Turn(talker, float(start), float(end)) for talker, start, end in map(str.split, filter(None, text.split(",")))
    ]


@pytest.mark.parametrize(
    ("guide", "found", "expected"),
    [
        pytest.param("a 1 6,b 6 9", "2 0 6,1 4 10", "a 0 6,b 4 10", id="edges and an overlap"),
        pytest.param("a 0 9,b 10 19,b 20 22", "1 0 9,2 10 19,1 20 22", "a 0 9,b 10 19,a 20 22", id="a wrong label"),
        pytest.param(
            "a 0 9,a 10 13,a 15 19", "1 0 9,2 10 13,1 15 19", "a 0 9,a-2 10 13,a 15 19", id="one name for two"
        ),
        pytest.param("a 0 9,a 20 25", "1 0 9,2 20 25", "a 0 9,a 20 25", id="a new seat"),
        pytest.param("a 0 9", "1 0 9,2 10 12,3 13 15", "a 0 9,unnamed 10 12,unnamed-2 13 15", id="missed voices"),
        pytest.param("a 0 9,b 9 12", "1 0 12,1 20 25", "a 0 9,b 9 12,a 20 25", id="two in line"),
        pytest.param("a 0 9,a 20 22,b 30 31", "1 0 9", "a 0 9,a 20 22,b 30 31", id="not heard"),
        pytest.param("a 0 9", "", "a 0 9", id="nobody heard"),
        pytest.param("a 0 9", "1 0 9,1 900 909", "a 0 9,a 900 909", id="a guide that stops early"),
        pytest.param(
            "a 0 9,b 10 19,b 400 409,a 410 419",
            "1 0 9,2 10 19,1 400 409,2 410 419",
            "a 0 9,b 10 19,b 400 409,a 410 419",
            id="seats are swapped",
        ),
    ],
)
def test_mending(guide, found, expected):
    assert joined(mended(turns(guide), turns(found)), 0) == sorted(turns(expected))
