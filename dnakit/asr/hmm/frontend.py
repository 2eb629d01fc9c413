"""From log-Mel frames to the features that an acoustic model is trained on."""

from dataclasses import dataclass

import numpy as np

from dnakit.features.cepstra import fbank_to_mfcc
from dnakit.features.options import CepstrumOptions
from dnakit.features.transforms import add_deltas, splice
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class FrontEndOptions(CepstrumOptions):
    """How log-Mel frames become what the Gaussians model."""

    features: str = option(
        "mfcc", "Cepstra, or Universal Compensation's sub-band features", choices=("mfcc", "subband")
    )
    cmn: bool = option(False, "Subtract each utterance's mean")
    delta_order: int = option(2, "Orders of deltas to append", 0, 4)
    lda_dim: int = option(0, "Dimensions that LDA keeps of spliced frames, in place of deltas; 0 for no LDA", 0)
    splice_context: int = option(3, "Frames to each side that LDA sees", 0, 20)


def static_features(log_mel: np.ndarray, options: FrontEndOptions) -> np.ndarray:
    """Cepstra or sub-band features (T, C), before any context is added."""
    if options.features == "subband":
        # Ming 2004, section 4: the filter 1 - z^-1 across the bands decorrelates them and keeps them local.
        static = np.diff(log_mel, axis=1, prepend=0).astype(np.float32)
    else:
        static = fbank_to_mfcc(log_mel, options.num_ceps, options.cepstral_lifter)
    return static - static.mean(axis=0) if options.cmn and len(static) else static


def model_features(log_mel: np.ndarray, options: FrontEndOptions, lda: np.ndarray | None) -> np.ndarray:
    """From log-Mel (T, F) to (T, D): with deltas or, given `lda` (D, spliced), spliced and projected."""
    static = static_features(log_mel, options)
    if lda is None:
        return add_deltas(static, options.delta_order)
    return splice(static, options.splice_context) @ lda.T
