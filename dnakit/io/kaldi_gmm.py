"""Kaldi's DiagGmm files, binary and text."""

import io

import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.matrix import encode, read_binary, read_text, read_token

_PARTS = (b"<GCONSTS>", b"<WEIGHTS>", b"<MEANS_INVVARS>", b"<INV_VARS>")


def is_kaldi_gmm(data: bytes) -> bool:
    """In binary or in text."""
    return data.removeprefix(b"\0B").removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<DiagGMM")


def decode_kaldi_gmm(data: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights (K,), means (K, D) and variances (K, D)."""
    binary = data.startswith(b"\0B")
    file = io.BytesIO(data.removeprefix(b"\0B") + b" ")
    read_token(file)
    parts = {}
    while (token := read_token(file)) not in (b"</DiagGMM>", b"<DiagGMMEnd>"):
        if token not in _PARTS:
            raise DnakitError(f"unexpected {token!r} in a DiagGmm")
        parts[token] = (read_binary(file) if binary else read_text(file, b"")).matrix().astype(np.float64)
    missing = [token for token in _PARTS[1:] if token not in parts]
    if missing:
        raise DnakitError(f"the DiagGmm has no {missing[0].decode()}")
    weights, scaled_means, precisions = (parts[token] for token in _PARTS[1:])
    if scaled_means.shape != precisions.shape or not (precisions > 0).all():
        raise DnakitError("the DiagGmm's inverse variances are not positive, or do not match its means")
    return weights.ravel(), scaled_means / precisions, 1 / precisions


def encode_kaldi_gmm(weights: np.ndarray, means: np.ndarray, variances: np.ndarray, binary: bool) -> bytes:
    """From weights (K,), means (K, D) and variances (K, D)."""
    constants = np.log(weights) - 0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1)
    arrays = (constants, weights, means / variances, 1 / variances)
    body = b"".join(
        token + b" " + encode(array.astype("<f4"), text=not binary) for token, array in zip(_PARTS, arrays, strict=True)
    )
    return b"\0B<DiagGMM> " + body + b"</DiagGMM> " if binary else b"<DiagGMM> \n" + body + b"</DiagGMM> \n"
