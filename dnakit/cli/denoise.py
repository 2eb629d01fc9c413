"""The denoising commands."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.api import audio_denoiser_from, resolve_prior, split_audio_options
from dnakit.cli.command import command
from dnakit.cli.matrices import read_speakers
from dnakit.cli.priors import FEATURE_OPTIONS, stated_features
from dnakit.denoise.base import Denoiser
from dnakit.denoise.registry import DEFAULT_METHOD, METHODS, build_denoiser, for_whole_recordings, method_options
from dnakit.enhance.tracks import TrackOutputs, TrackWriter
from dnakit.errors import DnakitError, located
from dnakit.features.bandwidth import RateGuesser
from dnakit.features.cepstra import check_log_mel
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import Prior
from dnakit.io.archive import MatrixWriter, matrix_table
from dnakit.io.datadir import read_utt2spk
from dnakit.io.matrix import MatrixStream
from dnakit.io.specifiers import is_table, table_file
from dnakit.options import Options, Settings, option
from dnakit.priors import default_prior, load_prior

log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    method: str = option(DEFAULT_METHOD, "The denoiser; --help then lists its options", choices=METHODS)
    prior: str = option("", "A prior from train-prior, or a Kaldi DiagGmm; by default one that ships")


def _method_help(settings: Settings) -> list[Options]:
    method = MethodOptions.from_mapping(settings.only(["method"])).method
    return [method_options(method, for_whole_recordings(method, {}))]


def _audio_help(settings: Settings) -> list[Options]:
    from dnakit.enhance.resynthesis import ResynthesisOptions

    return [ResynthesisOptions(), *_method_help(settings)]


@dataclass(frozen=True, kw_only=True)
class SpeakerOptions(Options):
    utt2spk: str = option("", "Rspecifier of utt2spk: the state is carried across each speaker's utterances")
    spk2utt: str = option("", "The same, from spk2utt")


class _FeatureDenoisers:
    """Hands out a denoiser in the right state for each utterance, in whatever order the speakers come."""

    def __init__(self, choice: MethodOptions, speakers: SpeakerOptions, settings: Settings) -> None:
        self._choice, self._settings = choice, settings
        self._values = for_whole_recordings(choice.method, settings.without(FEATURE_OPTIONS))
        method_options(choice.method, self._values)
        self._given_prior = load_prior(choice.prior) if choice.prior else None
        self._table = table_file(speakers.utt2spk or speakers.spk2utt)
        self._speakers = read_utt2spk(self._table) if speakers.utt2spk else read_speakers(speakers.spk2utt)
        self._denoiser: Denoiser[Any] | None = None
        self._states: dict[str, bytes] = {}
        self._guesser, self._warned = RateGuesser(), False

    def _prior_for(self, log_mel: np.ndarray) -> Prior:
        features = stated_features(self._settings, log_mel.shape[1])
        if prior := self._given_prior:
            with located(self._choice.prior):
                prior.check_dim(log_mel.shape[1])
                if features:
                    prior.check_features(features)
            if not features and prior.features and not self._warned:
                rate = self._guesser.observe(log_mel)
                if self._guesser.contradicts(prior.features):
                    log.warning(
                        "the features look like %d Hz, but %s is for %g Hz",
                        rate,
                        self._choice.prior,
                        prior.features.sample_frequency,
                    )
                    self._warned = True
            return prior
        if features:
            return resolve_prior(None, features)
        rate = self._guesser.observe(log_mel)
        prior = default_prior(rate, log_mel.shape[1])
        if not self._denoiser or self._denoiser.prior is not prior:
            log.info("taking the features for %d bands at %d Hz; --sample-frequency overrides", prior.num_bands, rate)
        return prior

    def before(self, key: str, first_frames: np.ndarray) -> Denoiser[Any]:
        if self._table and key not in self._speakers:
            raise DnakitError(f"no speaker in {self._table}")
        prior = self._prior_for(first_frames)
        if not self._denoiser or self._denoiser.prior is not prior:
            self._denoiser, self._states = build_denoiser(self._choice.method, prior, self._values), {}
        self._denoiser.reset()
        if self._speakers.get(key) in self._states:
            self._denoiser.load_state(self._states[self._speakers[key]])
        return self._denoiser

    def after(self, key: str) -> None:
        if self._table and self._denoiser:
            self._states[self._speakers[key]] = self._denoiser.save_state()


@command(
    "RSPECIFIER WSPECIFIER",
    more=lambda settings: [*_method_help(settings), FbankOptions()],
    choice=MethodOptions,
    speakers=SpeakerOptions,
    tracks=TrackOutputs,
)
def denoise_feats(
    source: str,
    target: str,
    *,
    choice: MethodOptions,
    speakers: SpeakerOptions,
    tracks: TrackOutputs,
    settings: Settings,
) -> None:
    """Denoise log-Mel features. Each entry is one recording, unless --utt2spk joins a speaker's.

    The options (or the --config) of compute-fbank-feats may be passed too. They choose the shipped prior,
    or are checked against --prior. Without them the sample rate is guessed from the features.
    """
    from dnakit.kernels.numba_private import load_numba_without_blas

    load_numba_without_blas()
    own = [*MethodOptions.names(), *SpeakerOptions.names(), *TrackOutputs.names()]
    table, denoisers = matrix_table(source), _FeatureDenoisers(choice, speakers, settings.without(own))

    def checked(stream: MatrixStream) -> Iterator[np.ndarray]:
        for block in stream.blocks:
            check_log_mel(block)
            yield block

    def denoise(key: str, stream: MatrixStream) -> None:
        pending, blocks = writer.begin(), checked(stream)
        with track_writer.entry(key):
            if (first := next(blocks, None)) is not None:
                for estimate in denoisers.before(key, first).stream(chain([first], blocks)):
                    pending.append(estimate.clean)
                    track_writer.add(estimate)
                denoisers.after(key)
        writer.commit(key, pending)

    with MatrixWriter(target) as writer, TrackWriter(tracks) as track_writer:
        table.for_each(denoise)


@dataclass(frozen=True, kw_only=True)
class RawOptions(Options):
    raw: bool = option(False, "Input and output are headerless 16-bit little-endian PCM, denoised as it arrives")
    sample_frequency: int = option(16000, "Sample rate of raw PCM; files state their own", 8000, 768000)
    channels: int = option(1, "Channels of raw PCM", 1, 64)


@command("IN OUT", more=_audio_help, choice=MethodOptions, pcm=RawOptions, tracks=TrackOutputs)
def denoise_wav(
    source: str, target: str, *, choice: MethodOptions, pcm: RawOptions, tracks: TrackOutputs, settings: Settings
) -> None:
    """Denoise audio, keeping its rate, length and alignment.

    IN is a file or - (OUT is then the same), a folder, or a table such as scp:wav.scp (OUT is then a folder).
    With --raw the default is --offline=false, so that output follows input within 25 ms.
    """
    from dnakit.enhance.wavs import WavDenoiser
    from dnakit.kernels.numba_private import load_numba_without_blas

    load_numba_without_blas()
    values = settings.without([*MethodOptions.names(), *RawOptions.names(), *TrackOutputs.names()])
    values = values if pcm.raw else for_whole_recordings(choice.method, values)
    prior = load_prior(choice.prior) if choice.prior else None
    make = partial(audio_denoiser_from, method=choice.method, prior=prior, settings=values)
    split_audio_options(choice.method, values)
    with TrackWriter(tracks) as track_writer:
        denoiser = WavDenoiser(make, track_writer)
        if pcm.raw:
            denoiser.raw(source, target, pcm.sample_frequency, pcm.channels)
        elif os.path.isdir(source) or is_table(source) or source.endswith(".scp"):
            if target == "-" or is_table(target) or os.path.isfile(target):
                raise DnakitError(f"{target}: expected a folder, since the input holds many recordings")
            if os.path.isdir(source):
                denoiser.folder(Path(source), Path(target))
            else:
                denoiser.table(source if is_table(source) else f"scp:{source}", Path(target))
        else:
            denoiser.file(source, Path(target, Path(source).name) if os.path.isdir(target) else target)


@dataclass(frozen=True, kw_only=True)
class PlotOptions(Options):
    clean: str = option("", "The same audio without the noise, to draw the clean speech and the true noise level")
    seconds: float = option(30.0, "How much of the start to show", 0.1, 600)


@command("NOISY OUT", more=_audio_help, choice=MethodOptions, options=PlotOptions)
def plot(source: str, target: str, *, choice: MethodOptions, options: PlotOptions, settings: Settings) -> None:
    """Draw spectrograms and the tracked noise level to OUT: .png, .svg, .pdf, or .html with audio to listen to."""
    from dnakit.evaluate import reporting

    values = settings.without([*MethodOptions.names(), *PlotOptions.names()])
    noisy, rate = reporting.read_start(source, options.seconds)
    clean, clean_rate = reporting.read_start(options.clean, options.seconds) if options.clean else (None, rate)
    if clean is not None and (clean_rate, len(clean)) != (rate, len(noisy)):
        raise DnakitError(f"{options.clean}: differs from {source} in sample rate or length")
    with located(source):
        example = reporting.make_example(Path(source).name, noisy, clean, rate, choice.method, choice.prior, values)
    reporting.write_example(example, Path(target))
