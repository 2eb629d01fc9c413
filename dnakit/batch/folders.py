"""Which files of a folder are denoised, and under which names. None is passed over in silence."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.audio import open_audio
from dnakit.io.audio_folders import AUDIO_SUFFIXES

_KEPT_SUFFIXES = (".wav", ".flac")
_OUR_RECORDS = ".dnakit-"
log = logging.getLogger("dnakit")


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed. The folders in `seen` are not entered."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith(_OUR_RECORDS):
            continue
        if path.name.startswith("."):
            log.warning("%s: hidden; left out", path)
        elif not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)
        elif path.is_symlink():
            log.warning("%s: a link to a folder that is already covered; left out", path)


def _is_audio(path: Path) -> bool:
    """A file with an audio suffix always is, so that it fails aloud if it cannot be read."""
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return True
    try:
        if path.is_file():
            with open_audio(path):
                return True
    except DnakitError:
        pass
    log.warning("%s: not audio; left out", path)
    return False


def _free_wav_name(path: Path, mirrored: Path, taken: set[str]) -> Path:
    """The name is added to those `taken`."""
    usual = chosen = mirrored.with_suffix(".wav")
    longer = mirrored
    while os.fspath(chosen).casefold() in taken:
        chosen = longer = longer.with_name(f"{longer.name}.wav")
    if chosen != usual:
        log.warning("%s: %s is another file's output, so this one's is %s", path, usual.name, chosen.name)
    taken.add(os.fspath(chosen).casefold())
    return chosen


def plan_folder(source: Path, target: Path) -> dict[Path, Path]:
    """Each input's output. Other formats than WAV and FLAC become NAME.wav or, if that is taken, NAME.mp3.wav."""
    files = list(filter(_is_audio, _walk(source, {target.resolve()})))
    if not files:
        raise DnakitError(f"{source}: no audio files")
    mirrored = {path: target / path.relative_to(source) for path in files}
    # Many file systems ignore case.
    taken = {os.fspath(output).casefold() for output in mirrored.values() if output.suffix.lower() in _KEPT_SUFFIXES}
    return {
        path: output if output.suffix.lower() in _KEPT_SUFFIXES else _free_wav_name(path, output, taken)
        for path, output in mirrored.items()
    }
