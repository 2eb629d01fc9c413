"""One recording from a file for each microphone, as CHiME and AMI keep them."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io.audio import Audio, AudioTrackOptions, open_audio
from dnakit.io.audio_output import BitsOptions, write_audio
from dnakit.io.side_by_side import common_subtype, side_by_side
from dnakit.io.streams import Name, describe
from dnakit.options import option

# Recorders are started and stopped seconds apart. A file that lacks more than both of these is more likely a mix-up.
_MOST_PADDING_SECONDS = 2
_MOST_PADDING_SHARE = 0.5
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class JoinOptions(AudioTrackOptions):
    any_length: bool = option(False, "Join files even if one is less than half as long as another")
    use_channels: tuple[int, ...] = option((), "Keep only these of the joined channels, from 0", 0)


def _check_lengths(lengths: dict[str, int], rate: int, any_length: bool) -> None:
    longest = max(lengths, key=lengths.__getitem__)
    for name, length in lengths.items():
        missing = lengths[longest] - length
        shorter = f"{name}: {missing} samples ({missing / rate:.3f} s) shorter than {longest}"
        if missing > max(_MOST_PADDING_SECONDS * rate, _MOST_PADDING_SHARE * lengths[longest]) and not any_length:
            raise DnakitError(f"{shorter}, so hardly of the same recording; if it is, pass --any-length")
        if missing:
            log.warning("%s; padded with silence", shorter)


def _joined(names: Sequence[str], files: Sequence[Audio], any_length: bool) -> Iterator[np.ndarray]:
    lengths = [0] * len(files)

    def counted(number: int) -> Iterator[np.ndarray]:
        with located(names[number]):
            for block in files[number].blocks():
                lengths[number] += len(block)
                yield block

    yield from side_by_side(list(map(counted, range(len(files)))), [audio.channels for audio in files])
    _check_lengths(dict(zip(names, lengths, strict=True)), files[0].rate, any_length)


def _refuse_a_forgotten_output(target: Name) -> None:
    if not os.path.isfile(target):
        return
    channels = 0
    with guard.guarded(False), suppress(DnakitError), open_audio(target) as audio:
        channels = audio.channels
    if channels == 1:
        raise DnakitError(f"{target}: one microphone's file would be overwritten; the last name is the output")


def join_channels(names: Sequence[Name], target: Name, bits: BitsOptions, options: JoinOptions) -> None:
    """The channels of the first file come first."""
    guard.note_inputs(names)
    guard.check_output(target)
    _refuse_a_forgotten_output(target)
    with ExitStack() as stack:
        files = [stack.enter_context(open_audio(name, options.audio_track)) for name in names]
        rate = files[0].rate
        for name, audio in zip(names, files, strict=True):
            if audio.rate != rate:
                raise DnakitError(f"{describe(name)}: {audio.rate} Hz, but {describe(names[0])} has {rate} Hz")
        blocks = _joined(list(map(describe, names)), files, options.any_length)
        subtype = bits.subtype(common_subtype(audio.subtype for audio in files))
        channels = sum(audio.channels for audio in files)
        kept = list(options.use_channels or range(channels))
        if max(kept) >= channels:
            raise DnakitError(f"channel {max(kept)} was asked for, but the audio has {channels} (from 0)")
        write_audio(target, (block[:, kept] for block in blocks), rate, len(kept), subtype)
