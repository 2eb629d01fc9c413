"""Which files of a folder are audio, by their names."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass

AUDIO_SUFFIXES = {
    ".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".mp2", ".sph", ".nist", ".aif", ".aiff", ".aifc", ".au",
    ".snd", ".w64", ".caf", ".rf64", ".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".3ga", ".aac", ".webm", ".weba", ".mkv",
    ".mka", ".amr", ".awb", ".wma", ".ac3", ".avi", ".wv", ".ape", ".spx",
}  # fmt: skip


def find_audio(folder: Path) -> list[Path]:
    """The audio files below a folder, in order, without hidden ones. Links are followed, each folder once."""
    found = []
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if os.path.realpath(parent) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(parent))
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in files if not name.startswith(".")]
    return sorted(path for path in found if path.suffix.lower() in AUDIO_SUFFIXES and path.is_file())
