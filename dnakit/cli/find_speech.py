"""`dnakit find-speech`."""

import os
from dataclasses import dataclass
from pathlib import Path

from dnakit.audio.activity.options import SegmentOptions
from dnakit.batch.by_products import ByProducts
from dnakit.batch.frame_tables import FrameOutputs, FrameWriter
from dnakit.batch.inputs import is_data_dir, key_of_file, open_inputs
from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.speech_tables import RttmOutput, SpeechOutputs, SpeechWriter
from dnakit.cli.command import JobOptions, command
from dnakit.cli.options import MethodOptions, RawOptions, announce_compiling, audio_help, audio_setup, playbacks_for
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions
from dnakit.io.commands import is_command
from dnakit.io.datadir import check_data_dir_output
from dnakit.options import Settings, option


@dataclass(frozen=True, kw_only=True)
class ProcessOptions(JobOptions):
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
    example="long.wav segments",
    first=("keep", "threshold", "min_pause", "max_segment", "write_rttm"),
    varying=SET_BY_PRESETS,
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
    share: ProcessOptions,
    settings: Settings,
) -> None:
    """Find the speech in long recordings, so that a recogniser hears no pauses.

    IN is as for denoise-wav. OUT is Kaldi's table of segments (or -). It is a data dir if IN is one, or if OUT is a
    folder or ends in /. With --raw, each segment is written as soon as it has ended.
    """
    announce_compiling()
    from dnakit.batch import speech
    from dnakit.batch.audio_file import WavDenoiser
    from dnakit.batch.driver import Reader

    to_data_dir = _wants_data_dir(target, is_data_dir(source))
    if to_data_dir and pcm.raw:
        raise DnakitError(f"{target}: a data dir cannot name raw PCM; write the segments to a file")
    values = find_speech.undeclared(settings)
    denoiser = WavDenoiser(audio_setup(choice, values, pcm, played).for_finding_speech(), BitsOptions())
    reader = Reader(audio_tracks.audio_track, playbacks_for(source, played))
    outputs = SpeechOutputs(write_segments="" if to_data_dir else target, write_rttm=rttm.write_rttm)
    if pcm.raw:
        guard.note_inputs([source])
        with SpeechWriter(outputs, options, live=True) as writer, writer.entry(key_of_file(source)):
            layout = pcm.sample_frequency, pcm.channels
            denoiser.raw(source, None, layout, reader.playbacks, ByProducts(FrameWriter(FrameOutputs()), writer).add)
        return
    with open_inputs(source, target, share.job, share.num_jobs) as inputs:
        if to_data_dir:
            speech.check_names_its_audio(inputs)
            check_data_dir_output(Path(target))
        if to_data_dir and Path(rttm.write_rttm).parent.resolve() == Path(target).resolve():
            os.makedirs(target, exist_ok=True)
        with SpeechWriter(outputs, options) as writer:
            locations = speech.find_in_all(inputs, reader, denoiser, writer, share.nj)
            if to_data_dir:
                speech.write_cut(inputs.data, locations, writer.segments, Path(target))
