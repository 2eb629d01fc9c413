"""Getting at a data dir's audio and features, by recording or by utterance."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dnakit.errors import located
from dnakit.io.audio import Audio, open_audio
from dnakit.io.commands import table_entry
from dnakit.io.datadir import DataDir
from dnakit.io.resampling import resample
from dnakit.io.streams import safe_file_name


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


def wav_path(folder: Path, key: str) -> Path:
    """Where a data dir in `folder` keeps this recording. Its parent folder is made."""
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    return folder / "wav" / f"{safe_file_name(key)}.wav"
