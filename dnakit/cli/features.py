"""Commands that compute features, or cut utterances out of recordings."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from dnakit.cli.command import command
from dnakit.cli.matrices import map_matrices
from dnakit.corpus.access import frame_span
from dnakit.errors import DnakitError
from dnakit.features import cepstra
from dnakit.features.extract import feature_blocks
from dnakit.features.options import CepstrumOptions, FbankOptions, MfccOptions
from dnakit.io.archive import MatrixWriter, matrix_table
from dnakit.io.audio import Audio, audio_table, resample_blocks, wav_bytes
from dnakit.io.datadir import Segment, group_by_value, read_segments
from dnakit.io.matrix import MatrixStream
from dnakit.io.specifiers import table_file
from dnakit.io.streams import write_text
from dnakit.io.text import read_table
from dnakit.options import Options, option

log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class InputOptions(Options):
    channel: int = option(-1, "Channel to use, from 0; -1 takes the first and warns if there are more", -1)
    allow_downsample: bool = option(False, "Resample audio whose rate is above sample-frequency")
    allow_upsample: bool = option(False, "Resample audio whose rate is below sample-frequency")
    min_duration: float = option(0.0, "Leave out recordings shorter than this many seconds", 0)
    subtract_mean: bool = option(False, "Subtract each recording's mean from its features")
    vtln_map: str = option("", "Rspecifier of warp factors by utterance, or with utt2spk by speaker")
    utt2spk: str = option("", "Rspecifier of utt2spk, for vtln-map")
    write_utt2dur: str = option("", "Wspecifier for the durations in seconds")
    output_format: str = option("kaldi", "Format of the output", choices=("kaldi",))


def _compute(source: str, target: str, features: FbankOptions | MfccOptions, options: InputOptions) -> None:
    warps, speakers = (read_table(table_file(name)) if name else {} for name in (options.vtln_map, options.utt2spk))
    table, rate, durations = audio_table(source), features.sample_frequency, list[str]()

    def compute(key: str, audio: Audio) -> None:
        if audio.rate != rate and not (options.allow_downsample if audio.rate > rate else options.allow_upsample):
            raise DnakitError(
                f"the sample rate is {audio.rate} Hz, not {rate:g}; pass --sample-frequency={audio.rate} "
                f"or --allow-{'down' if audio.rate > rate else 'up'}sample"
            )
        if audio.length / audio.rate < options.min_duration:
            log.warning("'%s' is shorter than --min-duration and is left out", key)
            return
        if audio.channels > 1 and options.channel < 0:
            log.warning("'%s' has %d channels; using the first (see --channel)", key, audio.channels)
        if warps and speakers.get(key, key) not in warps:
            raise DnakitError(f"no warp factor in {table_file(options.vtln_map)}")
        own = replace(features, vtln_warp=warps[speakers.get(key, key)]) if warps else features  # type: ignore[arg-type]
        samples = resample_blocks(audio.channel_blocks(max(options.channel, 0)), audio.rate, rate)
        blocks, pending = feature_blocks(samples, own, key), writer.begin()
        if options.subtract_mean and (held := list(blocks)):
            blocks = iter([np.concatenate(held) - np.concatenate(held).mean(axis=0)])
        for block in blocks:
            pending.append(block)
        if not pending.rows:
            log.warning("'%s' is shorter than one frame; its matrix is empty", key)
        writer.commit(key, pending)
        durations.append(f"{key} {audio.length / audio.rate:.7g}\n")

    with MatrixWriter(target) as writer:
        table.for_each(compute)
        if options.write_utt2dur:
            write_text(table_file(options.write_utt2dur), "".join(durations))


@command("WAV-RSPECIFIER WSPECIFIER", features=FbankOptions, options=InputOptions)
def compute_fbank_feats(source: str, target: str, *, features: FbankOptions, options: InputOptions) -> None:
    """Log-Mel filter bank features, as Kaldi computes them."""
    _compute(source, target, features, options)


@command("WAV-RSPECIFIER WSPECIFIER", features=MfccOptions, options=InputOptions)
def compute_mfcc_feats(source: str, target: str, *, features: MfccOptions, options: InputOptions) -> None:
    """MFCCs, as Kaldi computes them."""
    _compute(source, target, features, options)


@command("RSPECIFIER WSPECIFIER", options=CepstrumOptions)
def fbank_to_mfcc(source: str, target: str, *, options: CepstrumOptions) -> None:
    """MFCCs from log-Mel features: those of compute-mfcc-feats --use-energy=false."""

    def convert(block: np.ndarray) -> np.ndarray:
        cepstra.check_log_mel(block)
        return cepstra.fbank_to_mfcc(block, options.num_ceps, options.cepstral_lifter)

    map_matrices(source, target, lambda _, blocks: map(convert, blocks))


class _Segments:
    """A segments file, handed out by recording as those stream past."""

    def __init__(self, name: str) -> None:
        self._name, self._segments = name, read_segments(table_file(name))
        self._waiting = group_by_value({key: segment.recording for key, segment in self._segments.items()})

    def take(self, recording: str) -> dict[str, Segment]:
        return {key: self._segments[key] for key in self._waiting.pop(recording, [])}

    def check_all_taken(self, permissive: bool) -> None:
        for recording, keys in self._waiting.items():
            message = f"{self._name}: key '{keys[0]}': no recording '{recording}'"
            if not permissive:
                raise DnakitError(message)
            log.warning("skipped %s", message)


@command("WAV-RSPECIFIER SEGMENTS WAV-WSPECIFIER")
def extract_segments(source: str, segments_file: str, target: str) -> None:
    """Cut utterances out of recordings, into an archive of 16-bit WAV files."""
    table, segments = audio_table(source), _Segments(segments_file)

    def cut(recording: str, audio: Audio) -> None:
        for key, segment in segments.take(recording).items():
            if audio.channels > 1 and segment.channel is None:
                raise DnakitError(f"the audio has {audio.channels} channels, but segment '{key}' names none")
            samples = audio.read(segment.channel or 0, *segment.bounds(audio.rate, audio.length))
            writer.write_bytes(key, wav_bytes(samples, audio.rate))

    with MatrixWriter(target) as writer:
        table.for_each(cut)
        segments.check_all_taken(table.specifier.permissive)


@dataclass(frozen=True, kw_only=True)
class FramingOptions(Options):
    frame_length: float = option(25.0, "Frame length of the features in milliseconds")
    frame_shift: float = option(10.0, "Frame shift of the features in milliseconds")
    snip_edges: bool = option(True, "As when the features were computed")


@command("RSPECIFIER SEGMENTS WSPECIFIER", options=FramingOptions)
def extract_feature_segments(source: str, segments_file: str, target: str, *, options: FramingOptions) -> None:
    """Cut utterances out of the features of whole recordings."""
    table, segments, framing = matrix_table(source), _Segments(segments_file), FbankOptions(**options.as_dict())

    def cut(recording: str, stream: MatrixStream) -> None:
        frames = stream.matrix().astype(np.float32, copy=False)
        for key, segment in segments.take(recording).items():
            writer.write(key, frames[slice(*frame_span(segment, len(frames), framing))])

    with MatrixWriter(target) as writer:
        table.for_each(cut)
        segments.check_all_taken(table.specifier.permissive)
