"""Training acoustic models on a data dir, and loading them."""

from pathlib import Path

from dnakit.asr.model import AcousticModel
from dnakit.asr.train import TrainOptions, train_acoustic_model
from dnakit.corpus.access import load_entry
from dnakit.errors import DnakitError, located
from dnakit.io.arpa import read_lexicon
from dnakit.io.datadir import DataDir
from dnakit.io.framestore import FrameStore
from dnakit.io.streams import open_input, open_output

MODEL_FILE = "final.mdl"


def load_model(folder: Path) -> AcousticModel:
    with open_input(folder / MODEL_FILE) as file, located(folder / MODEL_FILE):
        return AcousticModel.from_bytes(file.read())


def train_model(data: DataDir, options: TrainOptions, folder: Path) -> None:
    pronunciations = read_lexicon(options.lexicon) if options.lexicon else None
    text, transcripts, dim = data.transcripts(), [], 0
    with FrameStore() as store:
        for utterance in data.utterances:
            if pronunciations is not None and (unknown := [w for w in text[utterance] if w not in pronunciations]):
                raise DnakitError(
                    f"{data.path / 'text'}: key '{utterance}': '{unknown[0]}' is not in {options.lexicon}"
                )
            if len(log_mel := load_entry(data, "feats.scp", utterance)):
                if (dim := dim or log_mel.shape[1]) != log_mel.shape[1]:
                    raise DnakitError(
                        f"{data.path / 'feats.scp'}: key '{utterance}': {log_mel.shape[1]} bands, not {dim}"
                    )
                store.append(log_mel)
                transcripts.append(text[utterance])
        with located(data.path):
            model = train_acoustic_model(lambda: zip(store, transcripts, strict=True), options, pronunciations)
    folder.mkdir(parents=True, exist_ok=True)
    with open_output(folder / MODEL_FILE) as output:
        output.write(model.to_bytes())
