"""One recording from a file for each microphone, as CHiME and AMI keep them."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress

import numpy as np

from dnakit.batch.audio_file import refuse_overwriting
from dnakit.errors import DnakitError, located
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import BitsOptions, write_audio
from dnakit.io.streams import Name, describe

_BLOCK = 1 << 15
# A larger difference in length is more likely a mix-up of files.
_MOST_PADDING_SECONDS = 2
_MOST_PADDING_SHARE = 0.02
log = logging.getLogger("dnakit")


class _Source:
    def __init__(self, name: Name, blocks: Iterable[np.ndarray], channels: int) -> None:
        self.name = describe(name)
        self.length = 0
        self._blocks = iter(blocks)
        self._held = np.zeros((0, channels))

    def take(self) -> np.ndarray:
        """The next block, which is short only at the end."""
        with located(self.name), suppress(StopIteration):
            while len(self._held) < _BLOCK:
                self._held = np.concatenate([self._held, next(self._blocks)])
        block, self._held = np.split(self._held, [_BLOCK])
        self.length += len(block)
        return block


def _side_by_side(sources: Sequence[_Source], rate: int) -> Iterator[np.ndarray]:
    count = _BLOCK
    while count == _BLOCK:
        blocks = [source.take() for source in sources]
        count = max(map(len, blocks))
        yield np.hstack([np.pad(block, ((0, count - len(block)), (0, 0))) for block in blocks])
    longest = max(sources, key=lambda source: source.length)
    for source in sources:
        missing = longest.length - source.length
        shorter = f"{source.name}: {missing} samples ({missing / rate:.3f} s) shorter than {longest.name}"
        if missing > max(_MOST_PADDING_SECONDS * rate, _MOST_PADDING_SHARE * longest.length):
            raise DnakitError(f"{shorter}, so hardly of the same recording")
        if missing:
            log.warning("%s; padded with silence", shorter)


def _refuse_a_forgotten_output(target: Name) -> None:
    if not os.path.isfile(target):
        return
    channels = 0
    with suppress(DnakitError), open_audio(target) as audio:
        channels = audio.channels
    if channels == 1:
        raise DnakitError(f"{target}: one microphone's file would be overwritten; the last name is the output")


def join_channels(names: Sequence[Name], target: Name, bits: BitsOptions) -> None:
    """The channels of the first file come first."""
    for name in names:
        refuse_overwriting(name, target)
    _refuse_a_forgotten_output(target)
    with ExitStack() as stack:
        files = [stack.enter_context(open_audio(name)) for name in names]
        rate = files[0].rate
        for name, audio in zip(names, files, strict=True):
            if audio.rate != rate:
                raise DnakitError(f"{describe(name)}: {audio.rate} Hz, but {describe(names[0])} has {rate} Hz")
        sources = [_Source(name, audio.blocks(), audio.channels) for name, audio in zip(names, files, strict=True)]
        subtypes = {audio.subtype for audio in files}
        subtype = bits.subtype(subtypes.pop() if len(subtypes) == 1 else "FLOAT")
        write_audio(target, _side_by_side(sources, rate), rate, sum(audio.channels for audio in files), subtype)
