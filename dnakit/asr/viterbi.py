"""The one decoder: Viterbi beam search over a graph, given any scorer's state log-likelihoods."""

from typing import NamedTuple

import numpy as np

from dnakit.asr.graph import Graph, Network
from dnakit.kernels.jit import helper, kernel

_STAYED, _BEGAN = -1, -2


class Path(NamedTuple):
    words: list[str]
    states: np.ndarray  # (T,) HMM state of each frame
    score: float


@helper
def _reach_grammar_states(
    network: Network, tokens: np.ndarray, leave: np.ndarray, lm_scale: float, reached: np.ndarray, origins: np.ndarray
) -> None:
    for node in range(len(tokens)):
        target = network.exits[node]
        if target >= 0 and tokens[node] + leave[node] > reached[target]:
            reached[target], origins[target] = tokens[node] + leave[node], node
    for arc in range(len(network.empty_weights)):
        source, target = network.empty_arcs[arc, 0], network.empty_arcs[arc, 1]
        score = reached[source] + lm_scale * network.empty_weights[arc]
        if score > reached[target]:
            reached[target], origins[target] = score, origins[source]


@kernel
def search(
    network: Network,
    scores: np.ndarray,
    columns: np.ndarray,
    stay: np.ndarray,
    leave: np.ndarray,
    lm_scale: float,
    word_penalty: float,
    beam: float,
    back: np.ndarray,
    nodes: np.ndarray,
    entered: np.ndarray,
) -> float:
    """Fill `nodes` (T,) with the best path and `entered` (T,) with where it changes node; return its score."""
    num_frames, num_nodes = back.shape
    num_grammar_states = len(network.final_weights)
    tokens, updated = np.zeros(num_nodes), np.zeros(num_nodes)
    reached, origins = np.zeros(num_grammar_states), np.zeros(num_grammar_states, np.int64)
    for node in range(num_nodes):
        tokens[node] = -np.inf
    threshold = -np.inf
    for t in range(num_frames + 1):
        for g in range(num_grammar_states):
            reached[g], origins[g] = 0.0 if t == 0 and g == 0 else -np.inf, _BEGAN
        _reach_grammar_states(network, tokens, leave, lm_scale, reached, origins)
        if t == num_frames:
            break
        arriving = -np.inf
        for node in range(num_nodes):
            staying = tokens[node] + stay[node]
            updated[node], back[t, node] = max(arriving, staying), node - 1 if arriving > staying else _STAYED
            arriving = tokens[node] + leave[node] if network.exits[node] < 0 else -np.inf
        for g in range(num_grammar_states):
            if reached[g] > threshold:
                for arc in range(network.entry_starts[g], network.entry_starts[g + 1]):
                    weight, node = network.entry_weights[arc], network.entry_nodes[arc]
                    score = reached[g] + (lm_scale * weight - word_penalty if network.entry_is_word[arc] else weight)
                    if score > updated[node]:
                        updated[node], back[t, node] = score, origins[g]
        threshold = -np.inf
        for node in range(num_nodes):
            updated[node] += scores[t, columns[node]]
            threshold = max(threshold, updated[node] - beam)
        for node in range(num_nodes):
            tokens[node] = updated[node] if updated[node] >= threshold else -np.inf

    best, node = -np.inf, 0
    for g in range(num_grammar_states):
        if network.final_weights[g] > -np.inf and reached[g] + lm_scale * network.final_weights[g] > best:
            best, node = reached[g] + lm_scale * network.final_weights[g], origins[g]
    if best > -np.inf:
        for t in range(num_frames - 1, -1, -1):
            nodes[t], entered[t] = node, back[t, node] != _STAYED
            node = back[t, node] if entered[t] else node
    return best


def best_path(
    graph: Graph,
    scores: np.ndarray,
    stay: np.ndarray,
    lm_scale: float = 1.0,
    word_penalty: float = 0.0,
    beam: float = np.inf,
    columns: np.ndarray | None = None,
) -> Path | None:
    """Decode scores (T, S), given each state's probability of staying. None if no path fits the frames.

    If only some states were scored, `columns` gives each graph node's column.
    """
    network, length = graph.network, len(scores)
    stays = stay[network.states]
    back = np.empty((length, len(stays)), np.int32)
    nodes, entered = np.zeros(length, np.int64), np.zeros(length, bool)
    score = search(
        network, np.ascontiguousarray(scores, np.float32), network.states if columns is None else columns,
        np.log(stays), np.log1p(-stays), float(lm_scale), float(word_penalty), float(beam), back, nodes, entered,
    )  # fmt: skip
    if score == -np.inf:
        # The beam may have pruned every path that ends properly.
        return None if beam == np.inf else best_path(graph, scores, stay, lm_scale, word_penalty, np.inf, columns)
    words = [graph.word_at[node] for node in nodes[entered].tolist() if node in graph.word_at]
    return Path(words, network.states[nodes], score)
