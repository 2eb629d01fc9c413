"""From the options of `denoise-wav --beamform` to a denoiser of several channels."""

from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.microphones.denoiser import ArrayDenoiser
from dnakit.microphones.options import BeamformOptions
from dnakit.options import Settings
from dnakit.refiners import shipped_refiner
from dnakit.setups.audio import build_audio_denoiser
from dnakit.setups.presets import Treatment


def _guide_for(treatment: Treatment) -> Treatment:
    """Masks must be sharp whatever the preset. A gate would shut out a microphone that faces away."""
    sharp = treatment.given.without(["preset", "dry_mix", "gain_floor", "caution", "background"])
    ungated = {"talker_frames": 0} if treatment.method == DEFAULT_METHOD else {}
    guide = treatment._replace(given=Settings({**sharp, **ungated}))
    if treatment.model and not treatment.refiner.refiner:
        return guide._replace(model=shipped_refiner(treatment.model.causal, "classic"))
    return guide


def build_array_denoiser(
    treatment: Treatment, options: BeamformOptions, sample_rate: float, channels: int
) -> ArrayDenoiser:
    """`treatment` is what the combined channel gets."""
    options.chosen_channels(channels)  # refuses at once
    guide = build_audio_denoiser(_guide_for(treatment), sample_rate)
    return ArrayDenoiser(channels, options, treatment.offline, guide, build_audio_denoiser(treatment, sample_rate))
