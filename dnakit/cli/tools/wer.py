"""`dnakit compute-wer`."""

from dataclasses import dataclass

from dnakit.asr.scoring.units import UNIT_HELP, UNITS
from dnakit.cli.command import UsageError, command
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class WerOptions(Options):
    mode: str = option(
        "strict", "A missing hypothesis fails, is left out, or is empty", choices=("strict", "present", "all")
    )
    unit: str = option("word", UNIT_HELP, choices=UNITS)
    normalise: str = option(
        "auto",
        "Ignore case, punctuation and how numbers are written, as tune does. auto: except for Kaldi's tables",
        choices=("auto", "true", "false"),
    )
    text: bool = option(False, "Accepted, as in Kaldi, and has no effect")
    ref_data: str = option("", "The data dir that says who spoke the references, and when. It gives the cpWER")
    hyp_data: str = option("", "The same for the hypotheses, as separate-talkers wrote it; by default --ref-data")


@command("REF HYP")
def compute_wer(reference: str, hypothesis: str, *, options: WerOptions) -> None:
    """Print the word and sentence error rates, as Kaldi's compute-wer does.

    Each is a table such as ark:text, or a file or a folder that transcribe wrote.
    With --ref-data it prints the cpWER of meetings: each talker's words are joined, and talkers are paired at best.
    """
    from dnakit.asr.scoring.word_errors import Scorer

    if options.hyp_data and not options.ref_data:
        raise UsageError("--hyp-data needs --ref-data")
    scorer = Scorer(options.mode, options.unit, options.normalise)
    print(*scorer.report(reference, hypothesis, options.ref_data, options.hyp_data), sep="\n")
