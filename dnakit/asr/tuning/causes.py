"""What kinds of errors a recogniser made, and for whom."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dnakit.asr.scoring.anchors import matching_pieces
from dnakit.asr.scoring.spelling import plain_words, spelt_alike
from dnakit.asr.scoring.wer import ErrorCounts, percent
from dnakit.io.datadir import group_by_value

_MOST_SPEAKERS = 30
_INSERTIONS_ADVICE = (
    "Most errors are insertions, as when text is invented in pauses or another voice is transcribed: "
    "see 'dnakit find-speech', 'dnakit separate-talkers', or --playback for a loudspeaker."
)


class Hypothesis(NamedTuple):
    """One utterance under one setting."""

    text: str
    counts: ErrorCounts


Hearing = Mapping[str, Hypothesis]  # by utterance


def judged(reference: str, hypothesis: str, unit: str) -> Hypothesis:
    counts = ErrorCounts()
    said, heard = spelt_alike(reference, hypothesis, unit)
    for of_said, of_heard in matching_pieces(said, heard):
        if said[of_said] != heard[of_heard]:
            counts.add(said[of_said], heard[of_heard])
    # In its usual reading, so that every setting is measured against the same length.
    counts.words = len(plain_words(reference, unit=unit))
    return Hypothesis(hypothesis, counts)


def _sum(hearing: Hearing, name: str, keys: Iterable[str] = ()) -> int:
    return sum(getattr(hearing[key].counts, name) for key in keys or hearing)


def _rate(hearing: Hearing, name: str, keys: Iterable[str] = ()) -> float:
    return percent(_sum(hearing, name, keys), _sum(hearing, "words", keys))


def advice(hearing: Hearing) -> str:
    return _INSERTIONS_ADVICE if 2 * _sum(hearing, "insertions") > _sum(hearing, "errors") else ""


def rows_by_kind(hearings: Mapping[str, Hearing]) -> list[list[str]]:
    kinds = "insertions", "deletions", "substitutions"
    rows = ([name, *(f"{_rate(hearing, kind):.1f}" for kind in kinds)] for name, hearing in hearings.items())
    return [["setting", *kinds], *rows]


def rows_by_speaker(hearings: Mapping[str, Hearing], utt2spk: Mapping[str, str]) -> list[list[str]]:
    """Those with the most errors under the last setting come first."""
    last = list(hearings.values())[-1]
    speakers = sorted(group_by_value(utt2spk).items(), key=lambda item: -_sum(last, "errors", item[1]))
    rows = [["speaker", "length", *hearings]]
    for speaker, keys in speakers[:_MOST_SPEAKERS]:
        rates = (f"{_rate(hearing, 'errors', keys):.1f}" for hearing in hearings.values())
        rows.append([speaker, str(_sum(last, "words", keys)), *rates])
    if len(speakers) > _MOST_SPEAKERS:
        rows.append([f"and {len(speakers) - _MOST_SPEAKERS} more", *[""] * (1 + len(hearings))])
    return rows


def worst(hearing: Hearing, count: int) -> list[str]:
    """The utterances with the most errors."""
    wrong = (key for key, heard in hearing.items() if heard.counts.errors)
    return sorted(wrong, key=lambda key: -hearing[key].counts.errors)[:count]
