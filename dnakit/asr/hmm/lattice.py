"""Word lattices under a unigram, and the minimum phone error criterion on them (Povey and Woodland 2002).

Under a unigram no word depends on the one before, so the lattice's nodes are simply the frames. Each arc keeps the
state boundaries that it was found with.
"""

from typing import Any, NamedTuple

import numpy as np

from dnakit.asr.hmm.graph import SILENCE_WEIGHT, Graph
from dnakit.asr.hmm.lexicon import Lexicon
from dnakit.asr.hmm.tokens import BEFORE, FRAME, NODE, NOTHING, WORD_END
from dnakit.asr.hmm.tree import REACH
from dnakit.asr.hmm.viterbi import Pruning, search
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
    forward = np.full(length + 1, -np.inf)
    backward = np.full(length + 1, -np.inf)
    forward[0] = backward[length] = 0
    for row in rows:
        forward[records[row, FRAME]] = max(forward[records[row, FRAME]], ends[row])
    segments: list[tuple[Any, ...]] = []
    arc = 0
    for row in rows[::-1]:
        stop = np.int64(records[row, FRAME])
        record = records[row, BEFORE]
        if backward[stop] > -np.inf and ends[row] + backward[stop] >= forward[length] - beam:
            first = _word_start(exits, records, record)
            start = records[first, FRAME]
            backward[start] = max(backward[start], ends[row] - forward[start] + backward[stop])
            while record >= first:
                segments.append((arc, np.int64(records[record, NODE]), np.int64(records[record, FRAME]), stop))
                stop = np.int64(records[record, FRAME])
                record = records[record, BEFORE]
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
        result[k] = -1.0
        z = np.searchsorted(reference[:, 2], start + 1)
        while z < len(reference) and reference[z, 1] < stop:
            overlap = (min(stop, reference[z, 2]) - max(start, reference[z, 1])) / (reference[z, 2] - reference[z, 1])
            result[k] = max(result[k], overlap * (2 if phone == reference[z, 0] else 1) - 1)
            z += 1


def _arc_bounds(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each arc's first and last segment."""
    firsts = np.flatnonzero(np.diff(segments[:, ARC], prepend=-1))
    return firsts, np.append(firsts[1:], len(segments)) - 1


def _distinct_arcs(segments: np.ndarray) -> np.ndarray:
    """One arc for each end, start and pronunciation, sorted so and numbered anew. Of equal ones the first stays."""
    firsts, lasts = _arc_bounds(segments)
    keys = np.column_stack([segments[lasts, STOP], segments[firsts, START], segments[lasts, STATE]])
    _, kept = np.unique(keys, axis=0, return_index=True)
    arcs = np.repeat(np.arange(len(kept)), lasts[kept] - firsts[kept] + 1)
    within_arc = np.arange(len(arcs)) - np.searchsorted(arcs, arcs)
    distinct = segments[firsts[kept][arcs] + within_arc]
    distinct[:, ARC] = arcs
    return distinct


class LatticeMaker:
    """`graph` is that of a unigram, and `weights` the log probability of each of the lexicon's words."""

    def __init__(self, graph: Graph, lexicon: Lexicon, stay: np.ndarray, weights: dict[str, float], lm_scale: float):
        self._graph = graph
        self._lexicon = lexicon
        self._stay = stay
        self._lm_scale = lm_scale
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
        """The transcript's segments. An arc ends with each word or silence."""
        starts = np.flatnonzero(np.diff(alignment, prepend=-1))
        stops = np.append(starts[1:], len(alignment))
        closes = ~np.isnan(self._closing[alignment[starts]])
        arcs = closes.cumsum() - closes
        return np.column_stack([arcs, alignment[starts], starts, stops])

    def _rivals(self, scores: np.ndarray, pruning: Pruning, first_arc: int) -> np.ndarray:
        """The segments of the words that the search finds, in arcs numbered from `first_arc`."""
        network = self._graph.network
        _, records, ends = search(network, scores, self._stay, self._lm_scale, 0, pruning)
        segments = _near_best(network.exits, records, ends, len(scores), pruning.lattice_beam)
        segments[:, STATE] = self._graph.positions[segments[:, STATE]]
        segments[:, ARC] += first_arc
        return segments

    def _accuracies(self, segments: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Each arc's phone accuracy. Silence earns nothing."""
        phones, begun_by = self._phones(segments)
        true_phones, _ = self._phones(truth)
        earned = np.zeros(len(phones))
        phone_accuracies(phones, true_phones, earned)
        is_spoken = phones[:, 0] > 0
        return np.bincount(segments[begun_by, ARC], earned * is_spoken)

    def _fixed_scores(self, segments: np.ndarray) -> np.ndarray:
        """Each arc's log score without the acoustics: its transitions, and its word's weight."""
        stay = self._stay[self._lexicon.states[segments[:, STATE]]]
        durations = segments[:, STOP] - segments[:, START]
        transitions = np.bincount(segments[:, ARC], (durations - 1) * np.log(stay) + np.log1p(-stay))
        _, lasts = _arc_bounds(segments)
        return transitions + self._closing[segments[lasts, STATE]]

    def lattice(self, scores: np.ndarray, alignment: np.ndarray, pruning: Pruning) -> Lattice:
        """The words that compete with those of the transcript's `alignment`, and those too."""
        # Until the last step, the column STATE holds positions in the lexicon.
        truth = self._of_alignment(alignment)
        rivals = self._rivals(scores, pruning, first_arc=len(truth))
        segments = _distinct_arcs(np.concatenate([truth, rivals]))
        arcs = np.column_stack([self._fixed_scores(segments), self._accuracies(segments, truth)])
        segments[:, STATE] = self._lexicon.states[segments[:, STATE]]
        return Lattice(segments.astype(np.int32), arcs)


@helper
def _merge(scores: np.ndarray, accuracies: np.ndarray, node: int, score: float, accuracy: float) -> None:
    if score > -np.inf:
        both = np.logaddexp(scores[node], score)
        accuracies[node] += np.exp(score - both) * (accuracy - accuracies[node])
        scores[node] = both


@kernel
def _forward_backward(lattice: Lattice, scores: np.ndarray, scale: float, slopes: np.ndarray) -> float:
    segments, arcs = lattice
    length = len(scores)
    arc_scores = arcs[:, 0] * scale
    starts = np.full(len(arcs), length)
    stops = np.zeros(len(arcs), np.int64)
    for arc, state, start, stop in segments:
        starts[arc] = min(starts[arc], start)
        stops[arc] = stop
        for t in range(start, stop):
            arc_scores[arc] += scale * scores[t, state]
    forward = np.full(length + 1, -np.inf)
    backward = np.full(length + 1, -np.inf)
    before = np.zeros(length + 1)
    after = np.zeros(length + 1)
    forward[0] = backward[length] = 0
    for a in range(len(arcs)):
        _merge(forward, before, stops[a], forward[starts[a]] + arc_scores[a], before[starts[a]] + arcs[a, 1])
    for a in range(len(arcs) - 1, -1, -1):
        _merge(backward, after, starts[a], backward[stops[a]] + arc_scores[a], after[stops[a]] + arcs[a, 1])
    for a, state, start, stop in segments:
        posterior = np.exp(forward[starts[a]] + arc_scores[a] + backward[stops[a]] - forward[length])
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
