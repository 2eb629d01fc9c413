"""What the refiner's gains mean for features: the speech, how sure that is, and the noise."""

import numpy as np

from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, SPEECH_PROBABILITY, VARIANCE, Estimate
from dnakit.denoise.refiner.inputs import COMPRESSION
from dnakit.denoise.refiner.options import NO_GAIN_LIMITS, GainOptions
from dnakit.denoise.refiner.redrawn import Redrawing
from dnakit.denoise.refiner.refiner import Refined
from dnakit.features.mel import ENERGY_FLOOR
from dnakit.kernels.jit import kernel_without_allocation

_LEAST_FEATURE = np.float32(np.log(ENERGY_FLOOR))
_NOISE_RATE = 0.15
# The squared error on the dev set grows with the gap between the network's two gains, and with the nats removed.
_VARIANCE_OF_GAP = 0.2
_VARIANCE_OF_REMOVAL = 1.6
_LEAST_VARIANCE = 0.01


def _with_dry(gains: np.ndarray, dry_mix: float) -> np.ndarray:
    return gains * np.float32(1 - dry_mix) + np.float32(dry_mix)


def limited(log_mel: np.ndarray, estimate: Estimate, limits: GainOptions) -> Estimate:
    """A tracker's estimate of `log_mel` (T, F), under the gain floor and with the dry share. It is changed in place."""
    if limits == NO_GAIN_LIMITS:
        return estimate
    floor = np.float32(10 ** (limits.gain_floor / 20))
    gains = np.maximum(np.exp(np.minimum(estimate.clean - log_mel, 100) / 2), floor)
    estimate.bands[:, CLEAN] = log_mel + 2 * np.log(_with_dry(gains, limits.dry_mix))
    return estimate


@kernel_without_allocation
def _follow_noise(removed: np.ndarray, log_mel: np.ndarray, offset: np.ndarray, bands: np.ndarray) -> None:
    """Move DNA's noise level towards the input, as far as the refiner takes that for noise."""
    for t in range(len(log_mel)):
        for f in range(len(offset)):
            offset[f] += _NOISE_RATE * (removed[t, f] * (log_mel[t, f] - bands[t, NOISE, f]) - offset[f])
            bands[t, NOISE, f] += offset[f]


def refine(
    estimate: Estimate,
    log_mel: np.ndarray,
    refined: Refined,
    redrawing: Redrawing,
    dry_mix: float,
    noise_offset: np.ndarray,
) -> None:
    """Turn DNA's estimate of `log_mel` (T, F) into the refiner's, in place. `noise_offset` (F,) is carried on."""
    energies = redrawing.energies(log_mel)
    wet = redrawing.log_gains(refined.gains, energies)
    applied = redrawing.log_gains(_with_dry(refined.gains, dry_mix), energies) if dry_mix else wet
    unlimited = np.maximum(refined.compressed, np.float32(0.01)) ** np.float32(1 / COMPRESSION)
    likely, cautious = (redrawing.log_gains(gains, energies) for gains in unlimited)
    bands = estimate.bands
    # Kaldi and Lhotse give no value below their energy floor, so a recogniser has never met one.
    bands[:, CLEAN] = np.maximum(log_mel + applied, np.minimum(log_mel, _LEAST_FEATURE))
    bands[:, LOG_GAIN] = likely
    doubt = _VARIANCE_OF_GAP * (cautious - likely) ** 2 + _VARIANCE_OF_REMOVAL * np.abs(wet) + _LEAST_VARIANCE
    bands[:, VARIANCE] = doubt + (applied - wet) ** 2
    _follow_noise(np.expm1(likely) ** 2, log_mel, noise_offset, bands)
    estimate.scalars[:, SPEECH_PROBABILITY] = refined.speech
