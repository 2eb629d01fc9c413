"""What one caller of a voice agent costs, in the code that both frameworks' plugs share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dnakit.integrations.agent_audio import AgentAudio
from dnakit.integrations.detector import Detector
from dnakit.integrations.filtering import Filtering
from dnakit.integrations.plug import Plug
from dnakit.io.audio_output import to_int16
from dnakit.lab.benchmark.throughput import RATE

_CHUNK = RATE // 50
_ECHO_DELAY = RATE // 10


def _call(played: np.ndarray | None, has_detector: bool, **options: Any) -> Callable[[bytes], object]:
    agent_audio = None if played is None else AgentAudio()
    filtering = Filtering(Plug(agent_audio, options), RATE)
    detector = Detector(Plug(None, {}, finds_speech=True), RATE)
    if agent_audio and played is not None:
        for second in np.split(played, range(RATE, len(played), RATE)):
            agent_audio.add(to_int16(second).tobytes(), RATE, 1)
    filtering.process(b"")
    return (lambda chunk: detector.hear(filtering.process(chunk))) if has_detector else filtering.process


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
        "playback": (lambda: _call(played, False), heard),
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
        rows.append([name, f"{seconds / best[0].sum():.1f}", f"{len(samples) / RATE / seconds:.0f}", slowest])
    return rows
