"""Folders, tables and data dirs: nothing is passed over, jobs change nothing, and a run can be resumed."""

import multiprocessing
import os
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.batch import feature_tables as feats
from dnakit.batch import workers
from dnakit.batch.audio_file import WavDenoiser
from dnakit.batch.output_folder import LEDGER
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir

ROOT = Path(__file__).parents[2]


@pytest.fixture
def data(here, noisy):
    (here / "d").mkdir()
    for number, key in enumerate("abcd"):
        write_audio(f"{key}.flac", [noisy[16000 * number :][:24000]], 16000, subtype="PCM_24")
    tables = {
        "wav.scp": "a a.flac\nb cat b.flac |\nc c.flac\nd d.flac\n",
        "segments": "s1-a a 0.2 1\ns1-c c 0 1\ns2-a a 1 1.4\ns2-b b 0 1\ns2-d d 0 1\n",
        "utt2spk": "s1-a s1\ns1-c s1\ns2-a s2\ns2-b s2\ns2-d s2\n",
        "utt2lang": "s1-a en\ns1-c en\ns2-a fr\ns2-b fr\ns2-d fr\n",
        "cmvn.scp": "s1 x\ns2 y\n",
    }
    for name, text in tables.items():
        (here / "d" / name).write_text(text)
    return DataDir.read("d")


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in Path(folder).rglob("*.wav")
        if ".dnakit-staged" not in path.parts
    }


def test_every_file_of_a_folder_is_denoised_or_named(cli, here, noisy):
    for folder in ("in", "elsewhere"):
        (here / folder).mkdir()
    for name in ("in/take.wav", "in/take.mp3", "in/b.w64", "in/no suffix", "elsewhere/c.flac", "in/.hidden.wav"):
        write_audio(name, [noisy[16000:24000]], 16000)
    (here / "in/linked").symlink_to("../elsewhere")
    (here / "in/notes.txt").write_text("words")
    (here / "in/memo.m4a").write_bytes(bytes(100))
    outcome = cli.run("denoise-wav", "in", "out")
    assert outcome.status == 1 and "1 of 6 files failed" in outcome.err
    assert all(name in outcome.err for name in ("memo.m4a", "notes.txt", ".hidden.wav", "take.mp3.wav"))
    assert sorted(os.listdir("out")) == [LEDGER, "b.wav", "linked", "no suffix.wav", "take.mp3.wav", "take.wav"]
    cli("denoise-wav", "in/take.wav", "new/")
    assert (here / "new/take.wav").read_bytes() == (here / "out/take.wav").read_bytes()


def test_a_data_dir_gives_a_data_dir_whatever_the_jobs(cli, shell, data):
    assert "cmvn.scp" in cli("denoise-wav", "--bits=16", "d", "one").err
    result = DataDir.read("one")
    assert (result.segments, result.utt2spk) == (data.segments, data.utt2spk)
    assert set(result.tables) == {"wav.scp", "utt2lang"}
    assert soundfile.info(result.tables["wav.scp"]["b"]).subtype == "PCM_16"
    shell(f"dnakit denoise-wav --bits=16 --nj=2 d two; '{ROOT}/steps/denoise_wav.sh' --nj 2 d three")
    assert contents("one") == contents("two")
    three = DataDir.read("three")
    assert three.segments == data.segments
    assert [Path(path).read_bytes() for _, path in sorted(three.tables["wav.scp"].items())] == [
        content for _, content in sorted(contents("one").items())
    ]


def test_wav_archives_pass_through_a_pipe_in_the_order_of_segments(cli, shell, data, here):
    cut = "dnakit extract-segments scp:d/wav.scp d/segments ark:-"
    shell(f"{cut} | tee cut.ark | dnakit denoise-wav --nj=2 ark:- ark:- | dnakit compute-mfcc-feats ark:- ark:piped")
    cli("denoise-wav", "ark:cut.ark", "folder")
    cli("compute-mfcc-feats", "scp:folder/wav.scp", "ark:direct")
    assert [key for key, _ in dnakit.read_matrices("ark:piped")] == list(data.segments)
    assert (here / "piped").read_bytes() == (here / "direct").read_bytes()


def test_resuming_keeps_only_what_the_interrupted_run_made(cli, data, here, monkeypatch):
    cli("denoise-wav", "scp:d/wav.scp", "expected")
    cli("denoise-wav", "--dry-mix=0.5", "scp:d/wav.scp", "out")
    earlier = contents("out")
    denoise, started = WavDenoiser.write, []

    def interrupted_once(self, *arguments):
        started.append(arguments[0].name)
        if len(started) == 3:
            raise KeyboardInterrupt
        return denoise(self, *arguments)

    monkeypatch.setattr(WavDenoiser, "write", interrupted_once)
    assert cli.run("denoise-wav", "scp:d/wav.scp", "out").status == 130
    assert contents("out") == earlier
    assert "kept 2 from before" in cli("denoise-wav", "--resume", "scp:d/wav.scp", "out").err
    assert started[3:] == ["c.flac", "d.flac"] and contents("out") == contents("expected")
    assert sorted(os.listdir("out")) == sorted(os.listdir("expected"))
    assert "kept 4 from before" in cli("denoise-wav", "--resume", "scp:d/wav.scp", "out").err


@pytest.fixture
def archive(here, noisy_mel, monkeypatch):
    monkeypatch.setattr(feats, "_LEAST_FRAMES", 150)
    with dnakit.MatrixWriter("ark:in.ark") as writer:
        for number in range(9):
            writer.write(f"u{number}", noisy_mel[100 * number :][: 100 * (number != 4)])
    (here / "utt2spk").write_text("".join(f"u{number} {speaker}\n" for number, speaker in enumerate("aabbbacca")))
    return ["denoise-feats", "--sample-frequency=16000", "ark:in.ark"]


@pytest.mark.parametrize("speakers", [[], ["--utt2spk=ark:utt2spk"]])
def test_features_do_not_depend_on_the_jobs(cli, here, archive, speakers):
    for jobs in (1, 2):
        cli(*archive, *speakers, f"--nj={jobs}", f"--write-snr=ark:snr{jobs}", f"ark:out{jobs}")
    for name in ("out", "snr"):
        assert (here / f"{name}1").read_bytes() == (here / f"{name}2").read_bytes()


def test_resuming_features(cli, here, archive, monkeypatch):
    cli(*archive, "--utt2spk=ark:utt2spk", "ark:expected")
    compute, keys = feats._Work._compute, []

    def interrupted_once(self, task):
        keys.append(task.entries[0].key)
        if len(keys) == 3:
            raise KeyboardInterrupt
        return compute(self, task)

    monkeypatch.setattr(feats._Work, "_compute", interrupted_once)
    statuses = [cli.run(*archive, "--utt2spk=ark:utt2spk", "--resume", "ark:out").status for _ in range(2)]
    assert statuses == [130, 0] and keys.count("u0") == 1
    assert (here / "out").read_bytes() == (here / "expected").read_bytes()
    assert not list(here.glob("*resume"))


def test_a_recording_that_is_all_taken_away_draws_a_warning(cli, here, noisy):
    write_audio("hiss.wav", [np.random.default_rng(0).normal(0, 500, 64000)], 16000)
    write_audio("talk.wav", [noisy[:64000]], 16000)
    assert "hiss.wav: the output is" in cli("denoise-wav", "--preset=classic", "hiss.wav", "out.wav").err
    assert not cli("denoise-wav", "--preset=classic", "talk.wav", "out.wav").err


@pytest.mark.parametrize("table", ["scp:wav.scp", "ark:wav.ark"])
def test_resuming_notices_a_key_that_points_to_other_audio(cli, here, noisy, table):
    for number, name in enumerate("abc"):
        write_audio(f"{name}.wav", [noisy[16000 : 20000 + 1000 * number]], 16000)

    def run(second):
        (here / "wav.scp").write_text(f"one a.wav\ntwo {second}\n")
        entries = (b"one ", (here / "a.wav").read_bytes(), b"two ", (here / second).read_bytes())
        (here / "wav.ark").write_bytes(b"".join(entries))
        return cli("denoise-wav", "--resume", table, "out").err

    run("b.wav")
    assert "done 1, skipped 0, kept 1" in run("c.wav") and soundfile.info("out/two.wav").frames == 6000
    assert "kept 2" in run("c.wav")
    (here / "b.wav").replace("c.wav")  # older than the output
    assert "kept 1" in run("c.wav") and soundfile.info("out/two.wav").frames == 5000


def test_spawned_workers_give_the_output_and_the_log_of_forked_ones(cli, here, data, monkeypatch):
    write_audio("long.wav", [np.zeros(8000)], 16000)
    (here / "long.wav").write_bytes((here / "long.wav").read_bytes() + bytes(4000))
    (here / "wav.scp").write_text("a a.flac\nb long.wav\n")
    forked = cli("denoise-wav", "--nj=2", "scp:wav.scp", "forked").err
    spawn = multiprocessing.get_context("spawn")
    monkeypatch.setattr(multiprocessing, "get_context", lambda _: spawn)
    assert cli("denoise-wav", "--nj=2", "scp:wav.scp", "spawned").err == forked
    assert "dnakit denoise-wav: long.wav: the header counts" in forked and contents("spawned") == contents("forked")


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch, caplog):
    pool = Mock()
    monkeypatch.setattr(workers, "sys", Mock(platform="win32"))
    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    workers.Workers(abs, 100)
    assert pool.call_args.args[0] == 61 and "Windows allows 61" in caplog.text


def replace_with_the_same_size_and_date(name, samples):
    before = os.stat(name)
    write_audio(name, [samples], 16000)
    os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_the_default_has_nothing_to_warn_of(cli, here, noisy):
    write_audio("talk.wav", [noisy[:32000]], 16000)
    assert not cli("denoise-wav", "talk.wav", "out.wav").err


@pytest.mark.parametrize(
    "entry", ["a b.wav", "cat 'a b.wav' |", "cat a*.wav |", "bash fetch.sh |", "dd status=none 'if=a b.wav' |", None]
)
def test_resuming_keeps_a_recordings_output_and_never_anothers(cli, here, noisy, entry):
    (here / "fetch.sh").write_text("cat 'a b.wav'")
    (here / "wav.scp").write_text(f"out {entry}\n")
    (here / "in").mkdir()
    (here / "in/out.wav").symlink_to("../a b.wav")
    command = "denoise-wav", "--resume", "--dry-mix=1", "scp:wav.scp" if entry else "in", "out"
    write_audio("a b.wav", [noisy[:8000]], 16000)
    cli(*command)
    assert "kept 1" in cli(*command).err
    replace_with_the_same_size_and_date("a b.wav", noisy[8000:16000])
    assert "kept" not in cli(*command).err
    np.testing.assert_array_equal(dnakit.read_audio("out/out.wav")[0], noisy[8000:16000])


@pytest.mark.parametrize("has_ledger", [True, False])
def test_a_file_that_takes_over_an_outputs_name_is_denoised(cli, here, noisy, has_ledger):
    (here / "in").mkdir()
    write_audio("talk.wav", [noisy[:5000]], 16000)
    write_audio("in/talk.mp3", [noisy[:9000]], 16000)
    cli("denoise-wav", "in", "out")
    if not has_ledger:
        (here / "out" / LEDGER).unlink()
        time.sleep(0.02)  # for a file system's clock to move on
    (here / "talk.wav").rename("in/talk.wav")
    cli("denoise-wav", "--resume", "in", "out")
    assert soundfile.info("out/talk.wav").frames == 5000
