"""`dnakit tune`."""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from dnakit.asr.recognisers.interface import is_built_in
from dnakit.asr.tuning import search
from dnakit.asr.tuning.search import TuneOptions
from dnakit.cli.command import UsageError, command
from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.datadir import ALL_FILES
from dnakit.io.streams import write_text
from dnakit.options import Options, Settings, option


@dataclass(frozen=True, kw_only=True)
class CommandOptions(Options):
    recogniser: str = option(
        "",
        "pocketsphinx, moonshine, hf:MODEL for one on Hugging Face, or a command. With {wav} it prints one file's "
        "transcript; with {scp} it reads 'key path' lines and prints 'key words' lines. No shell is used",
    )
    report: str = option("", "The HTML report, with audio to compare; by default CONFIG.html")


@command(
    "DATA CONFIG",
    more=lambda _: [],
    example="--recogniser='my-asr {wav}' data/dev best.conf",
    first=("recogniser", "minutes", "language", "noise_dir", "offline"),
)
def tune(source: str, target: str, *, given: CommandOptions, options: TuneOptions, settings: Settings) -> None:
    """Find out whether denoising helps your recogniser on your data, and write the best settings to CONFIG.

    DATA is a folder with wav.scp (lines of 'key path') and text (lines of 'key words').
    Then: dnakit denoise-wav --config=CONFIG IN OUT
    """
    from dnakit.recipes.report.tuning import tuning_page

    if not given.recogniser:
        raise UsageError("--recogniser is needed; see 'dnakit tune --help'")
    settings.refuse_unknown([*CommandOptions.names(), *TuneOptions.names()])
    if settings.origins["recogniser"] and not is_built_in(given.recogniser):
        settings.fail("recogniser", "no command is run from a config; pass --recogniser on the command line")
    to_files = target != "-"
    report = given.report or (f"{target}.html" if to_files else "")
    guard.note_inputs(Path(source, name) for name in ALL_FILES)
    for path in (Path(name) for name in (target, report) if name not in ("", "-")):
        guard.check_output(path)
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise DnakitError(f"{path}: cannot write a file there")
    if options.enhancer and set("#\n") & set(os.path.abspath(options.enhancer)):
        raise DnakitError(f"{os.path.abspath(options.enhancer)!r}: a config cannot hold that path; move the file")
    work_dir = options.work_dir or (f"{target}.work" if to_files else "")
    run = search.run_trials(source, given.recogniser, replace(options, work_dir=work_dir))
    result = run.result
    track = {"audio_track": options.audio_track} if options.audio_track else {}
    write_text(target, "\n".join([f"# {result.verdict}", *search.as_flags(result.options | track), ""]))
    if report:
        write_text(report, tuning_page(run, options.offline))
    files = [f"{kind}: {name}" for kind, name in (("Config", target), ("Report", report)) if name not in ("", "-")]
    print(result.table(), result.verdict, *files, sep="\n", file=sys.stderr if "-" in (target, report) else sys.stdout)
