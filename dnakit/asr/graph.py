"""The search graph: a grammar whose words are spelled out as chains of HMM states."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.asr.grammar import Grammar
from dnakit.asr.lexicon import Lexicon

_SILENCE_WEIGHT = math.log(0.5)


class Network(NamedTuple):
    """N emitting nodes in chains, joined by G grammar states that emit nothing."""

    states: np.ndarray  # (N,) each node's HMM state
    exits: np.ndarray  # (N,) the grammar state after a chain's last node; -1 inside a chain
    entry_starts: np.ndarray  # (G + 1,) where each grammar state's arcs start in the next three
    entry_nodes: np.ndarray  # (A,) first node of a chain
    entry_weights: np.ndarray  # (A,)
    entry_is_word: np.ndarray  # (A,) false for silence
    empty_arcs: np.ndarray  # (E, 2) source and target grammar states, sorted
    empty_weights: np.ndarray  # (E,)
    final_weights: np.ndarray  # (G,)


@dataclass(frozen=True)
class Graph:
    network: Network
    word_at: dict[int, str]  # by first node


def build_graph(grammar: Grammar, lexicon: Lexicon) -> Graph:
    """Silence may occur, any number of times, at every grammar state."""
    states: list[int] = []
    exits: list[int] = []
    word_at: dict[int, str] = {}

    def add_chain(sequence: list[int], target: int) -> int:
        states.extend(sequence)
        exits.extend([-1] * (len(sequence) - 1) + [target])
        return len(states) - len(sequence)

    num_states = len(grammar.final_weights)
    entries = [(g, add_chain(lexicon.silence, g), _SILENCE_WEIGHT, False) for g in range(num_states)]
    chains: dict[tuple[str, int], list[int]] = {}
    for source, target, word, weight in grammar.word_arcs:
        if (word, target) not in chains:
            chains[word, target] = [add_chain(sequence, target) for sequence in lexicon.state_sequences(word)]
            word_at.update(dict.fromkeys(chains[word, target], word))
        entries += [(source, node, weight, True) for node in chains[word, target]]
    sources, nodes, weights, is_word = map(np.array, zip(*sorted(entries), strict=True))
    empty = np.array(sorted(grammar.empty_arcs)).reshape(-1, 3)
    network = Network(
        np.array(states),
        np.array(exits),
        np.searchsorted(sources, np.arange(num_states + 1)),
        nodes,
        weights,
        is_word,
        empty[:, :2].astype(np.int64),
        empty[:, 2].copy(),
        np.array(grammar.final_weights),
    )
    return Graph(network, word_at)


def state_transitions(graph: Graph, stay: np.ndarray) -> np.ndarray:
    """The graph as one (S, S) matrix over HMM states, given each state's probability of staying."""
    network, size = graph.network, len(stay)
    entering = np.zeros((len(network.final_weights), size))
    sources = np.repeat(np.arange(len(entering)), np.diff(network.entry_starts))
    np.add.at(entering, (sources, network.states[network.entry_nodes]), np.exp(network.entry_weights))
    for (source, target), weight in zip(network.empty_arcs[::-1], network.empty_weights[::-1], strict=True):
        entering[source] += np.exp(weight) * entering[target]
    entering /= entering.sum(axis=1, keepdims=True)
    leaving, last = np.zeros((size, size)), network.exits >= 0
    np.add.at(leaving, network.states[last], entering[network.exits[last]])
    np.add.at(leaving, (network.states[~last], network.states[np.flatnonzero(~last) + 1]), 1)
    leaving /= np.maximum(leaving.sum(axis=1, keepdims=True), 1e-30)
    return np.diag(stay) + (1 - stay)[:, None] * leaving
