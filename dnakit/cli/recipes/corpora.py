"""Commands that fetch, prepare and mix corpora."""

from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import PortionOptions, command, distinct_folder
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.io.audio import read_audio
from dnakit.io.audio_output import BitsOptions
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.options import Options, option
from dnakit.recipes.corpus import copies, sources


@dataclass(frozen=True, kw_only=True)
class PoolOptions(Options):
    per_speaker: int = option(0, "Take at most so many of each speaker's utterances, evenly spread; 0 for all", 0)
    leave_out: str = option("", "Speakers not to take, separated by commas")


@command("NEW-DATA DATA...")
def pool_speech(target: str, *sources: str, options: PoolOptions) -> None:
    """Merge the audio of data dirs, with or without transcripts, to train a prior or a refiner on."""
    for source in sources:
        distinct_folder(source, target)
    copies.pool_speech(list(map(Path, sources)), Path(target), options.per_speaker, options.leave_out.split(","))


@dataclass(frozen=True, kw_only=True)
class ImportOptions(BitsOptions):
    max_utterances: int = option(0, "Copy only so many, evenly spread; 0 for all", 0)
    relative_to: str = option(".", "Folder that the data dir's relative paths and commands start from")


@command("DATA NEW-DATA")
def import_data_dir(source: str, target: str, *, options: ImportOptions, features: FbankOptions) -> None:
    """Copy a data dir with its audio as mono WAV files at --sample-frequency, in floats unless --bits says otherwise.

    The other feature options are accepted so that a feature config can be passed.
    """

    data = DataDir.read(source)
    folder = distinct_folder(source, target).absolute()
    if options.max_utterances:
        data = data.subset(data.utterances[:: -(-len(data.utt2spk) // options.max_utterances)])
    with chdir(options.relative_to):
        copies.import_data_dir(data, folder, round(features.sample_frequency), options.subtype("FLOAT"))


@dataclass(frozen=True, kw_only=True)
class DownloadOptions(Options):
    sources: str = option("", "List of names, addresses and checksums to use instead of the pinned one: a mirror")


@command("NAME [FOLDER]")
def download(name: str, folder: str = ".", *, options: DownloadOptions) -> None:
    """Fetch fsdd, an4, noise or ul-unas into FOLDER/NAME, and verify it. FOLDER is the current one by default."""
    sources.download(name, Path(folder), Path(options.sources or sources.SOURCES))


@command("NAME CORPUS FOLDER")
def prepare_corpus(name: str, corpus: str, folder: str, *, bits: BitsOptions) -> None:
    """Make data dirs below FOLDER from fsdd, an4, aurora2, librispeech, or any folder of speakers' folders.

    transcribed takes audio files beside a `text`, and pairs the folders noisy and clean.
    demo and languages are synthesised, and ignore CORPUS.
    """
    from dnakit.recipes.corpus.corpora import PREPARERS

    if name not in PREPARERS:
        raise DnakitError(f"unknown corpus '{name}'; expected one of {', '.join(PREPARERS)}")
    if name not in ("demo", "languages") and not Path(corpus).is_dir():
        raise DnakitError(f"{corpus}: no such folder")
    PREPARERS[name](Path(corpus), Path(folder), bits.subtype("FLOAT"))


@command("AUDIO...")
def active_level(*files: str) -> None:
    """Print each file's ITU-T P.56 active speech level (dBov) and activity (%)."""
    from dnakit.audio.mixing import p56

    for file in files:
        level = p56.active_level(*read_audio(file))
        print(f"{file} {level.dbov:.3f} {100 * level.activity:.3f}")


@dataclass(frozen=True, kw_only=True)
class EmbedOptions(PortionOptions, BitsOptions):
    noise_dir: str = option("", "Folder of noises: a file, or a folder of files played in order, is one noise")


@command("MIX-CONFIG DATA NEW-DATA")
def embed_in_noise(config: str, source: str, target: str, *, options: EmbedOptions) -> None:
    """Lay a data dir's utterances out in long noise recordings, under every condition of MIX-CONFIG."""
    from dnakit.recipes.corpus import mixing

    mix = mixing.MixOptions.from_mapping(read_config(config))
    data = DataDir.read(source)
    speakers = list(data.spk2utt.values())[: mix.max_speakers or None]
    data = data.subset(key for keys in speakers for key in keys).share(options.job, options.num_jobs)
    noise_dir = Path(options.noise_dir) if options.noise_dir else None
    mixing.embed_in_noise(
        data, mix, noise_dir, options.portion, distinct_folder(source, target), options.subtype("FLOAT")
    )
