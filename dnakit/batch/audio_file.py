"""Denoising one recording: a file, or raw PCM as it arrives."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import tee

import numpy as np

from dnakit.audio.builder.chain import AudioSetup, warm_up
from dnakit.audio.builder.playback import Playback
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.mono import limiter
from dnakit.audio.mono.watch import watched
from dnakit.audio.stage import AudioStage
from dnakit.batch.by_products import FrameResults
from dnakit.batch.driver import Opened
from dnakit.batch.inputs import key_of_file
from dnakit.batch.playbacks import Playbacks, open_playback
from dnakit.batch.speech_tables import SpeechFrames
from dnakit.errors import located
from dnakit.io import raw
from dnakit.io.audio_output import BitsOptions, write_audio
from dnakit.io.streams import Name, describe, open_input, open_output

Listener = Callable[[FrameResults], None]
log = logging.getLogger("dnakit")


def _heard(denoiser: AudioStage, output: np.ndarray) -> SpeechFrames:
    return SpeechFrames(denoiser.settled_speech, denoiser.frame_seconds, len(output) / denoiser.sample_rate)


def _overheard(blocks: Iterable[np.ndarray], detector: AudioStage, listener: Listener) -> Iterator[np.ndarray]:
    """Passes the blocks on, and tells the listener where the `detector` finds speech in them."""
    for block in blocks:
        yield block
        listener(FrameResults(_heard(detector, detector.process(block)), None))
    listener(FrameResults(_heard(detector, detector.flush()), None))


class WavDenoiser:
    """Unless it beamforms, each channel is denoised on its own, and a listener gets the first one's estimates.

    If it `finds_speech` and the preset has another network than `find-speech`, that one listens beside it.
    """

    def __init__(self, setup: AudioSetup, bits: BitsOptions, finds_speech: bool = False) -> None:
        self.setup = setup
        self.bits = bits
        self._of_detector = None
        if finds_speech and setup.for_finding_speech().treatment.model is not setup.treatment.model:
            self._of_detector = setup.for_finding_speech()
        self._denoisers: dict[tuple[int, int], tuple[AudioStage, AudioStage | None]] = {}
        self._has_hinted = False

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        return {**self.setup.identity(), **self.bits.as_dict()}

    def warm_up(self) -> None:
        warm_up(self.setup.treatment)

    def _stages(self, rate: int, channels: int, name: str) -> tuple[AudioStage, AudioStage | None]:
        """The denoiser, and the detector if that is another."""
        has_no_array = self.setup.beamforming.beamform and channels == 1
        if has_no_array:
            log.info("%s: one channel, so there is nothing to beamform", name)

        def built(setup: AudioSetup) -> AudioStage:
            return (setup._replace(beamforming=BeamformOptions()) if has_no_array else setup).build(rate, channels)

        if (rate, channels) not in self._denoisers:
            self._denoisers[rate, channels] = built(self.setup), built(self._of_detector) if self._of_detector else None
        return self._denoisers[rate, channels]

    def _hinting(self, blocks: Iterable[np.ndarray], rate: int, name: str) -> Iterator[np.ndarray]:
        """Passes the blocks on, and says once in a run if their start looks like an array."""
        from dnakit.audio.microphones import hint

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

    def _denoised(
        self,
        stages: tuple[AudioStage, AudioStage | None],
        blocks: Iterable[np.ndarray],
        listener: Listener | None,
        name: str,
        playback: Playback | None,
        is_wanted: bool = True,
    ) -> Iterator[np.ndarray]:
        denoiser, detector = stages
        if detector and listener:
            detector.reset()
            if playback:
                own, copy = tee(playback.blocks)
                blocks = playback._replace(blocks=copy).fed_to(detector, blocks)
                playback = playback._replace(blocks=own)
            blocks = _overheard(blocks, detector, listener)
        if playback:
            blocks = playback.fed_to(denoiser, blocks)
        if denoiser.output_channels > 1 and not self._has_hinted:
            blocks = self._hinting(blocks, int(denoiser.sample_rate), name)
        for output in watched(denoiser, blocks, name, is_wanted):
            if listener:
                listener(FrameResults(None if detector else _heard(denoiser, output), denoiser.estimate))
            yield output

    def write(self, opened: Opened, target: Name, listener: Listener | None) -> float:
        """Returns the recording's length in seconds."""
        audio = opened.audio
        with located(opened.name):
            stages = self._stages(audio.rate, audio.channels, opened.name)
            blocks = self._denoised(stages, audio.blocks(), listener, opened.name, opened.playback)
            length = write_audio(
                target, blocks, audio.rate, stages[0].output_channels, self.bits.subtype(audio.subtype)
            )
        return length / audio.rate

    def listen(self, opened: Opened) -> list[SpeechFrames]:
        """Where the speech is, without the audio."""
        results: list[FrameResults] = []

        def keep(new: FrameResults) -> None:
            results.append(new._replace(estimate=None))

        with located(opened.name):
            stages = self._stages(opened.audio.rate, opened.audio.channels, opened.name)
            if stages[0].output_channels > 1:
                log.info("%s: speech in any channel counts, and the segments name none", opened.name)
            for _ in self._denoised(stages, opened.audio.blocks(), keep, opened.name, opened.playback, False):
                pass
        return [each.speech for each in results if each.speech]

    def raw(
        self,
        source: str,
        target: str | None,
        layout: tuple[int, int],
        playbacks: Playbacks | None,
        listener: Listener | None,
    ) -> None:
        """`layout` is the rate and the channels. With no `target`, only the listener gets anything."""
        name = describe(source)
        rate, channels = layout
        turned_down = limiter.initial_state()
        with (
            nullcontext() if target is None else open_output(target, raw.FAILURE_MARK) as output,
            open_playback(playbacks, key_of_file(source)) as playback,
            open_input(source) as file,
            located(name),
        ):
            blocks = raw.pcm_blocks(file, rate, channels, name)
            stages = self._stages(rate, channels, name)
            for block in self._denoised(stages, blocks, listener, name, playback, output is not None):
                if output:
                    output.write(limiter.as_pcm(block, rate, turned_down).tobytes())
                    output.flush()
