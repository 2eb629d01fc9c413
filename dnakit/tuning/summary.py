"""The page that `dnakit tune` writes: its verdict, and audio to compare."""

from collections.abc import Mapping

from dnakit.options import Settings
from dnakit.report.examples import EXAMPLE_SECONDS, MAX_EXAMPLES, make_example
from dnakit.report.page import report_page
from dnakit.tuning.ladder import SETTINGS, UNTREATED, Tuning, treated
from dnakit.tuning.trials import Trial


def tuning_page(result: Tuning, trials: Mapping[str, Trial], offline: bool) -> str:
    """The examples have the chosen setting or, if that is no treatment, the best of the others."""
    name = result.chosen
    if name == UNTREATED:
        name = min(result.rungs[1:], key=lambda rung: rung.wer).name
    settings = Settings({**SETTINGS[name], "offline": offline}).without(["beamform"])
    long_enough = [key for key, trial in trials.items() if len(trial.heard) >= trial.rate // 2]
    examples = []
    for key in long_enough[:MAX_EXAMPLES]:
        rate, _, clean, _ = trials[key]
        start = slice(EXAMPLE_SECONDS * rate)
        clean_start = None if clean is None else clean[start]
        example = make_example(key, trials[key].heard[start], clean_start, rate, "dna", "", settings)
        # The very audio that was scored. Only the noise track is from the mean of the channels.
        examples.append(example._replace(title=f"{key}, {name}", denoised=treated(name, offline, trials[key])[start]))
    return report_page(result.verdict, {}, examples, result.rows())
