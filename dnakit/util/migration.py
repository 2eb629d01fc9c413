"""How streams that were saved by earlier releases are read. They go on as they began, whatever today's defaults are.

| Saved by               | Differs from today's in                                                           |
| ---------------------- | --------------------------------------------------------------------------------- |
| denoiser state 1       | the AN4 prior as default; `dna` sought no bandwidth                               |
| audio denoiser state 1 | the same, and no refiner                                                          |
| audio denoiser state 2 | refiners of version 1 alone; no raised floor at the start without one             |
| audio denoiser state 3 | DNA's estimates went out before the refiner had seen their frames, so none waits  |
| audio denoiser state 4 | `classic` was the default; nothing was protected, and a prior meant no refiner    |
| refined denoiser state 1 | the same                                                                        |
| array denoiser state 1 | no offsets, no alignment across blocks, no mixer; these start afresh              |
| playback denoiser state 1 | a file was not turned down while only an echo was heard                        |
| fixed delay state 1    | no bytes of a split sample; the header says whether the last chunk was bytes      |
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dnakit.util import container

Arrays = dict[str, np.ndarray]
_REFINED = "refined denoiser state"
_AUDIO = "audio denoiser state"


class Saved(NamedTuple):
    """A state of any version. `made_by` is in today's terms."""

    kind: str
    version: int
    made_by: dict[str, Any]
    arrays: Arrays

    def upgraded(self, initial: Callable[[], Arrays]) -> Arrays:
        """Its arrays. What an older version lacks has its `initial` value."""
        if self.version == container.FORMAT_VERSIONS[self.kind]:
            return self.arrays
        return initial() | self.arrays


def _as_refined(data: bytes) -> Saved:
    """Before features had a refiner, the default saved its tracker's state alone."""
    with container.unpack("denoiser state", data) as (_, arrays):
        made_by = {"refiner": None, "gain_floor": -200, "dry_mix": 0}
        return Saved(_REFINED, 0, made_by, {"denoiser": np.frombuffer(data, np.uint8), "log_mel": arrays["held"]})


@contextmanager
def unpack(kind: str, data: bytes) -> Iterator[Saved]:
    """As `container.unpack`, for states."""
    if kind == _REFINED and not container.holds(kind, data):
        yield _as_refined(data)
        return
    with container.unpack(kind, data) as (header, arrays):
        version = header["version"]
        if (kind, version) == ("fixed delay state", 1):
            header["made_by"] = {}
            arrays["gives_bytes"] = np.array([bool(header["bytes"])])
        if (kind, version) == ("playback denoiser state", 1):
            arrays["most_ducking"] = np.zeros(1)
        if kind == _AUDIO:
            header["made_by"] = {"refiner": None, **header["made_by"]}
        if kind == _AUDIO and version < 3:
            arrays["opening"] = np.zeros(1, int)
        yield Saved(kind, version, dict(header["made_by"]), arrays)
