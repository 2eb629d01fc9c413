"""A data dir's features, as `make-features` wrote them."""

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.io.archive import load_matrix
from dnakit.io.commands import table_entry
from dnakit.io.config import read_config
from dnakit.io.datadir import MAX_OVERSHOOT_SECONDS, DataDir, Segment

FEATURE_OPTIONS_FILE = "fbank.yaml"


def load_entry(data: DataDir, table: str, key: str) -> np.ndarray:
    """The float32 matrix that a table such as feats.scp lists for this key."""
    location = data.table(table)[key]
    with located(f"{data.path / table}: key '{key}'"):
        return load_matrix(table_entry(location)).astype(np.float32, copy=False)


def feature_options(data: DataDir) -> FbankOptions:
    """The options that `make-features` saved in the data dir."""
    return FbankOptions.from_mapping(read_config(data.path / FEATURE_OPTIONS_FILE))


def frame_span(segment: Segment, num_frames: int, options: FbankOptions) -> tuple[int, int]:
    """A segment's first and one-past-last frame: as many as its audio would give if it were cut out first."""
    shift = options.frame_shift / 1000
    margin = options.frame_length / 1000 - shift if options.snip_edges else 0.0
    if max(segment.start, segment.end) > (num_frames + 1) * shift + margin + MAX_OVERSHOOT_SECONDS:
        raise DnakitError(
            f"segment {segment.start:g} to {segment.end:g} s lies outside '{segment.recording}' ({num_frames} frames)"
        )
    first = min(round(segment.start / shift), num_frames)
    length = (segment.end - segment.start - margin) / shift + (1e-6 if options.snip_edges else 0.5)
    return first, num_frames if segment.end < 0 else min(first + max(int(length), 0), num_frames)
