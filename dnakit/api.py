"""Making denoisers by name, from a prior, a prior's file or the shipped priors."""

from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast, overload

import numpy as np

from dnakit.audio.talkers.turns import Turn
from dnakit.denoise.base import Denoiser
from dnakit.denoise.builder import FeatureSetup, resolve_prior
from dnakit.denoise.presets import Treatment
from dnakit.denoise.registry import DEFAULT_METHOD, for_whole_recordings
from dnakit.errors import DnakitError, located
from dnakit.features.extract import checked_samples
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior
from dnakit.io.streams import Name
from dnakit.options import Settings

if TYPE_CHECKING:
    from dnakit.audio.builder.playback import Playback
    from dnakit.audio.microphones.denoiser import ArrayDenoiser
    from dnakit.audio.mono.denoiser import AudioDenoiser
    from dnakit.audio.playback.denoiser import PlaybackDenoiser

_WARM_UP_FRAMES = 32


def create_denoiser(
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    *,
    features: FbankOptions | None = None,
    **options: Any,
) -> Denoiser[Any]:
    """A denoiser of log-Mel features.

    `features` says how they were made: it chooses the shipped prior (by default 23 bands at 16 kHz), or is
    checked against `prior`. `options` are those that `dnakit denoise-feats --method=M --help` lists.
    """
    resolved = resolve_prior(prior, features)
    treatment = Treatment.check(method, None if prior is None else resolved, Settings(options))
    denoiser = FeatureSetup.choose(treatment, resolved, features).build()
    # Loading the kernels takes a second, which must not fall into a live stream's first call.
    denoiser.denoise(np.resize(denoiser.prior.gmm.means, (_WARM_UP_FRAMES, denoiser.prior.num_bands)))
    denoiser.reset()
    return denoiser


@overload
def create_audio_denoiser(  # type: ignore[overload-overlap,unused-ignore]
    sample_rate: float,
    method: str = ...,
    prior: Prior | Name | None = ...,
    *,
    playback: Literal[True],
    **options: Any,
) -> "PlaybackDenoiser": ...


@overload
def create_audio_denoiser(
    sample_rate: float,
    method: str = ...,
    prior: Prior | Name | None = ...,
    *,
    beamform: Literal[True],
    channels: int,
    **options: Any,
) -> "ArrayDenoiser": ...


@overload
def create_audio_denoiser(
    sample_rate: float, method: str = ..., prior: Prior | Name | None = ..., **options: Any
) -> "AudioDenoiser": ...


def create_audio_denoiser(
    sample_rate: float, method: str = DEFAULT_METHOD, prior: Prior | Name | None = None, **options: Any
) -> "AudioDenoiser | ArrayDenoiser | PlaybackDenoiser":
    """A streaming denoiser of one channel, or with `beamform=True` of so many `channels`.

    With `playback=True` it is also given what a loudspeaker plays, at `playback_rate` if that is another.
    `options` are those of `dnakit denoise-wav`.
    """
    from dnakit.audio.builder.chain import AudioSetup, check_rate

    channels = options.pop("channels", None)
    is_fed = options.pop("playback", None)
    if not isinstance(is_fed, bool | None):
        raise DnakitError("a stream takes playback=True, and the samples through process or add_playback")
    playback_rate = options.pop("playback_rate", None) if is_fed else None
    setup = AudioSetup.check(method, prior, Settings(options), bool(is_fed))
    if setup.playback and playback_rate is not None:
        with located("playback_rate"):
            check_rate(playback_rate)
        setup = setup._replace(playback=setup.playback._replace(rate=playback_rate))
    if not setup.beamforming.beamform:
        needed = 1 + len(setup.playback.options.playback_channels if setup.playback else ())
        if channels not in (None, needed):
            raise DnakitError("several channels need beamform=True, or a denoiser each")
        channels = needed
    if not isinstance(channels, Integral) or channels < 1:
        raise DnakitError(f"beamform=True needs the number of channels, such as channels=2; got {channels!r}")
    return cast("AudioDenoiser | ArrayDenoiser | PlaybackDenoiser", setup.build(sample_rate, int(channels)))


def as_channels(samples: np.ndarray) -> np.ndarray:
    is_table = getattr(samples, "ndim", 1) == 2 or isinstance(samples, list)
    samples = np.asarray(samples) if is_table else checked_samples(samples)
    if samples.ndim == 2 and 0 < len(samples) <= 8 < samples.shape[1]:
        raise DnakitError(f"expected (samples, channels), got shape {samples.shape}; transpose it")
    channels = samples if samples.ndim == 2 else samples[:, None]
    if not channels.shape[1]:
        raise DnakitError(f"expected at least one channel, got shape {samples.shape}")
    return channels


def as_playback(samples: np.ndarray | None, rate: float | None, sample_rate: float) -> "Playback | None":
    from dnakit.audio.builder.chain import check_rate
    from dnakit.audio.builder.playback import Playback

    if samples is None:
        if rate is not None:
            raise DnakitError("playback_rate has no effect without playback")
        return None
    with located("playback"):
        check_rate(sample_rate if rate is None else rate)
        channels = np.column_stack([checked_samples(channel) for channel in as_channels(samples).T])
    return Playback([channels], rate or sample_rate)


def denoise_audio(
    samples: np.ndarray,
    sample_rate: float,
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    *,
    playback: np.ndarray | None = None,
    playback_rate: float | None = None,
    **options: Any,
) -> np.ndarray:
    """Denoise a whole recording, (samples,) or (samples, channels). The result is float32, of the same shape.

    With `beamform=True` it is one channel, (samples,). `playback` is what a loudspeaker played meanwhile.
    Like `dnakit denoise-wav`, and unlike a stream, the default looks ahead here unless `offline=False`.
    """
    from dnakit.audio.builder.chain import AudioSetup
    from dnakit.audio.mono.watch import watched

    channels = as_channels(samples)
    played = as_playback(playback, playback_rate, sample_rate)
    settings = for_whole_recordings(method, options).without(["channels"])
    setup = AudioSetup.check(method, prior, settings, played is not None)
    denoiser = setup.build(sample_rate, channels.shape[1])
    blocks = played.fed_to(denoiser, [channels]) if played else [channels]
    denoised = np.concatenate(list(watched(denoiser, blocks, "denoise_audio")))
    return denoised if np.ndim(samples) == 2 and not setup.beamforming.beamform else denoised[:, 0]


def find_speech(
    samples: np.ndarray,
    sample_rate: float,
    *,
    playback: np.ndarray | None = None,
    playback_rate: float | None = None,
    **options: Any,
) -> list[tuple[float, float]]:
    """Each segment's start and end in seconds, with the options of `dnakit find-speech`."""
    from dnakit.audio.activity.options import SegmentOptions
    from dnakit.audio.activity.segments import Segmenter
    from dnakit.audio.builder.chain import AudioSetup
    from dnakit.audio.mono.watch import watched

    channels = as_channels(samples)
    played = as_playback(playback, playback_rate, sample_rate)
    settings = for_whole_recordings(DEFAULT_METHOD, options)
    cutting = SegmentOptions.from_mapping(settings.only(SegmentOptions.names()))
    setup = AudioSetup.check(DEFAULT_METHOD, None, settings.without(SegmentOptions.names()), played is not None)
    denoiser = setup.for_finding_speech().build(sample_rate, channels.shape[1])
    blocks = played.fed_to(denoiser, [channels]) if played else [channels]
    segmenter = Segmenter(cutting, denoiser.frame_seconds)
    spans = []
    for _ in watched(denoiser, blocks, "find_speech", is_wanted=False):
        spans += segmenter.add(denoiser.settled_speech)
    return [*spans, *segmenter.finish(len(channels) / sample_rate)]


class Utterance(NamedTuple):
    """One turn of one talker, without the other voices. The times are seconds in the recording."""

    talker: str
    start: float
    end: float
    samples: np.ndarray


def as_turns(turns: Iterable[tuple[Any, ...]] | None) -> list[Turn]:
    try:
        return [Turn(str(talker), float(start), float(end), *channel) for talker, start, end, *channel in turns or ()]
    except (TypeError, ValueError):
        raise DnakitError("expected turns as (talker, start, end), in seconds") from None


def separate_talkers(
    samples: np.ndarray,
    sample_rate: float,
    turns: Iterable[tuple[str, float, float] | tuple[str, float, float, int]] | None = None,
    *,
    mend: bool = False,
    playback: np.ndarray | None = None,
    playback_rate: float | None = None,
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    **options: Any,
) -> list[Utterance]:
    """The utterances of a recording (samples, channels), with the options of `dnakit separate-talkers`.

    `turns` are (talker, start, end), and perhaps the talker's own channel. There is an utterance for each, in order.
    With `mend` they are a diariser's, and are corrected first. Without any, talkers are found by their places.
    Mended and found utterances are sorted by talker and then by time.
    """
    from dnakit.audio.builder.talkers import Separation, SeparationSetup

    channels = as_channels(samples)
    given = as_turns(turns)
    played = as_playback(playback, playback_rate, sample_rate)
    setup = SeparationSetup.check(method, prior, Settings(options), played is not None)
    separation = Separation(setup, [channels], sample_rate, channels.shape[1], "separate_talkers", played)
    if turns is None:
        chosen = separation.found()
    else:
        chosen = separation.from_diariser(given, mend) if mend else list(map(separation.checked, given))
    separated = dict(separation.utterances(chosen))
    return [Utterance(*turn[:3], separated[number]) for number, turn in enumerate(chosen)]
