"""Settings that dev data chooses from a grid."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from dnakit.asr.scoring.scores import Score
from dnakit.io.config import read_config
from dnakit.io.csv_files import read_csv
from dnakit.io.streams import write_text
from dnakit.options import Settings
from dnakit.recipes.experiment.systems import FrontEndConfig

log = logging.getLogger("dnakit")


def _points(stage: Settings) -> list[Settings]:
    points = []
    empty = [name for name, value in stage.items() if value == []]
    if empty:
        stage.fail(empty[0], f"{empty[0]}: expected at least one value")
    for values in product(*(value if isinstance(value, list) else [value] for value in stage.values())):
        point = Settings(stage)
        points.append(point)
        point.update(zip(stage, values, strict=True))
    return points


def front_end_grid(config: FrontEndConfig) -> list[FrontEndConfig]:
    """One front end for each combination of the options that are lists."""
    kinds = {name: list(product(*map(_points, getattr(config, name)))) for name in config.names()}
    return [replace(config, **dict(zip(kinds, stages, strict=True))) for stages in product(*kinds.values())]


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return None


def warn_of_edges(folder: Path, tried: Sequence[tuple[Mapping[str, Any], int]]) -> None:
    """A best value at the end of its grid, if no inner one does as well, may hide a better one beyond."""
    best, fewest = min(tried, key=lambda pair: pair[1])
    for name, value in best.items():
        numbers = [_number(setting[name]) for setting, _ in tried]
        if None in numbers or (name, _number(value)) == ("dry_mix", 0):  # nothing lies beyond no input at all
            continue
        values = sorted({number for number in numbers if number is not None})
        winners = [number for number, (_, errors) in zip(numbers, tried, strict=True) if errors == fewest]
        if len(values) > 1 and not set(winners) & set(values[1:-1]):
            message = "warning: %s: the best %s, %s, lies on the edge of its grid; widen the grid"
            log.warning(message, folder, name.replace("_", "-"), f"{_number(value):g}")


def choose_front_end(folder: Path, count: int) -> int:
    """The number of folder/tryN with the fewest errors on the dev set. Its front end and scores become the system's."""
    tried = []
    for trial_folder in (folder / f"try{number}" for number in range(count)):
        stages = FrontEndConfig.from_mapping(read_config(trial_folder / "front_end.yaml")).stages
        options = {name + "'" * place: value for place, stage in enumerate(stages) for name, value in stage.items()}
        tried.append(
            (options, sum(int(row[-1]) for _, row in read_csv(trial_folder / "dev" / "scores.csv", Score._fields[1:])))
        )
    warn_of_edges(folder, tried)
    best = min(range(count), key=lambda number: tried[number][1])
    (folder / "dev").mkdir(exist_ok=True)
    (folder / "dev" / ".done").unlink(missing_ok=True)
    for name in ("front_end.yaml", "dev/scores.csv", "dev/choice.yaml", "dev/wer.txt", "dev/hyp.txt"):
        write_text(folder / name, (folder / f"try{best}" / name).read_text("utf-8"))
    return best
