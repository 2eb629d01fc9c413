"""A second enhancer's model, from a file that the user names. `audio/mono/enhancer.py` runs it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dnakit.denoise.refiner.checks import check_memory, check_self_contained
from dnakit.errors import DnakitError, located
from dnakit.io.streams import Name, describe, model_file, open_input
from dnakit.options import Options, option
from dnakit.stage import State
from dnakit.util.onnx_runtime import OnnxModel

_MOST_BYTES = 100 << 20
FRAME_SIZE = 512  # of the model's own frames
NUM_BINS = FRAME_SIZE // 2 + 1
_SPECTRUM = "mix"
_SHAPE = (1, NUM_BINS, 1, 2)
_GTCRN_MEMORY = "tra_cache"


@dataclass(frozen=True)
class EnhancerModel(OnnxModel):
    KIND = "enhancer"

    def window(self, size: int) -> np.ndarray:
        """The file does not say. GTCRN was trained with the root of Hann's, and UL-UNAS with Hann's."""
        sine = np.sin(np.pi * np.arange(size) / size)
        return sine if _GTCRN_MEMORY in self.blank_memory() else np.square(sine)

    def outputs(self, spectrum: np.ndarray, memory: State) -> list[np.ndarray]:
        """The enhanced spectrum and the next memory, from a spectrum of `NUM_BINS` complex64 values."""
        return self._run({_SPECTRUM: spectrum.view(np.float32).reshape(_SHAPE), **memory})


def check_enhancer(model: EnhancerModel) -> None:
    """Refuse a network that reaches outside its file, or does not take and give what UL-UNAS does."""
    check_self_contained(model.graph)
    inputs = model.session.get_inputs()
    if not inputs or (inputs[0].name, tuple(inputs[0].shape)) != (_SPECTRUM, _SHAPE):
        raise DnakitError(f"its first input is not '{_SPECTRUM}' of shape {_SHAPE}, as in UL-UNAS's streaming model")
    check_memory(inputs[1:])
    memory = model.blank_memory()
    outputs = model.outputs(np.ones(NUM_BINS, np.complex64), memory)
    expected = [_SHAPE, *(array.shape for array in memory.values())]
    found = [np.shape(output) if getattr(output, "dtype", None) == np.float32 else None for output in outputs]
    if found != expected:
        raise DnakitError(f"its network gives the shapes {found}, not floats of {expected}")
    if not np.isfinite(outputs[0]).all():
        raise DnakitError("its network gives values that are not finite")


@dataclass(frozen=True, kw_only=True)
class EnhancerOptions(Options):
    """The shares' defaults are the preset's."""

    HEADING = "A second enhancer"
    enhancer: str = option("", "UL-UNAS's or GTCRN's streaming ONNX file, to blend with ours; see 'dnakit download'")
    enhancer_low: float = option(0.5, "Its share of the blend below 1 kHz", 0, 1)
    enhancer_high: float = option(0.5, "Its share from 2 to 8 kHz", 0, 1)


@lru_cache(maxsize=2)
def _checked(graph: bytes) -> EnhancerModel:
    """Kept, so that a server's streams share one copy of the weights."""
    model = EnhancerModel(graph)
    check_enhancer(model)
    return model


def load_enhancer(name: Name) -> EnhancerModel:
    """Read an ONNX file, and check its network before anything is denoised with it."""
    with open_input(model_file(name)) as file:
        graph = file.read(_MOST_BYTES + 1)
    with located(describe(name)):
        if len(graph) > _MOST_BYTES:
            raise DnakitError(f"larger than the {_MOST_BYTES >> 20} MiB that an enhancer may have")
        return _checked(graph)
