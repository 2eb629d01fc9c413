"""The command that finds the settings for a user's recogniser."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from dnakit.cli.command import UsageError, command
from dnakit.errors import DnakitError
from dnakit.io.streams import write_text
from dnakit.options import Options, option
from dnakit.tuning import ladder
from dnakit.tuning.ladder import TuneOptions


@dataclass(frozen=True, kw_only=True)
class CommandOptions(Options):
    recogniser: str = option(
        "",
        "pocketsphinx, moonshine, hf:MODEL for one on Hugging Face, or a command. With {wav} it prints one file's "
        "transcript; with {scp} it reads 'key path' lines and prints 'key words' lines. No shell is used",
    )
    report: str = option("", "The HTML report, with audio to compare; by default CONFIG.html")


@command("DATA CONFIG", given=CommandOptions, options=TuneOptions)
def tune(source: str, target: str, *, given: CommandOptions, options: TuneOptions) -> None:
    """Find out whether denoising helps your recogniser on your data, and write the best settings to CONFIG.

    DATA is a folder with wav.scp (lines of 'key path') and text (lines of 'key words').
    Then: dnakit denoise-wav --config=CONFIG IN OUT
    """
    from dnakit.tuning.summary import tuning_page

    if not given.recogniser:
        raise UsageError("--recogniser is needed; see 'dnakit tune --help'")
    config = Path(target)
    report = Path(given.report or f"{target}.html")
    for path in (config, report):
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise DnakitError(f"{path}: cannot write a file there")
    if options.enhancer and set("#\n") & set(os.path.abspath(options.enhancer)):
        raise DnakitError(f"{os.path.abspath(options.enhancer)!r}: a config cannot hold that path; move the file")
    run = ladder.run_trials(source, given.recogniser, replace(options, work_dir=options.work_dir or f"{target}.work"))
    result = run.result
    track = {"audio_track": options.audio_track} if options.audio_track else {}
    write_text(config, "\n".join([f"# {result.verdict}", *ladder.as_flags(result.options | track), ""]))
    write_text(report, tuning_page(run, options.offline))
    print(f"{result.table()}\n{result.verdict}\nConfig: {config}\nReport: {report}")
