"""exp, log and softmax on Lanes. The polynomials are Chebyshev interpolants, good to 2e-6."""

import math

import numpy as np

from dnakit.kernels.jit import helper
from dnakit.kernels.lanes import (
    LANES,
    Lanes,
    exponent_of,
    fraction_of,
    largest,
    load,
    maximum,
    scale_by_low_bits,
    splat,
    store,
    total,
    where_less,
)

# Adding it rounds a float32 to an integer and leaves that integer in the low mantissa bits.
_ROUNDER = 1.5 * 2**23
_LOG2_E = 1 / math.log(2)
_LN_2 = math.log(2)
# Posteriors below exp(-30) become exactly 0, which keeps denormal numbers out of later products.
NEGLIGIBLE_LOG = -30.0
LOG_ZERO = -1e30


@helper
def exp(x: Lanes) -> Lanes:
    """For -87 < x < 88; the caller clamps."""
    scaled = x * _LOG2_E
    carrier = scaled + _ROUNDER
    rest = scaled - (carrier - _ROUNDER)
    series = 0.00133813025 * rest + 0.00966636852
    series = series * rest + 0.0555038101
    series = series * rest + 0.24022349
    series = series * rest + 0.693147181
    return scale_by_low_bits(series * rest + 1.0, carrier)


@helper
def log1p_unit(x: Lanes) -> Lanes:
    """log(1 + x) for 0 <= x <= 1."""
    series = 0.0138744845 * x - 0.0655903064
    series = series * x + 0.148294134
    series = series * x - 0.234545201
    series = series * x + 0.330975258
    series = series * x - 0.499858994
    series = series * x + 0.999998574
    return series * x


@helper
def log(x: Lanes) -> Lanes:
    """For positive normal numbers."""
    return exponent_of(x) * _LN_2 + log1p_unit(fraction_of(x) - 1.0)


@helper
def softmax(scores: np.ndarray, weights: np.ndarray) -> float:
    """Normalise padded 1-D log scores into `weights`, which may be the same array; return their log sum."""
    peak = splat(LOG_ZERO)
    for i in range(0, len(scores), LANES):
        peak = maximum(peak, load(scores, i))
    top = largest(peak)
    mass = splat(0.0)
    for i in range(0, len(scores), LANES):
        shifted = load(scores, i) - top
        value = where_less(shifted, NEGLIGIBLE_LOG, 0.0, exp(maximum(shifted, NEGLIGIBLE_LOG)))
        store(weights, i, value)
        mass += value
    scale = 1.0 / total(mass)
    for i in range(0, len(scores), LANES):
        store(weights, i, load(weights, i) * scale)
    return top - math.log(scale)
