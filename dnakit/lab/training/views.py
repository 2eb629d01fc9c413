"""A mixture as the refiner meets it: as audio, or as log-Mel features that are redrawn as a spectrum."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dnakit.audio.mono.analysis import Analysis
from dnakit.audio.mono.bands import MelBands
from dnakit.audio.mono.stft import Stft
from dnakit.denoise.base import Denoiser
from dnakit.denoise.builder import build_denoiser
from dnakit.denoise.priors import SHIPPED, default_prior
from dnakit.denoise.refiner.inputs import LEAST_ENERGY, RefinerInputs, blank_planes
from dnakit.denoise.refiner.redrawn import Redrawing
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.features.extract import compute_fbank
from dnakit.features.mel import mel_centres
from dnakit.features.options import FbankOptions
from dnakit.io.resampling import resample
from dnakit.lab.training.synthetic import RATE, Random

STFT = Stft(RATE, FbankOptions())
# Low and high edges of filter banks in use: Kaldi's default, Lhotse's, and those of Kaldi's mfcc_hires.conf.
_BANK_EDGES = ((20, 0), (20, 0), (20, -400), (40, -200))
_NARROWBAND_SHARE = 0.2


class Part(NamedTuple):
    """One of the sounds in a mixture, as (T, NUM_BANDS)."""

    energies: np.ndarray
    coherence: np.ndarray  # with the mixture


class View(NamedTuple):
    """A mixture in the refiner's bands."""

    planes: np.ndarray
    peaks: np.ndarray
    energies: np.ndarray
    parts: list[Part]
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
        # A bin's real and imaginary parts stand side by side, and count for the same bands.
        self._triangles = np.repeat(self._analysis.triangles.astype(np.float32), 2, axis=0)
        self._inputs = RefinerInputs(mel_centres(features), self._mel.flat_response)

    def _spectra(self, samples: np.ndarray, frames: int) -> np.ndarray:
        reflected = np.pad(samples.astype(np.float32), (self._stft.overlap, 0), "symmetric")
        return self._stft.analyse(reflected)[0][:frames]

    def _part(self, spectra: np.ndarray, mixture: np.ndarray, mixture_energies: np.ndarray) -> Part:
        scale = self._analysis.bins.scale
        energies = np.square(spectra) @ self._triangles * scale + LEAST_ENERGY
        shared = (spectra * mixture) @ self._triangles * scale
        return Part(energies, shared / (np.sqrt(energies * mixture_energies) + 1e-20))

    def __call__(self, noisy: np.ndarray, parts: Sequence[np.ndarray], frames: int) -> View:
        spectra = self._spectra(noisy, frames)
        planes = blank_planes(frames)
        energies = self._analysis.energies(spectra, self._analysis.initial_state(), planes)
        log_mel = self._mel.log_energies(spectra)
        estimate = self._denoiser.denoise(log_mel)
        peaks = self._inputs.fill(planes, energies, log_mel, estimate, self._inputs.initial_state())
        seen = [self._part(self._spectra(samples, frames), spectra, energies) for samples in parts]
        return View(planes, peaks, energies, seen, lead=STFT.overlap)


_as_audio = cache(_AsAudio)
_redrawing = cache(Redrawing)


def _random_features(random: Random, rate: int) -> FbankOptions:
    is_narrow = rate < RATE or random.random() < _NARROWBAND_SHARE
    layouts = [layout for layout in SHIPPED if (layout[0] < RATE) == is_narrow]
    feature_rate, num_bands = layouts[random.integers(len(layouts))]
    low, high = _BANK_EDGES[random.integers(len(_BANK_EDGES))]
    return FbankOptions(sample_frequency=feature_rate, num_mel_bins=num_bands, low_freq=low, high_freq=high, dither=0)


def _as_features(noisy: np.ndarray, parts: Sequence[np.ndarray], rate: int, frames: int, options: FbankOptions) -> View:
    redrawing = _redrawing(options)

    def log_mel_of(samples: np.ndarray) -> np.ndarray:
        return compute_fbank(resample(samples, rate, options.sample_frequency), options)[:frames]

    log_mel = log_mel_of(noisy)
    energies = redrawing.energies(log_mel)
    estimate = _dna(options.sample_frequency, options.num_mel_bins).denoise(log_mel)
    planes = blank_planes(frames)
    peaks = redrawing.inputs.fill(planes, energies, log_mel, estimate, redrawing.inputs.initial_state())
    # Features have no phase that could be wrong.
    seen = [Part(redrawing.energies(log_mel_of(samples)), np.ones(energies.shape)) for samples in parts]
    return View(planes, peaks, energies, seen, lead=0)


def view(
    random: Random, noisy: np.ndarray, parts: Sequence[np.ndarray], rate: int, frames: int, feature_share: float
) -> View:
    """The first frames of a mixture, and of some of the sounds in it. By chance they are seen as features."""
    if random.random() < feature_share:
        return _as_features(noisy, parts, rate, frames, _random_features(random, rate))
    return _as_audio(rate)(noisy, parts, frames)


def talker_level(energies: np.ndarray) -> float:
    """The mean band energy of the frames in which a lone voice (T, NUM_BANDS) speaks."""
    powers = energies.mean(axis=1)
    return float(powers[powers >= powers.max() / 1000].mean())
