"""What a stream learns from the past: the room, the talker's place and the noise, and from them one filter for all.

A room rings for much longer than a stream may wait. So the statistics are of long frames, but the filter is an impulse
response for each channel, which reaches far back and only a little ahead.
"""

import numpy as np
from scipy import fft

from dnakit.microphones import filters
from dnakit.microphones.frames import Frames
from dnakit.microphones.steering import steering_filter

_FIRST_LAG = 2
# Seconds over which each statistic is forgotten. A new talker must count soon.
_ROOM_MEMORY = 8.0
_SPEECH_MEMORY = 1.5
_NOISE_MEMORY = 2.5
_LEAST_VARIANCE = 1e-4
# With few frames for each unknown the prediction would fit the speech itself. So it waits, and then grows slowly.
_FRAMES_FOR_EACH_UNKNOWN = 4
_RIDGE = 8.0
# Until this share of the recent power has been speech, the filter leans to the reference.
_LEAST_SPEECH = 0.003
_EDGE_SHARE = 1 / 3  # of the look-ahead, over which the response fades in

State = dict[str, np.ndarray]


class Learner:
    """Its statistics are in the `state` that each method is given. `ahead` is the filter's look-ahead in samples."""

    def __init__(self, frames: Frames, channels: int, num_lags: int, ahead: int) -> None:
        self._frames = frames
        self._channels = channels
        self._ahead = ahead
        self.lags = [0, *range(_FIRST_LAG, _FIRST_LAG + num_lags)]
        half = frames.size // 2
        self.num_taps = ahead + half + self.lags[-1] * frames.hop
        # Filtering frames one by one amounts to this taper on the response.
        overlaps = np.correlate(frames.window, frames.window, "same")
        self._taper = overlaps / overlaps.max()
        self._edge = np.minimum(np.arange(1, self.num_taps + 1) / (_EDGE_SHARE * ahead), 1).astype(np.float32)
        # Its kernel is loaded now, and not in the middle of a call.
        steering_filter(np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1)))

    def initial_state(self) -> State:
        channels = self._channels
        bins = len(self._frames.hertz)
        past = channels * (len(self.lags) - 1)
        return {
            "room": np.zeros((bins, past, channels + past), np.complex64),
            "speech": np.zeros((bins, channels, channels), np.complex64),
            "noise": np.zeros((bins, channels, channels), np.complex64),
            "prediction": np.zeros((bins, past, channels), np.complex64),
        }

    def _forget(self, statistic: np.ndarray, seconds: float, weighted: np.ndarray, spectra: np.ndarray) -> None:
        count = spectra.shape[-1]
        kept = np.float32(np.exp(-count / self._frames.per_second / seconds))
        statistic *= kept
        statistic += ((1 - kept) / count * weighted) @ filters.adjoint(spectra)

    def hear_room(self, state: State, stacked: np.ndarray, members: np.ndarray) -> None:
        """`stacked` holds the new frames above their past: (bins, lags times channels, frames)."""
        variances = filters.power(stacked[:, members]).mean(axis=1)
        speech, noise = (filters.diagonal(state[name])[:, members].mean(axis=1) for name in ("speech", "noise"))
        # The past is a bound too: in sudden silence it would otherwise be weighted without limit.
        variances += noise[:, None] + _LEAST_VARIANCE * (speech[:, None] + filters.power(stacked).mean(axis=1))
        weighted = stacked[:, self._channels :] / (variances[:, None] + filters.TINY)
        self._forget(state["room"], _ROOM_MEMORY, weighted, stacked)

    def renew_prediction(self, state: State, members: np.ndarray, seconds_heard: float, bins: slice) -> None:
        prediction = state["prediction"][bins]
        prediction[:] = 0
        rows = (self._channels * np.arange(len(self.lags) - 1)[:, None] + members).ravel()
        count = self._frames.per_second * min(seconds_heard, 2 * _ROOM_MEMORY)
        if len(members) > 1 and 0 < len(rows) <= count / _FRAMES_FOR_EACH_UNKNOWN:
            room = state["room"][bins][:, rows]
            prediction[:, rows[:, None], members] = filters.prediction_filter(
                room[:, :, self._channels + rows], room[:, :, members], _RIDGE * (len(rows) / count) ** 2
            )

    def hear_sources(self, state: State, stacked: np.ndarray, masks: np.ndarray) -> None:
        present, past = np.split(stacked, [self._channels], axis=1)
        dry = present - filters.adjoint(state["prediction"]) @ past
        self._forget(state["speech"], _SPEECH_MEMORY, np.square(masks)[:, None] * dry, dry)
        self._forget(state["noise"], _NOISE_MEMORY, np.square(1 - masks)[:, None] * dry, dry)

    def _steering(self, state: State, members: np.ndarray) -> np.ndarray:
        """(bins, channels)"""
        steering = np.zeros(state["speech"].shape[:2], np.complex64)
        steering[:, members[0]] = 1
        if len(members) > 1:
            speech, noise = (state[name][:, members[:, None], members] for name in ("speech", "noise"))
            level = filters.diagonal(speech + noise)
            heard = filters.diagonal(speech)[:, :1]
            trust = heard / (heard + _LEAST_SPEECH * level[:, :1] + filters.TINY)
            steering[:, members] += trust * (steering_filter(speech, noise, level) - steering[:, members])
        return steering

    def taps(self, state: State, members: np.ndarray) -> np.ndarray:
        """The filter (channels, taps) that steers with `members`, of which the first is the reference."""
        steering = self._steering(state, members)
        weights = np.concatenate([steering, -np.einsum("fpc,fc->fp", state["prediction"], steering)], axis=1)
        size = self._frames.size
        responses = fft.fftshift(fft.irfft(weights.conj().T, size), axes=1) * self._taper
        # Here no delay stands at `size // 2`; what lies too far before that is cut off.
        whole = np.zeros((self._channels, size + self.lags[-1] * self._frames.hop), np.float32)
        for lag, own in zip(self.lags, responses.reshape(len(self.lags), self._channels, size), strict=True):
            start = lag * self._frames.hop
            whole[:, start : start + size] += own
        return whole[:, -self.num_taps :] * self._edge
