"""The decision tree that ties context-dependent states (Young, Odell and Woodland 1994).

A context is five phones, with the state's own in the middle. Phone 0 stands for whatever lies outside the word.
"""

import heapq
from typing import NamedTuple

import numpy as np

from dnakit.errors import DnakitError

REACH = 2
_NEIGHBOURS = [place for place in range(2 * REACH + 1) if place != REACH]
_LEAF = -1


class ContextTree(NamedTuple):
    """Node i is the root for state i of the context-independent model. A node's children come after it."""

    questions: np.ndarray  # (Q, phones + 1) sets of phones
    places: np.ndarray  # (nodes,) in the context that a node asks about; -1 for a leaf
    asked: np.ndarray  # (nodes,) its question, or a leaf's tied state
    children: np.ndarray  # (nodes,) the node for no; the next one is for yes

    @property
    def num_leaves(self) -> int:
        return int(np.count_nonzero(self.places == _LEAF))

    def states(self, roots: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        nodes = roots.copy()
        while (self.places[nodes] != _LEAF).any():
            inner = np.flatnonzero(self.places[nodes] != _LEAF)
            at = nodes[inner]
            nodes[inner] = self.children[at] + self.questions[self.asked[at], contexts[inner, self.places[at]]]
        return self.asked[nodes]

    def check(self) -> None:
        inner = self.places != _LEAF
        in_order = np.array_equal(self.asked[~inner], np.arange(self.num_leaves))
        if not in_order or (self.children[inner] <= np.flatnonzero(inner)).any():
            raise DnakitError("the model's decision tree is damaged")


def _questions(stats: np.ndarray, contexts: np.ndarray, num_phones: int) -> np.ndarray:
    """Each phone, and each cluster of phones whose frames are alike, with and without the word's edge."""
    from scipy.cluster.hierarchy import linkage

    sums = np.zeros((num_phones + 1, stats.shape[1]))
    np.add.at(sums, contexts[:, REACH], stats)
    dim = stats.shape[1] // 2
    means = sums[:, :dim] / np.maximum(sums[:, -1:], 1)
    spread = np.sqrt((sums[:, dim:-1] - sums[:, -1:] * means**2).sum(axis=0) / sums[:, -1].sum() + 1e-9)
    sets = list(np.eye(num_phones + 1, dtype=bool))
    for first, second, *_ in linkage(means[1:] / spread, "ward") if num_phones > 1 else []:
        sets.append(sets[int(first) + 1] | sets[int(second) + 1])
    return np.array([*sets, *(phones | sets[0] for phones in sets[num_phones + 1 :])])


def _log_likelihood(stats: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Of frames under their own diagonal Gaussian, less what no split changes."""
    moments = stats[..., :-1] / np.maximum(stats[..., -1:], 1e-9)
    means, squares = np.split(moments, 2, axis=-1)
    return -0.5 * stats[..., -1] * np.log(np.maximum(squares - means**2, floor)).sum(axis=-1)


def grow_tree(
    stats: np.ndarray, roots: np.ndarray, contexts: np.ndarray, shape: tuple[int, int], leaves: int, min_frames: float
) -> ContextTree:
    """Row i of `stats` sums `quadratic_terms` over the frames of one root in one context.

    `shape` is the number of roots and of phones. The split that gains most comes first, until there are `leaves`.
    """
    from scipy.sparse import csr_array

    num_roots, num_phones = shape
    seen = stats[:, -1] > 0
    stats = stats[seen]
    roots = roots[seen]
    contexts = contexts[seen]
    questions = _questions(stats, contexts, num_phones)
    means, squares = np.split(stats[:, :-1].sum(axis=0) / stats[:, -1].sum(), 2)
    floor = 0.01 * (squares - means**2) + 1e-9
    places: list[int] = []
    asked: list[int] = []
    children: list[int] = []
    splits: list[tuple[float, int, int, int, np.ndarray]] = []

    def add_leaf(rows: np.ndarray) -> None:
        leaf_stats = stats[rows]
        ones = np.ones(len(rows))
        columns = np.arange(len(rows))
        by_phone = [csr_array((ones, (contexts[rows, p], columns)), (num_phones + 1, len(rows))) for p in _NEIGHBOURS]
        yes = np.stack([questions @ (members @ leaf_stats) for members in by_phone])
        no = leaf_stats.sum(axis=0) - yes
        gains = (
            _log_likelihood(yes, floor) + _log_likelihood(no, floor) - _log_likelihood(leaf_stats.sum(axis=0), floor)
        )
        gains[np.minimum(yes[..., -1], no[..., -1]) < min_frames] = 0
        place, question = np.unravel_index(gains.argmax(), gains.shape)
        if gains.max() > 0:
            heapq.heappush(splits, (-gains.max(), len(places), _NEIGHBOURS[place], int(question), rows))
        for column in (places, asked, children):
            column.append(_LEAF)

    for root in range(num_roots):
        add_leaf(np.flatnonzero(roots == root))
    while splits and (len(places) + num_roots) // 2 < leaves:
        _, node, place, question, rows = heapq.heappop(splits)
        places[node] = place
        asked[node] = question
        children[node] = len(places)
        answers = questions[question, contexts[rows, place]]
        add_leaf(rows[~answers])
        add_leaf(rows[answers])
    tree = ContextTree(questions, *map(np.array, (places, asked, children)))
    tree.asked[tree.places == _LEAF] = np.arange(tree.num_leaves)
    return tree
