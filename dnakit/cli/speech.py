"""The command that finds speech."""

import os
from dataclasses import dataclass
from pathlib import Path

from dnakit.activity.options import SegmentOptions
from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.speech_tables import RttmOutput, SpeechOutputs, SpeechWriter
from dnakit.cli.command import JobOptions, command
from dnakit.cli.denoise import (
    SET_BY_PRESETS,
    MethodOptions,
    RawOptions,
    announce_compiling,
    audio_help,
    audio_setup,
    playbacks_for,
)
from dnakit.errors import DnakitError
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions
from dnakit.io.datadir import DataDir
from dnakit.io.streams import is_command, refuse_overwriting
from dnakit.options import Settings, option


@dataclass(frozen=True, kw_only=True)
class ShareOptions(JobOptions):
    nj: int = option(1, "Processes that share the recordings; the output does not depend on it", 1, 1024)


def _wants_data_dir(target: str, from_data_dir: bool) -> bool:
    if target == "-" or is_command(target) or (os.path.exists(target) and not os.path.isdir(target)):
        return False
    return (
        os.path.isdir(target) or target.endswith(("/", os.sep)) or (from_data_dir and Path(target).name != "segments")
    )


@command(
    "IN OUT",
    more=audio_help,
    first=("threshold", "padding", "min_pause", "max_segment", "write_rttm", "nj"),
    varying=SET_BY_PRESETS,
    options=SegmentOptions,
    rttm=RttmOutput,
    choice=MethodOptions,
    audio_tracks=AudioTrackOptions,
    pcm=RawOptions,
    played=PlaybackSource,
    share=ShareOptions,
)
def find_speech(
    source: str,
    target: str,
    *,
    options: SegmentOptions,
    rttm: RttmOutput,
    choice: MethodOptions,
    audio_tracks: AudioTrackOptions,
    pcm: RawOptions,
    played: PlaybackSource,
    share: ShareOptions,
    settings: Settings,
) -> None:
    """Find the speech in long recordings, so that a recogniser hears no pauses.

    IN is as for denoise-wav. OUT is Kaldi's table of segments (or -). It is a data dir if IN is one, or if OUT is a
    folder or ends in /. With --raw, each segment is written as soon as it has ended.
    """
    announce_compiling()
    from dnakit.batch import speech
    from dnakit.batch.audio_file import WavDenoiser
    from dnakit.batch.sources import Sources, key_of_file, open_sources

    from_data_dir = Path(source, "wav.scp").is_file()
    to_data_dir = _wants_data_dir(target, from_data_dir)
    if share.num_jobs > 1 and not from_data_dir:
        raise DnakitError(f"{source}: --num-jobs shares out a data dir; for anything else use --nj")
    if to_data_dir and pcm.raw:
        raise DnakitError(f"{target}: a data dir cannot name raw PCM; write the segments to a file")
    if to_data_dir and Path(source).resolve() == Path(target).resolve():
        raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
    values = settings.without(name for kind in find_speech.classes.values() for name in kind.names())
    setup = audio_setup(choice, values, pcm, played, finds_speech=True)
    setup = setup._replace(treatment=setup.treatment.without_enhancer())  # which would only cost time
    denoiser = WavDenoiser(setup, BitsOptions(), audio_tracks, playbacks_for(source, played))
    outputs = SpeechOutputs(write_segments="" if to_data_dir else target, write_rttm=rttm.write_rttm)
    if to_data_dir and Path(rttm.write_rttm).parent.resolve() == Path(target).resolve():
        os.makedirs(target, exist_ok=True)
    with SpeechWriter(outputs, options, live=pcm.raw) as writer:
        if pcm.raw:
            for output in writer.outputs:
                refuse_overwriting(source, output)
            with writer.entry(key_of_file(source)):
                denoiser.raw(source, None, pcm.sample_frequency, pcm.channels, lambda known: writer.add(known.heard))
        elif from_data_dir:
            data = DataDir.read(source)
            data = data.share(share.job, share.num_jobs, by_recording=True) if share.num_jobs > 1 else data
            for output in writer.outputs:
                for table in data.path.iterdir():
                    refuse_overwriting(table, output)
            speech.find_in_all(denoiser, Sources(dict(data.table("wav.scp"))), writer, share.nj)
        else:
            with open_sources(source, Path(target), "/") as sources:
                data = speech.listed(sources) if to_data_dir else DataDir()
                speech.find_in_all(denoiser, sources, writer, share.nj)
        if to_data_dir:
            speech.write_cut(data, writer.segments, Path(target))
