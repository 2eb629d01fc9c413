"""Every format that we write reads back whole, and a failure leaves what was there."""

import os

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import dnakit
from dnakit.io.audio_output import write_audio

FORMATS = {
    "wav": "WAV", "flac": "FLAC", "ogg": "OGG", "opus": "OGG", "mp3": "MP3", "sph": "NIST", "au": "AU", "aiff": "AIFF",
    "w64": "W64", "caf": "CAF", "rf64": "RF64",
}  # fmt: skip


@pytest.mark.parametrize("suffix", FORMATS)
@given(length=st.integers(2000, 20000), block=st.integers(50, 30000), channels=st.integers(1, 2))
def test_any_format_reads_back_whole_at_any_block_size(here, noisy, suffix, length, block, channels):
    samples = np.column_stack([noisy[20000 : 20000 + length]] * channels)
    write_audio(f"a.{suffix}", np.split(samples, range(block, length, block)), 16000, channels)
    result, rate = dnakit.read_audio(f"a.{suffix}", channels - 1)
    assert (soundfile.info(f"a.{suffix}").format, rate, len(result)) == (FORMATS[suffix], 16000, length)
    assert np.std(result - samples[:, 0]) <= (0.5 * samples.std() if suffix in ("ogg", "opus", "mp3") else 0)


def test_one_long_block_of_vorbis(here):
    write_audio("a.ogg", [np.zeros(3_000_000, np.float32)], 48000)
    assert soundfile.info("a.ogg").frames == 3_000_000


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_a_failure_in_the_last_bytes_keeps_the_old_file(here, noisy, suffix):
    resource = pytest.importorskip("resource")
    write_audio(f"whole.{suffix}", [noisy], 16000)
    (here / f"a.{suffix}").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(f"whole.{suffix}") - 10, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_audio(f"a.{suffix}", [noisy], 16000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (here / f"a.{suffix}").read_text() == "old" and len(list(here.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "rate", "channels", "cause"),
    [
        ("a.m4a", 16000, 1, "cannot write .m4a"),
        ("a.raw", 16000, 1, "--raw"),
        ("a.opus", 44100, 1, "sample rate of 44100"),
        ("a.mp3", 96000, 1, "sample rate of 96000"),
        ("a.mp3", 16000, 3, "3 channels"),
        ("out/", 16000, 1, "names a folder"),
    ],
)
def test_refusals_name_their_cause(here, name, rate, channels, cause):
    with pytest.raises(dnakit.DnakitError, match=cause):
        write_audio(name, [np.zeros((100, channels))], rate, channels)
    assert not list(here.iterdir())
