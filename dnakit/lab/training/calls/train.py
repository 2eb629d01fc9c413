"""The long training of the default refiner. It can be stopped at any time, and goes on from its last checkpoint."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from dnakit.denoise.refiner.files import load_refiner, save_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.lab.training.calls.hindsight import HindsightNetwork
from dnakit.lab.training.calls.listener import Listener
from dnakit.lab.training.calls.loss import Judge
from dnakit.lab.training.calls.network import CallNetwork
from dnakit.lab.training.calls.streams import SEGMENT, SEGMENTS, Streams, new_calls
from dnakit.lab.training.checkpoints import load_checkpoint, save_checkpoint
from dnakit.lab.training.export import export, export_hindsight, weights_of
from dnakit.lab.training.network import start_from
from dnakit.lab.training.optimiser import Optimiser
from dnakit.lab.training.options import CallTrainingOptions
from dnakit.lab.training.train import has_bfloat16, without_denormals

_CALLS_UNDER_WAY = 160  # in groups that take turns, so that one step is unlike the last
_SHORT_CALLS = 20
_PIECES = (1, 1, 2, 1, 1, 4, 2)  # in which hindsight hears a batch, in turn, since files are often short
_WARM_UP_STEPS = 200
_STEADY = 0.7  # share of the run, after which the learning rate falls linearly
# What is saved is a running mean of the weights. It is about as good as a run that ended there.
_AVERAGED_STEPS = 300
log = logging.getLogger("dnakit")


def _batch_shape(options: CallTrainingOptions, step: int) -> tuple[int, int]:
    """The calls in this step's batch, and the segments of each."""
    return (_SHORT_CALLS, 1) if step < options.short_steps else (options.calls, options.segments)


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
        if SEGMENTS % options.segments:
            raise DnakitError(f"--segments={options.segments}: must divide the {SEGMENTS} of a call")
        torch.manual_seed(options.seed)
        torch.backends.cuda.matmul.allow_tf32 = True
        self._options = options
        self._device = torch.device(options.device)
        self._network = _Networks().to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload,unused-ignore]
        self._average = deepcopy(self._network)
        frames = options.segments * SEGMENT
        self._listener = Listener(options.listener, frames).to(self._device) if options.listener else None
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
    def in_short_steps(self) -> bool:
        return self.step < self._options.short_steps

    def _with_hindsight(self, activations: Tensor) -> tuple[Tensor, Tensor]:
        pieces = _PIECES[self.step % len(_PIECES)]
        with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
            gains, voices = self._network.hindsight(torch.cat(activations.chunk(pieces, dim=1)))
        return torch.cat(gains.chunk(pieces), dim=2), torch.cat(voices.chunk(pieces), dim=2)

    def _losses(self, streams: Streams) -> dict[str, Tensor]:
        _, segments = _batch_shape(self._options, self.step)
        judge = Judge(streams.next_batch(segments), None if self.in_short_steps else self._listener)
        outputs = []
        for _ in range(segments):
            planes, memory = streams.segment()
            with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
                gains, voices, activations = self._network.causal.hear(planes, memory)
            streams.advance(planes, gains, voices, memory)
            outputs.append((gains, voices, activations))
        gains, voices, activations = map(torch.cat, zip(*outputs, strict=True), (2, 2, 1))
        parts = judge.losses(gains, voices)
        if not self.in_short_steps:
            in_files = judge.losses(*self._with_hindsight(activations))
            parts |= {f"{name} in files": value for name, value in in_files.items()}
        return parts

    def learn(self, streams: Streams) -> dict[str, float]:
        """Take one step, and return the parts of its loss."""
        began = time.process_time()
        if self.step == self._options.short_steps and not self._options.init:
            self._network.begin_long_steps()
            self._average.load_state_dict(self._network.state_dict())
        # The statistics of ten calls would blur the levels by which voices are told apart, so those stay fixed.
        for norm in self._network.modules():
            if isinstance(norm, nn.BatchNorm2d):
                norm.train(self.in_short_steps)
        parts = self._losses(streams)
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

    def take_weights(self, name: str, goes_on: bool) -> None:
        """A refiner has no state of the optimiser, so the learning rate warms up again."""
        model = load_refiner(name)
        if not model.steps:
            raise DnakitError(f"{name}: not from train-call-refiner")
        for network in (self._network, self._average):
            start_from(network.causal, weights_of(model))
            if model.hindsight:
                start_from(network.hindsight, weights_of(model.hindsight))
        self.step = self._optimiser_began = model.steps if goes_on else 0
        self.seconds = model.hours * 3600


def _check(trainer: _Trainer, recent: dict[str, list[float]], steps: int, folder: Path) -> None:
    means = {name: float(np.mean(values)) for name, values in recent.items()}
    if not np.isfinite(sum(means.values())):
        raise DnakitError(f"training diverged by step {trainer.step}; lower --learning-rate")
    trainer.save(folder / "checkpoint.pt")
    save_refiner(trainer.model(), folder / "steps" / f"{trainer.step}.refiner")
    figures = ", ".join(f"{name} {value:.5f}" for name, value in means.items())
    log.info("step %d of %d: %s; %.2f hours of a core so far", trainer.step, steps, figures, trainer.seconds / 3600)


def _turns(material: Path, options: CallTrainingOptions, step: int) -> Iterator[Streams]:
    """The streams for each step from this one on, while the batches keep their shape."""
    size, segments = _batch_shape(options, step)
    # With the step in it, a run that goes on hears none of the calls that it has heard.
    seed = [options.seed, step]
    random = np.random.default_rng(seed)
    batches = new_calls(material, options.rooms, seed, size, options.workers, pin=options.device == "cuda")
    # No call ends inside a batch, where hindsight would hear the next.
    first_batches = random.integers(SEGMENTS // segments, size=max(_CALLS_UNDER_WAY // size, 1)) + 1
    return cycle(
        Streams(batches, int(count) * segments, random, torch.device(options.device)) for count in first_batches
    )


@without_denormals()
def train(material: Path, options: CallTrainingOptions, folder: Path) -> None:
    """Write folder/steps/STEP.refiner at every checkpoint, and folder/final.refiner at the end."""
    trainer = _Trainer(options)
    (folder / "steps").mkdir(parents=True, exist_ok=True)
    if (folder / "checkpoint.pt").exists():
        trainer.resume(folder / "checkpoint.pt")
    elif options.resume_from or options.init:
        trainer.take_weights(options.resume_from or options.init, goes_on=bool(options.resume_from))
    if trainer.step:
        log.info("going on from step %d", trainer.step)
    recent: dict[str, list[float]] = defaultdict(list)
    turns = None
    while trainer.step < options.steps:
        if turns is None or trainer.step == options.short_steps:
            turns = _turns(material, options, trainer.step)
        for name, value in trainer.learn(next(turns)).items():
            recent[name].append(value)
        if trainer.step % options.check_every == 0 or trainer.step == options.steps:
            _check(trainer, recent, options.steps, folder)
            recent.clear()
    save_refiner(trainer.model(), folder / "final.refiner")
