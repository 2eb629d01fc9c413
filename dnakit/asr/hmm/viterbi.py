"""The one decoder: Viterbi beam search over a graph, given any scorer's state log-likelihoods."""

from typing import NamedTuple

import numpy as np

from dnakit.asr.hmm import tokens
from dnakit.asr.hmm.graph import SILENCE, WORD, FlatGraph, Graph

_LEAST_RECORDS = 1 << 17
# A beam that ends in no final state is widened by these factors.
_RETRIES = (1.0, 4.0, np.inf)


class Path(NamedTuple):
    words: list[str]
    states: np.ndarray  # (T,) HMM state of each frame
    positions: np.ndarray  # (T,) in the lexicon
    score: float


class Pruning(NamedTuple):
    beam: float = np.inf
    max_active: int = 0  # 0 for no limit
    lattice_beam: float = -1.0


class Search(NamedTuple):
    """A finished search. `ends` has the scores of the records that are word ends."""

    work: tokens.TokenBuffers
    records: np.ndarray
    ends: np.ndarray


def _entering_weights(network: FlatGraph, lm_scale: float, word_penalty: float) -> np.ndarray:
    """Of each arc. Silence has a fixed weight, and a word pays its penalty once."""
    scaled = lm_scale * network.entry_weights - word_penalty * (network.entry_kinds == WORD)
    return np.where(network.entry_kinds == SILENCE, network.entry_weights, scaled)


def search(
    network: FlatGraph, scores: np.ndarray, stay: np.ndarray, lm_scale: float, word_penalty: float, pruning: Pruning
) -> Search:
    beam, max_active, lattice_beam = pruning
    limits = float(beam), int(max_active), float(lattice_beam)
    entering = _entering_weights(network, lm_scale, word_penalty)
    weights = tokens.SearchWeights(np.log(stay), np.log1p(-stay), entering, float(lm_scale), *limits)
    work = tokens.new_work(network)
    scores = np.ascontiguousarray(scores, np.float32)
    margin = 2 * len(work.tokens)
    records = np.empty((_LEAST_RECORDS + margin, 3), np.int32)
    ends = np.empty(_LEAST_RECORDS + margin)
    while not tokens.advance(network, weights, scores, work, records, ends):
        tokens.collect(work, records, ends, np.zeros(work.counts[tokens.RECORDS], np.int32))
        wanted = 3 * work.counts[tokens.RECORDS] + margin
        if wanted > len(records):
            records = np.resize(records, (wanted, 3))
            ends = np.resize(ends, wanted)
    return Search(work, records[: work.counts[tokens.RECORDS]], ends)


def best_path(
    graph: Graph,
    scores: np.ndarray,
    stay: np.ndarray,
    lm_scale: float = 1.0,
    word_penalty: float = 0.0,
    beam: float = np.inf,
    max_active: int = 0,
) -> Path | None:
    """Decode scores (T, S), given each state's probability of staying. None if no path fits the frames."""
    network = graph.network
    finals = np.flatnonzero(network.final_weights > -np.inf)
    for width in sorted({beam * factor for factor in _RETRIES}):
        pruning = Pruning(width, 0 if width == np.inf else int(max_active * width / beam))
        work, records, _ = search(network, scores, stay, lm_scale, word_penalty, pruning)
        totals = work.arrivals[finals] + lm_scale * network.final_weights[finals]
        if totals.max(initial=-np.inf) > -np.inf:
            nodes = np.zeros(len(scores), np.int64)
            entered = np.zeros(len(scores), bool)
            tokens.trace(records, int(work.origins[finals[totals.argmax()]]), nodes, entered)
            words = [graph.word_at[node] for node in nodes[entered].tolist() if node in graph.word_at]
            return Path(words, network.states[nodes].astype(np.int64), graph.positions[nodes], float(totals.max()))
    return None
