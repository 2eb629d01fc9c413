"""Training a refiner. It can be stopped at any time, and goes on from its last checkpoint."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dnakit.denoise.refiner.files import load_refiner, save_refiner, shipped_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.lab.training import batches
from dnakit.lab.training.batches import Examples
from dnakit.lab.training.checkpoints import load_checkpoint, save_checkpoint
from dnakit.lab.training.export import export, weights_of
from dnakit.lab.training.loss import Batch, loss
from dnakit.lab.training.network import Memory, Network, start_from
from dnakit.lab.training.optimiser import Optimiser
from dnakit.lab.training.options import TrainingOptions
from dnakit.util.progress import progress

_HELD_OUT = 96
# Shares of the run. After the second the learning rate falls linearly.
_WARM_UP = 0.02
_STEADY = 0.45
_FREE_TO_CHANGE = ("check_every", "dev", "device")
log = logging.getLogger("dnakit")


def _rate_share(done: float) -> float:
    return min(done / _WARM_UP, 1.0, (1 - done) / (1 - _STEADY) + 0.002)


def _first_network(options: TrainingOptions) -> Network:
    torch.manual_seed(options.seed)
    network = Network(options.causal, options.dna_inputs)
    if options.init:
        is_shipped = options.init == "shipped"
        start = shipped_refiner(options.causal, options.preset) if is_shipped else load_refiner(options.init)
        if options.causal and not start.causal:
            raise DnakitError(f"{options.init}: a refiner for files cannot start a causal one")
        start_from(network, weights_of(start))
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload,unused-ignore]
    return network


def has_bfloat16(device: str) -> bool:
    """Without the processor's own bfloat16, emulating it is slower than float32."""
    return device == "cpu" and torch.cpu._is_avx512_bf16_supported()


class _Trainer:
    def __init__(self, options: TrainingOptions) -> None:
        self.options = options
        if options.device == "cuda" and not torch.cuda.is_available():
            raise DnakitError(f"--device=cuda: PyTorch {torch.__version__} finds no GPU")
        self._device = torch.device(options.device)
        self.network = _first_network(options).to(self._device)
        self.step = 0
        self.seconds = 0.0  # of the processor, in the steps so far
        self._halved = has_bfloat16(options.device)
        self._optimiser = Optimiser(self.network, torch.bfloat16 if self._halved else torch.float32)
        self._memories: list[list[Tensor]] = [[] for _ in range(batches.NUM_GROUPS)]

    def _loss(self, batch: Batch, memory: Memory | None = None) -> Tensor:
        batch = batch.to(self._device)
        with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
            gains, speech = self.network(batch.planes, memory)
        return loss(gains, speech, batch, self.options.preset)

    def _loss_of_streams(self, examples: Examples) -> Tensor:
        batch, remembers = batches.segments(examples, self.options.seed, self.step, self.options.batch_factor)
        group = self.step % batches.NUM_GROUPS
        for past in self._memories[group]:
            past[~remembers.to(self._device)] = 0
        memory = Memory(self._memories[group])
        value = self._loss(batch, memory)
        self._memories[group] = [kept.detach().clone() for kept in memory.kept]
        return value

    def learn(self, examples: Examples) -> float:
        """Take one step, and return its loss."""
        began = time.process_time()
        self.step += 1
        self.network.train()
        if self.options.causal:
            value = self._loss_of_streams(examples)
        else:
            value = self._loss(batches.clips(examples, self.options.seed, self.step, self.options.batch_factor))
        self._optimiser.descend(value, self.options.learning_rate * _rate_share(self.step / self.options.steps))
        self.seconds += time.process_time() - began
        return value.item()

    def mean_loss(self, examples: Examples) -> float:
        self.network.eval()
        with torch.no_grad():
            totals = [self._loss(batch).item() * len(batch.gain) for batch in batches.whole(examples)]
        return sum(totals) / len(examples)

    def _identity(self) -> dict[str, object]:
        """A run may go on on another device."""
        return {name: value for name, value in self.options.as_dict().items() if name not in _FREE_TO_CHANGE}

    def model(self) -> RefinerModel:
        return export(deepcopy(self.network).cpu(), self.options.preset)

    def save(self, path: Path) -> None:
        saved = {
            "options": self._identity(),
            "step": self.step,
            "seconds": self.seconds,
            "network": self.network.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "memories": self._memories,
        }
        save_checkpoint(path, saved)

    def resume(self, path: Path) -> None:
        saved = load_checkpoint(path, self._device, "remove it, and name latest.refiner as --init")
        if saved.get("options") != self._identity():
            raise DnakitError(f"{path}: from a run with other options; remove it, or name another folder")
        self.network.load_state_dict(saved["network"])
        self._optimiser.load_state_dict(saved["optimiser"])
        self._memories = saved["memories"]
        self.step = saved["step"]
        self.seconds = saved["seconds"]
        log.info("going on from step %d", self.step)


def _report(trainer: _Trainer, losses: dict[str, float]) -> None:
    steps = trainer.options.steps
    minutes = trainer.seconds / 60
    figures = ", ".join(f"{name} {value:.5f}" for name, value in losses.items())
    left = minutes / trainer.step * (steps - trainer.step)
    log.info(
        "step %d of %d: %s; %.1f min of a core so far, about %.0f left", trainer.step, steps, figures, minutes, left
    )


@contextmanager
def without_denormals() -> Iterator[None]:
    """They slow a step down. The setting is the thread's, so it must not outlast the training."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@without_denormals()
def train(examples: Examples, options: TrainingOptions, folder: Path, dev: Examples = ()) -> None:
    """Write folder/latest.refiner at every checkpoint, and folder/final.refiner at the end."""
    held_out = max(min(_HELD_OUT, len(examples) // 10), 1)
    training = examples[held_out:]
    trainer = _Trainer(options)
    checkpoint = folder / "checkpoint.pt"
    folder.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        trainer.resume(checkpoint)
    recent = []
    for _ in progress(iter(range(trainer.step, options.steps)), options.steps - trainer.step):
        recent.append(trainer.learn(training))
        if trainer.step % options.check_every and trainer.step < options.steps:
            continue
        losses = {"loss": float(np.mean(recent)), "held out": trainer.mean_loss(examples[:held_out])}
        if not np.isfinite(losses["held out"]):
            raise DnakitError(f"training diverged by step {trainer.step}; lower --learning-rate")
        if dev:
            losses["dev"] = trainer.mean_loss(dev)
        trainer.save(checkpoint)
        save_refiner(trainer.model(), folder / "latest.refiner")
        _report(trainer, losses)
        recent.clear()
    save_refiner(trainer.model(), folder / "final.refiner")
