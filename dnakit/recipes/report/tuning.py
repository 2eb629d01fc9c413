"""The page that `dnakit tune` writes: its verdict, what went wrong, and audio to compare."""

from dnakit.asr.tuning import causes
from dnakit.asr.tuning.search import UNTREATED, Run, treated
from dnakit.options import Settings
from dnakit.recipes.report.examples import EXAMPLE_SECONDS, MAX_EXAMPLES, make_example
from dnakit.recipes.report.page import Transcribed, report_page

_MOST_WORST = 5


def _transcribed(run: Run, key: str, name: str, offline: bool) -> Transcribed:
    trial = run.trials[key]
    texts = {"reference": run.references[key]}
    signals = {}
    for setting in (UNTREATED, name):
        heard = run.hearings[setting][key]
        texts[f"{setting}: {heard.counts.errors} error(s)"] = heard.text
        signals[setting] = treated(run.result.settings[setting], offline, trial)[: EXAMPLE_SECONDS * trial.rate]
    return Transcribed(key, texts, signals, trial.rate)


def tuning_page(run: Run, offline: bool) -> str:
    """The examples have the chosen setting or, if that is no treatment, the best of the others."""
    result = run.result
    trials = run.trials
    name = result.chosen
    if name == UNTREATED:
        name = min(result.scores[1:], key=lambda score: score.wer).name
    settings = Settings({**result.settings[name], "offline": offline}).without(["beamform", "enhancer"])
    long_enough = [key for key, trial in trials.items() if len(trial.heard) >= trial.rate // 2]
    examples = []
    for key in long_enough[:MAX_EXAMPLES]:
        rate, _, clean, _ = trials[key]
        start = slice(EXAMPLE_SECONDS * rate)
        clean_start = None if clean is None else clean[start]
        example = make_example(key, trials[key].heard[start], clean_start, rate, "dna", "", settings)
        # The very audio that was scored. Only the noise track is from the mean of the channels.
        scored = treated(result.settings[name], offline, trials[key])
        examples.append(example._replace(title=f"{key}, {name}", denoised=scored[start]))
    compared = {setting: run.hearings[setting] for setting in (UNTREATED, name)}
    tables = {
        "Kinds of error, in percent": causes.rows_by_kind(run.hearings),
        f"{result.measure} by speaker": causes.rows_by_speaker(compared, run.speakers),
    }
    worst = [_transcribed(run, key, name, offline) for key in causes.worst(run.hearings[name], _MOST_WORST)]
    return report_page(result.verdict, {}, examples, result.rows(), tables, worst)
