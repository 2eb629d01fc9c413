"""Training acoustic models on a data dir, and loading them."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from dnakit.asr.hmm.blocks import Transcribed, in_blocks
from dnakit.asr.hmm.lexicon import Pronunciations
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.options import TrainOptions
from dnakit.asr.hmm.train import Corpus, train
from dnakit.errors import DnakitError, located
from dnakit.io.datadir import DataDir
from dnakit.io.lexicons import read_lexicon
from dnakit.io.streams import open_input, open_output
from dnakit.recipes.experiment.features import load_entry
from dnakit.recipes.experiment.training_jobs import PassRunner

MODEL_FILE = "final.mdl"


def load_model(folder: Path) -> AcousticModel:
    """The acoustic model in a training's folder."""
    with open_input(folder / MODEL_FILE) as file, located(folder / MODEL_FILE):
        return AcousticModel.from_bytes(file.read())


def _utterances(data: DataDir, pronunciations: Pronunciations | None, lexicon: str) -> Iterator[Transcribed]:
    text = data.transcripts()
    dim = 0
    for key in data.utterances:
        unknown = [word for word in text[key] if pronunciations is not None and word not in pronunciations]
        if unknown:
            raise DnakitError(f"{data.path / 'text'}: key '{key}': '{unknown[0]}' is not in {lexicon}")
        log_mel = load_entry(data, "feats.scp", key)
        if len(log_mel):
            dim = dim or log_mel.shape[1]
            if dim != log_mel.shape[1]:
                raise DnakitError(f"{data.path / 'feats.scp'}: key '{key}': {log_mel.shape[1]} bands, not {dim}")
            yield log_mel, text[key]


def train_model(data: DataDir, options: TrainOptions, folder: Path, cmd: str = "", nj: int = 1) -> None:
    """Train folder/final.mdl. With a runner `cmd`, the passes over a large corpus run as `nj` jobs."""
    if options.align_with and options.continue_from:
        raise DnakitError("align-with and continue-from exclude each other")
    pronunciations = read_lexicon(options.lexicon) if options.lexicon else None
    name = options.align_with or options.continue_from
    start = load_model(Path(name)) if name else None
    folder.mkdir(parents=True, exist_ok=True)
    # Beside the model, where a cluster's nodes see it too.
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=folder) as scratch:
        runner = PassRunner(folder / Path(scratch).name, folder / "log", cmd, nj)
        words = Counter[str]()
        bands = 0
        for block in in_blocks(_utterances(data, pronunciations, options.lexicon)):
            runner.add(block)
            words.update(word for _, transcript in block for word in transcript)
            bands = block[0][0].shape[1]
        with located(data.path):
            model = train(Corpus(runner, words, bands), options, pronunciations, start)
    with open_output(folder / MODEL_FILE) as output:
        output.write(model.to_bytes())
