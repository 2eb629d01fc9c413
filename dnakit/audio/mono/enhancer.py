"""Someone else's streaming enhancer, with the inputs of UL-UNAS and GTCRN.

Those take the spectra of 32 ms frames at 16 kHz. Frames as long at any other rate have the same bins, so nothing is
resampled.
"""

import numpy as np

from dnakit.denoise.enhancers import FRAME_SIZE, NUM_BINS, EnhancerModel
from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE
from dnakit.stage import Stage, State

_HOP_SECONDS = 0.016
# In dB of full scale: the peak levels that such models were trained on. Audio beyond them is scaled to the nearer one.
_USUAL_LEVELS = (-25.0, -10.0)
_LEVEL_RATE = 0.3
_PEAK_DECAY = 0.997  # for each frame, which is 0.8 dB a second
_POWER, _PEAK = range(2)
# UL-UNAS erases all speech that lacks its upper band, as from a telephone. So above a cliff, something is filled in.
_BAND_BINS = 8
_LOWEST_CLIFF = 10  # in such bands, which is 2.5 kHz
_CLIFF_BANDS = 3  # its width
_CLIFF_DB = 22
_SHAPE_RATE = 0.1
_FILLED_SHARE = 0.3  # of the amplitude below the cliff
_FILLED_FROM_BINS = 28
_EMPTY = np.zeros(0, np.float32)


class Enhancer(Stage[np.ndarray, np.ndarray]):
    """Output sample i belongs to input sample i, and has nothing above 8 kHz.

    If it is `guarded`, the model meets no level and no bandwidth that it was not trained on.
    """

    _GROWING = ("unframed",)

    def __init__(self, model: EnhancerModel, rate: float, guarded: bool = True) -> None:
        self._model = model
        self._guarded = guarded
        self._hop = round(_HOP_SECONDS * rate)
        window = model.window(2 * self._hop)
        self._analysis = window * FRAME_SIZE / len(window) / FULL_SCALE
        self._synthesis = window / (window * self._analysis + np.roll(window * self._analysis, self._hop))
        self._memory_names = [f"memory_{number}" for number in range(len(model.blank_memory()))]
        self._inputs = list(model.blank_memory())
        self.reset()

    def _nothing_in_flight(self) -> State:
        return {
            "unframed": np.zeros(self._hop, np.float32),  # the first frame begins a hop early
            "tail": np.zeros(self._hop),
            "has_begun": np.zeros(1, bool),
        }

    def _initial_state(self) -> State:
        memory = dict(zip(self._memory_names, self._model.blank_memory().values(), strict=True))
        return {
            **self._nothing_in_flight(),
            "levels": np.zeros(2),
            "shape_db": np.zeros(NUM_BINS // _BAND_BINS),
            **memory,
        }

    def _check_state(self, arrays: State) -> None:
        if not (self._hop <= len(arrays["unframed"]) < 2 * self._hop and (arrays["levels"] >= 0).all()):
            raise DnakitError("the state's counts are damaged")

    @property
    def delay(self) -> int:
        return 2 * self._hop - 1

    @property
    def owed(self) -> int:
        return len(self._state["unframed"]) - self._hop * (not self._state["has_begun"][0])

    def _scale_for(self, frame: np.ndarray) -> float:
        levels = self._state["levels"]
        levels[_POWER] += _LEVEL_RATE * (frame.var(dtype=float) / FULL_SCALE**2 - levels[_POWER])
        levels[_PEAK] = max(_PEAK_DECAY * levels[_PEAK], levels[_POWER])
        peak_db = 10 * np.log10(levels[_PEAK] + 1e-30)
        return 10 ** ((min(max(peak_db, _USUAL_LEVELS[0]), _USUAL_LEVELS[1]) - peak_db) / 20)

    def _filled(self, spectrum: np.ndarray) -> np.ndarray:
        amplitudes = np.abs(spectrum)
        shape_db = self._state["shape_db"]
        shape_db += _SHAPE_RATE * (20 * np.log10(amplitudes[1:].reshape(-1, _BAND_BINS).mean(axis=1) + 1e-9) - shape_db)
        most_from = np.maximum.accumulate(shape_db[::-1])[::-1]
        drops = shape_db[_LOWEST_CLIFF:-_CLIFF_BANDS] - most_from[_LOWEST_CLIFF + _CLIFF_BANDS :]
        if drops.max() < _CLIFF_DB:
            return spectrum
        edge = (_LOWEST_CLIFF + int(np.argmax(drops >= _CLIFF_DB)) + 1) * _BAND_BINS
        least = _FILLED_SHARE * amplitudes[edge - _FILLED_FROM_BINS : edge].mean()
        return np.where((amplitudes < least) & (np.arange(NUM_BINS) > edge), least, spectrum)

    def _enhanced(self, frame: np.ndarray) -> np.ndarray:
        state = self._state
        scale = self._scale_for(frame) if self._guarded else 1.0
        heard = np.fft.rfft(frame * self._analysis)[:NUM_BINS]
        spectrum = np.zeros(NUM_BINS, np.complex64)
        spectrum[: len(heard)] = scale * heard
        given = self._filled(spectrum) if self._guarded else spectrum
        memory = {name: state[key] for name, key in zip(self._inputs, self._memory_names, strict=True)}
        output, *kept = self._model.outputs(given, memory)
        state.update(zip(self._memory_names, kept, strict=True))
        enhanced = output.ravel().view(np.complex64)
        # What was filled in must not come out, so there the model's gain is applied to what was heard.
        enhanced = enhanced * np.divide(spectrum, given, out=np.ones_like(given), where=given != spectrum)
        return np.fft.irfft(enhanced, len(frame)) * self._synthesis / scale

    def process(self, samples: np.ndarray) -> np.ndarray:
        state = self._state
        hop = self._hop
        unframed = np.concatenate((state["unframed"], samples), dtype=np.float32)
        output = np.empty((len(unframed) // hop - 1) * hop, np.float32)
        for start in range(0, len(output), hop):
            frame = self._enhanced(unframed[start : start + 2 * hop])
            output[start : start + hop] = state["tail"] + frame[:hop]
            state["tail"] = frame[hop:]
        if not np.isfinite(output).all():
            raise DnakitError("the enhancer gave values that are not finite")
        state["unframed"] = unframed[len(output) :]
        early = 0 if state["has_begun"][0] else hop
        state["has_begun"][0] |= len(output) > 0
        return output[early:]

    def flush(self) -> np.ndarray:
        """What it has learned about the noise is kept."""
        owed = self.owed
        output = self.process(np.zeros(self.delay, np.float32))[:owed] if owed else _EMPTY
        self._state |= self._nothing_in_flight()
        return output
