"""`dnakit tune`, with recognisers whose taste is known."""

import base64
import io
import re
import sys
from itertools import cycle

import numpy as np
import pytest
import soundfile
from toy_enhancer import write_toy

import dnakit
from dnakit.asr.tuning.causes import judged
from dnakit.asr.tuning.search import Run, SettingScore, TuneOptions, Tuning, run_trials
from dnakit.asr.tuning.trials import Trial
from dnakit.io.audio_output import write_audio
from dnakit.recipes.report.tuning import tuning_page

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
    assert result.chosen in ("balanced", "classic") and "Denoising helps" in result.verdict
    assert result.scores[0].wer == 95 and result.scores[-1].high < 0


def test_the_report_says_what_went_wrong_and_for_whom(data, here):
    (here / "d/utt2spk").write_text("".join(f"u{number} {'<b>ann' if number < 8 else 'bob'}\n" for number in range(10)))
    (here / "d/text").write_text(
        "".join(f"u{number} {WORDS if number < 8 else WORDS + ' <i>six'}\n" for number in range(10))
    )
    # Words that every file gets would pass for a status line.
    extras = cycle(["a <script> b", "c <b> d"])
    run = run_trials("d", lambda samples, rate: f"{next(extras)} {WORDS}", TuneOptions())
    assert "Most errors are insertions" in run.result.verdict
    page = tuning_page(run, offline=True)
    assert "<td>none</td><td>9.9</td><td>1.0</td><td>0.0</td>" in page
    assert "<td>&lt;b&gt;ann</td><td>160</td><td>10.0</td>" in page
    assert "<td>bob</td><td>42</td><td>14.3</td>" in page
    assert sorted(re.findall("<h3>(.*?)</h3>", page)[:2]) == ["u8", "u9"]
    assert page.count("a &lt;script&gt; b one") + page.count("c &lt;b&gt; d one") == 10
    assert not re.search("<(script|b|i)>", page)


def test_too_few_words(data):
    result = dnakit.tune("d", likes_quiet_pauses, minutes=0.05)
    assert result.chosen == "none" and "Too few words" in result.verdict


def test_without_a_gain_the_config_leaves_the_audio_alone_and_a_rerun_keeps_its_work(cli, here, data):
    command = ["tune", f"--recogniser='{sys.executable}' asr.py {{scp}} fail-once", "d", "best.conf"]
    assert "exit status 1: out of memory" in cli.fails(*command)
    assert not (here / "best.conf").exists()
    assert "Nothing is clearly better" in cli(*command).out
    assert len((here / "calls").read_text().split()) == 60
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


@pytest.fixture
def sentences(here, noisy):
    """Writes a data dir whose files tell their number by their length. Returns what a faultless recogniser says."""

    def write(texts, channels=1):
        for number in range(len(texts)):
            samples = noisy[16000 : 19200 + 160 * number]
            write_audio(f"u{number}.wav", [np.outer(samples, np.eye(channels)[-1])], 16000, channels)
        (here / "wav.scp").write_text("".join(f"u{number} u{number}.wav\n" for number in range(len(texts))))
        (here / "text").write_text("".join(f"u{number} {text}\n" for number, text in enumerate(texts)), "utf-8")
        return lambda samples, rate: texts[(len(samples) - 3200) // 160]

    return write


def test_a_script_without_spaces_is_scored_by_characters(sentences, caplog):
    sentences(["我们 明天 去 北京 看 3 位 朋友"])
    caplog.set_level("INFO", "dnakit")
    result = dnakit.tune(".", lambda samples, rate: "我们明天去背京看三位朋友。")
    assert result.scores[0].wer == pytest.approx(100 / 12) and "CER" in result.table()
    assert "scored by characters" in caplog.text
    assert dnakit.tune(".", lambda samples, rate: "我们明天去背京看三位朋友。", unit="word").scores[0].wer == 100
    sentences(["the cat"])
    assert dnakit.tune(".", lambda samples, rate: "The cut.", unit="character").scores[0].wer == pytest.approx(100 / 6)


def test_the_recogniser_hears_the_second_channel(sentences, caplog):
    sentences(["hello"], channels=2)
    caplog.set_level("INFO", "dnakit")
    result = dnakit.tune(".", lambda samples, rate: "hello" if samples.std() > 1 else "")
    assert [score.wer for score in result.scores] == [0] * 6 and "several channels" in caplog.text


@pytest.mark.parametrize("status", ["Loaded model.", "Done in {} ms"])
def test_status_lines_give_no_verdict(sentences, caplog, status):
    texts = ["open the window now", "turn left here please", "call my sister today"]
    recognise = sentences(texts)
    caplog.set_level("WARNING", "dnakit")
    dnakit.tune(".", recognise)
    assert not caplog.text
    with pytest.raises(dnakit.DnakitError, match=r"no verdict: .* for nearly every file"):
        dnakit.tune(".", lambda samples, rate: f"{status.format(len(samples))}\n{recognise(samples, rate)}")


def test_status_lines_in_a_table_are_left_out(cli, here, sentences):
    sentences(["yes"])
    (here / "asr.sh").write_text("""echo INFO loading; echo 'u0 {"text": "Yes."}'; echo INFO done""")
    outcome = cli("tune", "--recogniser=sh asr.sh {scp}", ".", "best.conf")
    assert "none: WER 0.0" in outcome.err and "INFO loading" in outcome.err


def test_kept_transcripts_serve_the_same_version_of_a_function_alone(sentences, here):
    sentences(["good morning"])
    kept = []
    for text in ("good morning", "could warning", "good morning"):
        result = dnakit.tune(".", lambda samples, rate, text=text: text, work_dir="work", recogniser_version=text)
        assert result.scores[0].wer == (0 if text == "good morning" else 100)
        kept.append(len(list(here.glob("work/*"))))
    assert kept == [6, 12, 12]


def test_nothing_is_kept_for_a_function_with_no_version(sentences, here, caplog):
    sentences(["yes"])
    assert dnakit.tune(".", lambda samples, rate: "yes", work_dir="work").scores[0].wer == 0
    assert not (here / "work").exists() and "nothing is kept" in caplog.text


def test_the_report_plays_what_was_scored(noisy):
    trial = Trial(16000, np.column_stack([noisy[:32000], np.roll(noisy[:32000], 3)]))
    rows = (SettingScore("none", 50, 0, 0), SettingScore("beamform-neural", 10, -50, -30))
    hearings = {name: {"a": judged("one", "one", "word")} for name in ("none", "beamform-neural")}
    run = Run(Tuning("beamform-neural", {}, "", rows), {"a": trial}, {"a": "s"}, {"a": "one"}, hearings)
    page = tuning_page(run, offline=True)
    data = re.search(r'denoised</figcaption><audio controls src="[^,]*,([^"]*)', page)[1]
    played = soundfile.read(io.BytesIO(base64.b64decode(data)))[0]
    scored = dnakit.denoise_audio(trial.channels, 16000, beamform=True, preset="neural")
    assert np.corrcoef(played, scored)[0, 1] > 0.99999


def test_an_enhancer_is_tried_and_reaches_the_config(cli, data, here):
    toy = write_toy("Toy.onnx", first=3, last=3)
    levels = [soundfile.read(path, dtype="int16")[0].std() for path in here.glob("*.wav")]

    def likes_it_loud(samples, rate):
        return WORDS if samples.std() > 1.1 * max(levels) else "one"

    result = dnakit.tune("d", likes_it_loud, enhancer=toy)
    assert result.chosen.startswith("blend-") and result.options["enhancer"] == str(here / "Toy.onnx")
    assert f"--enhancer={here}/Toy.onnx" in result.table()
    cli("tune", f"--recogniser={sys.executable} asr.py {{scp}}", f"--enhancer={toy}", "d", "best.conf")
    assert "blend-neural" in (here / "best.conf.html").read_text()
    assert "missing.onnx: cannot read" in cli.fails("tune", "--recogniser=x {wav}", "--enhancer=missing.onnx", "d", "c")
