"""Getting at a data dir's audio and features, by recording or by utterance."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.io.archive import load_matrix
from dnakit.io.audio import Audio, open_audio, resample, resample_blocks
from dnakit.io.audio_output import write_audio
from dnakit.io.commands import table_entry
from dnakit.io.config import read_config
from dnakit.io.datadir import FEATURE_TABLES, MAX_OVERSHOOT_SECONDS, DataDir, Segment
from dnakit.io.streams import safe_file_name

FEATURE_OPTIONS_FILE = "fbank.yaml"
log = logging.getLogger("dnakit")


@contextmanager
def open_recording(data: DataDir, recording: str, table: str = "wav.scp", track: str = "") -> Iterator[Audio]:
    """A recording's audio. Errors inside the block name the table and the key."""
    location = data.table(table)[recording]
    with located(f"{data.path / table}: key '{recording}'"), open_audio(table_entry(location), track) as audio:
        yield audio


def utterance_audio(data: DataDir, rate: int | None = None) -> Iterator[tuple[str, np.ndarray, int]]:
    """Yield (utterance, samples, rate), recording by recording, resampled if `rate` is given."""
    for recording, utterances in data.reco2utt.items():
        with open_recording(data, recording) as audio:
            for utterance in utterances:
                segment = data.segment(utterance)
                with located(f"utterance '{utterance}'"):
                    samples = audio.read(segment.channel, *segment.bounds(audio.rate, audio.length))
                yield utterance, resample(samples, audio.rate, rate or audio.rate), rate or audio.rate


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


def wav_path(folder: Path, key: str) -> Path:
    """Where a data dir in `folder` keeps this recording. Its parent folder is made."""
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    return folder / "wav" / f"{safe_file_name(key)}.wav"


def import_data_dir(data: DataDir, target: Path, rate: int, subtype: str) -> None:
    """Copy a user's data dir as mono WAV files at one rate, so that its commands and relative paths run once."""
    data = data.one_channel_each()
    tables = {name: table for name, table in data.tables.items() if name not in (*FEATURE_TABLES, "clean.scp")}
    segments = data.segments and {key: replace(segment, channel=None) for key, segment in data.segments.items()}
    copy = DataDir(data.utt2spk, data.transcripts(), segments, tables | {"wav.scp": {}}, whole_files=data.whole_files)
    for recording, utterances in data.reco2utt.items():
        path = wav_path(target, recording)
        with open_recording(data, recording) as audio:
            blocks = audio.channel_blocks(data.segment(utterances[0]).channel)
            write_audio(path, resample_blocks(blocks, audio.rate, rate), rate, subtype=subtype)
        copy.tables["wav.scp"][recording] = str(path)
    copy.write(target)


def combine_data_dirs(sources: list[Path], target: Path) -> None:
    """Merge data dirs whose utterances differ. A table that one of them lacks is left out, with a warning."""
    combined = DataDir(path=target)
    parts = [DataDir.read(source, validate=False) for source in sources]
    for part in parts:
        combined.absorb(part)
    for name in combined.tables.keys() - {"wav.scp", "feats.scp"}:
        lacking = [part.path for part in parts if part.utt2spk and name not in part.tables]
        if lacking:
            log.warning("%s is left out, as %s has none", name, lacking[0])
            del combined.tables[name]
    combined.validate()
    combined.write(target)


def pool_speech(sources: list[Path], target: Path, per_speaker: int, leave_out: Collection[str] = ()) -> None:
    """Merge the audio alone, taking at most `per_speaker` utterances of each speaker; all for 0."""
    pooled = DataDir(path=target)
    for data in map(DataDir.read, sources):
        speakers = [keys for speaker, keys in data.spk2utt.items() if speaker not in leave_out]
        kept = (keys[:: -(-len(keys) // (per_speaker or len(keys)))] for keys in speakers)
        part = data.subset(key for keys in kept for key in keys)
        segments = {key: part.segment(key) for key in part.utt2spk}
        pooled.absorb(DataDir(part.utt2spk, None, segments, {"wav.scp": part.table("wav.scp")}, data.path))
    pooled.write(target)
