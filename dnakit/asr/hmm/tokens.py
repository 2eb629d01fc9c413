"""The decoder's inner loops: token passing over the active nodes alone.

A token that enters a node leaves a record of that, which points to its record before. Records that no token leads
to any more are collected, so memory follows the active states and not the frames.

Where a test goes either way at random, a row is written in any case, and the test only decides whether the count moves
past it. A branch that the processor guesses wrong costs more than the writing.
"""

from typing import Any, NamedTuple

import numpy as np

from dnakit.asr.hmm.graph import FlatGraph
from dnakit.kernels.jit import helper, kernel_without_allocation

# Columns of `records`, and of `tokens`. A record of node -1 marks a word's end, for lattices.
NODE, FRAME, BEFORE = range(3)
RECORD = 1
ENTERED = 2
WORD_END = NOTHING = -1
# Entries of `counts`.
TOKENS, RECORDS, REACHED, TIME, MOVING = range(5)
_BINS = 256
# Below every score that a path can have, and above that of an impossible one.
_LOWEST = -1e300
# Numba checks a signed index for being negative.
_index: Any = np.uint32


class SearchWeights(NamedTuple):
    stay: np.ndarray  # (S,) log probabilities
    leave: np.ndarray
    entering: np.ndarray  # (A,) of each arc, scaled and with the word penalty
    lm_scale: float
    beam: float
    max_active: int
    lattice_beam: float  # word ends this close to a frame's best are recorded; below 0 for none


class TokenBuffers(NamedTuple):
    tokens: np.ndarray  # (N + 1, 3) the last row takes the losers
    scores: np.ndarray  # (N + 1,) -inf past the tokens
    slots: np.ndarray  # (N,) each node's row in `tokens`, or -1
    moving: np.ndarray  # (N + 1, 2) the next node and the record of each token that is inside a chain
    moving_scores: np.ndarray  # (N + 1,)
    leaving: np.ndarray  # (N + 1,) the rows of the other tokens
    junctions: np.ndarray  # (G,) those reached in this frame
    arrivals: np.ndarray  # (G,) the best score at each junction
    origins: np.ndarray  # (G,) the record that it came with
    histogram: np.ndarray
    counts: np.ndarray


def new_work(network: FlatGraph) -> TokenBuffers:
    nodes = len(network.states)
    junctions = len(network.backoffs)
    return TokenBuffers(
        tokens=np.empty((nodes + 1, 3), np.int32),
        scores=np.full(nodes + 1, -np.inf),
        slots=np.full(nodes, NOTHING, np.int32),
        moving=np.empty((nodes + 1, 2), np.int32),
        moving_scores=np.empty(nodes + 1),
        leaving=np.empty(nodes + 1, np.uint32),
        junctions=np.empty(junctions, np.int32),
        arrivals=np.full(junctions, -np.inf),
        origins=np.empty(junctions, np.int32),
        histogram=np.zeros(_BINS, np.int64),
        counts=np.zeros(5, np.int64),
    )


@helper
def _arrive(network: FlatGraph, lm_scale: float, work: TokenBuffers, junction: int, score: float, record: int) -> None:
    while junction >= 0 and score > work.arrivals[junction]:
        if work.arrivals[junction] == -np.inf:
            work.junctions[work.counts[REACHED]] = junction
            work.counts[REACHED] += 1
        work.arrivals[junction] = score
        work.origins[junction] = record
        score += lm_scale * network.backoff_weights[junction]
        junction = network.backoffs[junction]


@helper
def _write_record(records: np.ndarray, row: int, node: int, frame: int, before: int) -> None:
    records[_index(row), NODE] = node
    records[_index(row), FRAME] = frame
    records[_index(row), BEFORE] = before


@helper
def _leave_nodes(network: FlatGraph, weights: SearchWeights, work: TokenBuffers) -> int:
    """Fill `moving` and `leaving`, and return the length of the latter."""
    num_moving = num_leaving = 0
    for i in range(work.counts[TOKENS]):
        node = _index(work.tokens[i, NODE])
        work.moving[_index(num_moving), NODE] = node + 1
        work.moving[_index(num_moving), RECORD] = work.tokens[i, RECORD]
        work.moving_scores[_index(num_moving)] = work.scores[i] + weights.leave[_index(network.states[node])]
        work.leaving[_index(num_leaving)] = i
        is_last = network.exits[node] >= 0
        num_leaving += is_last
        num_moving += 1 - is_last
    work.counts[MOVING] = num_moving
    return num_leaving


@helper
def _leave_chains(
    network: FlatGraph, weights: SearchWeights, work: TokenBuffers, records: np.ndarray, ends: np.ndarray
) -> None:
    for i in range(work.counts[REACHED]):
        work.arrivals[work.junctions[i]] = -np.inf
    work.counts[REACHED] = 0
    if work.counts[TIME] == 0:
        _arrive(network, weights.lm_scale, work, 0, 0.0, NOTHING)
    num_leaving = _leave_nodes(network, weights, work)
    for i in range(num_leaving):
        row = work.leaving[i]
        node = work.tokens[row, NODE]
        score = work.scores[row] + weights.leave[network.states[node]]
        _arrive(network, weights.lm_scale, work, network.exits[node], score, work.tokens[row, RECORD])
    for i in range(num_leaving if weights.lattice_beam >= 0 else 0):
        row = work.leaving[i]
        node = work.tokens[row, NODE]
        score = work.scores[row] + weights.leave[network.states[node]]
        if network.exits[node] == 0 and score >= work.arrivals[0] - weights.lattice_beam:
            _write_record(records, work.counts[RECORDS], WORD_END, work.counts[TIME], work.tokens[row, RECORD])
            ends[work.counts[RECORDS]] = score
            work.counts[RECORDS] += 1


@helper
def _enter(work: TokenBuffers, count: int, node: int, score: float, record: int) -> int:
    """Take the node, unless its token is as good. Returns the new count of tokens."""
    slot = work.slots[_index(node)]
    is_new = slot == NOTHING
    slot = count if is_new else slot
    work.slots[_index(node)] = slot
    row = _index(slot if score > work.scores[_index(slot)] else len(work.tokens) - 1)
    work.tokens[row, NODE] = node
    work.tokens[row, RECORD] = record
    work.tokens[row, ENTERED] = 1
    work.scores[row] = score
    return count + is_new


@helper
def _follow_chains(network: FlatGraph, weights: SearchWeights, scores: np.ndarray, work: TokenBuffers) -> float:
    """Each token stays, and moves on to its chain's next node. Returns the best score."""
    count = work.counts[TOKENS]
    best = _LOWEST
    for i in range(count):
        state = _index(network.states[_index(work.tokens[i, NODE])])
        score = work.scores[i] + scores[state] + weights.stay[state]
        work.scores[i] = score
        work.tokens[i, ENTERED] = 0
        best = max(best, score)
    for i in range(work.counts[MOVING]):
        node = _index(work.moving[i, NODE])
        score = work.moving_scores[i] + scores[_index(network.states[node])]
        if score >= best - weights.beam and score > _LOWEST:
            count = _enter(work, count, node, score, work.moving[i, RECORD])
            best = max(best, score)
    work.counts[TOKENS] = count
    return best


@helper
def _enter_chains(
    network: FlatGraph, weights: SearchWeights, scores: np.ndarray, work: TokenBuffers, best: float, floor: float
) -> float:
    """Follow the arcs from the junctions that were reached. Returns the best score."""
    count = work.counts[TOKENS]
    for i in range(work.counts[REACHED]):
        junction = _index(work.junctions[i])
        arrival = work.arrivals[junction]
        for arc in range(_index(network.entry_starts[junction]), _index(network.entry_starts[junction + 1])):
            score = arrival + scores[_index(network.entry_states[arc])] + weights.entering[arc]
            if score >= floor:
                count = _enter(work, count, network.entry_nodes[arc], score, work.origins[junction])
                best = max(best, score)
    work.counts[TOKENS] = count
    return best


@helper
def _threshold(weights: SearchWeights, work: TokenBuffers, best: float) -> float:
    """The beam's edge or, if that is higher, the lower edge of the bin that holds the `max_active`th token."""
    count = work.counts[TOKENS]
    if not 0 < weights.max_active < count or weights.beam == np.inf:
        return best - weights.beam
    for b in range(_BINS):
        work.histogram[b] = 0
    bins_per_unit = _BINS / weights.beam
    for i in range(count):
        depth = (best - work.scores[i]) * bins_per_unit
        # In this form, a score that is no number goes to the last bin too.
        work.histogram[_index(depth if depth < _BINS - 1 else _BINS - 1)] += 1
    kept = bins = 0
    while kept < weights.max_active:
        kept = kept + work.histogram[bins]
        bins = bins + 1
    return best - bins * weights.beam / _BINS


@helper
def _prune(work: TokenBuffers, records: np.ndarray, threshold: float) -> None:
    """Keep the tokens from the threshold up, with a new record for each that has just entered its node."""
    kept = 0
    row = work.counts[RECORDS]
    frame = work.counts[TIME]
    for i in range(work.counts[TOKENS]):
        node = work.tokens[i, NODE]
        record = work.tokens[i, RECORD]
        entered = work.tokens[i, ENTERED]
        score = work.scores[i]
        is_kept = score >= threshold
        _write_record(records, row, node, frame, record)
        work.slots[_index(node)] = kept if is_kept else NOTHING
        work.tokens[_index(kept), NODE] = node
        work.tokens[_index(kept), RECORD] = row if entered else record
        work.scores[_index(kept)] = score
        kept += is_kept
        row += is_kept * entered
    for i in range(kept, work.counts[TOKENS]):
        work.scores[i] = -np.inf
    work.counts[TOKENS] = kept
    work.counts[RECORDS] = row


@helper
def _take_frame(
    network: FlatGraph, weights: SearchWeights, scores: np.ndarray, work: TokenBuffers, records: np.ndarray
) -> None:
    best = _follow_chains(network, weights, scores, work)
    # More tokens can only raise the threshold, but for a shift of the bins. So what lies below this would be pruned.
    floor = _threshold(weights, work, best) - weights.beam / _BINS
    best = _enter_chains(network, weights, scores, work, best, max(floor, _LOWEST))
    _prune(work, records, max(_threshold(weights, work, best), _LOWEST))


@kernel_without_allocation
def advance(
    network: FlatGraph,
    weights: SearchWeights,
    scores: np.ndarray,
    work: TokenBuffers,
    records: np.ndarray,
    ends: np.ndarray,
) -> bool:
    """Take frames of `scores` (T, S) while `records` has room. True once all are taken, and the chains left."""
    while work.counts[RECORDS] + work.counts[TOKENS] + len(work.tokens) <= len(records):
        _leave_chains(network, weights, work, records, ends)
        if work.counts[TIME] == len(scores):
            return True
        _take_frame(network, weights, scores[work.counts[TIME]], work, records)
        work.counts[TIME] += 1
    return False


@kernel_without_allocation
def collect(work: TokenBuffers, records: np.ndarray, ends: np.ndarray, moved: np.ndarray) -> None:
    """Keep the records that a token or a word's end leads to. `moved` comes as zeros, one for each record."""
    for i in range(work.counts[TOKENS]):
        moved[work.tokens[i, RECORD]] = 1
    for row in range(len(moved) - 1, -1, -1):
        moved[row] |= records[row, NODE] == WORD_END
        if moved[row] and records[row, BEFORE] != NOTHING:
            moved[records[row, BEFORE]] = 1
    kept = 0
    for row in range(len(moved)):
        if moved[row]:
            before = records[row, BEFORE]
            records[kept, NODE] = records[row, NODE]
            records[kept, FRAME] = records[row, FRAME]
            ends[kept] = ends[row]
            records[kept, BEFORE] = NOTHING if before == NOTHING else moved[before]
            moved[row] = kept
            kept += 1
    for i in range(work.counts[TOKENS]):
        work.tokens[i, RECORD] = moved[work.tokens[i, RECORD]]
    work.counts[RECORDS] = kept


@kernel_without_allocation
def trace(records: np.ndarray, record: int, nodes: np.ndarray, entered: np.ndarray) -> None:
    """Fill `nodes` (T,) with the path that ends in this record, and `entered` (T,) with where it changes node."""
    for t in range(len(nodes) - 1, -1, -1):
        nodes[t] = records[record, NODE]
        entered[t] = records[record, FRAME] == t
        record = records[record, BEFORE] if entered[t] else record
