"""From a job array's options, and a slurm.conf in the format of Kaldi's slurm.pl, to a command line for sbatch."""

import os
import shlex
from pathlib import Path
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.io.text import read_lines, split_fields
from dnakit.recipes.jobs.array import JobArray

_DEFAULT_CONFIG = "conf/slurm.conf"
# What Kaldi's generic options mean without a config. `$0` is the value.
_BUILT_IN = {
    ("mem", "*"): "--mem-per-cpu=$0",
    ("mem", "0"): "",
    ("num_threads", "*"): "--cpus-per-task=$0",
    ("gpu", "*"): "--gres=gpu:$0",
    ("gpu", "0"): "",
    ("name", "*"): "--job-name=$0",
    ("num_nodes", "*"): "--nodes=$0",
}
# The runner needs these for itself, or could not follow the jobs under them.
_RESERVED = ("--array", "-a", "--output", "-o", "--wrap", "--test-only", "--quiet", "-Q", "--chdir", "-D")
# -V asks for the environment, which is always exported.
_ALREADY_APPLIED = ("--config", "--max-jobs-run", "-tc", "-pe", "-V")


class _Config(NamedTuple):
    command: list[str]
    rules: dict[tuple[str, str], str]
    defaults: dict[str, str]


def _read_config(name: str) -> _Config:
    config = _Config(["sbatch"], {}, {})
    for number, line in read_lines(Path(name), has_comments=True) if name else ():
        kind, first, rest = [*split_fields(line.partition("#")[0], 2), "", "", ""][:3]
        key, equals, value = first.partition("=")
        try:
            words = shlex.split(f"{first} {rest}")
        except ValueError as error:
            raise DnakitError(f"{name}:{number}: {error}") from None
        if kind == "command" and first:
            config.command[:] = words
        elif kind == "option" and equals and not key.startswith("-"):
            config.rules[key, value] = rest
        elif kind == "default" and equals and not rest:
            config.defaults[key] = value
        elif kind:
            raise DnakitError(
                f"{name}:{number}: expected 'command ...', 'option NAME=VALUE ...' or 'default NAME=VALUE'"
            )
    return config


def sbatch_command(array: JobArray, output: str) -> list[str]:
    """Everything but the script. An option that is not Kaldi's goes to sbatch as it is, to be obeyed or refused."""
    default = _DEFAULT_CONFIG if os.path.isfile(_DEFAULT_CONFIG) else ""
    config = _read_config(array.value("--config") or default)
    known = {name for name, _ in config.rules | _BUILT_IN}
    generic = dict(config.defaults)
    passed: list[str] = []
    threads = array.count("--num-threads", "-pe")
    if threads:
        generic["num_threads"] = str(threads)
    for option in array.options:
        name = option.name[2:].replace("-", "_") if option.name.startswith("--") else ""
        # slurm.pl knows only `--mem 2G`, so `--mem=2G` is sbatch's own: for the whole job.
        if name in known and option.value is not None and option.words != [f"--mem={option.value}"]:
            generic[name] = option.value
        elif option.name not in _ALREADY_APPLIED:
            joined = name and option.value is not None
            passed += [f"{option.name}={option.value}"] if joined else option.words
    mapped = []
    for name, value in generic.items():
        rules = config.rules if any(key == name for key, _ in config.rules) else _BUILT_IN
        rule = rules.get((name, value), rules.get((name, "*")))
        if rule is None:
            raise DnakitError(f"--{name.replace('_', '-')} {value}: the Slurm config has no rule for it")
        mapped += [word.replace("$0", value) for word in shlex.split(rule)]
    program, *chosen = [*config.command, *mapped, *passed]
    for word in chosen:
        if (word.partition("=")[0] if word.startswith("--") else word[:2]) in _RESERVED:
            raise DnakitError(f"{word}: the job runner cannot pass this on to sbatch")
    limit = array.count("--max-jobs-run", "-tc")
    span = f"--array={array.numbers[0]}-{array.numbers[-1]}" + (f"%{limit}" if limit else "")
    return [program, "--parsable", "--export=ALL", f"--output={output}", span, *chosen]
