"""Finding the speech in a file, a folder, a table or a data dir."""

import logging
import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dnakit.batch.audio_file import WavDenoiser
from dnakit.batch.driver import Driver, Job, Opened, Reader
from dnakit.batch.inputs import Inputs, Recording, refuse_equal_keys
from dnakit.batch.speech_tables import SpeechFrames, SpeechWriter
from dnakit.errors import DnakitError
from dnakit.io.commands import is_command
from dnakit.io.datadir import FEATURE_TABLES, RECORDING_TABLES, SPEAKER_TABLES, DataDir, Segment

log = logging.getLogger("dnakit")


class _Found(NamedTuple):
    parts: list[SpeechFrames]
    choices: list[str]  # the options with which join-channels gives the audio that was heard


class _Listening(NamedTuple):
    denoiser: WavDenoiser

    def identity(self) -> dict[str, object]:
        return self.denoiser.identity()

    def warm_up(self) -> None:
        self.denoiser.warm_up()

    def __call__(self, opened: Opened, plan: None, folder: Path) -> tuple[float, _Found]:
        parts = self.denoiser.listen(opened)
        choices = [f"--audio-track={opened.audio.track}"] if opened.audio.track else []
        microphones = self.denoiser.setup.microphones(opened.audio.channels)
        if len(microphones) < opened.audio.channels:
            choices.append(f"--use-channels={','.join(map(str, microphones))}")
        return sum(heard.seconds for heard in parts), _Found(parts, choices)


def _location(recording: Recording, choices: list[str]) -> str:
    """What a wav.scp must say, so that whoever reads it gets the same track and channels."""
    source = os.fspath(recording.source)
    is_plain = recording.where or isinstance(recording.source, str) or not is_command(source)
    if is_plain and not choices and source == source.strip():
        return source
    return f"dnakit join-channels {shlex.join([*choices, '--bits=16', '--', source])} - |"


def find_in_all(inputs: Inputs, reader: Reader, denoiser: WavDenoiser, writer: SpeechWriter, nj: int) -> dict[str, str]:
    """Returns a wav.scp of what was heard."""
    locations = {}

    def finished(job: Job, found: _Found | None) -> None:
        assert found
        locations[job.recording.key] = _location(job.recording, found.choices)
        with writer.entry(job.recording.key):
            for heard in found.parts:
                writer.add(heard)

    refuse_equal_keys(inputs.listed)
    Driver(inputs, reader, _Listening(denoiser), nj).run(Job, finished)
    seconds = sum(segment.end - segment.start for segment in writer.segments.values())
    log.info("%d segments, %.1f s in all", len(writer.segments), seconds)
    return locations


def check_names_its_audio(inputs: Inputs) -> None:
    if inputs.archive or any(recording.source == "-" or "\n" in str(recording.source) for recording in inputs.listed):
        raise DnakitError("a data dir must name its audio, and this input has no files; write the segments to a file")


def _speakers(data: DataDir) -> dict[str, str]:
    """A recording with one speaker keeps that one. Any other becomes a speaker."""
    speakers = {recording: recording for recording in data.table("wav.scp")}
    for recording, utterances in data.reco2utt.items():
        name, *others = {data.utt2spk[utterance] for utterance in utterances}
        if not others and recording.startswith(name):  # else the new keys would not sort as Kaldi needs
            speakers[recording] = name
    return speakers


def write_cut(data: DataDir | None, locations: dict[str, str], segments: Mapping[str, Segment], target: Path) -> None:
    """The recordings, with these segments. Those that have none are left out, as Kaldi demands."""
    data = data or DataDir({key: key for key in locations})
    data = replace(data, tables=data.tables | {"wav.scp": locations})
    speakers = _speakers(data)
    kept = {*RECORDING_TABLES, *SPEAKER_TABLES} - {*FEATURE_TABLES}
    if speakers.keys() != data.reco2utt.keys() or set(speakers.values()) != data.spk2utt.keys():
        kept -= {*SPEAKER_TABLES}
        if data.spk2utt.keys() != data.utt2spk.keys():
            log.info("%s: utt2spk does not fit the new keys everywhere, so some recordings are speakers", data.path)
    left_out = sorted(data.tables.keys() - kept | {name for name in ("text", "segments") if getattr(data, name)})
    if left_out:
        log.info("%s: left out, as they do not describe the new segments: %s", data.path, ", ".join(left_out))
    utt2spk = {key: speakers[segment.recording] for key, segment in segments.items()}
    tables = {name: table for name, table in data.tables.items() if name in kept}
    DataDir(utt2spk, None, dict(segments), tables, whole_files=data.whole_files).subset(utt2spk).write(target)
