"""The speech prior: a GMM of clean log-Mel frames, with its dynamics and the features that it fits."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.gmm.diag import DiagGmm
from dnakit.gmm.train import train_gmm
from dnakit.options import Options, option

Utterances = Callable[[], Iterable[np.ndarray]]
MAX_GAUSSIANS = 4096
_BLOCK_FRAMES = 1024
_NUM_FACTORS = 12
_MAX_EXPLAINED = 0.97
# Options that leave the distribution of speech frames as it is.
_HARMLESS_OPTIONS = {"dither", "seed", "snip_edges", "energy_floor", "raw_energy", "htk_compat"}


@dataclass(frozen=True, kw_only=True)
class PriorOptions(Options):
    """The options of `dnakit train-prior`."""

    num_gauss: int = option(128, "Number of Gaussians", 1, MAX_GAUSSIANS // 2)
    num_silence_gauss: int = option(0, "Further Gaussians for pauses alone; num-gauss then fit speech alone", 0, 256)
    num_iters: int = option(20, "EM iterations", 1, 1000)
    min_variance: float = option(0.05, "Variance floor", 1e-4)
    normalise_level: bool = option(False, "Bring all utterances to their mean level; suits --method=dna")
    seed: int = option(0, "Seed of the initialisation", 0)


def frame_levels(log_mel: np.ndarray) -> np.ndarray:
    """The log of each frame's total power."""
    return np.log(np.exp(log_mel, dtype=np.float64).sum(axis=-1))


def is_speech(log_mel: np.ndarray) -> np.ndarray:
    """A level-based detector for clean speech: true above the lowest fifth of the utterance's range."""
    levels = frame_levels(log_mel)
    floor, peak = np.quantile(levels, [0.03, 0.98])
    return levels > max(floor + 0.2 * (peak - floor), peak - 10)


def typical_correlation(num_bands: int) -> np.ndarray:
    """For want of data: a little that all bands share, and more between neighbours."""
    position = np.arange(num_bands) / num_bands
    return 0.1 + 0.6 * np.exp(-np.abs(position[:, None] - position) / 0.07) + 0.3 * np.eye(num_bands)


def _leading_factors(covariances: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    values, vectors = np.linalg.eigh(covariances / deviations[:, :, None] / deviations[:, None, :])
    rank = min(_NUM_FACTORS, values.shape[1] - 1)
    # As in probabilistic PCA, the mean of the other eigenvalues is independent noise.
    excess = values[:, values.shape[1] - rank :] - values[:, : values.shape[1] - rank].mean(axis=1, keepdims=True)
    factors = vectors[:, :, values.shape[1] - rank :] * np.sqrt(np.maximum(excess, 0))[:, None]
    return factors.transpose(0, 2, 1).astype(np.float16)


@dataclass(frozen=True, eq=False)
class Prior:
    """A model of clean speech. Get one from `load_prior`, `default_prior` or `train_prior`."""

    gmm: DiagGmm
    speech: np.ndarray  # (K,): how much of each Gaussian's data was speech and not pause
    transitions: np.ndarray  # (K, K): from the row's Gaussian in one frame to the column's in the next
    factors: np.ndarray  # (K, R, F): the leading factors of each Gaussian's correlation between bands
    features: FbankOptions | None = None

    def __post_init__(self) -> None:
        size = self.gmm.num_gauss
        shapes = self.speech.shape, self.transitions.shape, self.factors.shape[::2]
        if shapes != ((size,), (size, size), (size, self.gmm.dim)):
            raise DnakitError("the prior's parts differ in their number of Gaussians")
        if not ((self.transitions >= 0).all() and np.allclose(self.transitions.sum(axis=1), 1, atol=0.01)):
            raise DnakitError("the prior's transitions are not probabilities")
        if np.abs(self.gmm.means).max() > 100 or not 1e-8 < self.gmm.variances.min() <= self.gmm.variances.max() < 1e4:
            raise DnakitError("the prior's means and variances are not those of log-Mel features")

    @classmethod
    def from_gmm(cls, gmm: DiagGmm) -> "Prior":
        """For a bare mixture, such as Kaldi's: frames are taken to move to Gaussians that are close by."""
        if gmm.num_gauss > MAX_GAUSSIANS:
            raise DnakitError(f"{gmm.num_gauss} Gaussians exceed the limit of {MAX_GAUSSIANS}")
        transitions = DiagGmm(gmm.weights, gmm.means, 4 * gmm.variances).posteriors(gmm.means)[0]
        speech = is_speech(np.clip(gmm.means, -100, 100)).astype(float)
        factors = np.tile(_leading_factors(typical_correlation(gmm.dim)[None]), (gmm.num_gauss, 1, 1))
        return cls(gmm, speech, 0.95 * transitions + 0.05 * gmm.weights / gmm.weights.sum(), factors)

    def covariances(self) -> np.ndarray:
        """(K, F, F). What the factors leave of each band's variance is independent."""
        factors = self.factors.astype(np.float64)
        factors /= np.maximum(np.sqrt((factors**2).sum(axis=1, keepdims=True) / _MAX_EXPLAINED), 1)
        correlations = factors.transpose(0, 2, 1) @ factors
        correlations[:, range(self.num_bands), range(self.num_bands)] = 1
        deviations = np.sqrt(self.gmm.variances)
        return correlations * deviations[:, :, None] * deviations[:, None, :]

    @property
    def num_bands(self) -> int:
        return self.gmm.dim

    def check_dim(self, dim: int) -> None:
        if dim != self.num_bands:
            raise DnakitError(
                f"the features have {dim} dimensions, the prior has num-mel-bins={self.num_bands}; "
                "'dnakit train-prior' makes a prior for other features"
            )

    def differences(self, features: FbankOptions) -> list[str]:
        """The options in which `features` do not fit this prior."""
        trained_on = self.features or FbankOptions(**{**features.as_dict(), "num_mel_bins": self.num_bands})
        ours, theirs = ({**f.as_dict(), "high_freq": f.top_freq} for f in (trained_on, features))
        return [
            f"{name.replace('_', '-')}={theirs[name]} (the prior has {value})"
            for name, value in ours.items()
            if name not in _HARMLESS_OPTIONS and theirs[name] != value
        ]

    def check_features(self, features: FbankOptions) -> None:
        differences = self.differences(features)
        if differences:
            raise DnakitError(f"the features do not fit the prior: {', '.join(differences)}")


def _regrouped(parts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Blocks of one size, so that short utterances do not slow the matrix products down."""
    held: list[np.ndarray] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) >= _BLOCK_FRAMES:
            frames = np.concatenate(held)
            *whole, rest = np.split(frames, range(_BLOCK_FRAMES, len(frames) + 1, _BLOCK_FRAMES))
            yield from whole
            held = [rest]
    if sum(map(len, held)):
        yield np.concatenate(held)


def _at_one_level(utterances: Utterances) -> Utterances:
    def level(log_mel: np.ndarray) -> float:
        return float(np.quantile(frame_levels(log_mel), 0.9))

    target = float(np.mean([level(utterance) for utterance in utterances()]))
    return lambda: (utterance + np.float32(target - level(utterance)) for utterance in utterances())


def prior_digest(prior: Prior) -> str:
    """What stands for a prior in saved states and finished work."""
    return hashlib.sha256(prior.gmm.means.astype("<f4").tobytes()).hexdigest()[:16]


def fit_prior(utterances: Utterances, options: PriorOptions, features: FbankOptions | None) -> Prior:
    """Each call of `utterances` must yield the same non-empty float32 log-Mel matrices."""
    if options.normalise_level:
        utterances = _at_one_level(utterances)

    def fit(size: int, choose: Callable[[np.ndarray], np.ndarray]) -> DiagGmm:
        def passes() -> Iterator[np.ndarray]:
            return _regrouped(map(choose, utterances()))

        return train_gmm(passes, size, options.num_iters, options.min_variance, options.seed)

    if options.num_silence_gauss:
        speech = fit(options.num_gauss, lambda frames: frames[is_speech(frames)])
        pause = fit(options.num_silence_gauss, lambda frames: frames[~is_speech(frames)])
        spoken, heard = np.sum([(is_speech(frames).sum(), len(frames)) for frames in utterances()], axis=0)
        gmm = DiagGmm(
            np.concatenate([speech.weights * spoken / heard, pause.weights * (1 - spoken / heard)]),
            np.concatenate([speech.means, pause.means]),
            np.concatenate([speech.variances, pause.variances]),
        )
    else:
        gmm = fit(options.num_gauss, lambda frames: frames)

    return _with_structure(gmm, utterances, features)


def _with_structure(gmm: DiagGmm, utterances: Utterances, features: FbankOptions | None) -> Prior:
    """One more pass, for what a diagonal mixture leaves out: order in time, and correlation between bands."""
    pairs = np.tile(gmm.weights, (gmm.num_gauss, 1))
    speech_counts = np.zeros(gmm.num_gauss)
    counts = 1e-6
    for frames in utterances():
        posteriors = gmm.posteriors(frames)[0]
        posteriors[posteriors < 1e-8] = 0
        pairs += posteriors[:-1].T @ posteriors[1:]
        speech_counts += is_speech(frames) @ posteriors
        counts += posteriors.sum(axis=0)
    scatter = np.tile(20 * typical_correlation(gmm.dim), (gmm.num_gauss, 1, 1))
    for frames in _regrouped(utterances()):
        nearest = gmm.posteriors(frames)[0].argmax(axis=1)
        residuals = (frames - gmm.means[nearest]) / np.sqrt(gmm.variances[nearest])
        for k in np.unique(nearest):
            cluster = residuals[nearest == k]
            scatter[k] += cluster.T @ cluster
    transitions = pairs / pairs.sum(axis=1, keepdims=True)
    return Prior(gmm, np.minimum(speech_counts / counts, 1), transitions, _leading_factors(scatter), features)
