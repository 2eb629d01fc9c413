"""Which stretches of which examples each step of training sees. All follows from the seed and the step's number."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from dnakit.lab.training.examples import FRAMES, PLANE_STEP, STFT
from dnakit.lab.training.loss import ENVELOPE_FRAMES, Batch

Examples = Sequence[np.void]
_WHOLE = FRAMES // ENVELOPE_FRAMES * ENVELOPE_FRAMES
# Clips and frames, in turn. Short clips teach most for their cost; a few long ones teach the LSTM to last.
_SHAPES = (16, 128), (8, 256), (16, 128), (8, 256), (4, 512), (16, 128), (8, 256), (32, 64), (2, _WHOLE)
_AT_THE_START = 0.12  # share of clips that begin where DNA knows nothing yet

# A causal network follows examples from start to end, a segment at a step, and keeps its memory in between.
_STREAMS = 20
_SEGMENT = 96
_SEGMENTS = FRAMES // _SEGMENT
# Groups of streams take turns, so that one step is unlike the last.
NUM_GROUPS = 16
# This share of examples finds the memory of the one before, as when a long stream changes all at once.
_UNINTERRUPTED = 0.25


def _batch(examples: Examples, starts: Sequence[int], frames: int) -> Batch:
    def field(name: str, hop: int = 1, overlap: int = 0) -> Tensor:
        if name not in (examples[0].dtype.names or ()):
            return torch.zeros(0)
        spans = [slice(start * hop, (start + frames) * hop + overlap) for start in starts]
        parts = [example[name][span] for example, span in zip(examples, spans, strict=True)]
        return torch.from_numpy(np.stack(parts)).float()

    return Batch(
        planes=field("planes").permute(0, 3, 1, 2) * PLANE_STEP,
        gain=field("gain") / 255,
        coherence=field("coherence") / 127,
        peak=field("peak"),
        speech=field("speech"),
        noisy=field("noisy", STFT.hop, STFT.overlap),
        clean=field("clean", STFT.hop, STFT.overlap),
    )


def whole(examples: Examples) -> Iterator[Batch]:
    """Every example from its start, a few at a time."""
    for first in range(0, len(examples), 4):
        chosen = examples[first : first + 4]
        yield _batch(chosen, [0] * len(chosen), _WHOLE)


def clips(examples: Examples, seed: int, step: int, factor: int = 1) -> Batch:
    """Random stretches, for a network that looks both ways."""
    random = np.random.default_rng([seed, step])
    count, frames = _SHAPES[step % len(_SHAPES)]
    count *= factor
    chosen = [examples[index] for index in random.integers(len(examples), size=count)]
    starts = random.integers(FRAMES - frames + 1, size=count)
    starts[random.random(count) < _AT_THE_START] = 0
    return _batch(chosen, starts.tolist(), frames)


def segments(examples: Examples, seed: int, step: int, factor: int = 1) -> tuple[Batch, Tensor]:
    """What follows on the batch of NUM_GROUPS steps ago, and for each stream whether it keeps its memory."""
    turn, group = divmod(step, NUM_GROUPS)
    chosen = []
    starts = []
    remembers = []
    for stream in range(_STREAMS * factor):
        number, segment = divmod(turn + stream, _SEGMENTS)
        random = np.random.default_rng([seed, group, stream, number])
        chosen.append(examples[int(random.integers(len(examples)))])
        starts.append(segment * _SEGMENT)
        remembers.append(segment > 0 or random.random() < _UNINTERRUPTED)
    return _batch(chosen, starts, _SEGMENT), torch.tensor(remembers)
