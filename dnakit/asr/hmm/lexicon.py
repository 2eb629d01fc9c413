"""Words as sequences of units (whole words or phones), and units as left-to-right HMM states."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnakit.asr.hmm.tree import REACH, ContextTree
from dnakit.errors import DnakitError

Pronunciations = Mapping[str, list[list[str]]]


class Positions(NamedTuple):
    """Every state of every pronunciation in a row, after those of silence.

    An alignment to positions holds whatever states a model ties, and so serves the next model too.
    """

    spans: dict[str, list[range]]  # of each word's pronunciations
    contexts: np.ndarray  # (P, 5) units from 1, the position's own in the middle; 0 outside the word and for silence
    offsets: np.ndarray  # (P,) within the unit
    roots: np.ndarray  # (P,) the state that it has without context


@dataclass(frozen=True, eq=False)
class Lexicon:
    """Without a tree, states are numbered unit by unit, after those of silence. Each has its own Gaussian mixture."""

    pronunciations: Pronunciations
    states_per_unit: int
    silence_states: int
    units: Sequence[str] = ()  # by default those of the pronunciations
    tree: ContextTree | None = None

    def __post_init__(self) -> None:
        if not self.units:
            used = {unit for variants in self.pronunciations.values() for units in variants for unit in units}
            object.__setattr__(self, "units", sorted(used))

    @classmethod
    def of_whole_words(cls, words: Iterable[str], states_per_word: int, silence_states: int) -> "Lexicon":
        return cls({word: [[word]] for word in sorted(set(words))}, states_per_word, silence_states)

    def only(self, words: Iterable[str]) -> "Lexicon":
        """With the same states."""
        return replace(self, pronunciations={word: self.pronunciations[word] for word in sorted(set(words))})

    def _spans(self) -> dict[str, list[range]]:
        spans: dict[str, list[range]] = {}
        start = self.silence_states
        for word in sorted(self.pronunciations):
            for units in self.pronunciations[word]:
                stop = start + self.states_per_unit * len(units)
                spans.setdefault(word, []).append(range(start, stop))
                start = stop
        return spans

    def _unit_contexts(self) -> np.ndarray:
        """A row for each unit of each pronunciation: its number between those of its neighbours."""
        numbers = {unit: number for number, unit in enumerate(self.units, 1)}
        edge = [0] * REACH
        all_in_a_row = list(edge)
        for word in sorted(self.pronunciations):
            for units in self.pronunciations[word]:
                all_in_a_row += [numbers[unit] for unit in units] + edge
        spelt = np.array(all_in_a_row)
        return spelt[np.flatnonzero(spelt)[:, None] + np.arange(-REACH, REACH + 1)]

    @cached_property
    def positions(self) -> Positions:
        size = self.states_per_unit
        contexts = self._unit_contexts().repeat(size, axis=0)
        offsets = np.arange(len(contexts)) % size
        roots = self.silence_states + (contexts[:, REACH] - 1) * size + offsets
        with_silence = np.pad(contexts, ((self.silence_states, 0), (0, 0)))
        return Positions(self._spans(), with_silence, np.r_[self.silence, offsets], np.r_[self.silence, roots])

    @cached_property
    def states(self) -> np.ndarray:
        """(P,) of each position."""
        roots = self.positions.roots
        contexts = self.positions.contexts
        return self.tree.states(roots, contexts) if self.tree else roots

    @property
    def num_roots(self) -> int:
        return self.silence_states + self.states_per_unit * len(self.units)

    @property
    def num_states(self) -> int:
        return self.tree.num_leaves if self.tree else self.num_roots

    @property
    def silence(self) -> range:
        """Its positions, which are also its states."""
        return range(self.silence_states)

    def spans(self, word: str) -> list[range]:
        """The positions of each pronunciation."""
        if word not in self.pronunciations:
            raise DnakitError(f"the word '{word}' is not in the lexicon")
        return self.positions.spans[word]
