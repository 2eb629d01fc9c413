"""Mixtures as the refiner meets them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dnakit.denoise.base import Denoiser
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.enhance.analysis import Analysis
from dnakit.enhance.bands import MelBands
from dnakit.enhance.stft import Stft
from dnakit.features.extract import compute_fbank
from dnakit.features.mel import mel_centres
from dnakit.features.options import FbankOptions
from dnakit.io.audio import resample
from dnakit.learn.mixer import Mixer, Mixture, MixtureOptions
from dnakit.learn.synthetic import RATE, Random
from dnakit.priors import SHIPPED, default_prior
from dnakit.refine.inputs import COMPRESSION, LIMIT, NUM_BANDS, NUM_PLANES, RefinerInputs, blank_planes
from dnakit.refine.redrawn import Redrawing
from dnakit.setups.features import build_denoiser

FRAMES = 996
STFT = Stft(RATE, FbankOptions())  # how the stored samples are framed
_SAMPLES = FRAMES * STFT.hop + STFT.overlap
PLANE_STEP = LIMIT / 127
EXAMPLE = np.dtype(
    [
        ("planes", np.int8, (FRAMES, NUM_BANDS, NUM_PLANES)),
        ("gain", np.uint8, (FRAMES, NUM_BANDS)),  # the compressed gain that gives the clean energy, in 255ths
        ("coherence", np.int8, (FRAMES, NUM_BANDS)),  # of the mixture with the speech, in 127ths
        ("peak", np.float32, (FRAMES,)),  # the level that OVER_PEAK is measured from, less the talker's
        ("speech", np.bool_, (FRAMES,)),
        ("noisy", np.float16, (_SAMPLES,)),  # at RATE, and scaled so that the speech has a power of 1
        ("clean", np.float16, (_SAMPLES,)),
    ]
)
_SPEECH_BELOW_LEVEL = 100  # a frame is speech down to this many times less power than the talker's mean
# Low and high edges of filter banks in use: Kaldi's default, Lhotse's, and those of Kaldi's mfcc_hires.conf.
_BANK_EDGES = ((20, 0), (20, 0), (20, -400), (40, -200))
_NARROWBAND_SHARE = 0.2


class _Seen(NamedTuple):
    """A mixture in the refiner's bands. The arrays but `planes` and `peaks` are (T, NUM_BANDS)."""

    planes: np.ndarray
    peaks: np.ndarray
    noisy: np.ndarray
    clean: np.ndarray
    speech_if_any: np.ndarray
    coherence: np.ndarray
    lead: int  # the samples at RATE by which the first frame begins before the mixture


@cache
def _dna(rate: float, num_bands: int) -> Denoiser[Any]:
    return build_denoiser(DEFAULT_METHOD, default_prior(rate, num_bands), {"talker_frames": 0})


class _AsAudio:
    def __init__(self, rate: int) -> None:
        features = FbankOptions(sample_frequency=16000 if rate >= 16000 else 8000)
        self._denoiser = _dna(features.sample_frequency, features.num_mel_bins)
        self._stft = Stft(rate, features)
        self._mel = MelBands(self._stft, rate, features)
        self._analysis = Analysis(self._stft, rate)
        self._triangles = self._analysis.triangles.astype(np.float32)
        self._inputs = RefinerInputs(mel_centres(features), self._mel.flat_response)

    def _spectra(self, samples: np.ndarray) -> np.ndarray:
        reflected = np.pad(samples.astype(np.float32), (self._stft.overlap, 0), "symmetric")
        return self._stft.analyse(reflected)[0][:FRAMES].view(np.complex64)

    def _energies(self, spectra: np.ndarray, planes: np.ndarray) -> np.ndarray:
        return self._analysis.energies(spectra.view(np.float32), self._analysis.initial_state(), planes)

    def _coherence(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left.real * right.real + left.imag * right.imag) @ self._triangles

        return product(first, second) / (np.sqrt(product(first, first)) * np.sqrt(product(second, second)) + 1e-20)

    def __call__(self, mixture: Mixture) -> _Seen:
        spectra = self._spectra(mixture.noisy)
        clean_spectra = self._spectra(mixture.clean)
        planes = blank_planes(FRAMES)
        clean = self._energies(clean_spectra, planes)
        speech = clean if mixture.clean.any() else self._energies(self._spectra(mixture.speech_if_any), planes)
        noisy = self._energies(spectra, planes)  # last, so that the phases that stay are the mixture's
        log_mel = self._mel.log_energies(spectra.view(np.float32))
        peaks = self._inputs.fill(planes, noisy, log_mel, self._denoiser.denoise(log_mel), self._inputs.initial_state())
        return _Seen(planes, peaks, noisy, clean, speech, self._coherence(spectra, clean_spectra), lead=STFT.overlap)


_as_audio = cache(_AsAudio)
_redrawing = cache(Redrawing)


def _random_features(random: Random, rate: int) -> FbankOptions:
    is_narrow = rate < RATE or random.random() < _NARROWBAND_SHARE
    layouts = [layout for layout in SHIPPED if (layout[0] < RATE) == is_narrow]
    feature_rate, num_bands = layouts[random.integers(len(layouts))]
    low, high = _BANK_EDGES[random.integers(len(_BANK_EDGES))]
    return FbankOptions(sample_frequency=feature_rate, num_mel_bins=num_bands, low_freq=low, high_freq=high, dither=0)


def _as_features(mixture: Mixture, features: FbankOptions) -> _Seen:
    redrawing = _redrawing(features)

    def log_mel_of(samples: np.ndarray) -> np.ndarray:
        return compute_fbank(resample(samples, mixture.rate, features.sample_frequency), features)[:FRAMES]

    log_mel = log_mel_of(mixture.noisy)
    noisy = redrawing.energies(log_mel)
    clean = redrawing.energies(log_mel_of(mixture.clean))
    speech = clean if mixture.clean.any() else redrawing.energies(log_mel_of(mixture.speech_if_any))
    estimate = _dna(features.sample_frequency, features.num_mel_bins).denoise(log_mel)
    planes = blank_planes(FRAMES)
    peaks = redrawing.inputs.fill(planes, noisy, log_mel, estimate, redrawing.inputs.initial_state())
    # Features have no phase that could be wrong.
    return _Seen(planes, peaks, noisy, clean, speech, np.ones(noisy.shape), lead=0)


def _store(seen: _Seen, example: np.void) -> None:
    powers = seen.speech_if_any.mean(axis=1)
    level = powers[powers >= powers.max() / 1000].mean()
    power_gain = np.minimum(seen.clean / seen.noisy, 1).astype(np.float32)
    example["planes"] = np.rint(seen.planes / PLANE_STEP).transpose(1, 2, 0)
    example["gain"] = np.rint(255 * power_gain ** (COMPRESSION / 2))
    example["coherence"] = np.rint(127 * seen.coherence)
    example["peak"] = seen.peaks - np.log(level)
    example["speech"] = seen.clean.mean(axis=1) > level / _SPEECH_BELOW_LEVEL


def _store_samples(mixture: Mixture, lead: int, example: np.void) -> None:
    for name, samples in (("noisy", mixture.noisy), ("clean", mixture.clean)):
        scaled = resample(samples, mixture.rate, RATE) / mixture.speech_if_any.std()
        example[name] = np.pad(scaled, (lead, 0), "symmetric")[:_SAMPLES]


def _see(mixture: Mixture, options: MixtureOptions, number: int) -> _Seen:
    random = np.random.default_rng([options.seed, number, 1])
    if random.random() < options.feature_share:
        return _as_features(mixture, _random_features(random, mixture.rate))
    return _as_audio(mixture.rate)(mixture)


def store_example(mixer: Mixer, options: MixtureOptions, number: int, example: np.void) -> None:
    mixture = mixer.mixture(number)
    seen = _see(mixture, options, number)
    _store(seen, example)
    _store_samples(mixture, seen.lead, example)
