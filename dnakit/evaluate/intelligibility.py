"""STOI of noisy and of denoised audio, by condition."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.api import denoise_audio
from dnakit.corpus.access import open_recording
from dnakit.corpus.conditions import CLEAN, condition_of
from dnakit.evaluate.peers import PeerOptions, denoise_with_peer
from dnakit.io.datadir import DataDir
from dnakit.optional import import_peer

# What pystoi returns for a clip with under 0.4 s of speech.
_TOO_SHORT = 1e-5
_OURS: dict[str, dict[str, Any]] = {"dna": {}, "dna, causal": {"offline": False}, "DNA alone": {"refine": False}}


def stoi_table(data: DataDir, seconds: float, peers: Sequence[str] = (), cache: str = "") -> list[list[str]]:
    """Each recording, cut to its first `seconds`, is denoised alone by the default, by DNA alone and by each peer.

    Conditions with the same label after the `@` are pooled over their noises.
    """
    stoi = import_peer("pystoi").stoi
    scores = defaultdict(list)
    for recording, utterances in data.reco2utt.items():
        with open_recording(data, recording) as audio, open_recording(data, recording, "clean.scp") as speech:
            rate = audio.rate
            stop = round(seconds * audio.rate) or None
            noisy = audio.read(stop=stop)
            clean = speech.read(stop=stop)
        noise, snr, _ = condition_of(data, utterances[0])
        if noise == CLEAN:
            continue
        signals = [noisy, *(denoise_audio(noisy, rate, **options) for options in _OURS.values())]
        signals += [denoise_with_peer(peer, noisy, rate, PeerOptions(cache=cache)) for peer in peers]
        with warnings.catch_warnings(action="ignore"):
            values = [stoi(clean, signal, rate) for signal in signals]
        if values[0] != _TOO_SHORT:
            scores[noise.rpartition("@")[2], snr].append(values)
    rows = [
        [label, f"{snr:g}", str(len(values)), *(f"{mean:.3f}" for mean in np.mean(values, axis=0))]
        for (label, snr), values in sorted(scores.items())
    ]
    if len(rows) > 1:
        pooled = np.concatenate(list(scores.values()))
        rows.append(["all", "", str(len(pooled)), *(f"{mean:.3f}" for mean in pooled.mean(axis=0))])
        margins = 1.96 * (pooled - pooled[:, 1:2]).std(axis=0, ddof=1) / np.sqrt(len(pooled))
        rows.append(["95% margin of the difference from dna", "", "", *(f"{margin:.3f}" for margin in margins)])
    return [["speech", "SNR", "clips", "untreated", *_OURS, *peers], *rows]
