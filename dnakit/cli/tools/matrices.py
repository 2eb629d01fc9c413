"""Commands that map one table of matrices to another."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from dnakit.cli.command import command
from dnakit.errors import DnakitError, located
from dnakit.features import transforms
from dnakit.io.archive import MatrixWriter, load_matrix, matrix_lookup, matrix_table, open_matrix, save_matrix
from dnakit.io.matrix import MatrixStream, encode_compressed
from dnakit.io.specifiers import is_table, table_file
from dnakit.io.streams import open_output
from dnakit.io.text import read_table, read_token_table
from dnakit.options import Options, option

Blocks = Iterable[np.ndarray]


def map_matrices(rspecifier: str, wspecifier: str, function: Callable[[str, Blocks], Blocks]) -> None:
    table = matrix_table(rspecifier)
    with MatrixWriter(wspecifier) as writer:
        table.for_each(lambda key, stream: writer.write_blocks(key, function(key, stream.blocks)))


def read_speakers(spk2utt: str) -> dict[str, str]:
    """utt2spk from a --spk2utt option; empty if there is none."""
    rows = read_token_table(table_file(spk2utt)) if spk2utt else {}
    return {utterance: speaker for speaker, utterances in rows.items() for utterance in utterances}


def _matrix_for_utterance(source: str, utt2spk: str) -> Callable[[str], np.ndarray]:
    """From one matrix, a table by utterance, or with utt2spk a table by speaker."""
    if not is_table(source):
        matrix = load_matrix(source)
        return lambda _: matrix
    lookup = matrix_lookup(source)
    speakers = read_table(table_file(utt2spk)) if utt2spk else None

    def find(utterance: str) -> np.ndarray:
        if speakers is not None and utterance not in speakers:
            raise DnakitError(f"no speaker in {table_file(utt2spk)}")
        return lookup(speakers[utterance] if speakers else utterance)

    return find


@dataclass(frozen=True, kw_only=True)
class BinaryOptions(Options):
    binary: bool = option(True, "Write a single matrix in binary; tables take the t flag instead")


@dataclass(frozen=True, kw_only=True)
class CompressOptions(Options):
    compress: bool = option(False, "Write compressed matrices")
    compression_method: int = option(1, "Kaldi's method: 1 automatic, 2 speech, 3 two bytes, 5 one byte", 1, 7)


@dataclass(frozen=True, kw_only=True)
class CopyOptions(BinaryOptions, CompressOptions):
    write_num_frames: str = option("", "Wspecifier for the number of frames of each entry")


@command("RSPECIFIER WSPECIFIER")
def copy_feats(source: str, target: str, *, options: CopyOptions) -> None:
    """Copy features, as single precision. Two plain file names copy one matrix that has no key."""
    if not is_table(source) and not is_table(target):
        with open_matrix(source) as stream, located(source):
            if options.compress and options.binary and stream.rows * stream.cols:
                with open_output(target) as file:
                    file.write(encode_compressed(stream.matrix().astype(np.float32), options.compression_method))
            else:
                save_matrix(target, stream, text=not options.binary)
        return
    table = matrix_table(source)
    lengths = []
    with MatrixWriter(target) as writer:

        def copy(key: str, stream: MatrixStream) -> None:
            if options.compress and not stream.is_vector:
                writer.write_compressed(key, stream.matrix().astype(np.float32), options.compression_method)
            else:
                writer.write_blocks(key, stream.blocks, is_vector=stream.is_vector)
            lengths.append(f"{key} {stream.rows}\n")

        table.for_each(copy)
        if options.write_num_frames:
            with open_output(table_file(options.write_num_frames)) as file:
                file.write("".join(lengths).encode())


@dataclass(frozen=True, kw_only=True)
class DeltaOptions(Options):
    delta_order: int = option(2, "Orders of deltas", 0, 10)
    delta_window: int = option(2, "Frames to each side of a first-order delta", 1, 100)
    truncate: int = option(0, "Keep only this many dimensions first; 0 for all", 0)


@command("RSPECIFIER WSPECIFIER")
def add_deltas(source: str, target: str, *, options: DeltaOptions) -> None:
    """Append deltas to features."""

    def extend(frames: np.ndarray) -> np.ndarray:
        if options.truncate > frames.shape[1]:
            raise DnakitError(f"cannot truncate {frames.shape[1]} dimensions to {options.truncate}")
        return transforms.add_deltas(frames[:, : options.truncate or None], options.delta_order, options.delta_window)

    reach = options.delta_order * options.delta_window
    map_matrices(source, target, lambda _, blocks: transforms.with_context(blocks, reach, extend))


@dataclass(frozen=True, kw_only=True)
class StatsOptions(BinaryOptions):
    spk2utt: str = option("", "Rspecifier of spk2utt, for statistics by speaker")


@command("RSPECIFIER WSPECIFIER-OR-FILE")
def compute_cmvn_stats(source: str, target: str, *, options: StatsOptions) -> None:
    """CMVN statistics by utterance, by speaker, or (to a plain file) over everything."""
    table = matrix_table(source)
    speakers = read_speakers(options.spk2utt)
    totals: dict[str, np.ndarray] = {}

    def add(key: str, stream: MatrixStream) -> None:
        stats = sum(map(transforms.cmvn_stats, stream.blocks), np.zeros((2, stream.cols + 1)))
        group = speakers.get(key) if options.spk2utt else key
        if not is_table(target):
            group = ""
        if group is not None and stream.rows:
            if group in totals and totals[group].shape != stats.shape:
                raise DnakitError(f"{stream.cols} dimensions, earlier entries have {totals[group].shape[1] - 1}")
            totals[group] = totals.get(group, 0) + stats

    if options.spk2utt and not is_table(target):
        raise DnakitError("--spk2utt needs a wspecifier as the output")
    table.for_each(add)
    if not totals:
        raise DnakitError(f"{table.name}: no frames" + (f" of the speakers in {options.spk2utt}" if speakers else ""))
    if not is_table(target):
        save_matrix(target, MatrixStream.of(totals[""]), text=not options.binary, double=True)
        return
    with MatrixWriter(target) as writer:
        for group, stats in totals.items():
            writer.write(group, stats)


@dataclass(frozen=True, kw_only=True)
class SpeakerOptions(Options):
    utt2spk: str = option("", "Rspecifier of utt2spk, if the first argument is a table by speaker")


@dataclass(frozen=True, kw_only=True)
class CmvnOptions(SpeakerOptions):
    norm_means: bool = option(True, "Normalise means")
    norm_vars: bool = option(False, "Normalise variances")
    reverse: bool = option(False, "Give normalised features the statistics' mean and variance")
    skip_dims: str = option("", "Dimensions to leave as they are, such as 0:1:2")


@command("STATS RSPECIFIER WSPECIFIER")
def apply_cmvn(stats_source: str, source: str, target: str, *, options: CmvnOptions) -> None:
    """Normalise features with the statistics of compute-cmvn-stats."""
    if options.norm_vars and not options.norm_means:
        raise DnakitError("--norm-vars needs --norm-means")
    if not all(word.isdecimal() for word in options.skip_dims.split(":") if word):
        raise DnakitError(f"skip-dims: expected numbers joined by colons, got '{options.skip_dims}'")
    skipped = [int(word) for word in options.skip_dims.split(":") if word]
    stats_for = _matrix_for_utterance(stats_source, options.utt2spk)

    def normalise(key: str, blocks: Blocks) -> Blocks:
        for block in blocks:
            yield transforms.apply_cmvn(block, stats_for(key), options.norm_vars, options.reverse, skipped)

    map_matrices(source, target, normalise if options.norm_means else lambda _, blocks: blocks)


@command("TRANSFORM RSPECIFIER WSPECIFIER")
def transform_feats(transform_source: str, source: str, target: str, *, options: SpeakerOptions) -> None:
    """Apply one transform, or a table of them: linear (LDA) or affine (fMLLR)."""
    transform_for = _matrix_for_utterance(transform_source, options.utt2spk)
    map_matrices(
        source, target, lambda key, blocks: (transforms.apply_transform(b, transform_for(key)) for b in blocks)
    )
