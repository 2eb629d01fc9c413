"""Recorders that were started at different moments, and whose clocks drift apart."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from dnakit.audio.microphones import envelopes, offsets
from dnakit.audio.microphones.detection import Detector, holds_speech
from dnakit.audio.microphones.survey import SPEECH_HERTZ, is_coherent
from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

_ACOUSTIC_SECONDS = 0.02  # the way across a room, which the filters cover themselves
_FRAME_SECONDS = 0.064
_PIECE_FRAMES = 4  # over which drift does not matter
_DRIFTS = np.arange(-260, 261, 2) * 1e-6
_DRIFT_GAIN = 1.5  # in coherence, from which drift is believed. A talker who moves can feign less
# Microphones in one place are coherent in most of the seconds that are loud. The parties of a call may share a prompt.
_SPAN_PIECES = 8
_LOUD_SPAN = 0.1
_COHERENT_SPAN = 0.012  # above chance
_COHERENT_SHARE = 0.7
# What comes less late than this, and fainter than this, is the echo on a line.
_ECHO_SECONDS = 1.0
_ECHO_POWER = 0.06
_SPLINE_ORDER = 5


class Alignment(NamedTuple):
    """Of a channel against another. Its sample `lag + n (1 + drift)` belongs to the other's sample n."""

    lag: float
    drift: float
    is_lasting: bool  # whether they are coherent nearly throughout


def advanced(samples: np.ndarray, lag: int, length: int) -> np.ndarray:
    """So many samples of one channel from `lag` on. Zeros stand where it has nothing."""
    padded = np.pad(samples[max(lag, 0) :][:length], (max(-lag, 0), 0))[:length]
    return np.pad(padded, (0, length - len(padded)))


def _is_lasting(pieces: np.ndarray, powers: np.ndarray) -> bool:
    """From mean phase differences (bins, pieces) and both channels' powers (2, pieces)."""
    starts = np.arange(0, max(pieces.shape[1] - _SPAN_PIECES, 0) + 1, _SPAN_PIECES)
    counts = np.diff(starts, append=pieces.shape[1])
    coherences = power(np.add.reduceat(pieces, starts, axis=1) / counts).mean(axis=0)
    levels = np.add.reduceat(powers, starts, axis=1) / counts
    is_loud = (levels > _LOUD_SPAN * np.quantile(levels, 0.9, axis=1, keepdims=True)).any(axis=0) & levels.all(axis=0)
    are_coherent = coherences > _COHERENT_SPAN + 1 / (_PIECE_FRAMES * counts)
    return bool(is_loud.any() and are_coherent[is_loud].mean() >= _COHERENT_SHARE)


def match(first: np.ndarray, second: np.ndarray, rate: float, is_drifting: bool = False) -> Alignment | None:
    """The drift that makes two channels most coherent, and their lag, if that is under a hop or two."""
    frames = Frames(rate, _FRAME_SECONDS, 2)
    step = _PIECE_FRAMES * frames.hop
    count = (len(first) - frames.hop) // step
    if count < 2:
        return None
    bins = np.arange(*np.searchsorted(frames.hertz, SPEECH_HERTZ))
    spectra = frames.analyse(np.array([first, second]))[bins[0] : bins[-1] + 1, :, : count * _PIECE_FRAMES]
    cross = spectra[:, 1] * spectra[:, 0].conj()
    pieces = (cross / (np.abs(cross) + TINY)).reshape(len(bins), count, -1).mean(axis=-1)

    # Drift turns each bin's phase at a steady rate, so it is a frequency in the transform over the pieces.
    cycles = bins * step / frames.size  # in a piece, for a drift of 1
    size = fft.next_fast_len(4 * count)
    places = np.rint(-cycles[:, None] * _DRIFTS * size).astype(int) % size
    coherences = np.take_along_axis(power(fft.fft(pieces, size) / count), places, axis=1).mean(axis=0)
    is_believed = is_drifting or coherences.max() > _DRIFT_GAIN * coherences[len(_DRIFTS) // 2]
    best = int(coherences.argmax()) if is_believed else len(_DRIFTS) // 2
    if not is_coherent(coherences[best], int(cross.any(axis=0).sum())):
        return None
    steady = pieces * np.exp(2j * np.pi * _DRIFTS[best] * cycles[:, None] * (np.arange(count) + 0.5))
    correlation = fft.irfft(np.pad(steady.mean(axis=1), (bins[0], 0)), frames.size)
    lag = (np.abs(correlation).argmax() + frames.hop) % frames.size - frames.hop
    powers = power(spectra).mean(axis=0).reshape(2, count, -1).mean(axis=-1)
    return Alignment(float(lag), float(_DRIFTS[best]), _is_lasting(steady, powers))


class Aligner(Stage[np.ndarray, np.ndarray]):
    """From (channels, n) to the same, on one clock and without DC offsets. It works `block` samples at a time.

    `numbers` are the user's for the channels. The clock is that of the channel `named`, if that is not -1. If the
    output `may_grow`, it goes on until the last recorder has ended.
    """

    _GROWING = ("unaligned",)

    def __init__(
        self, detector: Detector, numbers: list[int], named: int, rate: float, block: int, may_grow: bool = False
    ) -> None:
        self._may_grow = may_grow
        self._detector = detector
        self._numbers = numbers
        self._named = named
        self._rate = rate
        self._frames = envelopes.envelope_frames(rate)
        self._block = block
        self._margin = block // 2  # on either side: the largest lag
        self.reset()

    def _start(self) -> None:
        super()._start()
        self.lags_of_blocks: list[np.ndarray] = []  # since the start, or since a state was loaded

    def _initial_state(self) -> State:
        channels = len(self._numbers)
        return {
            "unaligned": np.zeros((channels, 0), np.float32),
            "dc_offsets": offsets.initial_state(channels),
            # Of the samples held: those that have gone out, and those whose offset has been removed.
            "past": np.zeros(1, int),
            "centred": np.zeros(1, int),
            "lags": np.zeros(channels),  # of each channel, at the next sample to go out
            "drifts": np.zeros(channels),
        }

    def _check_state(self, arrays: State) -> None:
        is_in_reach = np.abs(arrays["lags"]).max() < 3600 * self._rate and np.abs(arrays["drifts"]).max() < 0.01
        if not (is_in_reach and 0 <= arrays["past"][0] <= arrays["centred"][0] <= arrays["unaligned"].shape[1]):
            raise DnakitError("the state's alignment is damaged")

    @property
    def causal(self) -> bool:
        return False

    @property
    def delay(self) -> int:
        return self._block + self._margin + self._frames.hop

    @property
    def owed(self) -> int:
        return self._state["unaligned"].shape[1] - int(self._state["past"][0])

    def _remove_offsets(self, stop: int) -> None:
        state = self._state
        newest = state["unaligned"][:, state["centred"][0] : stop].copy()
        offsets.remove_offsets(newest, self._frames.hop, state["dc_offsets"])
        state["unaligned"][:, state["centred"][0] : stop] = newest
        state["centred"][0] = stop

    def _stretch(self, held: np.ndarray, channel: int, lag: float, length: int) -> np.ndarray:
        return advanced(held[channel], int(self._state["past"][0]) + round(lag), length)

    def _match_at(self, held: np.ndarray, anchor: int, channel: int, lag: float, length: int) -> Alignment | None:
        """Near this lag, and in terms of the output's clock."""
        lags = self._state["lags"]
        drifts = self._state["drifts"]
        pair = self._stretch(held, anchor, lags[anchor], length), self._stretch(held, channel, lag, length)
        found = match(*pair, self._rate, drifts[channel] != drifts[anchor])
        return found and found._replace(lag=lag + found.lag, drift=drifts[anchor] + found.drift)

    def _match_afar(self, held: np.ndarray, anchor: int, channel: int, length: int) -> Alignment | None:
        powers = envelopes.band_powers(self._frames.analyse_all(held[[anchor, channel]]))
        frames_late = envelopes.find_lag(*powers)
        if frames_late is None:
            return None
        lag = frames_late * self._frames.hop
        early, late = np.quantile(powers.sum(axis=2), 0.95, axis=1)[:: 1 if lag > 0 else -1]
        if abs(lag) < _ECHO_SECONDS * self._rate and late < _ECHO_POWER * early:
            return None
        found = self._match_at(held, anchor, channel, self._state["lags"][anchor] + lag, length)
        return found if found and found.is_lasting else None

    def _follow(self, held: np.ndarray, anchor: int, channel: int, length: int) -> bool:
        """Bring a channel's lag and drift up to date. False if it does not hear what the anchor does."""
        lags = self._state["lags"]
        found = self._match_at(held, anchor, channel, lags[channel], length)
        found = found or self._match_afar(held, anchor, channel, length)
        if not found:
            return False
        if abs(found.lag - lags[channel]) > _ACOUSTIC_SECONDS * self._rate:
            lags[channel] = found.lag
        self._state["drifts"][channel] = found.drift
        return True

    def _follow_all(self, held: np.ndarray, length: int) -> None:
        """Where nothing tells, a channel goes on as before."""
        state = self._state
        live = np.flatnonzero(held[:, state["past"][0] :].any(axis=1)).tolist()
        rest = sorted(live, key=lambda channel: (channel != self._named, state["lags"][channel] != 0))
        while rest:
            anchor = rest.pop(0)
            rest = [channel for channel in rest if not self._follow(held, anchor, channel, length)]
            latest = int(state["lags"].argmax())
            lag = round(state["lags"][latest])
            if (
                not state["past"][0]
                and lag > 0
                and self._named < 0
                and holds_speech(self._detector, held[latest, :lag])
            ):
                # That recorder began first, and on another's clock its first words would be cut off.
                state["lags"][state["lags"] != 0] -= lag
                state["lags"][anchor] = -lag

    def _note_lost_speech(self, channel: int, samples: np.ndarray) -> None:
        """The output is as long as the input, so one recorder's speech may not fit. The user must choose whose."""
        if holds_speech(self._detector, samples):
            what = f"{len(samples) / self._rate:.2f} s of channel {self._numbers[channel]}"
            if self._named < 0:
                raise DnakitError(
                    f"{what} hold speech beyond the others' ends, which the output has no room for; "
                    "pad the recording's end with silence, or choose whose time to keep with --reference-channel"
                )
            self._notes[f"left out {what}, beyond the reference channel's ends"] = True

    def _on_one_clock(self, held: np.ndarray, channel: int, length: int) -> np.ndarray:
        lag = self._state["lags"][channel]
        drift = self._state["drifts"][channel]
        if not drift:
            return self._stretch(held, channel, lag, length)
        places = self._state["past"][0] + lag + np.arange(length) * (1 + drift)
        return ndimage.map_coordinates(held[channel], [places], order=_SPLINE_ORDER)

    def _aligned(self, held: np.ndarray, length: int) -> np.ndarray:
        """The next so many samples."""
        state = self._state
        lags_before = state["lags"].copy()
        drifts_before = state["drifts"].copy()
        self._follow_all(held, length)
        for channel, number in enumerate(self._numbers):
            lag = state["lags"][channel]
            if lag != lags_before[channel]:
                self._notes[f"moved channel {number} by {-lag / self._rate:+.2f} s"] = False
            if state["drifts"][channel] and not drifts_before[channel]:
                parts = 1e6 * state["drifts"][channel]
                self._notes[f"resampled channel {number}, whose clock is off by {parts:+.0f} parts in a million"] = (
                    False
                )
            if lag > 0 and not state["past"][0]:
                self._note_lost_speech(channel, held[channel, : round(lag)])
        output = np.array([self._on_one_clock(held, channel, length) for channel in range(len(held))])
        self.lags_of_blocks.append(state["lags"].copy())
        state["lags"] += state["drifts"] * length
        return output

    def process(self, samples: np.ndarray) -> np.ndarray:
        state = self._state
        state["unaligned"] = np.concatenate([state["unaligned"], samples], axis=1)
        outputs = [samples[:, :0]]
        while self.owed >= self.delay:
            held = state["unaligned"].shape[1]
            self._remove_offsets(held - (held - state["centred"][0]) % self._frames.hop)
            stop = state["past"][0] + self._block
            outputs.append(self._aligned(state["unaligned"][:, : stop + self._margin], self._block))
            state["unaligned"] = state["unaligned"][:, stop - self._margin :]
            state["centred"] -= stop - self._margin
            state["past"][0] = self._margin
        return np.concatenate(outputs, axis=1)

    def flush(self) -> np.ndarray:
        held = self._state["unaligned"]
        self._remove_offsets(held.shape[1])
        output = self._aligned(held, self.owed) if self.owed else held[:, :0]
        lags = self._state["lags"]
        late = np.flatnonzero(lags < -_ACOUSTIC_SECONDS * self._rate).tolist()
        if late and self._may_grow:
            rest = [self._stretch(held, row, lag + self.owed, round(-lags.min())) for row, lag in enumerate(lags)]
            output = np.hstack([output, rest])
        else:
            for channel in late:
                self._note_lost_speech(channel, held[channel, round(lags[channel]) :])
        self._state = self._initial_state()
        return output
