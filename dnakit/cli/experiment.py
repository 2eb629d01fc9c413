"""The commands that the recipes' steps run as jobs."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import JobOptions, command
from dnakit.cli.data import distinct_folder
from dnakit.corpus.access import FEATURE_OPTIONS_FILE, feature_options
from dnakit.experiment import systems
from dnakit.features.options import FbankOptions
from dnakit.io.audio_output import BitsOptions
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.options import Options, Settings, option


@command("DATA NEW-DATA", features=FbankOptions, jobs=JobOptions)
def make_features(source: str, target: str, *, features: FbankOptions, jobs: JobOptions) -> None:
    """Copy a data dir, adding log-Mel features of its whole recordings and a feats.scp of row ranges."""
    from dnakit.experiment import frontends

    data, folder = (
        DataDir.read(source).share(jobs.job, jobs.num_jobs, by_recording=True),
        distinct_folder(source, target),
    )
    frontends.make_features(data, features, folder)
    systems.write_config(folder / FEATURE_OPTIONS_FILE, features)


def _training_options(_: Settings) -> list[Options]:
    from dnakit.asr.train import TrainOptions

    return [TrainOptions()]


@command("DATA MODEL-FOLDER", more=_training_options)
def train_hmm(source: str, folder: str, *, settings: Settings) -> None:
    """Train whole-word or phone GMM-HMMs on a data dir's log-Mel features and transcripts."""
    from dnakit.asr.train import TrainOptions
    from dnakit.experiment.training import train_model

    options = TrainOptions.from_mapping(settings)
    train_model(DataDir.read(source), options, Path(folder))
    systems.write_config(Path(folder) / "train.yaml", options)


@dataclass(frozen=True, kw_only=True)
class LanguageOptions(Options):
    order: int = option(2, "1 for a unigram, 2 for a bigram", 1, 2)


@command("TEXT ARPA", options=LanguageOptions)
def train_lm(text: str, target: str, *, options: LanguageOptions) -> None:
    """Estimate a back-off language model from a data dir's text file."""
    from dnakit.asr.grammar import estimate_language_model
    from dnakit.io.arpa import write_arpa
    from dnakit.io.text import read_transcripts

    write_arpa(target, estimate_language_model(read_transcripts(text).values(), options.order))


@dataclass(frozen=True, kw_only=True)
class VocabularyOptions(Options):
    lexicon: str = option("", "Pronunciations; without them the vocabulary is that of the training text")
    lm: str = option("", "ARPA language model")


@command("TRAIN-DATA [DATA...]", options=VocabularyOptions)
def check_vocabulary(train: str, *others: str, options: VocabularyOptions) -> None:
    """Check that the lexicon covers the training text, and that the other data's words can be recognised."""
    from dnakit.experiment import vocabulary

    vocabulary.check_vocabulary(DataDir.read(train), list(map(DataDir.read, others)), options.lexicon, options.lm)


@command("SYSTEMS-CONFIG FOLDER")
def plan_systems(config: str, folder: str) -> None:
    """Write each system's front_end.yaml and back_end.yaml, and print a line of |-separated facts for each."""
    from dnakit.experiment import plan

    for row in plan.plan_systems(Path(config), Path(folder)):
        print("|".join(row))


@command("FRONT-END-CONFIG DATA NEW-DATA", jobs=JobOptions, bits=BitsOptions)
def apply_front_end(config: str, source: str, target: str, *, jobs: JobOptions, bits: BitsOptions) -> None:
    """Run a front end that plan-systems wrote over the whole recordings of what make-features wrote."""
    from dnakit.experiment import frontends

    front_end, data = systems.FrontEndConfig.from_mapping(read_config(config)), DataDir.read(source)
    folder = distinct_folder(source, target)
    frontends.apply_front_end(
        data.share(jobs.job, jobs.num_jobs, by_recording=True), front_end, folder, bits.subtype("FLOAT")
    )
    systems.write_config(folder / FEATURE_OPTIONS_FILE, feature_options(data))


@dataclass(frozen=True, kw_only=True)
class ChoiceOptions(JobOptions):
    choice: str = option("", "The choice.yaml that scoring dev data wrote; by default every setting is decoded")


@command("BACK-END-CONFIG DATA FOLDER [MODEL-FOLDER...]", options=ChoiceOptions)
def decode(config: str, source: str, folder: str, *models: str, options: ChoiceOptions) -> None:
    """Recognise a data dir with a back end that plan-systems wrote. Models named here replace the config's."""
    from dnakit.experiment import decoding

    back_end = systems.BackEndConfig.from_mapping(read_config(config))
    choices = decoding.candidates(back_end, models or back_end.models)
    if options.choice:
        choices = [decoding.Choice.from_mapping(read_config(options.choice))]
    decoding.decode(DataDir.read(source).share(options.job, options.num_jobs), back_end, choices, Path(folder))
