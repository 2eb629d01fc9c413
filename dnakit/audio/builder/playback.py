"""From the options for playback to the stage that takes it out, and how a recording's playback reaches that stage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.playback.options import PlaybackOptions, check_channels
from dnakit.audio.stage import AudioStage
from dnakit.denoise.refiner.files import load_refiner, shipped_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError, located
from dnakit.options import Settings

if TYPE_CHECKING:
    from dnakit.audio.playback.remover import PlaybackRemover

_BLOCK_SECONDS = 10
_NAMES = PlaybackOptions.names()


class Playback(NamedTuple):
    """A recording's, in blocks (samples, channels)."""

    blocks: Iterable[np.ndarray]
    rate: float

    def at(self, rate: float) -> Iterator[np.ndarray]:
        import soxr

        stream = None
        for block in self.blocks:
            check_channels(block.shape[1])
            if rate != self.rate and stream is None:
                stream = soxr.ResampleStream(self.rate, rate, block.shape[1], "float32")
            yield stream.resample_chunk(np.ascontiguousarray(block, np.float32)) if stream else block
        if stream:
            yield stream.resample_chunk(np.zeros((0, block.shape[1]), np.float32), last=True)

    def beside(
        self, blocks: Iterable[np.ndarray], rate: float, add: Callable[[np.ndarray], None], wanted: Callable[[int], int]
    ) -> Iterator[np.ndarray]:
        """Passes the microphone's samples on. Before each block, `add` gets the playback that is `wanted` for it."""
        source = self.at(rate)
        held = np.zeros((0, 1), np.float32)

        def give(count: int) -> None:
            nonlocal held
            while count > 0:
                if not len(held):
                    with located("the playback"):
                        block = next(source, None)
                    if block is None:
                        return
                    held = block
                add(held[:count])
                given = min(count, len(held))
                held = held[given:]
                count -= given

        longest = round(_BLOCK_SECONDS * rate)
        for block in blocks:
            for part in np.split(block, range(longest, len(block), longest)):
                give(wanted(len(part)))
                yield part

    def fed_to(self, stage: AudioStage, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """`beside`, for a denoiser that was made to take playback."""
        return self.beside(blocks, stage.sample_rate, stage.add_playback, stage.playback_wanted)


class PlaybackSetup(NamedTuple):
    """`rate` is that of playback which is fed to a stream, or 0 for the microphone's."""

    options: PlaybackOptions
    named: RefinerModel | None
    rate: float = 0

    @classmethod
    def taken_from(cls, given: Settings, is_fed: bool) -> "tuple[PlaybackSetup | None, Settings]":
        """It, if there is any playback, and the rest of the options."""
        options = PlaybackOptions.from_mapping(given.only(_NAMES))
        if is_fed and options.playback_channels:
            given.fail("playback_channels", "playback and playback-channels both name the playback; choose one")
        if not (is_fed or options.playback_channels):
            if options.needs_playback:
                given.fail("needs_playback", "these settings were tuned with a playback; pass --playback")
            if options.echo_network:
                given.fail("echo_network", "echo-network has no effect without playback or playback-channels")
            return None, given.without(_NAMES)
        named = load_refiner(options.echo_network) if options.echo_network else None
        if named and named.preset != "playback":
            raise DnakitError(f"{options.echo_network}: not trained with --preset=playback")
        return cls(options, named), given.without(_NAMES)

    def _model(self, offline: bool) -> RefinerModel:
        if self.named and not (offline or self.named.runs_in_kernel):
            raise DnakitError(f"{self.options.echo_network}: for files; a stream needs one trained with --causal")
        return self.named or shipped_refiner(not offline, "playback")

    def identity(self, offline: bool) -> dict[str, object]:
        return {"playback_channels": list(self.options.playback_channels), "echo_network": self._model(offline).digest}

    def of_microphones(self, options: BeamformOptions, channels: int) -> BeamformOptions:
        """Those options, with the playback's channels left out."""
        microphones = self.options.microphones(channels)
        both = sorted({*options.use_channels, options.reference_channel} & set(self.options.playback_channels))
        if both:
            raise DnakitError(f"channel {both[0]} holds the playback, so it is no microphone")
        return replace(options, use_channels=options.use_channels or tuple(microphones))

    def build(self, rate: float, channels: int, cancelled: Sequence[int], offline: bool) -> "PlaybackRemover":
        from dnakit.audio.playback.remover import PlaybackRemover

        return PlaybackRemover(
            rate, channels, cancelled, self.options, self._model(offline), offline, self.rate or rate
        )
