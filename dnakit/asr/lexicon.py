"""Words as sequences of units (whole words or phones), and units as left-to-right HMM states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from dnakit.errors import DnakitError

Pronunciations = Mapping[str, list[list[str]]]


@dataclass(frozen=True, eq=False)
class Lexicon:
    """States are numbered unit by unit, after those of silence. Each has its own Gaussian mixture."""

    pronunciations: Pronunciations
    states_per_unit: int
    silence_states: int

    @classmethod
    def of_whole_words(cls, words: Iterable[str], states_per_word: int, silence_states: int) -> "Lexicon":
        return cls({word: [[word]] for word in sorted(set(words))}, states_per_word, silence_states)

    @cached_property
    def _first_states(self) -> dict[str, int]:
        units = sorted({unit for variants in self.pronunciations.values() for units in variants for unit in units})
        return dict(zip(units, accumulate([self.silence_states] + [self.states_per_unit] * len(units)), strict=False))

    @property
    def num_states(self) -> int:
        return self.silence_states + self.states_per_unit * len(self._first_states)

    @property
    def silence(self) -> list[int]:
        return list(range(self.silence_states))

    def state_sequences(self, word: str) -> list[list[int]]:
        """One sequence for each pronunciation."""
        if word not in self.pronunciations:
            raise DnakitError(f"the word '{word}' is not in the lexicon")
        return [
            [self._first_states[unit] + offset for unit in units for offset in range(self.states_per_unit)]
            for units in self.pronunciations[word]
        ]
