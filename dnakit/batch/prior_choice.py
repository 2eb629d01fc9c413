"""Which prior `denoise-feats` uses. It is decided once, from the first frames, and odd features are refused."""

import logging
from collections.abc import Callable

import numpy as np

from dnakit.denoise.builder import FeatureSetup, resolve_prior
from dnakit.denoise.presets import Treatment
from dnakit.denoise.priors import default_prior
from dnakit.errors import DnakitError, located
from dnakit.features.guessing import WAV_PIPE, RateGuesser, oddity
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior

_JUDGED_FRAMES = 1500
_MOST_FRAMES = 10_000  # while the rate is in doubt
_FEWEST_FRAMES = 50  # with fewer there is nothing to judge by, and no word to harm
log = logging.getLogger("dnakit")


class PriorChooser:
    """For each run of entries with one number of bands: `begin`, `observe` while it `wants_more`, and then `setup`.

    `name` is that of the treatment's own prior. `stated` gives the options that the user named, for so many bands.
    """

    def __init__(
        self, treatment: Treatment, name: str, stated: Callable[[int], FbankOptions | None], checks: bool = True
    ) -> None:
        self._treatment = treatment
        self._name = name
        self._stated = stated
        self._checks = checks
        self.num_bands = 0
        self._setup: FeatureSetup | None = None
        self._sample: list[np.ndarray] = []

    def begin(self, num_bands: int) -> None:
        features = self._stated(num_bands)
        given = self._treatment.prior
        if given:
            with located(self._name):
                given.check_dim(num_bands)
                if features:
                    given.check_features(features)
        self.num_bands = num_bands
        self._features = features
        self._guesser = RateGuesser()
        self._setup = None
        self._sample = []

    @property
    def _frames(self) -> int:
        return sum(map(len, self._sample))

    @property
    def wants_more(self) -> bool:
        if self._setup or not self.num_bands:
            return False
        is_in_doubt = self._guesser.doubtful and not (self._features or self._treatment.prior)
        return self._frames < (_MOST_FRAMES if is_in_doubt else _JUDGED_FRAMES)

    def observe(self, log_mel: np.ndarray) -> None:
        self._sample.append(log_mel)
        self._guesser.observe(log_mel)

    def _prior(self) -> Prior:
        if self._treatment.prior:
            return self._treatment.prior
        if self._features:
            return resolve_prior(None, self._features)
        return default_prior(self._guesser.rate, self.num_bands)

    def _check_kind(self, setup: FeatureSetup) -> None:
        """A prior of the user's may have been trained on anything, but the refiner was not."""
        if setup.prior is not self._treatment.prior or setup.treatment.model:
            reason = oddity(np.concatenate(self._sample), setup.features)
            if reason:
                raise DnakitError(
                    f"these are not Kaldi's log-Mel features, and would be harmed: {reason}. Denoise the audio "
                    f"instead: {WAV_PIPE}. If they are Kaldi's, pass --check-features=false"
                )

    def _check_rate(self, prior: Prior) -> None:
        rate = self._guesser.rate
        if self._treatment.prior:
            if prior.features and self._guesser.contradicts(prior.features):
                cause = f"the features look like {rate} Hz, but {self._name} is for {prior.features.sample_frequency:g}"
                raise DnakitError(f"{cause}; if they are, pass --sample-frequency")
        elif self._guesser.doubtful and self._frames >= _FEWEST_FRAMES:
            raise DnakitError("the features do not show their sample rate; pass --sample-frequency, or their --config")
        else:
            log.info("taking the features for %d bands at %d Hz; --sample-frequency overrides", self.num_bands, rate)

    def setup(self) -> FeatureSetup | None:
        """None until any frames have been seen."""
        if not self._setup and self._sample:
            setup = FeatureSetup.choose(self._treatment, self._prior(), self._features)
            if self._checks:
                self._check_kind(setup)
            if not self._features:
                self._check_rate(setup.prior)
            self._setup = setup
        return self._setup
