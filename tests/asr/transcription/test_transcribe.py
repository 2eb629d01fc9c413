"""`dnakit transcribe`, with a recogniser that tells the length of what it hears."""

import json
from pathlib import Path

import numpy as np
import pytest
from echo_scenes import RATE, echo_of, hiss

import dnakit
from dnakit.asr.recognisers import interface
from dnakit.asr.transcription.formats import read_cues
from dnakit.asr.transcription.models import load_model
from dnakit.io.audio_output import write_audio


class Counter:
    def identity(self):
        return "counter"

    def transcribe(self, samples):
        return f"About {round(len(samples) / RATE)} seconds."


@pytest.fixture(autouse=True)
def counter(monkeypatch):
    monkeypatch.setitem(interface.BUILT_IN, "moonshine", Counter)
    monkeypatch.setenv("DNAKIT_MOONSHINE", "anywhere")
    load_model.cache_clear()
    yield
    load_model.cache_clear()


@pytest.fixture
def call(here, prompt, answer):
    """A question, its answer and the next question, with each party on a channel."""
    samples = np.column_stack([hiss(9 * RATE, seed) for seed in range(2)])
    samples[8000:48000, 0] += prompt[3200:43200]
    samples[52000:68000, 1] += answer[64000:80000]
    samples[72000:120000, 0] += prompt[60000:108000]
    write_audio("call.wav", [samples], RATE, 2)
    return samples


@pytest.mark.parametrize("suffix", ["vtt", "srt", "json", "txt"])
def test_a_call_becomes_three_cues(cli, call, suffix):
    [line] = (line for line in cli("transcribe", "call.wav", f"call.{suffix}").err.splitlines() if "recognised" in line)
    assert "separated 2 talkers" in line
    assert [cue.talker for cue in read_cues(f"call.{suffix}")] == ["Talker 1", "Talker 2", "Talker 1"]


def test_one_channel_has_no_names_unless_an_rttm_gives_them(cli, call):
    write_audio("mono.wav", [call.sum(axis=1)], RATE)
    cues = json.loads(cli("transcribe", "--format=json", "mono.wav", "-").out)["cues"]
    assert cues and {cue["talker"] for cue in cues} == {None}
    Path("m.rttm").write_text("SPEAKER mono 1 0.4 2.7 <NA> <NA> ann <NA> <NA>\n")
    lines = cli("transcribe", "--rttm=m.rttm", "mono.wav", "-").out.splitlines()
    assert lines[0] == "[ann] About 3 seconds." and lines[1].startswith("[unnamed] ")


@pytest.mark.parametrize(("pause", "turns"), [(0.7, 1), (1.6, 2)])
def test_a_breath_does_not_part_a_sentence(prompt, pause, turns):
    phrase = prompt[3200:43200]
    speech = np.concatenate([np.zeros(RATE), phrase, np.zeros(round(pause * RATE)), phrase, np.zeros(RATE)])
    assert dnakit.transcribe(speech + hiss(len(speech)), RATE)[-1].turn == turns


def test_keeping_the_nearest_voice_is_the_same_for_a_call_that_was_saved_as_stereo(call):
    mono = call.sum(axis=1)
    stereo = np.column_stack([mono, mono])
    found, expected = (dnakit.transcribe(samples, RATE, keep="nearest") for samples in (stereo, mono))
    assert [cue.text for cue in found] == [cue.text for cue in expected] != []
    assert [cue.start for cue in found] == pytest.approx([cue.start for cue in expected], abs=0.05)


@pytest.mark.parametrize("one_voice", [{"keep": "nearest"}, {"beamform": True, "steer": False}])
def test_one_voice_comes_from_the_channels_that_are_named(call, one_voice):
    pair = np.column_stack([call[:, 0], hiss(len(call))])
    assert dnakit.transcribe(pair, RATE, use_channels=[0], **one_voice)
    assert not dnakit.transcribe(pair, RATE, use_channels=[1], **one_voice)


def test_an_option_for_cutting_is_not_ignored_in_silence(cli, call):
    assert "--min-pause has no effect" in cli("transcribe", "--min-pause=2", "call.wav", "-").err


def test_a_count_of_talkers_for_one_channel_is_not_ignored_in_silence(cli, call):
    write_audio("mono.wav", [call.sum(axis=1)], RATE)
    assert "--num-talkers has no effect" in cli("transcribe", "--num-talkers=2", "mono.wav", "-").err
    assert "no effect" not in cli("transcribe", "--num-talkers=2", "call.wav", "-").err


def test_the_function_takes_the_playback_out(prompt, answer):
    heard = echo_of(prompt, 1600) + answer * (np.arange(len(answer)) < 7 * RATE) + hiss(len(prompt))
    cues = dnakit.transcribe(heard, RATE, playback=prompt)
    assert 3.5 < cues[0].start < 4.3 and cues[-1].end < 8


def test_a_folder_is_mirrored_and_resumed(cli, call):
    Path("in/sub").mkdir(parents=True)
    Path("call.wav").rename("in/sub/call.wav")
    cli("transcribe", "--format=vtt", "in", "out")
    assert len(read_cues("out/sub/call.vtt")) == 3
    assert "kept 1" in cli("transcribe", "--resume", "--format=vtt", "in", "out").err


def test_separated_utterances_go_to_subtitles_or_to_a_table(cli, call):
    cli("separate-talkers", "call.wav", "separated")
    cli("transcribe", "separated", "call.srt")
    assert [cue.talker for cue in read_cues("call.srt")] == ["Talker 1", "Talker 2", "Talker 1"]
    assert [line.split("-")[1] for line in cli("transcribe", "separated", "-").out.splitlines()] == ["1", "1", "2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("call.wav call.doc", "expected the suffix"),
        ("--format=srt call.wav call.vtt", "contradicts"),
        ("--recogniser=whisper call.wav call.vtt", "hf:MODEL"),
        ("call.wav nowhere/call.vtt", "folder does not exist"),
        ("--format=txt call.wav call.wav", "overwrite the input"),
    ],
)
def test_what_cannot_work_is_refused(cli, call, arguments, cause):
    assert cause in cli.fails("transcribe", *arguments.split())


def test_compute_wer_reads_transcripts_as_tune_would(cli, here):
    Path("text").write_text("call TWENTY ONE CATS AND A DOG\n")
    Path("said.txt").write_text("Twenty-one cats,\nand a dog!\n")
    Path("call.vtt").write_text("WEBVTT\n\n00:00.000 --> 00:01.000\n<v Ann>21 cats, and a frog.\n")
    for reference in ("ark:text", "said.txt"):
        assert "[ 1 / " in cli("compute-wer", reference, "call.vtt").out
    Path("hyp.txt").write_text("call Twenty one cats and a dog.\n")
    outcome = cli("compute-wer", "text", "hyp.txt")
    assert "%WER 100" in outcome.out and "--normalise" in outcome.err
    assert "%WER 0.00" in cli("compute-wer", "--normalise=true", "text", "hyp.txt").out


def test_compute_wer_scores_subtitles_by_talker_and_as_they_read(cli, here):
    Path("d").mkdir()
    tables = {"wav.scp": "m m.wav", "segments": "a m 2 3\nb m 0 2", "utt2spk": "a ann\nb bob", "text": "a YES\nb READY"}
    for name, text in tables.items():
        Path("d", name).write_text(text)
    Path("m.srt").write_text("1\n00:00:00,000 --> 00:00:03,000\n[Talker 1] Ready? Yes.\n")
    attributed, read, names = cli("compute-wer", "--ref-data=d", "ark:d/text", "m.srt").out.splitlines()
    assert attributed.startswith("%cpWER 100") and read.startswith("%WER 0.00") and "0 of 1" in names
