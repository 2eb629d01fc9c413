"""The one builder of audio denoisers: from the options of `denoise-wav` to a chain of stages."""

import math
from functools import partial
from typing import Any, NamedTuple

from dnakit.audio.activity.finder import NEEDS_THE_REFINER
from dnakit.audio.builder.playback import PlaybackSetup
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.mono.blend import BlendedDenoiser, Shares
from dnakit.audio.mono.denoiser import AudioDenoiser
from dnakit.audio.stage import AudioStage, EachChannel
from dnakit.denoise.builder import build_denoiser, checked_treatment
from dnakit.denoise.presets import Treatment
from dnakit.denoise.priors import default_prior
from dnakit.denoise.refiner.files import shipped_refiner
from dnakit.denoise.refiner.options import Parts
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.errors import DnakitError
from dnakit.gmm.prior import Prior
from dnakit.io.streams import Name
from dnakit.options import Settings

LOWEST_RATE = 8000
_HIGHEST_RATE = 768_000


def check_rate(rate: Any) -> None:
    try:
        is_number = math.isfinite(rate)
    except (TypeError, ValueError, OverflowError):
        is_number = False
    if not is_number:
        raise DnakitError(f"expected a sample rate in Hz, got {rate!r}")
    if not LOWEST_RATE <= rate <= _HIGHEST_RATE:
        side = f"below {LOWEST_RATE}" if rate < LOWEST_RATE else f"above {_HIGHEST_RATE}"
        raise DnakitError(f"sample rate {float(rate):g} Hz is {side} Hz; resample the audio first")


def _parts(treatment: Treatment, sample_rate: float) -> Parts:
    prior = treatment.prior or default_prior(16000 if sample_rate >= 16000 else 8000)
    denoiser = build_denoiser(treatment.method, prior, treatment.of_tracker)
    return Parts(denoiser, treatment.gains, treatment.refinement)


def _parts_as_saved(treatment: Treatment, sample_rate: float, made_by: dict[str, Any]) -> Parts:
    return _parts(treatment.as_saved(made_by), sample_rate)


def build_own_denoiser(treatment: Treatment, sample_rate: float) -> AudioDenoiser:
    """For one channel, and with no second enhancer."""
    check_rate(sample_rate)
    return AudioDenoiser(sample_rate, *_parts(treatment, sample_rate), partial(_parts_as_saved, treatment, sample_rate))


def build_audio_denoiser(treatment: Treatment, sample_rate: float) -> AudioStage:
    """For one channel."""
    if not treatment.enhancer:
        return build_own_denoiser(treatment, sample_rate)
    ours = build_own_denoiser(treatment.with_options(dry_mix=0), sample_rate)
    shares = [Shares(each.blending, each.gains.dry_mix) for each in (treatment, *treatment.under_each_preset())]
    return BlendedDenoiser(ours, treatment.enhancer, shares)


def warm_up(treatment: Treatment) -> None:
    """Load the kernels, with a denoiser at a rate that any prior fits."""
    features = treatment.prior and treatment.prior.features
    build_audio_denoiser(treatment, max(features.sample_frequency if features else 0, 16000))


def _for_masks(treatment: Treatment) -> Treatment:
    """Masks must be sharp whatever the preset. A gate would shut out a microphone that faces away."""
    treatment = treatment.without_enhancer()
    sharp = treatment.given.without(["dry_mix", "gain_floor", "caution", "background", "keep"])
    mask_estimator = treatment._replace(given=sharp).with_options(preset="classic")
    if treatment.method == DEFAULT_METHOD:
        mask_estimator = mask_estimator.with_options(talker_frames=0)
    if treatment.model:
        mask_estimator = mask_estimator.with_options(protect=False)
    if treatment.model and not treatment.refiner.refiner:
        return mask_estimator._replace(model=shipped_refiner(not treatment.offline, "classic"))
    return mask_estimator


class SpeechDetectors:
    """Makes denoisers with the shipped network, whatever the user's method is. Files need only one, and seldom."""

    def __init__(self, offline: bool, rate: float, ready: AudioStage | None = None) -> None:
        self._treatment = _for_masks(checked_treatment(DEFAULT_METHOD, None, Settings({"offline": offline})))
        self._rate = rate
        self._ready = ready

    def __call__(self) -> AudioStage:
        if self._treatment.offline and self._ready:
            return self._ready
        self._ready = build_audio_denoiser(self._treatment, self._rate)
        return self._ready


class AudioSetup(NamedTuple):
    """All that a denoiser of audio is built from, but for the recording's rate and channels."""

    treatment: Treatment
    beamforming: BeamformOptions
    playback: PlaybackSetup | None = None

    @classmethod
    def check(cls, method: str, prior: Prior | Name | None, settings: Settings, is_fed: bool = False) -> "AudioSetup":
        """Check the options, and load the files that they name. `is_fed` is whether playback comes beside the audio."""
        beamforming, rest = BeamformOptions.taken_from(settings)
        playback, rest = PlaybackSetup.taken_from(rest, is_fed)
        return cls(checked_treatment(method, prior, rest), beamforming, playback)

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        of_array = self.beamforming.as_dict() if self.beamforming.beamform else {}
        of_playback = self.playback.identity(self.treatment.offline) if self.playback else {}
        return self.treatment.identity() | of_array | of_playback

    def microphones(self, channels: int) -> list[int]:
        """Those of a recording's channels that are listened to."""
        options = self.playback.of_microphones(self.beamforming, channels) if self.playback else self.beamforming
        return options.chosen_channels(channels)

    def for_finding_speech(self) -> "AudioSetup":
        """The same recording gives the same segments, whichever preset denoises it."""
        treatment = self.treatment.without_enhancer()  # which would only cost time
        if not treatment.model:
            raise DnakitError(NEEDS_THE_REFINER)
        if not treatment.refiner.refiner and treatment.refiner.keep == "all":
            treatment = treatment._replace(model=shipped_refiner(not treatment.offline, "balanced"))
        return self._replace(treatment=treatment)

    def _with_playback(self, playback: PlaybackSetup, rate: float, channels: int) -> AudioStage:
        from dnakit.audio.playback.denoiser import PlaybackDenoiser

        beamforming = playback.of_microphones(self.beamforming, channels)
        microphones = beamforming.chosen_channels(channels)
        # The beamformer gets all channels, so that its messages name them as the user does.
        passed = list(range(channels)) if beamforming.beamform else microphones
        last = AudioSetup(self.treatment, beamforming).build(rate, len(passed))
        remover = playback.build(rate, channels, microphones, self.treatment.offline)
        made_by: dict[str, Any] = {"channels": channels, "playback_rate": playback.rate or rate}
        made_by |= playback.identity(self.treatment.offline)
        return PlaybackDenoiser(remover, last, channels, passed, made_by)

    def build(self, rate: float, channels: int) -> AudioStage:
        if self.playback:
            return self._with_playback(self.playback, rate, channels)
        treatment = self.treatment
        if self.beamforming.beamform:
            from dnakit.audio.microphones.denoiser import ArrayDenoiser

            self.beamforming.chosen_channels(channels)  # refuses at once
            mask_estimator = build_audio_denoiser(_for_masks(treatment), rate)
            detectors = SpeechDetectors(treatment.offline, rate, mask_estimator if treatment.model else None)
            last = build_audio_denoiser(treatment, rate)
            return ArrayDenoiser(channels, self.beamforming, treatment.offline, mask_estimator, last, detectors)
        denoisers = [build_audio_denoiser(treatment, rate) for _ in range(channels)]
        return denoisers[0] if channels == 1 else EachChannel(denoisers)
