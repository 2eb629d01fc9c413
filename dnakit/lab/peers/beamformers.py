"""Other ways from several microphones to one channel, for comparison.

Each takes (samples, channels) of the mixture and of its speech alone. Only those that say so look at the latter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dnakit.audio.microphones.offline import MOST_TAPS, long_frames
from dnakit.audio.spatial.adaptive_mvdr import beamform
from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.spatial.wpe import dereverberate
from dnakit.options import Options, option
from dnakit.util.optional import import_peer

_LONGEST_DELAY = 0.001  # seconds; 34 cm
_DELAY_STEPS = 129


@dataclass(frozen=True, kw_only=True)
class ArrayPeerOptions(Options):
    """What a system may set for them."""

    window: float = option(1.0, "For delay-and-sum: seconds over which each delay is found", 0.1)
    frame: float = option(0.128, "For AuxIVA: seconds in a frame", 0.01, 2)


def _best_microphone(noisy: np.ndarray, speech: np.ndarray, rate: int, options: ArrayPeerOptions) -> np.ndarray:
    """It is told which has the best SNR."""
    return noisy[:, np.argmax(speech.std(axis=0) / (noisy - speech).std(axis=0))]


def _delay_and_sum(noisy: np.ndarray, speech: np.ndarray, rate: int, options: ArrayPeerOptions) -> np.ndarray:
    """Delays by GCC-PHAT (Knapp and Carter, 1976) against the first microphone, to a quarter of a sample."""
    frames = Frames(rate, 0.064, 2)
    spectra = frames.analyse_all(noisy.T)
    cross = spectra * spectra[:, :1].conj()
    cross = ndimage.uniform_filter1d(cross, max(round(options.window * frames.per_second), 1), mode="constant")
    delays = np.linspace(-_LONGEST_DELAY, _LONGEST_DELAY, _DELAY_STEPS)
    advances = np.exp(2j * np.pi * frames.hertz[:, None] * delays).astype(np.complex64)
    correlations = np.tensordot(cross / (np.abs(cross) + TINY), advances, (0, 0)).real
    aligned = spectra * advances[:, correlations.argmax(axis=-1)]
    return frames.synthesise_all(aligned.mean(axis=1), len(noisy))


def _wpe_delay_and_sum(noisy: np.ndarray, speech: np.ndarray, rate: int, options: ArrayPeerOptions) -> np.ndarray:
    """`nara_wpe` first, with its signal defaults."""
    frames = Frames(rate, 0.032, 4)
    spectra = import_peer("nara_wpe.wpe").wpe_v8(frames.analyse_all(noisy.T).astype(np.complex128))
    dry = np.column_stack([frames.synthesise_all(signal, len(noisy)) for signal in spectra.swapaxes(0, 1)])
    return _delay_and_sum(dry, speech, rate, options)


def _auxiva(noisy: np.ndarray, speech: np.ndarray, rate: int, options: ArrayPeerOptions) -> np.ndarray:
    """Of the sources that pyroomacoustics separates, it is told which is most like the speech."""
    frames = Frames(rate, options.frame, 4)
    spectra = frames.analyse_all(noisy.T).transpose(2, 0, 1).astype(np.complex128)
    separated = import_peer("pyroomacoustics.bss").auxiva(spectra, n_iter=30, proj_back=True)
    sources = [frames.synthesise_all(signal, len(noisy)) for signal in separated.T]
    return max(sources, key=lambda source: source @ speech[:, 0] / (np.linalg.norm(source) + TINY))


def _ideal_masks(noisy: np.ndarray, speech: np.ndarray, rate: int, options: ArrayPeerOptions) -> np.ndarray:
    """Our signal filters, told the true share of speech at each time and frequency: the limit of better masks."""
    frames = long_frames(rate)
    spectra = frames.analyse_all(noisy.T)
    of_speech = frames.analyse_all(speech.T[:1])[:, 0]
    masks = np.sqrt(power(of_speech) / (power(of_speech) + power(spectra[:, 0] - of_speech) + TINY))
    dereverberate(spectra, MOST_TAPS)
    return frames.synthesise_all(beamform(spectra, masks, frames), len(noisy))


ARRAY_PEERS: dict[str, Callable[[np.ndarray, np.ndarray, int, ArrayPeerOptions], np.ndarray]] = {
    "best-microphone": _best_microphone,
    "delay-and-sum": _delay_and_sum,
    "wpe-delay-and-sum": _wpe_delay_and_sum,
    "auxiva": _auxiva,
    "ideal-masks": _ideal_masks,
}
