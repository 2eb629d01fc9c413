"""The way for streams. The microphone passes untouched until an echo is found, and the filter then catches up."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dnakit.audio.playback import delay, linear, matching
from dnakit.audio.playback.canceller import (
    CEILING,
    CONFIRMED,
    MICROPHONE,
    MOVED,
    NUM_ROWS,
    OPENNESS,
    PLAYBACK,
    RINGING_FRAMES,
    SAMPLES,
    TIMING,
    UNKNOWN,
    Canceller,
)
from dnakit.audio.playback.delay import DELAY, IS_FOUND, PROPOSED, QUIET_FRAMES, DelayFinder, follow_frame
from dnakit.audio.playback.kalman import ECHO_IMAGINARY, ECHO_REAL
from dnakit.audio.playback.linear import SHIFT, SLOT, Linear, cancel_frame, take_playback, take_spectrum
from dnakit.audio.playback.planes import Planes, fill_planes, make_planes
from dnakit.audio.playback.suppressor import (
    Suppressor,
    forget_leak,
    leaves_a_trace,
    make_suppressor,
    pass_frame,
    remove_frame,
)
from dnakit.denoise.refiner.inputs import NUM_BANDS, blank_planes
from dnakit.denoise.refiner.model import KernelRunner, RefinerModel
from dnakit.denoise.refiner.network_kernel import Ends, run_network
from dnakit.errors import DnakitError
from dnakit.kernels.jit import helper, kernel_without_allocation, subroutine
from dnakit.kernels.lanes import lane_array
from dnakit.kernels.numba_private import for_these_types
from dnakit.stage import State

_CATCH_UP_FRAMES = 40  # about what it takes to find a delay
_LEAST_CATCH_UP_FRAMES = 5
_SOUNDING = 1e-3  # of the loudest frame
_PAST_FRAMES = 220  # the longest delay, the catching up, and the taps' reach
_ROOM_FRAMES = 50  # for new samples, so that the past is moved only now and then
_STRAYED_SECONDS = 0.003  # of the filter from the finder's delay
# The prediction is confirmed by the phases of the bins that it should rule, in deviations from chance. It is
# contradicted where it should rule many, and their phases do not agree.
_FIRST_BIN = 6
_TINY = 1e-12
_AGREEMENT_RATE = 0.3
_CONFIRMING = 3.0
_MANY_BINS = 25.0
_DISAGREEING = 0.15
_FRAMES_UNTIL_LOST = 5
_AGREEMENT, _RULED, _CONTRADICTIONS, _FRAMES, _LOST_AT, _LOST_FOR, _LOSSES, _RETIMED = range(8)
_NUM_WATCHED = 8
_EMPTY = np.zeros(0, np.float32)


class _Parts(NamedTuple):
    finder: DelayFinder
    linear: Linear
    table: Planes
    suppressor: Suppressor
    operations: np.ndarray  # of the network
    weights: np.ndarray
    ends: Ends
    values: np.ndarray
    microphone: np.ndarray  # the past samples, and the new
    playback: np.ndarray
    lead: int  # samples by which the first tap should lie ahead of the delay
    strayed: float
    watch: np.ndarray
    # One frame's, to work in.
    heard: np.ndarray
    echo: np.ndarray
    planes: np.ndarray
    gains: np.ndarray
    speech: np.ndarray


@subroutine
def _learn_frame(parts: _Parts, start: int) -> None:
    stop = start + len(parts.linear.framing.window)
    cancel_frame(parts.linear, parts.playback, start, stop, parts.heard, parts.echo)
    fill_planes(parts.table, parts.linear, int(parts.linear.track[SLOT]), parts.heard, parts.echo, parts.planes, 0)
    run_network(parts.operations, parts.weights, parts.ends, parts.values, parts.planes, parts.gains, parts.speech)


@helper
def _timing(parts: _Parts, is_new: bool) -> int:
    """Whether the frame's predicted echo is in the microphone. A talker beside it does not hide that."""
    agreement = ruled = squares = 0.0
    for k in range(_FIRST_BIN, delay.BINS):
        heard = complex(parts.heard[0, k], parts.heard[1, k])
        echo = complex(parts.echo[ECHO_REAL, k], parts.echo[ECHO_IMAGINARY, k])
        power = heard.real**2 + heard.imag**2 + _TINY
        predicted = echo.real**2 + echo.imag**2 + _TINY
        weight = min(predicted / power, 1.0)
        agreement += weight * (heard * echo.conjugate()).real / np.sqrt(power * predicted)
        ruled += weight
        squares += weight * weight
    watch = parts.watch
    watch[_AGREEMENT] += _AGREEMENT_RATE * (agreement - watch[_AGREEMENT])
    watch[_RULED] += _AGREEMENT_RATE * (ruled - watch[_RULED])
    share = watch[_AGREEMENT] / (watch[_RULED] + _TINY)
    is_confirmed = agreement > _CONFIRMING * np.sqrt(squares + 1) and share > 2 * _DISAGREEING
    if not (is_confirmed or is_new):
        if watch[_RULED] > _MANY_BINS and share < _DISAGREEING:
            watch[_LOST_AT] = watch[_LOST_AT] if watch[_CONTRADICTIONS] else watch[_FRAMES]
            watch[_CONTRADICTIONS] += 1
        return UNKNOWN
    was_lost = watch[_CONTRADICTIONS] >= _FRAMES_UNTIL_LOST
    watch[_CONTRADICTIONS] = 0
    if was_lost:
        watch[_LOST_FOR] = watch[_FRAMES] - watch[_LOST_AT]
        watch[_LOSSES] += 1
    return MOVED if was_lost or is_new else CONFIRMED


@kernel_without_allocation
def _cancel_frames(parts: _Parts, start: int, output: np.ndarray, first: int, is_aimed: bool, catches_up: int) -> int:
    """Fill `output`, whose first frame lies at `start`, from its sample `first` on.

    Returns where it stopped, which is early if the delay changes. Then it is called again there, with `is_aimed`.
    After a new delay, the filter first `catches_up` on so many frames.
    """
    hop = parts.finder.hop
    status = parts.finder.status
    if catches_up:
        for age in range(catches_up + linear.REACH_FRAMES, catches_up, -1):
            take_playback(parts.linear, parts.playback, start + first - age * hop)
    for done in range(first - catches_up * hop, output.shape[1], hop):
        samples = parts.microphone[start + done :]
        take_spectrum(parts.linear, samples, 0.0, parts.heard)
        if done > first or not is_aimed:
            if follow_frame(parts.finder, parts.linear, parts.playback[linear.MID, start + done :], parts.heard):
                return done
            if status[IS_FOUND] and abs(max(status[DELAY] - parts.lead, 0) - parts.linear.track[SHIFT]) > parts.strayed:
                status[PROPOSED] = status[DELAY]
                return done
        has_echo = status[IS_FOUND] and status[QUIET_FRAMES] < status[DELAY] / hop + RINGING_FRAMES
        if has_echo:
            _learn_frame(parts, start + done)
        if done < first:
            continue
        parts.watch[_FRAMES] += 1
        if has_echo:
            timing = _timing(parts, catches_up > 0 and done == first)
            frame = parts.heard, parts.echo, parts.gains, parts.speech[0]
            ceiling, openness = remove_frame(parts.suppressor, parts.linear, samples, *frame, 0, output[SAMPLES, done:])
        else:
            pass_frame(parts.suppressor, hop, samples, output[SAMPLES, done:])
            ceiling = openness = 1.0
            timing = MOVED if catches_up > 0 and done == first else UNKNOWN
        for n in range(done, done + hop):
            output[CEILING, n] = ceiling
            output[OPENNESS, n] = openness
            output[TIMING, n] = timing
    return output.shape[1]


class OnlineCanceller(Canceller):
    """Its output comes in whole hops, and so a denoiser with the same hop waits for no more of them."""

    _FORMAT = "echo canceller state"

    def __init__(self, rate: float, model: RefinerModel, channel: int) -> None:
        super().__init__(rate, model, channel)
        self._past = _PAST_FRAMES * self._stft.hop
        self.reset()
        # The kernels are loaded now, and not in the middle of a call.
        self._aim(self._past, self.hop)
        matching.match(self._stft, _EMPTY, _EMPTY)
        self.reset()

    def _initial_state(self) -> State:
        stft = self._stft
        finder = delay.make_finder(stft, self._rate)
        taps = linear.make_linear(stft, self._rate)
        table = make_planes(stft, self._rate)
        suppressor = make_suppressor(stft, self._channel)
        plan = self._model.kernel_plan
        self._network = KernelRunner(self._model)
        samples = np.zeros((NUM_ROWS, self._past + _ROOM_FRAMES * stft.hop + stft.size), np.float32)
        bins = len(taps.kalman.near)
        self._parts_in_use = _Parts(
            *(finder, taps, table, suppressor, plan.operations, plan.weights, plan.ends, self._network.values),
            microphone=samples[MICROPHONE],
            playback=samples[PLAYBACK],
            lead=linear.DIRECT_LAG * (stft.hop // 2),
            strayed=_STRAYED_SECONDS * self._rate,
            watch=np.zeros(_NUM_WATCHED),
            heard=lane_array(2, bins),
            echo=lane_array(3, bins),
            planes=blank_planes(1),
            gains=np.zeros((2, 1, NUM_BANDS), np.float32),
            speech=np.zeros((1, 1), np.float32),
        )
        kernel = for_these_types(_cancel_frames, self._parts_in_use, 0, np.zeros((2, 0), np.float32), 0, False, 0)
        self._call = partial(kernel, self._parts_in_use)
        return {
            **super()._initial_state(),
            **{
                f"finder_{name}": getattr(finder, name)
                for name in ("mean", "played", "weights", "cross", "chance", "status")
            },
            **{name: getattr(taps.kalman, name) for name in ("used", "weights", "covariance", "near")},
            "track": taps.track,
            "played": taps.played,
            "memory": table.memory,
            "levels": table.levels,
            "tail": suppressor.tail,
            "background": suppressor.background,
            "suppressed": suppressor.levels,
            "watch": self._parts_in_use.watch,
            "samples": samples,
            "span": np.array([self._past, self._past]),  # of `samples`, whose output is owed
        }

    def _arrays(self) -> State:
        return self._state | self._network.memory

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        self._network.memory = arrays

    def _check_state(self, arrays: State) -> None:
        """The kernels check no bounds."""
        super()._check_state(arrays)
        start, stop = arrays["span"]
        status = arrays["finder_status"]
        most = (len(arrays["finder_cross"]) + 1) * self.hop
        if not (
            self._past <= start <= stop < start + self._stft.size <= arrays["samples"].shape[1] + self.hop
            and stop <= arrays["samples"].shape[1]
            and 0 < arrays["used"][0] <= arrays["weights"].shape[1]
            and 0 <= arrays["track"][SLOT] < len(arrays["played"])
            and 0 <= status[delay.FRAMES] < 1 << 53
            and all(
                -self.hop <= value <= most
                for value in (arrays["track"][SHIFT], status[DELAY], arrays["watch"][_RETIMED])
            )
        ):
            raise DnakitError("the state's counts are damaged")

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Its kernel works on views of its arrays, which a copy would part."""
        return _resumed, (self._rate, self._model, self._channel, self.save_state())

    @property
    def delay(self) -> int:
        return self._stft.size - 1

    @property
    def owed(self) -> int:
        start, stop = self._state["span"]
        return int(stop - start)

    @property
    def echo_delay(self) -> float | None:
        """In samples, while there is an echo."""
        status = self._parts_in_use.finder.status
        return float(status[DELAY]) if status[IS_FOUND] else None

    @property
    def losses(self) -> int:
        """How often the echo was lost and found again."""
        return int(self._parts_in_use.watch[_LOSSES])

    @property
    def last_loss(self) -> tuple[float, float]:
        """When that last happened and for how long, in seconds."""
        start, length = self._parts_in_use.watch[[_LOST_AT, _LOST_FOR]] * self.hop / self._rate
        return start, length

    @property
    def lost_since(self) -> float | None:
        """The second since which the echo has not been where it was. The network alone may still have it out."""
        is_lost = self._parts_in_use.watch[_CONTRADICTIONS] >= _FRAMES_UNTIL_LOST
        return self.last_loss[0] if is_lost and not leaves_a_trace(self._parts_in_use.suppressor) else None

    @property
    def held_length(self) -> int:
        return int(self._state["span"][1])

    def last_heard(self, count: int) -> np.ndarray:
        return self._state["samples"][MICROPHONE, self.held_length - count : self.held_length]

    def retime(self, playback: np.ndarray, late: int) -> None:
        """Take this for the `held_length` of playback so far. Its echo is so many samples late."""
        self._state["samples"][PLAYBACK, : self.held_length] = playback
        delay.forget(self._parts_in_use.finder)
        self._parts_in_use.watch[_RETIMED] = max(late, 1)

    def _frames_since_jump(self, start: int, late: int) -> int:
        """What came before would teach the filter that there is no echo."""
        first = start - _CATCH_UP_FRAMES * self.hop
        stop = start + self._stft.overlap
        parts = self._parts_in_use
        found = matching.match(
            self._stft, parts.microphone[first:stop], parts.playback[linear.MID, first - late : stop - late]
        )
        sounds = found.played > _SOUNDING * found.played.max()
        misfit = sounds * (np.quantile(found.correlation[sounds], 0.9) / 2 - found.correlation)
        return max(len(misfit) - int(np.append(0, np.cumsum(misfit)).argmax()), _LEAST_CATCH_UP_FRAMES)

    def _aim(self, start: int, proposed: float) -> int:
        """Go to the proposed delay, and return the frames to catch up on: none if it is the talker's own voice.

        The frame at `start` is the newest.
        """
        parts = self._parts_in_use
        stop = start + self._stft.size
        late = max(round(proposed), 0)
        if matching.needs_proof(proposed / self._rate):
            if parts.finder.status[IS_FOUND] and not matching.needs_proof(parts.finder.status[DELAY] / self._rate):
                return 0
            past = slice(stop - self._past, stop)
            found = matching.match(self._stft, parts.microphone[past], parts.playback[linear.MID, past])
            if not matching.is_echo(found, 0):
                return 0
        has_jumped = parts.watch[_CONTRADICTIONS] or parts.watch[_RETIMED]
        frames = self._frames_since_jump(start, late) if has_jumped else _CATCH_UP_FRAMES
        if has_jumped:
            forget_leak(parts.suppressor)
        first = start - frames * self.hop
        power = linear.path_power(parts.microphone[first:stop], parts.playback[:, first - late : stop - late])
        linear.aim(parts.linear, max(proposed - parts.lead, 0.0), power)
        delay.accept(parts.finder, proposed)
        self._note_delay(proposed)
        return frames

    def _advance(self, rows: np.ndarray) -> np.ndarray:
        """A live stream comes through here for every chunk, so each NumPy call on the way counts."""
        samples = self._state["samples"]
        start, stop = self._state["span"].tolist()
        if stop + rows.shape[1] > samples.shape[1]:
            samples[:, : self._past + stop - start] = samples[:, start - self._past : stop]
            stop -= start - self._past
            start = self._past
        samples[:, stop : stop + rows.shape[1]] = rows
        stop += rows.shape[1]
        output = np.empty((TIMING + 1, self._stft.num_frames(stop - start) * self.hop), np.float32)
        watch = self._parts_in_use.watch
        catches_up = 0
        if watch[_RETIMED] and output.shape[1]:
            catches_up = self._aim(start, watch[_RETIMED])
            watch[_RETIMED] = 0
        done = self._call(start, output, 0, False, catches_up)
        while done < output.shape[1]:
            catches_up = self._aim(start + done, self._parts_in_use.finder.status[PROPOSED])
            done = self._call(start, output, done, True, catches_up)
        self._state["span"][:] = start + done, stop
        return output

    def process(self, rows: np.ndarray) -> np.ndarray:
        step = _ROOM_FRAMES * self.hop
        if rows.shape[1] <= step:
            return self._advance(rows)
        return np.hstack([self._advance(rows[:, first : first + step]) for first in range(0, rows.shape[1], step)])

    def flush(self) -> np.ndarray:
        """What was learned about the echo is kept."""
        owed = self.owed
        output = self._advance(np.zeros((NUM_ROWS, self._stft.size - 1), np.float32))[:, :owed]
        self._state["span"][1] = self._state["span"][0]
        self._state["tail"][:] = 0
        return output


def _resumed(rate: float, model: RefinerModel, channel: int, state: bytes) -> OnlineCanceller:
    canceller = OnlineCanceller(rate, model, channel)
    canceller.load_state(state)
    return canceller
