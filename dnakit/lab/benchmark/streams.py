"""Live streams, fed as a call feeds them."""

import importlib.util
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from dnakit.api import create_audio_denoiser
from dnakit.asr.scoring.tables import Rows
from dnakit.audio.mono.denoiser import AudioDenoiser
from dnakit.io.resampling import resample
from dnakit.lab.benchmark.throughput import RATE
from dnakit.lab.peers.denoisers import denoise_with_peer

_RATES = (8000, 16000, 48000)
_CHUNK_MS = (10, 20)
_STREAMS = 20


def _chunk_times(stream: AudioDenoiser, samples: np.ndarray, milliseconds: int) -> np.ndarray:
    """The wall time of each call, in seconds."""
    size = int(stream.sample_rate) * milliseconds // 1000
    times = []
    for chunk in samples[: len(samples) // size * size].reshape(-1, size):
        began = time.perf_counter()
        stream.process(chunk)
        times.append(time.perf_counter() - began)
    return np.array(times)


def _wheel_seconds(at_48_khz: np.ndarray) -> float:
    """At its best: at its own rate, and straight through its library."""
    if not importlib.util.find_spec("pyrnnoise"):
        return np.nan
    began = time.perf_counter()
    denoise_with_peer("rnnoise", at_48_khz, 48000)
    return time.perf_counter() - began


def chunk_costs(samples: np.ndarray, repeats: int) -> Rows:
    """The quickest of the rounds, which are interleaved. Times real time is also the streams that a core can serve."""
    audio = {rate: resample(samples, RATE, rate) for rate in _RATES}
    wheel = []
    rounds: dict[tuple[int, int], list[np.ndarray]] = {case: [] for case in product(_RATES, _CHUNK_MS)}
    for _ in range(repeats):
        wheel.append(_wheel_seconds(audio[48000]))
        for (rate, milliseconds), runs in rounds.items():
            runs.append(_chunk_times(create_audio_denoiser(rate), audio[rate], milliseconds))
    rows = [["stream", "times real time", "times RNNoise", "first µs", "median", "99.9%", "worst"]]
    for (rate, milliseconds), runs in rounds.items():
        times = min(runs, key=np.sum)
        speeds = f"{len(samples) / RATE / times.sum():.0f}", f"{min(wheel) / times.sum():.1f}".replace("nan", "")
        spread = (f"{1e6 * seconds:.0f}" for seconds in (times[:3].max(), *np.quantile(times, [0.5, 0.999, 1])))
        rows.append([f"{rate // 1000} kHz, {milliseconds} ms", *speeds, *spread])
    return rows


def _wall_seconds(samples: np.ndarray, milliseconds: int, threads: int) -> float:
    streams = [create_audio_denoiser(RATE) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        began = time.perf_counter()
        list(pool.map(lambda stream: _chunk_times(stream, samples, milliseconds), streams))
        return time.perf_counter() - began


def many_streams(samples: np.ndarray, repeats: int) -> Rows:
    """Two threads against one, and what one more stream adds to the memory."""
    rows = [["many streams at 16 kHz", ""]]
    for milliseconds in _CHUNK_MS:
        one, two = (min(_wall_seconds(samples, milliseconds, threads) for _ in range(repeats)) for threads in (1, 2))
        rows.append([f"speed-up of 2 threads over 1, {milliseconds} ms", f"{2 * one / two:.2f}"])
    tracemalloc.start()
    streams = [create_audio_denoiser(RATE) for _ in range(_STREAMS)]
    for stream in streams:
        _chunk_times(stream, samples[:RATE], _CHUNK_MS[0])
    rows.append(["MB for each", f"{tracemalloc.get_traced_memory()[0] / _STREAMS / 1e6:.1f}"])
    tracemalloc.stop()
    return rows
