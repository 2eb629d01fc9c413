"""The one importer of ONNX Runtime."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dnakit.errors import DnakitError, first_line

TELEMETRY_OFF = "ORT_DISABLE_TELEMETRY"
_FATAL_ONLY = 4


def onnx_session(model: bytes | os.PathLike[str], save_as: os.PathLike[str] | None = None) -> Any:
    """On one thread. Bytes must be ONNX; a file may be in the .ort format too. `save_as` gets it as ONNX."""
    # The library reads this on import. It reports to its maker unless told not to.
    is_off = os.environ.setdefault(TELEMETRY_OFF, "1").lower() not in ("", "0", "false")
    import onnxruntime

    if is_off:
        onnxruntime.disable_telemetry_events()  # for a program that imported it before us
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    options.enable_mem_pattern = False  # it would plan anew for every length of input
    options.optimized_model_filepath = os.fspath(save_as or "")
    if isinstance(model, bytes):
        options.add_session_config_entry("session.load_model_format", "ONNX")
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@dataclass(frozen=True)
class OnnxModel:
    """A network whose inputs, after the first, are its memory."""

    KIND: ClassVar[str]  # for messages
    graph: bytes

    @cached_property
    def digest(self) -> str:
        """What stands for it in saved states."""
        return hashlib.sha256(self.graph).hexdigest()[:16]

    @contextmanager
    def _as_one_line(self) -> Iterator[None]:
        try:
            yield
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # ONNX Runtime's errors have no narrower base
            raise DnakitError(f"ONNX Runtime cannot run the {self.KIND}'s network: {first_line(error)}") from None

    @cached_property
    def session(self) -> Any:
        with self._as_one_line():
            return onnx_session(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which makes its own session."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def blank_memory(self) -> dict[str, np.ndarray]:
        return {item.name: np.zeros(item.shape, np.float32) for item in self.session.get_inputs()[1:]}

    def _run(self, inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
        session = self.session
        with self._as_one_line():
            return session.run(None, inputs)
