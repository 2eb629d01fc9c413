import numpy as np
import pytest

from dnakit.asr.scoring import anchors
from dnakit.asr.scoring.wer import ErrorCounts
from dnakit.asr.tuning.causes import judged

WORDS = [first + second for first in ("ba", "ko", "tu", "ne", "zi") for second in ("lo", "mi", "ra", "su", "fe", "du")]


def misheard(words, share, random):
    kinds = random.choice(4, len(words), p=[1 - share, *[share / 3] * 3])
    others = random.choice(WORDS, len(words))
    return [
        w
        for word, kind, other in zip(words, kinds, others, strict=True)
        for w in ([word], [], [other], [word, other])[kind]
    ]


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 1])
def test_long_texts_have_the_errors_of_a_whole_alignment(share):
    random = np.random.default_rng(0)
    said = random.choice(WORDS, 1500).tolist()
    heard = misheard(said, share, random)
    exact = ErrorCounts()
    exact.add(said, heard)
    assert judged(" ".join(said), " ".join(heard), "word").counts.errors == exact.errors
    assert (len(anchors.matching_pieces(said, heard)) > 10) == (share < 1)


def test_a_passage_that_moved_leaves_the_pieces_in_order():
    said = np.random.default_rng(0).choice(WORDS, 900).tolist()
    heard = said[700:] + said[:700]
    pieces = anchors.matching_pieces(said, heard)
    for side, text in enumerate((said, heard)):
        assert [word for piece in pieces for word in text[piece[side]]] == text
    assert judged(" ".join(said), " ".join(heard), "word").counts.errors == 400


def test_readings_are_still_chosen_in_a_long_text():
    passages = [" ".join(row) for row in np.random.default_rng(0).choice(WORDS, (40, 20))]
    assert not judged(
        " don't pay $3.50 ".join(passages), " do not pay three fifty ".join(passages), "word"
    ).counts.errors
