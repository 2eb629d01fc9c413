"""A faultless recogniser scores no errors, however it writes; a wrong one still does."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnakit.asr.scoring.spelling import plain_words, spelt_alike
from dnakit.asr.scoring.wer import ErrorCounts

SAME = [
    ("Mr. O\u2019Neil, it's 42!", "MISTER O'NEIL IT'S FORTY-TWO"),
    ("In 1905, the 21st.", "in nineteen oh five the twenty first"),
    ("1,105 or 2024", "one thousand a hundred and five or twenty twenty four"),
    ("between 100 and 200, or 1,500", "between a hundred and two hundred or fifteen hundred"),
    ("2005 and 2005", "two thousand and five and twenty oh five"),
    ("$3.50 is 2.5%", "three dollars fifty is two point five percent"),
    ("That is $3.50.", "that is three dollars and fifty cents"),
    ("$5 million, £1.5bn or $20k", "five million dollars one and a half billion pounds or twenty thousand dollars"),
    ("$0.99, $1 and a $5 bill", "ninety nine cents a dollar and a five dollar bill"),
    ("20 € or £2.05", "twenty euros or two pounds five pence"),
    ("-5°C, 0.25 and 1½ km", "minus five degrees celsius point two five and one and a half kilometres"),
    ("3/4 of 5-10", "three quarters of five to ten"),
    ("We left on March 9.", "we left on march ninth"),
    ("Mar. 9, 2021", "march the ninth twenty twenty one"),
    ("on 9 March 1990", "on the ninth of march nineteen ninety"),
    ("the 4th of July", "the fourth of july"),
    ("2024-03-09 or 12/25/2020", "march ninth twenty twenty four or december twenty fifth twenty twenty"),
    ("at 3:30 p.m. or 7am", "at three thirty p m or seven a m"),
    ("3:00, 3:05, 10:45 and 15:30", "three o'clock three oh five quarter to eleven and half past three"),
    ("the 1980s and '90s, the 2000s", "the nineteen eighties and nineties the two thousands"),
    ("her 101st", "her one hundred and first"),
    ("George III", "george the third"),
    ("It's gone, it's late and I can't; we'd won't", "it has gone it is late and i cannot we would will not"),
    ("I am gonna, do not", "i'm going to don't"),
    ("call 412 007 [music]", "call four one two double oh seven <unk>"),
    ("Größe, NAÏVE", "grösse naïve"),
    ("2024年有105人", "二零二四 年 有 一百 零 五 人"),
]


def errors(reference, hypothesis):
    counts = ErrorCounts()
    counts.add(*spelt_alike(reference, hypothesis, "auto"))
    return counts.errors


@pytest.mark.parametrize(("written", "spoken"), SAME)
def test_spelling_is_no_error(written, spoken):
    assert errors(spoken, written) == errors(written, spoken) == errors(written, written) == 0


@pytest.mark.parametrize(
    ("written", "spoken", "count"),
    [
        ("43", "forty two", 1),
        ("$5 million", "five billion dollars", 1),
        ("March 9", "march tenth", 1),
        ("3:30", "three forty", 1),
        ("1 2 3 4", "one two five four", 1),
        ("he can", "he can't", 1),
        ("", "forty two", 2),
    ],
)
def test_a_mistake_stays_one(written, spoken, count):
    assert errors(spoken, written) == count


@given(st.text("0123456789$€%.,:/- 'stmap¼年", max_size=16))
def test_any_text_is_like_itself(text):
    assert errors(text, text) == 0 and plain_words(text, like=plain_words(text)) == plain_words(text)


def test_compute_wer_counts_words_unless_told(cli, here):
    (here / "ref").write_text("a 我们 去 new york\n", "utf-8")
    (here / "hyp").write_text("a 我门去 new york\n", "utf-8")
    for unit, start in (("word", "%WER 50.00 [ 2 / 4"), ("auto", "%CER 20.00 [ 1 / 5"), ("character", "%CER 10.00")):
        assert cli("compute-wer", f"--unit={unit}", "ark:ref", "ark:hyp").out.startswith(start)
    assert cli("compute-wer", "ark:ref", "ark:hyp").out.startswith("%WER 50.00")


@pytest.mark.parametrize(
    ("one", "other", "are_alike"),
    [
        ("iyi istanbul \u0131sparta", "\u0130yi, \u0130stanbul, Isparta.", True),
        ("\u0131rmak k\u0131y\u0131s\u0131", "IRMAK KIYISI", True),
        ("k\u0131r", "kir", False),
        ("\u03bf\u03b4\u03cc\u03c2", "\u039f\u0394\u039f\u03a3", True),
        ("don't co\u00adoperate", "Don\u02bct cooperate", True),
    ],
)
def test_capitals_count_in_no_language(one, other, are_alike):
    for pair in ((one, other), (other, one)):
        said, heard = spelt_alike(*pair)
        assert (said == heard) == are_alike
