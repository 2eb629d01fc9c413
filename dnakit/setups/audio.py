"""From the options of `denoise-wav` to an audio denoiser."""

from functools import partial
from typing import Any

from dnakit.enhance.stream import AudioDenoiser
from dnakit.errors import DnakitError
from dnakit.priors import default_prior
from dnakit.refine.options import Parts
from dnakit.setups.features import build_denoiser
from dnakit.setups.presets import Treatment

LOWEST_RATE = 8000


def _parts(treatment: Treatment, sample_rate: float) -> Parts:
    prior = treatment.prior or default_prior(16000 if sample_rate >= 16000 else 8000)
    denoiser = build_denoiser(treatment.method, prior, treatment.of_tracker)
    return Parts(denoiser, treatment.gains, treatment.refinement)


def _parts_as_saved(treatment: Treatment, sample_rate: float, made_by: dict[str, Any]) -> Parts:
    return _parts(treatment.as_saved(made_by), sample_rate)


def build_audio_denoiser(treatment: Treatment, sample_rate: float) -> AudioDenoiser:
    """For one channel."""
    if not sample_rate >= LOWEST_RATE:
        raise DnakitError(f"sample rate {sample_rate:g} Hz is below {LOWEST_RATE} Hz; resample the audio first")
    return AudioDenoiser(sample_rate, *_parts(treatment, sample_rate), partial(_parts_as_saved, treatment, sample_rate))
