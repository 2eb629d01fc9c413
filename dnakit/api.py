"""Making denoisers by name, from a prior, a prior's file or the shipped priors."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dnakit.denoise.base import Denoiser
from dnakit.denoise.registry import DEFAULT_METHOD, build_denoiser, for_whole_recordings, method_options
from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior
from dnakit.io.streams import Name
from dnakit.options import Settings
from dnakit.priors import TRAINING_HINT, default_prior, load_prior

if TYPE_CHECKING:
    from dnakit.enhance.resynthesis import ResynthesisOptions
    from dnakit.enhance.stream import AudioDenoiser

# The shipped priors follow the channel, so these differences from their features do no harm.
_SHIPPED_TOLERATES = ("low-freq", "high-freq", "window-type", "preemphasis", "remove-dc", "round-to", "blackman")


def resolve_prior(prior: Prior | Name | None, features: FbankOptions | None) -> Prior:
    """The given prior, checked against the features; or the shipped one for those features."""
    if prior is None:
        features = features or FbankOptions()
        shipped = default_prior(features.sample_frequency, features.num_mel_bins)
        if differences := [d for d in shipped.differences(features) if not d.startswith(_SHIPPED_TOLERATES)]:
            raise DnakitError(f"no prior ships for {', '.join(differences)}; {TRAINING_HINT}")
        return shipped
    loaded = prior if isinstance(prior, Prior) else load_prior(prior)
    if features:
        with located("prior" if isinstance(prior, Prior) else prior):
            loaded.check_features(features)
    return loaded


def create_denoiser(
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    *,
    features: FbankOptions | None = None,
    **options: Any,
) -> Denoiser[Any]:
    """A denoiser of log-Mel features.

    `features` says how they were made: it chooses the shipped prior (by default 23 bands at 16 kHz), or is
    checked against `prior`. `options` are the method's, as `dnakit denoise-feats --method=M --help` lists them.
    """
    return build_denoiser(method, resolve_prior(prior, features), options)


def create_audio_denoiser(
    sample_rate: float, method: str = DEFAULT_METHOD, prior: Prior | Name | None = None, **options: Any
) -> "AudioDenoiser":
    """A streaming denoiser of one channel. `options` are those of `dnakit denoise-wav`."""
    return audio_denoiser_from(sample_rate, method, prior, Settings(options))


def audio_denoiser_from(
    sample_rate: float, method: str, prior: Prior | Name | None, settings: Settings
) -> "AudioDenoiser":
    from dnakit.enhance.stream import AudioDenoiser

    if not sample_rate >= 8000:
        raise DnakitError(f"sample rate {sample_rate:g} Hz is below 8000 Hz; resample the audio first")
    if prior is None:
        prior = default_prior(16000 if sample_rate >= 16000 else 8000)
    resynthesis, rest = split_audio_options(method, settings)
    return AudioDenoiser(sample_rate, build_denoiser(method, resolve_prior(prior, None), rest), resynthesis)


def split_audio_options(method: str, settings: Settings) -> "tuple[ResynthesisOptions, Settings]":
    """Check an audio denoiser's options, and part those of resynthesis from those of the method."""
    from dnakit.enhance.resynthesis import ResynthesisOptions

    own = ResynthesisOptions.names()
    settings.refuse_unknown([*own, *method_options(method, {}).names()])
    method_options(method, settings.without(own))
    return ResynthesisOptions.from_mapping(settings.only(own)), settings.without(own)


def denoise_audio(
    samples: np.ndarray,
    sample_rate: float,
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    **options: Any,
) -> np.ndarray:
    """Denoise a whole recording, (samples,) or (samples, channels). The result is float32, of the same shape.

    Like `dnakit denoise-wav`, and unlike a stream, `dna` makes two passes here unless `offline=False`.
    """
    samples = np.asarray(samples)
    if samples.ndim == 2 and 0 < len(samples) <= 8 < samples.shape[1]:
        raise DnakitError(f"expected (samples, channels), got shape {samples.shape}; transpose it")
    denoiser = audio_denoiser_from(sample_rate, method, prior, for_whole_recordings(method, options))

    def run(channel: np.ndarray) -> np.ndarray:
        blocks: Iterable[np.ndarray] = denoiser.stream([channel])
        return np.concatenate(list(blocks))

    return np.column_stack([run(channel) for channel in samples.T]) if samples.ndim == 2 else run(samples)
