"""STOI of noisy and of denoised audio, by condition."""

import warnings
from collections import defaultdict

import numpy as np

from dnakit.api import denoise_audio
from dnakit.corpus.access import open_recording
from dnakit.corpus.conditions import condition_of
from dnakit.evaluate.peers import import_peer
from dnakit.io.datadir import DataDir

# What pystoi returns for a clip with under 0.4 s of speech.
_TOO_SHORT = 1e-5


def stoi_table(data: DataDir, seconds: float) -> list[list[str]]:
    """Each recording, cut to its first `seconds`, is denoised alone by `dna` with the shipped prior.

    Conditions with the same label after the `@` are pooled over their noises.
    """
    stoi, scores = import_peer("pystoi").stoi, defaultdict(list)
    for recording, utterances in data.reco2utt.items():
        with open_recording(data, recording) as audio, open_recording(data, recording, "clean.scp") as speech:
            rate, stop = audio.rate, round(seconds * audio.rate) or None
            noisy, clean = audio.read(stop=stop), speech.read(stop=stop)
        signals = noisy, denoise_audio(noisy, rate), denoise_audio(noisy, rate, offline=False)
        with warnings.catch_warnings(action="ignore"):
            values = [stoi(clean, signal, rate) for signal in signals]
        if values[0] != _TOO_SHORT:
            noise, snr, _ = condition_of(data, utterances[0])
            scores[noise.rpartition("@")[2], snr].append(values)
    rows = [
        [label, f"{snr:g}", str(len(values)), *(f"{mean:.3f}" for mean in np.mean(values, axis=0))]
        for (label, snr), values in sorted(scores.items())
    ]
    return [["speech", "SNR", "clips", "untreated", "dna", "dna, causal"], *rows]
