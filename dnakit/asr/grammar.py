"""Word-level acceptors: a transcript, a word loop, or a back-off language model."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.io.arpa import END, START, BackoffModel

_DISCOUNT = 0.7


class Grammar(NamedTuple):
    """State 0 is the start. Weights are natural-log probabilities. Empty arcs must lead to a higher state."""

    final_weights: list[float]
    word_arcs: list[tuple[int, int, str, float]]
    empty_arcs: list[tuple[int, int, float]]


def transcript_grammar(words: Sequence[str]) -> Grammar:
    return Grammar([-math.inf] * len(words) + [0.0], [(i, i + 1, word, 0.0) for i, word in enumerate(words)], [])


def word_loop(words: Iterable[str]) -> Grammar:
    vocabulary = sorted(words)
    return Grammar([0.0], [(0, 0, word, -math.log(len(vocabulary))) for word in vocabulary], [])


def backoff_grammar(model: BackoffModel, known_words: Iterable[str]) -> Grammar:
    """One state for each word, and one to back off to. Words without a pronunciation are left out."""
    words = sorted((model.unigrams.keys() & known_words) - {START, END})
    if not words:
        raise DnakitError("none of the language model's words is in the lexicon")
    end = model.unigrams.get(END, 0.0)
    if not model.bigrams:
        return Grammar([end], [(0, 0, word, model.unigrams[word]) for word in words], [])
    states = {word: state for state, word in enumerate([START, *words])}
    backoff = len(states)
    arcs = [(backoff, states[word], word, model.unigrams[word]) for word in words]
    arcs += [
        (states[previous], states[word], word, weight)
        for (previous, word), weight in model.bigrams.items()
        if previous in states and word in states and word != START
    ]
    finals = [model.bigrams.get((word, END), -math.inf) for word in states]
    return Grammar([*finals, end], arcs, [(s, backoff, model.backoffs.get(word, 0.0)) for word, s in states.items()])


def estimate_language_model(sentences: Iterable[Sequence[str]], order: int) -> BackoffModel:
    """A unigram, or a bigram interpolated with it by absolute discounting."""
    pairs = Counter(pair for words in sentences for pair in zip([START, *words], [*words, END], strict=True))
    counts, histories, followers = Counter[str](), Counter[str](), Counter[str]()
    for (previous, word), count in pairs.items():
        counts[word] += count
        histories[previous] += count
        followers[previous] += 1
    unigrams = {word: count / counts.total() for word, count in counts.items()}
    model = BackoffModel({START: -99 * math.log(10), **{w: math.log(p) for w, p in unigrams.items()}}, {}, {})
    if order == 2:
        spare = {word: _DISCOUNT * followers[word] / histories[word] for word in histories}
        model.backoffs.update({word: math.log(mass) for word, mass in spare.items()})
        for (previous, word), count in pairs.items():
            probability = (count - _DISCOUNT) / histories[previous] + spare[previous] * unigrams[word]
            model.bigrams[previous, word] = math.log(probability)
    return model
