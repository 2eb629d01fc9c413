"""`dnakit.transcribe`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dnakit.api import as_channels, as_playback, as_turns
from dnakit.asr.transcription.cues import Cue
from dnakit.asr.transcription.transcriber import AudioSource, Guide, Transcriber
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.gmm.prior import Prior
from dnakit.io.streams import Name
from dnakit.options import Settings


def transcribe(
    samples: np.ndarray,
    sample_rate: float,
    turns: Iterable[tuple[str, float, float]] | None = None,
    *,
    mend: bool = True,
    playback: np.ndarray | None = None,
    playback_rate: float | None = None,
    method: str = DEFAULT_METHOD,
    prior: Prior | Name | None = None,
    **options: Any,
) -> list[Cue]:
    """Who said what, in the order of time. `samples` are (n,) or (n, channels), on the int16 scale.

    `turns` are a diariser's, as (talker, start, end). `options` are those of `dnakit transcribe`.
    """
    channels = as_channels(samples)
    played = as_playback(playback, playback_rate, sample_rate)
    guide = Guide(as_turns(turns), mend=mend)
    transcriber = Transcriber.check(method, prior, Settings(options), played is not None)
    return transcriber.cues(AudioSource("transcribe", [channels], sample_rate, channels.shape[1], played), guide)
