"""Audio whose header and content disagree, and what phones and browsers record."""

import struct

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import dnakit
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import wav_bytes, write_audio
from dnakit.io.commands import table_entry
from dnakit.io.resampling import resample


@pytest.fixture
def warnings(caplog, monkeypatch):
    import logging

    monkeypatch.setattr(logging.getLogger("dnakit"), "handlers", [caplog.handler])
    return caplog


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        ("a.mp3", "MPEG_LAYER_III"),
        ("a.wav", "GSM610"),
        ("a.wav", "IMA_ADPCM"),
        ("a.wav", "G721_32"),
        ("a.ogg", "OPUS"),
        ("a.ogg", "VORBIS"),
        ("a.caf", "ALAC_16"),
        ("a.aiff", "PCM_16"),
        ("a.au", "ULAW"),
        ("a.w64", "PCM_24"),
        ("a.rf64", "FLOAT"),
    ],
)
def test_what_soundfile_reads_is_read_sample_for_sample(here, warnings, noisy, name, subtype):
    soundfile.write(name, noisy / 32768, 16000, subtype)
    expected = soundfile.read(name, dtype="float32")[0] * 32768
    np.testing.assert_allclose(dnakit.read_audio(name)[0], expected, atol=0.01)
    with open_audio(name) as audio:
        for start, stop in ((150000, 151000), (0, 10), (70000, 140000), (0, None)):
            np.testing.assert_allclose(audio.read(0, start, stop), expected[start:stop], atol=0.01)
        assert audio.length == len(expected)
    assert not warnings.text


def test_flac_that_states_no_length(here, noisy):
    soundfile.write("a.flac", noisy.astype(np.int16), 16000)
    data = bytearray((here / "a.flac").read_bytes())
    data[21] &= 0xF0
    data[22:42] = bytes(20)
    (here / "a.flac").write_bytes(data)
    np.testing.assert_array_equal(dnakit.read_audio("a.flac")[0], noisy)
    with open_audio("a.flac") as audio:
        assert audio.length == len(noisy)


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.opus", "a.wav", "a.flac"])
def test_files_joined_with_cat_are_read_whole_or_refused(here, noisy, name):
    for part, samples in (("one", noisy[:48000]), ("two", noisy[48000:96000])):
        write_audio(part + name, [samples], 16000)
    (here / name).write_bytes((here / f"one{name}").read_bytes() + (here / f"two{name}").read_bytes())
    if name in ("a.wav", "a.flac"):
        with pytest.raises(dnakit.DnakitError, match="several files are joined"):
            dnakit.read_audio(name)
    else:
        samples, rate = dnakit.read_audio(name)
        assert len(samples) / rate == pytest.approx(6, abs=0.25)


def test_variable_rate_mp3_with_no_length(here):
    loud_then_quiet = np.r_[np.random.default_rng(0).normal(0, 0.2, 44100), np.zeros(5 * 44100)]
    soundfile.write("a.mp3", loud_then_quiet, 44100, bitrate_mode="VARIABLE", compression_level=0.4)
    data = (here / "a.mp3").read_bytes()
    (here / "a.mp3").write_bytes(data[data.index(data[:2], data.index(b"Xing")) :])
    assert len(dnakit.read_audio("a.mp3")[0]) / 44100 == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.aiff", "a.au", "a.w64", "a.rf64", "a.flac", "a.caf"])
def test_a_cut_file_is_never_read_in_silence(here, warnings, noisy, name):
    soundfile.write(name, noisy / 32768, 16000)
    (here / name).write_bytes((data := (here / name).read_bytes())[: len(data) * 2 // 3])
    try:
        dnakit.read_audio(name)
    except dnakit.DnakitError as error:
        assert name in str(error)
    else:
        assert name in warnings.text


def test_a_stale_wav_header_and_trailing_metadata(here, warnings, noisy):
    content = wav_bytes(noisy, 16000)
    for trailer in (b"LIST" + struct.pack("<I", 100) + bytes(100), b"TAG" + bytes(125)):
        (here / "a.wav").write_bytes(content + trailer)
        assert len(dnakit.read_audio("a.wav")[0]) == len(noisy) and not warnings.text
    (here / "a.wav").write_bytes(
        content[:4] + struct.pack("<I", 32036) + content[8:40] + struct.pack("<I", 32000) + content[44:]
    )
    np.testing.assert_array_equal(dnakit.read_audio("a.wav")[0], noisy)
    assert "all are read" in warnings.text


def test_a_pipe_may_end_a_little_short_but_a_file_may_not(here, warnings, noisy):
    (here / "a.wav").write_bytes(wav_bytes(noisy, 16000)[:-768])
    np.testing.assert_array_equal(dnakit.read_audio(table_entry("cat a.wav |"))[0], noisy[:-384])
    assert "the header promises" in warnings.text
    for location in ("a.wav", table_entry("head -c 50000 a.wav |")):
        with pytest.raises(dnakit.DnakitError, match="truncated"):
            dnakit.read_audio(location)


def encode(name, codec, samples, rate):
    with av.open(name, "w") as container:
        stream = container.add_stream(codec, rate=rate, layout="mono")
        stream.bit_rate = 64000
        frame = av.AudioFrame.from_ndarray(samples.astype(np.int16)[None], "s16", "mono")
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("a.m4a", "aac", 44100),
        ("a.mp4", "aac", 16000),
        ("a.webm", "libopus", 48000),
        ("a.mkv", "flac", 16000),
    ],
)
def test_phone_and_browser_recordings_are_aligned(here, warnings, speech, name, codec, rate):
    samples = resample(speech[:64000], 16000, rate)
    encode(name, codec, samples, rate)
    for location in (name, table_entry(f"cat {name} |")):
        decoded, found_rate = dnakit.read_audio(location)
        assert found_rate == rate and 0 <= len(decoded) - len(samples) <= 0.02 * rate
        matches = [np.roll(decoded, -shift)[: len(samples)] @ samples for shift in range(-50, 51)]
        assert np.argmax(matches) == 50
    assert not warnings.text


@pytest.mark.parametrize(
    "playlist",
    ["ffconcat version 1.0\nfile a.wav\n", "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:1,\na.wav\n#EXT-X-ENDLIST\n"],
)
def test_playlists_are_not_followed(here, noisy, playlist):
    (here / "a.wav").write_bytes(wav_bytes(noisy, 16000))
    (here / "list.m3u8").write_text(playlist)
    with pytest.raises(dnakit.DnakitError, match="not readable as audio"):
        dnakit.read_audio("list.m3u8")


@given(
    st.sampled_from(["a.wav", "a.flac", "a.ogg", "a.mp3", "a.aiff", "a.m4a", "a.webm"]),
    st.floats(0, 1),
    st.integers(0, 8),
)
def test_damaged_audio_gives_samples_or_one_error(here, noisy, name, place, bit):
    if not (here / name).exists():
        codec = {"a.m4a": "aac", "a.webm": "libopus"}.get(name)
        encode(name, codec, noisy[:8000], 16000) if codec else soundfile.write(name, noisy[:8000] / 32768, 16000)
    data = bytearray((here / name).read_bytes())
    position = int(place**3 * (len(data) - 1))
    data[position:] = b"" if bit == 8 else bytes([data[position] ^ 1 << bit]) + data[position + 1 :]
    (here / f"bad{name}").write_bytes(data)
    try:
        assert np.isfinite(dnakit.read_audio(f"bad{name}")[0]).all()
    except dnakit.DnakitError as error:
        assert name in str(error) and "\n" not in str(error)


def test_amr(here):
    frame = b"\x3c" + bytes(range(31))  # 20 ms at 12.2 kbit/s; PyAV has no encoder for it
    (here / "a.amr").write_bytes(b"#!AMR\n" + 50 * frame)
    samples, rate = dnakit.read_audio("a.amr")
    assert (len(samples), rate) == (8000, 8000) and samples.any()
