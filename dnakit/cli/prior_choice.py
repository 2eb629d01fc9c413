"""Which prior `denoise-feats` uses, and its warnings about features that may not be what they seem."""

import logging

import numpy as np

from dnakit.cli.priors import WAV_PIPE, stated_features
from dnakit.errors import located
from dnakit.features.guessing import RateGuesser, oddity
from dnakit.gmm.prior import Prior
from dnakit.options import Settings
from dnakit.priors import default_prior
from dnakit.setups.features import FeatureSetup, resolve_prior
from dnakit.setups.presets import Treatment

_JUDGED_FRAMES = 1500
log = logging.getLogger("dnakit")


class PriorChooser:
    """Call it with each entry's first frames, and `finish` at the end. `name` is that of the treatment's own prior."""

    def __init__(self, treatment: Treatment, name: str, settings: Settings) -> None:
        self._treatment = treatment
        self._name = name
        self._given = treatment.prior
        self._setup: FeatureSetup | None = None
        self._settings = settings
        self._guesser = RateGuesser()
        self._guesses: list[int] = []
        self._warned = False
        self._sample: list[np.ndarray] | None = []
        self._last: Prior | None = None

    def _check_given(self, prior: Prior, log_mel: np.ndarray) -> Prior:
        features = stated_features(self._settings, log_mel.shape[1])
        with located(self._name):
            prior.check_dim(log_mel.shape[1])
            if features:
                prior.check_features(features)
        if not features and prior.features and not self._warned:
            rate = self._guesser.observe(log_mel)
            if self._guesser.contradicts(prior.features):
                message = "the features look like %d Hz, but %s is for %g Hz"
                log.warning(message, rate, self._name, prior.features.sample_frequency)
                self._warned = True
        return prior

    def _shipped(self, log_mel: np.ndarray) -> Prior:
        features = stated_features(self._settings, log_mel.shape[1])
        if features:
            return resolve_prior(None, features)
        rate = self._guesser.observe(log_mel)
        prior = default_prior(rate, log_mel.shape[1])
        if not self._guesses:
            log.info("taking the features for %d bands at %d Hz; --sample-frequency overrides", prior.num_bands, rate)
        self._guesses.append(rate)
        return prior

    def _judge(self) -> None:
        sample = self._sample
        self._sample = None
        if sample and self._last and self._last.features:
            features = stated_features(self._settings, self._last.num_bands) or self._last.features
            reason = oddity(np.concatenate(sample), features)
            if reason:
                log.warning("these may not be Kaldi's log-Mel features, and would then be harmed: %s", reason)
                log.warning("denoise the audio instead: %s", WAV_PIPE)

    def _prior_for(self, log_mel: np.ndarray) -> Prior:
        if self._last and self._last.num_bands != log_mel.shape[1]:
            self._judge()
        self._last = self._check_given(self._given, log_mel) if self._given else self._shipped(log_mel)
        if self._sample is not None:
            self._sample.append(log_mel)
            if sum(map(len, self._sample)) >= _JUDGED_FRAMES:
                self._judge()
        return self._last

    def __call__(self, log_mel: np.ndarray) -> FeatureSetup:
        prior = self._prior_for(log_mel)
        if not self._setup or self._setup.prior is not prior:
            self._setup = FeatureSetup.choose(self._treatment, prior, stated_features(self._settings, prior.num_bands))
        return self._setup

    def finish(self) -> None:
        self._judge()
        others = len(self._guesses) - self._guesses.count(self._guesser.rate)
        if others:
            message = "the features seem to be at %d Hz, but %d of %d were denoised for the other rate; %s"
            log.warning(message, self._guesser.rate, others, len(self._guesses), "pass --sample-frequency")
        elif self._guesses and self._guesser.doubtful:
            log.warning("the guess of %d Hz is doubtful; pass --sample-frequency", self._guesser.rate)
