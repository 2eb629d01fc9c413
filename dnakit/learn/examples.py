"""Mixtures as the network meets them, kept on disk in shards at a byte a value."""

from functools import cache
from pathlib import Path

import numpy as np

from dnakit.api import create_denoiser
from dnakit.corpus.access import utterance_audio
from dnakit.corpus.mixing import list_noises, load_noise
from dnakit.enhance.bands import mel_bands, refiner_bands
from dnakit.enhance.stft import Stft
from dnakit.errors import DnakitError
from dnakit.features.mel import mel_centres
from dnakit.features.options import FbankOptions
from dnakit.io.audio import open_audio
from dnakit.io.datadir import DataDir
from dnakit.io.streams import atomic_file
from dnakit.learn.mixer import Mixer, Mixture, MixtureOptions
from dnakit.learn.synthetic import RATE
from dnakit.progress import progress
from dnakit.refine.inputs import COMPRESSION, LIMIT, NUM_BANDS, NUM_PLANES, RefinerInputs

FRAMES = 996
PLANE_STEP = LIMIT / 127
EXAMPLE = np.dtype(
    [
        ("planes", np.int8, (FRAMES, NUM_BANDS, NUM_PLANES)),
        ("gain", np.uint8, (FRAMES, NUM_BANDS)),  # the compressed gain that gives the clean energy, in 255ths
        ("peak", np.float32, (FRAMES,)),  # the level that OVER_PEAK is measured from, less the talker's
        ("speech", np.bool_, (FRAMES,)),
    ]
)
_SHARD_EXAMPLES = 90
_SHORT_SECONDS = 10
_SPEECH_BELOW_LEVEL = 100  # a frame is speech down to this many times less power than the talker's mean


class _Analysis:
    def __init__(self, rate: int) -> None:
        features = FbankOptions(sample_frequency=16000 if rate >= 16000 else 8000)
        self._denoiser, self._stft = create_denoiser(features=features, talker_frames=0), Stft(rate, features)
        self._mel = mel_bands(self._stft, rate, features)
        self._inputs = RefinerInputs(mel_centres(features), self._mel.flat_response())
        self._bands = refiner_bands(self._stft)

    def _spectra(self, samples: np.ndarray) -> np.ndarray:
        frames = self._stft.frames(np.pad(samples, (self._stft.overlap, 0), "symmetric"))[:FRAMES]
        return self._stft.analyse(frames)[0].view(np.float32)

    def fill(self, example: np.void, mixture: Mixture) -> None:
        spectra, energies = self._spectra(mixture.noisy), self._bands.energies
        estimate = self._denoiser.denoise(np.log(self._mel.energies(spectra)))
        planes, peaks = self._inputs.planes(energies(spectra), estimate, self._inputs.initial_state())
        clean = energies(self._spectra(mixture.clean))
        powers = (clean if mixture.clean.any() else energies(self._spectra(mixture.speech_if_any))).mean(axis=1)
        level = powers[powers >= powers.max() / 1000].mean()
        example["planes"] = np.rint(planes / PLANE_STEP).transpose(1, 2, 0)
        example["gain"] = np.rint(
            255 * np.minimum(clean / energies(spectra), 1).astype(np.float32) ** (COMPRESSION / 2)
        )
        example["peak"], example["speech"] = peaks - np.log(level), clean.mean(axis=1) > level / _SPEECH_BELOW_LEVEL


def _load_speakers(data: DataDir) -> list[np.ndarray]:
    """All of each speaker's audio, every utterance at one level."""
    speakers = []
    for keys in data.spk2utt.values():
        utterances = [x / x.std() for _, x, _ in utterance_audio(data.subset(keys), RATE) if len(x) and x.std() > 0]
        speakers += [np.concatenate(utterances).astype(np.float16)] if utterances else []
    if not speakers:
        raise DnakitError(f"{data.path}: all of its audio is silent")
    return speakers


def _load_noises(folder: Path, portion: str) -> list[np.ndarray]:
    """A long file is a kind of noise, and so are the short files of one folder together."""
    kinds: dict[Path, list[Path]] = {}
    for path in (path for files in list_noises(folder).values() for path in files):
        with open_audio(path) as audio:
            kinds.setdefault(path if audio.length > _SHORT_SECONDS * audio.rate else path.parent, []).append(path)
    if not kinds:
        raise DnakitError(f"{folder}: no audio files")
    return [load_noise(tuple(files), RATE, portion) for files in kinds.values()]


def write_shards(
    data: DataDir, noise_dir: Path, portion: str, options: MixtureOptions, folder: Path, job: int, num_jobs: int
) -> None:
    """This job's share of the shards. Those that exist are kept, and none depends on the number of jobs."""
    total = options.count
    starts = range(0, total, _SHARD_EXAMPLES)[job - 1 :: num_jobs]
    missing = {start: path for start in starts if not (path := folder / f"{start:07d}.npy").exists()}
    mixer, analysis = Mixer(_load_speakers(data), _load_noises(noise_dir, portion), options), cache(_Analysis)
    folder.mkdir(parents=True, exist_ok=True)
    for start, path in progress(iter(missing.items()), len(missing)):
        shard = np.zeros(min(_SHARD_EXAMPLES, total - start), EXAMPLE)
        for number, example in enumerate(shard, start):
            mixture = mixer.mixture(number)
            analysis(mixture.rate).fill(example, mixture)
        with atomic_file(path) as file:
            np.save(file, shard)


def read_shards(folder: Path) -> list[np.void]:
    """Every example, left on disk until it is used."""
    examples: list[np.void] = []
    for path in sorted(folder.glob("[0-9]*.npy")):
        try:
            shard = np.load(path, mmap_mode="r")
        except (ValueError, EOFError) as error:
            raise DnakitError(f"{path}: damaged ({error}); remove it and mix again") from None
        if shard.dtype != EXAMPLE:
            raise DnakitError(f"{path}: not from 'dnakit mix-examples'")
        examples.extend(shard)
    if len(examples) < 2:
        raise DnakitError(f"{folder}: no examples; 'dnakit mix-examples' makes them")
    return examples
