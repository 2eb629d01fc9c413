"""Connected-digit strings made of single words."""

from collections.abc import Iterator, Sequence

import numpy as np

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
FLOOR_DEVIATION = 3.0
_FADE_SECONDS = 0.004


def random_groups(count: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """The numbers below `count`, shuffled, in groups of 1 to 7."""
    remaining = generator.permutation(count)
    while len(remaining):
        group, remaining = np.split(remaining, [generator.integers(1, 8)])
        yield group


def join_words(words: Sequence[np.ndarray], rate: int, generator: np.random.Generator) -> np.ndarray:
    """Words with pauses of 50 to 200 ms, a quarter second at each end, and a faint noise floor."""
    edge = np.zeros(rate // 4)
    fade = _FADE_SECONDS * rate
    parts = [edge]
    for word in words:
        # A DC offset or an abrupt cut would put a click at each join.
        ramp = np.minimum(np.arange(len(word)) / fade, 1)
        parts += [(word - word.mean()) * ramp * ramp[::-1], np.zeros(int(generator.uniform(0.05, 0.2) * rate))]
    samples = np.concatenate([*parts[:-1], edge])
    return (samples + generator.normal(0, FLOOR_DEVIATION, len(samples))).astype(np.float32)
