"""Per-utterance scores, their totals by condition, and bootstrap confidence intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dnakit.asr.scoring.conditions import CLEAN
from dnakit.asr.scoring.wer import percent

_RESAMPLES = 2000


class Score(NamedTuple):
    """One utterance under one system and condition. `source` is the clean utterance that it was made from."""

    system: str
    noise: str
    snr_db: float
    source: str
    words: int
    errors: int


class Result(NamedTuple):
    """A row of results.csv. The interval is the 95% bootstrap interval of the WER."""

    system: str
    noise: str
    snr_db: float
    words: int
    errors: int
    wer: float
    wer_low: float
    wer_high: float
    sentences: int
    ser: float


class Reduction(NamedTuple):
    """The share of a baseline's errors that a system removes, in percent, with its 95% interval."""

    baseline_wer: float
    system_wer: float
    percent: float
    low: float
    high: float


def _by_source(scores: Iterable[Score], sources: Sequence[str]) -> np.ndarray:
    totals = np.zeros((len(sources), 2))
    row = {source: i for i, source in enumerate(sources)}
    for score in scores:
        totals[row[score.source]] += score.errors, score.words
    return totals


def _resampled_rates(*groups: Sequence[Score]) -> list[np.ndarray]:
    """Each group's error rate in the same resamples. The same speech recurs in every condition, so the
    unit that is resampled is the clean utterance."""
    sources = sorted({score.source for group in groups for score in group})
    draws = np.random.default_rng(0).multinomial(len(sources), np.full(len(sources), 1 / len(sources)), _RESAMPLES)
    totals = [draws @ _by_source(group, sources) for group in groups]
    return [errors / np.maximum(words, 1) for errors, words in (total.T for total in totals)]


def pooled_wer(scores: Sequence[Score] | Sequence[Result]) -> float:
    """All errors over all words, in percent."""
    return percent(sum(score.errors for score in scores), sum(score.words for score in scores))


def summarise(scores: Iterable[Score]) -> list[Result]:
    """One result for each system, in order of appearance, and condition: clean first, then by falling SNR."""
    groups: dict[str, dict[tuple[str, float], list[Score]]] = {}
    for score in scores:
        groups.setdefault(score.system, {}).setdefault((score.noise, score.snr_db), []).append(score)
    results = []
    for system, conditions in groups.items():
        for noise, snr in sorted(conditions, key=lambda c: (not c[0].startswith(CLEAN), c[0], -c[1])):
            group = conditions[noise, snr]
            words = sum(s.words for s in group)
            errors = sum(s.errors for s in group)
            low, high = 100 * np.quantile(_resampled_rates(group)[0], [0.025, 0.975])
            ser = percent(sum(s.errors > 0 for s in group), len(group))
            results.append(
                Result(system, noise, snr, words, errors, percent(errors, words), low, high, len(group), ser)
            )
    return results


def error_reduction(system: Sequence[Score], baseline: Sequence[Score]) -> Reduction:
    """A paired bootstrap."""
    ours, theirs = _resampled_rates(system, baseline)
    low, high = 100 * np.quantile((theirs - ours) / np.maximum(theirs, 1e-9), [0.025, 0.975])
    baseline_wer = pooled_wer(baseline)
    system_wer = pooled_wer(system)
    return Reduction(baseline_wer, system_wer, percent(baseline_wer - system_wer, baseline_wer), low, high)


def paired_difference(system: Sequence[Score], baseline: Sequence[Score], confidence: float) -> tuple[float, float]:
    """The interval of the system's WER less the baseline's, in points."""
    ours, theirs = _resampled_rates(system, baseline)
    low, high = 100 * np.quantile(ours - theirs, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(low), float(high)
