"""From a method's name, a prior and options to a denoiser of features."""

from collections.abc import Mapping
from typing import Any

from dnakit.denoise.base import Denoiser
from dnakit.denoise.registry import denoiser_class, method_options
from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior
from dnakit.io.streams import Name
from dnakit.priors import TRAINING_HINT, default_prior, load_prior

# The shipped priors follow the channel, so these differences from their features do no harm.
_SHIPPED_TOLERATES = ("low-freq", "high-freq", "window-type", "preemphasis", "remove-dc", "round-to", "blackman")


def resolve_prior(prior: Prior | Name | None, features: FbankOptions | None) -> Prior:
    """The given prior, checked against the features; or the shipped one for those features."""
    if prior is None:
        features = features or FbankOptions()
        shipped = default_prior(features.sample_frequency, features.num_mel_bins)
        differences = [d for d in shipped.differences(features) if not d.startswith(_SHIPPED_TOLERATES)]
        if differences:
            raise DnakitError(f"no prior ships for {', '.join(differences)}; {TRAINING_HINT}")
        return shipped
    loaded = prior if isinstance(prior, Prior) else load_prior(prior)
    if features:
        with located("prior" if isinstance(prior, Prior) else prior):
            loaded.check_features(features)
    return loaded


def build_denoiser(method: str, prior: Prior, values: Mapping[str, Any]) -> Denoiser[Any]:
    """`values` are the method's options."""
    options = method_options(method, values)
    noise_file = getattr(options, "noise_prior", "")
    return denoiser_class(method)(method, prior, options, load_prior(noise_file) if noise_file else None)
