"""Checking a systems.yaml before any job starts, and expanding it for the shell steps."""

import re
from collections.abc import Sequence
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.config import read_config
from dnakit.io.streams import write_text
from dnakit.options import Settings
from dnakit.recipes.experiment.decoding import count_candidates
from dnakit.recipes.experiment.frontends import check_front_end
from dnakit.recipes.experiment.grids import front_end_grid
from dnakit.recipes.experiment.systems import Peers, parse_system, write_config

_SAFE_WORD = re.compile(r"[\w.+/-]+", re.ASCII)


def plan_systems(config: Path, folder: Path, models: Sequence[str], peers: Peers) -> list[list[str]]:
    """Check every system and write its two configs below `folder`.

    Returns a row for each: name, front ends, whether to retrain, whether to tune, models, the front end's files,
    the back end's files. Where an option is a list, the front ends go to try0, try1 and so on.
    """
    settings = read_config(config)
    settings.refuse_unknown(["defaults", "systems"])
    systems = settings.get("systems")
    defaults = settings.get("defaults") or Settings()
    rows = []
    if not isinstance(systems, Settings) or not systems or not isinstance(defaults, Settings):
        raise DnakitError(f"{config}: expected 'systems:' with a line for each, and optionally 'defaults:'")
    defaults.setdefault("models", list(models))
    for name, system in systems.items():
        if not re.fullmatch(r"\w[\w.+-]*", name, re.ASCII) or not isinstance(system, Settings | None):
            systems.fail(name, "expected 'name: {settings}', with letters, digits and ._+- in the name")
        front_end, back_end = parse_system(defaults, system or Settings())
        grid = front_end_grid(front_end)
        for point in grid:
            check_front_end(point, peers)
        if back_end.recogniser == "dnakit" and not back_end.models:
            systems.fail(name, f"the system '{name}' has no models")
        tune = count_candidates(back_end) > 1
        files = [str(path) for path in back_end.decode_settings.only(["lm", "lexicon"]).values() if path]
        for word in (*back_end.models, *front_end.files, *files):
            if not _SAFE_WORD.fullmatch(word):
                systems.fail(name, f"'{word}': paths here may hold only letters, digits and ._+-/")
        for number, point in enumerate(grid):
            home = folder / name / (f"try{number}" if len(grid) > 1 else "")
            home.mkdir(parents=True, exist_ok=True)
            write_config(home / "front_end.yaml", point)
        write_config(folder / name / "back_end.yaml", back_end)
        flags = [str(flag).lower() for flag in (back_end.retrain and bool(front_end.stages), tune)]
        names = " ".join(point.name for point in grid)
        rows.append([name, names, *flags, *map(" ".join, (back_end.models, front_end.files, files))])
    write_text(folder / "systems.txt", "".join(f"{row[0]}\n" for row in rows))
    return rows
