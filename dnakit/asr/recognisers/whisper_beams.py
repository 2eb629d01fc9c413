"""Letting Whisper's beams share what they hear.

transformers keeps the keys and values of the audio once for each beam, and copies them all after every token. On a
processor that takes most of the time. We decode one piece at a time, so all beams hear the same audio.
"""

from functools import partial
from typing import Any


class SharedAudioAttention:
    """Stands in for the `forward` of one decoder layer's attention over the audio, and gives the same result."""

    def __init__(self, attention: Any, torch: Any) -> None:
        self._attention = attention
        self._attend = torch.nn.functional.scaled_dot_product_attention
        self._audio: Any = None
        self._keys: Any = None
        self._values: Any = None

    def _by_head(self, states: Any) -> Any:
        """From (beams, steps, width) to (1, heads, beams * steps, width / heads)."""
        return states.reshape(1, -1, self._attention.num_heads, self._attention.head_dim).transpose(1, 2).contiguous()

    def __call__(self, hidden_states: Any, key_value_states: Any, **_: Any) -> tuple[Any, None]:
        if key_value_states is not self._audio:
            self._audio = key_value_states
            self._keys = self._by_head(self._attention.k_proj(key_value_states[:1]))
            self._values = self._by_head(self._attention.v_proj(key_value_states[:1]))
        # Nothing of the audio is masked, so the queries of all beams can stand in one row.
        queries = self._by_head(self._attention.q_proj(hidden_states))
        heard = self._attend(queries, self._keys, self._values).transpose(1, 2)
        return self._attention.out_proj(heard.reshape(hidden_states.shape)), None


def _token_scores(weights: Any, states: Any) -> Any:
    """`states @ weights.T`. For a few beams, BLAS is twice as quick with the large matrix on the left."""
    scores = weights @ states.flatten(end_dim=-2).T
    return scores.T.reshape(*states.shape[:-1], -1).contiguous()


def share_audio_between_beams(whisper: Any, torch: Any) -> None:
    """From then on the model must be given one piece of audio at a time."""
    if whisper.generation_config.return_dict_in_generate:
        return  # such a model hands out each beam's keys and values, so it must keep them
    for layer in whisper.get_decoder().layers:
        layer.encoder_attn.forward = SharedAudioAttention(layer.encoder_attn, torch)
    vocabulary = whisper.get_output_embeddings()
    vocabulary.forward = partial(_token_scores, vocabulary.weight)
