"""The refiner's network, as ONNX Runtime runs it."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dnakit.errors import DnakitError
from dnakit.onnx_runtime import onnx_session
from dnakit.refine.inputs import DNA_CLEAN, NUM_PLANES

# What a causal network carries from one chunk to the next, by the name of its input.
Memory = dict[str, np.ndarray]


@contextmanager
def _as_one_line() -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # ONNX Runtime's errors have no narrower base
        cause = str(error).strip().partition("\n")[0]
        raise DnakitError(f"ONNX Runtime cannot run the refiner's network: {cause}") from None


@dataclass(frozen=True)
class RefinerModel:
    """A trained network. One that is not `causal` looks ahead, and so cannot serve a stream."""

    graph: bytes  # ONNX
    causal: bool
    version: int = 1  # of its file's format, which decides its inputs, its gate and its presets

    @property
    def num_planes(self) -> int:
        """Version 1 sees only the first planes."""
        return DNA_CLEAN if self.version == 1 else NUM_PLANES

    @cached_property
    def digest(self) -> str:
        """What stands for it in saved states."""
        return hashlib.sha256(self.graph).hexdigest()[:16]

    @cached_property
    def session(self) -> Any:
        with _as_one_line():
            return onnx_session(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which makes its own session."""
        return {"graph": self.graph, "causal": self.causal, "version": self.version}

    def blank_memory(self) -> Memory:
        return {item.name: np.zeros(item.shape, np.float32) for item in self.session.get_inputs()[1:]}

    def outputs(self, planes: np.ndarray, memory: Memory) -> list[np.ndarray]:
        """Whatever the graph gives for planes (planes, T, bands)."""
        session = self.session
        with _as_one_line():
            return session.run(None, {"planes": np.ascontiguousarray(planes)[None], **memory})

    def run(self, planes: np.ndarray, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
        """Compressed gains (2, T, bands) and the speech probability (T,). `memory` is brought up to date."""
        gains, speech, *kept = self.outputs(planes, memory)
        memory.update(zip(list(memory), kept, strict=True))
        return gains[0], speech[0]
