"""The count of talkers in the real ReSpeaker recordings of github.com/BrownsugarZeer/Multi_SSL."""

from collections import Counter
from pathlib import Path

import numpy as np
from scipy import ndimage

from dnakit.api import Utterance, separate_talkers
from dnakit.asr.scoring.tables import Rows
from dnakit.errors import DnakitError
from dnakit.io.audio import open_audio

_STEP_SECONDS = 0.02
_SPEECH_DB = 6  # above the background, which in these recordings is a steady hiss


def _share_held(samples: np.ndarray, rate: int, utterances: list[Utterance]) -> float:
    step = round(_STEP_SECONDS * rate)
    powers = ndimage.uniform_filter1d(samples[: len(samples) // step * step].reshape(-1, step).var(axis=1), 3)
    times = (np.flatnonzero(powers > np.quantile(powers, 0.1) * 10 ** (_SPEECH_DB / 10)) + 0.5) * _STEP_SECONDS
    return float(np.mean([any(each.start <= time < each.end for each in utterances) for time in times]))


def talker_counts(folder: Path) -> Rows:
    """A scene's folder names each talker's angles, with _ between them. Every other file is for choosing settings."""
    paths = sorted(folder.glob("*/*/*.wav"))
    if not paths:
        raise DnakitError(f"{folder}: no SCENE/DISTANCE/*.wav in it")
    right: Counter[tuple[str, int]] = Counter()
    held: dict[tuple[str, int], list[float]] = {}
    for number, path in enumerate(paths):
        with open_audio(path) as audio:
            samples = np.concatenate(list(audio.blocks()))
        utterances = separate_talkers(samples, audio.rate)
        group = ("dev", "test")[number % 2], len(path.parents[1].name.split("_"))
        right[group] += len({utterance.talker for utterance in utterances}) == group[1]
        held.setdefault(group, []).append(_share_held(samples[:, 0], audio.rate, utterances))
    rows = [["half", "talkers", "count right", "least speech in an utterance, %"]]
    for group, shares in sorted(held.items()):
        rows.append([group[0], str(group[1]), f"{right[group]} of {len(shares)}", f"{100 * min(shares):.0f}"])
    return rows
