"""Running features and a system's front end over the whole recordings of a data dir."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from dnakit.api import create_audio_denoiser, create_denoiser
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.denoise.builder import checked_treatment
from dnakit.denoise.enhancers import EnhancerOptions
from dnakit.denoise.registry import METHODS, for_whole_recordings
from dnakit.errors import DnakitError, located
from dnakit.features.extract import feature_blocks
from dnakit.features.options import FbankOptions
from dnakit.io.archive import MatrixWriter, open_matrix
from dnakit.io.audio import Audio
from dnakit.io.audio_output import write_audio
from dnakit.io.commands import table_entry
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording, wav_path
from dnakit.io.resampling import resample_blocks
from dnakit.io.text import read_table
from dnakit.options import Settings
from dnakit.recipes.experiment.features import feature_options, frame_span
from dnakit.recipes.experiment.noise_tracks import TrackOptions, noise_tracker
from dnakit.recipes.experiment.systems import FrontEndConfig, Peers

Blocks = Iterable[np.ndarray]
_RECORDING_FEATURES = "recording_feats.scp"


def _split_stage(stage: Settings) -> tuple[str, str | None, Settings]:
    return (
        stage["method"],
        stage.get("prior"),
        for_whole_recordings(stage["method"], stage.without(["method", "prior"])),
    )


def _takes_all_channels(stage: Settings, peers: Peers) -> bool:
    peer = peers.get(stage["method"])
    return (peer is not None and peer.combines) or BeamformOptions.taken_from(stage)[0].beamform


def check_front_end(config: FrontEndConfig, peers: Peers) -> None:
    """Refuse unknown methods and options before any job starts."""
    from dnakit.denoise.published.particles import ParticleOptions

    for stages, is_audio in ((config.audio, True), (config.denoise, False)):
        for stage in stages:
            method, _, options = _split_stage(stage)
            if _takes_all_channels(stage, peers) and not (is_audio and stage is stages[0]):
                stage.fail("method", "only the first audio stage can combine microphones")
            elif is_audio and method in peers:
                peers[method].options.from_mapping(options)
            elif method not in METHODS:
                known = (*METHODS, *peers) if is_audio else METHODS
                stage.fail("method", f"unknown method '{method}'; expected one of {', '.join(known)}")
            else:
                in_files = ["refiner", *EnhancerOptions.names()]
                checked_treatment(method, None, BeamformOptions.taken_from(options)[1].without(in_files))
    for stage in config.noise_track:
        TrackOptions.from_mapping(stage.only(TrackOptions.names()))
        ParticleOptions.from_mapping(stage.without(TrackOptions.names()))


class _Outputs(ExitStack):
    """Writes one matrix for each recording, and tables whose entries are row ranges of those."""

    def __init__(self, data: DataDir, options: FbankOptions, folder: Path, names: Iterable[str]) -> None:
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self._data = data
        self._options = options
        self._folder = folder
        self._lengths: dict[str, int] = {}
        specifiers = {name: f"ark,scp:{folder / name}.ark,{folder / name}.index" for name in names}
        self._writers = {name: self.enter_context(MatrixWriter(target)) for name, target in specifiers.items()}

    def write(self, recording: str, blocks: Iterable[dict[str, np.ndarray]]) -> None:
        pending = {name: writer.begin() for name, writer in self._writers.items()}
        for block in blocks:
            for name, matrix in pending.items():
                matrix.append(block[name])
        for name, matrix in pending.items():
            self._writers[name].commit(recording, matrix)
            self._lengths[recording] = matrix.rows

    def tables(self) -> dict[str, dict[str, str]]:
        """Once the archives are closed."""
        tables = {}
        for name in self._writers:
            index = read_table(self._folder / f"{name}.index")
            rows = {}
            for utterance in self._data.utterances:
                segment = self._data.segment(utterance)
                with located(f"{self._data.path}: utterance '{utterance}'"):
                    first, stop = frame_span(segment, self._lengths[segment.recording], self._options)
                    if first == stop:
                        raise DnakitError("shorter than one frame")
                rows[utterance] = f"{index[segment.recording]}[{first}:{stop - 1}]"
            tables[f"{name}.scp"] = rows
            if name == "feats":
                tables[_RECORDING_FEATURES] = index
        return tables


def make_features(data: DataDir, options: FbankOptions, folder: Path) -> None:
    """Log-Mel features of whole recordings, resampled if need be, as a new data dir."""
    data = data.one_channel_each()
    with _Outputs(data, options, folder, ["feats"]) as outputs:
        for recording, utterances in data.reco2utt.items():
            with open_recording(data, recording) as audio:
                samples = audio.channel_blocks(data.segment(utterances[0]).channel)
                blocks = feature_blocks(
                    resample_blocks(samples, audio.rate, options.sample_frequency), options, recording
                )
                outputs.write(recording, ({"feats": block} for block in blocks))
    replace(data, tables=data.tables | outputs.tables()).write(folder)


def _one_channel(stage: Settings, blocks: Blocks, rate: int, peers: Peers) -> Blocks:
    method, prior, options = _split_stage(stage)
    if method not in peers:
        return create_audio_denoiser(rate, method, prior, **options).stream(blocks)
    peer = peers[method]
    return [peer.run(np.concatenate(list(blocks)), rate, peer.options.from_mapping(options))]


def _one_of_all_channels(stage: Settings, data: DataDir, recording: str, audio: Audio, peers: Peers) -> Blocks:
    method, prior, options = _split_stage(stage)
    if method not in peers:
        denoiser = create_audio_denoiser(audio.rate, method, prior, channels=audio.channels, **options)
        return denoiser.stream(audio.blocks())
    with open_recording(data, recording, "clean.scp") as clean:
        noisy, speech = (np.concatenate(list(source.blocks())) for source in (audio, clean))
    peer = peers[method]
    return [peer.run(noisy, speech, audio.rate, peer.options.from_mapping(options))]


def _denoise_audio(data: DataDir, stages: Sequence[Settings], folder: Path, subtype: str, peers: Peers) -> DataDir:
    paths = {}
    combines = _takes_all_channels(stages[0], peers)
    for recording, utterances in data.reco2utt.items():
        with open_recording(data, recording) as audio:
            if combines:
                blocks = _one_of_all_channels(stages[0], data, recording, audio, peers)
            else:
                blocks = audio.channel_blocks(data.segment(utterances[0]).channel)
            for stage in stages[1:] if combines else stages:
                blocks = _one_channel(stage, blocks, audio.rate, peers)
            paths[recording] = str(wav_path(folder, recording))
            write_audio(Path(paths[recording]), blocks, audio.rate, subtype=subtype)
    segments = data.segments and {key: replace(segment, channel=None) for key, segment in data.segments.items()}
    return replace(data, segments=segments, tables=data.tables | {"wav.scp": paths})


def apply_front_end(data: DataDir, config: FrontEndConfig, folder: Path, subtype: str, peers: Peers) -> None:
    """The input is what `make_features` wrote. Nothing here looks at segments until the output is cut up."""
    options = feature_options(data)
    if config.audio:
        make_features(_denoise_audio(data, config.audio, folder / "audio", subtype, peers), options, folder)
        if not config.denoise and not config.noise_track:
            return
        data = DataDir.read(folder, validate=False)
    denoisers = []
    for method, prior, values in map(_split_stage, config.denoise):
        denoisers.append(create_denoiser(method, prior, features=options, **values))
    tracker = noise_tracker(config.noise_track[-1], data) if config.noise_track else None
    names = ["feats", "noise"] if tracker else ["feats"]
    with _Outputs(data, options, folder / "frames", names) as outputs:
        for recording in data.reco2utt:
            location = data.table(_RECORDING_FEATURES)[recording]
            with located(f"{data.path}: recording '{recording}'"), open_matrix(table_entry(location)) as stream:
                blocks: Blocks = stream.blocks
                for denoiser in denoisers:
                    denoiser.reset()
                    blocks = (estimate.clean for estimate in denoiser.stream(blocks))
                if tracker:
                    log_mel = np.concatenate(list(blocks))
                    outputs.write(recording, [{"feats": log_mel, "noise": tracker(recording, log_mel)}])
                else:
                    outputs.write(recording, ({"feats": block} for block in blocks))
    replace(data, tables=data.tables | outputs.tables()).write(folder)
