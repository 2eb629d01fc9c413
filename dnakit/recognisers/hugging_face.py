"""Whisper, wav2vec 2.0 and the other recognisers that Hugging Face's transformers can run."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.errors import DnakitError
from dnakit.optional import import_peer
from dnakit.recognisers.identity import files_digest
from dnakit.recognisers.pieces import RATE, model_inputs
from dnakit.recognisers.whisper_beams import share_audio_between_beams

# Whisper can repeat a phrase to the end of its window. Its paper's remedy is to sample such a piece again, ever more
# freely. The threshold is the one that transformers gives for tokens.
_AGAINST_LOOPS = {"temperature": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0), "compression_ratio_threshold": 1.35}
# More than anyone says, so this only ends a loop early. Other scripts can take many tokens for a letter.
_ENGLISH_TOKENS_A_SECOND = 10
_SPARE_TOKENS = 20


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__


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
            raise DnakitError(f"{name}: cannot load it as a speech recogniser: {_first_line(error)}") from None
        rate = self._pipeline.feature_extractor.sampling_rate
        if rate != RATE:
            raise DnakitError(f"{name}: takes {rate} Hz, not {RATE}; call it through a command with {{scp}}")
        self._name = name
        self._revision = files_digest(name) or _cached_revision(name)
        self._torch = import_peer("torch", "hf")
        self._generation: dict[str, Any] = {}
        if self._pipeline.model.config.model_type == "whisper":
            self._generation |= _AGAINST_LOOPS
            share_audio_between_beams(self._pipeline.model, self._torch)
        if language:
            if not getattr(getattr(self._pipeline.model, "generation_config", None), "is_multilingual", False):
                raise DnakitError(f"{name}: has no choice of language; leave out --language")
            self._generation |= {"language": language, "task": "transcribe"}

    def identity(self) -> str:
        """The folder's files or, on the hub, the revision that was loaded."""
        return f"hf:{self._name} {self._revision} {self._generation}" if self._revision else ""

    def _text_of(self, piece: np.ndarray) -> str:
        generation = dict(self._generation)
        if generation.get("language") == "en":
            generation["max_new_tokens"] = _ENGLISH_TOKENS_A_SECOND * len(piece) // RATE + _SPARE_TOKENS
        arguments = {"generate_kwargs": generation} if generation else {}
        # The same audio gives the same text, and the caller's random numbers are left alone.
        with self._torch.random.fork_rng():
            self._torch.manual_seed(0)
            return self._pipeline(piece, **arguments)["text"]

    def transcribe(self, samples: np.ndarray) -> str:
        """Samples at 16 kHz, on the int16 scale."""
        try:
            texts = [self._text_of(piece) for piece in model_inputs(samples)]
        except ValueError as error:  # such as a language that it does not know
            raise DnakitError(f"{self._name}: {_first_line(error)}") from None
        return " ".join(" ".join(texts).split())
