"""The concatenated minimum-permutation word error rate (cpWER) of CHiME-6: Watanabe and others, 2020."""

from collections.abc import Mapping, Sequence

from scipy.optimize import linear_sum_assignment

from dnakit.asr.scoring.wer import ErrorCounts
from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir

Talkers = dict[str, list[str]]  # all the words of each


def by_talker(transcripts: Mapping[str, Sequence[str]], data: DataDir) -> dict[str, Talkers]:
    """For each original recording, in the order of time."""
    unknown = sorted(transcripts.keys() - data.utt2spk.keys())
    if unknown:
        raise DnakitError(f"{data.path}: no utterance '{unknown[0]}', so its talker is not known")
    segments = data.original_segments()
    recordings: dict[str, Talkers] = {segment.recording: {} for segment in segments.values()}
    for key in sorted(transcripts, key=lambda key: (segments[key].start, key)):
        recordings[segments[key].recording].setdefault(data.utt2spk[key], []).extend(transcripts[key])
    return recordings


def add_attributed(counts: ErrorCounts, references: Talkers, hypotheses: Talkers) -> None:
    """One recording, under the pairing of talkers that has the fewest errors. Each pair counts as a sentence."""
    size = max(len(references), len(hypotheses))
    said, heard = ([*talkers.values()] + [[]] * (size - len(talkers)) for talkers in (references, hypotheses))

    def errors(reference: list[str], hypothesis: list[str]) -> int:
        pair = ErrorCounts()
        pair.add(reference, hypothesis)
        return pair.errors

    if size:
        rows, columns = linear_sum_assignment([[errors(words, other) for other in heard] for words in said])
        for row, column in zip(rows, columns, strict=True):
            counts.add(said[row], heard[column])


def count_attributed(references: Mapping[str, Talkers], hypotheses: Mapping[str, Talkers], mode: str) -> ErrorCounts:
    """A recording with no hypothesis is an error (strict), is left out (present), or counts as silent (all)."""
    counts = ErrorCounts()
    for recording, talkers in references.items():
        if not hypotheses.get(recording):
            if mode == "strict":
                raise DnakitError(
                    f"no hypothesis for recording '{recording}'; --mode=present or --mode=all allows that"
                )
            counts.absent += 1
            if mode == "present":
                continue
        add_attributed(counts, talkers, hypotheses.get(recording, {}))
    return counts
