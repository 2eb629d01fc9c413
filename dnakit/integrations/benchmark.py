"""What one caller of a voice agent costs, in the code that both frameworks' plugs share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dnakit.integrations.ear import Ear
from dnakit.integrations.filtering import Filtering
from dnakit.integrations.outgoing import Outgoing
from dnakit.integrations.plug import Plug
from dnakit.io.audio_output import to_int16

_RATE = 16000
_CHUNK = _RATE // 50
_ECHO_DELAY = _RATE // 10


def _call(played: np.ndarray | None, has_detector: bool, **options: Any) -> Callable[[bytes], object]:
    outgoing = None if played is None else Outgoing()
    filtering = Filtering(Plug(outgoing, options), _RATE)
    ear = Ear(Plug(None, {}, finds_speech=True), _RATE)
    if outgoing and played is not None:
        for second in np.split(played, range(_RATE, len(played), _RATE)):
            outgoing.add(to_int16(second).tobytes(), _RATE, 1)
    filtering.process(b"")
    return (lambda chunk: ear.hear(filtering.process(chunk))) if has_detector else filtering.process


def _chunk_seconds(call: Callable[[bytes], object], samples: np.ndarray) -> np.ndarray:
    seconds = []
    for chunk in to_int16(samples[: len(samples) // _CHUNK * _CHUNK]).reshape(-1, _CHUNK):
        began = time.process_time()
        call(chunk.tobytes())
        seconds.append(time.process_time() - began)
    return np.array(seconds)


def call_costs(samples: np.ndarray, repeats: int, hush: Callable[[], object] | None) -> list[list[str]]:
    """Processor time, in chunks of 20 ms. The agent speaks throughout. `hush` runs that peer on the `samples`."""
    played = samples[::-1].copy()
    heard = samples + np.roll(played, _ECHO_DELAY) / 2
    calls: dict[str, tuple[Callable[[], Callable[[bytes], object]], np.ndarray]] = {
        "a plain stream": (lambda: _call(None, False), samples),
        "keep=nearest": (lambda: _call(None, False, keep="nearest"), samples),
        "playback, keep=nearest and the detector": (lambda: _call(played, True, keep="nearest"), heard),
    }
    rounds = [[_chunk_seconds(make(), audio) for make, audio in calls.values()] for _ in range(repeats)]
    best = [min(runs, key=np.sum) for runs in zip(*rounds, strict=True)]
    costs = {
        name: (times.sum(), f"{1e3 * np.quantile(times, 0.999):.1f}") for name, times in zip(calls, best, strict=True)
    }
    if hush:
        began = time.process_time()
        hush()
        costs["Hush"] = time.process_time() - began, ""
    rows = [["a call", "times a plain stream", "calls for a core", "slowest chunk in 1,000, ms"]]
    for name, (seconds, slowest) in costs.items():
        rows.append([name, f"{seconds / best[0].sum():.1f}", f"{len(samples) / _RATE / seconds:.0f}", slowest])
    return rows
