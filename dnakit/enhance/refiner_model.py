"""For programs that import these from here. Their homes are `dnakit.refiners` and `dnakit.refine.model`."""

from dnakit.refine.model import RefinerModel
from dnakit.refiners import load_refiner, save_refiner, shipped_refiner

__all__ = ["RefinerModel", "load_refiner", "save_refiner", "shipped_refiner"]
