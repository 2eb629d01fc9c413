"""Several recordings as the channels of one: a video's audio tracks, or a file for each microphone."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

_BLOCK = 1 << 15


def common_subtype(subtypes: Iterable[str]) -> str:
    """An encoding that holds all of these."""
    first, *others = set(subtypes)
    return "FLOAT" if others else first


def side_by_side(recordings: Sequence[Iterator[np.ndarray]], channels: Sequence[int]) -> Iterator[np.ndarray]:
    """From each one's blocks (samples, its channels). Silence follows those that end early."""
    held = [np.zeros((0, count), np.float32) for count in channels]
    while True:
        for number, blocks in enumerate(recordings):
            with suppress(StopIteration):
                while len(held[number]) < _BLOCK:
                    held[number] = np.concatenate([held[number], next(blocks)])
        length = min(max(map(len, held)), _BLOCK)
        if not length:
            return
        yield np.hstack([np.pad(part[:length], ((0, max(length - len(part), 0)), (0, 0))) for part in held])
        held = [part[length:] for part in held]


class SideBySide:
    """A source of audio that is made of others at one rate."""

    exact_length = None

    def __init__(self, sources: Sequence[Any]) -> None:
        self._sources = sources
        self.rate = sources[0].rate
        self.channels = sum(source.channels for source in sources)
        self.subtype = common_subtype(source.subtype for source in sources)

    def blocks(self) -> Iterator[np.ndarray]:
        channels = [source.channels for source in self._sources]
        return side_by_side([source.blocks() for source in self._sources], channels)
