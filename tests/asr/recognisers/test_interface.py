"""Reading what recognisers print, and telling one recogniser from another."""

import json
import os

import pytest

from dnakit.asr.recognisers.interface import make_recogniser
from dnakit.asr.recognisers.printed import transcript_in
from dnakit.errors import DnakitError


@pytest.mark.parametrize(
    "printed",
    [
        "turn left",
        json.dumps({"language": "en", "confidence": 0.9, "text": "turn left"}, indent=2),
        'LOG (loading)\n{"partial": "tur"}\n{"result": [{"word": "turn"}], "text": "turn"}\n{"text": "left"}\n',
        json.dumps({"result": {"language": "en"}, "transcription": [{"text": " turn"}, {"text": " left"}]}),
        json.dumps({"results": [{"alternatives": [{"transcript": "turn left"}, {"transcript": "torn loft"}]}]}),
        "[00:00.000 --> 00:01.000]  turn\n[00:01.000 --> 00:02.000]  \x1b[32mleft\x1b[0m\n",
        "1\n00:00:00,000 --> 00:00:01,000\nturn\n\n2\n00:00:01,000 --> 00:00:02,000\nleft\n",
        "WEBVTT\n\n00:00.000 --> 00:01.000\nturn left\n",
    ],
)
def test_the_transcript_is_found(printed):
    assert transcript_in(printed).split() == ["turn", "left"]


@pytest.mark.parametrize(
    "nothing",
    [
        {"language": "en", "model": "base", "segments": []},
        {"text": None, "language": "en"},
        {"id": "a", "results": [{"alternatives": []}]},
        {"RecognitionStatus": "NoMatch", "Offset": 0},
    ],
)
def test_json_that_holds_no_words_gives_none(nothing):
    assert transcript_in(json.dumps(nothing)) == ""


def test_an_empty_field_does_not_hide_a_full_one():
    assert transcript_in(json.dumps({"text": "", "segments": [{"text": "left"}]})) == "left"


def test_a_function_is_known_by_its_version_alone():
    assert [make_recogniser(max, 1, version=name).identity() for name in ("", "2")] == ["", "function 2"]
    with pytest.raises(DnakitError, match="is for a function"):
        make_recogniser("cat {wav}", 1, version="2")


@pytest.mark.parametrize("line", ["cat model {wav}", "cat --model=model/weights {wav}"])
def test_a_command_is_known_by_the_files_that_it_names(here, line):
    (here / "model").mkdir()
    (here / "model/weights").write_text("old")
    before = make_recogniser(line, 1).identity()
    assert make_recogniser(line, 1).identity() == before
    (here / "model/weights").write_text("new")
    os.utime(here / "model/weights", ns=(0, 0))
    assert make_recogniser(line, 1).identity() != before


def test_pocketsphinx_runs_as_it_comes():
    pocketsphinx = pytest.importorskip("pocketsphinx")
    from dnakit.asr.recognisers.sphinx import Sphinx

    assert Sphinx()._decoder.config["remove_noise"] is pocketsphinx.Decoder(loglevel="FATAL").config["remove_noise"]
