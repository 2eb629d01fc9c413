"""How training passes over a corpus: block by block, in any number of jobs, to the same sums."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dnakit.asr.hmm.model import AcousticModel

BLOCK_FRAMES = 50_000
Arrays = Mapping[str, np.ndarray]
Transcribed = tuple[np.ndarray, list[str]]
_UNIT = 2.0**-16


class Shelf(Protocol):
    """Arrays that last from pass to pass, one for each utterance of a block."""

    def __getitem__(self, name: str, /) -> list[np.ndarray]: ...

    def __setitem__(self, name: str, arrays: list[np.ndarray], /) -> None: ...


class Block(NamedTuple):
    """Utterances that one job works on together."""

    transcripts: Sequence[list[str]]
    shelf: Shelf  # starts with "log_mel"


class Request(NamedTuple):
    """One pass over the corpus, with the model and the arrays that it needs."""

    name: str  # of the pass
    model: AcousticModel
    given: Arrays


class Totals:
    """Sums in fixed point, which unlike floats do not depend on how the blocks were shared among jobs."""

    def __init__(self) -> None:
        self.integers: dict[str, np.ndarray] = {}

    def add(self, name: str, values: np.ndarray | float) -> None:
        self.absorb({name: np.rint(np.asarray(values) / _UNIT).astype(np.int64)})

    def add_rows(self, name: str, num_rows: int, rows: np.ndarray, values: np.ndarray) -> None:
        """`rows` are distinct."""
        if name not in self.integers:
            self.integers[name] = np.zeros((num_rows, values.shape[1]), np.int64)
        self.integers[name][rows] += np.rint(values / _UNIT).astype(np.int64)

    def absorb(self, integers: Arrays) -> None:
        for name, values in integers.items():
            self.integers[name] = self.integers.get(name, 0) + values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.integers[name] * _UNIT


Runner = Callable[[Request], Totals]


def in_blocks(utterances: Iterable[Transcribed]) -> Iterator[list[Transcribed]]:
    """Group utterances, in order, into blocks of about BLOCK_FRAMES frames."""
    block: list[Transcribed] = []
    frames = 0
    for utterance in utterances:
        block.append(utterance)
        frames += len(utterance[0])
        if frames >= BLOCK_FRAMES:
            yield block
            block = []
            frames = 0
    if block:
        yield block
