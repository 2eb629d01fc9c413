"""A channel keeps its number, its band and its depth, and a video's audio tracks can be chosen."""

import av
import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import write_audio

RATE = 48000
LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 6: "5.1", 8: "7.1"}


def tones(count, first=0, rate=RATE, seconds=1):
    """Channel n has 40 + 10 n Hz, which even a subwoofer's keeps."""
    hertz = 40 + 10 * np.arange(first, first + count)
    return (0.2 * np.sin(2 * np.pi * np.arange(rate * seconds)[:, None] / rate * hertz)).astype(np.float32)


def numbers(name, track=""):
    with open_audio(name, track) as audio:
        samples = np.concatenate(list(audio.blocks()))[: audio.rate]
        return np.rint((np.abs(np.fft.rfft(samples, audio.rate, axis=0)).argmax(axis=0) - 40) / 10).tolist()


def encode(name, codec, *tracks):
    """Each track is (samples, rate)."""
    with av.open(name, "w") as file:
        streams = [file.add_stream(codec, rate=rate, layout=LAYOUTS[part.shape[1]]) for part, rate in tracks]
        for stream, (samples, rate) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", LAYOUTS[samples.shape[1]])
            frame.sample_rate, frame.pts = rate, 0
            file.mux(stream.encode(frame) + stream.encode(None))


@pytest.mark.parametrize("count", [3, 6, 8])
@pytest.mark.parametrize("writer", ["ffmpeg", "OPUS", "VORBIS"])
def test_whoever_wrote_an_ogg_file_and_whichever_library_reads_it(here, writer, count):
    if writer == "ffmpeg":
        encode("a.ogg", "libopus", (tones(count), RATE))
    else:
        soundfile.write("a.ogg", tones(count), RATE, writer)
    (here / "joined.ogg").write_bytes(2 * (here / "a.ogg").read_bytes())  # which FFmpeg reads
    assert numbers("a.ogg") == numbers("joined.ogg") == list(range(count))


@pytest.mark.parametrize("suffix", ["ogg", "opus", "flac", "caf", "aiff"])
@pytest.mark.parametrize("count", range(2, 10))
def test_what_is_written_keeps_every_channel_or_is_refused(here, suffix, count):
    samples = 3000 * np.sin(2 * np.pi * np.arange(RATE)[:, None] / RATE * (1000 + 200 * np.arange(count)))
    try:
        write_audio(f"a.{suffix}", [samples], RATE, count)
    except dnakit.DnakitError:
        assert not list(here.iterdir())
        assert (suffix, count) == ("flac", 9) or (suffix in ("ogg", "opus") and count in (3, 5, 6, 7, 8))
        return
    assert (32768 * soundfile.read(f"a.{suffix}")[0] - samples).std(axis=0).max() < 0.3 * samples.std()


@pytest.mark.parametrize("name", ["alac.m4a", "pcm_s24le.mov", "libsndfile.caf"])
def test_24_bits_stay_24(cli, here, name):
    if name.startswith("libsndfile"):
        soundfile.write(name, tones(1), RATE, "ALAC_24")
    else:
        encode(name, name.split(".")[0], (tones(1), RATE))
    cli("denoise-wav", "--dry-mix=1", name, "out.wav")
    np.testing.assert_allclose(soundfile.read("out.wav", always_2d=True)[0], tones(1), atol=2.0**-22)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_mp3_in_a_wav_file_is_read_whole(here, rate, caplog):
    encode("a.wav", "libmp3lame", (tones(1, rate=rate, seconds=3), rate))
    assert len(dnakit.read_audio("a.wav")[0]) / rate == pytest.approx(3.1, abs=0.2)
    assert not caplog.text


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "flac"), ("a.mp4", "aac"), ("a.ogg", "libopus")])
def test_an_audio_track_is_chosen_or_all_are_channels(cli, here, name, codec):
    encode(name, codec, (tones(1, rate=16000), 16000), (tones(2, first=1, seconds=2), RATE))
    assert [numbers(name, track) for track in ("0", "1", "all")] == [[0], [1, 2], [0, 1, 2]]
    assert "choose with --audio-track" in cli.fails("denoise-wav", name, "first.wav")
    assert "track" not in cli("denoise-wav", "--audio-track=all", "--dry-mix=1", name, "all.wav").err
    assert numbers("all.wav") == [0, 1, 2]
    assert soundfile.info("all.wav").duration == pytest.approx(2, abs=0.1)
    assert "no audio track 2: it has 2" in cli.fails("denoise-wav", "--audio-track=2", name, "x.wav")
    assert "no audio track 1: it has 1" in cli.fails("denoise-wav", "--audio-track=1", "all.wav", "x.wav")
    assert "a number from 0, or all" in cli.fails("denoise-wav", "--audio-track=-1", name, "x.wav")
    assert dnakit.read_audio(name, 1, audio_track=1)[1] == RATE


def test_a_header_in_raw_input_is_followed_or_refused(cli, here, noisy):
    for name, subtype in (("a.wav", "PCM_16"), ("wide.wav", "PCM_32"), ("a.flac", "PCM_16"), ("a.au", "PCM_16")):
        soundfile.write(name, noisy[:8000].astype(np.int16), 16000, subtype)
    assert "WAV header" in cli("denoise-wav", "--raw", "--dry-mix=1", "a.wav", "out.raw").err
    np.testing.assert_array_equal(np.fromfile("out.raw", "<i2"), noisy[:8000])
    for arguments in (["wide.wav"], ["a.flac"], ["a.au"], ["--channels=2", "a.wav"]):
        assert "header" in cli.fails("denoise-wav", "--raw", *arguments, "refused.raw")
    assert not (here / "refused.raw").exists()
