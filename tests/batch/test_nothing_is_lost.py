"""What every command that writes files promises."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.io.audio_output import write_audio

TABLES = {"wav.scp": "m d/m.wav\n", "segments": "a m 0 2\n", "utt2spk": "a ann\n", "text": "a typed by hand\n"}


@pytest.fixture
def data(here, noisy):
    Path("d").mkdir()
    write_audio("d/m.wav", [np.column_stack([noisy[:40000], noisy[3:40003]])], 16000, 2)
    for name, text in TABLES.items():
        Path("d", name).write_text(text)
    Path("in").mkdir()
    for name in "ab":
        write_audio(f"in/{name}.wav", [noisy[8000:40000]], 16000)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "separate-talkers d/m.wav d",
        "find-speech d/m.wav d/",
        "find-speech in/a.wav d/segments",
        "denoise-wav scp:d/wav.scp d",
        "denoise-wav d/m.wav d/m.wav",
        "transcribe --recogniser=pocketsphinx d d/text",
        "compute-fbank-feats scp:d/wav.scp ark:d/m.wav",
    ],
)
def test_no_input_and_no_table_of_the_users_is_replaced(cli, data, command):
    before = contents("d")
    assert cli.run(*command.split()).status == 1
    assert contents("d") == before


def test_our_own_tables_are_replaced_until_someone_edits_them(cli, data):
    for _ in range(2):
        cli("find-speech", "in", "cut/")
    Path("cut/segments").write_text("a-1 a 0 1\n")
    assert "did not write" in cli.fails("find-speech", "in", "cut/")


@pytest.mark.parametrize("command", ["denoise-wav", "separate-talkers"])
def test_a_failed_rerun_leaves_the_earlier_output(cli, data, command):
    cli(command, "in", "out")
    before = contents("out")
    Path("in/b.wav").write_bytes(b"no audio")
    assert cli.run(command, "--dry-mix=0.9", "in", "out").status == 1
    assert {path: data for path, data in contents("out").items() if ".dnakit" not in str(path)} == before


@pytest.mark.parametrize("command", ["denoise-wav", "separate-talkers"])
def test_resuming_keeps_nothing_of_other_settings_and_output_is_no_input(cli, data, command):
    cli(command, "in", "in/out")
    assert "done 0, skipped 0, kept 2" in cli(command, "--resume", "in", "in/out").err
    assert "done 2, skipped 0\n" in cli(command, "--resume", "--preset=neural", "in", "in/out").err


def test_an_early_failure_fails_the_rest_of_a_pipe(shell, data):
    Path("wav.scp").write_text("a in/a.wav\nb missing.wav\n")
    line = "set +o pipefail; dnakit compute-fbank-feats scp:wav.scp ark:- | dnakit add-deltas ark:- ark:out.ark"
    assert shell(line, check=False).returncode == 1 and not Path("out.ark").exists()


def test_only_tables_and_the_command_line_run_commands(cli, data):
    command = "touch ran; cat in/a.wav |"
    Path("best.conf").write_text(f"--playback={command}\n")
    cli.fails("denoise-wav", "--config=best.conf", "in/a.wav", "out.wav")
    cli.fails("denoise-wav", f"--prior={command}", "in/a.wav", "out.wav")
    for function in (dnakit.read_audio, dnakit.load_prior):
        with pytest.raises(dnakit.DnakitError):
            function(command)
    assert not Path("ran").exists()
    cli("denoise-wav", command, "out.wav")
    assert Path("ran").exists()


def test_both_parties_of_a_call_are_read(here, speech):
    call = np.column_stack([np.pad(speech[:32000], (0, 32000)), np.pad(speech[:32000], (32000, 0))])
    write_audio("call.wav", [call], 16000, 2)
    np.testing.assert_allclose(dnakit.read_audio("call.wav")[0], call.mean(axis=1), atol=1)


def test_a_data_dir_names_the_channel_that_was_heard(cli, here, speech, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    heard = np.column_stack([speech[::-1][:48000], speech[:48000]])
    write_audio("m.wav", [heard], 16000, 2)
    cli("find-speech", "--playback-channels=0", "m.wav", "cut/")
    cli("denoise-wav", "--dry-mix=1", "scp:cut/wav.scp", "copy")
    np.testing.assert_allclose(soundfile.read("copy/m.wav", dtype="int16")[0], heard[:, 1], atol=1)


def test_a_loaded_state_goes_on_in_a_stream(noisy):
    stream, resumed = (dnakit.create_audio_denoiser(16000) for _ in range(2))
    stream.process(noisy[:24000])
    resumed.load_state(stream.save_state())
    expected = np.concatenate([stream.process(noisy[24000:32000]), stream.flush()])
    np.testing.assert_array_equal(np.concatenate([*resumed.stream([noisy[24000:32000]])]), expected)


def test_output_does_not_clip(cli, here, speech):
    loud = np.clip(speech[:48000] * 30, -32768, 32767)
    write_audio("loud.wav", [loud], 16000)
    cli("denoise-wav", "--preset=classic", "loud.wav", "out.wav")
    unclipped = dnakit.denoise_audio(dnakit.read_audio("loud.wav")[0], 16000, preset="classic")
    assert np.abs(unclipped).max() > 32768
    written = dnakit.read_audio("out.wav")[0]
    np.testing.assert_allclose(written, unclipped * (written @ unclipped) / (unclipped @ unclipped), atol=1.5)
