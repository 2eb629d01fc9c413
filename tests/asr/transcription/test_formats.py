"""Cues, and the files that hold them. Subtitles are read back by other people's parsers."""

import html
import json
from pathlib import Path

import numpy as np
import pytest
import srt
import webvtt

from dnakit import Cue
from dnakit.asr.transcription.cues import TimedTurn, cues_of
from dnakit.asr.transcription.formats import WRITERS, read_cues

CUES = [
    Cue(0.5, 2.25, "Ann <b>&", "Is 1 < 2 --> <i>true</i> & {\\an8} so?", 1),
    Cue(1.0, 3.0, "Bob", "Yes.", 2),
    Cue(3599.9996, 3602.0, "Ann <b>&", "Très bien, and a second line follows since this is long.", 1),
]


def test_webvtt(here):
    Path("a.vtt").write_text(WRITERS["vtt"](CUES), "utf-8")
    captions = webvtt.read("a.vtt")
    assert [(caption.start, caption.end) for caption in captions][::2] == [
        ("00:00:00.500", "00:00:02.250"),
        ("01:00:00.000", "01:00:02.000"),
    ]
    assert [html.unescape(caption.voice) for caption in captions] == [cue.talker for cue in CUES]
    assert [html.unescape(caption.text).replace("\n", " ") for caption in captions] == [cue.text for cue in CUES]


def test_subrip_holds_no_markup():
    subtitles = list(srt.parse(WRITERS["srt"](CUES)))
    assert [subtitle.start.total_seconds() for subtitle in subtitles] == [0.5, 1, 3600]
    assert subtitles[1].content == "[Bob] Yes."
    assert not set("<>{}") & set(subtitles[0].content) and "true" in subtitles[0].content


def test_plain_text_keeps_a_turn_together():
    assert WRITERS["txt"](CUES).splitlines() == [f"[Ann <b>&] {CUES[0].text} {CUES[2].text}", "[Bob] Yes."]


def test_json_of_version_1():
    stored = Path(__file__).parents[2] / "stored/v1_cues.json"
    assert read_cues(stored) == CUES
    assert json.loads(WRITERS["json"](CUES)) == json.loads(stored.read_bytes())


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("word", ["word, ", "longer ", "字"])
def test_cues_are_short_and_keep_every_word(seed, word):
    random = np.random.default_rng(seed)
    seconds = random.uniform(0.1, 30)
    text = (word * random.integers(1, 120)).strip()
    cues = cues_of([TimedTurn.of(Cue(5, 5 + seconds, "", text), random.normal(size=round(100 * seconds)), 100)])
    assert "".join(cue.text for cue in cues).replace(" ", "") == text.replace(" ", "")
    assert all(len(cue.text) <= 84 and 5 <= cue.start < cue.end < cue.start + 7.01 for cue in cues)


def test_a_cue_waits_for_its_speech():
    samples = np.random.default_rng(0).normal(size=12000) * np.repeat([1, 0, 1], 4000)
    first, second = cues_of([TimedTurn.of(Cue(0, 12, "", "One two three four. Five six seven eight"), samples, 1000)])
    assert first.text == "One two three four." and second.start == pytest.approx(8, abs=0.1)


def spoken(talker, start, end):
    """At 15 characters a second."""
    samples = np.random.default_rng(0).normal(size=round(1000 * (end - start)))
    return TimedTurn.of(Cue(start, end, talker, "word " * round(3 * (end - start))), samples, 1000)


@pytest.mark.parametrize("overlap", [0.5, 2, 3, 4.5])
@pytest.mark.parametrize("seconds", [5.5, 11, 16])
def test_a_turn_reads_in_one_piece_when_the_next_talker_cuts_in(seconds, overlap):
    turns = [spoken("ann", 0, seconds), spoken("bob", seconds - overlap, seconds + 6)]
    cues = cues_of(turns)
    assert [cue.turn for cue in cues] == sorted(cue.turn for cue in cues)
    assert " ".join(cue.text for cue in cues) == " ".join(timed.turn.text for timed in turns)
    assert all(len(cue.text) <= 76 and cue.end - cue.start <= 7 for cue in cues)


def test_an_interjection_stands_at_its_time():
    talkers = [cue.talker for cue in cues_of([spoken("ann", 0, 20), spoken("bob", 8, 9)])]
    assert talkers[0] == talkers[-1] == "ann" and "bob" in talkers
