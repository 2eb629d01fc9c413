"""Reading what recognisers print, and telling one recogniser from another."""

import json
import os
from functools import partial

import numpy as np
import pytest

from dnakit.recognisers.identity import function_digest
from dnakit.recognisers.interface import make_recogniser
from dnakit.recognisers.printed import transcript_in

SETTINGS = {"beam": 1}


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


def test_a_function_is_known_by_all_that_it_refers_to(here, monkeypatch):
    class Model:
        def __init__(self, weight):
            self.weights = np.full(3, weight)

        def __call__(self, samples, rate):
            return str(self.weights)

    def closure(text):
        return lambda samples, rate: text

    different = [closure("a"), closure("b"), Model(1), Model(2), Model(1).__call__, partial(max, 1), partial(max, 2)]
    digests = list(map(function_digest, different))
    assert all(digests) and len(set(digests)) == len(different)
    assert function_digest(Model(1)) == digests[2]

    def recognise(samples, rate):
        return open("model.bin").read() * SETTINGS["beam"]

    seen = [function_digest(recognise)]
    monkeypatch.setitem(SETTINGS, "beam", 2)
    seen.append(function_digest(recognise))
    (here / "model.bin").write_text("retrained")
    assert len({*seen, function_digest(recognise)}) == 3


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
    from dnakit.recognisers.sphinx import Sphinx

    assert Sphinx()._decoder.config["remove_noise"] is pocketsphinx.Decoder(loglevel="FATAL").config["remove_noise"]
