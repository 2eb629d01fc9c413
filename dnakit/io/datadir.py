"""Kaldi data directories: reading, validating, fixing and splitting."""

import logging
import math
import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.streams import Name, atomic_file, remove
from dnakit.io.text import read_table, read_text_table, read_token_table, split_fields, table_rows, table_text

MAX_OVERSHOOT_SECONDS = 0.5
ORIGINAL_SEGMENTS = "original_segments"  # like `segments`, for utterances that were cut out into files
# Tables that are carried along unparsed, by what their keys are.
RECORDING_TABLES = ("wav.scp", "reco2dur", "reco2file_and_channel", "reco2num_spk", "recording_feats.scp", "clean.scp")
UTTERANCE_TABLES = (
    "feats.scp", "noise.scp", "utt2condition", "utt2dur", "utt2num_frames", "utt2uniq", "utt2lang", "utt2warp",
    "utt2gender", "utt2category", "vad.scp", ORIGINAL_SEGMENTS,
)  # fmt: skip
SPEAKER_TABLES = ("spk2gender", "cmvn.scp", "spk2warp")
# These hold what was computed from the audio.
FEATURE_TABLES = ("feats.scp", "recording_feats.scp", "noise.scp", "cmvn.scp", "vad.scp", "utt2num_frames")
# Kaldi's files that are no tables of keys. They are copied whole.
WHOLE_FILES = ("frame_shift", "stm", "glm", "rttm")
ALL_FILES = (
    "text", "segments", "utt2spk", "spk2utt", *RECORDING_TABLES, *UTTERANCE_TABLES, *SPEAKER_TABLES, *WHOLE_FILES,
)  # fmt: skip
log = logging.getLogger("dnakit")


@dataclass(frozen=True)
class Segment:
    """A stretch of a recording, in seconds. An `end` of -1 is the recording's end."""

    recording: str
    start: float = 0.0
    end: float = -1.0
    channel: int | None = None

    def bounds(self, rate: float, length: int, overshoot: float = MAX_OVERSHOOT_SECONDS) -> tuple[int, int]:
        """First and one-past-last sample, with a small overshoot clipped."""
        duration = length / rate
        if self.end > duration + overshoot or self.start > duration:
            raise DnakitError(
                f"segment {self.start:g} to {self.end:g} s lies outside '{self.recording}' ({duration:.2f} s)"
            )
        return int(self.start * rate + 0.5), length if self.end < 0 else min(int(self.end * rate + 0.5), length)

    def fields(self) -> list[str]:
        times = [f"{time:.7f}".rstrip("0").rstrip(".") for time in (self.start, self.end)]
        return [self.recording, *times, *([] if self.channel is None else [str(self.channel)])]


def read_segments(name: Name) -> dict[str, Segment]:
    """Kaldi's `segments`, by utterance."""
    segments = {}
    for where, key, value in table_rows(name):
        fields = split_fields(value)
        try:
            recording, start, end, *rest = fields
            letter_or_number = " ".join(rest)
            channel = int({"A": "0", "B": "1"}.get(letter_or_number, letter_or_number)) if rest else None
            segment = Segment(recording, float(start), float(end), channel)
        except ValueError:
            raise DnakitError(f"{where}: expected 'utterance recording start end [channel]'") from None
        ordered = segment.end == -1 or segment.start < segment.end < math.inf
        if not (0 <= segment.start < math.inf and ordered and (channel or 0) >= 0):
            raise DnakitError(f"{where}: segment '{key}' needs 0 <= start < end (or end -1) and channel >= 0")
        segments[key] = segment
    return segments


def read_utt2spk(name: Name) -> dict[str, str]:
    """Each utterance's speaker."""
    speakers = {}
    for where, key, value in table_rows(name):
        if len(split_fields(value)) != 1:
            raise DnakitError(f"{where}: expected one speaker for '{key}', got '{value}'")
        speakers[key] = value
    return speakers


def group_by_value(mapping: Mapping[str, str]) -> dict[str, list[str]]:
    """The keys of each value, all sorted: spk2utt from utt2spk."""
    groups: dict[str, list[str]] = {}
    for key in sorted(mapping):
        groups.setdefault(mapping[key], []).append(key)
    return dict(sorted(groups.items()))


@dataclass
class DataDir:
    """A data dir in memory. `tables` holds those that are carried along unparsed, by file name."""

    utt2spk: dict[str, str] = field(default_factory=dict)
    text: dict[str, list[str]] | None = None
    segments: dict[str, Segment] | None = None
    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    path: Path = Path()
    whole_files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Name, validate: bool = True) -> "DataDir":
        """Read a data dir in any key order. Without utt2spk, each utterance is its own speaker."""
        path = Path(path)
        names = [n for n in RECORDING_TABLES + UTTERANCE_TABLES + SPEAKER_TABLES if (path / n).exists()]
        if "wav.scp" not in names and "feats.scp" not in names:
            raise DnakitError(f"{path}: not a data dir: it has neither wav.scp nor feats.scp")
        data = cls(path=path, tables={name: read_table(path / name) for name in names})
        guard.note_inputs(path / name for name in ALL_FILES)
        data.whole_files = {name: (path / name).read_bytes() for name in WHOLE_FILES if (path / name).is_file()}
        data.segments = read_segments(path / "segments") if (path / "segments").exists() else None
        if (path / "utt2spk").exists():
            data.utt2spk = read_utt2spk(path / "utt2spk")
        elif (path / "spk2utt").exists():
            data.utt2spk = {u: s for s, utts in read_token_table(path / "spk2utt").items() for u in utts}
        else:
            data.utt2spk = {key: key for key in data.segments or data.tables[names[0]]}
        data.text = read_text_table(path / "text", data.utt2spk) if (path / "text").exists() else None
        if validate:
            data.validate()
        return data

    @property
    def utterances(self) -> list[str]:
        return sorted(self.utt2spk)

    @property
    def spk2utt(self) -> dict[str, list[str]]:
        return group_by_value(self.utt2spk)

    @property
    def reco2utt(self) -> dict[str, list[str]]:
        return group_by_value({utterance: self.segment(utterance).recording for utterance in self.utt2spk})

    def segment(self, utterance: str) -> Segment:
        return Segment(utterance) if self.segments is None else self.segments[utterance]

    def original_segments(self) -> dict[str, Segment]:
        """Where each utterance lay before it was cut out, or where it lies."""
        if ORIGINAL_SEGMENTS in self.tables:
            return read_segments(self.path / ORIGINAL_SEGMENTS)
        return {utterance: self.segment(utterance) for utterance in self.utt2spk}

    def table(self, name: str) -> dict[str, str]:
        if name not in self.tables:
            raise DnakitError(f"{self.path / name}: missing")
        return self.tables[name]

    def transcripts(self) -> dict[str, list[str]]:
        if self.text is None:
            raise DnakitError(f"{self.path / 'text'}: missing")
        return self.text

    def _keyed_by_utterance(self) -> dict[str, Mapping[str, object]]:
        names = UTTERANCE_TABLES + (RECORDING_TABLES if self.segments is None else ())
        tables = {"segments": self.segments, "text": self.text, **{n: self.tables.get(n) for n in names}}
        return {name: table for name, table in tables.items() if table is not None}

    def validate(self) -> None:
        advice = f"; 'dnakit fix-data-dir {self.path}' drops incomplete utterances"
        if not self.utt2spk:
            raise DnakitError(f"{self.path}: no utterances")
        for name, table in self._keyed_by_utterance().items():
            missing = sorted(self.utt2spk.keys() - table.keys())
            if missing:
                raise DnakitError(f"{self.path / name}: no entry for utterance '{missing[0]}'{advice}")
            extra = sorted(table.keys() - self.utt2spk.keys())
            if extra:
                raise DnakitError(f"{self.path / name}: utterance '{extra[0]}' is not in utt2spk{advice}")
        for utterance, segment in (self.segments or {}).items():
            if "wav.scp" in self.tables and segment.recording not in self.tables["wav.scp"]:
                raise DnakitError(
                    f"{self.path / 'segments'}: '{utterance}' lies in '{segment.recording}', "
                    f"which is not in wav.scp{advice}"
                )

    def validate_spk2utt(self) -> None:
        """Only Kaldi's own tools read spk2utt when utt2spk is there, so only validation looks at it."""
        if (self.path / "spk2utt").exists():
            stored = {s: sorted(utts) for s, utts in read_token_table(self.path / "spk2utt").items()}
            expected = self.spk2utt
            wrong = sorted(s for s in stored.keys() | expected.keys() if stored.get(s) != expected.get(s))
            if wrong:
                raise DnakitError(f"{self.path / 'spk2utt'}: speaker '{wrong[0]}' disagrees with utt2spk")

    def subset(self, utterances: Iterable[str]) -> "DataDir":
        part = DataDir({u: self.utt2spk[u] for u in sorted(utterances)}, path=self.path, whole_files=self.whole_files)
        part.text = None if self.text is None else {u: self.text[u] for u in part.utt2spk}
        part.segments = None if self.segments is None else {u: self.segments[u] for u in part.utt2spk}
        keys_of = dict.fromkeys(RECORDING_TABLES, part.reco2utt) | dict.fromkeys(SPEAKER_TABLES, part.spk2utt)
        for name, table in self.tables.items():
            keys = keys_of.get(name, part.utt2spk)
            part.tables[name] = {key: table[key] for key in keys if key in table}
        return part

    def complete_utterances(self) -> set[str]:
        complete = set(self.utt2spk).intersection(*self._keyed_by_utterance().values())
        recordings = self.tables.get("wav.scp")
        return {u for u in complete if recordings is None or self.segment(u).recording in recordings}

    def share(self, job: int, num_jobs: int, by_recording: bool = False) -> "DataDir":
        """Job `job` (from 1) of `num_jobs`. Speakers, or recordings, stay whole; a share may be empty."""
        groups = list((self.reco2utt if by_recording else self.spk2utt).values())
        # Largest first, dealt in turn: the shares come out even, whatever the order of the keys.
        groups.sort(key=len, reverse=True)
        return self.subset(u for group in groups[job - 1 :: num_jobs] for u in group)

    def one_channel_each(self) -> "DataDir":
        """The same data, with a recording of its own for each channel that segments name."""
        if not any(segment.channel for segment in (self.segments or {}).values()):
            return self
        segments = {}
        sources = {}
        for utterance in self.utterances:
            segment = self.segment(utterance)
            segments[utterance] = replace(segment, recording=f"{segment.recording}-ch{segment.channel or 0}")
            sources[segments[utterance].recording] = self.table("wav.scp")[segment.recording]
        tables = {name: table for name, table in self.tables.items() if name not in RECORDING_TABLES}
        return replace(self, segments=segments, tables={**tables, "wav.scp": sources})

    def absorb(self, other: "DataDir") -> None:
        """Add another data dir's utterances."""
        repeated = sorted(self.utt2spk.keys() & other.utt2spk.keys())
        if repeated:
            raise DnakitError(f"{other.path}: utterance '{repeated[0]}' is also in another data dir")
        self.utt2spk |= other.utt2spk
        for name, content in other.whole_files.items():
            held = self.whole_files.get(name, b"")
            if content not in held:
                if held and name not in ("stm", "rttm"):
                    raise DnakitError(f"{other.path / name}: differs from another data dir's")
                self.whole_files[name] = held + content
        if other.text is not None:
            self.text = (self.text or {}) | other.text
        if other.segments is not None:
            self.segments = (self.segments or {}) | other.segments
        for name, table in other.tables.items():
            merged = self.tables.setdefault(name, {})
            clashes = sorted(key for key in table if merged.get(key, table[key]) != table[key])
            if clashes:
                raise DnakitError(f"{other.path / name}: '{clashes[0]}' is something else in another data dir")
            merged |= table

    def write(self, path: Path) -> None:
        """Write every table sorted, all or none, and remove those of a former data dir that this one lacks."""
        check_data_dir_output(path)
        path.mkdir(parents=True, exist_ok=True)
        tables: dict[str, Mapping[str, str | Iterable[str]]] = {**self.tables, "spk2utt": self.spk2utt}
        if self.text is not None:
            tables["text"] = self.text
        if self.segments is not None:
            tables["segments"] = {key: segment.fields() for key, segment in self.segments.items()}
        tables["utt2spk"] = self.utt2spk
        contents = {name: table_text(table).encode() for name, table in tables.items()} | self.whole_files
        with ExitStack() as stack:
            for name, content in contents.items():
                file = stack.enter_context(atomic_file(path / name))
                file.write(content)
                file.flush()
        for name in set(ALL_FILES) - contents.keys() - set(WHOLE_FILES):
            remove(path / name)


def check_data_dir_output(path: Path) -> None:
    """Refuse a folder in which a new data dir would replace an input, or a user's tables."""
    for name in ALL_FILES:
        guard.check_output(path / name)


def fix_data_dir(path: Path) -> None:
    """Sort every table, drop incomplete utterances and rebuild spk2utt. Originals go to a new backup folder."""
    data = DataDir.read(path, validate=False)
    complete = data.complete_utterances()
    if not complete:
        raise DnakitError(f"{path}: no utterance is in every table; nothing was changed")
    known = set(data.utt2spk).union(*data._keyed_by_utterance().values())
    backup = path / ".backup"
    number = 1
    while backup.exists():
        number += 1
        backup = path / f".backup{number}"
    backup.mkdir()
    for name in ("utt2spk", "spk2utt", "text", "segments", *data.tables):
        if (path / name).exists():
            shutil.copy2(path / name, backup / name)
    with guard.guarded(False):
        data.subset(complete).write(path)
    log.info("kept %d of %d utterances; the originals are in %s", len(complete), len(known), backup)


def split_data_dir(path: Path, num_jobs: int, by_recording: bool = False) -> None:
    """Write path/splitN/1 to path/splitN/N."""
    data = DataDir.read(path)
    groups = len(data.reco2utt if by_recording else data.spk2utt)
    if num_jobs > groups:
        raise DnakitError(
            f"{path}: cannot split {groups} {'recordings' if by_recording else 'speakers'} {num_jobs} ways"
        )
    for job in range(1, num_jobs + 1):
        data.share(job, num_jobs, by_recording).write(path / f"split{num_jobs}" / str(job))
