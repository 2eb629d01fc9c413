"""Word error rates, counted and printed as Kaldi's compute-wer does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kaldialign import edit_distance

from dnakit.errors import DnakitError


@dataclass
class ErrorCounts:
    """Edits summed over utterances. `absent` counts those that had no hypothesis."""

    words: int = 0
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    sentences: int = 0
    wrong_sentences: int = 0
    absent: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    def add(self, reference: Sequence[str], hypothesis: Sequence[str]) -> None:
        edits = edit_distance(reference, hypothesis) if reference else {"ins": len(hypothesis), "del": 0, "sub": 0}
        self.words += len(reference)
        self.insertions += edits["ins"]
        self.deletions += edits["del"]
        self.substitutions += edits["sub"]
        self.sentences += 1
        self.wrong_sentences += list(reference) != list(hypothesis)

    def kaldi_lines(self, label: str = "WER") -> str:
        """The three lines of Kaldi's compute-wer."""
        edits = f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub"
        partial = " [PARTIAL]" if self.absent else ""
        return (
            f"%{label} {percent(self.errors, self.words):.2f} [ {self.errors} / {self.words}, {edits} ]{partial}\n"
            f"%SER {percent(self.wrong_sentences, self.sentences):.2f} [ {self.wrong_sentences} / {self.sentences} ]\n"
            f"Scored {self.sentences} sentences, {self.absent} not present in hyp.\n"
        )


def percent(part: float, whole: float) -> float:
    """Of nothing, something is infinitely much, and nothing is NaN."""
    if whole:
        return 100 * part / whole
    return float("inf") if part else float("nan")


def count_errors(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]], mode: str = "strict"
) -> ErrorCounts:
    """A missing hypothesis is an error (strict), is left out (present), or counts as empty (all)."""
    counts = ErrorCounts()
    for key, reference in references.items():
        if key not in hypotheses:
            if mode == "strict":
                raise DnakitError(f"no hypothesis for key '{key}'; --mode=present or --mode=all allows that")
            counts.absent += 1
            if mode == "present":
                continue
        counts.add(reference, hypotheses.get(key, []))
    return counts
