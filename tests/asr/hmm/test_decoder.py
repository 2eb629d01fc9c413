import tracemalloc
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from dnakit.asr.hmm import graph as graphs
from dnakit.asr.hmm import tokens, viterbi
from dnakit.asr.hmm.grammar import backoff_grammar, estimate_language_model, word_loop
from dnakit.asr.hmm.graph import build_graph, state_transitions
from dnakit.asr.hmm.lexicon import Lexicon
from dnakit.asr.hmm.viterbi import best_path
from dnakit.io.arpa import read_arpa, write_arpa


def probability(model, history, word):
    if (*history, word) in model.weights:
        return model.weights[(*history, word)]
    return model.backoffs.get(history, 0) + probability(model, history[1:], word)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_viterbi_against_brute_force(order):
    generator, lexicon = np.random.default_rng(order), Lexicon({"a": [["x"]], "b": [["y", "x"], ["z"]]}, 1, 1)
    model = estimate_language_model([["a", "b"], ["b"], ["a", "b", "b"]], order) if order else None
    grammar = backoff_grammar(model, "ab") if order else word_loop("ab")
    scores, stay, scale, penalty = generator.normal(0, 3, (6, 4)).astype("f4"), generator.uniform(0.2, 0.8, 4), 2, 0.5

    def language(history, word):
        """As in any graph of a back-off model, a path may back off where it need not, and then forgets more."""
        if not order:
            yield (0 if word == "</s>" else np.log(0.5)), ()
            return
        if (ngram := (*history, word)) in model.weights:
            yield model.weights[ngram], ngram[max(len(ngram) - order + 1, 0) :]
        for weight, kept in language(history[1:], word) if history else []:
            yield model.backoffs.get(history, 0) + weight, kept

    def paths(t, history):
        if t == len(scores):
            yield from ((scale * weight, []) for weight, _ in language(history, "</s>"))
        chains = [(None, [0])] + [(word, lexicon.states[span]) for word in "ab" for span in lexicon.spans(word)]
        for word, states in chains:
            for durations in product(range(1, len(scores) - t + 1), repeat=len(states)):
                if (end := t + sum(durations)) <= len(scores):
                    own = scores[range(t, end), np.repeat(states, durations)].sum()
                    own += np.log(stay[states]) @ (np.array(durations) - 1) + np.log1p(-stay[states]).sum()
                    ways = [(scale * w - penalty, h) for w, h in language(history, word)] if word else []
                    for weight, kept in ways or [(np.log(0.5), history)]:
                        rest, words = max(paths(end, kept))
                        yield own + weight + rest, [word] * bool(word) + words

    graph = build_graph(grammar, lexicon)
    path, (score, words) = best_path(graph, scores, stay, scale, penalty), max(paths(0, ("<s>",)[: order > 1]))
    assert (path.score, path.words) == (pytest.approx(score, abs=1e-4), words)
    assert best_path(graph, scores, stay, scale, penalty, beam=0.1).score <= path.score
    np.testing.assert_allclose(state_transitions(graph, stay).sum(axis=1), 1)


@pytest.mark.parametrize(("order", "vocabulary"), [(2, None), (3, None), (3, ["a", "b", "new"])])
def test_language_models_sum_to_one_and_round_trip(here, order, vocabulary):
    write_arpa("lm", estimate_language_model([["a", "b"], ["b"], ["c", "a", "a"], []], order, vocabulary))
    model = read_arpa("lm")
    assert (model.order, model.vocabulary) == (order, set(vocabulary or "abc"))
    for history in product(["<s>", *model.vocabulary], repeat=order - 1):
        weights = [probability(model, history, word) for word in (*model.vocabulary, "</s>")]
        assert logsumexp(weights) == pytest.approx(0, abs=1e-4)


@pytest.fixture(scope="module")
def large():
    generator = np.random.default_rng(0)
    spellings = {f"w{i}": [list(map(str, generator.integers(12, size=generator.integers(1, 7))))] for i in range(2000)}
    sentences = [[f"w{int(i) % 2000}" for i in generator.zipf(1.3, 8)] for _ in range(800)]
    lexicon = Lexicon(spellings, 3, 3)
    return backoff_grammar(estimate_language_model(sentences, 3, spellings), spellings), lexicon


def spoken(lexicon, words):
    states = np.concatenate([lexicon.states[lexicon.spans(word)[0]] for word in words]).repeat(3)
    noise = np.random.default_rng(1).normal(size=(len(states), lexicon.num_states))
    return (noise + 5 * np.eye(lexicon.num_states)[states]).astype("f4"), np.full(lexicon.num_states, 0.6)


def test_shared_prefixes_and_collecting_records_change_no_result(large, monkeypatch):
    scores, stay = spoken(large[1], ["w1", "w1700", "w2", "w900", "w31"])
    shared = build_graph(*large)
    monkeypatch.setattr(graphs, "_SHARE_ABOVE", 10**9)
    linear = build_graph(*large)
    assert np.diff(shared.network.entry_starts).max() < np.diff(linear.network.entry_starts).max() / 10
    monkeypatch.setattr(viterbi, "_LEAST_RECORDS", 10**7)
    expected = best_path(linear, scores, stay, 2, 1)
    monkeypatch.setattr(viterbi, "_LEAST_RECORDS", 0)
    for pruning in ({}, {"beam": 60, "max_active": 500}):
        path = best_path(shared, scores, stay, 2, 1, **pruning)
        assert (path.score, path.words) == (pytest.approx(expected.score), expected.words)
        np.testing.assert_array_equal(path.states, expected.states)


def literal_beam_search(network, scores, stay, scale, penalty, beam, max_active):
    """Every move is made before any is pruned. Returns the last frame's score of each active node."""
    active = {}
    for t, frame in enumerate(scores.astype(float)):
        moves = []
        arrivals = [(0, 0.0)] if t == 0 else []
        for node, score in active.items():
            moves.append((node, score + np.log(stay[network.states[node]])))
            onward = score + np.log1p(-stay[network.states[node]])
            if network.exits[node] < 0:
                moves.append((node + 1, onward))
            else:
                arrivals.append((network.exits[node], onward))
        for junction, score in arrivals:
            for arc in range(*network.entry_starts[junction : junction + 2]):
                weight, kind = network.entry_weights[arc], network.entry_kinds[arc]
                weight = weight if kind == graphs.SILENCE else scale * weight - penalty * (kind == graphs.WORD)
                moves.append((network.entry_nodes[arc], score + weight))
            if network.backoffs[junction] >= 0:
                arrivals.append((network.backoffs[junction], score + scale * network.backoff_weights[junction]))
        offers = {}
        for node, score in moves:
            offers[node] = max(offers.get(node, -np.inf), score + frame[network.states[node]])
        ranked = sorted(filter(np.isfinite, offers.values()), reverse=True)
        width = beam
        if 0 < max_active < len(ranked):
            bins = (ranked[0] - ranked[max_active - 1]) // (beam / 256) + 1
            width = min(beam, bins * beam / 256)
        active = {node: score for node, score in offers.items() if score >= ranked[0] - width}
    return active


@pytest.mark.parametrize(("beam", "max_active"), [(15, 0), (25, 100), (200, 60), (2000, 20)])
def test_pruning_against_a_literal_beam_search(large, beam, max_active):
    network = build_graph(*large).network
    scores, stay = spoken(large[1], ["w1", "w1700", "w2"])
    scores[::5, ::7] = -np.inf
    for length in range(1, len(scores), len(scores) // 6):
        work = viterbi.search(network, scores[:length], stay, 2, 1, viterbi.Pruning(beam, max_active)).work
        count = work.counts[tokens.TOKENS]
        active = dict(zip(work.tokens[:count, tokens.NODE], work.scores[:count], strict=True))
        assert active == pytest.approx(literal_beam_search(network, scores[:length], stay, 2, 1, beam, max_active))


@pytest.mark.parametrize("value", [-np.inf, np.nan])
def test_no_path_where_a_frame_is_impossible(large, value):
    scores, stay = spoken(large[1], ["w1"])
    scores[2] = value
    assert best_path(build_graph(*large), scores, stay, beam=30, max_active=50) is None


def test_memory_does_not_grow_with_frames_times_nodes(large):
    graph, (scores, stay) = build_graph(*large), spoken(large[1], [f"w{i}" for i in range(300)])
    best_path(graph, scores[:50], stay, beam=40)
    tracemalloc.start()
    path = best_path(graph, scores, stay, beam=40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(path.words) > 250
    assert peak < len(scores) * len(graph.network.states) / 20
