"""What `denoise-wav` does with files, folders, tables and raw PCM."""

import io
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from dnakit.enhance.stream import AudioDenoiser
from dnakit.enhance.tracks import TrackWriter
from dnakit.errors import DnakitError, located
from dnakit.io.audio import Audio, audio_table, find_audio, open_audio, to_int16, write_audio
from dnakit.io.streams import Name, describe, open_input, open_output, safe_file_name
from dnakit.io.tables import progress
from dnakit.io.text import write_table

log = logging.getLogger("dnakit")


def _refuse_overwriting(source: Name, target: Name) -> None:
    if os.path.isfile(source) and os.path.isfile(target) and os.path.samefile(source, target):
        raise DnakitError(f"{target}: the output would overwrite the input; name another")


def _key(name: Name) -> str:
    return re.sub(r"\s", "_", os.fspath(name)) or "-"


def _pcm_blocks(file: io.BufferedReader, channels: int) -> Iterator[np.ndarray]:
    """Whatever has arrived, at once: a live source must not wait for a buffer to fill."""
    held, width = b"", 2 * channels
    while data := file.read1(1 << 16):
        held += data
        whole = len(held) // width * width
        yield np.frombuffer(held[:whole], "<i2").reshape(-1, channels)
        held = held[whole:]
    if held:
        raise DnakitError(f"truncated: the raw input ends inside a sample, with {len(held)} byte(s) left over")


class WavDenoiser:
    """Each channel is denoised on its own. The tracks are those of the first."""

    def __init__(self, make: Callable[[int], AudioDenoiser], tracks: TrackWriter) -> None:
        self._denoiser = cache(lambda rate, _channel: make(rate))
        self._tracks = tracks

    def _denoised(self, blocks: Iterable[np.ndarray], rate: int, channels: int) -> Iterator[np.ndarray]:
        denoisers = [self._denoiser(rate, channel) for channel in range(channels)]

        def joined(outputs: list[np.ndarray]) -> np.ndarray:
            if self._tracks.active:
                self._tracks.add(denoisers[0].estimate)
            return np.column_stack(outputs)

        for denoiser in denoisers:
            denoiser.reset()
        for block in blocks:
            yield joined([denoiser.process(samples) for denoiser, samples in zip(denoisers, block.T, strict=True)])
        yield joined([denoiser.flush() for denoiser in denoisers])

    def _write(self, key: str, audio: Audio, target: Name) -> None:
        with self._tracks.entry(key):
            blocks = self._denoised(audio.blocks(), audio.rate, audio.channels)
            write_audio(target, blocks, audio.rate, audio.channels, audio.subtype)

    def file(self, source: Name, target: Name, key: str = "") -> None:
        _refuse_overwriting(source, target)
        with open_audio(source) as audio, located(describe(source)):
            self._write(key or _key(Path(source).stem), audio, target)

    def raw(self, source: str, target: str, rate: int, channels: int) -> None:
        _refuse_overwriting(source, target)
        with open_input(source) as file, open_output(target) as output, self._tracks.entry(_key(Path(source).stem)):
            for block in self._denoised(_pcm_blocks(file, channels), rate, channels):
                output.write(to_int16(block).tobytes())
                output.flush()

    def folder(self, source: Path, target: Path) -> None:
        """Mirror the folder. A bad file does not stop the others. Lossy formats come out as WAV."""
        if source.resolve() == target.resolve():
            raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
        inside = target.resolve().is_relative_to(source.resolve())
        files = [
            path for path in find_audio(source) if not (inside and path.resolve().is_relative_to(target.resolve()))
        ]
        plan, originals = dict[Path, Path](), {path.resolve() for path in files}
        for path in files:
            output = target / path.relative_to(source)
            output = output if output.suffix.lower() in (".wav", ".flac") else output.with_suffix(".wav")
            if output in plan or output.resolve() in originals:
                raise DnakitError(f"{path}: its output {output} would overwrite another input or output")
            plan[output] = path
        if not plan:
            raise DnakitError(f"{source}: no audio files")
        failed = 0
        for output, path in progress(iter(plan.items()), len(plan)):
            output.parent.mkdir(parents=True, exist_ok=True)
            try:
                self.file(path, output, _key(path.relative_to(source).with_suffix("")))
            except DnakitError as error:
                log.error("error: %s", error)
                failed += 1
        if failed:
            raise DnakitError(f"{source}: {failed} of {len(plan)} files failed")
        log.info("done %d", len(plan))

    def table(self, rspecifier: str, target: Path) -> None:
        """Write KEY.wav for each entry, and last of all a wav.scp that lists them."""
        table, written = audio_table(rspecifier), {}
        _refuse_overwriting(table.specifier.source, target / "wav.scp")
        originals = {os.path.realpath(location) for location in table.locations()}

        def denoise(key: str, audio: Audio) -> None:
            path = target / f"{safe_file_name(key)}.wav"
            if os.path.realpath(path) in originals:
                raise DnakitError(f"the output {path} would overwrite an input; name another folder")
            target.mkdir(parents=True, exist_ok=True)
            (target / "wav.scp").unlink(missing_ok=True)
            self._write(key, audio, path)
            written[key] = str(path)

        table.for_each(denoise)
        write_table(target / "wav.scp", written)
