"""For Lhotse: its filter banks denoised, and a lazy transform for recordings and cuts. Users import `dnakit.lhotse`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from dnakit.api import denoise_audio
from dnakit.audio.builder.chain import AudioSetup
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.denoise.builder import FeatureSetup, checked_treatment, resolve_prior
from dnakit.denoise.presets import Treatment
from dnakit.denoise.refiner.options import RefinerOptions
from dnakit.denoise.registry import DEFAULT_METHOD, for_whole_recordings
from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE, FbankOptions
from dnakit.gmm.prior import Prior
from dnakit.options import Settings
from dnakit.util.optional import import_peer

import_peer("lhotse", "lhotse")

import torch  # noqa: E402
from lhotse import CutSet, Fbank, FbankConfig, Recording, RecordingSet  # noqa: E402
from lhotse.augmentation import AudioTransform  # noqa: E402
from lhotse.cut import MixedCut, MonoCut, MultiCut, PaddingCut  # noqa: E402
from lhotse.features.base import register_extractor  # noqa: E402
from lhotse.utils import fastcopy  # noqa: E402

Manifest = TypeVar("Manifest")
_TRANSFORM_VERSION = 3  # the first had no sampling rate, and the second did not name its defaults
# A prior whose mean log energy lies above this was trained on Kaldi's samples, and not on Lhotse's between -1 and 1.
_KALDIS_LEVEL = 4.0
ROUNDING_SECONDS = 1e-3
log = logging.getLogger("dnakit")


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    """Checked now and not in a data loader's worker. Paths become text, as a manifest needs."""
    options = {name: str(value) if hasattr(value, "__fspath__") else value for name, value in options.items()}
    for name, value in options.items():
        if not isinstance(value, str | int | float):
            raise DnakitError(f"{name}: a manifest holds only text and numbers; for a prior, name its file")
    setup = AudioSetup.check(*_split(options))
    if setup.playback:
        raise DnakitError("playback_channels would leave cuts without their channels; run denoise-wav first")
    # Named, so that the manifest means the same under any later default.
    return options | {"preset": setup.treatment.preset} | _changed_defaults(setup.treatment)


def _changed_defaults(treatment: Treatment) -> dict[str, Any]:
    """The other options that a manifest which does not name them has at their earlier defaults."""
    if treatment.method != DEFAULT_METHOD:
        return {}
    if treatment.model:
        return {"refine": True, "protect": treatment.refiner.protect}
    return {"refine": False, "dynamics": treatment.of_method.get("dynamics", True)}


def _as_stored(options: dict[str, Any]) -> dict[str, Any]:
    """What a manifest's options meant when it was written. Up to version 2 it did not name the defaults."""
    if options.get("method", DEFAULT_METHOD) != DEFAULT_METHOD:
        return options
    earlier = {"preset": "classic", "refine": "refiner" in options or "prior" not in options} | options
    refines = RefinerOptions.from_mapping({"refine": earlier["refine"]}).refine
    return ({"protect": False} if refines else {"dynamics": True}) | earlier


def _scale_for(prior: Prior | None) -> float:
    """From Lhotse's samples to the prior's. Most published methods depend on the level."""
    return FULL_SCALE if prior is None or (prior.gmm.weights @ prior.gmm.means).mean() > _KALDIS_LEVEL else 1


@cache
def _warn_once(message: str) -> None:
    log.warning(message)


def _split(options: dict[str, Any]) -> tuple[str, str | None, Settings]:
    method = options.get("method", DEFAULT_METHOD)
    return method, options.get("prior"), for_whole_recordings(method, options).without(["method", "prior"])


@dataclass
class DenoisedFbankConfig(FbankConfig):
    """Lhotse's `FbankConfig`, and in `denoiser` the options of `dnakit denoise-feats`."""

    denoiser: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "DenoisedFbankConfig":
        return DenoisedFbankConfig(**data | {"denoiser": _as_stored(data.get("denoiser", {}))})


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
        if settings.get("beamform"):
            raise DnakitError("features are of one channel; beamform the cuts first, with dnakit.lhotse.denoise")
        features = _as_kaldi_options(self.config)
        treatment = checked_treatment(method, prior, settings)
        self._setup = FeatureSetup.choose(treatment, resolve_prior(prior, features), features)
        self._shift = np.float32(0 if method == DEFAULT_METHOD else 2 * np.log(_scale_for(treatment.prior)))

    def _denoised(self, features: Any) -> Any:
        if isinstance(features, torch.Tensor):
            return torch.from_numpy(self._denoised(features.detach().cpu().numpy())).to(features.device)
        # A denoiser for each call, since Lhotse may extract in several threads.
        return self._setup.build().denoise(features + self._shift).clean - self._shift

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
    # Of the audio that reaches it. Lhotse tells every transform the rate at the end of the chain.
    sampling_rate: int | None = None
    version: int = _TRANSFORM_VERSION
    rows: list[int] | None = None  # with `beamform`, those of the loaded audio that become one

    def __post_init__(self) -> None:
        if self.version > _TRANSFORM_VERSION:
            raise DnakitError(f"DnakitDenoise version {self.version}; this dnakit reads up to {_TRANSFORM_VERSION}")

    def __call__(self, samples: Any, sampling_rate: int) -> Any:
        if isinstance(samples, torch.Tensor):
            return torch.from_numpy(self(samples.numpy(), sampling_rate))
        method, prior, settings = _split(_as_stored(self.options))
        if not self.sampling_rate:
            _warn_once(
                "a manifest's DnakitDenoise does not record its sampling rate, so it is wrong if the audio is "
                "resampled afterwards; make it again with dnakit.lhotse.denoise"
            )
        loaded = resolve_prior(prior, None) if prior else None
        scale = _scale_for(loaded)
        rate = self.sampling_rate or sampling_rate
        if self.rows is not None:
            return denoise_audio(samples[self.rows].T * scale, rate, method, loaded, **settings)[None] / scale
        channels = [denoise_audio(row * scale, rate, method, loaded, **settings) for row in np.atleast_2d(samples)]
        return (np.stack(channels) / scale).reshape(samples.shape)

    def reverse_timestamps(
        self, offset: float, duration: float | None, sampling_rate: int
    ) -> tuple[float, float | None]:
        return offset, duration


def _is_a_sequence(cut: MixedCut) -> bool:
    """Whether its tracks only follow each other, as after padding or appending."""
    tracks = sorted((track for track in cut.tracks if not isinstance(track.cut, PaddingCut)), key=lambda t: t.offset)
    overlaps = (early.offset + early.cut.duration - late.offset for early, late in pairwise(tracks))
    is_scaled = any(track.snr is not None for track in cut.tracks)
    return not (cut.transforms or is_scaled) and max(overlaps, default=0) < ROUNDING_SECONDS


def _appended(options: dict[str, Any], manifest: Any) -> Any:
    return fastcopy(manifest, transforms=[*(manifest.transforms or ()), DnakitDenoise(options, manifest.sampling_rate)])


def _beamformed(options: dict[str, Any], recording: Recording, channels: Sequence[int]) -> Recording:
    """Of one channel. Lhotse drops the channels that are not asked for before any transform, so all become that one."""
    loaded = [channel for source in recording.sources for channel in source.channels]
    transform = DnakitDenoise(options, recording.sampling_rate, rows=[loaded.index(channel) for channel in channels])
    sources = [fastcopy(source, channels=[0] * len(source.channels)) for source in recording.sources]
    transforms = [*(recording.transforms or ()), transform]
    return fastcopy(recording, sources=sources, channel_ids=[0], transforms=transforms)


def _with_beamformer(options: dict[str, Any], manifest: Any) -> Any:
    if isinstance(manifest, CutSet | RecordingSet):
        return manifest.map(partial(_with_beamformer, options))
    if isinstance(manifest, Recording) and manifest.num_channels > 1:
        return _beamformed(options, manifest, manifest.channel_ids)
    if isinstance(manifest, MultiCut) and manifest.has_recording and manifest.num_channels > 1:
        recording = _beamformed(options, manifest.recording, manifest.channel)
        supervisions = [fastcopy(supervision, channel=0) for supervision in manifest.supervisions]
        where = manifest.id, manifest.start, manifest.duration, 0
        return MonoCut(*where, supervisions=supervisions, recording=recording, custom=manifest.custom)
    if isinstance(manifest, MixedCut) and any(isinstance(track.cut, MultiCut) for track in manifest.tracks):
        raise DnakitError(f"cut '{manifest.id}' is a mix; beamform before padding or mixing")
    _warn_once("a cut or recording has one channel, so there is nothing to beamform")
    return _with_transform(dict(Settings(options).without(BeamformOptions.names())), manifest)


def _with_transform(options: dict[str, Any], manifest: Any) -> Any:
    if isinstance(manifest, CutSet | RecordingSet):
        return manifest.map(partial(_with_transform, options))
    if isinstance(manifest, Recording):
        return _appended(options, manifest)
    if isinstance(manifest, PaddingCut):
        return manifest
    if not isinstance(manifest, MonoCut | MultiCut | MixedCut):
        raise DnakitError(f"expected a Lhotse recording or cut, or a set of them, got a {type(manifest).__name__}")
    if not manifest.has_recording:
        raise DnakitError(f"cut '{manifest.id}' has no recording to denoise; for features use DenoisedFbank")
    if manifest.has_features:
        log.warning("cut '%s': its stored features are of the untreated audio, and are detached", manifest.id)
        manifest = manifest.drop_features()
    if not isinstance(manifest, MixedCut):
        return fastcopy(manifest, recording=_appended(options, manifest.recording))
    # Lhotse keeps the transforms of a recording through everything, and those of a mix through almost nothing.
    if _is_a_sequence(manifest):
        tracks = [fastcopy(track, cut=_with_transform(options, track.cut)) for track in manifest.tracks]
        return fastcopy(manifest, tracks=tracks)
    raise DnakitError(
        f"cut '{manifest.id}' is a mix, whose denoiser Lhotse would drop when it truncates, resamples or perturbs it; "
        "make one recording of it first, with its to_mono or save_audio"
    )


def denoise(manifest: Manifest, **options: Any) -> Manifest:
    """A copy of a recording, a cut or a set of either, which is denoised when its audio is loaded. Ids are kept.

    `options` are those of `dnakit denoise-wav`. With `beamform=True`, the copy has one channel.
    """
    return (_with_beamformer if options.get("beamform") else _with_transform)(_storable(options), manifest)
