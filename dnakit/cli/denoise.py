"""The denoising commands."""

import logging
import os
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from dnakit.activity.options import SegmentOptions
from dnakit.batch.by_products import ByProducts
from dnakit.batch.file_names import key_for
from dnakit.batch.inputs import Recording, holds_many, key_of_file, open_inputs
from dnakit.batch.playbacks import Playbacks, PlaybackSource
from dnakit.batch.speech_tables import SpeechOutputs, SpeechWriter
from dnakit.batch.tracks import TrackOutputs, TrackWriter
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import JobOptions, command
from dnakit.cli.matrices import read_speakers
from dnakit.cli.priors import FEATURE_OPTIONS, stated_features
from dnakit.denoise.registry import DEFAULT_METHOD, METHODS, for_whole_recordings, method_options
from dnakit.enhance.blend import EnhancerOptions
from dnakit.errors import DnakitError, located
from dnakit.features.options import FbankOptions
from dnakit.io import guard
from dnakit.io.archive import matrix_table
from dnakit.io.audio import AudioTrackOptions
from dnakit.io.audio_output import BitsOptions, can_write
from dnakit.io.commands import is_command
from dnakit.io.datadir import read_utt2spk
from dnakit.io.specifiers import is_table, table_file
from dnakit.io.streams import Name
from dnakit.microphones.options import BeamformOptions
from dnakit.options import Options, Settings, option
from dnakit.playback.options import PlaybackOptions
from dnakit.refine.options import GainOptions, RefinerOptions
from dnakit.setups.features import checked_treatment, refuse_enhancer
from dnakit.setups.presets import SET_BY_PRESETS, PresetOptions

if TYPE_CHECKING:
    from dnakit.setups.audio import AudioSetup


@cache
def announce_compiling() -> None:
    from dnakit.kernels.numba_private import on_first_compilation

    message = "compiling for this processor, which takes some seconds; later runs start at once"
    on_first_compilation(lambda: logging.getLogger("dnakit").info(message))


def _names(*kinds: type[Options]) -> list[str]:
    return [name for kind in kinds for name in kind.names()]


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    method: str = option(DEFAULT_METHOD, "The denoiser; --help then lists its options", choices=METHODS)
    prior: str = option("", "A prior from train-prior, or a Kaldi DiagGmm; by default one that ships")


def treatment_help(settings: Settings) -> list[Options]:
    """With the defaults that go with the method, the prior and --raw."""
    choice = MethodOptions.from_mapping(settings.only(MethodOptions.names()))
    refines = choice.method == DEFAULT_METHOD
    is_raw = RawOptions.from_mapping(settings.only(["raw"])).raw
    of_method = method_options(choice.method, {} if is_raw else for_whole_recordings(choice.method, {}))
    return [PresetOptions(), GainOptions(), RefinerOptions(refine=refines), of_method]


def audio_help(settings: Settings) -> list[Options]:
    return [BeamformOptions(), PlaybackOptions(), EnhancerOptions(), *treatment_help(settings)]


@dataclass(frozen=True, kw_only=True)
class SpeakerOptions(Options):
    HEADING = "Many recordings"
    utt2spk: str = option("", "Rspecifier of utt2spk: the state is carried across each speaker's utterances")
    spk2utt: str = option("", "The same, from spk2utt")


@dataclass(frozen=True, kw_only=True)
class CheckOptions(Options):
    HEADING = "Input and output"
    check_features: bool = option(True, "Refuse features that do not look like Kaldi's log-Mel, which would be harmed")


@command(
    "RSPECIFIER WSPECIFIER",
    more=lambda settings: [*treatment_help(settings), FbankOptions()],
    first=("keep", "preset", "offline", "utt2spk", "nj", "resume"),
    varying=(*SET_BY_PRESETS, "sample_frequency", "num_mel_bins"),
    choice=MethodOptions,
    checks=CheckOptions,
    speakers=SpeakerOptions,
    tracks=TrackOutputs,
    corpus=CorpusOptions,
)
def denoise_feats(
    source: str,
    target: str,
    *,
    choice: MethodOptions,
    checks: CheckOptions,
    speakers: SpeakerOptions,
    tracks: TrackOutputs,
    corpus: CorpusOptions,
    settings: Settings,
) -> None:
    """Denoise log-Mel features.

    Each entry is one recording, unless --utt2spk joins a speaker's.
    The options (or the --config) of compute-fbank-feats may be passed too. They choose the shipped prior,
    or are checked against --prior. Without them the sample rate is guessed from the features.
    --resume keeps finished work beside the archive until it is whole, so pass it from the first run.
    """
    from dnakit.batch.feature_tables import FeatureDenoiser
    from dnakit.batch.prior_choice import PriorChooser

    announce_compiling()
    settings = settings.without(_names(*denoise_feats.classes.values()))
    values = for_whole_recordings(choice.method, settings.without(FEATURE_OPTIONS))
    refuse_enhancer(values)
    treatment = checked_treatment(choice.method, choice.prior or None, values)
    table = matrix_table(source)
    chooser = PriorChooser(treatment, choice.prior, partial(stated_features, settings), checks.check_features)
    speaker_table = table_file(speakers.utt2spk or speakers.spk2utt)
    utt2spk = read_utt2spk(speaker_table) if speakers.utt2spk else read_speakers(speakers.spk2utt)

    def speaker_of(key: str) -> str | None:
        if speaker_table and key not in utt2spk:
            raise DnakitError(f"no speaker in {speaker_table}")
        return utt2spk.get(key)

    with TrackWriter(tracks) as track_writer:
        FeatureDenoiser(chooser, speaker_of, corpus).run(table, target, track_writer)


@dataclass(frozen=True, kw_only=True)
class RawOptions(Options):
    HEADING = "Input and output"
    raw: bool = option(False, "Input and output are headerless 16-bit little-endian PCM, denoised as it arrives")
    sample_frequency: int = option(16000, "Sample rate of raw PCM; files state their own", 8000, 768000)
    channels: int = option(1, "Channels of raw PCM", 1, 64)


def playbacks_for(source: str, played: PlaybackSource) -> Playbacks | None:
    if played.playback == "-" and (source == "-" or holds_many(source)):
        raise DnakitError("--playback=- serves one recording, which must come from elsewhere")
    return Playbacks(played.playback) if played.playback else None


def audio_setup(choice: MethodOptions, values: Settings, pcm: RawOptions, played: PlaybackSource) -> "AudioSetup":
    """`values` are the options of the denoiser itself."""
    from dnakit.setups.audio import AudioSetup

    values = values if pcm.raw else for_whole_recordings(choice.method, values)
    return AudioSetup.check(choice.method, choice.prior or None, values, bool(played.playback))


def _check_speech_outputs(target: str, outputs: SpeechOutputs, settings: Settings) -> None:
    asked = SegmentOptions.from_mapping(settings.only(SegmentOptions.names()))
    for name in asked._changed():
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
    first=("keep", "preset", "beamform", "nj", "resume", "raw"),
    varying=SET_BY_PRESETS,
    choice=MethodOptions,
    bits=BitsOptions,
    audio_tracks=AudioTrackOptions,
    corpus=CorpusOptions,
    pcm=RawOptions,
    played=PlaybackSource,
    tracks=TrackOutputs,
    speech=SpeechOutputs,
    cutting=SegmentOptions,
    share=JobOptions,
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
    tracks: TrackOutputs,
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

    values = settings.without(_names(*denoise_wav.classes.values()))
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
        with TrackWriter(tracks) as track_writer, SpeechWriter(speech, cutting, live=pcm.raw) as speech_writer:
            tables = ByProducts(track_writer, speech_writer)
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


@dataclass(frozen=True, kw_only=True)
class PlotOptions(AudioTrackOptions):
    clean: str = option("", "The same audio without the noise, to draw the clean speech and the true noise level")
    playback: str = option("", "What a loudspeaker played, to draw the audio without its echo too")
    seconds: float = option(30.0, "How much of the start to show", 0.1, 600)


@command(
    "NOISY OUT",
    more=audio_help,
    first=("keep", "preset", "beamform", "clean", "seconds"),
    varying=SET_BY_PRESETS,
    choice=MethodOptions,
    options=PlotOptions,
)
def plot(source: str, target: str, *, choice: MethodOptions, options: PlotOptions, settings: Settings) -> None:
    """Draw spectrograms and the tracked noise level to OUT: .png (or -), .svg, .pdf, or .html with audio.

    Given an RTTM file, or the folder that separate-talkers wrote, it draws who spoke when.
    """
    from dnakit.report import examples, talkers

    rttm = Path(source, "rttm") if os.path.isdir(source) else Path(source)
    if rttm.name.lower().rpartition(".")[2] == "rttm":
        talkers.write_turns(rttm, target)
        return

    values = settings.without([*MethodOptions.names(), *PlotOptions.names()])
    noisy, rate = examples.read_start(source, options.seconds, options.audio_track)
    clean, clean_rate = examples.read_start(options.clean, options.seconds) if options.clean else (None, rate)
    if clean is not None and (clean_rate, len(clean)) != (rate, len(noisy)):
        raise DnakitError(f"{options.clean}: differs from {source} in sample rate or length")
    played = examples.read_start(options.playback, options.seconds) if options.playback else None
    with located(source):
        example = examples.recording_example(
            Path(source).name, noisy, clean, rate, choice.method, choice.prior, values, played
        )
    examples.write_example(example, target)
