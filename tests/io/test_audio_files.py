"""Audio as people have it."""

import struct

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.io.audio_output import to_int16, wav_bytes
from dnakit.io.resampling import resample


@pytest.fixture
def samples(noisy):
    return noisy[14000:30000]


@pytest.fixture
def features(cli, here):
    def compute(location, *options):
        (here / "wav.scp").write_text(f"a {location}\n")
        cli("compute-fbank-feats", "--dither=0", *options, "scp:wav.scp", "ark:out.ark")
        return dict(dnakit.read_matrices("ark:out.ark"))["a"]

    return compute


@pytest.fixture
def expected(samples):
    return dnakit.compute_fbank(samples, dnakit.FbankOptions(dither=0))


@pytest.mark.parametrize(
    ("name", "container", "subtype", "error"),
    [
        ("a b.wav", "WAV", "PCM_16", 0),
        ("a.wav", "WAV", "PCM_24", 0),
        ("a.wav", "WAV", "PCM_32", 0),
        ("a.wav", "WAV", "FLOAT", 0),
        ("a.wav", "WAV", "DOUBLE", 0),
        ("a.wav", "WAVEX", "PCM_24", 0),
        ("a.flac", "FLAC", "PCM_16", 0),
        ("A.WAV", "NIST", "PCM_16", 0),
        ("a.wav", "WAV", "PCM_U8", 0.2),
        ("a.wav", "WAV", "ULAW", 0.02),
        ("a.ogg", "OGG", "VORBIS", 0.2),
        ("a.mp3", "MP3", "MPEG_LAYER_III", 0.2),
    ],
)
def test_formats_land_on_the_int16_scale(here, samples, name, container, subtype, error):
    soundfile.write(
        name, to_int16(samples) if subtype == "PCM_16" else samples / 32768, 16000, subtype, format=container
    )
    result, rate = dnakit.read_audio(name)
    assert (rate, len(result)) == (16000, len(samples))
    assert np.std(result - samples) <= error * samples.std()


@pytest.mark.parametrize(("riff", "data"), [(0, 0), (36, 0), (0xFFFFFFFF, 0xFFFFFFFF), (0x7FFFF024, 0x7FFFF000)])
@pytest.mark.parametrize("location", ["cat a.wav |", "a.wav"])
def test_unknown_length_in_the_header(features, here, samples, expected, riff, data, location):
    content = bytearray(wav_bytes(samples, 16000))
    content[4:8], content[40:44] = struct.pack("<I", riff), struct.pack("<I", data)
    (here / "a.wav").write_bytes(content)
    np.testing.assert_array_equal(features(location), expected)


def test_stereo_dc_offset_and_another_rate(cli, features, samples, expected):
    soundfile.write("a.wav", to_int16(np.column_stack([samples + 2000, samples[::-1]])), 16000)
    np.testing.assert_allclose(features("a.wav"), expected, atol=1e-3)
    assert not np.allclose(features("a.wav", "--channel=1"), expected, atol=1)
    assert "the audio has 2" in cli.fails("compute-fbank-feats", "--channel=2", "scp:wav.scp", "ark:x")
    soundfile.write("a.wav", resample(samples, 16000, 44100) / 32768, 44100, "FLOAT")
    assert "44100 Hz, not 16000" in cli.fails("compute-fbank-feats", "scp:wav.scp", "ark:x")
    np.testing.assert_allclose(features("a.wav", "--allow-downsample")[1:-1, :-1], expected[1:-1, :-1], atol=0.02)


@pytest.mark.parametrize(("length", "frames"), [(0, 0), (399, 0), (800, 3)])
def test_zeros_and_less_than_a_frame(cli, features, here, length, frames):
    (here / "a.wav").write_bytes(wav_bytes(np.zeros(length), 16000))
    assert len(features("a.wav")) == frames
    cli("denoise-feats", "ark:out.ark", "ark:denoised.ark")
    assert (here / "denoised.ark").read_bytes() == (here / "out.ark").read_bytes()
    cli("denoise-wav", "a.wav", "b.wav")
    assert dnakit.read_audio("b.wav")[0].tolist() == [0] * length


def sphere(coding):
    fields = f"sample_count -i 9000\nsample_n_bytes -i 2\nchannel_count -i 1\nsample_coding -s{len(coding)} {coding}\n"
    return f"NIST_1A\n   1024\nsample_rate -i 16000\n{fields}end_head\n".encode().ljust(2048)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sphere("pcm,embedded-shorten-v2.00"), "sph2pipe"),
        (sphere("pcm"), "truncated"),
        (wav_bytes(np.ones(4000), 16000)[:5000], "truncated"),
        (wav_bytes(np.ones(4000), 2_000_000_000), "sample rate"),
        (b"", "empty file"),
        (b"plain text " * 20, "not readable as audio"),
    ],
)
def test_bad_audio_is_named(cli, here, content, cause):
    (here / "a.wav").write_bytes(content)
    (here / "wav.scp").write_text("utt a.wav\n")
    message = cli.fails("compute-fbank-feats", "scp:wav.scp", "ark:out")
    assert "wav.scp:1: key 'utt': a.wav" in message
    assert cause in message


def test_nan_samples_and_failed_commands(cli, here, samples):
    soundfile.write("a.wav", np.append(samples, np.nan), 16000, "FLOAT")
    assert "NaN" in cli.fails("denoise-wav", "a.wav", "b.wav")
    assert "exit status 1" in cli.fails("denoise-wav", "cat a.wav; false |", "b.wav")
    assert not (here / "b.wav").exists()


def test_segments(cli, here, samples):
    soundfile.write("a.wav", to_int16(np.column_stack([samples, -samples])), 16000)
    (here / "wav.scp").write_text("rec a.wav\n")
    (here / "segments").write_text("end rec 0.5 -1 0\nover rec 0.5 1.4 0\nright rec 0.5 1 1\n")
    cli("extract-segments", "scp:wav.scp", "segments", "ark,scp:cut.ark,cut.scp")
    cuts = [dnakit.read_audio(line.split()[1])[0] for line in (here / "cut.scp").read_text().splitlines()]
    np.testing.assert_array_equal(cuts, [samples[8000:], samples[8000:], -samples[8000:]])

    cli("compute-fbank-feats", "--dither=0", "ark:cut.ark", "ark:from_audio.ark")
    cli("compute-fbank-feats", "--dither=0", "scp:wav.scp", "ark:whole.ark")
    cli("extract-feature-segments", "ark:whole.ark", "segments", "ark:from_features.ark")
    cli("make-features", "--dither=0", ".", "feats")
    expected = dict(dnakit.read_matrices("ark:from_audio.ark"))
    for rspecifier in ("ark:from_features.ark", "scp:feats/feats.scp"):
        for key, matrix in dnakit.read_matrices(rspecifier):
            np.testing.assert_allclose(matrix, expected[key], atol=1e-4)

    (here / "segments").write_text("far rec 0.5 1.6 0\n")
    assert "outside 'rec'" in cli.fails("extract-segments", "scp:wav.scp", "segments", "ark:x")
    assert "outside 'rec'" in cli.fails("make-features", ".", "feats")
