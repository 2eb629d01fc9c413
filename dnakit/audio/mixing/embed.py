"""The DNA + Aurora II framework: utterances laid out in a long noise recording at an average SNR."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from dnakit.audio.mixing.p56 import ActiveLevel, active_level
from dnakit.errors import DnakitError


class Layout(NamedTuple):
    """Clean speech with its gaps."""

    samples: np.ndarray
    spans: list[tuple[int, int]]
    speech_power: float  # the utterances' mean P.56 active power


def lay_out(utterances: Sequence[np.ndarray], rate: int, gaps: Sequence[float], lead_in: float) -> Layout:
    """The gaps (the paper's UTV, in seconds) follow the utterances in turn. Utterances start on a 10 ms grid."""
    grid = max(rate // 100, 1)
    position = round(lead_in * rate)
    spans = []
    for utterance, gap in zip(utterances, cycle(gaps)):
        start = -(-position // grid) * grid
        spans.append((start, start + len(utterance)))
        position = start + len(utterance) + round(gap * rate)
    samples = np.zeros(position, np.float32)
    for utterance, (start, stop) in zip(utterances, spans, strict=True):
        samples[start:stop] = utterance
    return Layout(samples, spans, float(np.mean([active_level(u, rate).power for u in utterances])))


def at_level(layout: Layout, dbov: float) -> Layout:
    power = ActiveLevel(dbov, 1).power
    gain = np.sqrt(power / layout.speech_power) if layout.speech_power else 0
    return Layout(layout.samples * np.float32(gain), layout.spans, power)


def _inside(layout: Layout) -> np.ndarray:
    inside = np.zeros(len(layout.samples), bool)
    for start, stop in layout.spans:
        inside[start:stop] = True
    return inside


def with_floor(layout: Layout, deviation: float, generator: np.random.Generator) -> np.ndarray:
    """The noise-free recording: faint white noise fills the gaps, as no microphone gives digital silence."""
    floor = generator.standard_normal(len(layout.samples), np.float32) * np.float32(deviation)
    return np.where(_inside(layout), layout.samples, floor)


def scale_noise(layout: Layout, noise: np.ndarray, snr_db: float) -> np.ndarray:
    """Scale noise of the layout's length so that its power inside the utterances gives the SNR."""
    power = np.mean(np.square(noise[_inside(layout)], dtype=np.float64))
    if not power > 0:
        raise DnakitError("the noise is silent wherever there is speech, so no SNR can be set")
    return (noise * np.sqrt(layout.speech_power / power / 10 ** (snr_db / 10))).astype(np.float32)
