"""How speech and noise add in the log-Mel domain."""

from dnakit.kernels.elementary import NEGLIGIBLE_LOG, exp, log1p_unit
from dnakit.kernels.jit import helper
from dnakit.kernels.lanes import Lanes, maximum, minimum, where_less


@helper
def power_ratio(speech: Lanes, noise: Lanes) -> Lanes:
    """Of the quieter to the louder."""
    return exp(maximum(minimum(speech, noise) - maximum(speech, noise), NEGLIGIBLE_LOG))


@helper
def log_add_by_ratio(speech: Lanes, noise: Lanes, ratio: Lanes) -> tuple[Lanes, Lanes]:
    """`log_add`, where `power_ratio` has been worked out already."""
    return maximum(speech, noise) + log1p_unit(ratio), where_less(speech, noise, ratio, 1.0) / (1.0 + ratio)


@helper
def log_add(speech: Lanes, noise: Lanes) -> tuple[Lanes, Lanes]:
    """log(exp(speech) + exp(noise)), and its derivative by speech: the speech's share of the power."""
    return log_add_by_ratio(speech, noise, power_ratio(speech, noise))


@helper
def linearise(
    observed: Lanes,
    speech: Lanes,
    noise: Lanes,
    speech_mean: Lanes,
    speech_var: Lanes,
    noise_mean: Lanes,
    noise_var: Lanes,
    mismatch_var: Lanes,
    phase_var: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Linearise y = log_add(x, n) + error at the point (speech, noise): DNA 2006, eq. 13.

    Returns the speech share a, the innovation e (y less its predicted mean) and its variance S.
    The posterior means are then speech_mean + a speech_var e / S and noise_mean + (1 - a) noise_var e / S:
    the Kalman-gain form, which unlike eq. 14 never divides by 1 - a.
    The error's variance is mismatch_var + a (1 - a) phase_var; the papers have phase_var = 0.
    """
    combined, share = log_add(speech, noise)
    rest = 1.0 - share
    innovation = observed - combined - share * (speech_mean - speech) - rest * (noise_mean - noise)
    variance = share * (share * speech_var + rest * phase_var) + (rest * rest * noise_var + mismatch_var)
    return share, innovation, variance
