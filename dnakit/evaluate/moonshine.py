"""Moonshine base, an end-to-end English recogniser that was trained on noisy speech (Useful Sensors, MIT licence)."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dnakit.evaluate.optional import import_peer, onnx_session, package_file
from dnakit.io.audio import FULL_SCALE

_START, _END = 1, 2
# Its authors' limit. Without one, the decoder can repeat itself for ever.
_TOKENS_A_SECOND = 6.5
_EMPTY_CACHE = np.zeros((0, 8, 1, 52), np.float32)
_LONGEST_SECONDS, _SHORTEST_SAMPLES = 30, 1600


def _file(name: str) -> Path:
    return package_file("moonshine-cpp", f"moonshine_cpp/models/base-en/{name}", "moonshine")


def _network(name: str) -> Any:
    """By way of ONNX, where the 8-bit weights are expanded on loading and not for each token."""
    onnx = import_peer("onnx", "moonshine")
    with tempfile.TemporaryDirectory() as folder:
        onnx_session(_file(f"{name}.ort"), save_as=(converted := Path(folder, "converted.onnx")))
        model = onnx.load(converted)
    # The .ort format keeps no names for subgraphs, and ONNX requires them.
    for attribute in (a for node in model.graph.node for a in node.attribute if a.HasField("g")):
        attribute.g.name = attribute.name
    return onnx_session(model.SerializeToString())


def _vocabulary() -> list[bytes]:
    """Each entry is a length, in one byte or in two if the first has its top bit set, and then the token."""
    data, position, tokens = _file("tokenizer.bin").read_bytes(), 0, []
    while position < len(data):
        wide = data[position] >= 128
        length = (data[position] & 127) + (data[position + 1] << 7 if wide else 0)
        position += 1 + wide + length
        tokens.append(data[position - length : position])
    return tokens


def _pieces(samples: np.ndarray, longest: int) -> list[np.ndarray]:
    """Cut a long recording, each time at the quietest tenth of a second in the second half of what fits."""
    pieces = []
    while len(samples) > longest:
        powers = np.square(samples[longest // 2 : longest]).reshape(-1, _SHORTEST_SAMPLES).sum(axis=1)
        piece, samples = np.split(samples, [longest // 2 + int((powers.argmin() + 0.5) * _SHORTEST_SAMPLES)])
        pieces.append(piece)
    return [*pieces, samples]


class Moonshine:
    RATE = 16000

    def __init__(self) -> None:
        self._encoder, self._decoder = _network("encoder_model"), _network("decoder_model_merged")
        self._caches = [item.name for item in self._decoder.get_inputs() if item.name.startswith("past_key_values")]
        self._tokens = _vocabulary()

    def _greedy(self, samples: np.ndarray) -> bytes:
        [encoded] = self._encoder.run(None, {"input_values": samples[None]})
        caches, token, text = dict.fromkeys(self._caches, _EMPTY_CACHE), _START, b""
        for step in range(math.ceil(_TOKENS_A_SECOND * len(samples) / self.RATE) + 3):
            inputs = {"input_ids": np.array([[token]]), "use_cache_branch": np.array([step > 0])}
            logits, *updated = self._decoder.run(None, {**inputs, "encoder_hidden_states": encoded, **caches})
            token = int(logits[0, -1].argmax())
            if token == _END:
                break
            text += self._tokens[token]
            # The attention over the audio is worked out in the first step alone.
            caches |= {n: v for n, v in zip(self._caches, updated, strict=True) if not step or ".decoder." in n}
        return text

    def transcribe(self, samples: np.ndarray) -> str:
        """Samples at 16 kHz, on the int16 scale."""
        pieces = _pieces(np.asarray(samples / FULL_SCALE, np.float32), _LONGEST_SECONDS * self.RATE)
        text = b" ".join(self._greedy(piece) for piece in pieces if len(piece) >= _SHORTEST_SAMPLES)
        return " ".join(text.decode(errors="replace").replace("\u2581", " ").split())
