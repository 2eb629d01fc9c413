"""Examples on disk."""

from functools import partial
from pathlib import Path

import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir
from dnakit.io.streams import atomic_file
from dnakit.lab.training.echoes import ECHO_EXAMPLE, EchoMixer
from dnakit.lab.training.examples import EXAMPLE, store_example
from dnakit.lab.training.mixer import Mixer, MixtureOptions
from dnakit.lab.training.recordings import load_noises, load_rooms, load_speakers
from dnakit.util.progress import progress

_SHARD_EXAMPLES = 90


def write_shards(
    data: DataDir, noise_dir: Path, portion: str, options: MixtureOptions, folder: Path, job: int, num_jobs: int
) -> None:
    """This job's share of the shards. Those that exist are kept, and none depends on the number of jobs."""
    starts = range(0, options.count, _SHARD_EXAMPLES)[job - 1 :: num_jobs]
    paths = {start: folder / f"{start:07d}.npy" for start in starts}
    missing = {start: path for start, path in paths.items() if not path.exists()}
    folder.mkdir(parents=True, exist_ok=True)
    if not missing:
        return
    rooms = load_rooms(Path(options.rooms)) if options.rooms else None
    noises = load_noises(noise_dir, portion)
    songs = load_noises(Path(options.playback_music), portion) if options.playback_music else None
    speakers = load_speakers(data, options.clean_targets)
    store = partial(store_example, Mixer(speakers, noises, rooms, options), options)
    if songs:
        store = partial(EchoMixer(speakers, noises, rooms, songs, options).store)
    for start, path in progress(iter(missing.items()), len(missing)):
        shard = np.zeros(min(_SHARD_EXAMPLES, options.count - start), ECHO_EXAMPLE if songs else EXAMPLE)
        for number, example in enumerate(shard, start):
            store(number, example)
        with atomic_file(path) as file:
            np.save(file, shard)


def read_shards(folder: Path, of_echo: bool = False) -> list[np.void]:
    """Every example, left on disk until it is used."""
    examples: list[np.void] = []
    for path in sorted(folder.glob("[0-9]*.npy")):
        try:
            shard = np.load(path, mmap_mode="r")
        except (ValueError, EOFError) as error:
            raise DnakitError(f"{path}: damaged ({error}); remove it and mix again") from None
        if shard.dtype not in (EXAMPLE, ECHO_EXAMPLE):
            raise DnakitError(f"{path}: not from this release's 'dnakit mix-examples'; remove it and mix again")
        if (shard.dtype == ECHO_EXAMPLE) != of_echo:
            raise DnakitError(f"{path}: examples mixed with --playback-music go with --preset=playback, and no others")
        examples.extend(shard)
    if len(examples) < 2:
        raise DnakitError(f"{folder}: no examples; 'dnakit mix-examples' makes them")
    return examples
