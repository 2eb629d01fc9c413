"""A training's progress on disk. A checkpoint serves only the version that wrote it."""

import pickle
from pathlib import Path
from typing import Any

import torch

from dnakit.errors import DnakitError
from dnakit.io.streams import atomic_file
from dnakit.version import __version__


def save_checkpoint(path: Path, contents: dict[str, Any]) -> None:
    with atomic_file(path) as file:
        torch.save({"version": __version__, **contents}, file)


def load_checkpoint(path: Path, device: torch.device, remedy: str) -> dict[str, Any]:
    """`remedy` tells the user how to go on without it."""
    try:
        saved: dict[str, Any] = torch.load(path, device, weights_only=True)
    except (RuntimeError, EOFError, pickle.UnpicklingError):
        raise DnakitError(f"{path}: damaged; {remedy}") from None
    if saved["version"] != __version__:
        raise DnakitError(f"{path}: from another release; {remedy}")
    return saved
