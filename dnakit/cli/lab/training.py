"""Commands that train a refiner."""

import importlib
from pathlib import Path
from types import ModuleType

from dnakit.cli.command import JobOptions, PortionOptions, command
from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir
from dnakit.lab.training.calls import material
from dnakit.lab.training.mixer import MixtureOptions
from dnakit.lab.training.options import CallTrainingOptions, TrainingOptions
from dnakit.lab.training.shards import read_shards, write_shards


@command("DATA NOISE-FOLDER FOLDER")
def mix_examples(source: str, noises: str, folder: str, *, options: MixtureOptions, share: PortionOptions) -> None:
    """Mix a data dir's clean speech with recorded and synthetic noise, as examples for train-refiner.

    An hour of examples takes 680 MB. Shards that FOLDER already holds are kept.
    """
    write_shards(DataDir.read(source), Path(noises), share.portion, options, Path(folder), share.job, share.num_jobs)


def _trainer(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DnakitError(f"{error}; install dnakit's 'train' extra: pip install '.[train]' in its checkout") from None


@command("EXAMPLES FOLDER")
def train_refiner(examples: str, folder: str, *, options: TrainingOptions) -> None:
    """Train FOLDER/final.refiner on what mix-examples wrote. Run again, it goes on from its last checkpoint."""
    of_echo = options.preset == "playback"
    shards = read_shards(Path(examples), of_echo)
    dev = read_shards(Path(options.dev), of_echo) if options.dev else []
    _trainer("dnakit.lab.training.train").train(shards, options, Path(folder), dev)


@command("MATERIAL FOLDER")
def train_call_refiner(packed: str, folder: str, *, options: CallTrainingOptions) -> None:
    """Train FOLDER/final.refiner on calls that it mixes from what pack-speech and pack-sounds wrote.

    Run again, it goes on from its last checkpoint. Each checkpoint also leaves a refiner in FOLDER/steps.
    """
    _trainer("dnakit.lab.training.calls.train").train(Path(packed), options, Path(folder))


@command("DATA FOLDER")
def pack_speech(source: str, folder: str, *, share: JobOptions) -> None:
    """Sift and tidy a data dir's speech for train-call-refiner. An hour takes 115 MB."""
    material.pack_speech(DataDir.read(source), Path(folder), share.job, share.num_jobs)


@command("ROOT FOLDER")
def pack_sounds(root: str, folder: str, *, sources: material.SoundSources) -> None:
    """Decode the noises, sounds and music that --config lists below ROOT, for train-call-refiner."""
    material.pack_sounds(sources, Path(root), Path(folder))
