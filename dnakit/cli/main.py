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

from dnakit.cli.catalogue import MODULES, TOPICS, overview, topic_help
from dnakit.cli.command import Command, CommonOptions, UsageError, parse_arguments
from dnakit.errors import DnakitError
from dnakit.io import commands, guard
from dnakit.io.commands import FORBID_COMMANDS, SIGPIPE
from dnakit.options import Options, Settings
from dnakit.util import interrupts

# These take a foreign command line, whose options are not ours to parse.
_VERBATIM = ("run-jobs", "slurm-jobs", "begin-step")
log = logging.getLogger("dnakit")


def _dispatch(name: str, arguments: Sequence[str]) -> None:
    if name not in MODULES:
        close = difflib.get_close_matches(name, MODULES, n=1)
        raise UsageError("unknown command; " + (f"did you mean '{close[0]}'?" if close else "see 'dnakit --help'"))
    command: Command = getattr(importlib.import_module(f"dnakit.cli.{MODULES[name]}"), name.replace("-", "_"))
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
    if not arguments:
        sys.stderr.write(overview())
        return 2
    if arguments[0] in ("--help", "-h", "help"):
        if len(arguments) > 1 and arguments[1] not in TOPICS:
            return run([arguments[1], "--help"])
        sys.stdout.write(topic_help(arguments[1]) if len(arguments) > 1 else overview())
        return 0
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
    for limit in commands.THREAD_LIMITS:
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
