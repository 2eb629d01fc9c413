"""For Lhotse: its filter banks denoised, and a lazy transform for recordings and cuts.

Importing this module registers both.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dnakit.api import checked_treatment, denoise_audio
from dnakit.denoise.registry import DEFAULT_METHOD, for_whole_recordings
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.optional import import_peer
from dnakit.options import Settings
from dnakit.setups.features import FeatureSetup, resolve_prior

import_peer("lhotse", "lhotse")

import torch  # noqa: E402
from lhotse import CutSet, Fbank, FbankConfig, Recording, RecordingSet  # noqa: E402
from lhotse.augmentation import AudioTransform  # noqa: E402
from lhotse.cut import MixedCut, MonoCut, MultiCut, PaddingCut  # noqa: E402
from lhotse.features.base import register_extractor  # noqa: E402
from lhotse.utils import fastcopy  # noqa: E402

__all__ = ["DenoisedFbank", "DenoisedFbankConfig", "DnakitDenoise", "denoise"]

Manifest = TypeVar("Manifest")
log = logging.getLogger("dnakit")


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    """Checked now and not in a data loader's worker. Paths become text, as a manifest needs."""
    options = {name: str(value) if hasattr(value, "__fspath__") else value for name, value in options.items()}
    for name, value in options.items():
        if not isinstance(value, str | int | float):
            raise DnakitError(f"{name}: a manifest holds only text and numbers; for a prior, name its file")
    if options.get("beamform"):
        raise DnakitError("a Lhotse transform cannot change the number of channels; run denoise-wav --beamform first")
    method, prior, settings = _split(options)
    checked_treatment(method, prior, settings.without(["beamform"]))
    return options


def _split(options: dict[str, Any]) -> tuple[str, str | None, Settings]:
    method = options.get("method", DEFAULT_METHOD)
    return method, options.get("prior"), for_whole_recordings(method, options).without(["method", "prior"])


@dataclass
class DenoisedFbankConfig(FbankConfig):
    """Lhotse's `FbankConfig`, and in `denoiser` the options of `dnakit denoise-feats`."""

    denoiser: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "DenoisedFbankConfig":
        return DenoisedFbankConfig(**data)


def _as_kaldi_options(config: FbankConfig) -> FbankOptions:
    for name in ("use_energy", "use_fft_mag", "norm_filters"):
        if getattr(config, name):
            raise DnakitError(f"{name}=True: the denoiser needs plain log-Mel power; denoise the recordings instead")
    return FbankOptions(
        sample_frequency=config.sampling_rate,
        frame_length=round(config.frame_length * 1000, 6),
        frame_shift=round(config.frame_shift * 1000, 6),
        round_to_power_of_two=config.round_to_power_of_two,
        remove_dc_offset=config.remove_dc_offset,
        preemphasis_coefficient=config.preemph_coeff,
        window_type=config.window_type,
        low_freq=config.low_freq,
        high_freq=config.high_freq,
        num_mel_bins=config.num_filters,
    )


@register_extractor
class DenoisedFbank(Fbank):
    """Lhotse's `Fbank`, denoised. Each cut is one recording to the denoiser."""

    name = "dnakit-fbank"
    config_type = DenoisedFbankConfig

    def __init__(self, config: DenoisedFbankConfig | None = None) -> None:
        config = config or DenoisedFbankConfig()
        plain = FbankConfig(**{item.name: getattr(config, item.name) for item in fields(FbankConfig)})
        super().__init__(plain)
        self.config = DenoisedFbankConfig(**vars(plain), denoiser=_storable(getattr(config, "denoiser", {})))
        method, prior, settings = _split(self.config.denoiser)
        features = _as_kaldi_options(self.config)
        treatment = checked_treatment(method, prior, settings)
        self._setup = FeatureSetup.choose(treatment, resolve_prior(prior, features), features)

    def _denoised(self, features: Any) -> Any:
        if isinstance(features, torch.Tensor):
            return torch.from_numpy(self._denoised(features.detach().cpu().numpy())).to(features.device)
        # A denoiser for each call, since Lhotse may extract in several threads.
        return np.ascontiguousarray(self._setup.build().denoise(features).clean)

    def extract(self, samples: Any, sampling_rate: int) -> Any:
        return self._denoised(super().extract(samples, sampling_rate))

    def extract_batch(self, samples: Any, sampling_rate: int, lengths: Sequence[int] | None = None) -> Any:
        """As `Fbank` returns them: one matrix, a stack, or a list. No item's padding is denoised."""
        batch = super().extract_batch(samples, sampling_rate, lengths)
        if isinstance(batch, list):
            return [self._denoised(features) for features in batch]
        if batch.ndim == 2:
            return self._denoised(batch)
        stack: Any = torch.stack if isinstance(batch, torch.Tensor) else np.stack
        return stack([self._denoised(features) for features in batch])


@dataclass
class DnakitDenoise(AudioTransform):
    """What `denoise` adds to a manifest. It denoises each channel of the stretch that is loaded."""

    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, samples: Any, sampling_rate: int) -> Any:
        if isinstance(samples, torch.Tensor):
            return torch.from_numpy(self(samples.numpy(), sampling_rate))
        method, prior, settings = _split(self.options)
        # On the int16 scale, which a prior for the published methods has.
        channels = (
            denoise_audio(row * 32768, sampling_rate, method, prior, **settings) for row in np.atleast_2d(samples)
        )
        return (np.stack(list(channels)) / 32768).reshape(samples.shape)

    def reverse_timestamps(
        self, offset: float, duration: float | None, sampling_rate: int
    ) -> tuple[float, float | None]:
        return offset, duration


def _with_transform(transform: DnakitDenoise, manifest: Any) -> Any:
    if isinstance(manifest, CutSet | RecordingSet):
        return manifest.map(partial(_with_transform, transform))
    if isinstance(manifest, Recording):
        return fastcopy(manifest, transforms=[*(manifest.transforms or ()), transform])
    if isinstance(manifest, PaddingCut):
        return manifest
    if not isinstance(manifest, MonoCut | MultiCut | MixedCut):
        raise DnakitError(f"expected a Lhotse recording or cut, or a set of them, got a {type(manifest).__name__}")
    if not manifest.has_recording:
        raise DnakitError(f"cut '{manifest.id}' has no recording to denoise; for features use DenoisedFbank")
    if manifest.has_features:
        log.warning("cut '%s': its stored features are of the untreated audio, and are detached", manifest.id)
        manifest = manifest.drop_features()
    if isinstance(manifest, MixedCut):
        return fastcopy(manifest, transforms=[*(manifest.transforms or ()), transform])
    return fastcopy(manifest, recording=_with_transform(transform, manifest.recording))


def denoise(manifest: Manifest, **options: Any) -> Manifest:
    """A copy of a recording, a cut or a set of either, which is denoised when its audio is loaded. Ids are kept.

    `options` are those of `dnakit denoise-wav`.
    """
    return _with_transform(DnakitDenoise(_storable(options)), manifest)
