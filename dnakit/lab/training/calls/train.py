"""The long training of the default refiner. It can be stopped at any time, and goes on from its last checkpoint."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dnakit.denoise.refiner.files import load_refiner, save_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.lab.training.calls.loss import CallBatch, losses
from dnakit.lab.training.calls.network import CallNetwork, HindsightNetwork
from dnakit.lab.training.calls.streams import SEGMENTS, Call, Stream, new_calls
from dnakit.lab.training.checkpoints import load_checkpoint, save_checkpoint
from dnakit.lab.training.export import export, export_hindsight, weights_of
from dnakit.lab.training.network import Memory, start_from
from dnakit.lab.training.optimiser import Optimiser
from dnakit.lab.training.options import CallTrainingOptions
from dnakit.lab.training.train import has_bfloat16, without_denormals

_CALLS_UNDER_WAY = 160  # in groups that take turns, so that one step is unlike the last
_UNINTERRUPTED = 0.25  # share of calls in which the network finds its state from the call before
_WARM_UP_STEPS = 200
_STEADY = 0.7  # share of the run, after which the learning rate falls linearly
# What is saved is a running mean of the weights. It is about as good as a run that ended there.
_AVERAGED_STEPS = 300
log = logging.getLogger("dnakit")


class _Shape(NamedTuple):
    """Of a batch. The gradient runs back through all its segments."""

    streams: int
    segments: int


_SHORT = _Shape(20, 1)
_LONG = _Shape(10, 4)
_WITH_HINDSIGHT = slice(None, None, 2)  # of the streams. That network is smaller, and learns enough from half


class _Group:
    """Streams that are one batch, and the network's state in them."""

    def __init__(self, calls: Iterator[Call], size: int, segments: int, random: np.random.Generator) -> None:
        # No call ends inside a batch, where hindsight would hear the next.
        first_batches = random.integers(SEGMENTS // segments, size=size) + 1
        self._streams = [Stream(calls, int(count) * segments) for count in first_batches]
        self._random = random
        self.past: list[Tensor] = []

    def batch(self) -> CallBatch:
        def stacked(parts: Iterator[np.ndarray]) -> Tensor:
            return torch.from_numpy(np.stack(list(parts))).float()

        streams = self._streams
        return CallBatch(
            planes=stacked(stream.planes() for stream in streams).permute(0, 3, 1, 2),
            peaks=stacked(stream.call.peaks[stream.span] for stream in streams),
            gains=stacked(stream.call.gains[:, stream.span] for stream in streams),
            coherence=stacked(stream.call.coherence[:, stream.span] for stream in streams),
            labels=stacked(stream.call.labels[:, stream.span] for stream in streams),
        )

    def advance(self, planes: Tensor, gains: Tensor, voices: Tensor, memory: Memory) -> None:
        goes_on = planes.new_ones(len(self._streams))
        # The caller's memory reads the planes of the energies alone.
        heard = (tensor.detach().cpu().contiguous().numpy() for tensor in (planes[:, :2], gains, voices.sigmoid()))
        for number, (stream, *outputs) in enumerate(zip(self._streams, *heard, strict=True)):
            if stream.advance(*outputs) and self._random.random() > _UNINTERRUPTED:
                goes_on[number] = 0
        self.past = [kept * goes_on.view(-1, *[1] * (kept.ndim - 1)) for kept in memory.kept]


class _Networks(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.causal = CallNetwork()
        self.hindsight = HindsightNetwork()

    def begin_long_steps(self) -> None:
        self.causal.make_slow_units()
        self.hindsight.agree_with(self.causal)


class _Trainer:
    def __init__(self, options: CallTrainingOptions) -> None:
        if options.device == "cuda" and not torch.cuda.is_available():
            raise DnakitError(f"--device=cuda: PyTorch {torch.__version__} finds no GPU")
        torch.manual_seed(options.seed)
        self._options = options
        self._device = torch.device(options.device)
        self._network = _Networks().to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload,unused-ignore]
        self._average = deepcopy(self._network)
        self._halved = has_bfloat16(options.device)
        self._optimiser = Optimiser(self._network, torch.bfloat16 if self._halved else torch.float32)
        self.step = 0
        self.seconds = 0.0  # of the processor in the steps so far, without the mixing of other processes
        self._optimiser_began = 0

    def _rate(self) -> float:
        warmth = (self.step - self._optimiser_began) / _WARM_UP_STEPS
        left = (1 - self.step / self._options.steps) / (1 - _STEADY) + 0.002
        return self._options.learning_rate * min(warmth, 1.0, left)

    def _follow_weights(self) -> None:
        share = max(1 / _AVERAGED_STEPS, 10 / (self.step + 9))
        pairs = zip(self._average.state_dict().values(), self._network.state_dict().values(), strict=True)
        for mean, present in pairs:
            if mean.is_floating_point():
                mean.lerp_(present, share)

    @property
    def shape(self) -> _Shape:
        return _SHORT if self.step < self._options.short_steps else _LONG

    def _losses(self, group: _Group) -> dict[str, Tensor]:
        batches = []
        outputs = []
        for _ in range(self.shape.segments):
            batch = CallBatch(*(field.to(self._device) for field in group.batch()))
            memory = Memory(group.past)
            with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
                gains, voices, activations = self._network.causal.hear(batch.planes, memory)
            group.advance(batch.planes, gains, voices, memory)
            batches.append(batch)
            outputs.append((gains, voices, activations[_WITH_HINDSIGHT]))
        group.past = [past.detach() for past in group.past]
        batch = CallBatch.concatenate(batches)
        gains, voices, activations = map(torch.cat, zip(*outputs, strict=True), (2, 2, 1))
        parts = losses(gains, voices, batch)
        if self.shape == _LONG:
            with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
                gains, voices = self._network.hindsight(activations)
            in_files = losses(gains, voices, CallBatch(*(field[_WITH_HINDSIGHT] for field in batch)))
            parts |= {f"{name} in files": value for name, value in in_files.items()}
        return parts

    def learn(self, group: _Group) -> dict[str, float]:
        """Take one step, and return the parts of its loss."""
        began = time.process_time()
        if self.step == self._options.short_steps:
            self._network.begin_long_steps()
            self._average.load_state_dict(self._network.state_dict())
        # The statistics of ten calls would blur the levels by which voices are told apart, so those stay fixed.
        for norm in self._network.modules():
            if isinstance(norm, nn.BatchNorm2d):
                norm.train(self.shape == _SHORT)
        parts = self._losses(group)
        self.step += 1
        self._optimiser.descend(torch.stack(list(parts.values())).sum(), self._rate())
        self._follow_weights()
        self.seconds += time.process_time() - began
        return {name: value.item() for name, value in parts.items()}

    def model(self) -> RefinerModel:
        average = deepcopy(self._average).cpu()
        hindsight = export_hindsight(average.hindsight) if self.step > self._options.short_steps else None
        model = export(average.causal, "balanced")
        return replace(model, steps=self.step, hours=self.seconds / 3600, hindsight=hindsight)

    def save(self, path: Path) -> None:
        saved = {
            "progress": (self.step, self.seconds, self._optimiser_began),
            "network": self._network.state_dict(),
            "average": self._average.state_dict(),
            "optimiser": self._optimiser.state_dict(),
        }
        save_checkpoint(path, saved)

    def resume(self, path: Path) -> None:
        saved = load_checkpoint(path, self._device, "remove it, and name the last refiner as --resume-from")
        if "average" not in saved:
            raise DnakitError(f"{path}: from another training; name another folder")
        self._network.load_state_dict(saved["network"])
        self._average.load_state_dict(saved["average"])
        self._optimiser.load_state_dict(saved["optimiser"])
        self.step, self.seconds, self._optimiser_began = saved["progress"]

    def resume_from_refiner(self, name: str) -> None:
        """It has no state of the optimiser, so the learning rate warms up again."""
        model = load_refiner(name)
        if not model.steps:
            raise DnakitError(f"{name}: not from train-call-refiner")
        for network in (self._network, self._average):
            start_from(network.causal, weights_of(model))
            if model.hindsight:
                start_from(network.hindsight, weights_of(model.hindsight))
        self.step = self._optimiser_began = model.steps
        self.seconds = model.hours * 3600


def _check(trainer: _Trainer, recent: dict[str, list[float]], steps: int, folder: Path) -> None:
    means = {name: float(np.mean(values)) for name, values in recent.items()}
    if not np.isfinite(sum(means.values())):
        raise DnakitError(f"training diverged by step {trainer.step}; lower --learning-rate")
    trainer.save(folder / "checkpoint.pt")
    save_refiner(trainer.model(), folder / "steps" / f"{trainer.step}.refiner")
    figures = ", ".join(f"{name} {value:.5f}" for name, value in means.items())
    log.info("step %d of %d: %s; %.2f hours of a core so far", trainer.step, steps, figures, trainer.seconds / 3600)


@without_denormals()
def train(material: Path, options: CallTrainingOptions, folder: Path) -> None:
    """Write folder/steps/STEP.refiner at every checkpoint, and folder/final.refiner at the end."""
    trainer = _Trainer(options)
    (folder / "steps").mkdir(parents=True, exist_ok=True)
    if (folder / "checkpoint.pt").exists():
        trainer.resume(folder / "checkpoint.pt")
    elif options.resume_from:
        trainer.resume_from_refiner(options.resume_from)
    if trainer.step:
        log.info("going on from step %d", trainer.step)
    # With the step in it, a run that goes on hears none of the calls that it has heard.
    seed = [options.seed, trainer.step]
    random = np.random.default_rng(seed)
    recent: dict[str, list[float]] = defaultdict(list)
    groups: dict[int, _Group] = {}
    with new_calls(material, options.rooms, seed, options.workers) as calls:
        while trainer.step < options.steps:
            shape = trainer.shape
            turn = trainer.step % (_CALLS_UNDER_WAY // shape.streams)
            if trainer.step == options.short_steps:
                groups.clear()
            if turn not in groups:
                groups[turn] = _Group(calls, shape.streams * options.batch_factor, shape.segments, random)
            for name, value in trainer.learn(groups[turn]).items():
                recent[name].append(value)
            if trainer.step % options.check_every == 0 or trainer.step == options.steps:
                _check(trainer, recent, options.steps, folder)
                recent.clear()
    save_refiner(trainer.model(), folder / "final.refiner")
