import csv
import math
from html.parser import HTMLParser

import numpy as np
import pytest

from dnakit.asr.scoring.scores import Result, Score, error_reduction, summarise
from dnakit.io.csv_files import write_csv
from dnakit.recipes.experiment.scoring import Claim, Claims, compare_systems, read_results
from dnakit.recipes.report.page import report_page


def test_compute_wer_prints_kaldis_lines(cli, golden):
    assert cli("compute-wer", "--text", "ark:ref.txt", "ark:hyp.txt").out == (golden / "wer.txt").read_text()


def test_missing_hypotheses_and_empty_transcripts(cli, here):
    (here / "ref").write_text("a x y\nb\nc z\n")
    (here / "hyp").write_text("b extra\na x y\n")
    assert "hyp: no hypothesis for key 'c'" in cli.fails("compute-wer", "ark:ref", "ark:hyp")
    assert cli("compute-wer", "--mode=present", "ark:ref", "ark,p:hyp").out == (
        "%WER 50.00 [ 1 / 2, 1 ins, 0 del, 0 sub ] [PARTIAL]\n"
        "%SER 50.00 [ 1 / 2 ]\nScored 2 sentences, 1 not present in hyp.\n"
    )
    assert "[ 2 / 3, 1 ins, 1 del, 0 sub ]" in cli("compute-wer", "--mode=all", "ark:ref", "ark:hyp").out
    (here / "ref").write_text("")
    assert "ref: no entries" in cli.fails("compute-wer", "ark:ref", "ark:hyp")


def scores(system, rate, noise="car"):
    draws = np.random.default_rng(0).random((400, 5))
    return [Score(system, noise, 5.0, f"u{i}", 5, int((row < rate).sum())) for i, row in enumerate(draws)]


def test_intervals_have_the_binomial_width():
    (result,) = summarise(scores("a", 0.2))
    assert result.wer_low < result.wer < result.wer_high
    assert result.wer_high - result.wer_low == pytest.approx(2 * 196 * math.sqrt(0.16 / 2000), rel=0.15)


def test_reductions_are_paired_and_give_verdicts():
    assert error_reduction(scores("a", 0.2), scores("b", 0.2))[2:] == (0, 0, 0)
    gain = error_reduction(scores("a", 0.1), scores("b", 0.2))
    assert 40 < gain.low < gain.percent < gain.high < 60
    pairs = ("ab", "ba", "aa", "ax")
    table = compare_systems(
        scores("a", 0.1) + scores("b", 0.2), Claims(claims=[Claim(system=s, baseline=b) for s, b in pairs])
    )
    assert [row[2] for row in table[1:]] == ["holds", "fails", "undecided"]


def test_a_claim_may_demand_a_least_gain():
    claims = Claims(claims=[Claim(system="a", baseline="b", margin=-least) for least in (30, 50, 70)])
    table = compare_systems(scores("a", 0.1) + scores("b", 0.2), claims)
    assert [row[2] for row in table[1:]] == ["holds", "undecided", "fails"]


@pytest.mark.parametrize("name", ["=1+1", "@x", "-2", "'quoted", "<script>alert(1)</script>", "$\\bad{$"])
def test_users_text_stays_text(here, name):
    results = summarise(scores("a", 0.2, noise=name))
    write_csv("results.csv", Result._fields, results)
    with open("results.csv") as file:
        assert next(csv.DictReader(file))["noise"][0] not in "=+-@"
    assert read_results("results.csv")[0].noise == name

    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(report_page(name, {"": results}, []))
    assert "script" not in tags
    assert texts.count(name) == 2
