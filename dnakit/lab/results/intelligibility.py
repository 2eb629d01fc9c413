"""STOI and PESQ of noisy and of denoised audio, by condition."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.api import denoise_audio
from dnakit.asr.scoring.conditions import CLEAN, condition_of
from dnakit.asr.scoring.tables import Rows
from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording
from dnakit.io.resampling import resample
from dnakit.lab.peers.denoisers import PeerOptions, denoise_with_peer
from dnakit.util.optional import import_peer

# What pystoi returns for a clip with under 0.4 s of speech.
_TOO_SHORT = 1e-5
_OURS: dict[str, dict[str, Any]] = {
    "dna": {"preset": "classic"},
    "dna, causal": {"preset": "classic", "offline": False},
    "DNA alone": {"refine": False},
}


def _stoi(clean: np.ndarray, signal: np.ndarray, rate: int) -> float:
    with warnings.catch_warnings(action="ignore"):
        return import_peer("pystoi").stoi(clean, signal, rate)


def _pesq(clean: np.ndarray, signal: np.ndarray, rate: int) -> float:
    """Wideband, by ITU-T P.862.2."""
    return import_peer("pesq").pesq(16000, resample(clean, rate, 16000), resample(signal, rate, 16000), "wb")


_MEASURES = {"STOI": _stoi, "PESQ": _pesq}


def _table(scores: dict[tuple[str, float], list[list[float]]], title: str, peers: Sequence[str]) -> Rows:
    rows = [
        [label, f"{snr:g}", str(len(values)), *(f"{mean:.3f}" for mean in np.mean(values, axis=0))]
        for (label, snr), values in sorted(scores.items())
    ]
    if rows:
        pooled = np.concatenate(list(scores.values()))
        rows.append(["all", "", str(len(pooled)), *(f"{mean:.3f}" for mean in pooled.mean(axis=0))])
    if rows and len(pooled) > 1:
        margins = 1.96 * (pooled - pooled[:, 1:2]).std(axis=0, ddof=1) / np.sqrt(len(pooled))
        rows.append(["95% margin of the difference from dna", "", "", *(f"{margin:.3f}" for margin in margins)])
    return [[title, "SNR", "clips", "untreated", *_OURS, *peers], *rows]


def quality_tables(
    data: DataDir, seconds: float, peers: Sequence[str], options: PeerOptions, with_pesq: bool
) -> list[Rows]:
    """Each recording, cut to its first `seconds`, is denoised alone by the default, by DNA alone and by each peer.

    Conditions with the same label after the `@` are pooled over their noises.
    """
    scores: dict[str, Any] = {name: defaultdict(list) for name in _MEASURES if with_pesq or name == "STOI"}
    for recording, utterances in data.reco2utt.items():
        noise, snr, _ = condition_of(data, utterances[0])
        with open_recording(data, recording) as audio, open_recording(data, recording, "clean.scp") as speech:
            rate = audio.rate
            stop = round(seconds * audio.rate) or None
            noisy = audio.read(stop=stop)
            clean = speech.read(stop=stop)
            if (speech.rate, len(clean)) != (rate, len(noisy)):
                raise DnakitError("differs from the noisy recording in sample rate or length")
        if noise == CLEAN or _stoi(clean, noisy, rate) == _TOO_SHORT:
            continue
        signals = [noisy, *(denoise_audio(noisy, rate, **settings) for settings in _OURS.values())]
        signals += [denoise_with_peer(peer, noisy, rate, options) for peer in peers]
        for name, by_condition in scores.items():
            by_condition[noise.rpartition("@")[2], snr].append(
                [_MEASURES[name](clean, signal, rate) for signal in signals]
            )
    return [_table(by_condition, "speech" if name == "STOI" else name, peers) for name, by_condition in scores.items()]
