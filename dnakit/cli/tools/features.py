"""Commands that compute features."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dnakit.cli.command import command
from dnakit.cli.tools.matrices import map_matrices
from dnakit.cli.tools.priors import FEATURE_OPTIONS
from dnakit.errors import DnakitError
from dnakit.features import cepstra
from dnakit.features.extract import feature_blocks
from dnakit.features.guessing import WAV_PIPE
from dnakit.features.options import CepstrumOptions, FbankOptions, MfccOptions
from dnakit.io.archive import MatrixWriter
from dnakit.io.audio import Audio, AudioTrackOptions, audio_table
from dnakit.io.resampling import resample_blocks
from dnakit.io.specifiers import table_file
from dnakit.io.streams import write_text
from dnakit.io.text import read_table
from dnakit.options import Settings, option

log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class InputOptions(AudioTrackOptions):
    channel: int = option(-1, "Channel to use, from 0; -1 takes the first and warns if there are more", -1)
    allow_downsample: bool = option(False, "Resample audio whose rate is above sample-frequency")
    allow_upsample: bool = option(False, "Resample audio whose rate is below sample-frequency")
    min_duration: float = option(0.0, "Leave out recordings shorter than this many seconds", 0)
    subtract_mean: bool = option(False, "Subtract each recording's mean from its features")
    vtln_map: str = option("", "Rspecifier of warp factors by utterance, or with utt2spk by speaker")
    utt2spk: str = option("", "Rspecifier of utt2spk, for vtln-map")
    write_utt2dur: str = option("", "Wspecifier for the durations in seconds")
    output_format: str = option("kaldi", "Format of the output", choices=("kaldi",))
    max_feature_vectors: int = option(-1, "Accepted, as in Kaldi, and has no effect")
    debug_mel: bool = option(False, "Accepted, as in Kaldi, and has no effect")


@dataclass(frozen=True, kw_only=True)
class FbankInputOptions(InputOptions):
    num_ceps: int = option(13, "Accepted, so that an mfcc.conf can be passed; fbank-to-mfcc uses it")
    cepstral_lifter: float = option(22.0, "Likewise")


def _less_their_mean(blocks: Iterable[np.ndarray]) -> list[np.ndarray]:
    held = list(blocks)
    if not held:
        return []
    features = np.concatenate(held)
    return [features - features.mean(axis=0)]


def _compute(source: str, target: str, features: FbankOptions | MfccOptions, options: InputOptions) -> None:
    warps, speakers = (read_table(table_file(name)) if name else {} for name in (options.vtln_map, options.utt2spk))
    table = audio_table(source, options.audio_track)
    rate = features.sample_frequency
    durations: list[str] = []

    def compute(key: str, audio: Audio) -> None:
        if audio.rate != rate and not (options.allow_downsample if audio.rate > rate else options.allow_upsample):
            raise DnakitError(
                f"the sample rate is {audio.rate} Hz, not {rate:g}; pass --sample-frequency={audio.rate} "
                f"or --allow-{'down' if audio.rate > rate else 'up'}sample"
            )
        if options.min_duration and audio.length / audio.rate < options.min_duration:
            log.warning("'%s' is shorter than --min-duration and is left out", key)
            return
        if audio.channels > 1 and options.channel < 0:
            log.warning("'%s' has %d channels; using the first (see --channel)", key, audio.channels)
        if warps and speakers.get(key, key) not in warps:
            raise DnakitError(f"no warp factor in {table_file(options.vtln_map)}")
        warped = replace(features, vtln_warp=warps[speakers.get(key, key)]) if warps else features  # type: ignore[arg-type]
        samples = resample_blocks(audio.channel_blocks(max(options.channel, 0)), audio.rate, rate)
        blocks = feature_blocks(samples, warped, key)
        pending = writer.begin()
        for block in _less_their_mean(blocks) if options.subtract_mean else blocks:
            pending.append(block)
        if not pending.rows:
            log.warning("'%s' is shorter than one frame; its matrix is empty", key)
        writer.commit(key, pending)
        if options.write_utt2dur:
            durations.append(f"{key} {audio.length / audio.rate:.7g}\n")

    with MatrixWriter(target) as writer:
        table.for_each(compute)
        if options.write_utt2dur:
            write_text(table_file(options.write_utt2dur), "".join(durations))


@command("WAV-RSPECIFIER WSPECIFIER")
def compute_fbank_feats(source: str, target: str, *, features: FbankOptions, options: FbankInputOptions) -> None:
    """Log-Mel filter bank features, as Kaldi computes them."""
    _compute(source, target, features, options)


@command("WAV-RSPECIFIER WSPECIFIER")
def compute_mfcc_feats(source: str, target: str, *, features: MfccOptions, options: InputOptions) -> None:
    """MFCCs, as Kaldi computes them."""
    _compute(source, target, features, options)


@command("RSPECIFIER WSPECIFIER", more=lambda _: [])
def fbank_to_mfcc(source: str, target: str, *, options: CepstrumOptions, settings: Settings) -> None:
    """MFCCs from log-Mel features: those of compute-mfcc-feats --use-energy=false.

    That tool's other options are accepted, so that a model's mfcc.conf can be passed as --config.
    """
    settings.refuse_unknown([*FEATURE_OPTIONS, "seed"])
    mfcc = MfccOptions.from_mapping(settings.only(MfccOptions.names()))
    if mfcc.use_energy and settings.without(CepstrumOptions.names()):
        raise DnakitError(f"use-energy=true, Kaldi's default for MFCCs, needs the audio: {WAV_PIPE}")
    if mfcc.use_energy and any(settings.origins.values()):
        log.warning("the first cepstrum is C0, where Kaldi's default is the energy; for that: %s", WAV_PIPE)

    def convert(block: np.ndarray) -> np.ndarray:
        cepstra.check_log_mel(block)
        if "num_mel_bins" in settings and block.shape[1] != mfcc.num_mel_bins:
            raise DnakitError(f"the features have {block.shape[1]} dimensions, not num-mel-bins={mfcc.num_mel_bins}")
        result = cepstra.fbank_to_mfcc(block, options.num_ceps, options.cepstral_lifter)
        return np.column_stack([result[:, 1:], result[:, 0] * np.float32(2**0.5)]) if mfcc.htk_compat else result

    map_matrices(source, target, lambda _, blocks: map(convert, blocks))
