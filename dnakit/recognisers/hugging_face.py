"""Whisper, wav2vec 2.0 and the other recognisers that Hugging Face's transformers can run."""

import numpy as np

from dnakit.errors import DnakitError
from dnakit.optional import import_peer
from dnakit.recognisers.pieces import RATE, model_inputs


class HuggingFaceModel:
    def __init__(self, name: str) -> None:
        """`name` is the model's name on the hub, or a folder."""
        if not name:
            raise DnakitError("--recogniser: 'hf:' needs a model's name or folder, as in hf:openai/whisper-base")
        transformers = import_peer("transformers", "hf")
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            self._pipeline = transformers.pipeline("automatic-speech-recognition", name, trust_remote_code=False)
        except Exception as error:  # the hub, the tokenisers and PyTorch each have their own kinds
            cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise DnakitError(f"{name}: cannot load it as a speech recogniser: {cause}") from None
        if (rate := self._pipeline.feature_extractor.sampling_rate) != RATE:
            raise DnakitError(f"{name}: takes {rate} Hz, not {RATE}; call it through a command with {{scp}}")

    def transcribe(self, samples: np.ndarray) -> str:
        """Samples at 16 kHz, on the int16 scale."""
        return " ".join(word for piece in model_inputs(samples) for word in self._pipeline(piece)["text"].split())
