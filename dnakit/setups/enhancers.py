"""A second enhancer as users meet it: a file that they name."""

from functools import lru_cache

from dnakit.enhance.enhancer import EnhancerModel, check_enhancer
from dnakit.errors import DnakitError, located
from dnakit.io.streams import Name, describe, model_file, open_input

_MOST_BYTES = 100 << 20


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
