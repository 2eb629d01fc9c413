"""Commands that the recipes' shell scripts are built on."""

import logging
import shutil
from pathlib import Path

from dnakit.cli.command import command
from dnakit.errors import DnakitError
from dnakit.recipes.experiment import stamps
from dnakit.recipes.jobs import local, slurm
from dnakit.recipes.jobs.array import JobArray

_SCRIPT_FOLDERS = ("recipes", "steps", "local", "utils")
log = logging.getLogger("dnakit")


@command("FOLDER")
def new_recipe(target: str) -> None:
    """Copy recipes, steps, local and utils into a new folder. The copies use this installation of dnakit."""
    import sys

    package = Path(__file__).parents[2]
    folder = Path(target)
    # A wheel carries the scripts inside the package; a checkout has them beside it.
    source = package / "scripts" if (package / "scripts").is_dir() else package.parent
    taken = [name for name in _SCRIPT_FOLDERS if (folder / name).exists()]
    if taken:
        raise DnakitError(f"{folder / taken[0]}: exists already; name a new folder")
    for name in _SCRIPT_FOLDERS:
        ignored = shutil.ignore_patterns("work", "__pycache__")
        shutil.copytree(source / name, folder / name, ignore=ignored, copy_function=shutil.copyfile)
        for path in (folder / name, *(folder / name).rglob("*")):
            if path.is_dir() or path.read_bytes().startswith(b"#!"):
                path.chmod(0o755)
    (folder / "utils" / "python_path").write_text(f"{sys.executable}\n")
    log.info("try %s", folder / "recipes" / "demo" / "run.sh")


@command("[JOB=1:N] LOG COMMAND...")
def run_jobs(*arguments: str) -> None:
    """Run a command once for each JOB, with a log each, as Kaldi's run.pl does.

    --max-jobs-run N and --num-threads N are obeyed; other queue options are accepted and ignored.
    """
    local.run_locally(JobArray.parse(arguments))


@command("[JOB=1:N] LOG COMMAND...")
def slurm_jobs(*arguments: str) -> None:
    """Like run-jobs, as one Slurm job array.

    --mem, --gpu, --num-threads and --config mean what they mean to Kaldi's slurm.pl. Other options go to sbatch.
    """
    slurm.run_on_slurm(JobArray.parse(arguments))


@command("[--keep-parts] FOLDER [INPUT...]")
def begin_step(folder: str, *inputs: str) -> None:
    """Print "current" if FOLDER was finished with these inputs. If not, unmark it and print "stale".

    FOLDER/parts is then removed, unless --keep-parts is given and the step was interrupted on the same inputs.
    """
    keep_parts = folder == "--keep-parts" and bool(inputs)
    if keep_parts:
        folder = inputs[0]
        inputs = inputs[1:]
    print("stale" if stamps.begin_step(Path(folder), inputs, keep_parts) else "current")


@command("FOLDER")
def finish_step(folder: str) -> None:
    """Mark FOLDER as finished for the inputs given to begin-step."""
    stamps.finish_step(Path(folder))
