"""From samples to the Kalman filter: frames of the playback at a delay that follows the clocks' drift."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.analysis import TOP_HERTZ
from dnakit.audio.mono.stft import Framing, Stft, analyse_frames
from dnakit.audio.playback.kalman import Kalman, filter_frame, reopen
from dnakit.kernels.jit import helper, kernel_without_allocation, subroutine
from dnakit.kernels.lanes import LANES, lane_array, load, padded, splat, to_lanes, total

# In half hops. Frames a whole hop apart alias, so the loud start of the path has twice as many.
_LAGS = (0, 1, 2, 3, 4, 5, 7, 9, 11, 13, 15, 17, 19)
_SIDE_LAGS = (0, 1, 2, 3, 5, 7, 9)
DIRECT_LAG = 1
REACH_FRAMES = _LAGS[-1] // 2 + 1
_PROFILE_DECAY = 0.8  # for each half hop
MID, SIDE = range(2)
SHIFT, DRIFT, PATH_POWER, SLOT = range(4)
# Of the phase-locked loop.
_SHIFT_GAIN = 0.2
_DRIFT_GAIN = 0.002
_MOST_DRIFT = 1e-3
_LEAST_SIDE = 1e-3  # of the mid's power
_DITHER = 2.0  # a power, on the int16 scale
_HEADROOM = 4  # of the path's expected power, over what the levels of the two signals say


class Linear(NamedTuple):
    framing: Framing
    rate: float
    kalman: Kalman
    # The samples by which the first tap lies back, their change from frame to frame, |w|^2 at most, the newest slot.
    track: np.ndarray
    played: np.ndarray  # (slots, signals, 2, bins)
    spectrum: np.ndarray  # (1, 2 x all bins) to work in
    offset: np.ndarray


def num_bins(stft: Stft) -> int:
    return int(np.count_nonzero(stft.hertz[:-1] < TOP_HERTZ))


def make_linear(stft: Stft, rate: float, frames: int = 0) -> Linear:
    """It keeps the playback's spectra of so many `frames`, besides those that its taps reach."""
    taps = [(MID, lag) for lag in _LAGS] + [(SIDE, lag) for lag in _SIDE_LAGS]
    sources, lags = np.array(taps).T.copy()
    profile = _PROFILE_DECAY ** np.abs(lags - DIRECT_LAG)
    bins = padded(num_bins(stft))
    kalman = Kalman(
        sources,
        lags,
        profile=(profile / profile[sources == MID].sum()).astype(np.float32),
        hertz=to_lanes(stft.hertz[: num_bins(stft)]),
        used=np.array([len(_LAGS)]),
        weights=lane_array(bins // LANES, len(taps), 2, LANES),
        covariance=lane_array(bins // LANES, len(taps) * (len(taps) + 1) // 2, 2, LANES),
        near=lane_array(bins),
        work=lane_array(2, len(taps), 2, LANES),
        errors=lane_array(bins + 2 * LANES),
    )
    played = lane_array(2 * frames + _LAGS[-1] + 1, 2, 2, bins)
    spectrum = np.zeros((1, 2 * len(stft.hertz)), np.float32)
    work = spectrum, np.zeros(1, np.float32)
    return Linear(stft.framing, float(rate), kalman, np.zeros(4), played, *work)


def path_power(heard: np.ndarray, playback: np.ndarray) -> float:
    """A generous guess at |w|^2, from samples of the microphone and of the playback that it heard."""
    played = playback.var(axis=1, dtype=np.float64).sum()
    return _HEADROOM * float((heard.var(dtype=np.float64) + 1e-9) / (played + 1e-9))


@kernel_without_allocation
def aim(linear: Linear, shift: float, power: float) -> None:
    """Go on at another delay. The weights stay as a guess, since a path outlives a jump of the delay."""
    linear.track[SHIFT] = shift
    linear.track[PATH_POWER] = power
    reopen(linear.kalman, power)


@subroutine
def take_spectrum(linear: Linear, samples: np.ndarray, late: float, parts: np.ndarray) -> None:
    """Into `parts` (2, bins): the frame at the start of `samples`, as if it came a fraction of a sample `late`."""
    analyse_frames(linear.framing, samples, linear.spectrum, linear.offset)
    angle = -2 * np.pi * late / len(linear.framing.frame)
    turn = complex(np.cos(angle), np.sin(angle))
    phase = 1 + 0j
    for k in range(min(parts.shape[1], linear.spectrum.shape[1] // 2)):
        value = complex(linear.spectrum[0, 2 * k], linear.spectrum[0, 2 * k + 1]) * phase
        parts[0, k] = value.real
        parts[1, k] = value.imag
        phase *= turn


@helper
def _is_stereo(linear: Linear, playback: np.ndarray, first: int) -> bool:
    """The side's taps cost more than all the others, so they rest until the two channels have differed."""
    kalman = linear.kalman
    if kalman.used[0] < len(kalman.lags):
        mid = side = splat(0.0)
        for n in range(first, first + linear.framing.hop, LANES):
            mid += load(playback, (MID, n)) * load(playback, (MID, n))
            side += load(playback, (SIDE, n)) * load(playback, (SIDE, n))
        if total(side) > _LEAST_SIDE * total(mid) + _DITHER * linear.framing.hop:
            kalman.used[0] = len(kalman.lags)
    return kalman.used[0] == len(kalman.lags)


@subroutine
def take_playback(linear: Linear, playback: np.ndarray, start: int) -> int:
    """Add the two slots of the frame that would begin at `start` with no delay. Returns the newest."""
    whole = int(np.rint(linear.track[SHIFT]))
    late = linear.track[SHIFT] - whole
    slot = int(linear.track[SLOT])
    for back in (linear.framing.hop // 2, 0):
        first = start - whole - back
        slot = (slot + 1) % len(linear.played)
        take_spectrum(linear, playback[0, first:], late, linear.played[slot, MID])
        if _is_stereo(linear, playback, first):
            take_spectrum(linear, playback[SIDE, first:], late, linear.played[slot, SIDE])
    linear.track[SLOT] = slot
    return slot


@subroutine
def cancel_frame(
    linear: Linear, playback: np.ndarray, start: int, stop: int, heard: np.ndarray, echo: np.ndarray
) -> None:
    """`playback` is (mid and side, samples), and known up to `stop`. A phase-locked loop moves the delay on."""
    track = linear.track
    slot = take_playback(linear, playback, start)
    later = linear.rate * filter_frame(linear.kalman, linear.played, slot, heard, track[PATH_POWER], echo)
    most = _MOST_DRIFT * linear.framing.hop
    track[DRIFT] = min(max(track[DRIFT] + _DRIFT_GAIN * later, -most), most)
    track[SHIFT] += track[DRIFT] + _SHIFT_GAIN * later
    track[SHIFT] = min(max(track[SHIFT], start + len(linear.framing.window) - stop), start - linear.framing.hop)


@kernel_without_allocation
def take_spectra(linear: Linear, samples: np.ndarray, heard: np.ndarray) -> None:
    for t in range(len(heard)):
        take_spectrum(linear, samples[t * linear.framing.hop :], 0.0, heard[t])


@kernel_without_allocation
def cancel_forwards(linear: Linear, playback: np.ndarray, start: int, heard: np.ndarray, echoes: np.ndarray) -> None:
    """Frames (T, 2, bins) to their echoes (T, 3, bins)."""
    for t in range(len(heard)):
        stop = playback.shape[1] - linear.framing.hop
        cancel_frame(linear, playback, start + t * linear.framing.hop, stop, heard[t], echoes[t])


@kernel_without_allocation
def cancel_backwards(linear: Linear, last_slot: int, heard: np.ndarray, echoes: np.ndarray) -> None:
    """The same frames from the last to the first. Their playback must still be in the ring."""
    for age in range(len(heard)):
        t = len(heard) - 1 - age
        slot = (last_slot - 2 * age) % len(linear.played)
        filter_frame(linear.kalman, linear.played, slot, heard[t], linear.track[PATH_POWER], echoes[t])
