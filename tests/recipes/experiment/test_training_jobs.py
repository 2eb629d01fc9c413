import os
import sys
from pathlib import Path

import pytest

import dnakit
from dnakit.io.arpa import read_arpa
from dnakit.io.lexicons import read_lexicon
from dnakit.recipes.corpus.pronunciations import english_lexicon


@pytest.fixture
def data(here, clean_mel):
    """Any transcript will do, since only sameness is tested."""
    folder, keys = here / "my data", [f"u{number:02d}" for number in range(12)]
    folder.mkdir()
    with dnakit.MatrixWriter("ark,scp:feats.ark,feats.scp") as writer:
        for number, key in enumerate(keys):
            writer.write(key, clean_mel[90 * number : 90 * number + 150])
    (here / "feats.scp").rename(folder / "feats.scp")
    (folder / "utt2spk").write_text("".join(f"{key} s\n" for key in keys))
    words = ["ONE TWO", "NINE ONE", "TWO FIVE"]
    (folder / "text").write_text("".join(f"{key} {words[number % 3]}\n" for number, key in enumerate(keys)))
    return folder


def test_the_model_does_not_depend_on_the_jobs(cli, data, here, monkeypatch):
    monkeypatch.setattr("dnakit.asr.hmm.blocks.BLOCK_FRAMES", 300)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    cli("make-lexicon", "lexicon.txt", data / "text")
    common = "train-hmm", "--lexicon=lexicon.txt", "--states-per-unit=2", "--first-iters=1", "--num-mixtures=1"
    cli(*common, data, "mono")
    options = "--align-with=mono", "--lda-dim=8", "--tied-states=22", "--frames-per-state=10", "--fmpe-iters=1"
    cli(*common, *options, "--fmpe-gaussians=4", data, "here")
    cli(*common, *options, "--fmpe-gaussians=4", "--cmd=dnakit run-jobs", "--nj=2", data, "in jobs")
    assert (here / "in jobs/log/differentiate_fmpe.2.log").exists()
    assert (here / "in jobs/final.mdl").read_bytes() == (here / "here/final.mdl").read_bytes()
    assert not list(here.glob("*/scratch*"))
    assert "has fMPE already" in cli.fails("train-hmm", "--continue-from=here", "--fmpe-iters=1", data, "again")
    assert "another number of states" in cli.fails(*common, "--states-per-unit=3", "--align-with=mono", data, "other")
    assert "flat_start" in cli.fails(*common, "--cmd=false", data, "failing")
    cli("train-hmm", "--continue-from=here", "--atoms-per-band=4", data, "small")
    assert cli("describe-hmm", "small").out.splitlines()[2].split("|")[2].strip() == "22"


def test_a_closed_vocabulary_takes_no_counts(cli, data, here):
    (here / "other").write_text("a TWO TEN TEN TEN ONE\n")
    cli("train-lm", "--order=3", "--vocabulary=other", data / "text", "lm.arpa")
    model = read_arpa("lm.arpa")
    assert model.vocabulary == {"ONE", "TWO", "TEN"}
    assert [ngram for ngram in model.weights if "TEN" in ngram] == [("TEN",)]
    assert model.weights["TEN",] < model.weights["ONE",] - 2


def test_pronunciations_are_cmudicts_or_an_announced_guess(cli, here):
    (here / "text").write_text("a THE WINDOWISH\n")
    assert "'WINDOWISH', are not in CMUdict" in cli("make-lexicon", "lexicon.txt", "text").err
    expected = {"THE": [["DH", "AH"], ["DH", "IY"]], "WINDOWISH": [["W", "IH", "N", "D", "OW", "W", "IH", "SH"]]}
    assert read_lexicon("lexicon.txt") == expected
    with pytest.raises(dnakit.DnakitError, match="'语音'"):
        english_lexicon(["语音"])
