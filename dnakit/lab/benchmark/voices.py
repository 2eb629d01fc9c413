"""What taking out other voices costs, beside denoising one channel."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from dnakit.api import denoise_audio, separate_talkers
from dnakit.asr.scoring.tables import Rows
from dnakit.audio.talkers.turns import Turn
from dnakit.lab.benchmark.throughput import RATE, as_microphones, least_times
from dnakit.lab.peers.separators import MEETING_PEERS, find_pb_bss

_TURNS = 6
_OVERLAP = 1.25  # a turn's length, over the time until the next
_ECHO_DELAY = RATE // 10


def other_voices(samples: np.ndarray, repeats: int, pb_bss: str = "") -> Rows:
    """Processor time. The first task of each kind is its unit. The reference method runs once."""
    seconds = len(samples) / RATE
    step = seconds / _TURNS
    turns = [Turn("abc"[n % 3], n * step, min((n + _OVERLAP) * step, seconds)) for n in range(_TURNS)]
    two, four, eight = (as_microphones(samples, count) for count in (2, 4, 8))
    playback = samples[::-1].copy()
    heard = samples + np.roll(playback, _ECHO_DELAY)
    kinds: dict[str, dict[str, Callable[[], object]]] = {}
    for kind, offline in (("files", True), ("streams", False)):
        denoised = partial(denoise_audio, sample_rate=RATE, offline=offline)
        kinds[kind] = {
            "one channel": partial(denoised, samples),
            "--beamform, 2 microphones": partial(denoised, two, beamform=True),
            "--beamform, 8 microphones": partial(denoised, eight, beamform=True),
        }
    kinds["files"] |= {
        "separate-talkers, 4 microphones, given turns": partial(separate_talkers, four, RATE, [t[:3] for t in turns]),
        "separate-talkers, 4 microphones, no guide": partial(separate_talkers, four, RATE),
        "--playback": partial(denoise_audio, heard, RATE, playback=playback),
    }
    rows = [["task", "times one channel", "times real time"]]
    for kind, tasks in kinds.items():
        costs = least_times(tasks, repeats)
        if pb_bss and kind == "files":
            find_pb_bss(pb_bss)
            began = time.process_time()
            list(MEETING_PEERS["reference"](four, four, RATE, turns))
            costs["the reference method, the same turns"] = time.process_time() - began
        unit = costs["one channel"]
        rows += [[f"{kind}: {name}", f"{cost / unit:.1f}", f"{seconds / cost:.1f}"] for name, cost in costs.items()]
    return rows
