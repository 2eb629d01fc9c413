"""A mixture of complex angular central Gaussians in each bin, with one for each talker and a last one for the noise.

Ito, Araki and Nakatani, EUSIPCO 2016. Class k gives a unit vector z of M channels the likelihood
1 / (det B_k (z^H B_k^-1 z)^M). With B scaled to a determinant of 1, no logarithm is needed.
Hermitian matrices are packed into M^2 reals, so that both steps of EM are products of real vectors.
"""

from typing import NamedTuple

import numpy as np

from dnakit.audio.spatial.algebra import TINY, power
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import LANES, lane_array, load, maximum, minimum, splat, store, total

_LOADING = 1e-4
_LEAST_PRIOR = 0.02  # of speech, and of noise, whatever the mask says
_HUGE = 1e30
_LEAST_RATIO = 1e-30


def packed(matrices: np.ndarray) -> np.ndarray:
    """(..., M, M) Hermitian to (..., M^2): real parts on and below the diagonal, and imaginary ones above it."""
    is_above = np.triu(np.ones(matrices.shape[-2:], bool), 1)
    return np.where(is_above, matrices.imag, matrices.real).reshape(*matrices.shape[:-2], -1)


def unpacked(vectors: np.ndarray) -> np.ndarray:
    size = round(vectors.shape[-1] ** 0.5)
    square = vectors.reshape(*vectors.shape[:-1], size, size)
    above = np.tril(square, -1).swapaxes(-1, -2) + 1j * np.triu(square, 1)
    return above + above.conj().swapaxes(-1, -2) + square * np.eye(size)


class _Scratch(NamedTuple):
    outer: np.ndarray  # (M^2, LANES) z z^H of some frames
    forms: np.ndarray  # (classes, LANES) z^H B^-1 z
    shares: np.ndarray  # (classes, LANES)
    sums: np.ndarray  # (classes, M^2, LANES)
    present: np.ndarray  # (classes,) the numbers of those that have any weight in these frames


@helper
def _outer_products(parts: np.ndarray, t: int, outer: np.ndarray) -> None:
    size = len(parts)
    for a in range(size):
        real = load(parts, (a, 0, t))
        imaginary = load(parts, (a, 1, t))
        store(outer, (a * size + a, 0), real * real + imaginary * imaginary)
        for b in range(a):
            other_real = load(parts, (b, 0, t))
            other_imaginary = load(parts, (b, 1, t))
            store(outer, (a * size + b, 0), real * other_real + imaginary * other_imaginary)
            store(outer, (b * size + a, 0), other_imaginary * real - other_real * imaginary)


@helper
def _find_posteriors(
    scratch: _Scratch, count: int, size: int, precisions: np.ndarray, weights: np.ndarray, speech: np.ndarray, t: int
) -> None:
    """Into `scratch.shares`, for the first `count` classes that are present."""
    least = splat(_HUGE)
    for i in range(count):
        k = scratch.present[i]
        form = splat(0.0)
        for entry in range(size * size):
            form += load(scratch.outer, (entry, 0)) * precisions[k, entry]
        form = maximum(form, TINY)
        store(scratch.forms, (i, 0), form)
        least = minimum(least, form)
    mask = load(speech, t)
    evidence = splat(_LEAST_RATIO)
    for i in range(count):
        k = scratch.present[i]
        ratio = least / load(scratch.forms, (i, 0))
        share = load(weights, (k, t)) * ((1.0 - mask if k == len(weights) - 1 else mask) + _LEAST_PRIOR)
        likelihood = ratio
        for _ in range(size - 1):
            likelihood = maximum(likelihood, 1e-20) * ratio  # denormal numbers would be slow
        store(scratch.shares, (i, 0), share * likelihood)
        evidence += share * likelihood
    for i in range(count):
        store(scratch.shares, (i, 0), load(scratch.shares, (i, 0)) / evidence)


@kernel_without_allocation
def _expect(
    directions: np.ndarray,
    speech: np.ndarray,
    weights: np.ndarray,
    precisions: np.ndarray,
    scratch: _Scratch,
    scatters: np.ndarray,
    activity: np.ndarray,
    posteriors: np.ndarray,
) -> None:
    """The E step, and the sums for the M step. `posteriors` (classes, bins, frames) may have no bins."""
    classes, frames = weights.shape
    size = directions.shape[1]
    for f in range(len(directions)):
        for k in range(classes):
            for entry in range(size * size):
                store(scratch.sums, (k, entry, 0), splat(0.0))
        for t in range(0, frames, LANES):
            count = 0
            for k in range(classes):
                scratch.present[count] = k
                count += total(load(weights, (k, t))) > 0
            _outer_products(directions[f], t, scratch.outer)
            _find_posteriors(scratch, count, size, precisions[f], weights, speech[f], t)
            for i in range(count):
                k = scratch.present[i]
                posterior = load(scratch.shares, (i, 0))
                store(activity, (k, t), load(activity, (k, t)) + posterior * load(speech, (f, t)))
                if posteriors.shape[1]:
                    store(posteriors, (k, f, t), posterior)
                weight = maximum(posterior, 1e-12) / load(scratch.forms, (i, 0))
                for entry in range(size * size):
                    term = load(scratch.outer, (entry, 0)) * weight
                    store(scratch.sums, (k, entry, 0), load(scratch.sums, (k, entry, 0)) + term)
        for k in range(classes):
            for entry in range(size * size):
                scatters[f, k, entry] = total(load(scratch.sums, (k, entry, 0)))


class SpatialMixture:
    """Of spectra (bins, channels, frames). `speech` (bins, frames) is the prior share of all talkers together."""

    def __init__(self, spectra: np.ndarray, speech: np.ndarray) -> None:
        bins, self._size, self._count = spectra.shape
        self._directions = lane_array(bins, self._size, 2, self._count)
        for f, frames in enumerate(spectra):
            unit = frames / np.sqrt(power(frames).sum(axis=0) + TINY)
            self._directions[f, :, 0, : self._count] = unit.real
            self._directions[f, :, 1, : self._count] = unit.imag
        self._speech = lane_array(bins, self._count)
        self._speech[:, : self._count] = speech
        self.covariances = np.zeros((bins, 0, self._size, self._size), complex)  # B (bins, classes, M, M)

    def _precisions(self) -> np.ndarray:
        """Packed, such that their products with packed outer products are the quadratic forms."""
        scales = np.exp(np.linalg.slogdet(self.covariances)[1] / self._size)
        inverses = np.linalg.inv(self.covariances) * scales[..., None, None]
        return packed(inverses * (2 - np.eye(self._size))).astype(np.float32)

    def _step(self, weights: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        bins = len(self._directions)
        classes = len(weights) + 1
        identity = np.eye(self._size)
        if self.covariances.shape[1] != classes:
            self.covariances = np.tile(identity.astype(complex), (bins, classes, 1, 1))
        all_weights = lane_array(classes, self._count)
        all_weights[:-1, : self._count] = weights
        all_weights[-1, : self._count] = 1
        entries = self._size**2
        rows = lane_array(entries, LANES), lane_array(classes, LANES), lane_array(classes, LANES)
        scratch = _Scratch(*rows, lane_array(classes, entries, LANES), np.zeros(classes, int))
        scatters = np.empty((bins, classes, entries), np.float32)
        activity = lane_array(classes, self._count)
        _expect(
            self._directions, self._speech, all_weights, self._precisions(), scratch, scatters, activity, posteriors
        )
        sums = unpacked(scatters.astype(float))
        traces = np.einsum("...cc->...", sums).real[..., None, None]
        self.covariances = sums / (traces + TINY) + _LOADING * identity
        return activity[:-1, : self._count] / bins

    def iterate(self, weights: np.ndarray) -> np.ndarray:
        """One iteration, under the talkers' prior `weights` (talkers, frames). With new talkers it starts afresh.

        Returns each talker's activity (talkers, frames): the mean over the bins of posterior times `speech`.
        """
        return self._step(weights, np.zeros((0, 0, LANES), np.float32))

    def posteriors(self, weights: np.ndarray) -> np.ndarray:
        """(talkers, bins, frames)"""
        posteriors = lane_array(len(weights) + 1, len(self._directions), self._count)
        self._step(weights, posteriors)
        return posteriors[:-1, :, : self._count]

    def forget(self) -> None:
        """The next iteration starts afresh."""
        self.covariances = self.covariances[:, :0]
