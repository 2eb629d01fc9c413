"""WPE and MVDR for a stream: covariances that forget, and from them one filter for the samples.

A room rings for much longer than a stream may wait. So the statistics are of long frames, but the filter is an impulse
response for each channel, which reaches far back and only a little ahead.
"""

import numpy as np
from scipy import fft

from dnakit.audio.spatial import wpe
from dnakit.audio.spatial.algebra import TINY, adjoint, diagonal, power
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.spatial.mvdr import mvdr_filter
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.stage import State

# Seconds over which each statistic is forgotten. A new talker must count soon.
_WPE_MEMORY = 8.0
_SPEECH_MEMORY = 1.5
_NOISE_MEMORY = 2.5
_LEAST_VARIANCE = 1e-4
# With few frames for each unknown the prediction would fit the speech itself. So it waits, and then grows slowly.
_FRAMES_FOR_EACH_UNKNOWN = 4
_RIDGE = 8.0
# Until this share of the recent power has been speech, the filter leans to the reference.
_LEAST_SPEECH = 0.003
_EDGE_SHARE = 1 / 3  # of the look-ahead, over which the response fades in


@kernel_without_allocation
def _accumulate(sums: np.ndarray, kept: float, spectra: np.ndarray, weights: np.ndarray) -> None:
    """sums = kept sums + the last rows of the weighted sum of y y^H. A batch has too few frames for BLAS."""
    bins, rows, columns = sums.shape
    skipped = columns - rows
    for f in range(bins):
        for row in range(rows):
            for column in range(skipped + row + 1):
                total = np.complex64(0)
                for t in range(spectra.shape[2]):
                    total += spectra[f, skipped + row, t] * weights[f, t] * spectra[f, column, t].conjugate()
                sums[f, row, column] = np.float32(kept) * sums[f, row, column] + total
                if skipped <= column < skipped + row:
                    sums[f, column - skipped, skipped + row] = sums[f, row, column].conjugate()


class OnlineMvdr:
    """Its statistics are in the `state` that each method is given. `ahead` is the filter's look-ahead in samples."""

    def __init__(self, frames: Frames, channels: int, wpe_taps: int, ahead: int) -> None:
        self._frames = frames
        self._channels = channels
        self._ahead = ahead
        self.lags = [0, *range(wpe.DELAY, wpe.DELAY + wpe_taps)]
        half = frames.size // 2
        self.num_taps = ahead + half + self.lags[-1] * frames.hop
        # Filtering frames one by one amounts to this taper on the response.
        overlaps = np.correlate(frames.window, frames.window, "same")
        self._taper = overlaps / overlaps.max()
        self._edge = np.minimum(np.arange(1, self.num_taps + 1) / (_EDGE_SHARE * ahead), 1).astype(np.float32)
        # Its kernels are loaded now, and not in the middle of a call.
        self._update(np.zeros((1, 1, 1), np.complex64), 1, np.zeros((1, 1, 1), np.complex64), np.zeros((1, 1)))
        mvdr_filter(np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1)))

    def initial_state(self) -> State:
        channels = self._channels
        bins = len(self._frames.hertz)
        past = channels * (len(self.lags) - 1)
        return {
            "room": np.zeros((bins, past, channels + past), np.complex64),  # WPE's covariance
            "speech": np.zeros((bins, channels, channels), np.complex64),
            "noise": np.zeros((bins, channels, channels), np.complex64),
            "prediction": np.zeros((bins, past, channels), np.complex64),
        }

    def _update(self, statistic: np.ndarray, seconds: float, spectra: np.ndarray, weights: np.ndarray) -> None:
        count = spectra.shape[-1]
        kept = float(np.exp(-count / self._frames.per_second / seconds))
        _accumulate(
            statistic,
            kept,
            np.ascontiguousarray(spectra),
            np.ascontiguousarray(weights * ((1 - kept) / count), np.float32),
        )

    def update_wpe_covariance(self, state: State, stacked: np.ndarray, members: np.ndarray) -> None:
        """`stacked` holds the new frames above their past: (bins, lags times channels, frames)."""
        powers = power(stacked)
        variances = powers[:, members].mean(axis=1)
        speech, noise = (diagonal(state[name])[:, members].mean(axis=1) for name in ("speech", "noise"))
        # The past is a bound too: in sudden silence it would otherwise be weighted without limit.
        variances += noise[:, None] + _LEAST_VARIANCE * (speech[:, None] + powers.mean(axis=1))
        self._update(state["room"], _WPE_MEMORY, stacked, 1 / (variances + TINY))

    def update_wpe_filter(self, state: State, members: np.ndarray, seconds_heard: float, bins: slice) -> None:
        prediction = state["prediction"][bins]
        prediction[:] = 0
        rows = (self._channels * np.arange(len(self.lags) - 1)[:, None] + members).ravel()
        count = self._frames.per_second * min(seconds_heard, 2 * _WPE_MEMORY)
        if len(members) > 1 and 0 < len(rows) <= count / _FRAMES_FOR_EACH_UNKNOWN:
            room = state["room"][bins][:, rows]
            prediction[:, rows[:, None], members] = wpe.prediction_filter(
                room[:, :, self._channels + rows], room[:, :, members], _RIDGE * (len(rows) / count) ** 2
            )

    def update_source_covariances(self, state: State, stacked: np.ndarray, masks: np.ndarray) -> None:
        present, past = np.split(stacked, [self._channels], axis=1)
        dry = present - adjoint(state["prediction"]) @ past
        self._update(state["speech"], _SPEECH_MEMORY, dry, np.square(masks))
        self._update(state["noise"], _NOISE_MEMORY, dry, np.square(1 - masks))

    def _mvdr_weights(self, state: State, members: np.ndarray) -> np.ndarray:
        """(bins, channels)"""
        weights = np.zeros(state["speech"].shape[:2], np.complex64)
        weights[:, members[0]] = 1
        if len(members) > 1:
            speech, noise = (state[name][:, members[:, None], members] for name in ("speech", "noise"))
            level = diagonal(speech + noise)
            heard = diagonal(speech)[:, :1]
            trust = heard / (heard + _LEAST_SPEECH * level[:, :1] + TINY)
            weights[:, members] += trust * (mvdr_filter(speech, noise, level) - weights[:, members])
        return weights

    def taps(self, state: State, members: np.ndarray) -> np.ndarray:
        """The filter (channels, taps) that steers with `members`, of which the first is the reference."""
        mvdr = self._mvdr_weights(state, members)
        weights = np.concatenate([mvdr, -np.einsum("fpc,fc->fp", state["prediction"], mvdr)], axis=1)
        size = self._frames.size
        responses = fft.fftshift(fft.irfft(weights.conj().T, size), axes=1) * self._taper
        # Here no delay stands at `size // 2`; what lies too far before that is cut off.
        whole = np.zeros((self._channels, size + self.lags[-1] * self._frames.hop), np.float32)
        for lag, response in zip(self.lags, responses.reshape(len(self.lags), self._channels, size), strict=True):
            start = lag * self._frames.hop
            whole[:, start : start + size] += response
        return whole[:, -self.num_taps :] * self._edge
