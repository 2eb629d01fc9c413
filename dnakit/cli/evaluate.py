"""Commands that measure and report."""

import sys
from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import command
from dnakit.errors import located
from dnakit.io.specifiers import table_file
from dnakit.io.text import read_token_table
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class WerOptions(Options):
    mode: str = option(
        "strict", "A missing hypothesis fails, is left out, or is empty", choices=("strict", "present", "all")
    )
    text: bool = option(False, "Accepted, as in Kaldi, and has no effect")


@command("REF-RSPECIFIER HYP-RSPECIFIER", options=WerOptions)
def compute_wer(reference: str, hypothesis: str, *, options: WerOptions) -> None:
    """Print the word and sentence error rates, as Kaldi's compute-wer does."""
    from dnakit.evaluate.wer import count_errors

    references, hypotheses = (read_token_table(table_file(name)) for name in (reference, hypothesis))
    with located(table_file(hypothesis)):
        sys.stdout.write(count_errors(references, hypotheses, options.mode).kaldi_lines())


@command("DATA FOLDER")
def score(source: str, folder: str) -> None:
    """Score what decode wrote to FOLDER/parts/*, and keep the best setting."""
    from dnakit.io.datadir import DataDir
    from dnakit.pipeline.scoring import score_decoding

    score_decoding(DataDir.read(source), Path(folder))


@dataclass(frozen=True, kw_only=True)
class PartOptions(Options):
    part: str = option("test", "Whose scores to read", choices=("dev", "test"))


@command("RESULTS-CSV EXPERIMENT...", options=PartOptions)
def collect_results(target: str, *experiments: str, options: PartOptions) -> None:
    """Sum the scores of experiment folders by condition, write them as CSV, and print the WER in percent."""
    from dnakit.evaluate.results import format_table, wer_table
    from dnakit.pipeline.scoring import group_by_experiment, write_results

    results = write_results(list(map(Path, experiments)), options.part, Path(target))
    for experiment, own in group_by_experiment(results).items():
        print(f"\nWER in %{f', {experiment}' if experiment else ''}\n\n{format_table(wer_table(own))}", end="")


@command("CLAIMS-CONFIG EXPERIMENT...", options=PartOptions)
def compare_systems(config: str, *experiments: str, options: PartOptions) -> None:
    """For each claim, the share of a baseline's errors that a system removes, with a paired bootstrap interval."""
    from dnakit.evaluate.results import format_table
    from dnakit.io.config import read_config
    from dnakit.pipeline import scoring

    claims = scoring.Claims.from_mapping(read_config(config))
    scores = list(scoring.read_scores(list(map(Path, experiments)), options.part))
    print("\n" + format_table(scoring.compare_systems(scores, claims), text_columns=3), end="")
