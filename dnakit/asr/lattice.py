"""Word lattices under a unigram, and the minimum phone error criterion on them (Povey and Woodland 2002).

Under a unigram no word depends on the one before, so the lattice's nodes are simply the frames. Each arc keeps the
state boundaries that it was found with.
"""

from typing import Any, NamedTuple

import numpy as np

from dnakit.asr.graph import SILENCE_WEIGHT, Graph
from dnakit.asr.lexicon import Lexicon
from dnakit.asr.tokens import BEFORE, FRAME, NODE, NOTHING, WORD_END
from dnakit.asr.tree import REACH
from dnakit.asr.viterbi import Pruning, search
from dnakit.kernels.jit import helper, kernel

# Columns of `segments`.
ARC, STATE, START, STOP = range(4)
_NEGLIGIBLE = 1e-5


class Lattice(NamedTuple):
    segments: np.ndarray  # (K, 4): the stretches of one state, in order within an arc. Arcs are sorted by their end.
    arcs: np.ndarray  # (A, 2): each one's log score without the acoustics, and its phone accuracy


@helper
def _word_start(exits: np.ndarray, records: np.ndarray, record: int) -> int:
    while records[record, BEFORE] != NOTHING and exits[records[records[record, BEFORE], NODE]] != 0:
        record = records[record, BEFORE]
    return record


@kernel
def _near_best(exits: np.ndarray, records: np.ndarray, ends: np.ndarray, length: int, beam: float) -> np.ndarray:
    """The segments, with nodes for states, of each word on a whole path within `beam` of the best."""
    rows = np.flatnonzero(records[:, NODE] == WORD_END)
    forward, backward = np.full(length + 1, -np.inf), np.full(length + 1, -np.inf)
    forward[0] = backward[length] = 0
    for row in rows:
        forward[records[row, FRAME]] = max(forward[records[row, FRAME]], ends[row])
    segments: list[tuple[Any, ...]] = []
    arc = 0
    for row in rows[::-1]:
        stop, record = np.int64(records[row, FRAME]), records[row, BEFORE]
        if backward[stop] > -np.inf and ends[row] + backward[stop] >= forward[length] - beam:
            first = _word_start(exits, records, record)
            start = records[first, FRAME]
            backward[start] = max(backward[start], ends[row] - forward[start] + backward[stop])
            while record >= first:
                segments.append((arc, np.int64(records[record, NODE]), np.int64(records[record, FRAME]), stop))
                stop, record = np.int64(records[record, FRAME]), records[record, BEFORE]
            arc += 1
    result = np.zeros((len(segments), 4), np.int64)
    for k in range(len(segments)):
        for column in range(4):
            result[len(segments) - 1 - k, column] = segments[k][column]
    return result


@kernel
def phone_accuracies(phones: np.ndarray, reference: np.ndarray, result: np.ndarray) -> None:
    """Rows are (phone, start, stop). By its overlap e with a true phone, one earns 2 e - 1, or e - 1 if wrong."""
    for k in range(len(phones)):
        phone, start, stop = phones[k]
        result[k], z = -1.0, np.searchsorted(reference[:, 2], start + 1)
        while z < len(reference) and reference[z, 1] < stop:
            overlap = (min(stop, reference[z, 2]) - max(start, reference[z, 1])) / (reference[z, 2] - reference[z, 1])
            result[k] = max(result[k], overlap * (2 if phone == reference[z, 0] else 1) - 1)
            z += 1


class LatticeMaker:
    """`graph` is that of a unigram, and `weights` the log probability of each of the lexicon's words."""

    def __init__(self, graph: Graph, lexicon: Lexicon, stay: np.ndarray, weights: dict[str, float], lm_scale: float):
        self._graph, self._lexicon, self._stay, self._lm_scale = graph, lexicon, stay, lm_scale
        # At each pronunciation's last position, and NaN elsewhere.
        self._closing = np.full(len(lexicon.states), np.nan)
        self._closing[lexicon.silence[-1]] = SILENCE_WEIGHT
        for word, spans in lexicon.positions.spans.items():
            self._closing[[span[-1] for span in spans]] = lm_scale * weights[word]

    def _phones(self, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of (phone, start, stop), and the segment that each begins with."""
        positions = self._lexicon.positions
        firsts = np.flatnonzero(positions.offsets[segments[:, STATE]] == 0)
        lasts = np.append(firsts[1:], len(segments)) - 1
        phones = positions.contexts[segments[firsts, STATE], REACH]
        return np.column_stack([phones, segments[firsts, START], segments[lasts, STOP]]), firsts

    def _of_alignment(self, alignment: np.ndarray) -> np.ndarray:
        starts = np.flatnonzero(np.diff(alignment, prepend=-1))
        closes = ~np.isnan(self._closing[alignment[starts]])
        return np.column_stack([closes.cumsum() - closes, alignment[starts], starts, [*starts[1:], len(alignment)]])

    def lattice(self, scores: np.ndarray, alignment: np.ndarray, pruning: Pruning) -> Lattice:
        """The words that compete with those of the transcript's `alignment`, and those too."""
        _, records, ends = search(self._graph.network, scores, self._stay, self._lm_scale, 0, pruning)
        rivals = _near_best(self._graph.network.exits, records, ends, len(scores), pruning.lattice_beam)
        truth = self._of_alignment(alignment)
        rivals[:, STATE], rivals[:, ARC] = self._graph.positions[rivals[:, STATE]], rivals[:, ARC] + len(truth)
        segments = np.concatenate([truth, rivals])
        # One arc for each end, start and pronunciation, in that order; the transcript's wins.
        firsts = np.flatnonzero(np.diff(segments[:, ARC], prepend=-1))
        sizes = np.diff(firsts, append=len(segments))
        lasts = segments[firsts + sizes - 1]
        keys = np.column_stack([lasts[:, STOP], segments[firsts, START], lasts[:, STATE]])
        kept = np.unique(keys, axis=0, return_index=True)[1]
        arcs = np.repeat(np.arange(len(kept)), sizes[kept])
        segments = segments[firsts[kept][arcs] + np.arange(len(arcs)) - np.searchsorted(arcs, arcs)]

        phones, begun_by = self._phones(segments)
        phone_accuracies(phones, self._phones(truth)[0], earned := np.zeros(len(phones)))
        accuracies = np.bincount(arcs[begun_by], earned * (phones[:, 0] > 0))
        segments[:, ARC], segments[:, STATE] = arcs, self._lexicon.states[segments[:, STATE]]
        stay, durations = self._stay[segments[:, STATE]], segments[:, STOP] - segments[:, START]
        fixed = np.bincount(arcs, (durations - 1) * np.log(stay) + np.log1p(-stay)) + self._closing[lasts[kept, STATE]]
        return Lattice(segments.astype(np.int32), np.column_stack([fixed, accuracies]))


@helper
def _merge(scores: np.ndarray, accuracies: np.ndarray, node: int, score: float, accuracy: float) -> None:
    if score > -np.inf:
        both = np.logaddexp(scores[node], score)
        accuracies[node] += np.exp(score - both) * (accuracy - accuracies[node])
        scores[node] = both


@kernel
def _forward_backward(lattice: Lattice, scores: np.ndarray, scale: float, slopes: np.ndarray) -> float:
    (segments, arcs), length = lattice, len(scores)
    own, starts, stops = arcs[:, 0] * scale, np.full(len(arcs), length), np.zeros(len(arcs), np.int64)
    for arc, state, start, stop in segments:
        starts[arc], stops[arc] = min(starts[arc], start), stop
        for t in range(start, stop):
            own[arc] += scale * scores[t, state]
    forward, backward = np.full(length + 1, -np.inf), np.full(length + 1, -np.inf)
    before, after = np.zeros(length + 1), np.zeros(length + 1)
    forward[0] = backward[length] = 0
    for a in range(len(arcs)):
        _merge(forward, before, stops[a], forward[starts[a]] + own[a], before[starts[a]] + arcs[a, 1])
    for a in range(len(arcs) - 1, -1, -1):
        _merge(backward, after, starts[a], backward[stops[a]] + own[a], after[stops[a]] + arcs[a, 1])
    for a, state, start, stop in segments:
        posterior = np.exp(forward[starts[a]] + own[a] + backward[stops[a]] - forward[length])
        slope = scale * posterior * (before[starts[a]] + arcs[a, 1] + after[stops[a]] - before[length])
        for t in range(start, stop):
            slopes[t, state] += slope
    return before[length]


def expected_accuracy(
    lattice: Lattice, scores: np.ndarray, scale: float
) -> tuple[float, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The criterion F under probabilities to the power `scale`, and dF/d scores as (frames, states, values)."""
    slopes = np.zeros(scores.shape, np.float32)
    accuracy = _forward_backward(lattice, scores, float(scale), slopes)
    frames, states = np.divmod(np.flatnonzero(np.abs(slopes) > _NEGLIGIBLE), scores.shape[1])
    return accuracy, (frames, states, slopes[frames, states].astype(np.float64))
