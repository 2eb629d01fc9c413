"""MVDR through a recording in which talkers take turns or move, and the noise changes.

Time is cut into chunks. Each takes the speech's covariance from the chunks that sound from the same place, however far
apart, and the noise's from its neighbours. So one talker who keeps still gets the whole recording's statistics.
"""

import numpy as np

from dnakit.audio.spatial.algebra import TINY, diagonal, power, scatter, slabs
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.spatial.mvdr import mvdr_filter
from dnakit.kernels.jit import kernel_without_allocation

CHUNK_FRAMES = 4
# In seconds: how fast a chunk's weight falls with its distance.
_SIGNATURE_REACH = 0.25
_SPEECH_REACH = 10.0
_NOISE_REACH = 1.0
_SHARPNESS = 4.0  # a chunk from an unrelated place counts e to the minus this
_OVERALL_NOISE_SHARE = 0.15
_INTERFERENCE_CHUNK = 8
_INTERFERENCE_REACH = 0.5
_OVERALL_INTERFERENCE_SHARE = 0.15
_SIGNATURE_HERTZ = (200, 4000)
_WHITENING_LOADING = 1e-3


@kernel_without_allocation
def _scatter_chunks(spectra: np.ndarray, weights: np.ndarray, length: int, sums: np.ndarray) -> None:
    bins, channels, count = spectra.shape
    for f in range(bins):
        for chunk in range(len(sums)):
            first = chunk * length
            for a in range(channels):
                for b in range(a + 1):
                    total = np.complex64(0)
                    for t in range(first, min(first + length, count)):
                        total += spectra[f, a, t] * spectra[f, b, t].conjugate() * weights[f, t]
                    sums[chunk, f, a, b] = total
                    sums[chunk, f, b, a] = total.conjugate()


def _chunk_scatters(spectra: np.ndarray, weights: np.ndarray, length: int = CHUNK_FRAMES) -> np.ndarray:
    """The `scatter` of each chunk: (chunks, bins, channels, channels)."""
    bins, channels, count = spectra.shape
    sums = np.empty((-(-count // length), bins, channels, channels), np.complex64)
    _scatter_chunks(np.ascontiguousarray(spectra), np.ascontiguousarray(weights, np.float32), length, sums)
    return sums


@kernel_without_allocation
def _filter_chunks(filters: np.ndarray, spectra: np.ndarray, length: int, output: np.ndarray) -> None:
    """w^H y, where `filters` (chunks, bins, channels) has each chunk's w."""
    bins, channels, count = spectra.shape
    for f in range(bins):
        for t in range(count):
            total = np.complex64(0)
            for channel in range(channels):
                total += filters[t // length, f, channel].conjugate() * spectra[f, channel, t]
            output[f, t] = total


def _mixed(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Weighted sums over the first axis."""
    as_reals = matrices.reshape(len(matrices), -1).view(np.float32)
    return (weights.astype(np.float32) @ as_reals).view(np.complex64).reshape(matrices.shape)


def _nearness(count: int, reach: float, frames_per_second: float) -> np.ndarray:
    seconds = np.arange(count) * CHUNK_FRAMES / frames_per_second
    # Cut off, since products with denormal numbers are slow.
    return np.exp(-np.minimum(np.abs(seconds[:, None] - seconds) / reach, 25))


def signatures(spectra: np.ndarray, masks: np.ndarray, frames_per_second: float) -> np.ndarray:
    """(chunks, n) vectors that say where the speech comes from, whatever is said. Faint speech gives short ones."""
    channels = spectra.shape[1]
    noise_weights = np.square(1 - masks)
    noise = scatter(spectra, noise_weights / (noise_weights.sum(axis=1, keepdims=True) + 1)).astype(np.complex128)
    loading = _WHITENING_LOADING * diagonal(noise).mean(axis=1) + 1e-9 * power(spectra).mean() + TINY
    whitening = np.linalg.inv(np.linalg.cholesky(noise + loading[:, None, None] * np.eye(channels)))
    speech = _chunk_scatters(whitening.astype(np.complex64) @ spectra, np.square(masks))
    speech = _mixed(_nearness(len(speech), _SIGNATURE_REACH, frames_per_second), speech)
    mean_power = diagonal(speech).mean(axis=-1)[..., None, None]
    directions = (speech - mean_power * np.eye(channels, dtype=np.float32)) / (mean_power + CHUNK_FRAMES)
    return directions.reshape(len(directions), -1).view(np.float32)


def speech_weights(products: np.ndarray, frames_per_second: float) -> np.ndarray:
    """How much each chunk's speech counts for each other's, from the inner products of their signatures."""
    lengths = np.sqrt(np.diag(products)) + 1e-9
    cosines = products / lengths / lengths[:, None]
    return np.exp(_SHARPNESS * (cosines - 1)) * _nearness(len(products), _SPEECH_REACH, frames_per_second)


def apply_mvdr(spectra: np.ndarray, masks: np.ndarray, weights: np.ndarray, frames_per_second: float) -> np.ndarray:
    """From (bins, channels, frames) to (bins, frames). `weights` come from `speech_weights`."""
    speech = _mixed(weights, _chunk_scatters(spectra, np.square(masks)))
    nearness = _nearness(len(speech), _NOISE_REACH, frames_per_second)
    shares = nearness / nearness.sum(axis=1, keepdims=True) + _OVERALL_NOISE_SHARE / len(speech)
    noise = _mixed(shares / CHUNK_FRAMES, _chunk_scatters(spectra, np.square(1 - masks)))
    filters = mvdr_filter(speech, noise, power(spectra).mean(axis=-1))
    output = np.empty(masks.shape, np.complex64)
    _filter_chunks(filters, np.ascontiguousarray(spectra), CHUNK_FRAMES, output)
    return output


def beamform(spectra: np.ndarray, masks: np.ndarray, frames: Frames) -> np.ndarray:
    """The speech (bins, frames) as channel 0 hears it. `masks` (bins, frames) give its share of each amplitude."""
    bins, channels, count = spectra.shape
    rate = frames.per_second
    values_in_a_bin = channels * max(count, channels * count // CHUNK_FRAMES)
    first, stop = np.searchsorted(frames.hertz, _SIGNATURE_HERTZ)
    parts = (signatures(spectra[slab], masks[slab], rate) for slab in slabs(first, stop, values_in_a_bin))
    weights = speech_weights(np.asarray(sum(part @ part.T for part in parts)), rate)
    outputs = [apply_mvdr(spectra[slab], masks[slab], weights, rate) for slab in slabs(0, bins, values_in_a_bin)]
    return np.concatenate(outputs)


def against_changing_interference(
    spectra: np.ndarray, masks: np.ndarray, speech: np.ndarray, frames: Frames
) -> np.ndarray:
    """The speech (bins, frames) of one talker who keeps still, whose covariance is `speech` (bins, channels, channels).

    `masks` (bins, frames) are the talker's posteriors. All the rest is interference, which comes and goes.
    """
    bins, channels, count = spectra.shape
    length = _INTERFERENCE_CHUNK
    chunks = -(-count // length)
    nearness = _nearness(chunks, _INTERFERENCE_REACH * CHUNK_FRAMES / length, frames.per_second)
    shares = nearness / nearness.sum(axis=1, keepdims=True) + _OVERALL_INTERFERENCE_SHARE / chunks
    output = np.empty((bins, count), np.complex64)
    for slab in slabs(0, bins, channels * max(count, channels * chunks)):
        part = np.ascontiguousarray(spectra[slab])
        interference = _mixed(shares / length, _chunk_scatters(part, np.square(1 - masks[slab]), length))
        level = power(part).mean(axis=-1)
        filters = mvdr_filter(np.broadcast_to(speech[slab], interference.shape), interference, level)
        _filter_chunks(filters, part, length, output[slab])
    return output
