"""Recorded noises, from a folder."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from dnakit.audio.mixing.channels import band_limit
from dnakit.audio.mixing.noises import join_smoothly, loopable
from dnakit.errors import DnakitError, located
from dnakit.io.audio import open_audio
from dnakit.io.audio_folders import AUDIO_SUFFIXES, find_audio
from dnakit.io.resampling import resample_blocks

# Dev data, and any noisy training data, hear the first third of each noise; test data hears the rest.
PORTIONS = {"dev": (0.0, 1 / 3), "test": (1 / 3, 1.0), "all": (0.0, 1.0)}
_FADE_SECONDS = 0.25


def list_noises(folder: Path | None) -> dict[str, list[Path]]:
    """A file, or a folder of files played in order, is one noise."""
    if folder and not folder.is_dir():
        raise DnakitError(f"{folder}: no such noise folder")
    noises: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("[!.]*")) if folder else []:
        files = find_audio(path) if path.is_dir() else [path]
        if files and files[0].suffix.lower() in AUDIO_SUFFIXES:
            name = path.name if path.is_dir() else path.stem
            if name in noises:
                raise DnakitError(f"{path}: a second noise named '{name}'")
            noises[name] = sorted(files, key=lambda file: re.sub(r"\d+", lambda m: m[0].zfill(12), str(file)))
    return noises


@lru_cache(maxsize=16)
def load_noise(files: tuple[Path, ...], rate: int, portion: str) -> np.ndarray:
    """Mono, band-limited and ready to be looped."""
    parts = []
    fade = int(_FADE_SECONDS * rate)
    for file in files:
        with open_audio(file) as audio, located(file):
            blocks = (np.einsum("ij->i", block) for block in audio.blocks())
            parts.append(np.concatenate([np.zeros(0), *resample_blocks(blocks, audio.rate, rate)]))
    noise = join_smoothly(parts, fade)
    if len(noise) < rate // 2:
        raise DnakitError(f"{files[0]}: under half a second of noise")
    first, last = (int(share * len(noise)) for share in PORTIONS[portion])
    return loopable(band_limit(noise, rate)[first:last], fade).astype(np.float32)
