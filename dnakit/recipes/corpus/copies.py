"""New data dirs from others: copied, combined or pooled."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import FEATURE_TABLES, DataDir
from dnakit.io.recordings import open_recording, wav_path
from dnakit.io.resampling import resample_blocks

log = logging.getLogger("dnakit")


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
