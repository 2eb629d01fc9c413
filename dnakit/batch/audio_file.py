"""Denoising one recording: a file, or raw PCM as it arrives."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from dnakit.batch.by_products import Known
from dnakit.batch.file_names import key_for
from dnakit.batch.playbacks import Playbacks, open_playback
from dnakit.batch.speech_tables import Heard
from dnakit.enhance.audio_stage import AudioStage
from dnakit.enhance.watch import watched
from dnakit.errors import located
from dnakit.io.audio import Audio, AudioTrackOptions, open_audio
from dnakit.io.audio_output import BitsOptions, to_int16, write_audio
from dnakit.io.raw import pcm_blocks
from dnakit.io.streams import Name, describe, open_input, open_output, refuse_overwriting
from dnakit.microphones.options import BeamformOptions
from dnakit.setups.audio import AudioSetup, build_audio_denoiser
from dnakit.setups.playback import Playback

Listener = Callable[[Known], None]
log = logging.getLogger("dnakit")


class WavDenoiser:
    """Unless it beamforms, each channel is denoised on its own, and a listener gets the first one's estimates."""

    def __init__(
        self, setup: AudioSetup, bits: BitsOptions, tracks: AudioTrackOptions, playbacks: Playbacks | None = None
    ) -> None:
        self.playbacks = playbacks
        self.setup = setup
        self.bits = bits
        self.tracks = tracks
        self._denoisers: dict[tuple[int, int], AudioStage] = {}
        self._has_hinted = False

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        of_tracks = self.tracks.as_dict() if self.tracks.audio_track else {}
        return {**self.setup.identity(), **self.bits.as_dict(), **of_tracks}

    def warm_up(self) -> None:
        """Load the kernels, with a denoiser at a rate that any prior fits."""
        treatment = self.setup.treatment
        features = treatment.prior and treatment.prior.features
        build_audio_denoiser(treatment, max(features.sample_frequency if features else 0, 16000))

    def _denoiser(self, rate: int, channels: int, name: str) -> AudioStage:
        setup = self.setup
        if setup.beamforming.beamform and channels == 1:
            log.info("%s: one channel, so there is nothing to beamform", name)
            setup = setup._replace(beamforming=BeamformOptions())
        if (rate, channels) not in self._denoisers:
            self._denoisers[rate, channels] = setup.build(rate, channels)
        return self._denoisers[rate, channels]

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

    def _denoised(
        self,
        denoiser: AudioStage,
        blocks: Iterable[np.ndarray],
        listener: Listener | None,
        name: str,
        playback: Playback | None,
        is_wanted: bool = True,
    ) -> Iterator[np.ndarray]:
        if playback:
            blocks = playback.beside(blocks, denoiser.sample_rate, denoiser.add_playback)
        if denoiser.output_channels > 1 and not self._has_hinted:
            blocks = self._hinting(blocks, int(denoiser.sample_rate), name)
        for output in watched(denoiser, blocks, name, self.setup.treatment.preset if is_wanted else None):
            if listener:
                heard = Heard(denoiser._speech_probability, denoiser._frame_seconds, len(output) / denoiser.sample_rate)
                listener(Known(heard, denoiser.estimate))
            yield output

    def refuse_overwriting_playback(self, key: str, target: Name) -> None:
        if self.playbacks:
            self.playbacks.refuse_overwriting(key, target)

    def opened(self, audio: Audio, key: str, target: Name, listener: Listener | None, name: str) -> float:
        """Returns the recording's length in seconds. `name` stands for it in messages, and `key` finds its playback."""
        self.refuse_overwriting_playback(key, target)
        with open_playback(self.playbacks, key) as playback, located(name):
            denoiser = self._denoiser(audio.rate, audio.channels, name)
            blocks = self._denoised(denoiser, audio.blocks(), listener, name, playback)
            length = write_audio(target, blocks, audio.rate, denoiser.output_channels, self.bits.subtype(audio.subtype))
        return length / audio.rate

    def file(self, source: Name, target: Name, listener: Listener | None = None) -> None:
        refuse_overwriting(source, target)
        with open_audio(source, self.tracks.audio_track) as audio:
            self.opened(audio, key_for(Path(source).stem), target, listener, describe(source))

    def listen(self, source: Name, key: str) -> list[Heard]:
        """Where the speech is, without the audio."""
        name = describe(source)
        known: list[Heard] = []
        played = open_playback(self.playbacks, key)
        with played as playback, open_audio(source, self.tracks.audio_track) as audio, located(name):
            denoiser = self._denoiser(audio.rate, audio.channels, name)
            if denoiser.output_channels > 1:
                log.info("%s: speech in any channel counts, and the segments name none", name)
            outputs = self._denoised(
                denoiser, audio.blocks(), lambda new: known.append(new.heard), name, playback, False
            )
            for _ in outputs:
                pass
        return known

    def raw(self, source: str, target: str | None, rate: int, channels: int, listener: Listener | None) -> None:
        """With no `target`, only the listener gets anything."""
        key = key_for(Path(source).stem)
        name = describe(source)
        if target is not None:
            refuse_overwriting(source, target)
            self.refuse_overwriting_playback(key, target)
        written = nullcontext() if target is None else open_output(target)
        with (
            open_playback(self.playbacks, key) as playback,
            open_input(source) as file,
            written as output,
            located(name),
        ):
            denoiser = self._denoiser(rate, channels, name)
            blocks = pcm_blocks(file, rate, channels, name)
            for block in self._denoised(denoiser, blocks, listener, name, playback, output is not None):
                if output:
                    output.write(to_int16(block).tobytes())
                    output.flush()
