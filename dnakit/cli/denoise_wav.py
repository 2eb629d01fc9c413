"""`dnakit denoise-wav`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from dnakit.audio.activity.options import SegmentOptions
from dnakit.batch.by_products import ByProducts
from dnakit.batch.file_names import key_for
from dnakit.batch.frame_tables import FrameOutputs, FrameWriter
from dnakit.batch.inputs import Recording, key_of_file, open_inputs
from dnakit.batch.playbacks import PlaybackSource
from dnakit.batch.speech_tables import SpeechOutputs, SpeechWriter
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.options import MethodOptions, RawOptions, announce_compiling, audio_help, audio_setup, playbacks_for
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions, can_write
from dnakit.io.commands import is_command
from dnakit.io.specifiers import is_table
from dnakit.io.streams import Name
from dnakit.options import Settings

if TYPE_CHECKING:
    pass


def _check_speech_outputs(target: str, outputs: SpeechOutputs, settings: Settings) -> None:
    asked = SegmentOptions.from_mapping(settings.only(SegmentOptions.names()))
    for name in asked.changed():
        if not outputs.in_use():
            settings.fail(name, f"{name.replace('_', '-')} has no effect without write-segments or write-rttm")
    for output in outputs.in_use():
        if os.path.abspath(output) == os.path.abspath(target) or (output == "-" and target.endswith(":-")):
            raise DnakitError(f"{output}: named for both the audio and the segments")


def _output_file(source: str, target: str) -> Name:
    if is_table(target):
        raise DnakitError(f"{target}: an archive needs a table as input, such as scp:wav.scp")
    if not (os.path.isdir(target) or (target.endswith(("/", os.sep)) and not is_command(target))):
        return target
    if source == "-" or is_command(source):
        raise DnakitError(f"{target}: a folder, but the input has no name; name a file")
    os.makedirs(target, exist_ok=True)
    output = Path(target, Path(source).name)
    return output if can_write(output.suffix) else output.with_suffix(".wav")


@command(
    "IN OUT",
    more=audio_help,
    example="noisy.wav out.wav",
    first=("keep", "preset", "beamform", "playback", "nj"),
    varying=SET_BY_PRESETS,
)
def denoise_wav(
    source: str,
    target: str,
    *,
    choice: MethodOptions,
    bits: BitsOptions,
    audio_tracks: AudioTrackOptions,
    corpus: CorpusOptions,
    pcm: RawOptions,
    played: PlaybackSource,
    frame_tables: FrameOutputs,
    speech: SpeechOutputs,
    cutting: SegmentOptions,
    share: JobOptions,
    settings: Settings,
) -> None:
    """Denoise audio, keeping its rate, length and alignment.

    IN and OUT are two files (or -), two folders or two data dirs. IN may also be a table such as scp:wav.scp
    or ark:-, and OUT then a folder or an archive. With --raw the default is --offline=false, so that output
    follows input within 25 ms. With several microphones, pass --beamform. Where a loudspeaker
    plays a known signal, pass --playback or --playback-channels.
    """

    announce_compiling()
    from dnakit.batch.audio_file import WavDenoiser
    from dnakit.batch.driver import Reader
    from dnakit.batch.recordings import BatchDenoiser

    values = denoise_wav.undeclared(settings)
    _check_speech_outputs(target, speech, settings)
    if (pcm.raw or is_table(target)) and bits.bits not in ("", "16"):
        raise DnakitError(f"--bits={bits.bits}: raw PCM and Kaldi's archives have 16 bits")
    reader = Reader(audio_tracks.audio_track, playbacks_for(source, played))
    setup = audio_setup(choice, values, pcm, played)
    with open_inputs("-" if pcm.raw else source, target, share.job, share.num_jobs) as inputs:
        guard.note_inputs([source])
        # Kaldi reads 16 bits alone, and a wav.scp is for Kaldi.
        denoiser = WavDenoiser(
            setup, BitsOptions(bits=bits.bits or "16") if inputs.table else bits, bool(speech.in_use())
        )
        with FrameWriter(frame_tables) as frame_writer, SpeechWriter(speech, cutting, live=pcm.raw) as speech_writer:
            tables = ByProducts(frame_writer, speech_writer)
            if not inputs.is_one_file:
                BatchDenoiser(inputs, reader, denoiser, tables, corpus).write(target)
                return
            listener = tables.add if tables.active else None
            with tables.entry(key_for(Path(source).stem), key_of_file(source)):
                if pcm.raw:
                    denoiser.raw(source, target, (pcm.sample_frequency, pcm.channels), reader.playbacks, listener)
                    return
                output = _output_file(source, target)
                with reader.open(Recording(key_for(Path(source).stem), source)) as opened:
                    denoiser.write(opened, output, listener)
