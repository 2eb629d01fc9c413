"""Calls under way, a second at a time. Each is mixed when it is needed and heard once."""

import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from dnakit.denoise.refiner import caller
from dnakit.denoise.refiner.inputs import COMPRESSION, NUM_BANDS, NUM_PLANES, OVER_PEAK
from dnakit.lab.training.calls.material import load_material
from dnakit.lab.training.calls.scenes import ARMS_LENGTH_DB, CallMixer, MixedCall, directness
from dnakit.lab.training.mixer import happens
from dnakit.lab.training.network import Memory
from dnakit.lab.training.recordings import load_rooms
from dnakit.lab.training.synthetic import Random
from dnakit.lab.training.views import View, talker_level, view

SEGMENT = caller.DELAY_FRAMES
SEGMENTS = 20
FRAMES = SEGMENTS * SEGMENT
_FEATURE_SHARE = 0.1
_UNINTERRUPTED = 0.25  # share of calls in which the network finds its state from the call before


class Calls(NamedTuple):
    """N scenes of T frames in the refiner's bands. The targets are for all voices, and then for the nearest."""

    planes: Tensor  # (N, planes, T, bands)
    peaks: Tensor  # (N, T) the level that OVER_PEAK is measured from, less the caller's
    gains: Tensor  # (N, 2, T, bands) the compressed gains that give the targets' energies
    coherence: Tensor  # (N, 2, T, bands) of the mixture with them
    labels: Tensor  # (N, NUM_VOICE_OUTPUTS, T)
    lone: Tensor  # (N, T) whether a caller speaks who has no company in the whole call
    known: Tensor  # (N, NUM_FIGURES) of the caller at the start

    def during(self, span: slice) -> "Calls":
        """With the planes alone that the loss reads."""
        return Calls(
            planes=self.planes[:, : OVER_PEAK + 1, span].float(),
            peaks=self.peaks[:, span].float(),
            gains=self.gains[:, :, span].float(),
            coherence=self.coherence[:, :, span].float(),
            labels=self.labels[:, :, span],
            lone=self.lone[:, span],
            known=self.known,
        )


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


def _as_call(random: Random, scene: MixedCall, seen: View) -> Calls:
    """Without the axis N."""
    voices = seen.parts[0]
    nearest = seen.parts[-1]
    level = talker_level(nearest.energies[np.argmax(scene.caller_speaks[:FRAMES]) :])
    power_gains = np.minimum(np.stack([voices.energies, nearest.energies]) / seen.energies, 1).astype(np.float32)
    # A frame of audio ends with its hop, and one of features begins with it.
    labels = scene.labels[:, :FRAMES] if seen.lead else scene.labels[:, 1 : FRAMES + 1]
    return Calls(
        planes=torch.from_numpy(seen.planes).half(),
        peaks=torch.from_numpy(seen.peaks - np.log(level)),
        gains=torch.from_numpy(power_gains ** (COMPRESSION / 2)).half(),
        coherence=torch.from_numpy(np.stack([voices.coherence, nearest.coherence])).half(),
        labels=torch.from_numpy(labels),
        lone=torch.from_numpy(labels[caller.CALLER] * (1 - labels[caller.OTHER_VOICE].max())),
        known=torch.from_numpy(_known_before(random, scene, nearest.energies / level)),
    )


class _Endless(Dataset[Calls]):
    """A call depends on its seed alone."""

    def __init__(self, material: Path, rooms: str) -> None:
        self._mixer = CallMixer(load_material([material]), load_rooms(Path(rooms)) if rooms else None)

    def __getitem__(self, seed: Sequence[int]) -> Calls:
        random = np.random.default_rng(seed)
        scene = self._mixer.scene(random)
        return _as_call(random, scene, view(random, scene.noisy, scene.parts, scene.rate, FRAMES, _FEATURE_SHARE))


def _give_way(_: int) -> None:
    os.nice(5)  # the training waits for no mixer's turn


def new_calls(material: Path, rooms: str, seed: Sequence[int], size: int, workers: int, pin: bool) -> Iterator[Calls]:
    """So many at a time, without end. Without `workers` they are mixed in this process."""
    seeds = ([*seed, number] for number in count())
    calls = _Endless(material, rooms)
    loader = DataLoader(
        calls,
        size,
        sampler=seeds,
        num_workers=workers,
        multiprocessing_context="fork" if workers else None,  # otherwise each worker gets a copy of the material
        worker_init_fn=_give_way,
        pin_memory=pin,
    )
    return iter(loader)


class Streams:
    """One batch of calls after another, with the network's state in them and the memory of their callers."""

    def __init__(self, batches: Iterator[Calls], first_segments: int, random: Random, device: torch.device) -> None:
        self._batches = batches
        self._random = random
        self._device = device
        self._past: list[Tensor] = []
        self._begin()
        self._end = first_segments * SEGMENT  # so that not all streams of a training begin a call at once

    def _begin(self) -> None:
        calls = next(self._batches)
        self._calls = Calls(*(field.to(self._device, non_blocking=True) for field in calls))
        self._peaks = calls.peaks.numpy()
        self._callers = [caller.initial_state() for _ in calls.known]
        for state, known in zip(self._callers, calls.known, strict=True):
            state["caller"][:] = known.numpy()
        goes_on = torch.tensor(self._random.random(len(calls.known)) < _UNINTERRUPTED, device=self._device)
        self._past = [past * goes_on.view(-1, *[1] * (past.ndim - 1)) for past in self._past]
        self._span = slice(0, SEGMENT)
        self._end = FRAMES

    def next_batch(self, segments: int) -> Calls:
        """What the next so many segments hold. No gradient runs back further."""
        self._past = [past.detach() for past in self._past]
        if self._span.start == self._end:
            self._begin()
        return self._calls.during(slice(self._span.start, self._span.start + segments * SEGMENT))

    def segment(self) -> tuple[Tensor, Memory]:
        """The present one's planes, with the caller's: (N, planes, SEGMENT, bands), and the network's state."""
        shown = np.empty((NUM_PLANES + caller.NUM_FIGURES, SEGMENT, NUM_BANDS), np.float32)
        figures = np.empty((len(self._callers), caller.NUM_FIGURES, SEGMENT, 1), np.float32)
        for number, state in enumerate(self._callers):
            caller.show(state["caller"], state["caller_place"], self._peaks[number, self._span], shown)
            figures[number] = shown[NUM_PLANES:, :, :1]
        remembered = torch.from_numpy(figures).to(self._device).expand(-1, -1, -1, NUM_BANDS)
        planes = torch.cat([self._calls.planes[:, :, self._span].float(), remembered], dim=1)
        return planes.contiguous(memory_format=torch.channels_last), Memory(self._past)

    def advance(self, planes: Tensor, gains: Tensor, voices: Tensor, memory: Memory) -> None:
        """Take in what the network made of the segment."""
        outputs = planes[:, : OVER_PEAK + 1], gains, voices.sigmoid()
        energies, kept, heard = (each.detach().contiguous().cpu().numpy() for each in outputs)
        for n, state in enumerate(self._callers):
            peaks = self._peaks[n, self._span]
            caller.follow(energies[n], peaks, kept[n], heard[n], state["caller"], state["caller_place"])
        self._past = memory.kept
        self._span = slice(self._span.stop, self._span.stop + SEGMENT)
