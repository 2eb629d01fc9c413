"""Commands that train a refiner."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import JobOptions, command
from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir
from dnakit.learn.mixer import MixtureOptions
from dnakit.learn.options import TrainingOptions
from dnakit.learn.shards import read_shards, write_shards
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class ShareOptions(JobOptions):
    portion: str = option("all", "Of each noise: the first third, the rest, or all", choices=("dev", "test", "all"))


@command("DATA NOISE-FOLDER FOLDER", options=MixtureOptions, share=ShareOptions)
def mix_examples(source: str, noises: str, folder: str, *, options: MixtureOptions, share: ShareOptions) -> None:
    """Mix a data dir's clean speech with recorded and synthetic noise, as examples for train-refiner.

    An hour of examples takes 680 MB. Shards that FOLDER already holds are kept.
    """
    write_shards(DataDir.read(source), Path(noises), share.portion, options, Path(folder), share.job, share.num_jobs)


@command("EXAMPLES FOLDER", options=TrainingOptions)
def train_refiner(examples: str, folder: str, *, options: TrainingOptions) -> None:
    """Train FOLDER/final.refiner on what mix-examples wrote. Run again, it goes on from its last checkpoint."""
    of_echo = options.preset == "playback"
    shards = read_shards(Path(examples), of_echo)
    dev = read_shards(Path(options.dev), of_echo) if options.dev else []
    try:
        from dnakit.learn.train import train
    except ImportError as error:
        raise DnakitError(f"{error}; install dnakit's 'train' extra: pip install '.[train]' in its checkout") from None
    train(shards, options, Path(folder), dev)
