"""From the decoding jobs' hypotheses to scores, results.csv and comparisons between systems."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dnakit.asr.scoring.conditions import condition_of
from dnakit.asr.scoring.scores import Reduction, Result, Score, error_reduction, summarise
from dnakit.asr.scoring.wer import ErrorCounts, count_errors
from dnakit.errors import DnakitError, located
from dnakit.io.config import read_config
from dnakit.io.csv_files import read_csv, write_csv
from dnakit.io.datadir import DataDir
from dnakit.io.streams import write_text
from dnakit.io.text import read_lines, read_token_table, write_table
from dnakit.options import Options, option
from dnakit.recipes.experiment.grids import warn_of_edges


def score_decoding(data: DataDir, folder: Path) -> None:
    """Keep the setting with the fewest errors over all conditions: choice.yaml, hyp.txt, wer.txt and scores.csv."""
    references = data.transcripts()
    parts = sorted((folder / "parts").glob("*/"))
    settings = sorted(parts[0].glob("*.yaml")) if parts else []
    if not settings:
        raise DnakitError(f"{folder}: no hypotheses in parts/")

    def evaluated(setting: Path) -> tuple[ErrorCounts, Path, dict[str, list[str]]]:
        tables = [read_token_table(part / f"{setting.stem}.hyp") for part in parts]
        hypotheses = {key: words for table in tables for key, words in table.items()}
        with located(folder):
            return count_errors(references, hypotheses), setting, hypotheses

    results = list(map(evaluated, settings))
    counts, setting, hypotheses = min(results, key=lambda result: result[0].errors)
    warn_of_edges(folder, [(read_config(path), counts.errors) for counts, path, _ in results])
    write_text(folder / "choice.yaml", setting.read_text())
    write_table(folder / "hyp.txt", hypotheses)
    write_text(folder / "wer.txt", counts.kaldi_lines())
    rows = [
        (*condition_of(data, key), len(words), count_errors({key: words}, hypotheses).errors)
        for key, words in sorted(references.items())
    ]
    write_csv(folder / "scores.csv", Score._fields[1:], rows)


def read_scores(experiments: Sequence[Path], part: str, always_prefix: bool = False) -> Iterator[Score]:
    """With several experiments, a system is named experiment/system."""
    for experiment in experiments:
        for _, system in read_lines(experiment / "systems.txt"):
            name = f"{experiment.name}/{system}" if len(experiments) > 1 or always_prefix else system
            for where, row in read_csv(experiment / system / part / "scores.csv", Score._fields[1:]):
                try:
                    yield Score(name, row[0], float(row[1]), row[2], int(row[3]), int(row[4]))
                except ValueError as error:
                    raise DnakitError(f"{where}: {error}") from None


def write_results(experiments: Sequence[Path], part: str, target: str) -> list[Result]:
    """Sum the scores of `part` (dev or test) by system and condition, into results.csv."""
    results = summarise(read_scores(experiments, part))
    write_csv(target, Result._fields, results)
    return results


def read_results(path: Path) -> list[Result]:
    """The rows of a results.csv."""
    results = []
    for where, row in read_csv(path, Result._fields):
        try:
            results.append(
                Result._make(kind(cell) for kind, cell in zip(Result.__annotations__.values(), row, strict=True))
            )
        except ValueError as error:
            raise DnakitError(f"{where}: {error}") from None
    return results


def group_by_experiment(results: Sequence[Result]) -> dict[str, list[Result]]:
    """Splits the systems that are named experiment/system."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        experiment, _, system = result.system.rpartition("/")
        groups.setdefault(experiment, []).append(result._replace(system=system))
    return groups


@dataclass(frozen=True, kw_only=True)
class Claim(Options):
    """That one system makes fewer errors than another."""

    claim: str = option("", "What is claimed")
    system: str = option("", "The system claimed to be better")
    baseline: str = option("", "The system that it is compared with")
    noises: tuple[str, ...] = option((), "Noises to pool; by default all but the noise-free")
    snrs: tuple[float, ...] = option((), "SNRs to pool; by default all")
    expected: str = option("", "The error reduction that was published or aimed for")
    margin: float = option(0.0, "Percent by which the system may be worse; below 0, by which it must be better", -100)


@dataclass(frozen=True, kw_only=True)
class Claims(Options):
    """A recipe's claims.yaml."""

    claims: tuple[Claim, ...] = option((), "List of claims")


def _verdict(gain: Reduction, margin: float) -> str:
    if gain.low > -margin:
        return "holds"
    return "fails" if gain.high < -margin else "undecided"


def compare_systems(scores: Sequence[Score], claims: Claims) -> list[list[str]]:
    """A table of error reductions. Claims about systems that did not run are left out."""
    rows = [["Claim", "Expected", "Verdict", "Baseline WER", "WER", "Errors removed", "95% interval"]]
    for claim in claims.claims:
        chosen = [
            score
            for score in scores
            if (score.noise in claim.noises if claim.noises else math.isfinite(score.snr_db))
            and (not claim.snrs or score.snr_db in claim.snrs)
        ]
        system, baseline = ([s for s in chosen if s.system == name] for name in (claim.system, claim.baseline))
        if system and baseline:
            gain = error_reduction(system, baseline)
            verdict = _verdict(gain, claim.margin)
            figures = f"{gain.baseline_wer:.1f}", f"{gain.system_wer:.1f}", f"{gain.percent:.1f}%"
            rows.append([claim.claim, claim.expected, verdict, *figures, f"{gain.low:.0f} to {gain.high:.0f}"])
    return rows
