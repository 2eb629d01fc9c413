"""Calls under way, a second at a step. Each is mixed when it is needed and heard once."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner import caller
from dnakit.denoise.refiner.inputs import COMPRESSION
from dnakit.lab.training.calls.material import load_material
from dnakit.lab.training.calls.scenes import ARMS_LENGTH_DB, CallMixer, MixedCall, directness
from dnakit.lab.training.mixer import happens
from dnakit.lab.training.recordings import load_rooms
from dnakit.lab.training.synthetic import Random
from dnakit.lab.training.views import View, talker_level, view

SEGMENT = caller.DELAY_FRAMES
SEGMENTS = 20
FRAMES = SEGMENTS * SEGMENT
_FEATURE_SHARE = 0.1
_AHEAD = 12  # calls that wait, for each worker


class Call(NamedTuple):
    """A scene in the refiner's bands. The targets are for all voices, and then for the nearest."""

    planes: np.ndarray  # (FRAMES, bands, planes)
    peaks: np.ndarray  # (FRAMES,) the level that OVER_PEAK is measured from, less the caller's
    gains: np.ndarray  # (2, FRAMES, bands) the compressed gains that give the targets' energies
    coherence: np.ndarray  # (2, FRAMES, bands) of the mixture with them
    labels: np.ndarray  # (NUM_VOICE_OUTPUTS, FRAMES)
    known: np.ndarray  # (NUM_FIGURES,) of the caller at the start


def _known_before(random: Random, scene: MixedCall, energies: np.ndarray) -> np.ndarray:
    """What earlier speech would have left in the memory, with the errors that it would have."""
    known = np.zeros(caller.NUM_FIGURES)
    speaks = np.flatnonzero(scene.caller_speaks[:FRAMES])[:300]
    if not (scene.is_known and len(speaks)):
        return known
    powers = energies[speaks, : caller.LEVEL_BANDS].mean(axis=1)
    level = np.log(powers + powers.max() * 1e-4).mean() + random.normal(0, 0.3)
    has_company = scene.labels[caller.OTHER_VOICE].any()
    direct = scene.labels[caller.DIRECTNESS, speaks[0]]
    if not has_company and happens(random, 0.38):  # the caller has leant back since
        is_near = direct >= directness(np.array(ARMS_LENGTH_DB))
        level += random.uniform(0, 4 if is_near else 1.5)
        direct = min(direct + random.uniform(0, 0.35 if is_near else 0.2), 1)
    known[caller.FRAMES] = random.uniform(60, 800)
    known[caller.RECENT_LEVEL] = level + random.normal(0, 0.5)
    known[caller.SETTLED_LEVEL] = level
    known[caller.HELD_DIRECTNESS] = 0.1 + 0.8 * direct + random.normal(0, 0.06)
    known[caller.COMPANY] = (
        random.uniform(0.2, 0.9) if has_company and happens(random, 0.8) else random.uniform(0, 0.15)
    )
    return known


def _as_call(random: Random, scene: MixedCall, seen: View) -> Call:
    voices = seen.parts[0]
    nearest = seen.parts[-1]
    level = talker_level(nearest.energies[np.argmax(scene.caller_speaks[:FRAMES]) :])
    power_gains = np.minimum(np.stack([voices.energies, nearest.energies]) / seen.energies, 1).astype(np.float32)
    # A frame of audio ends with its hop, and one of features begins with it.
    labels = scene.labels[:, :FRAMES] if seen.lead else scene.labels[:, 1 : FRAMES + 1]
    return Call(
        planes=np.ascontiguousarray(seen.planes.transpose(1, 2, 0), np.float16),
        peaks=seen.peaks - np.log(level),
        gains=(power_gains ** (COMPRESSION / 2)).astype(np.float16),
        coherence=np.stack([voices.coherence, nearest.coherence]).astype(np.float16),
        labels=labels,
        known=_known_before(random, scene, nearest.energies / level),
    )


@cache
def _mixer(material: Path, rooms: str) -> CallMixer:
    return CallMixer(load_material([material]), load_rooms(Path(rooms)) if rooms else None)


def mix_call(material: Path, rooms: str, seed: Sequence[int]) -> Call:
    """It depends on the seed alone."""
    random = np.random.default_rng(seed)
    scene = _mixer(material, rooms).scene(random)
    return _as_call(random, scene, view(random, scene.noisy, scene.parts, scene.rate, FRAMES, _FEATURE_SHARE))


@contextmanager
def new_calls(material: Path, rooms: str, seed: Sequence[int], workers: int) -> Iterator[Iterator[Call]]:
    """Calls without end. Without `workers` they are mixed in this process."""
    mix = partial(mix_call, material, rooms)
    seeds = ([*seed, number] for number in count())
    _mixer(material, rooms)  # refuses bad material here, with its own message
    if not workers:
        yield map(mix, seeds)
        return
    pool = ProcessPoolExecutor(workers, get_context("spawn"))

    def in_order() -> Iterator[Call]:
        waiting = deque(pool.submit(mix, next(seeds)) for _ in range(_AHEAD * workers))
        for following in seeds:
            waiting.append(pool.submit(mix, following))
            yield waiting.popleft().result()

    try:
        yield in_order()
    finally:
        pool.shutdown(cancel_futures=True)


class Stream:
    """One call after another, with the memory of its caller."""

    def __init__(self, calls: Iterator[Call], first_segments: int) -> None:
        self._calls = calls
        self._begin()
        self._end = first_segments * SEGMENT  # so that streams do not all change their calls at once

    def _begin(self) -> None:
        self.call = next(self._calls)
        self.memory = caller.initial_state()
        self.memory["caller"][:] = self.call.known
        self.span = slice(0, SEGMENT)
        self._end = FRAMES

    def planes(self) -> np.ndarray:
        """Of the present segment, with the caller's: (planes, SEGMENT, bands), laid out with the planes last."""
        heard = self.call.planes[self.span]
        planes = np.empty((*heard.shape[:2], heard.shape[2] + caller.NUM_FIGURES), np.float32)
        planes[..., : heard.shape[2]] = heard
        ring, place = self.memory.values()
        caller.show(ring, place, self.call.peaks[self.span], planes.transpose(2, 0, 1))
        return planes

    def advance(self, planes: np.ndarray, gains: np.ndarray, voices: np.ndarray) -> bool:
        """Take in what the network made of the segment. Returns whether a new call begins."""
        caller.follow(planes, self.call.peaks[self.span], gains, voices, *self.memory.values())
        if self.span.stop == self._end:
            self._begin()
            return True
        self.span = slice(self.span.stop, self.span.stop + SEGMENT)
        return False
