"""The decoder's inner loops: token passing over the active nodes alone.

A token that enters a node leaves a record of that, which points to its record before. Records that no token leads
to any more are collected, so memory follows the active states and not the frames.
"""

from typing import NamedTuple

import numpy as np

from dnakit.asr.graph import SILENCE, WORD, Network
from dnakit.kernels.jit import helper, kernel_without_allocation

# Columns of `records`, and of `tokens` and `offers`. A record of node -1 marks a word's end, for lattices.
NODE, FRAME, BEFORE = range(3)
RECORD = 1
ENTERED = 2
WORD_END = NOTHING = -1
# Entries of `counts`.
TOKENS, RECORDS, REACHED, TIME = range(4)
_BINS = 256


class Weights(NamedTuple):
    stay: np.ndarray  # (S,) log probabilities
    leave: np.ndarray
    lm_scale: float
    word_penalty: float
    beam: float
    max_active: int
    lattice_beam: float  # word ends this close to a frame's best are recorded; below 0 for none


class Work(NamedTuple):
    tokens: np.ndarray  # (N, 3)
    scores: np.ndarray  # (N,)
    offers: np.ndarray  # (N, 3) the next frame's tokens, before pruning
    offered: np.ndarray  # (N,) their scores
    slots: np.ndarray  # (N,) each node's row in `offers`, or -1
    junctions: np.ndarray  # (G,) those reached in this frame
    arrivals: np.ndarray  # (G,) the best score at each junction
    origins: np.ndarray  # (G,) the record that it came with
    histogram: np.ndarray
    counts: np.ndarray


def new_work(network: Network) -> Work:
    nodes = len(network.states)
    junctions = len(network.backoffs)
    return Work(
        np.empty((nodes, 3), np.int32), np.empty(nodes), np.empty((nodes, 3), np.int32), np.empty(nodes),
        np.full(nodes, NOTHING, np.int32), np.empty(junctions, np.int32), np.full(junctions, -np.inf),
        np.empty(junctions, np.int32), np.zeros(_BINS, np.int64), np.zeros(4, np.int64),
    )  # fmt: skip


@helper
def _arrive(network: Network, lm_scale: float, work: Work, junction: int, score: float, record: int) -> None:
    while junction >= 0 and score > work.arrivals[junction]:
        if work.arrivals[junction] == -np.inf:
            work.junctions[work.counts[REACHED]] = junction
            work.counts[REACHED] += 1
        work.arrivals[junction] = score
        work.origins[junction] = record
        score += lm_scale * network.backoff_weights[junction]
        junction = network.backoffs[junction]


@helper
def _record(work: Work, records: np.ndarray, node: int, before: int) -> int:
    row = work.counts[RECORDS]
    records[row, NODE] = node
    records[row, FRAME] = work.counts[TIME]
    records[row, BEFORE] = before
    work.counts[RECORDS] += 1
    return row


@helper
def _leave_chains(network: Network, weights: Weights, work: Work, records: np.ndarray, ends: np.ndarray) -> None:
    for i in range(work.counts[REACHED]):
        work.arrivals[work.junctions[i]] = -np.inf
    work.counts[REACHED] = 0
    for i in range(-1 if work.counts[TIME] == 0 else 0, work.counts[TOKENS]):
        junction = 0
        score = 0.0
        record = NOTHING
        if i >= 0:
            node = work.tokens[i, NODE]
            junction = network.exits[node]
            record = work.tokens[i, RECORD]
            score = work.scores[i] + weights.leave[network.states[node]]
        _arrive(network, weights.lm_scale, work, junction, score, record)
    for i in range(work.counts[TOKENS] if weights.lattice_beam >= 0 else 0):
        node = work.tokens[i, NODE]
        score = work.scores[i] + weights.leave[network.states[node]]
        if network.exits[node] == 0 and score >= work.arrivals[0] - weights.lattice_beam:
            ends[_record(work, records, WORD_END, work.tokens[i, RECORD])] = score


@helper
def _offer(work: Work, count: int, node: int, score: float, record: int, entered: int) -> int:
    slot = work.slots[node]
    if slot == NOTHING:
        slot = work.slots[node] = count
        count += 1
    elif score <= work.offered[slot]:
        return count
    work.offers[slot, NODE] = node
    work.offers[slot, RECORD] = record
    work.offers[slot, ENTERED] = entered
    work.offered[slot] = score
    return count


@helper
def _threshold(weights: Weights, work: Work, count: int, best: float) -> float:
    if not 0 < weights.max_active < count or weights.beam == np.inf:
        return best - weights.beam
    for b in range(_BINS):
        work.histogram[b] = 0
    for i in range(count):
        work.histogram[min(int((best - work.offered[i]) * (_BINS / weights.beam)), _BINS - 1)] += 1
    kept = bins = 0
    while kept < weights.max_active:
        kept = kept + work.histogram[bins]
        bins = bins + 1
    return best - bins * weights.beam / _BINS


@helper
def _take_frame(network: Network, weights: Weights, scores: np.ndarray, work: Work, records: np.ndarray) -> None:
    count = 0
    best = -np.inf
    states = network.states
    for i in range(work.counts[TOKENS]):
        node = work.tokens[i, NODE]
        record = work.tokens[i, RECORD]
        for step in range(2 if network.exits[node] < 0 else 1):
            score = work.scores[i] + scores[states[node + step]]
            score += weights.leave[states[node]] if step else weights.stay[states[node]]
            if score >= best - weights.beam:
                count = _offer(work, count, node + step, score, record, step)
                best = max(best, score)
    for i in range(work.counts[REACHED]):
        junction = work.junctions[i]
        for arc in range(network.entry_starts[junction], network.entry_starts[junction + 1]):
            node = network.entry_nodes[arc]
            kind = network.entry_kinds[arc]
            weight = network.entry_weights[arc]
            score = work.arrivals[junction] + scores[states[node]]
            score += weight if kind == SILENCE else weights.lm_scale * weight - weights.word_penalty * (kind == WORD)
            if score >= best - weights.beam and score > -np.inf:
                count = _offer(work, count, node, score, work.origins[junction], 1)
                best = max(best, score)
    threshold = _threshold(weights, work, count, best)
    kept = 0
    for i in range(count):
        node = work.offers[i, NODE]
        record = work.offers[i, RECORD]
        work.slots[node] = NOTHING
        if work.offered[i] >= threshold:
            work.tokens[kept, NODE] = node
            work.scores[kept] = work.offered[i]
            work.tokens[kept, RECORD] = _record(work, records, node, record) if work.offers[i, ENTERED] else record
            kept += 1
    work.counts[TOKENS] = kept


@kernel_without_allocation
def advance(
    network: Network, weights: Weights, scores: np.ndarray, work: Work, records: np.ndarray, ends: np.ndarray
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
def collect(work: Work, records: np.ndarray, ends: np.ndarray, moved: np.ndarray) -> None:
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
