"""Whisper, wav2vec 2.0 and the other recognisers that Hugging Face's transformers can run."""

import os
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.asr.recognisers.identity import files_digest
from dnakit.asr.recognisers.pieces import RATE, model_inputs
from dnakit.asr.recognisers.whisper_beams import share_audio_between_beams
from dnakit.errors import DnakitError, first_line
from dnakit.util.optional import import_peer
from dnakit.version import __version__

# Whisper can repeat a phrase to the end of its window. Its paper's remedy is to sample such a piece again, ever more
# freely. Its test, that the text compresses well, also catches lists of digits and plain Hindi, so ours is narrower:
# the text ends in a repeated phrase, and has more tokens than anyone says in that time, or than the window holds.
# A text that reaches the limit of tokens is a loop too, however it ends.
_TEMPERATURES = (0.2, 0.4, 0.6, 0.8, 1.0)
_REPEATED_AT_THE_END = re.compile(r"(.{1,200}?)\1{3,}", re.DOTALL)  # matched backwards
_CUT_OFF_CHARACTERS = 4
_LOOP_TOKENS_A_SECOND = 8
_LOOP_TOKENS = (16, 420)
# More than anyone says, so this only ends a loop early. Other scripts can take many tokens for a letter.
_ENGLISH_TOKENS_A_SECOND = 10
_SPARE_TOKENS = 20
_WINDOW_TOKENS = 444  # Whisper's 448, less its prompt
_NEARLY = 3  # tokens, by which a text may shrink when it is encoded again
_CAUSE_CHARACTERS = 200  # its errors may list every model or language


def _cached_revision(name: str) -> str:
    """The commit that loading this model has just left in the hub's cache, as snapshots/COMMIT/config.json."""
    config = import_peer("huggingface_hub", "hf").try_to_load_from_cache(name, "config.json")
    return Path(config).parent.name if isinstance(config, str) else ""


class HuggingFaceModel:
    """`name` is the model's name on the hub, or a folder. With no `language`, Whisper guesses one for each file."""

    def __init__(self, name: str, language: str = "") -> None:
        if not name:
            raise DnakitError("--recogniser: 'hf:' needs a model's name or folder, as in hf:openai/whisper-base")
        os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
        transformers = import_peer("transformers", "hf")
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            self._pipeline = transformers.pipeline("automatic-speech-recognition", name, trust_remote_code=False)
        except Exception as error:  # the hub, the tokenisers and PyTorch each have their own kinds
            cause = first_line(error)[:_CAUSE_CHARACTERS]
            raise DnakitError(f"{name}: cannot load it as a speech recogniser: {cause}") from None
        rate = self._pipeline.feature_extractor.sampling_rate
        if rate != RATE:
            raise DnakitError(f"{name}: takes {rate} Hz, not {RATE}; call it through a command with {{scp}}")
        self._name = name
        self._revision = files_digest(name) or _cached_revision(name)
        self._torch = import_peer("torch", "hf")
        self._generation: dict[str, Any] = {}
        if self._pipeline.model.device.type == "cpu":
            self._pipeline.model.float()  # most processors only emulate 16-bit floats
        self._is_whisper = self._pipeline.model.config.model_type == "whisper"
        if self._is_whisper:
            share_audio_between_beams(self._pipeline.model, self._torch)
        if language:
            if not getattr(getattr(self._pipeline.model, "generation_config", None), "is_multilingual", False):
                raise DnakitError(f"{name}: has no choice of language; leave out --language")
            self._generation |= {"language": language, "task": "transcribe"}

    def identity(self) -> str:
        """The folder's files or, on the hub, the revision that was loaded."""
        return f"hf:{self._name} {self._revision} {self._generation} {__version__}" if self._revision else ""

    def _most_tokens(self, seconds: float) -> int:
        is_english = self._generation.get("language") == "en"
        return int(_ENGLISH_TOKENS_A_SECOND * seconds) + _SPARE_TOKENS if is_english else _WINDOW_TOKENS

    def _decode(self, piece: np.ndarray, **sampling: Any) -> str:
        generation = self._generation | sampling
        if generation.get("language") == "en":
            generation["max_new_tokens"] = self._most_tokens(len(piece) / RATE)
        arguments = {"generate_kwargs": generation} if generation else {}
        # The same audio gives the same text, and the caller's random numbers are left alone.
        with self._torch.random.fork_rng():
            self._torch.manual_seed(0)
            return self._pipeline(piece, **arguments)["text"]

    def _is_loop(self, text: str, seconds: float) -> bool:
        if not self._is_whisper:
            return False
        tokens = len(self._pipeline.tokenizer.encode(text, add_special_tokens=False))
        if tokens >= self._most_tokens(seconds) - _NEARLY:
            return True
        is_long = tokens > np.clip(_LOOP_TOKENS_A_SECOND * seconds, *_LOOP_TOKENS)
        return bool(is_long and _REPEATED_AT_THE_END.match(text[-_CUT_OFF_CHARACTERS::-1]))

    def _text_of(self, piece: np.ndarray) -> str:
        first = self._decode(piece)
        again = (self._decode(piece, temperature=temperature, num_beams=1) for temperature in _TEMPERATURES)
        return next((text for text in chain([first], again) if not self._is_loop(text, len(piece) / RATE)), first)

    def transcribe(self, samples: np.ndarray) -> str:
        """Samples at 16 kHz, on the int16 scale."""
        try:
            texts = [self._text_of(piece) for piece in model_inputs(samples)]
        except ValueError as error:  # such as a language that it does not know
            raise DnakitError(f"{self._name}: {first_line(error)[:_CAUSE_CHARACTERS]}") from None
        return " ".join(" ".join(texts).split())
