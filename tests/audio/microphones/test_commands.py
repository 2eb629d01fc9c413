"""`denoise-wav --beamform` and `join-channels`, as users run them."""

import base64
import io
import re

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.io.audio_output import to_int16, write_audio


@pytest.fixture
def heard(here, talker, din):
    samples = to_int16(0.5 * (talker + din)[:40000, :2])
    (here / "in").mkdir()
    soundfile.write("in/pair.wav", samples, 16000)
    soundfile.write("in/one.wav", samples[:, 0], 16000)
    return samples


def read(name):
    return soundfile.read(name, dtype="int16")[0]


def test_a_folder_and_resuming_it(cli, heard):
    assert "one channel" in cli("denoise-wav", "--beamform", "--nj=2", "in", "out").err
    np.testing.assert_allclose(read("out/pair.wav"), dnakit.denoise_audio(heard, 16000, beamform=True), atol=1)
    np.testing.assert_allclose(read("out/one.wav"), dnakit.denoise_audio(heard[:, 0], 16000), atol=1)
    assert "kept 2" in cli("denoise-wav", "--beamform", "--resume", "in", "out").err
    assert "in/pair.wav: no channel 5" in cli.fails(
        "denoise-wav", "--beamform", "--use-channels=0,5", "in/pair.wav", "x.wav"
    )


def test_raw_pcm(cli, here, heard):
    (here / "in.raw").write_bytes(np.c_[heard[::-1, 0], heard].tobytes())
    cli("denoise-wav", "--beamform", "--raw", "--channels=3", "--use-channels=1,2", "in.raw", "out.raw")
    expected = dnakit.denoise_audio(heard, 16000, beamform=True, offline=False)
    np.testing.assert_allclose(np.fromfile("out.raw", "<i2"), expected, atol=1.5)


def test_plot_shows_the_reference_microphone_beside_what_all_give(cli, here, heard):
    cli("plot", "--beamform", "--reference-channel=1", "in/pair.wav", "page.html")
    players = re.findall(r'(\w+)</figcaption><audio controls src="[^,]*,([^"]*)', (here / "page.html").read_text())
    played = {name: read(io.BytesIO(base64.b64decode(data))) for name, data in players}
    expected = {
        "noisy": heard[:, 1],
        "denoised": dnakit.denoise_audio(heard[:, 1], 16000),
        "beamformed": dnakit.denoise_audio(heard, 16000, beamform=True, reference_channel=1),
    }
    assert list(played) == list(expected)
    for name, samples in expected.items():
        assert np.corrcoef(played[name], samples)[0, 1] > 0.9999
    assert "in/pair.wav: no channel 2" in cli.fails("plot", "--beamform", "--use-channels=2", "in/pair.wav", "x.png")


def test_the_segments_of_a_data_dir_stay_true(cli, here, heard):
    (here / "data").mkdir()
    for name, text in {
        "wav.scp": "r in/pair.wav",
        "segments": "u r 0.5 2 1",
        "utt2spk": "u s",
        "spk2utt": "s u",
    }.items():
        (here / "data" / name).write_text(text + "\n")
    cli("denoise-wav", "--beamform", "--write-snr=ark:snr.ark", "data", "out")
    cli("extract-segments", "scp:out/wav.scp", "out/segments", "ark:cut.ark")
    assert (here / "cut.ark").stat().st_size == pytest.approx(2 * 24000, abs=100)
    assert len(dict(dnakit.read_matrices("ark:snr.ark"))["r"].ravel()) == pytest.approx(250, abs=3)


def test_an_array_draws_one_hint_and_a_copy_none(cli, heard):
    soundfile.write("in/again.wav", heard, 16000)
    assert cli("denoise-wav", "in", "out").err.count("--beamform") == 1
    assert read("out/pair.wav").shape == heard.shape
    soundfile.write("copy.wav", heard[:, [0, 0]], 16000)
    assert "--beamform" not in cli("denoise-wav", "copy.wav", "out.wav").err


def test_joining_pads_a_little_and_works_in_a_pipe(cli, shell, here, heard):
    soundfile.write("b.flac", heard[:-80, 1], 16000)
    assert "b.flac: 80 samples" in cli("join-channels", "in/one.wav", "b.flac", "joined.wav").err
    np.testing.assert_array_equal(read("joined.wav"), np.c_[heard[:, 0], np.pad(heard[:-80, 1], (0, 80))])
    (here / "wav.scp").write_text("r dnakit join-channels in/one.wav b.flac - |\n")
    shell("dnakit denoise-wav --beamform scp:wav.scp out")
    assert read("out/r.wav").shape == (40000,)


def test_joining_refuses_what_does_not_belong_together(cli, here, heard):
    write_audio("slow.wav", [heard[:, 1]], 8000)
    write_audio("short.wav", [heard[:100, 1]], 16000)
    assert "slow.wav: 8000 Hz" in cli.fails("join-channels", "in/one.wav", "slow.wav", "out.wav")
    assert "short.wav: 39900 samples" in cli.fails("join-channels", "in/one.wav", "short.wav", "out.wav")
    cli("join-channels", "--any-length", "in/one.wav", "short.wav", "forced.wav")
    assert read("forced.wav").shape == heard.shape
    assert not (here / "out.wav").exists()
    assert "the last name is the output" in cli.fails("join-channels", "in/one.wav", "in/one.wav", "short.wav")


def test_tune_tries_it_where_there_are_several_channels(here, heard):
    (here / "wav.scp").write_text("a in/pair.wav\nb in/one.wav\n")
    (here / "text").write_text("a one\nb one\n")
    shapes = set()
    result = dnakit.tune(".", lambda samples, rate: shapes.add(samples.shape) or "one")
    assert "--beamform=true --preset=neural" in result.table()
    assert shapes == {(40000,)}


def test_talkers_with_channels_of_their_own_are_not_merged(cli, here, heard):
    (here / "wav.scp").write_text("r in/pair.wav\n")
    (here / "segments").write_text("a r 0 1 A\nb r 1 2 B\n")
    assert "segments: the utterances of 'r' have channels" in cli.fails("denoise-wav", "--beamform", ".", "out")
    assert not (here / "out").exists()


def test_leaving_out_a_channel_is_a_warning_unless_it_is_silent_or_a_copy(cli, heard):
    hiss = to_int16(np.random.default_rng(0).normal(0, 300, len(heard)))
    soundfile.write("card.wav", np.column_stack([heard, heard[:, 0], 0 * hiss, hiss]), 16000)
    assert cli("denoise-wav", "--beamform", "card.wav", "out.wav").err.count("left out channel") == 3
    [warning] = cli("denoise-wav", "--beamform", "--verbose=-1", "card.wav", "out.wav").err.splitlines()
    assert "left out channel 4" in warning
