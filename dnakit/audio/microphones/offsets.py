"""DC offsets, as digital microphones and idle inputs have. Filters and statistics would take them for a loud source."""

import numpy as np

from dnakit.kernels.jit import kernel_without_allocation

_OFFSET, _VARIANCE, _HOPS, _IS_REMOVED = range(4)
_RATE = 0.03  # of the running mean, for each hop
# An offset counts from this share of the signal's variance. Below that, the samples pass untouched.
_NOTABLE = 0.1
_JUMP = 9.0  # times a hop's variance: its mean lies so far from the offset that the offset has changed


def initial_state(channels: int) -> np.ndarray:
    return np.zeros((channels, 4))


@kernel_without_allocation
def remove_offsets(samples: np.ndarray, hop: int, state: np.ndarray) -> None:
    """In place, from (channels, n), a hop of about 16 ms at a time. A constant channel becomes exactly silent."""
    for channel in range(len(samples)):
        known = state[channel]
        for start in range(0, samples.shape[1], hop):
            part = samples[channel, start : start + hop]
            mean = 0.0
            for value in part:
                mean += value
            mean /= len(part)
            variance = 0.0
            for value in part:
                variance += (value - mean) ** 2 / len(part)

            known[_HOPS] += 1
            rate = max(1 / known[_HOPS], _RATE)
            known[_VARIANCE] += rate * (variance - known[_VARIANCE])
            is_jump = (mean - known[_OFFSET]) ** 2 > _JUMP * variance
            earlier = mean if is_jump or known[_HOPS] == 1 else known[_OFFSET]
            known[_OFFSET] = earlier + rate * (mean - earlier)
            # The mean of the first few hops may be that of a rumble.
            if known[_OFFSET] ** 2 > (_NOTABLE + _JUMP * rate) * known[_VARIANCE]:
                known[_IS_REMOVED] = 1
            if known[_IS_REMOVED]:
                for n in range(len(part)):
                    part[n] -= earlier + (known[_OFFSET] - earlier) * (n + 1) / len(part)
