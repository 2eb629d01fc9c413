"""A picture of who spoke when."""

from pathlib import Path

from matplotlib.figure import Figure

from dnakit.errors import DnakitError
from dnakit.io.rttm import Spoken, read_rttm
from dnakit.io.streams import open_output
from dnakit.recipes.report.plots import picture_format, plain, render

_MOST_RECORDINGS = 20
_ROW_INCHES = 0.35


def turns_figure(recordings: dict[str, list[Spoken]]) -> Figure:
    """A panel for each recording, and a row for each talker."""
    talkers = [sorted({turn.talker for turn in turns}) for turns in recordings.values()]
    heights = [_ROW_INCHES * len(names) + 0.9 for names in talkers]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for axes, names, (recording, turns) in zip(panels, talkers, recordings.items(), strict=True):
        for row, name in enumerate(names):
            spans = [(turn.start, turn.end - turn.start) for turn in turns if turn.talker == name]
            axes.broken_barh(spans, (row - 0.4, 0.8), color=f"C{row % 10}")
        axes.set_yticks(range(len(names)), list(map(plain, names)))
        axes.set(title=plain(recording), xlabel="seconds", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    return figure


def write_turns(rttm: Path, target: str) -> None:
    kind = picture_format(target)
    if kind not in ("png", "svg", "pdf"):
        raise DnakitError(f"{target}: expected a name that ends in .png, .svg or .pdf")
    recordings = read_rttm(rttm)
    if not 0 < len(recordings) <= _MOST_RECORDINGS:
        raise DnakitError(f"{rttm}: {len(recordings)} recordings, where a picture holds 1 to {_MOST_RECORDINGS}")
    data = render(turns_figure(recordings), kind)
    with open_output(target) as file:
        file.write(data)
