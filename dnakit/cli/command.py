"""Declaring a command, and parsing Kaldi-style arguments for it."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dnakit.cli.help import option_sections
from dnakit.errors import DnakitError
from dnakit.options import Options, Settings, option


class UsageError(DnakitError):
    pass


@dataclasses.dataclass(frozen=True, kw_only=True)
class CommonOptions(Options):
    HEADING = "Every command"
    config: tuple[str, ...] = option((), "File of options, in YAML or as --name=value lines; the command line wins")
    forbid_commands: bool = option(False, "Refuse commands in scp files, for data from strangers")
    verbose: int = option(0, "Log level: -1 for warnings only, 1 for detail", -1)
    print_args: bool = option(False, "Log the command line")
    help: bool = option(False, "Print this text")


@dataclasses.dataclass(frozen=True, kw_only=True)
class JobOptions(Options):
    HEADING = "Many recordings"
    job: int = option(1, "Which share of the data to work on, from 1", 1)
    num_jobs: int = option(1, "Number of shares", 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PortionOptions(JobOptions):
    portion: str = option("all", "Of each noise: the first third, the rest, or all", choices=("dev", "test", "all"))


@dataclasses.dataclass(frozen=True)
class Command:
    """`run` takes the positional arguments, and by keyword an instance of each options class that it names.

    With `more`, which gives further classes once the other settings are known, it also takes `settings`.
    """

    run: Callable[..., None]
    usage: str
    more: Callable[[Settings], Sequence[Options]] | None
    example: str = ""  # of its options and arguments
    first: Sequence[str] = ()  # the options that most people need
    varying: Sequence[str] = ()  # those whose default depends on the rest

    @property
    def classes(self) -> dict[str, type[Options]]:
        parameters = inspect.signature(self.run).parameters.values()
        by_keyword = (each for each in parameters if each.kind is each.KEYWORD_ONLY)
        return {each.name: each.annotation for each in by_keyword if each.annotation is not Settings}

    def help(self, name: str, settings: Settings) -> str:
        more = self.more(settings) if self.more else ()
        groups = [*(kind() for kind in self.classes.values()), *more, CommonOptions()]
        groups.sort(key=lambda group: (group.HEADING == CommonOptions.HEADING, group.HEADING == Options.HEADING))
        most_used, *others = option_sections(groups, self.first, self.varying)
        summary, _, details = (inspect.getdoc(self.run) or "").partition("\n\n")
        example = self.example and f"Example:\n  dnakit {name} {self.example}"
        parts = [f"Usage: dnakit {name} [options] {self.usage}", summary, example, most_used, details, *others]
        return "\n\n".join(filter(None, parts)) + "\n"

    def undeclared(self, settings: Settings) -> Settings:
        """Those that none of its own classes takes."""
        return settings.without([name for kind in self.classes.values() for name in kind.names()])

    def check_arguments(self, name: str, positionals: Sequence[str]) -> None:
        words = self.usage.split()
        least = sum(not word.startswith("[") for word in words)
        if len(positionals) < least or (len(positionals) > len(words) and "..." not in self.usage):
            raise UsageError(f"expected {self.usage}, got {len(positionals)} argument(s); see 'dnakit {name} --help'")
        for word, given in zip(words, positionals, strict=False):
            if given == "-" and word.endswith(("FOLDER", "NEW-DATA", "FOLDER]")):
                raise UsageError(f"-: {word.strip('[]')} is a folder, which standard output cannot be")

    def call(self, positionals: Sequence[str], settings: Settings) -> None:
        keywords: dict[str, Any] = {}
        if self.more:
            keywords["settings"] = settings
        else:
            settings.refuse_unknown(name for kind in self.classes.values() for name in kind.names())
        for keyword, kind in self.classes.items():
            keywords[keyword] = kind.from_mapping(settings.only(kind.names()))
        self.run(*positionals, **keywords)


def command(
    usage: str,
    more: Callable[[Settings], Sequence[Options]] | None = None,
    example: str = "",
    first: Sequence[str] = (),
    varying: Sequence[str] = (),
) -> Callable[[Callable[..., None]], Command]:
    return lambda run: Command(run, usage, more, example, first, varying)


def parse_arguments(arguments: Sequence[str], is_flag: Callable[[str, Settings], bool]) -> tuple[list[str], Settings]:
    """Split into positional arguments and settings, with those of --config files underneath."""
    from dnakit.io.config import read_config

    positionals = []
    given = Settings()
    configs = []
    rest = list(arguments)
    while rest:
        word = rest.pop(0)
        if word == "--":
            positionals += rest
            break
        if not word.startswith("--") and word != "-h":
            positionals.append(word)
            continue
        name, equals, value = word[2:].partition("=") if word != "-h" else ("help", "", "")
        name = name.replace("-", "_")
        if not equals:
            if rest and (rest[0] in ("true", "false") or not (rest[0].startswith("--") or is_flag(name, given))):
                value = rest.pop(0)
            elif is_flag(name, given):
                value = "true"
            else:
                raise UsageError(f"{word} is unknown or needs a value")
        if name == "config":
            configs.append(value)
        else:
            given[name] = value
    settings = Settings()
    settings.config_files = tuple(configs)
    for values in (*map(read_config, configs), given):
        settings.merge(values)
    return positionals, settings


def distinct_folder(source: str, target: str) -> Path:
    if Path(source).resolve() == Path(target).resolve():
        raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
    return Path(target)
