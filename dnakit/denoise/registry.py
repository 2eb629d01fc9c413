"""The methods by name. A method's module is imported only when it is used."""

import importlib
from collections.abc import Mapping
from typing import Any

from dnakit.denoise.base import Denoiser
from dnakit.errors import DnakitError
from dnakit.options import Options, Settings

DEFAULT_METHOD = "dna"
# name: (module in this package, class, the options that make it a preset)
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "dna": ("default.dna", "Dna", {}),
    "dna1": ("published.dna2006", "Dna2006", {}),
    "dna1r": ("published.dna2006", "Dna2006", {"restart_prob": 0.001}),
    "dna2011": ("published.dna2011", "Dna2011", {}),
    "algonquin": ("published.algonquin", "Algonquin", {}),
    "algonquin-adaptive": ("published.algonquin", "AdaptiveAlgonquin", {}),
    "alqn1ff": ("published.forgetting", "ForgettingAlgonquin", {}),
    "alqn1ffr": ("published.forgetting", "ForgettingAlgonquin", {"restart_prob": 0.001}),
    "rsne": ("published.rsne", "Rsne", {}),
    "smc": ("published.smc", "MonteCarlo", {}),
    "specsub": ("published.specsub", "SpectralSubtraction", {}),
}
METHODS = tuple(_METHODS)


def denoiser_class(method: str) -> type[Denoiser[Any]]:
    """Imports the method's module."""
    if method not in _METHODS:
        raise DnakitError(f"unknown method '{method}'; expected one of {', '.join(METHODS)}")
    module, name, _ = _METHODS[method]
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)


def method_options(method: str, values: Mapping[str, Any]) -> Options:
    """A method's options: its preset, overridden by `values`."""
    options_class = denoiser_class(method).options_class
    settings = Settings(_METHODS[method][2])
    settings.merge(values)
    return options_class.from_mapping(settings)


def for_whole_recordings(method: str, values: Mapping[str, Any]) -> Settings:
    """Where nobody waits for output frame by frame, `dna` looks ahead unless it is told not to."""
    settings = Settings({"offline": True} if method == "dna" else {})
    settings.merge(values)
    return settings
