"""From a method's name, a prior and options to a denoiser of features."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dnakit.denoise.base import Denoiser
from dnakit.denoise.presets import Treatment
from dnakit.denoise.priors import TRAINING_HINT, default_prior, load_prior
from dnakit.denoise.refiner.features import RefinedDenoiser
from dnakit.denoise.refiner.options import NO_GAIN_LIMITS, GainOptions, Parts
from dnakit.denoise.refiner.redrawn import obstacle
from dnakit.denoise.registry import denoiser_class, method_options
from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior, prior_digest
from dnakit.io.streams import Name
from dnakit.options import Settings

# The shipped priors follow the channel, so these differences from their features do no harm.
_SHIPPED_TOLERATES = ("low-freq", "high-freq", "window-type", "preemphasis", "remove-dc", "round-to", "blackman")
log = logging.getLogger("dnakit")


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


def checked_treatment(method: str, prior: Prior | Name | None, settings: Settings) -> Treatment:
    """Check the options that both denoising commands share, and load the files that they name."""
    return Treatment.check(method, None if prior is None else resolve_prior(prior, None), settings)


def refuse_enhancer(settings: Settings) -> None:
    if settings.get("enhancer"):
        settings.fail("enhancer", "an enhancer needs audio, and not features; use denoise-wav, and compute those after")


def build_denoiser(method: str, prior: Prior, values: Mapping[str, Any]) -> Denoiser[Any]:
    """`values` are the method's options."""
    options = method_options(method, values)
    noise_file = getattr(options, "noise_prior", "")
    return denoiser_class(method)(method, prior, options, load_prior(noise_file) if noise_file else None)


def _limits(treatment: Treatment) -> GainOptions:
    if treatment.model or "gain_floor" in treatment.given:
        return treatment.gains
    return replace(NO_GAIN_LIMITS, dry_mix=treatment.gains.dry_mix)


class FeatureSetup(NamedTuple):
    """All that a denoiser of features is built from."""

    treatment: Treatment
    prior: Prior
    features: FbankOptions

    @classmethod
    def choose(cls, treatment: Treatment, prior: Prior, features: FbankOptions | None) -> "FeatureSetup":
        """Without the refiner, and with a warning, where that cannot serve. The default `features` are the prior's."""
        refuse_enhancer(treatment.given)
        # A Kaldi GMM does not say what it was trained on.
        features = features or prior.features or FbankOptions(num_mel_bins=max(prior.num_bands, 3))
        if treatment.refiner.keep == "nearest" and obstacle(features):
            raise DnakitError(f"keep=nearest cannot serve these features, as {obstacle(features)}")
        if treatment.model and obstacle(features):
            log.warning("the refiner cannot serve these features, as %s; running DNA alone", obstacle(features))
            treatment = treatment._replace(model=None)
        return cls(treatment, prior, features)

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        limits = _limits(self.treatment).as_dict()
        return self.treatment.identity() | limits | {"prior": prior_digest(self.prior), "of": self.features.as_dict()}

    def _parts(self, treatment: Treatment) -> Parts:
        tracker = build_denoiser(treatment.method, self.prior, treatment.of_tracker)
        return Parts(tracker, _limits(treatment), treatment.refinement)

    def _parts_as_saved(self, made_by: dict[str, Any]) -> Parts:
        return self._parts(self.treatment.as_saved(made_by))

    def build(self) -> Denoiser[Any]:
        parts = self._parts(self.treatment)
        if not parts.refinement and parts.options == NO_GAIN_LIMITS:
            return parts.denoiser
        return RefinedDenoiser(self.features, parts, self._parts_as_saved)
