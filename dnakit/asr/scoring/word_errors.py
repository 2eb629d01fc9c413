"""What `compute-wer` prints, for Kaldi's tables and for transcripts."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from dnakit.asr.scoring import transcripts
from dnakit.asr.scoring.cpwer import Talkers, by_talker, count_attributed
from dnakit.asr.scoring.spelling import plain_words, spelt_alike
from dnakit.asr.scoring.units import counts_characters, in_units
from dnakit.asr.scoring.wer import ErrorCounts, count_errors
from dnakit.audio.talkers.turns import UNNAMED
from dnakit.errors import located
from dnakit.io.datadir import DataDir
from dnakit.io.specifiers import table_file
from dnakit.io.text import read_text_table, read_transcripts

Words = Mapping[str, list[str]]
T = TypeVar("T")
log = logging.getLogger("dnakit")


def _paired(references: Mapping[str, object], of_files: Mapping[str, T]) -> Mapping[str, T]:
    """One file is about the one recording, whatever it is called."""
    return dict(zip(references, of_files.values(), strict=True)) if len(references) == len(of_files) == 1 else of_files


def _as_read(name: str) -> Words:
    return {key: transcripts.as_read(cues) for key, cues in transcripts.read_recordings(name).items()}


def _style(transcripts: Words) -> tuple[bool, bool, bool]:
    """Whether there are capitals, small letters and punctuation."""
    text = "".join(word for words in transcripts.values() for word in words)
    return text != text.lower(), text != text.upper(), any(mark in text for mark in ",?!")


def _in_order_of_time(references: Words, data: DataDir) -> Words:
    segments = data.original_segments()
    recordings: dict[str, list[str]] = {}
    for key in sorted(references, key=lambda key: segments[key].start):
        recordings.setdefault(segments[key].recording, []).extend(references[key])
    return recordings


@dataclass(frozen=True)
class Scorer:
    """Its fields are the command's options."""

    mode: str
    unit: str
    normalise: str

    def _plain(self, references: Words, hypotheses: Words, is_kaldis: bool) -> ErrorCounts:
        if self.normalise == "true" or (self.normalise == "auto" and not is_kaldis):
            pairs = {
                key: spelt_alike(" ".join(references.get(key, ())), " ".join(hypotheses.get(key, ())), self.unit)
                for key in references.keys() | hypotheses.keys()
            }
            said = {key: pairs[key][0] for key in references}
            return count_errors(said, {key: pairs[key][1] for key in hypotheses}, self.mode)
        if self.normalise == "auto" and _style(references) != _style(hypotheses):
            log.info("case and punctuation count, as in Kaldi, and the two differ in them; see --normalise=true")
        said, heard = (
            {key: in_units(own, self.unit) for key, own in table.items()} for table in (references, hypotheses)
        )
        return count_errors(said, heard, self.mode)

    def _attributed(self, said: Mapping[str, Talkers], heard: Mapping[str, Talkers]) -> ErrorCounts:
        def in_words(talkers: Talkers) -> Talkers:
            if self.normalise == "false":
                return {name: in_units(words, self.unit) for name, words in talkers.items()}
            return {name: plain_words(" ".join(words), unit=self.unit) for name, words in talkers.items()}

        references = {key: in_words(talkers) for key, talkers in said.items() if talkers}
        return count_attributed(references, {key: in_words(talkers) for key, talkers in heard.items()}, self.mode)

    def _of_separated(self, references: Words, data: DataDir, hypothesis: str, separated: DataDir) -> ErrorCounts:
        hypotheses = read_text_table(table_file(hypothesis))
        said = by_talker(references, data)
        heard = by_talker(hypotheses, separated)
        with located(str(separated.path)):
            untranscribed = count_errors(dict.fromkeys(separated.utt2spk, ()), hypotheses, self.mode).absent
            counts = self._attributed(said, heard)
        counts.absent += untranscribed
        return counts

    def _of_meetings(self, references: Words, data: DataDir, hypothesis: str, label: str) -> list[str]:
        said = by_talker(references, data)
        recordings = _paired(said, transcripts.read_recordings(hypothesis))
        heard = {key: transcripts.of_talkers(cues) or {"": []} for key, cues in recordings.items()}
        read = {key: transcripts.as_read(cues) for key, cues in recordings.items()}
        with located(hypothesis):
            attributed = self._attributed(said, heard)
            plain = self._plain(_in_order_of_time(references, data), read, is_kaldis=False)
        right = sum(len(talkers) == len(heard.get(key, {}).keys() - {"", UNNAMED}) for key, talkers in said.items())
        return [
            attributed.kaldi_lines(f"cp{label}").splitlines()[0],
            f"{plain.kaldi_lines(label).splitlines()[0]} from top to bottom",
            f"As many names as talkers in {right} of {len(said)} recordings.",
        ]

    def report(self, reference: str, hypothesis: str, ref_data: str, hyp_data: str) -> list[str]:
        """The data dirs, which say who spoke when, may be empty names."""
        is_table = not transcripts.is_reference_transcript(reference, hypothesis)
        references = read_transcripts(table_file(reference)) if is_table else _as_read(reference)
        texts = [" ".join(words) for words in references.values()]
        if self.unit == "word" and counts_characters(texts, "auto"):
            log.info("counting words, as Kaldi does; for this script --unit=auto counts characters")
        label = "CER" if counts_characters(texts, self.unit) else "WER"
        has_files = not hyp_data and transcripts.is_transcript(hypothesis, references)
        if ref_data and has_files:
            return self._of_meetings(references, DataDir.read(ref_data), hypothesis, label)
        if ref_data:
            counts = self._of_separated(
                references, DataDir.read(ref_data), hypothesis, DataDir.read(hyp_data or ref_data)
            )
            return counts.kaldi_lines(f"cp{label}").splitlines()[:1]
        hypotheses = _as_read(hypothesis) if has_files else read_text_table(table_file(hypothesis))
        is_kaldis = is_table and not has_files
        with located(table_file(hypothesis)):
            counts = self._plain(references, hypotheses if is_kaldis else _paired(references, hypotheses), is_kaldis)
        return counts.kaldi_lines(label).splitlines()
