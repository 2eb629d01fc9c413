"""Moonshine base, an end-to-end English recogniser that was trained on noisy speech (Useful Sensors, MIT licence)."""

import math
from typing import Any

import numpy as np

from dnakit.api import find_speech
from dnakit.asr.recognisers.identity import files_digest
from dnakit.asr.recognisers.moonshine_files import load_parts, model_folder
from dnakit.asr.recognisers.pieces import RATE, model_inputs
from dnakit.features.options import FULL_SCALE
from dnakit.version import __version__

_START = 1
_END = 2
# Its authors' limit. Without one, the decoder can repeat itself for ever.
_TOKENS_A_SECOND = 6.5
_EMPTY_CACHE = np.zeros((0, 8, 1, 52), np.float32)


class Moonshine:
    """Greedy decoding, by ONNX Runtime."""

    RATE = RATE

    def __init__(self) -> None:
        self._folder = model_folder()
        self._encoder, self._decoder, self._tokens = load_parts(self._folder)
        self._caches = [item.name for item in self._decoder.get_inputs() if item.name.startswith("past_key_values")]

    def identity(self) -> str:
        return f"moonshine {files_digest(self._folder)} {__version__}"

    def _greedy(self, samples: np.ndarray, has_speech: bool = False) -> bytes:
        def masks(network: Any) -> dict[str, np.ndarray]:
            """Some exports ask which samples are padding."""
            names = [item.name for item in network.get_inputs() if item.name.endswith("attention_mask")]
            return dict.fromkeys(names, np.ones((1, len(samples)), np.int64))

        [encoded] = self._encoder.run(None, {"input_values": samples[None], **masks(self._encoder)})
        audio = {"encoder_hidden_states": encoded, **masks(self._decoder)}
        caches = dict.fromkeys(self._caches, _EMPTY_CACHE)
        token = _START
        text = b""
        for step in range(math.ceil(_TOKENS_A_SECOND * len(samples) / self.RATE) + 3):
            inputs = {"input_ids": np.array([[token]]), "use_cache_branch": np.array([step > 0])}
            logits, *updated = self._decoder.run(None, inputs | audio | caches)
            if not step and has_speech:
                logits[0, -1, _END] = -np.inf
            token = int(logits[0, -1].argmax())
            if token == _END:
                break
            text += self._tokens[token] if token < len(self._tokens) else b""
            # The attention over the audio is worked out in the first step alone.
            caches |= {n: v for n, v in zip(self._caches, updated, strict=True) if not step or ".decoder." in n}
        return text

    def _text_of(self, samples: np.ndarray) -> bytes:
        """It often ends at once on a clip that begins with quiet. Then it is asked again, and must begin.

        Forced to, it also makes words of noise. So it is asked only where there is speech.
        """
        text = self._greedy(samples)
        if text.strip():
            return text
        spans = find_speech(samples * FULL_SCALE, RATE)
        return self._greedy(samples[int(spans[0][0] * RATE) :], has_speech=True) if spans else text

    def transcribe(self, samples: np.ndarray) -> str:
        """Samples at 16 kHz, on the int16 scale."""
        text = b" ".join(map(self._text_of, model_inputs(samples)))
        return " ".join(text.decode(errors="replace").replace("\u2581", " ").split())
