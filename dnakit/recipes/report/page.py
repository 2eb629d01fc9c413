"""The report: one HTML page with no scripts and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from dnakit.asr.scoring.scores import Result
from dnakit.asr.scoring.tables import wer_table
from dnakit.io.audio_output import wav_bytes
from dnakit.recipes.report.plots import Example, example_figure, render, wer_figure

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1c1c1c }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
.wide { overflow-x: auto }
.players { display: flex; flex-wrap: wrap; gap: 1rem; margin-bottom: 2rem }
figure { margin: 0 }
dt { color: #666 }
"""


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _image(figure: Figure, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{_data_url("image/png", render(figure))}">'


def _table(rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        '<div class="wide"><table>' + line(rows[0], "th") + "".join(line(r, "td") for r in rows[1:]) + "</table></div>"
    )


def _players(signals: Mapping[str, np.ndarray], rate: int) -> str:
    # One gain for all, so that they can be compared by ear and none clips.
    gain = 29000 / max(float(np.abs(samples).max(initial=0)) + 1e-9 for samples in signals.values())
    players = "".join(
        f"<figure><figcaption>{escape(name)}</figcaption>"
        f'<audio controls src="{_data_url("audio/wav", wav_bytes(samples * gain, rate))}"></audio></figure>'
        for name, samples in signals.items()
    )
    return f'<div class="players">{players}</div>'


def _example(example: Example) -> str:
    picture = _image(example_figure(example), f"Spectrograms and noise level: {example.title}")
    return picture + _players(example.signals(), example.rate)


class Transcribed(NamedTuple):
    """An utterance to read and hear. Both mappings go by label."""

    key: str
    texts: Mapping[str, str]
    signals: Mapping[str, np.ndarray]
    rate: int


def _transcribed(utterance: Transcribed) -> str:
    texts = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in utterance.texts.items())
    return f"<h3>{escape(utterance.key)}</h3><dl>{texts}</dl>{_players(utterance.signals, utterance.rate)}"


def report_page(
    note: str,
    experiments: Mapping[str, Sequence[Result]],
    examples: Sequence[Example],
    rows: Sequence[Sequence[str]] = (),
    tables: Mapping[str, Sequence[Sequence[str]]] | None = None,
    worst: Sequence[Transcribed] = (),
) -> str:
    """HTML with the `note`, a table of `rows`, further `tables` by heading, and whatever else it is given."""
    parts = ["<h1>dnakit report</h1>", f"<p>{escape(note)}</p>", *([_table(rows)] if rows else [])]
    for name, results in experiments.items():
        parts.append(f"<h2>Word error rate{escape(f': {name}' if name else '')}</h2>")
        figure = wer_figure(results)
        if figure:
            parts += [
                "<p>In percent. Bars are 95% bootstrap intervals.</p>",
                _image(figure, "WER by SNR for each noise"),
            ]
        parts.append(_table(wer_table(results)))
    for heading, table in (tables or {}).items():
        parts += [f"<h2>{escape(heading)}</h2>", _table(table)]
    if worst:
        parts += ["<h2>The worst utterances</h2>", *map(_transcribed, worst)]
    if examples:
        parts += ["<h2>Look and listen</h2>", *map(_example, examples)]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}<title>dnakit report</title></head><body>\n' + "\n".join(
        [*parts, "</body></html>\n"]
    )
