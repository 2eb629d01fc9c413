import ctypes.util
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from echo_scenes import RATE, decibels, echo_of, hiss

import dnakit
from dnakit.io.datadir import DataDir
from dnakit.lab.peers import cancellers

QUICK = "--refine=false", "--dry-mix=1"
LENGTH = 3 * RATE


def write(name, samples, rate=RATE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, samples / 32768, rate)


def is_cancelled(name):
    return soundfile.read(name, dtype="int16")[0][RATE:].std() < 60


@pytest.fixture
def corpus(here, prompt):
    """Two recordings of echo alone. Their playbacks differ from them in rate, channels, length and format."""
    first, second = prompt[:LENGTH], prompt[LENGTH : 2 * LENGTH]
    write("mics/a.wav", echo_of(first, 900) + hiss(LENGTH))
    write("mics/b.wav", echo_of(second, 2000) + hiss(LENGTH))
    write("played/a.flac", soxr.resample(np.column_stack([prompt, prompt]), RATE, 44100), 44100)
    write("played/b.wav", second[:-2000])
    Path("data").mkdir()
    Path("data/wav.scp").write_text("a mics/a.wav\nb mics/b.wav\n")
    Path("played.scp").write_text("b played/b.wav\na cat played/a.flac |\n")


@pytest.mark.parametrize("playback", ["played/a.flac", "played"])
def test_a_file(cli, corpus, playback):
    log = cli("denoise-wav", "--preset=neural", f"--playback={playback}", "mics/a.wav", "out.wav").err
    assert is_cancelled("out.wav")
    assert soundfile.info("out.wav").frames == LENGTH
    assert "mics/a.wav: took out the playback's echo, with a delay of 56 ms" in log
    assert "warning" not in log


@pytest.mark.parametrize(
    ("source", "playback", "folder"),
    [("mics", "played", "out"), ("scp:data/wav.scp", "scp:played.scp", "out"), ("data", "played.scp", "out/wav")],
)
def test_many_recordings_find_their_playback_by_key(cli, corpus, source, playback, folder):
    cli("denoise-wav", *QUICK, f"--playback={playback}", source, "out")
    assert is_cancelled(f"{folder}/a.wav")
    assert is_cancelled(f"{folder}/b.wav")


def test_resuming_notices_another_playback(cli, corpus, prompt):
    command = "denoise-wav", *QUICK, "--playback=played", "--resume", "mics", "out"
    cli(*command, "--nj=2")
    assert "kept 2" in cli(*command).err
    write("played/b.wav", prompt[-LENGTH:])
    assert "done 1, skipped 0, kept 1" in cli(*command).err
    assert not is_cancelled("out/b.wav")


def test_a_missing_or_doubtful_playback_is_an_error(cli, corpus, prompt):
    Path("played/b.wav").rename("played/a.wav")
    outcome = cli.run("denoise-wav", *QUICK, "--playback=played", "mics", "out")
    assert outcome.status == 1
    assert "played: it has no playback for 'b'" in outcome.err
    assert "both played/a.flac and played/a.wav could be the playback for 'a'" in outcome.err
    write("wide.wav", np.zeros((100, 6)))
    for playback, target, message in [
        ("absent.wav", "out.wav", "absent.wav"),
        ("wide.wav", "out.wav", "wide.wav: the playback has 6 channels"),
        ("played/a.wav", "played/a.wav", "overwrite"),
        ("ark:played.ark", "out.wav", "not an archive"),
    ]:
        assert message in cli.fails("denoise-wav", *QUICK, f"--playback={playback}", "mics/a.wav", target)
    assert not Path("out.wav").exists()


def test_raw_channels_with_the_playback_among_them(shell, here, prompt):
    played = prompt[:LENGTH]
    channels = np.column_stack([*(echo_of(played, 400 + n, n) + hiss(LENGTH, n) for n in range(2)), played])
    Path("in.raw").write_bytes(channels.astype("<i2").tobytes())
    done = shell("dnakit denoise-wav --raw --channels=3 --beamform --playback-channels=2 - - <in.raw >out.raw")
    output = np.fromfile("out.raw", "<i2")
    assert len(output) == LENGTH
    assert decibels(output[RATE:], played[RATE:]) < -30
    assert "found the playback's echo, with a delay of 25 ms" in done.stderr


def test_segments_follow_their_channel_when_the_playback_goes(cli, here, prompt):
    write("a.wav", np.column_stack([prompt, hiss(len(prompt)), hiss(len(prompt), 1)])[:RATE])
    Path("data").mkdir()
    Path("data/wav.scp").write_text("a a.wav\n")
    Path("data/segments").write_text("u a 0 1 2\n")
    cli("denoise-wav", *QUICK, "--playback-channels=0", "data", "out")
    assert DataDir.read("out").segment("u").channel == 1
    assert "is the playback" in cli.fails("denoise-wav", *QUICK, "--playback-channels=2", "data", "other")


def test_plot_shows_it(cli, corpus):
    cli("plot", "--playback=played/a.flac", "mics/a.wav", "out.html")
    assert "less the echo" in Path("out.html").read_text()


def test_separate_talkers_takes_it(cli, corpus):
    Path("who.rttm").write_text("SPEAKER a 1 1.0 2.0 <NA> <NA> x <NA> <NA>\n")
    cli("separate-talkers", *QUICK, "--playback=played", "--rttm=who.rttm", "mics/a.wav", "out")
    [path] = DataDir.read("out").table("wav.scp").values()
    assert is_cancelled(path)


def test_a_network_serves_only_its_own_purpose(cli, corpus):
    data = Path(dnakit.__file__).parent / "data"
    files = "--playback=played", "mics/a.wav", "out.wav"
    cli("denoise-wav", *QUICK, f"--echo-network={data}/echo_stream.refiner", *files)
    assert "not trained with" in cli.fails("denoise-wav", f"--echo-network={data}/stream_v2.refiner", *files)
    assert "belongs in echo-network" in cli.fails("denoise-wav", f"--refiner={data}/echo_stream.refiner", *files)


@pytest.mark.parametrize("way", ["playback", "playback_channels"])
def test_tune_takes_it(here, prompt, way):
    played = prompt[: 2 * RATE]
    heard = echo_of(played, 700) + hiss(len(played))
    write("mic.wav", heard if way == "playback" else np.column_stack([heard, played]))
    write("played.wav", played)
    Path("data").mkdir()
    Path("data/wav.scp").write_text("".join(f"u{n} mic.wav\n" for n in range(10)))
    Path("data/text").write_text("".join(f"u{n} {'yes ' * 20}\n" for n in range(10)))

    def recogniser(samples, rate):
        return "yes " * 20 + ("yes" if samples.std() > 100 else "")

    result = dnakit.tune("data", recogniser, **{way: "played.wav" if way == "playback" else "1"})
    assert {score.name: score.wer for score in result.scores if score.wer} == {"none": 5}
    assert "echo-only" in result.table()
    assert ("Pass --playback" in result.verdict) == (way == "playback")
    assert result.options.get("playback_channels") == (None if way == "playback" else (1,))


@pytest.mark.parametrize(("peer", "suppress"), [("aec3", False), ("speex", False), ("speex", True)])
def test_a_peer_cancels_and_keeps_the_time(prompt, answer, peer, suppress):
    if peer == "aec3":
        pytest.importorskip("livekit.rtc")
    elif not ctypes.util.find_library("speexdsp"):
        pytest.skip("needs libspeexdsp1")
    playback = prompt * (np.arange(len(prompt)) < 4 * RATE - 4000)
    echo = echo_of(playback, 3000, drive=0.05)
    options = cancellers.EchoPeerOptions(peer=peer, suppress=suppress)
    output = cancellers.cancel_with_peer(echo + answer + hiss(len(echo)), playback, options)
    assert decibels(output[2 * RATE : 4 * RATE], echo[2 * RATE : 4 * RATE]) < -8
    assert cancellers.delay_of(np.pad(output, (100, 0))[: len(answer)], answer) == pytest.approx(100, abs=3)


def test_mixing_and_scoring(cli, here, prompt, answer):
    for device in "abc":
        write(f"echoes/{device}_mic.wav", echo_of(prompt, 500)[: 4 * RATE] * 0.3)
        write(f"echoes/{device}_lpb.wav", prompt[: 5 * RATE])
    write("said.wav", answer[4 * RATE : 6 * RATE])
    Path("speech").mkdir()
    Path("speech/wav.scp").write_text("u said.wav\nv said.wav\n")
    Path("speech/text").write_text("u no wait\nv no wait\n")
    cli("mix-playback", "--words=4", "echoes", "speech", "mixed")
    mixed = DataDir.read("mixed")
    assert mixed.utterances == ["echo_alone-0000", "echo_alone-0001", "real_-10_dB-0001", "real_0_dB-0000"]
    loud, faint = (dnakit.read_audio(mixed.table("clean.scp")[key])[0] for key in mixed.utterances[:1:-1])
    assert decibels(faint, loud) == pytest.approx(-10, abs=0.1)

    Path("system/asr/parts").mkdir(parents=True)
    hypotheses = "thank you", "calling", "no", "no wait"
    Path("system/asr/parts/1").write_text("".join(map("{} {}\n".format, mixed.utterances, hypotheses)))
    row = cli("score-playback", "mixed", "asr", "system").out.strip().splitlines()[-1]
    assert row.replace("|", " ").split() == ["system", "25.0", "0.0", "50.0", "3"]
