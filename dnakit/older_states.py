"""How streams that were saved by earlier releases are read. They go on as they began, whatever today's defaults are.

| Saved by                   | Differs from today's in                                              |
| -------------------------- | -------------------------------------------------------------------- |
| denoiser state 1           | the AN4 prior as default; `dna` sought no bandwidth                  |
| audio denoiser state 1     | the same, and no refiner                                             |
| audio denoiser state 2     | refiners of version 1 alone; no raised floor at the start without one |
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dnakit.gmm.prior import Prior, prior_digest
from dnakit.options import Options
from dnakit.priors import default_priors_ever

Config = TypeVar("Config", bound=Options)
# By method: options that came after the first release, with the value that earlier streams ran under.
_LATER_OPTIONS: dict[str, dict[str, Any]] = {"dna": {"find_bandwidth": False}}
# By method: arrays that version 1 lacks.
_LATER_ARRAYS = {"dna": ("width", "spectra", "extent")}


def prior_of(made_by: Mapping[str, Any], own: Prior) -> Prior:
    """The state's prior, if it and `own` were both the default for these features at some time; else `own`."""
    if prior_digest(own) == made_by["prior"] or own.features is None:
        return own
    defaults = {
        prior_digest(prior): prior for prior in default_priors_ever(own.features.sample_frequency, own.num_bands)
    }
    if prior_digest(own) not in defaults:
        return own
    return defaults.get(made_by["prior"], own)


def options_of(made_by: Mapping[str, Any], method: str, own: Config) -> Config:
    """`own`, with the later options as the state has them or, if it is older than they are, as it ran."""
    later = _LATER_OPTIONS.get(method, {})
    return replace(own, **{name: made_by.get(name, earlier) for name, earlier in later.items()})


def missing_arrays(version: int, method: str, initial: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What a state of this version lacks, at its `initial` value."""
    names = _LATER_ARRAYS.get(method, ()) if version == 1 else ()
    return {name: initial[name] for name in names}


def audio_made_by(header: Mapping[str, Any]) -> dict[str, Any]:
    """What made an audio denoiser's state, in today's terms."""
    return {"refiner": None, **header["made_by"]}


def missing_audio_arrays(version: int, learned: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Before version 3, nothing was learned about the spectrum, and there was no opening. Zeros say so."""
    return {name: np.zeros_like(array) for name, array in learned.items()} if version < 3 else {}
