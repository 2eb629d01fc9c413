"""Finding the speech in a file, a folder, a table or a data dir."""

import logging
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from dnakit.batch.audio_file import WavDenoiser
from dnakit.batch.sources import Sources
from dnakit.batch.speech_tables import Heard, SpeechWriter
from dnakit.batch.workers import Workers
from dnakit.errors import DnakitError
from dnakit.io.datadir import FEATURE_TABLES, RECORDING_TABLES, SPEAKER_TABLES, DataDir, Segment
from dnakit.io.streams import Name, check_table_entry, refuse_overwriting
from dnakit.progress import audio_progress

log = logging.getLogger("dnakit")


def _listen(denoiser: WavDenoiser, recording: tuple[str, Name]) -> tuple[list[Heard], str]:
    """What was heard, or an error."""
    key, source = recording
    try:
        if isinstance(source, str):
            check_table_entry(source)
        return denoiser.listen(source, key), ""
    except DnakitError as error:
        return [], str(error)


def find_in_all(denoiser: WavDenoiser, sources: Sources, writer: SpeechWriter, nj: int) -> None:
    """A bad recording does not stop the others, so that one run names them all."""
    errors: list[str] = []

    def settle(key: str, outcome: tuple[list[Heard], str]) -> None:
        parts, error = outcome
        if not error:
            with writer.entry(key):
                for heard in parts:
                    writer.add(heard)
            advance(sum(heard.seconds for heard in parts))
            return
        if len(sources.by_key) == 1:
            raise DnakitError(error)
        errors.append(error)
        if sources.skips_bad:
            log.warning("skipped recording '%s': %s", key, error)
        else:
            log.error("error: recording '%s': %s", key, error)

    for key, source in sources.by_key.items():
        for output in writer.outputs:
            refuse_overwriting(source, output)
            denoiser.refuse_overwriting_playback(key, output)
    if nj > 1:
        denoiser.warm_up()
    with Workers(partial(_listen, denoiser), nj) as workers, audio_progress() as advance:
        for recording in sources.by_key.items():
            workers.submit(recording, partial(settle, recording[0]))
        workers.finish_all()
    if errors and (not sources.skips_bad or len(errors) == len(sources.by_key)):
        raise DnakitError(f"{len(errors)} of {len(sources.by_key)} recordings failed, so nothing was written")
    seconds = sum(segment.end - segment.start for segment in writer.segments.values())
    done = len(sources.by_key) - len(errors)
    log.info("done %d, skipped %d: %d segments, %.1f s in all", done, len(errors), len(writer.segments), seconds)


def listed(sources: Sources) -> DataDir:
    """Recordings that came in no data dir, each its own speaker."""
    if sources.are_copies or "-" in sources.by_key.values():
        raise DnakitError("a data dir must name its audio, and this input has no files; write the segments to a file")
    locations = {key: os.fspath(source) for key, source in sources.by_key.items()}
    return DataDir({key: key for key in locations}, tables={"wav.scp": locations})


def _speakers(data: DataDir) -> dict[str, str]:
    """A recording with one speaker keeps that one. Any other becomes a speaker."""
    speakers = {recording: recording for recording in data.table("wav.scp")}
    for recording, utterances in data.reco2utt.items():
        name, *others = {data.utt2spk[utterance] for utterance in utterances}
        if not others and recording.startswith(name):  # else the new keys would not sort as Kaldi needs
            speakers[recording] = name
    return speakers


def write_cut(data: DataDir, segments: Mapping[str, Segment], target: Path) -> None:
    """The same recordings, with these segments. Those that have none are left out, as Kaldi demands."""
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
