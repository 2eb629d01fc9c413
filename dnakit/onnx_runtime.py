"""The one importer of ONNX Runtime."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dnakit.errors import DnakitError

TELEMETRY_OFF = "ORT_DISABLE_TELEMETRY"
_FATAL_ONLY = 4


@contextmanager
def as_one_line(owner: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # ONNX Runtime's errors have no narrower base
        cause = str(error).strip().partition("\n")[0]
        raise DnakitError(f"ONNX Runtime cannot run the {owner}'s network: {cause}") from None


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
