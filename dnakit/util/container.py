"""The container of all our model and state files: a NumPy .npz with a versioned JSON header."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from dnakit.errors import DnakitError

MAX_CONTAINER_BYTES = 1 << 30
_MAX_HEADER_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, zlib.error, LookupError, TypeError, ValueError, EOFError, RuntimeError)
# The newest version of each format. A reader of version N must also read every earlier one.
FORMAT_VERSIONS = {
    "prior": 1,
    "acoustic model": 2,
    "denoiser state": 2,
    "refined denoiser state": 2,
    "audio denoiser state": 5,
    "array denoiser state": 2,
    "fixed delay state": 3,
    "playback denoiser state": 2,
    "echo canceller state": 2,
    "whole echo canceller state": 1,
    "blended denoiser state": 1,
    "speech finder state": 1,
    "refiner": 3,
    "finished part": 1,
}


def is_container(data: bytes) -> bool:
    """Whether the bytes start as one of our files does."""
    return data.startswith(b"PK")


def pack(kind: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], compress: bool = True) -> bytes:
    """Serialise; equal contents give equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        text = json.dumps({"format": f"dnakit {kind}", "version": FORMAT_VERSIONS[kind], **header}, indent=1)
        archive.writestr(zipfile.ZipInfo("header.json"), text)
        for name, array in arrays.items():
            member = io.BytesIO()
            np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"),
                member.getvalue(),
                zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED,
            )
    return buffer.getvalue()


def _read_array(name: str, data: bytes) -> np.ndarray:
    member = io.BytesIO(data)
    np.lib.format.read_magic(member)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype.kind not in "fiub":
        raise DnakitError(f"'{name}' is an array of type {dtype}; dnakit reads numbers only and never unpickles")
    if math.prod(shape) * dtype.itemsize != len(data) - member.tell():
        raise DnakitError(f"'{name}' claims shape {shape}, which its {len(data)} bytes do not hold")
    array = np.frombuffer(member.read(), dtype).reshape(shape, order="F" if fortran_order else "C").copy()
    if np.isnan(array).any():
        raise DnakitError(f"'{name}' holds NaN")
    return array


def holds(kind: str, data: bytes) -> bool:
    """Whether the bytes say that they are of this kind. `unpack` finds any damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("header.json") as header:
            return json.loads(header.read(_MAX_HEADER_BYTES))["format"] == f"dnakit {kind}"
    except _DAMAGE:
        return False


@contextmanager
def unpack(kind: str, data: bytes) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield (header, arrays). A missing or misshapen part met inside the block is reported as damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_CONTAINER_BYTES:
                raise DnakitError(f"unpacks to more than the limit of {MAX_CONTAINER_BYTES} bytes")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name[:-4]: _read_array(name[:-4], archive.read(name)) for name in names}
            header = json.loads(archive.read("header.json"))
        if header["format"] != f"dnakit {kind}":
            raise DnakitError(f"expected a dnakit {kind}, found a {header['format']}")
        if not 1 <= header["version"] <= FORMAT_VERSIONS[kind]:
            raise DnakitError(
                f"{kind} format version {header['version']}; this dnakit reads up to {FORMAT_VERSIONS[kind]}"
            )
        yield header, arrays
    except DnakitError:
        raise
    except _DAMAGE as error:
        raise DnakitError(f"not a dnakit {kind}, or damaged ({type(error).__name__}: {error})") from None
