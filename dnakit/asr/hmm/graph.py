"""The search graph: a grammar whose words are spelled out as chains of HMM states."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.asr.hmm.grammar import Grammar
from dnakit.asr.hmm.lexicon import Lexicon

SILENCE_WEIGHT = math.log(0.5)
# What an arc enters: silence, a word, or the rest of a word whose first states it shares with others.
SILENCE, WORD, BRANCH = range(3)
# From a grammar state with more arcs than this, words that start alike share their first states.
_SHARE_ABOVE = 100
_LEAST_SHARERS = 3


class FlatGraph(NamedTuple):
    """N emitting nodes in chains, joined by G junctions that emit nothing. The first are the grammar's states."""

    states: np.ndarray  # (N,) each node's HMM state
    exits: np.ndarray  # (N,) the junction after a chain's last node; -1 inside a chain
    entry_starts: np.ndarray  # (G + 1,) where each junction's arcs start in the next four
    entry_nodes: np.ndarray  # (A,)
    entry_states: np.ndarray  # (A,) those nodes' states
    entry_weights: np.ndarray  # (A,)
    entry_kinds: np.ndarray  # (A,)
    backoffs: np.ndarray  # (G,) the junction that each one's empty arc leads to, or -1
    backoff_weights: np.ndarray  # (G,)
    final_weights: np.ndarray  # (grammar states,)


@dataclass(frozen=True)
class Graph:
    network: FlatGraph
    positions: np.ndarray  # (N,) in the lexicon; for a shared node, in one of its words
    word_at: dict[int, str]  # by last node


class _Way(NamedTuple):
    """Into a chain: its next node, its last, and the weight that is still to pay."""

    node: int
    last: int
    weight: float


class _Builder:
    def __init__(self, lexicon: Lexicon, num_junctions: int) -> None:
        self.states = lexicon.states
        self.num_junctions = num_junctions
        self.positions: list[int] = []
        self.exits: list[int] = []
        self.arcs: list[tuple[int, int, float, int]] = []

    def add_chain(self, span: range, target: int) -> tuple[int, int]:
        self.positions += span
        self.exits += [-1] * (len(span) - 1) + [target]
        return len(self.exits) - len(span), len(self.exits) - 1

    def add_arcs(self, source: int, ways: Iterable[_Way], kind: int) -> None:
        self.arcs += [(source, way.node, way.weight, kind) for way in ways]

    def add_shared_arcs(self, source: int, ways: list[_Way], kind: int) -> None:
        """A tree over first states. A shared node costs its likeliest word's weight, and the rest is paid later."""
        groups: dict[int, list[_Way]] = {}
        for way in ways:
            # A word's last node says which word it is, and so is never shared.
            next_state = self.states[self.positions[way.node]] if way.node < way.last else -1
            groups.setdefault(next_state, []).append(way)
        for state, group in groups.items():
            if state < 0 or len(group) < _LEAST_SHARERS:
                self.add_arcs(source, group, kind)
                continue
            position = self.positions[group[0].node]
            junction = self.num_junctions
            best = max(way.weight for way in group)
            self.num_junctions = junction + 1
            self.add_arcs(source, [_Way(*self.add_chain(range(position, position + 1), junction), best)], kind)
            self.add_shared_arcs(junction, [_Way(w.node + 1, w.last, w.weight - best) for w in group], BRANCH)


def build_graph(grammar: Grammar, lexicon: Lexicon) -> Graph:
    """Silence may occur, any number of times, at every grammar state."""
    num_states = len(grammar.final_weights)
    builder = _Builder(lexicon, num_states)
    word_at: dict[int, str] = {}
    for state in range(num_states):
        builder.add_arcs(state, [_Way(*builder.add_chain(lexicon.silence, state), SILENCE_WEIGHT)], SILENCE)
    chains: dict[tuple[str, int], list[tuple[int, int]]] = {}
    leaving: dict[int, list[_Way]] = {}
    for source, target, word, weight in grammar.word_arcs:
        if (word, target) not in chains:
            chains[word, target] = [builder.add_chain(span, target) for span in lexicon.spans(word)]
            word_at |= {last: word for _, last in chains[word, target]}
        leaving.setdefault(source, []).extend(_Way(*ends, weight) for ends in chains[word, target])
    for source, ways in leaving.items():
        if len(ways) > _SHARE_ABOVE:
            builder.add_shared_arcs(source, ways, WORD)
        else:
            builder.add_arcs(source, ways, WORD)
    sources, nodes, weights, kinds = map(np.array, zip(*sorted(builder.arcs), strict=True))
    backoffs = np.full(builder.num_junctions, -1)
    backoff_weights = np.zeros(builder.num_junctions)
    for source, target, weight in grammar.empty_arcs:
        backoffs[source] = target
        backoff_weights[source] = weight
    positions = np.array(builder.positions)
    states = lexicon.states[positions].astype(np.int32)
    network = FlatGraph(
        states,
        np.array(builder.exits, np.int32),
        np.searchsorted(sources, np.arange(builder.num_junctions + 1)),
        nodes.astype(np.int32),
        states[nodes],
        weights,
        kinds.astype(np.int8),
        backoffs,
        backoff_weights,
        np.array(grammar.final_weights),
    )
    return Graph(network, positions, word_at)


def state_transitions(graph: Graph, stay: np.ndarray) -> np.ndarray:
    """The graph as one (S, S) matrix over HMM states, given each state's probability of staying."""
    network = graph.network
    size = len(stay)
    entering = np.zeros((len(network.backoffs), size))
    sources = np.repeat(np.arange(len(entering)), np.diff(network.entry_starts))
    np.add.at(entering, (sources, network.entry_states), np.exp(network.entry_weights))
    for source in np.flatnonzero(network.backoffs >= 0)[::-1]:
        entering[source] += np.exp(network.backoff_weights[source]) * entering[network.backoffs[source]]
    entering /= entering.sum(axis=1, keepdims=True)
    leaving = np.zeros((size, size))
    last = network.exits >= 0
    np.add.at(leaving, network.states[last], entering[network.exits[last]])
    np.add.at(leaving, (network.states[~last], network.states[np.flatnonzero(~last) + 1]), 1)
    leaving /= np.maximum(leaving.sum(axis=1, keepdims=True), 1e-30)
    return np.diag(stay) + (1 - stay)[:, None] * leaving
