"""How unlike two sounds are to a recogniser. The bands' own error weighs a lost consonant and a click alike."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dnakit.denoise.refiner.inputs import CENTRES, EMPHASIS, NUM_BANDS
from dnakit.errors import DnakitError, first_line
from dnakit.util.optional import import_peer

_LEVEL = 2.0  # Whisper's power in a band where ours is 1: speech at about -26 dBFS
_QUIET_ROOM = 3e-5  # of the caller's mean band power
_FRAMES_A_POSITION = 2


def _to_mel(filters: np.ndarray) -> np.ndarray:
    """(NUM_BANDS, Mel bands), from Whisper's filters over its bins up to 8 kHz."""
    hertz = np.linspace(0, 8000, len(filters))
    to_bins = np.stack([np.interp(hertz, CENTRES, band) for band in np.eye(NUM_BANDS)])
    return _LEVEL * np.exp(-EMPHASIS)[:, None] * to_bins @ filters


class Listener(nn.Module):
    """A Whisper's encoder, frozen, for so many frames. `name` is the model's name on the hub, or a folder."""

    def __init__(self, name: str, frames: int) -> None:
        super().__init__()
        transformers = import_peer("transformers", "hf")
        transformers.logging.disable_progress_bar()
        try:
            encoder = transformers.WhisperModel.from_pretrained(name, dtype=torch.float32).encoder
        except (OSError, ValueError) as error:
            raise DnakitError(f"{name}: cannot load it as a Whisper: {first_line(error)}") from None
        positions = encoder.config.max_source_positions = frames // _FRAMES_A_POSITION
        encoder.embed_positions = nn.Embedding.from_pretrained(encoder.embed_positions.weight[:positions])
        self._encoder = encoder.eval().requires_grad_(False)
        filters = transformers.WhisperFeatureExtractor(feature_size=encoder.config.num_mel_bins).mel_filters
        self._mel = nn.Buffer(torch.tensor(_to_mel(filters), dtype=torch.float32))

    def features(self, powers: Tensor) -> Tensor:
        """Whisper's own (N, Mel bands, T), from band powers (N, T, NUM_BANDS) in which the caller's mean is 1."""
        return (torch.log10((powers + _QUIET_ROOM) @ self._mel).transpose(1, 2) + 4) / 4

    def forward(self, powers: Tensor) -> Tensor:
        features = self.features(powers)
        with torch.autocast("cuda", torch.bfloat16, enabled=powers.is_cuda):
            return self._encoder(features).last_hidden_state.float()

    def mismatch(self, powers: Tensor, heard: Tensor) -> Tensor:
        """From what it `heard` in the target. A few positions hold huge values, which a square would chase."""
        return functional.smooth_l1_loss(self(powers), heard, beta=0.5)
