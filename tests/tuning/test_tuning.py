"""`dnakit tune`, with recognisers whose taste is known."""

import sys

import numpy as np
import pytest

import dnakit
from dnakit.evaluate.spelling import plain_words
from dnakit.io.audio_output import write_audio

WORDS = " ".join(["one two three four five"] * 4)
SCRIPT = f"""
import sys
for line in open(sys.argv[1]):
    key = line.split()[0]
    print(key, "{WORDS.upper()}.", flush=True)
    print(key, file=open("calls", "a"))
    if len(sys.argv) > 2 and len(open("calls").readlines()) == 3:
        sys.exit("out of memory")
"""


@pytest.fixture
def data(here, noisy):
    (here / "d").mkdir()
    for number in range(10):
        write_audio(f"{number} $(x).wav", [noisy[8000 + 50 * number :][:16000]], 16000)
    (here / "d/wav.scp").write_text("".join(f"u{number} {number} $(x).wav\n" for number in range(10)))
    (here / "d/text").write_text("".join(f"u{number} {WORDS}\n" for number in range(10)))
    (here / "asr.py").write_text(SCRIPT)


def likes_quiet_pauses(samples, rate):
    return WORDS if samples[2000:6000].std() < 0.15 * samples[-4000:].std() else "one"


def test_a_setting_that_helps_is_chosen(data):
    result = dnakit.tune("d", likes_quiet_pauses)
    assert result.chosen in ("medium", "classic") and "Denoising helps" in result.verdict
    assert result.rungs[0].wer == 95 and result.rungs[-1].high < 0


def test_too_few_words(data):
    result = dnakit.tune("d", likes_quiet_pauses, minutes=0.05)
    assert result.chosen == "none" and "Too few words" in result.verdict


def test_without_a_gain_the_config_leaves_the_audio_alone_and_a_rerun_keeps_its_work(cli, here, data):
    command = ["tune", f"--recogniser='{sys.executable}' asr.py {{scp}} fail-once", "d", "best.conf"]
    assert "exit status 1: out of memory" in cli.fails(*command)
    assert not (here / "best.conf").exists()
    assert "Nothing is clearly better" in cli(*command).out
    assert len((here / "calls").read_text().split()) == 50
    cli("denoise-wav", "--config=best.conf", "0 $(x).wav", "out.wav")
    assert (here / "out.wav").read_bytes() == (here / "0 $(x).wav").read_bytes()
    assert (here / "best.conf.html").read_text().count("<audio") == 6


def test_without_text_the_clean_transcript_is_the_reference(cli, here, data):
    (here / "d/text").unlink()
    (here / "noises").mkdir()
    write_audio("noises/hiss.wav", [np.random.default_rng(0).normal(0, 100, 32000)], 16000)
    assert "--noise-dir" in cli.fails("tune", "--recogniser=echo {wav}", "d", "c")
    outcome = cli("tune", "--recogniser=sh -c 'test -s \"$0\" && echo yes' {wav}", "--noise-dir=noises", "d", "c")
    assert "recogniser's own transcript" in outcome.err and "10 words in 10 utterances" in outcome.out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sh -c 'sleep 60' {wav}", "did not finish in 0.3 s"),
        ("no-such-program {wav}", "cannot run"),
        ("true {scp}", "printed no 'key words' line"),
        ("cat {wav} | wc", "needs a shell"),
        ("whisper", "either {wav} or {scp}"),
    ],
)
def test_a_failing_recogniser_is_one_clear_error(cli, data, command, cause):
    assert cause in cli.fails("tune", f"--recogniser={command}", "--timeout=0.3", "d", "c")


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("Mr. O\u2019Neil, it's 42!", "MISTER O'NEIL IT'S FORTY-TWO"),
        ("In 1905, the 21st.", "in nineteen oh five the twenty first"),
        ("1,105 or 2024", "one thousand a hundred and five or twenty twenty four"),
        ("$3.50 is 2.5%", "three dollars fifty is two point five percent"),
        ("call 412 007 [music]", "call four one two oh oh seven <unk>"),
        ("Größe, NAÏVE", "grösse naïve"),
    ],
)
def test_spelling_is_no_error(written, spoken):
    assert plain_words(written, like=spoken) == plain_words(spoken, like=written)


def test_another_number_is_an_error():
    assert plain_words("43", like="forty two") == ["forty", "three"]
