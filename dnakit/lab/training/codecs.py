"""Lossy codecs, as recordings meet them on their way to a recogniser."""

import io

import numpy as np
import soundfile
import soxr

from dnakit.lab.training.synthetic import RATE, Random

# libsndfile's container, its codec, and the rate. It takes each codec's delay out again.
_TELEPHONE = (("WAV", "ULAW", 8000), ("WAV", "GSM610", 8000), ("WAV", "G721_32", 8000))
_WIDEBAND = (("OGG", "OPUS", RATE), ("OGG", "VORBIS", RATE), ("MP3", "MPEG_LAYER_III", RATE))
_COMPRESSION = {"OPUS": (0.9, 0.98), "VORBIS": (0.6, 1.0), "MPEG_LAYER_III": (0.5, 0.95)}
_PEAK = 0.5


def coded(samples: np.ndarray, kind: tuple[str, str, int], level: float | None = None) -> np.ndarray:
    """Encoded and decoded again, at the same level, length and alignment. `level` is that of the compression."""
    container, codec, rate = kind
    scale = _PEAK / max(np.abs(samples).max(), 1e-9)
    file = io.BytesIO()
    soundfile.write(
        file, soxr.resample(samples * scale, RATE, rate), rate, codec, format=container, compression_level=level
    )
    file.seek(0)
    decoded = soxr.resample(soundfile.read(file, dtype="float32")[0], rate, RATE)[: len(samples)]
    return np.pad(decoded, (0, len(samples) - len(decoded))) / np.float32(scale)


def through_codec(random: Random, samples: np.ndarray, telephone: bool) -> np.ndarray:
    """Through any of those that a telephone, or a recording, meets."""
    choices = _TELEPHONE if telephone else _WIDEBAND
    kind = choices[random.integers(len(choices))]
    return coded(samples, kind, random.uniform(*_COMPRESSION[kind[1]]) if kind[1] in _COMPRESSION else None)
