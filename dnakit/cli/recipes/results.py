"""Commands that score experiments and report on them."""

from dataclasses import dataclass
from pathlib import Path

from dnakit.asr.scoring.tables import format_table, wer_table
from dnakit.cli.command import command
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir
from dnakit.io.streams import write_text
from dnakit.options import Options, option
from dnakit.recipes.experiment import scoring
from dnakit.recipes.experiment.scoring import group_by_experiment, read_results, score_decoding, write_results


@command("DATA FOLDER")
def score(source: str, folder: str) -> None:
    """Score what decode wrote to FOLDER/parts/*, and keep the best setting."""
    score_decoding(DataDir.read(source), Path(folder))


@dataclass(frozen=True, kw_only=True)
class PartOptions(Options):
    part: str = option("test", "Whose scores to read", choices=("dev", "test"))


@command("RESULTS-CSV EXPERIMENT...")
def collect_results(target: str, *experiments: str, options: PartOptions) -> None:
    """Sum the scores of experiment folders by condition, write them as CSV, and print the WER in percent."""
    results = write_results(list(map(Path, experiments)), options.part, target)
    for experiment, rows in group_by_experiment(results).items():
        print(f"\nWER in %{f', {experiment}' if experiment else ''}\n\n{format_table(wer_table(rows))}", end="")


@command("CLAIMS-CONFIG EXPERIMENT...")
def compare_systems(config: str, *experiments: str, options: PartOptions) -> None:
    """For each claim, the share of a baseline's errors that a system removes, with a paired bootstrap interval."""
    claims = scoring.Claims.from_mapping(read_config(config))
    scores = list(scoring.read_scores(list(map(Path, experiments)), options.part, always_prefix=True))
    print("\n" + format_table(scoring.compare_systems(scores, claims), text_columns=3), end="")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(Options):
    examples: str = option("", "Data dir to take the spectrograms and audio from")
    method: str = option("dna", "Denoiser of the examples")
    prior: str = option("", "Its prior; by default one that ships")
    note: str = option("", "A sentence on the data, for the top of the page")


@command("RESULTS-CSV HTML")
def report(results: str, target: str, *, options: ReportOptions) -> None:
    """Write one self-contained page: WER by SNR, spectrograms, noise tracks and audio."""
    from dnakit.recipes.report.examples import data_examples
    from dnakit.recipes.report.page import report_page

    examples = (
        [*data_examples(DataDir.read(options.examples), options.method, options.prior)] if options.examples else []
    )
    write_text(target, report_page(options.note, group_by_experiment(read_results(Path(results))), examples))
