"""Priors as users meet them: trained from any source, loaded, saved, or taken from those that ship."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.features.cepstra import check_log_mel
from dnakit.features.options import FbankOptions
from dnakit.gmm.diag import DiagGmm
from dnakit.gmm.prior import Prior, PriorOptions, fit_prior
from dnakit.io.kaldi_gmm import decode_kaldi_gmm, encode_kaldi_gmm, is_kaldi_gmm
from dnakit.io.spool import FileRowStore
from dnakit.io.streams import Name, describe, model_file, open_input, open_output
from dnakit.util import container

SHIPPED = ((16000, 23), (16000, 40), (16000, 80), (8000, 23), (8000, 40))
# The default, then every earlier one: saved streams go on with the prior that they began with.
_FAMILIES = ("speech", "an4")
PRIOR_FORMATS = ("dnakit", "kaldi", "kaldi-text")
TRAINING_HINT = "train one on clean speech with 'dnakit train-prior FEATS_RSPECIFIER PRIOR' and pass --prior"
# Longer matrices are cut up, so that memory does not grow with a recording's length.
_MAX_UTTERANCE_FRAMES = 6000


def load_prior(name: Name) -> Prior:
    """Read a dnakit prior, or a Kaldi DiagGmm in binary or text form."""
    with open_input(model_file(name)) as file:
        data = file.read()
    with located(describe(name)):
        if is_kaldi_gmm(data):
            return Prior.from_gmm(DiagGmm(*decode_kaldi_gmm(data)))
        if not container.is_container(data):
            raise DnakitError("neither a dnakit prior nor a Kaldi DiagGmm")
        with container.unpack("prior", data) as (header, arrays):
            features = header["features"] and FbankOptions.from_mapping(header["features"])
            gmm = DiagGmm(arrays["weights"], arrays["means"], arrays["variances"])
            return Prior(gmm, arrays["speech"], arrays["transitions"], arrays["factors"], features)


def save_prior(prior: Prior, name: Name, format: str = "dnakit") -> None:
    """Write a prior. The formats "kaldi" and "kaldi-text" hold the Gaussians alone."""
    gmm = prior.gmm
    if format == "dnakit":
        arrays = {"weights": gmm.weights, "means": gmm.means, "variances": gmm.variances, "speech": prior.speech}
        structure = {"transitions": prior.transitions.astype(np.float32), "factors": prior.factors}
        header = {"features": prior.features and prior.features.as_dict()}
        data = container.pack("prior", header, {**arrays, **structure})
    elif format in PRIOR_FORMATS:
        data = encode_kaldi_gmm(gmm.weights, gmm.means, gmm.variances, binary=format == "kaldi")
    else:
        raise DnakitError(f"format: expected one of {', '.join(PRIOR_FORMATS)}, got {format!r}")
    with open_output(model_file(name)) as file:
        file.write(data)


@cache
def _shipped(family: str, sample_rate: float, num_mel_bins: int) -> Prior:
    return load_prior(Path(__file__).parents[1] / "data" / f"{family}_{sample_rate / 1000:g}k_{num_mel_bins}.prior")


def default_prior(sample_rate: float = 16000, num_mel_bins: int = 23) -> Prior:
    """The shipped prior for Kaldi's default log-Mel features at this rate and number of bands."""
    if (sample_rate, num_mel_bins) not in SHIPPED:
        raise DnakitError(
            f"no prior ships for {num_mel_bins} Mel bands at {str(sample_rate).removesuffix('.0')} Hz; {TRAINING_HINT}"
        )
    return _shipped(_FAMILIES[0], sample_rate, num_mel_bins)


def default_priors_ever(sample_rate: float, num_mel_bins: int) -> list[Prior]:
    """Every prior that was the default for these features in some release."""
    if (sample_rate, num_mel_bins) not in SHIPPED:
        return []
    return [_shipped(family, sample_rate, num_mel_bins) for family in _FAMILIES]


class PriorTrainer:
    """Collects checked log-Mel utterances on disk, then fits a prior to them."""

    features: FbankOptions | None = None
    dim = 0

    def __init__(self) -> None:
        self._frames = FileRowStore()
        self._ends = [0]

    def describe(self, features: FbankOptions) -> None:
        if features.use_energy or not features.use_log_fbank or not features.use_power:
            raise DnakitError("a prior needs plain log-Mel power: use-energy=false, use-log-fbank and use-power=true")
        self.features = features
        self.dim = features.num_mel_bins

    def add(self, log_mel: np.ndarray) -> None:
        if not log_mel.size:
            return
        if log_mel.ndim != 2 or not np.isfinite(log_mel).all():
            raise DnakitError("expected a matrix (frames, bands) of finite values")
        check_log_mel(log_mel)
        self.dim = self.dim or log_mel.shape[1]
        if log_mel.shape[1] != self.dim:
            raise DnakitError(f"the features have {log_mel.shape[1]} dimensions, expected num-mel-bins={self.dim}")
        for part in np.array_split(log_mel, -(-len(log_mel) // _MAX_UTTERANCE_FRAMES)):
            self._frames.append(np.asarray(part, np.float32))
            self._ends.append(len(self._frames))

    def fit(self, options: PriorOptions) -> Prior:
        if not len(self._frames):
            raise DnakitError("no frames to train on")
        return fit_prior(lambda: starmap(self._frames.read, pairwise(self._ends)), options, self.features)


def train_prior(utterances: Iterable[np.ndarray], features: FbankOptions | None = None, **options: Any) -> Prior:
    """Train on clean log-Mel matrices, made with `features`. Options are those of `dnakit train-prior`."""
    settings = PriorOptions.from_mapping(options)
    trainer = PriorTrainer()
    if features:
        trainer.describe(features)
    for log_mel in utterances:
        trainer.add(np.asarray(log_mel))
    return trainer.fit(settings)
