"""Word-level acceptors: a transcript, a word loop, or a back-off language model."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.util.ngrams import END, START, BackoffModel, Ngram

_DISCOUNT = 0.7
_UNSEEN_COUNT = 0.5


class Grammar(NamedTuple):
    """State 0 is the start. Weights are natural logs. A state has at most one empty arc, to a higher one."""

    final_weights: list[float]
    word_arcs: list[tuple[int, int, str, float]]
    empty_arcs: list[tuple[int, int, float]]


def transcript_grammar(words: Sequence[str]) -> Grammar:
    return Grammar([-math.inf] * len(words) + [0.0], [(i, i + 1, word, 0.0) for i, word in enumerate(words)], [])


def word_loop(words: Iterable[str]) -> Grammar:
    vocabulary = sorted(words)
    return Grammar([0.0], [(0, 0, word, -math.log(len(vocabulary))) for word in vocabulary], [])


def _can_be_said(ngram: Ngram, words: set[str]) -> bool:
    *history, last = ngram
    if history[:1] == [START]:
        del history[0]
    return (last in words or last == END) and words.issuperset(history)


def backoff_grammar(model: BackoffModel, known_words: Iterable[str]) -> Grammar:
    """One state for each history, and one to back off to. Words without a pronunciation are left out."""
    words = sorted((model.vocabulary & set(known_words)) - {START, END})
    if not words:
        raise DnakitError("none of the language model's words is in the lexicon")
    if model.order == 1:
        return Grammar([model.weights.get((END,), 0.0)], [(0, 0, w, model.weights[w,]) for w in words], [])
    sayable = set(words)
    ngrams = {ngram: weight for ngram, weight in model.weights.items() if _can_be_said(ngram, sayable)}
    pairs = {ngram[:2] for ngram in ngrams if len(ngram) == 3}
    pairs |= {ngram for ngram in ngrams if len(ngram) == 2 and ngram[1] != END and model.backoffs.get(ngram)}
    histories: list[Ngram] = [(START,), *sorted(pairs), *((word,) for word in words), ()]
    states = {history: state for state, history in enumerate(histories)}
    arcs = [
        (states[ngram[:-1]], states.get(ngram[-2:], states[ngram[-1:]]), ngram[-1], weight)
        for ngram, weight in ngrams.items()
        if ngram[-1] != END
    ]
    finals = [ngrams.get((*history, END), -math.inf if history else 0.0) for history in histories]
    return Grammar(finals, arcs, [(states[h], states[h[1:]], model.backoffs.get(h, 0.0)) for h in histories[:-1]])


def estimate_language_model(
    sentences: Iterable[Sequence[str]], order: int, vocabulary: Collection[str] | None = None
) -> BackoffModel:
    """Each order is interpolated with the one below by absolute discounting.

    A `vocabulary` closes the model over those words: n-grams with others are dropped, and unseen words get a share.
    """
    counts = [Counter[Ngram]() for _ in range(order)]
    allowed = None if vocabulary is None else {*vocabulary, START, END}
    for words in sentences:
        text = (START, *words, END)
        for size, table in enumerate(counts, 1):
            ngrams = (text[end - size : end] for end in range(max(size, 2), len(text) + 1))
            table.update(ngram for ngram in ngrams if allowed is None or allowed.issuperset(ngram))
    unigrams = {(word,): _UNSEEN_COUNT for word in vocabulary or ()} | counts[0]
    mass = sum(unigrams.values())
    probabilities = {(START,): 1e-99, **{ngram: count / mass for ngram, count in unigrams.items()}}
    spare: dict[Ngram, float] = {}
    for table in counts[1:]:
        totals = Counter[Ngram]()
        followers = Counter(ngram[:-1] for ngram in table)
        for ngram, count in table.items():
            totals[ngram[:-1]] += count
        spare |= {history: _DISCOUNT * followers[history] / total for history, total in totals.items()}
        for ngram, count in table.items():
            history = ngram[:-1]
            probabilities[ngram] = (count - _DISCOUNT) / totals[history] + spare[history] * probabilities[ngram[1:]]
    return BackoffModel(*({ngram: math.log(p) for ngram, p in table.items()} for table in (probabilities, spare)))
