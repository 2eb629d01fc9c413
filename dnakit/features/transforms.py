"""Deltas, splicing, CMVN and affine transforms."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from dnakit.errors import DnakitError


def _shifted(features: np.ndarray, reach: int) -> list[np.ndarray]:
    """The features at each offset from -reach to reach, with the end frames repeated."""
    padded = features[np.clip(np.arange(-reach, len(features) + reach), 0, len(features) - 1)]
    return [padded[offset : offset + len(features)] for offset in range(2 * reach + 1)]


def add_deltas(features: np.ndarray, order: int = 2, window: int = 2) -> np.ndarray:
    """(frames, D) to (frames, D * (order + 1)), as Kaldi's add-deltas."""
    if not len(features):
        return np.zeros((0, features.shape[1] * (order + 1)), np.float32)
    ramp = np.arange(-window, window + 1)
    shifted = np.stack(_shifted(features, order * window))
    taps = np.ones(1)
    parts = [features]
    for _ in range(order):
        taps = np.convolve(taps, ramp / (ramp @ ramp))
        centred = np.pad(taps, (len(shifted) - len(taps)) // 2).astype(np.float32)
        parts.append(np.einsum("k,ktd->td", centred, shifted))
    return np.hstack(parts, dtype=np.float32)


def splice(features: np.ndarray, context: int) -> np.ndarray:
    """(frames, D) to (frames, D * (2 * context + 1))."""
    if not len(features):
        return np.zeros((0, features.shape[1] * (2 * context + 1)), np.float32)
    return np.hstack(_shifted(features, context))


def with_context(
    blocks: Iterable[np.ndarray], reach: int, function: Callable[[np.ndarray], np.ndarray]
) -> Iterator[np.ndarray]:
    """Stream a function that looks `reach` frames to each side."""
    held = None
    done = 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        ready = len(held) - reach
        if ready > done:
            yield function(held)[done:ready]
            done = min(ready, reach)
            held = held[ready - done :]
    if held is not None:
        yield function(held)[done:]


def cmvn_stats(features: np.ndarray) -> np.ndarray:
    """Kaldi's 2 x (D + 1) statistics: sums and the count, then sums of squares and 0."""
    values = features.astype(np.float64)
    return np.array([[*values.sum(axis=0), len(values)], [*(values**2).sum(axis=0), 0]])


def apply_cmvn(
    features: np.ndarray,
    stats: np.ndarray,
    norm_vars: bool = False,
    reverse: bool = False,
    skip_dims: Iterable[int] = (),
) -> np.ndarray:
    """Normalise (frames, D) with the statistics of `cmvn_stats` or, with `reverse`, undo that."""
    dim = features.shape[1]
    if stats.shape[1] != dim + 1 or not 1 + norm_vars <= len(stats) <= 2:
        raise DnakitError(f"CMVN statistics of shape {stats.shape} do not fit features of dimension {dim}")
    count = stats[0, -1]
    if count < 1:
        raise DnakitError(f"the CMVN statistics hold {count:g} frames")
    mean = stats[0, :-1] / count
    deviation = np.sqrt(np.maximum(stats[1, :-1] / count - mean**2, 1e-20)) if norm_vars else np.ones(dim)
    for index in skip_dims:
        if not 0 <= index < dim:
            raise DnakitError(f"skip-dims: the features have no dimension {index}")
        mean[index] = 0
        deviation[index] = 1
    return (features * deviation + mean if reverse else (features - mean) / deviation).astype(np.float32)


def apply_transform(features: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """Apply a linear (N x D) or affine (N x (D + 1)) transform."""
    dim = features.shape[1]
    if transform.shape[1] not in (dim, dim + 1):
        raise DnakitError(f"a transform of shape {transform.shape} does not fit features of dimension {dim}")
    offset = transform[:, dim] if transform.shape[1] > dim else 0
    return (features @ transform[:, :dim].T + offset).astype(np.float32)
