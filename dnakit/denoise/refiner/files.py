"""Refiners as users meet them: loaded, saved, or taken from those that ship."""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from dnakit.denoise.refiner.checks import check_refiner
from dnakit.denoise.refiner.model import Hindsight, RefinerModel
from dnakit.errors import located
from dnakit.io.streams import Name, describe, model_file, open_input, open_output
from dnakit.util import container

_DATA = Path(__file__).parents[2] / "data"
_CALLS = "calls.refiner"
# By the preset, and whether it is for a stream.
_DEFAULTS = {
    ("balanced", False): _CALLS,
    ("balanced", True): _CALLS,
    ("classic", False): "file_v2.refiner",
    ("classic", True): "stream_v2.refiner",
    ("neural", False): "file_v2_neural.refiner",
    ("neural", True): "stream_v2_neural.refiner",
    ("playback", False): "echo_file.refiner",
    ("playback", True): "echo_stream.refiner",
}


def _unpacked(data: bytes) -> RefinerModel:
    with container.unpack("refiner", data) as (header, arrays):
        preset = str(header.get("preset", "classic"))
        training = int(header.get("steps", 0)), float(header.get("hours", 0))
        hindsight = Hindsight(arrays["hindsight"].tobytes()) if "hindsight" in arrays else None
        graph = arrays["graph"].tobytes()
        return RefinerModel(graph, bool(header["causal"]), header["version"], preset, *training, hindsight)


@lru_cache(maxsize=4)
def _checked(data: bytes) -> RefinerModel:
    """Kept, so that a server's streams share one copy of the weights."""
    model = _unpacked(data)
    check_refiner(model)
    return model


def load_refiner(name: Name) -> RefinerModel:
    """Read a refiner's file, and check its network before anything is denoised with it."""
    with open_input(model_file(name)) as file:
        data = file.read()
    with located(describe(name)):
        return _checked(data)


def save_refiner(model: RefinerModel, name: Name) -> None:
    """Write the file that `--refiner` takes."""
    arrays = {"graph": np.frombuffer(model.graph, np.uint8)}
    if model.hindsight:
        arrays["hindsight"] = np.frombuffer(model.hindsight.graph, np.uint8)
    header = {"version": model.version, "causal": model.causal, "preset": model.preset}
    if model.steps:
        header |= {"steps": model.steps, "hours": round(model.hours, 2)}
    with open_output(name) as file:
        file.write(container.pack("refiner", header, arrays))


@cache
def _shipped(name: str) -> RefinerModel:
    with located(_DATA / name):
        return _unpacked((_DATA / name).read_bytes())


def shipped_refiner(causal: bool, preset: str = "classic") -> RefinerModel:
    """That preset's default for streams, or for files."""
    return _shipped(_DEFAULTS[preset, bool(causal)])


def shipped_call_refiner() -> RefinerModel:
    """The one that tells the caller from other voices, and speech from other sounds."""
    return _shipped(_CALLS)


def refiner_that_shipped(digest: str) -> RefinerModel | None:
    """Today's default or an earlier one. Earlier ones stay in the data folder, for the streams saved with them."""
    models = (_shipped(path.name) for path in sorted(_DATA.glob("*.refiner")))
    return next((model for model in models if model.digest == digest), None)
