"""The acoustic model: S HMM states with up to M diagonal Gaussians each, and its file format."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from dnakit.asr.hmm.fmpe import Fmpe
from dnakit.asr.hmm.frontend import FrontEndOptions, model_features
from dnakit.asr.hmm.lexicon import Lexicon
from dnakit.asr.hmm.likelihoods import score_states
from dnakit.asr.hmm.quantised import Atoms
from dnakit.asr.hmm.tree import ContextTree
from dnakit.errors import DnakitError
from dnakit.gmm.diag import MIN_LOG_POSTERIOR, DiagGmm, density_coefficients
from dnakit.util import container

_ARRAYS = ("weights", "means", "variances", "stay", "occupancy", "log_mel_means", "log_mel_variances")
_UNUSED_LOG_WEIGHT = -1e6
_LEXICON = ("pronunciations", "states_per_unit", "silence_states", "units")


def sum_mixtures(scores: np.ndarray) -> np.ndarray:
    """Log scores (T, M, S) to (T, S). Overwrites its input."""
    peak = scores.max(axis=1, keepdims=True)
    scores -= peak
    np.exp(np.maximum(scores, MIN_LOG_POSTERIOR, out=scores), out=scores)
    return peak[:, 0] + np.log(scores.sum(axis=1))


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """S states of up to M Gaussians in D dimensions, trained on F log-Mel bands."""

    lexicon: Lexicon
    front_end: FrontEndOptions
    lda: np.ndarray | None
    weights: np.ndarray  # (S, M), 0 for a Gaussian not in use
    means: np.ndarray  # (S, M, D)
    variances: np.ndarray
    stay: np.ndarray  # (S,) self-loop probabilities
    occupancy: np.ndarray  # (S,) training frames
    log_mel_means: np.ndarray  # (S, M, F): the same Gaussians before the DCT, for model compensation
    log_mel_variances: np.ndarray
    fmpe: Fmpe | None = None
    atoms: Atoms | None = None  # with these, `means` and `variances` are theirs, and no log-Mel Gaussians are kept

    def features(self, log_mel: np.ndarray) -> np.ndarray:
        """From log-Mel (T, F) to what `log_likelihoods` takes, (T, D)."""
        bands = self.log_mel_means.shape[2]
        if log_mel.shape[1] != bands:
            raise DnakitError(f"the features have {log_mel.shape[1]} dimensions, the model was trained on {bands}")
        features = model_features(log_mel, self.front_end, self.lda)
        return self.fmpe(features) if self.fmpe and len(features) else features

    def check_for_compensation(self) -> None:
        if self.atoms or self.fmpe:
            raise DnakitError("model compensation needs a model without fMPE or band quantisation")

    @cached_property
    def log_weights(self) -> np.ndarray:
        return np.where(self.weights > 0, np.log(np.maximum(self.weights, 1e-30)), _UNUSED_LOG_WEIGHT)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """(S, M, 2 D + 1); see `density_coefficients`."""
        return density_coefficients(self.log_weights, self.means, self.variances).astype(np.float32)

    def log_likelihoods(self, features: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        """The plain scorer: (T, D) to (T, S). Given `states`, it need fill only those columns."""
        if self.atoms:
            return self.atoms.log_likelihoods(self.log_weights, self.weights > 0, features)
        wanted = np.arange(len(self.weights)) if states is None else np.unique(states).astype(np.int64)
        return score_states(self.coefficients, self.weights > 0, wanted, features)

    def pooled(self) -> DiagGmm:
        """All Gaussians as one mixture, weighted by their share of the training data."""
        weights = self.weights * (self.occupancy[:, None] + 1)
        used = weights > 0
        return DiagGmm(weights[used] / weights.sum(), self.means[used], self.variances[used])

    def to_bytes(self, compress: bool = True) -> bytes:
        arrays = {name: getattr(self, name) for name in _ARRAYS} | ({} if self.lda is None else {"lda": self.lda})
        tree = self.lexicon.tree
        if tree:
            arrays |= {f"tree_{name}": array for name, array in tree._asdict().items()}
        if self.fmpe:
            arrays |= _parts("codebook", self.fmpe.codebook) | {"projection": self.fmpe.projection}
        if self.atoms:
            arrays |= _parts("atoms", self.atoms)
            del arrays["means"], arrays["variances"]
        header = {"lexicon": {name: getattr(self.lexicon, name) for name in _LEXICON}}
        return container.pack("acoustic model", {**header, "front_end": self.front_end.as_dict()}, arrays, compress)

    @classmethod
    def from_bytes(cls, data: bytes) -> "AcousticModel":
        """Version 2 added the tree, fMPE and the atoms, each of which may be absent."""
        with container.unpack("acoustic model", data) as (header, arrays):

            def part(prefix: str) -> dict[str, np.ndarray]:
                return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

            tree = ContextTree(**part("tree_")) if part("tree_") else None
            fmpe = Fmpe(DiagGmm(**part("codebook_")), arrays["projection"]) if "projection" in arrays else None
            atoms = Atoms(**part("atoms_")) if part("atoms_") else None
            if atoms:
                arrays["means"], arrays["variances"] = atoms.expanded()
            front_end = FrontEndOptions.from_mapping(header["front_end"])
            lexicon = Lexicon(**header["lexicon"], tree=tree)
            model = cls(
                lexicon, front_end, arrays.get("lda"), **{n: arrays[n] for n in _ARRAYS}, fmpe=fmpe, atoms=atoms
            )
            model._check()
            return model

    def _check(self) -> None:
        if self.lexicon.tree:
            self.lexicon.tree.check()
        shape = (self.lexicon.num_states, self.weights.shape[1])
        arrays = [getattr(self, name) for name in _ARRAYS if not (self.atoms and name.startswith("log_mel"))]
        if any(array.shape[:2] != shape[: array.ndim] for array in arrays) or not self.weights.any(axis=1).all():
            raise DnakitError("the model's arrays do not fit its lexicon")
        if self.fmpe and self.fmpe.projection.shape != Fmpe.without_effect(self.fmpe.codebook).projection.shape:
            raise DnakitError("the model's fMPE projection does not fit its codebook")
        if self.features(np.zeros((1, self.log_mel_means.shape[2]), np.float32)).shape[1] != self.means.shape[2]:
            raise DnakitError("the model's Gaussians do not fit its features")


def _parts(prefix: str, holder: Atoms | DiagGmm) -> dict[str, np.ndarray]:
    return {f"{prefix}_{field.name}": getattr(holder, field.name) for field in fields(holder)}
