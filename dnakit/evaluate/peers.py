"""Other people's tools, for comparison. They are optional: pip install 'dnakit[peers]'."""

import ctypes
import importlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.arpa import END, START, BackoffModel, read_arpa, read_lexicon, write_arpa
from dnakit.io.audio import resample, to_int16
from dnakit.options import Options, option

_RNNOISE_RATE, _RNNOISE_FRAME = 48000, 480
# RNNoise's output lags by two frames; tests/test_peers.py measures it.
_RNNOISE_DELAY = 2 * _RNNOISE_FRAME


def import_peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise DnakitError(f"{error}; install dnakit's 'peers' extra: pip install '.[peers]' in its checkout") from None


def _rnnoise(samples: np.ndarray, rate: int) -> np.ndarray:
    """Straight through the library, in floats: the Python wrapper would round to 16 bits and take longer."""
    binding = import_peer("pyrnnoise.rnnoise")
    signal = resample(samples, rate, _RNNOISE_RATE)
    signal = np.pad(signal, (0, -len(signal) % _RNNOISE_FRAME + _RNNOISE_DELAY + _RNNOISE_FRAME)).astype(np.float32)
    state = binding.create()
    for frame in signal.reshape(-1, _RNNOISE_FRAME):
        pointer = frame.ctypes.data_as(ctypes.POINTER(ctypes.c_float))
        binding.lib.rnnoise_process_frame(state, pointer, pointer)
    binding.destroy(state)
    return resample(signal[_RNNOISE_DELAY:], _RNNOISE_RATE, rate)[: len(samples)]


def denoise_with_peer(name: str, samples: np.ndarray, rate: int) -> np.ndarray:
    """At the peer's default settings; the result has the input's rate, length and alignment."""
    if name == "rnnoise":
        return _rnnoise(samples, rate)
    return np.nan_to_num(import_peer("noisereduce").reduce_noise(y=samples, sr=rate)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class SphinxOptions(Options):
    lm: str = option("", "ARPA unigram or bigram")
    lexicon: str = option("", "Pronunciations of the words that the bundled dictionary lacks")
    remove_noise: bool = option(False, "PocketSphinx's own noise removal")


class Sphinx:
    """Stock PocketSphinx: its bundled model, dictionary and search settings, with our language model."""

    RATE = 16000

    def __init__(self, options: SphinxOptions) -> None:
        pocketsphinx = import_peer("pocketsphinx")
        model = read_arpa(options.lm)
        self._spelling = {word.lower(): word for word in model.unigrams.keys() - {START, END}}
        known = {word.lower(): v for word, v in read_lexicon(options.lexicon).items()} if options.lexicon else {}
        known |= read_lexicon(Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")))
        if missing := sorted(self._spelling.keys() - known.keys()):
            raise DnakitError(f"{options.lm}: no pronunciation for '{self._spelling[missing[0]]}'")
        lowered = BackoffModel(
            {word.lower(): weight for word, weight in model.unigrams.items()},
            {word.lower(): weight for word, weight in model.backoffs.items()},
            {(first.lower(), second.lower()): weight for (first, second), weight in model.bigrams.items()},
        )
        entries = [
            f"{word}{f'({number})' if number > 1 else ''} {' '.join(phones)}\n"
            for word in sorted(self._spelling)
            for number, phones in enumerate(known[word], 1)
        ]
        with tempfile.TemporaryDirectory() as folder:
            write_arpa(Path(folder, "lm"), lowered)
            Path(folder, "dict").write_text("".join(entries))
            self._decoder = pocketsphinx.Decoder(lm=f"{folder}/lm", dict=f"{folder}/dict", loglevel="FATAL")
        # The model's feat.params switches remove_noise on, over the constructor's arguments.
        self._decoder.config["remove_noise"] = options.remove_noise
        self.start_speaker()

    def start_speaker(self) -> None:
        """Forget the noise and channel estimates, so that results do not depend on who came before."""
        self._decoder.reinit_feat()

    def recognise(self, samples: np.ndarray) -> list[str]:
        """One utterance at 16 kHz. It is turned down if it would clip in 16 bits."""
        if not len(samples):
            return []
        self._decoder.start_utt()
        self._decoder.process_raw(to_int16(samples / max(1, np.abs(samples).max() / 32767)).tobytes(), full_utt=True)
        self._decoder.end_utt()
        hypothesis = self._decoder.hyp()
        return [self._spelling[word] for word in hypothesis.hypstr.split()] if hypothesis else []
