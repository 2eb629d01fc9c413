"""Training a refiner. It can be stopped at any time, and goes on from its last checkpoint."""

import logging
import pickle
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dnakit.errors import DnakitError
from dnakit.io.streams import atomic_file
from dnakit.learn.examples import FRAMES, PLANE_STEP
from dnakit.learn.export import export, weights_of
from dnakit.learn.loss import Batch, loss
from dnakit.learn.network import Network
from dnakit.learn.optimiser import Optimiser
from dnakit.learn.options import TrainingOptions
from dnakit.progress import progress
from dnakit.refiners import load_refiner, save_refiner, shipped_refiner

# Clips and frames, in turn. Short clips teach most for their cost; a few long ones teach the LSTM to last.
_SHAPES = (16, 128), (8, 256), (16, 128), (16, 128), (4, 512)
_AT_THE_START = 0.08  # share of clips that begin where DNA knows nothing yet
_HELD_OUT = 128
_WARM_UP, _STEADY = 0.02, 0.45  # shares of the run, after which the learning rate falls linearly
log = logging.getLogger("dnakit")


def _batch(examples: Sequence[np.void], random: np.random.Generator, clips: int, frames: int) -> Batch:
    chosen = [examples[i] for i in random.integers(len(examples), size=clips)]
    starts = random.integers(FRAMES - frames + 1, size=clips) * (random.random(clips) > _AT_THE_START)

    def field(name: str) -> Tensor:
        parts = [example[name][start : start + frames] for example, start in zip(chosen, starts, strict=True)]
        return torch.from_numpy(np.stack(parts)).float()

    return Batch(field("planes").permute(0, 3, 1, 2) * PLANE_STEP, field("gain") / 255, field("peak"), field("speech"))


def _rate_share(done: float) -> float:
    return min(done / _WARM_UP, 1.0, (1 - done) / (1 - _STEADY) + 0.002)


class _Trainer:
    def __init__(self, options: TrainingOptions) -> None:
        torch.manual_seed(options.seed)
        self.options, self.network, self.step = options, Network(options.causal, options.dna_inputs), 0
        if options.init:
            start = shipped_refiner(options.causal) if options.init == "shipped" else load_refiner(options.init)
            if options.causal and not start.causal:
                raise DnakitError(f"{options.init}: a refiner for files cannot start a causal one")
            self.network.start_from(weights_of(start))
        self.network.to(memory_format=torch.channels_last)  # type: ignore[call-overload,unused-ignore]
        # Without the processor's own bfloat16, emulating it is slower than float32.
        self._halved = torch.cpu._is_avx512_bf16_supported()
        self.optimiser = Optimiser(self.network, torch.bfloat16 if self._halved else torch.float32)

    def _loss(self, batch: Batch) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=self._halved):
            gains, speech = self.network(batch.planes)
        return loss(gains, speech, batch)

    def learn(self, examples: Sequence[np.void]) -> float:
        self.step += 1
        random = np.random.default_rng([self.options.seed, self.options.causal, self.step])
        value = self._loss(_batch(examples, random, *_SHAPES[self.step % len(_SHAPES)]))
        self.optimiser.descend(value, self.options.learning_rate * _rate_share(self.step / self.options.steps))
        return value.item()

    def held_out_loss(self, examples: Sequence[np.void]) -> float:
        self.network.eval()
        random = np.random.default_rng(0)
        with torch.no_grad():
            values = [self._loss(_batch(examples, random, *_SHAPES[-1])).item() for _ in range(-(-len(examples) // 4))]
        self.network.train()
        return float(np.mean(values))

    def _identity(self) -> dict[str, object]:
        return {name: value for name, value in self.options.as_dict().items() if name != "check_every"}

    def save(self, path: Path) -> None:
        parts = {"network": self.network.state_dict(), "optimiser": self.optimiser.state_dict()}
        with atomic_file(path) as file:
            torch.save({"version": 1, "options": self._identity(), "step": self.step, **parts}, file)

    def resume(self, path: Path) -> None:
        try:
            saved = torch.load(path, weights_only=True)
        except (RuntimeError, EOFError, pickle.UnpicklingError):
            raise DnakitError(f"{path}: damaged; remove it to train from the start") from None
        if saved["options"] != self._identity():
            raise DnakitError(f"{path}: from a run with other options; remove it, or name another folder")
        self.network.load_state_dict(saved["network"])
        self.optimiser.load_state_dict(saved["optimiser"])
        self.step = saved["step"]
        log.info("going on from step %d", self.step)


def train(examples: Sequence[np.void], options: TrainingOptions, folder: Path) -> None:
    """Write folder/latest.refiner at every checkpoint, and folder/final.refiner at the end."""
    torch.set_flush_denormal(True)
    held_out = max(min(_HELD_OUT, len(examples) // 10), 1)
    trainer, checkpoint, losses, began = _Trainer(options), folder / "checkpoint.pt", [], time.monotonic()
    folder.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        trainer.resume(checkpoint)
    first, training = trainer.step, examples[held_out:]
    for _ in progress(iter(range(first, options.steps)), options.steps - first):
        losses.append(trainer.learn(training))
        if trainer.step % options.check_every == 0 or trainer.step == options.steps:
            if not np.isfinite(score := trainer.held_out_loss(examples[:held_out])):
                raise DnakitError(f"training diverged by step {trainer.step}; lower --learning-rate")
            trainer.save(checkpoint)
            save_refiner(export(trainer.network), folder / "latest.refiner")
            trainer.network.train()
            minutes = (time.monotonic() - began) / 60 / (trainer.step - first) * (options.steps - trainer.step)
            message = "step %d of %d: loss %.5f, held out %.5f; about %.0f min left"
            log.info(message, trainer.step, options.steps, np.mean(losses), score, minutes)
            losses.clear()
    save_refiner(export(trainer.network), folder / "final.refiner")
