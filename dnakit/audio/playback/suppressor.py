"""From the network's gains to the samples that are taken off the microphone's. With no echo, those are exactly 0."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.bands import Places, refiner_bands
from dnakit.audio.mono.stft import Stft, analyse_frames, synthesise_frames
from dnakit.audio.playback.kalman import ECHO_IMAGINARY, ECHO_REAL
from dnakit.audio.playback.linear import Linear, num_bins
from dnakit.denoise.refiner.inputs import COMPRESSION, NUM_BANDS
from dnakit.kernels.elementary import exp, log
from dnakit.kernels.jit import helper, kernel_without_allocation, subroutine
from dnakit.kernels.lanes import LANES, lane_array, load, maximum, splat, store, total

# Of the talker's probability.
_LIKELY = 0.3
CERTAIN = 0.9
_HOLD_FRAMES = 60
_CLOSING_FRAMES = 20
_GATE_POWER = 3.0  # a shut gate applies the gain so many times more
_FLOOR_BIAS = 2.0  # a minimum lies below the mean
_LEAST_COMPRESSED = 0.05
_LEAST_NATS = -20.0
_SMOOTHING = 0.1
_FLOOR_RISE = 1.005  # for each frame
_NOISE_VALUES = 8192
_NOISE_STEP = 1237
_OFFSET_RATE = 0.002
_BASS_BINS = 8  # whose gain the offset shares
_TREBLE_BINS = 32  # the top ones that the filter has, whose gain those above them share
_MOST_GAIN = 2.0  # in power, of a frame over the microphone's
_RECENT_DECAY = 0.99  # for each frame
_TRACE = 0.05  # of the microphone's power
# The powers are summed over the frames with no talker, and the recent ones over all.
NUM_LEVELS = 7
HELD, POWER_BEFORE, POWER_AFTER, FRAMES, MEAN_OFFSET, _RECENT_BEFORE, _RECENT_AFTER = range(NUM_LEVELS)
_TINY = 1e-12


class Suppressor(NamedTuple):
    places: Places
    bins: int  # that the linear filter has
    noise: np.ndarray  # (2, _NOISE_VALUES) random parts, which give a power of 1 in a bin of the output
    gains: np.ndarray  # (2, NUM_BANDS) to work in: the network's, and the gate's
    removed: np.ndarray  # (1, 2 x all bins) to work in
    offset: np.ndarray  # (1,) to work in
    tail: np.ndarray
    background: np.ndarray  # (2, bins): the smoothed power that the network leaves, and its floor
    levels: np.ndarray


def make_suppressor(stft: Stft, channel: int) -> Suppressor:
    """Each channel has a noise of its own, or a beamformer would take it for a source."""
    # Random frames do not add up as those of a signal do.
    windows = np.square([stft.framing.window, stft.framing.synthesis], dtype=float).sum(axis=1).prod()
    noise = np.random.RandomState(channel).normal(
        0, np.sqrt(stft.fft_size * stft.hop / windows / 2), (2, _NOISE_VALUES)
    )
    return Suppressor(
        refiner_bands(stft).places,
        num_bins(stft),
        noise.astype(np.float32),
        gains=lane_array(2, NUM_BANDS),
        removed=np.zeros((1, 2 * len(stft.hertz)), np.float32),
        offset=np.zeros(1, np.float32),
        tail=np.zeros(stft.overlap, np.float32),
        background=np.zeros((2, num_bins(stft)), np.float32),
        levels=np.zeros(NUM_LEVELS),
    )


def forget_leak(suppressor: Suppressor) -> None:
    """What came through while the echo was lost was no talker, and must not hold the gate or the ceiling up."""
    suppressor.levels[[HELD, _RECENT_AFTER]] = 0


def leaves_a_trace(suppressor: Suppressor) -> bool:
    """Whether no more than that has lately been left of the microphone."""
    return bool(suppressor.levels[_RECENT_AFTER] < _TRACE * suppressor.levels[_RECENT_BEFORE])


@helper
def _openness(suppressor: Suppressor, speech: float) -> float:
    """Only a talker who is all but certain holds the gate open. One who is likely opens it in part, for that frame."""
    held = 1 + _HOLD_FRAMES / _CLOSING_FRAMES if speech >= CERTAIN else suppressor.levels[HELD] - 1 / _CLOSING_FRAMES
    suppressor.levels[HELD] = max(held, 0.0)
    return min(max(held, (speech - _LIKELY) / (CERTAIN - _LIKELY), 0.0), 1.0)


@helper
def _ceiling(suppressor: Suppressor, openness: float, before: float, after: float) -> float:
    """A talker deep in noise may not open the gate. So it has the last word only where a mere trace is left."""
    levels = suppressor.levels
    levels[_RECENT_BEFORE] = _RECENT_DECAY * levels[_RECENT_BEFORE] + before
    levels[_RECENT_AFTER] = _RECENT_DECAY * levels[_RECENT_AFTER] + after
    return min(max(openness, levels[_RECENT_AFTER] / levels[_RECENT_BEFORE] / _TRACE), 1.0)


@helper
def _band_gains(suppressor: Suppressor, gains: np.ndarray, t: int, openness: float) -> None:
    """Where nobody talks, what is turned down at all is turned down further, or a recogniser would still hear it."""
    for band in range(0, NUM_BANDS, LANES):
        nats = log(maximum(load(gains, (0, t, band)), _LEAST_COMPRESSED)) / COMPRESSION
        store(suppressor.gains, (0, band), exp(nats))
        store(suppressor.gains, (1, band), exp(maximum(_GATE_POWER * (1 - openness) * nats, _LEAST_NATS)))


@helper
def _gain_of(suppressor: Suppressor, row: int, k: int) -> float:
    lower = np.uint64(suppressor.places.lower[k])
    low = suppressor.gains[row, lower]
    return low + suppressor.places.upper_share[k] * (suppressor.gains[row, lower + np.uint64(1)] - low)


@helper
def _keep(suppressor: Suppressor, heard: np.ndarray, echo: np.ndarray, kept: np.ndarray) -> None:
    """Steady noise stands in for what the gate takes of the background, whose holes would pass for speech."""
    background = suppressor.background
    suppressor.levels[FRAMES] += 1
    first = int(suppressor.levels[FRAMES]) * _NOISE_STEP % (_NOISE_VALUES - suppressor.bins)
    is_settling = suppressor.levels[FRAMES] < 1 / _SMOOTHING
    for k in range(suppressor.bins):
        gain = _gain_of(suppressor, 0, k)
        real = gain * (heard[0, k] - echo[ECHO_REAL, k])
        imaginary = gain * (heard[1, k] - echo[ECHO_IMAGINARY, k])
        smoothed = background[0, k] + _SMOOTHING * (real * real + imaginary * imaginary + _TINY - background[0, k])
        floor = smoothed if is_settling else min(_FLOOR_RISE * background[1, k], smoothed)
        background[0, k] = smoothed
        background[1, k] = floor
        gate = _gain_of(suppressor, 1, k)
        filling = np.sqrt(_FLOOR_BIAS * floor * max(1 - gate * gate, 0))
        kept[2 * k] = gate * real + filling * suppressor.noise[0, first + k]
        kept[2 * k + 1] = gate * imaginary + filling * suppressor.noise[1, first + k]


@helper
def _powers(heard: np.ndarray, kept: np.ndarray, first: int, stop: int) -> tuple[float, float]:
    before = after = _TINY
    for k in range(first, stop):
        before += heard[0, k] * heard[0, k] + heard[1, k] * heard[1, k]
        after += kept[2 * k] * kept[2 * k] + kept[2 * k + 1] * kept[2 * k + 1]
    return before, after


@helper
def _rumble(suppressor: Suppressor, linear: Linear, samples: np.ndarray) -> float:
    """A frame's spectrum lacks its offset. What that has beyond the microphone's steady one may be echo."""
    window = linear.framing.window
    weighted = weight = splat(0.0)
    for n in range(0, len(window) - LANES + 1, LANES):  # the window's last values are next to nothing
        weighted += load(samples, n) * load(window, n)
        weight += load(window, n)
    rumble = total(weighted) / total(weight) - suppressor.levels[MEAN_OFFSET]
    suppressor.levels[MEAN_OFFSET] += max(1 / suppressor.levels[FRAMES], _OFFSET_RATE) * rumble
    return rumble if suppressor.levels[FRAMES] > 1 else 0.0


@subroutine
def remove_frame(
    suppressor: Suppressor,
    linear: Linear,
    samples: np.ndarray,
    heard: np.ndarray,
    echo: np.ndarray,
    gains: np.ndarray,
    speech: np.ndarray,
    t: int,
    output: np.ndarray,
) -> tuple[float, float]:
    """Write the hop that the frame at the start of `samples` finishes. `gains` is (2, T, bands).

    Returns the most that the probability of speech may be, and the gate's openness.
    """
    bins = suppressor.bins
    spectrum = suppressor.removed[0]
    openness = _openness(suppressor, speech[t])
    _band_gains(suppressor, gains, t, openness)
    _keep(suppressor, heard, echo, spectrum)
    before, after = _powers(heard, spectrum, 0, bins)
    # Just after the loudspeaker has fallen silent, the filter would add the echo that it expects.
    scale = min(np.sqrt(_MOST_GAIN * before / after), 1.0)
    suppressor.levels[POWER_BEFORE] += (1 - openness) * before
    suppressor.levels[POWER_AFTER] += (1 - openness) * after * scale * scale
    ceiling = _ceiling(suppressor, openness, before, after * scale * scale)
    before, after = _powers(heard, spectrum, 0, _BASS_BINS)
    suppressor.offset[0] = max(1 - scale * np.sqrt(after / before), 0.0) * _rumble(suppressor, linear, samples)
    if len(spectrum) > 2 * bins + 2:
        before, after = _powers(heard, spectrum, bins - _TREBLE_BINS, bins)
        analyse_frames(linear.framing, samples, linear.spectrum, linear.offset)
        for i in range(2 * bins, len(spectrum)):
            spectrum[i] = max(1 - scale * np.sqrt(after / before), 0.0) * linear.spectrum[0, i]
    for k in range(bins):
        spectrum[2 * k] = heard[0, k] - scale * spectrum[2 * k]
        spectrum[2 * k + 1] = heard[1, k] - scale * spectrum[2 * k + 1]
    synthesise_frames(linear.framing, suppressor.removed, suppressor.offset, 1.0, suppressor.tail, output)
    for n in range(linear.framing.hop):
        output[n] = samples[n] - output[n]
    return ceiling, openness


@subroutine
def pass_frame(suppressor: Suppressor, hop: int, samples: np.ndarray, output: np.ndarray) -> None:
    """The same for a frame that has no echo."""
    tail = suppressor.tail
    for n in range(hop):
        output[n] = samples[n] - tail[n]
    for n in range(len(tail)):
        tail[n] = tail[n + hop] if n + hop < len(tail) else 0


@kernel_without_allocation
def remove_frames(
    suppressor: Suppressor,
    linear: Linear,
    samples: np.ndarray,
    heard: np.ndarray,
    echoes: np.ndarray,
    gains: np.ndarray,
    speech: np.ndarray,
    has_echo: np.ndarray,
    output: np.ndarray,
    ceiling: np.ndarray,
    openness: np.ndarray,
) -> None:
    for t in range(len(heard)):
        start = t * linear.framing.hop
        if has_echo[t]:
            frame = heard[t], echoes[t], gains, speech
            ceiling[t], openness[t] = remove_frame(suppressor, linear, samples[start:], *frame, t, output[start:])
        else:
            pass_frame(suppressor, linear.framing.hop, samples[start:], output[start:])
