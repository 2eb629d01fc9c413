"""Mixtures as they are stored for training."""

import numpy as np

from dnakit.denoise.refiner.inputs import COMPRESSION, LIMIT, NUM_BANDS, NUM_PLANES
from dnakit.io.resampling import resample
from dnakit.lab.training.mixer import Mixer, Mixture, MixtureOptions
from dnakit.lab.training.synthetic import RATE
from dnakit.lab.training.views import STFT, View, talker_level, view

FRAMES = 996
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


def _store(seen: View, example: np.void) -> None:
    """Its first part is the clean speech, and its last sets the scale."""
    clean = seen.parts[0]
    level = talker_level(seen.parts[-1].energies)
    power_gain = np.minimum(clean.energies / seen.energies, 1).astype(np.float32)
    example["planes"] = np.rint(seen.planes / PLANE_STEP).transpose(1, 2, 0)
    example["gain"] = np.rint(255 * power_gain ** (COMPRESSION / 2))
    example["coherence"] = np.rint(127 * clean.coherence)
    example["peak"] = seen.peaks - np.log(level)
    example["speech"] = clean.energies.mean(axis=1) > level / _SPEECH_BELOW_LEVEL


def _store_samples(mixture: Mixture, lead: int, example: np.void) -> None:
    for name, samples in (("noisy", mixture.noisy), ("clean", mixture.clean)):
        scaled = resample(samples, mixture.rate, RATE) / mixture.speech_if_any.std()
        example[name] = np.pad(scaled, (lead, 0), "symmetric")[:_SAMPLES]


def store_example(mixer: Mixer, options: MixtureOptions, number: int, example: np.void) -> None:
    mixture = mixer.mixture(number)
    parts = [mixture.clean] if mixture.clean.any() else [mixture.clean, mixture.speech_if_any]
    random = np.random.default_rng([options.seed, number, 1])
    seen = view(random, mixture.noisy, parts, mixture.rate, FRAMES, options.feature_share)
    _store(seen, example)
    _store_samples(mixture, seen.lead, example)
