"""Tables for the terminal, which are also Markdown."""

import math
from collections.abc import Sequence

from dnakit.asr.scoring.scores import Result, pooled_wer

Rows = list[list[str]]


def _cell(results: Sequence[Result]) -> str:
    """Where nothing was said there is no rate, only a count of false words."""
    if not results:
        return ""
    if any(result.words for result in results):
        return f"{pooled_wer(results):.1f}"
    inserted = sum(result.errors for result in results)
    return "1 word" if inserted == 1 else f"{inserted} words"


def wer_table(results: Sequence[Result]) -> Rows:
    """Conditions down, systems across, and all noisy conditions pooled at the foot."""
    systems = list(dict.fromkeys(result.system for result in results))

    def cells(chosen: Sequence[Result]) -> list[str]:
        return [_cell([result for result in chosen if result.system == system]) for system in systems]

    rows = [["noise", "SNR", *systems]]
    for noise, snr in dict.fromkeys((result.noise, result.snr_db) for result in results):
        in_condition = [result for result in results if (result.noise, result.snr_db) == (noise, snr)]
        shown_snr = f"{snr:g}" if math.isfinite(snr) else ""
        rows.append([noise, shown_snr, *cells(in_condition)])
    noisy = [result for result in results if math.isfinite(result.snr_db)]
    if noisy:
        rows.append(["all noisy", "", *cells(noisy)])
    return rows


def format_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Aligned, with the first row as the heading. Columns after the first `text_columns` are numbers."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (width - 1) + ("-" if column < text_columns else ":") for column, width in enumerate(widths)]

    def aligned(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < text_columns else cell.rjust(widths[column])

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(aligned(column, cell) for column, cell in enumerate(cells)) + " |\n"

    return "".join(map(line, [rows[0], rule, *rows[1:]]))
