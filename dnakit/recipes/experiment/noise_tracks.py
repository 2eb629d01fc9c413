"""The noise track that the log-add scorer compensates with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from dnakit.features.extract import compute_fbank
from dnakit.io.arpa import read_arpa
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording
from dnakit.io.resampling import resample
from dnakit.options import Options, Settings, option
from dnakit.recipes.experiment.features import feature_options

_ORACLE_FRAMES = 11  # the scorer wants the noise's mean, not one frame's chance ripples


@dataclass(frozen=True, kw_only=True)
class TrackOptions(Options):
    method: str = option(
        "stationary",
        "How the noise is estimated; oracle reads the true noise, and is a bound and no method",
        choices=("stationary", "smc", "level_only", "oracle"),
    )
    init_frames: int = option(400, "Frames of noise at the start of each recording", 1)
    model: str = option("", "For smc and level_only: folder of the acoustic model that particles are drawn through")
    lm: str = option("", "Its ARPA model; by default a word loop")


def _true_noise(data: DataDir, recording: str, _: np.ndarray) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    options = feature_options(data)
    with open_recording(data, recording) as noisy, open_recording(data, recording, "clean.scp") as clean:
        noise = resample(noisy.read() - clean.read(), noisy.rate, options.sample_frequency)
    return uniform_filter1d(compute_fbank(noise, options), _ORACLE_FRAMES, axis=0, mode="nearest")


def noise_tracker(stage: Settings, data: DataDir) -> Callable[[str, np.ndarray], np.ndarray]:
    """From a recording's key and log-Mel frames to its noise track."""
    from dnakit.asr.hmm.compensation import level_only, monte_carlo_noise, stationary_noise
    from dnakit.asr.hmm.recogniser import decoding_graph
    from dnakit.denoise.published.particles import ParticleOptions
    from dnakit.recipes.experiment.training import load_model

    options = TrackOptions.from_mapping(stage.only(TrackOptions.names()))
    if options.method == "stationary":
        return lambda _, log_mel: stationary_noise(log_mel, options.init_frames)
    if options.method == "oracle":
        return partial(_true_noise, data)
    model = load_model(Path(options.model))
    particles = ParticleOptions.from_mapping(stage.without(options.names()))
    graph = decoding_graph(model, read_arpa(options.lm) if options.lm else None)

    def track(_: str, log_mel: np.ndarray) -> np.ndarray:
        noise = monte_carlo_noise(log_mel, options.init_frames, model, graph, particles)
        return level_only(noise, log_mel, options.init_frames) if options.method == "level_only" else noise

    return track
