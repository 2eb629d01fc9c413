"""The refiner's file, and running the network in it."""

import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.enhance.refiner_inputs import NUM_BANDS, NUM_PLANES
from dnakit.errors import DnakitError, located
from dnakit.io import container
from dnakit.io.streams import Name, describe, open_input, open_output


@dataclass(frozen=True)
class RefinerModel:
    graph: bytes  # ONNX
    causal: bool

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.graph).hexdigest()[:16]

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level, options.enable_mem_pattern = 4, False
        return onnxruntime.InferenceSession(self.graph, options, providers=["CPUExecutionProvider"])

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which makes its own session."""
        return {"graph": self.graph, "causal": self.causal}

    def blank_memory(self) -> dict[str, np.ndarray]:
        return {item.name: np.zeros(item.shape, np.float32) for item in self._session.get_inputs()[1:]}

    def run(self, planes: np.ndarray, memory: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Compressed gains (2, T, bands) and the speech probability (T,). `memory` is brought up to date."""
        gains, speech, *kept = self._session.run(None, {"planes": np.ascontiguousarray(planes)[None], **memory})
        memory.update(zip(list(memory), kept, strict=True))
        return gains[0], speech[0]

    def check(self) -> None:
        try:
            gains, _ = self.run(np.zeros((NUM_PLANES, 1, NUM_BANDS), np.float32), self.blank_memory())
        except ImportError:
            raise
        except Exception as error:  # ONNX Runtime's errors have no narrower base
            raise DnakitError(f"ONNX Runtime cannot run its network: {str(error).splitlines()[0]}") from None
        if gains.shape != (2, 1, NUM_BANDS) or not np.isfinite(gains).all():
            raise DnakitError("its network does not give finite gains for the refiner's bands")


def load_refiner(name: Name) -> RefinerModel:
    with open_input(name) as file:
        data = file.read()
    with located(describe(name)):
        with container.unpack("refiner", data) as (header, arrays):
            model = RefinerModel(arrays["graph"].tobytes(), bool(header["causal"]))
        model.check()
    return model


def save_refiner(model: RefinerModel, name: Name) -> None:
    with open_output(name) as file:
        file.write(container.pack("refiner", {"causal": model.causal}, {"graph": np.frombuffer(model.graph, np.uint8)}))


@cache
def shipped_refiner(causal: bool) -> RefinerModel:
    return load_refiner(Path(__file__).parent.parent / "data" / f"{'stream' if causal else 'file'}.refiner")
