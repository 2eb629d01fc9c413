"""Compressed audio comes out whole and at its right time, or a message says what is missing."""

import av
import numpy as np
import pytest

import dnakit

FRAGMENTED = {"movflags": "empty_moov+default_base_moof", "frag_duration": "1000000"}
BARE_MP3 = {"write_xing": "0", "id3v2_version": "0"}
TIMED = [("aac", "mp4", {}), ("aac", "mp4", FRAGMENTED), ("aac", "mpegts", {}), ("aac", "flv", {})]
TIMED += [("libopus", "webm", {}), ("libopus", "ogg", {})]
UNTIMED = [("aac", "adts", {}), ("libmp3lame", "mp3", {}), ("libmp3lame", "mp3", BARE_MP3)]
CLICK_AT = 3.5


def encoded(codec, container, options, rate=48000, layout="mono", edit=lambda number, packet: packet, picture=False):
    """Four seconds of a faint tone, with a loud click. `edit` may change or drop each packet."""
    samples = 0.02 * np.sin(np.arange(4 * rate) * 3000 / rate)
    samples[int(CLICK_AT * rate) :][: rate // 1000] = 0.9
    with av.open("encoded", "w", format=container, options=options) as file:
        stream = file.add_stream(codec, rate=rate, layout=layout)
        if picture:
            video = file.add_stream("mpeg4", rate=5)
            video.width = video.height = 32
            frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
            frame.pts = 0
            file.mux([*video.encode(frame), *video.encode(None)])
        channels = np.tile(samples, (1 if layout == "mono" else 2, 1)).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(channels, "fltp", layout)
        frame.sample_rate = rate
        frame.pts = 0
        packets = [edit(number, packet) for number, packet in enumerate([*stream.encode(frame), *stream.encode(None)])]
        file.mux([packet for packet in packets if packet is not None])
    with open("encoded", "rb") as file:
        return file.read()


def delayed(seconds, after=-1):
    def edit(number, packet):
        if packet.pts * packet.time_base > after:
            packet.pts = packet.dts = packet.pts + round(seconds / packet.time_base)
        return packet

    return edit


@pytest.fixture
def last_click(here, caplog):
    """The time of the last click in a file with this content."""

    def read(content):
        caplog.clear()
        (here / "recording").write_bytes(content)
        samples, rate = dnakit.read_audio("recording")
        return np.flatnonzero(samples > 12000)[-1] / rate

    return read


@pytest.mark.parametrize("kind", TIMED + UNTIMED, ids=str)
def test_joined_files_and_a_change_of_rate_and_layout(last_click, caplog, kind):
    first = encoded(*kind)
    assert last_click(first) == pytest.approx(CLICK_AT, abs=0.03) and not caplog.text
    assert last_click(first + first) == pytest.approx(4 + CLICK_AT, abs=0.1)
    assert last_click(first + encoded(*kind, rate=24000, layout="stereo")) == pytest.approx(4 + CLICK_AT, abs=0.15)
    assert "recording: it changes to 2 channel(s)" in caplog.text


@pytest.mark.parametrize("kind", TIMED, ids=str)
def test_gaps_and_single_lost_packets_become_silence(last_click, caplog, kind):
    whole = last_click(encoded(*kind))
    assert last_click(encoded(*kind, edit=delayed(2, after=1.5))) == pytest.approx(whole + 2, abs=0.003)
    assert "recording: 2.00 s of audio are missing" in caplog.text
    lossy = encoded(*kind, edit=lambda number, packet: None if number in (70, 120) else packet)
    assert last_click(lossy) == pytest.approx(whole, abs=0.003) and "are missing" in caplog.text


def test_a_gap_in_the_last_page_of_an_ogg_file(last_click, caplog):
    last_click(encoded("libopus", "ogg", {}, edit=delayed(0.06, after=3.99)))
    assert "recording" in caplog.text


def test_a_browsers_jitter_is_no_gap(last_click, caplog):
    def jitter(number, packet):
        return delayed(0.015 if number % 5 in (2, 3) else 0)(number, packet)

    assert last_click(encoded("libopus", "webm", {}, edit=jitter)) == pytest.approx(CLICK_AT, abs=0.003)
    assert not caplog.text


@pytest.mark.parametrize("container", ["mp4", "matroska"])
def test_sound_that_starts_after_the_picture_keeps_its_place(last_click, caplog, container):
    late = encoded("aac", container, {}, edit=delayed(1), picture=True)
    assert last_click(late) == pytest.approx(1 + CLICK_AT, abs=0.03) and "s late" in caplog.text


@pytest.mark.parametrize("kind", TIMED + UNTIMED, ids=str)
@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_damage_is_never_passed_over(here, caplog, kind, filler):
    content = bytearray(encoded(*kind))
    start = len(content) * 2 // 5
    content[start : start + 1000] = filler * 1000
    (here / "recording").write_bytes(content)
    try:
        dnakit.read_audio("recording")
    except dnakit.DnakitError as error:
        assert "recording" in str(error)
    else:
        assert "recording" in caplog.text


def test_frames_longer_than_a_block(last_click, caplog):
    assert last_click(encoded("wavpack", "wv", {}, rate=192000)) == pytest.approx(CLICK_AT, abs=0.002)
    assert not caplog.text


def test_a_tag_that_is_not_utf_8(last_click):
    content = encoded("aac", "mp4", {})
    assert b"Lavf" in content
    assert last_click(content.replace(b"Lavf", b"caf\xe9")) == pytest.approx(CLICK_AT, abs=0.03)


def test_an_mp3_that_lacks_only_its_last_frames(last_click, caplog):
    last_click(encoded("libmp3lame", "mp3", {})[:-400])
    assert "the audio ends at sample" in caplog.text
