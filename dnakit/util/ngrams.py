"""A back-off language model, as ARPA files hold it and the decoder's graph is built from it."""

from typing import NamedTuple

START = "<s>"
END = "</s>"
Ngram = tuple[str, ...]


class BackoffModel(NamedTuple):
    """Natural-log probabilities of n-grams, and back-off weights of histories."""

    weights: dict[Ngram, float]
    backoffs: dict[Ngram, float]

    @property
    def order(self) -> int:
        return max(map(len, self.weights), default=1)

    @property
    def vocabulary(self) -> set[str]:
        return {ngram[0] for ngram in self.weights if len(ngram) == 1} - {START, END}
