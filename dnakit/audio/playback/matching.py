"""How well the playback at one delay matches the microphone, frame by frame, and whether that is an echo at all."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback.delay import BINS

_LOWEST_BIN = 5
# No loudspeaker is this quick, and a device feeds its microphone to its playback within the second time.
_QUICKEST_SECONDS = 0.00025
_SIDETONE_SECONDS = 0.05
_APART = 10.0  # in power, from the usual ratio of the two signals
# Shares of a signal's energy that the other lacks.
_MOST_UNHEARD = 0.25
_MOST_UNHEARD_AT_ONCE = 0.05
_LEAST_UNPLAYED = 0.2


class Match(NamedTuple):
    """Each is (T,)."""

    heard: np.ndarray  # powers
    played: np.ndarray
    correlation: np.ndarray  # of the phases


def match(stft: Stft, samples: np.ndarray, playback: np.ndarray) -> Match:
    """Of two signals that are aligned."""
    heard, played = (stft.analyse(row)[0].view(np.complex64)[:, _LOWEST_BIN:BINS] for row in (samples, playback))
    cross = heard.astype(complex) * played.conj()
    powers = np.square(np.abs([heard, played]), dtype=float).sum(axis=2) + 1e-12
    return Match(powers[0], powers[1], np.abs((cross / (np.abs(cross) + 1e-20)).mean(axis=1)))


def needs_proof(delay_seconds: float) -> bool:
    """Whether the playback may have come from the microphone, as sidetone or from the far end."""
    return delay_seconds < _QUICKEST_SECONDS


def is_echo(found: Match, delay_seconds: float) -> bool:
    """A microphone hears all that its loudspeaker plays, and more. With sidetone it is the other way round.

    Where neither has more than the other and there is no delay, the talker gets the benefit of the doubt.
    """
    ratios = found.heard / found.played
    order = np.argsort(ratios)
    weights = np.cumsum(found.correlation[order] ** 4)
    usual = ratios[order[np.searchsorted(weights, weights[-1] / 2)]]
    unheard = found.played[ratios < usual / _APART].sum() / found.played.sum()
    unplayed = found.heard[ratios > usual * _APART].sum() / found.heard.sum()
    if delay_seconds < -_SIDETONE_SECONDS:
        return bool(unheard < _MOST_UNHEARD)
    return bool(unheard < _MOST_UNHEARD_AT_ONCE and unplayed > _LEAST_UNPLAYED)
