"""Figures. They are built without pyplot, so they need no display and leave no global state."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from dnakit.asr.scoring.scores import Result
from dnakit.features.extract import compute_fbank
from dnakit.features.options import FbankOptions

_DB = 10 / np.log(10)
_RANGE_DB = 65
_MARKERS = "osD^v<>PX*h"


class Example(NamedTuple):
    """One recording before and after denoising. Levels are log-Mel (T, F)."""

    title: str
    rate: int
    clean: np.ndarray | None
    noisy: np.ndarray
    denoised: np.ndarray
    tracked_noise: np.ndarray
    true_noise: np.ndarray | None
    restart_probability: np.ndarray
    beamformed: np.ndarray | None = None
    without_echo: np.ndarray | None = None

    def signals(self) -> dict[str, np.ndarray]:
        named = {"clean": self.clean, "noisy": self.noisy, "denoised": self.denoised, "beamformed": self.beamformed}
        named["less the echo"] = self.without_echo
        return {name: samples for name, samples in named.items() if samples is not None}


def plain(text: str) -> str:
    """Matplotlib takes text between dollar signs for a formula, and hides labels that start with `_`."""
    return text.replace("$", r"\$").lstrip("_")


def picture_format(target: str) -> str:
    """As the name's suffix says. Standard output gets a PNG."""
    return "png" if target == "-" else Path(target).suffix.lower()[1:]


def render(figure: Figure, format: str = "png") -> bytes:
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "dnakit"}):
        figure.savefig(buffer, format=format, dpi=90)
    return buffer.getvalue()


def example_figure(example: Example) -> Figure:
    signals = example.signals()
    seconds = len(example.noisy) / example.rate
    figure = Figure(figsize=(11, 1.5 * len(signals) + 2.2), layout="constrained")
    axes = figure.subplots(len(signals) + 1, sharex=True, height_ratios=[1] * len(signals) + [1.2])
    options = FbankOptions(
        sample_frequency=example.rate, num_mel_bins=48, dither=0, high_freq=min(example.rate / 2, 8000)
    )
    pictures = {name: _DB * compute_fbank(samples, options).T for name, samples in signals.items()}
    top = np.quantile(pictures["noisy"], 0.999)
    for axis, (name, picture) in zip(axes, pictures.items(), strict=False):
        extent = (0, seconds, 0, options.num_mel_bins)
        image = axis.imshow(
            picture - top, "magma", aspect="auto", origin="lower", extent=extent, vmin=-_RANGE_DB, vmax=0
        )
        axis.set_ylabel(f"{name}\nMel band")
    figure.colorbar(image, ax=axes[:-1], label="dB, from the noisy peak", pad=0.01, aspect=30)

    def draw(levels: np.ndarray, label: str, color: str, width: float) -> None:
        axes[-1].plot(np.linspace(0, seconds, len(levels)), _DB * levels.mean(axis=1), color, lw=width, label=label)

    if example.true_noise is not None:
        draw(example.true_noise, "true noise", "0.65", 0.7)
    draw(example.tracked_noise, "tracked noise level", "C0", 1.8)
    restarts = np.flatnonzero(example.restart_probability > 0.5)
    levels = _DB * example.tracked_noise.mean(axis=1)
    times = np.linspace(0, seconds, len(example.tracked_noise))
    axes[-1].plot(times[restarts], levels[restarts], "v", color="C3", label=f"restart ({len(restarts)})")
    axes[-1].set(xlabel="time (s)", ylabel="mean of bands (dB)", xlim=(0, seconds))
    axes[-1].legend(loc="upper right", ncols=3, fontsize="small")
    axes[-1].margins(y=0.25)
    axes[0].set_title(plain(example.title))
    return figure


def wer_figure(results: Sequence[Result]) -> Figure | None:
    """A panel for each noise, a line for each system, and 95% intervals. None if there is no noisy speech."""
    noisy = [result for result in results if math.isfinite(result.snr_db) and result.words]
    noises, systems = (list(dict.fromkeys(getattr(r, name) for r in noisy)) for name in ("noise", "system"))
    if not noises:
        return None
    columns = min(len(noises), 4)
    rows = -(-len(noises) // columns)
    figure = Figure(figsize=(11, 3 * rows + 0.6), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axis, noise in zip(axes, noises, strict=False):
        snrs = sorted({r.snr_db for r in noisy if r.noise == noise})
        for index, system in enumerate(systems):
            points = [(r.snr_db, r.wer, r.wer_low, r.wer_high) for r in noisy if (r.noise, r.system) == (noise, system)]
            snr, wer, low, high = np.array(sorted(points)).reshape(-1, 4).T
            # Side by side, so that the intervals do not hide each other.
            shift = (index - (len(systems) - 1) / 2) * 0.12
            spread = np.maximum([wer - low, high - wer], 0)
            style = {"marker": _MARKERS[index % len(_MARKERS)], "ms": 4, "capsize": 2, "lw": 1.2}
            axis.errorbar(snr + shift, wer, spread, label=plain(system), **style)
        axis.set(title=plain(noise), xlabel="SNR (dB)", xticks=snrs)
        axis.grid(alpha=0.3)
    for axis in axes[len(noises) :]:
        axis.set_visible(False)
    for axis in axes[::columns]:
        axis.set_ylabel("WER (%)")
    axes[0].set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(len(systems), 6))
    return figure
