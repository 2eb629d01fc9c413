"""PocketSphinx, a GMM-HMM recogniser that was trained on clean speech."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from dnakit.asr.recognisers.identity import files_digest
from dnakit.errors import DnakitError
from dnakit.io.arpa import read_arpa, write_arpa
from dnakit.io.audio_output import to_int16
from dnakit.io.lexicons import read_lexicon
from dnakit.options import Options, option
from dnakit.util.ngrams import BackoffModel
from dnakit.util.optional import import_peer


@dataclass(frozen=True, kw_only=True)
class SphinxOptions(Options):
    """What a system's `decode:` takes for PocketSphinx."""

    lm: str = option("", "ARPA model, up to trigrams; by default PocketSphinx's own, for general English")
    lexicon: str = option("", "Pronunciations of the words that the bundled dictionary lacks")
    remove_noise: bool = option(True, "PocketSphinx's own noise removal, which its bundled model has on")


class Sphinx:
    """Stock PocketSphinx: its bundled model, dictionary and search settings, with our language model or its own."""

    RATE = 16000

    def __init__(self, options: SphinxOptions | None = None) -> None:
        options = self._options = options or SphinxOptions()
        pocketsphinx = import_peer("pocketsphinx", "pocketsphinx")
        self._spelling: dict[str, str] = {}
        self._decoder = (
            self._with_our_words(pocketsphinx, options) if options.lm else pocketsphinx.Decoder(loglevel="FATAL")
        )
        # The model's feat.params switches remove_noise on, over the constructor's arguments.
        self._decoder.config["remove_noise"] = options.remove_noise
        self.start_speaker()

    def _with_our_words(self, pocketsphinx: ModuleType, options: SphinxOptions) -> Any:
        model = read_arpa(options.lm)
        self._spelling = {word.lower(): word for word in model.vocabulary}
        known = {word.lower(): v for word, v in read_lexicon(options.lexicon).items()} if options.lexicon else {}
        bundled = read_lexicon(Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")))
        model_phones = {phone for ways in bundled.values() for phones in ways for phone in phones} | {"SIL"}
        for word in sorted(known.keys() & self._spelling.keys() - bundled.keys()):
            # The model has no marks of stress, and PocketSphinx would drop the word without a sound.
            known[word] = [[phone.upper().rstrip("012") for phone in phones] for phones in known[word]]
            unknown = sorted({phone for phones in known[word] for phone in phones} - model_phones)
            if unknown:
                spelling = self._spelling[word]
                raise DnakitError(
                    f"{options.lexicon}: '{spelling}' has the phone {unknown[0]}, which PocketSphinx lacks"
                )
        known |= bundled
        missing = sorted(self._spelling.keys() - known.keys())
        if missing:
            raise DnakitError(f"{options.lm}: no pronunciation for '{self._spelling[missing[0]]}'")
        lowered = BackoffModel(*({tuple(map(str.lower, n)): weight for n, weight in part.items()} for part in model))
        entries = [
            f"{word}{f'({number})' if number > 1 else ''} {' '.join(phones)}\n"
            for word in sorted(self._spelling)
            for number, phones in enumerate(known[word], 1)
        ]
        with tempfile.TemporaryDirectory() as folder:
            write_arpa(Path(folder, "lm"), lowered)
            Path(folder, "dict").write_text("".join(entries), "utf-8")
            return pocketsphinx.Decoder(lm=f"{folder}/lm", dict=f"{folder}/dict", loglevel="FATAL")

    def identity(self) -> str:
        config = self._decoder.config
        return " ".join([repr(self._options), *(files_digest(config[part] or "") for part in ("hmm", "lm", "dict"))])

    def transcribe(self, samples: np.ndarray) -> str:
        """An utterance on its own, at 16 kHz."""
        self.start_speaker()
        return " ".join(self.recognise(samples))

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
        return [self._spelling.get(word, word) for word in hypothesis.hypstr.split()] if hypothesis else []
