"""The `dnakit` entry point. A command's module is imported only when it runs, which keeps start-up short."""

import dataclasses
import difflib
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from dnakit import interrupts
from dnakit.cli.command import Command, CommonOptions, UsageError, parse_arguments
from dnakit.errors import DnakitError
from dnakit.io import commands, guard
from dnakit.io.commands import FORBID_COMMANDS, SIGPIPE
from dnakit.options import Options, Settings

# module: (heading, {command: summary}). The function's name is the command's, with underscores.
_GROUPS = {
    "denoise": ("Denoising", {
        "denoise-wav": "denoise audio: files, folders, wav.scp or raw PCM",
        "denoise-feats": "denoise log-Mel features",
        "plot": "draw what a denoiser does to one file, or who spoke when",
    }),
    "transcribe": ("Transcripts", {
        "transcribe": "write who said what, as subtitles, JSON or text",
    }),
    "speech": ("Where the speech is", {
        "find-speech": "cut long recordings at their pauses, as Kaldi's segments",
    }),
    "cutting": ("Testing find-speech", {
        "cut-with-peer": "find the speech with Silero VAD",
        "score-detectors": "print the misses and false alarms of ours and of Silero VAD",
        "score-cuts": "print the WER of long recordings, cut in several ways",
    }),
    "microphones": ("Several microphones", {
        "join-channels": "join a file for each microphone, for denoise-wav --beamform",
        "mix-in-rooms": "play speech and noise in rooms, to test with",
    }),
    "talkers": ("Several talkers", {
        "separate-talkers": "write each utterance of a meeting without the other voices",
        "mix-meetings": "make meetings of a corpus, to test with",
        "separate-with-peer": "cut out the segments of meetings with another method",
        "simulate-diariser": "write segments as an RTTM with a diariser's faults",
        "score-talker-counts": "print how often the count of talkers is right in real recordings",
        "score-meetings": "print the cpWER of separated meetings by scene",
    }),
    "playback": ("Testing denoise-wav --playback", {
        "mix-playback": "add speech to recordings of echo",
        "cancel-with-peer": "take the echo out with another canceller",
        "score-playback": "print the WER by scene",
    }),
    "calls": ("Testing the default, and --keep=nearest", {
        "prepare-test-speakers": "split Common Voice into dev and test speakers",
        "mix-calls": "put callers in measured rooms, with other voices",
        "score-pauses": "print how much of another voice counts as the caller's speech",
        "score-sounds": "print how much of music, cries and motors counts as speech",
    }),
    "tuning": ("Does it help?", {
        "tune": "find the best settings for your recogniser, or that it needs none",
    }),
    "cache": ("Installing", {
        "fill-cache": "compile once, so that containers start warm",
    }),
    "priors": ("Speech priors", {
        "train-prior": "train a prior on clean log-Mel features",
        "copy-prior": "convert a prior to or from Kaldi's DiagGmm",
        "est-fmllr": "estimate fMLLR transforms against a prior's Gaussians",
    }),
    "learn": ("The refiner", {
        "train-refiner": "train a refiner, or adapt one to your noise",
        "mix-examples": "mix speech and noise for train-refiner",
        "train-call-refiner": "train the refiner for calls, mixing calls as it goes",
        "pack-speech": "sift and tidy speech for train-call-refiner",
        "pack-sounds": "decode noises, sounds and music for train-call-refiner",
    }),
    "features": ("Features", {
        "compute-fbank-feats": "log-Mel features",
        "compute-mfcc-feats": "MFCCs",
        "fbank-to-mfcc": "MFCCs from log-Mel features",
    }),
    "segments": ("Segments", {
        "extract-segments": "cut utterances out of recordings",
        "extract-feature-segments": "cut utterances out of the features of recordings",
    }),
    "matrices": ("Archives", {
        "copy-feats": "copy, convert or compress",
        "add-deltas": "append deltas",
        "compute-cmvn-stats": "mean and variance statistics",
        "apply-cmvn": "normalise mean and variance",
        "transform-feats": "apply linear or affine transforms",
    }),
    "data": ("Data dirs and corpora", {
        "validate-data-dir": "check that the tables agree",
        "fix-data-dir": "sort, and drop incomplete utterances",
        "split-data-dir": "split for parallel jobs",
        "combine-data-dirs": "merge data dirs",
        "pool-speech": "merge the audio of data dirs, to train on",
        "import-data-dir": "copy as mono WAV files at one rate",
        "download": "fetch and verify fsdd, an4, the noises or ul-unas",
        "prepare-corpus": "data dirs for a known corpus, or a folder of speech",
        "active-level": "ITU-T P.56 active speech level",
        "embed-in-noise": "put utterances in long noise recordings",
    }),
    "experiment": ("Training a recogniser", {
        "make-features": "log-Mel features of a data dir's recordings",
        "train-hmm": "train an acoustic model",
        "describe-hmm": "an acoustic model's size and speed",
        "train-hmm-job": "gather one share of train-hmm's statistics",
        "train-lm": "estimate an ARPA model, up to trigrams",
        "make-lexicon": "English pronunciations, from CMUdict",
        "check-vocabulary": "check transcripts, lexicon and language model against each other",
        "plan-systems": "check and expand a systems.yaml",
        "choose-front-end": "keep the front end that did best on the dev set",
        "apply-front-end": "run a system's denoisers over a data dir",
        "decode": "recognise a data dir",
    }),
    "evaluate": ("Evaluation", {
        "compute-wer": "word error rate of two transcript tables",
        "score": "score a decoding, and choose its best setting",
        "collect-results": "write results.csv and print the WER table",
        "compare-systems": "error reductions with confidence intervals",
        "compute-stoi": "STOI and PESQ of noisy and denoised audio",
        "report": "write the HTML report",
        "benchmark": "time dnakit beside its peers",
    }),
    "recipes": ("Recipes", {
        "new-recipe": "copy the recipes and their scripts to a folder",
        "run-jobs": "run jobs on this machine, as Kaldi's run.pl does",
        "slurm-jobs": "run jobs as a Slurm array",
        "begin-step": "say whether a step's folder is out of date",
        "finish-step": "mark a step's folder as finished",
    }),
}  # fmt: skip
_SCRIPTS_ONLY = (
    "import-data-dir", "pool-speech", "make-features", "plan-systems", "apply-front-end", "decode", "score",
    "choose-front-end", "train-hmm-job", "collect-results", "run-jobs", "slurm-jobs", "begin-step", "finish-step",
    "separate-with-peer", "simulate-diariser", "score-meetings",
)  # fmt: skip
COMMANDS = {name: module for module, (_, summaries) in _GROUPS.items() for name in summaries}
# These take a foreign command line, whose options are not ours to parse.
_VERBATIM = ("run-jobs", "slurm-jobs", "begin-step")
log = logging.getLogger("dnakit")


def _overview() -> str:
    lines = ["Usage: dnakit COMMAND [options] ARGUMENTS...    ('dnakit COMMAND --help' lists the options)"]
    rows = {name: f"  {name:26}{text}" for _, summaries in _GROUPS.values() for name, text in summaries.items()}
    for heading, summaries in _GROUPS.values():
        lines += ["", f"{heading}:", *(rows[name] for name in summaries if name not in _SCRIPTS_ONLY)]
    lines += ["", "Called by the recipes' scripts; you should not need these:", *map(rows.__getitem__, _SCRIPTS_ONLY)]
    return "\n".join(lines) + "\n"


def _dispatch(name: str, arguments: Sequence[str]) -> None:
    if name not in COMMANDS:
        close = difflib.get_close_matches(name, COMMANDS, n=1)
        raise UsageError("unknown command; " + (f"did you mean '{close[0]}'?" if close else "see 'dnakit --help'"))
    command: Command = getattr(importlib.import_module(f"dnakit.cli.{COMMANDS[name]}"), name.replace("-", "_"))
    if name in _VERBATIM and arguments and arguments[0] not in ("--help", "-h"):
        command.run(*arguments)
        return

    def is_flag(option: str, given: Settings) -> bool:
        kinds: list[type[Options]] = [CommonOptions, *command.classes.values()]
        if command.more and not any(option in kind.names() for kind in kinds):
            kinds += map(type, command.more(given))
        fields = {field.name: field for kind in kinds for field in dataclasses.fields(kind)}
        return option in fields and fields[option].type is bool

    positionals, settings = parse_arguments(arguments, is_flag)
    common = CommonOptions.from_mapping(settings.only(CommonOptions.names()))
    settings = settings.without(CommonOptions.names())
    if common.help:
        sys.stdout.write(command.help(name, settings))
        return
    log.setLevel(logging.INFO - 10 * min(common.verbose, 1))
    if common.forbid_commands:
        os.environ[FORBID_COMMANDS] = "1"
    if common.print_args:
        log.info("%s", " ".join(arguments))
    command.check_arguments(name, positionals)
    command.call(positionals, settings)


def _one_line(message: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(message))


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    if not arguments or arguments[0] in ("--help", "-h", "help"):
        (sys.stdout if arguments else sys.stderr).write(_overview())
        return 0 if arguments else 2
    if arguments[0] == "--version":
        from dnakit.version import __version__

        print(f"dnakit {__version__}")
        return 0
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("dnakit %(command)s: %(message)s", defaults={"command": arguments[0]}))
    log.handlers = [handler]
    log.propagate = False
    try:
        with guard.guarded(), commands.typed(arguments[1:]):
            _dispatch(arguments[0], arguments[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wants. Python would complain when it flushes standard output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + SIGPIPE
    except DnakitError as error:
        log.error("error: %s", _one_line(error))
        return 2 if isinstance(error, UsageError) else 1
    except OSError as error:
        log.error("error: %s", _one_line(f"{error.filename or 'input or output'}: {error.strerror or error}"))
        return 1
    except MemoryError:
        log.error("error: out of memory")
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


def main() -> NoReturn:
    """Run the command line of this process, and exit."""
    # Parallelism comes from jobs. One thread each also makes results independent of the number of cores.
    for limit in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(limit, "1")
    # Loading and compiling kernels makes millions of objects that last, and looking through them again is slow.
    gc.set_threshold(200_000)
    try:
        interrupts.catch_signals()
        status = interrupts.before_exit(run(sys.argv[1:]))
    except BaseException:
        # A library may have made another error of the signal's, as an import that is interrupted does.
        status = interrupts.before_exit(0)
        if not status:
            raise
    # All output is closed by now, and tearing down Numba's compiler takes longer than a short job.
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)
