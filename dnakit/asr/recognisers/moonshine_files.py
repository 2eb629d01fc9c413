"""Moonshine's networks and vocabulary, from a folder that the user names or from its authors' model hub page."""

import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from dnakit.errors import DnakitError
from dnakit.util.onnx_runtime import onnx_session
from dnakit.util.optional import import_peer

FOLDER_VARIABLE = "DNAKIT_MOONSHINE"
_REPOSITORY = "moonshine-ai/moonshine"
_SUBFOLDER = "onnx/merged/base/float"
_NAMES = "encoder_model.onnx", "decoder_model_merged.onnx", "tokenizer.json"


class MoonshineParts(NamedTuple):
    encoder: Any
    decoder: Any
    tokens: list[bytes]


def _download() -> Path:
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    hub = import_peer("huggingface_hub", "moonshine")
    try:
        paths = [hub.hf_hub_download(_REPOSITORY, name, subfolder=_SUBFOLDER) for name in _NAMES]
    except Exception as error:  # the kinds depend on the version of the client and of its HTTP library
        raise DnakitError(
            f"cannot fetch {_REPOSITORY} from Hugging Face ({type(error).__name__}); "
            f"set {FOLDER_VARIABLE} to a folder with {', '.join(_NAMES)}"
        ) from None
    return Path(paths[0]).parent


def _from_ort(path: Path) -> bytes:
    """As ONNX, where the 8-bit weights are expanded on loading and not for each token."""
    onnx = import_peer("onnx")
    with tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "converted.onnx")
        onnx_session(path, save_as=converted)
        model = onnx.load(converted)
    # The .ort format keeps no names for subgraphs, and ONNX requires them.
    for attribute in (a for node in model.graph.node for a in node.attribute if a.HasField("g")):
        attribute.g.name = attribute.name
    return bytes(model.SerializeToString())


def _packed_tokens(data: bytes) -> list[bytes]:
    """Each entry is a length, in one byte or in two if the first has its top bit set, and then the token."""
    position = 0
    tokens = []
    while position < len(data):
        wide = data[position] >= 128
        length = (data[position] & 127) + (data[position + 1] << 7 if wide else 0)
        position += 1 + wide + length
        tokens.append(data[position - length : position])
    return tokens


def _listed_tokens(data: bytes) -> list[bytes]:
    """Of Hugging Face's tokenizer.json, where <0x41> stands for a byte."""
    numbers = json.loads(data)["model"]["vocab"]
    return [
        bytes.fromhex(token[3:5]) if re.fullmatch("<0x[0-9A-F]{2}>", token) else token.encode()
        for token in sorted(numbers, key=numbers.get)
    ]


def _read(path: Path) -> Any:
    readers = {
        ".onnx": lambda: onnx_session(path),
        ".ort": lambda: onnx_session(_from_ort(path)),
        ".json": lambda: _listed_tokens(path.read_bytes()),
        ".bin": lambda: _packed_tokens(path.read_bytes()),
    }
    try:
        return readers[path.suffix]()
    except DnakitError:
        raise
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise DnakitError(f"{path}: not a part of Moonshine ({type(error).__name__})") from None


def model_folder() -> Path:
    """The user's, or the download."""
    return Path(os.environ.get(FOLDER_VARIABLE) or _download())


def load_parts(folder: Path) -> MoonshineParts:
    """Its authors publish each part in two formats, and either will do."""
    parts = []
    for name, other in zip(_NAMES, (".ort", ".ort", ".bin"), strict=True):
        found = [path for path in (folder / name, (folder / name).with_suffix(other)) if path.is_file()]
        if not found:
            raise DnakitError(f"{folder / name}: no such file; {FOLDER_VARIABLE} must name a folder with Moonshine")
        parts.append(_read(found[0]))
    return MoonshineParts(*parts)
