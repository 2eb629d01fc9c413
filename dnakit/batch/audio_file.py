"""Denoising one recording: a file, or raw PCM as it arrives."""

import io
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.enhance.stream import AudioDenoiser
from dnakit.enhance.watch import LossWatch
from dnakit.errors import DnakitError, located
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import BitsOptions, to_int16, write_audio
from dnakit.io.streams import Name, describe, open_input, open_output
from dnakit.microphones.options import BeamformOptions
from dnakit.setups.audio import build_audio_denoiser
from dnakit.setups.presets import Treatment

if TYPE_CHECKING:
    from dnakit.microphones.denoiser import ArrayDenoiser

Listener = Callable[[Estimate], None]
log = logging.getLogger("dnakit")


def refuse_overwriting(source: Name, target: Name) -> None:
    if os.path.isfile(source) and os.path.isfile(target) and os.path.samefile(source, target):
        raise DnakitError(f"{target}: the output would overwrite the input; name another")


def key_for(name: Name) -> str:
    """A table's key for a file: its name without white space."""
    return re.sub(r"\s", "_", os.fspath(name)) or "-"


def _pcm_blocks(file: io.BufferedReader, channels: int) -> Iterator[np.ndarray]:
    """Whatever has arrived, at once: a live source must not wait for a buffer to fill."""
    held = b""
    width = 2 * channels
    while data := file.read1(1 << 16):
        held += data
        whole = len(held) // width * width
        yield np.frombuffer(held[:whole], "<i2").reshape(-1, channels)
        held = held[whole:]
    if held:
        raise DnakitError(f"truncated: the raw input ends inside a sample, with {len(held)} byte(s) left over")


class WavDenoiser:
    """Unless it beamforms, each channel is denoised on its own, and a listener gets the estimates of the first."""

    def __init__(self, treatment: Treatment, bits: BitsOptions, beamforming: BeamformOptions) -> None:
        self.treatment = treatment
        self.bits = bits
        self._denoisers: dict[tuple[int, int], AudioDenoiser] = {}
        self.beamforming = beamforming
        self._arrays: dict[tuple[int, int], ArrayDenoiser] = {}
        self._has_hinted = False

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        of_array = self.beamforming.as_dict() if self.beamforming.beamform else {}
        return {**self.treatment.identity(), **self.bits.as_dict(), **of_array}

    def denoiser(self, rate: int, channel: int = 0) -> AudioDenoiser:
        if (rate, channel) not in self._denoisers:
            self._denoisers[rate, channel] = build_audio_denoiser(self.treatment, rate)
        return self._denoisers[rate, channel]

    def warm_up(self) -> None:
        """Load the kernels, with a denoiser of its own that a prior at any rate fits."""
        features = self.treatment.prior and self.treatment.prior.features
        build_audio_denoiser(self.treatment, max(features.sample_frequency if features else 0, 16000))

    def _hinting(self, blocks: Iterable[np.ndarray], rate: int, name: str) -> Iterator[np.ndarray]:
        """Passes the blocks on, and says once in a run if their start looks like an array."""
        from dnakit.microphones import hint

        blocks = iter(blocks)
        start = []
        length = 0
        for block in blocks:
            start.append(block[: hint.SECONDS * rate - length])
            length += len(start[-1])
            yield block
            if length == hint.SECONDS * rate:
                break
        if length and hint.looks_like_an_array(np.concatenate(start), rate):
            log.info("%s: the channels look like microphones in one place; --beamform would gain much more", name)
            self._has_hinted = True
        yield from blocks

    def _one_by_one(
        self, blocks: Iterable[np.ndarray], rate: int, channels: int, listener: Listener | None, name: str
    ) -> Iterator[np.ndarray]:
        denoisers = [self.denoiser(rate, channel) for channel in range(channels)]

        def joined(outputs: list[np.ndarray]) -> np.ndarray:
            if listener:
                listener(denoisers[0].estimate)
            return np.column_stack(outputs)

        for denoiser in denoisers:
            denoiser.reset()
        if channels > 1 and not self._has_hinted:
            blocks = self._hinting(blocks, rate, name)
        for block in blocks:
            yield joined([denoiser.process(samples) for denoiser, samples in zip(denoisers, block.T, strict=True)])
        yield joined([denoiser.flush() for denoiser in denoisers])

    def _together(
        self, blocks: Iterable[np.ndarray], rate: int, channels: int, listener: Listener | None, name: str
    ) -> Iterator[np.ndarray]:
        from dnakit.setups.microphones import build_array_denoiser

        if (rate, channels) not in self._arrays:
            self._arrays[rate, channels] = build_array_denoiser(self.treatment, self.beamforming, rate, channels)
        denoiser = self._arrays[rate, channels]
        reported = 0
        for output in denoiser.stream(blocks):
            if listener:
                listener(denoiser.estimate)
            for note in denoiser.notes[reported:]:
                log.info("%s: %s", name, note)
                reported += 1
            yield output[:, None]

    def _denoised(
        self,
        blocks: Iterable[np.ndarray],
        rate: int,
        channels: int,
        watch: LossWatch,
        listener: Listener | None,
        name: str,
    ) -> Iterator[np.ndarray]:
        if self.beamforming.beamform and channels == 1:
            log.info("%s: one channel, so there is nothing to beamform", name)
        treat = self._together if self.beamforming.beamform and channels > 1 else self._one_by_one
        return map(watch.coming_out, treat(map(watch.going_in, blocks), rate, channels, listener, name))

    def file(self, source: Name, target: Name, listener: Listener | None = None, name: str = "") -> float:
        """Returns the recording's length in seconds. `name` stands for it in messages."""
        refuse_overwriting(source, target)
        name = name or describe(source)
        watch = LossWatch()
        with open_audio(source) as audio, located(name):
            blocks = self._denoised(audio.blocks(), audio.rate, audio.channels, watch, listener, name)
            channels = 1 if self.beamforming.beamform else audio.channels
            write_audio(target, blocks, audio.rate, channels, self.bits.subtype(audio.subtype))
        watch.report(name, audio.rate)
        return watch.samples / audio.rate

    def raw(self, source: str, target: str, rate: int, channels: int, listener: Listener | None) -> None:
        refuse_overwriting(source, target)
        watch = LossWatch()
        with open_input(source) as file, open_output(target) as output:
            for block in self._denoised(_pcm_blocks(file, channels), rate, channels, watch, listener, describe(source)):
                output.write(to_int16(block).tobytes())
                output.flush()
        watch.report(describe(source), rate)
