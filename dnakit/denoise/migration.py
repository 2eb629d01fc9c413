"""The prior and the options with which an earlier release's stream goes on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from dnakit.denoise.priors import default_priors_ever
from dnakit.gmm.prior import Prior, prior_digest
from dnakit.options import Options

Config = TypeVar("Config", bound=Options)
# By method: options that came, or changed their default, after the first release, with the value that they had.
_LATER_OPTIONS: dict[str, dict[str, Any]] = {"dna": {"find_bandwidth": False, "dynamics": True}}


def prior_of(made_by: Mapping[str, Any], given: Prior) -> Prior:
    """The state's prior, if it and the `given` one were both the default for these features at some time."""
    if prior_digest(given) == made_by["prior"] or given.features is None:
        return given
    ever = default_priors_ever(given.features.sample_frequency, given.num_bands)
    defaults = {prior_digest(prior): prior for prior in ever}
    return defaults.get(made_by["prior"], given) if prior_digest(given) in defaults else given


def options_of(made_by: Mapping[str, Any], method: str, given: Config) -> Config:
    """Those `given`, with the later options as the state has them or, if it is older than they are, as it ran."""
    later = _LATER_OPTIONS.get(method, {})
    return replace(given, **{name: made_by.get(name, earlier) for name, earlier in later.items()})
