"""Denoising audio: a feature denoiser's band gains, or the refiner's, applied to the short-time spectrum."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dnakit import container, older_states
from dnakit.denoise.base import Denoiser, Estimate, check_made_by
from dnakit.denoise.default.dna import Dna
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.enhance import opening, treble
from dnakit.enhance.analysis import TOP_HERTZ, Analysis
from dnakit.enhance.bands import MelBands, refiner_bands
from dnakit.enhance.live import LiveLoop, Spectral
from dnakit.enhance.stft import Stft
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.features.mel import mel_centres
from dnakit.features.options import FbankOptions
from dnakit.refine.inputs import RefinerInputs, blank_planes
from dnakit.refine.options import EarlierParts, GainOptions, Parts, Refinement
from dnakit.refine.refiner import GainSettings, Refiner

# Frames in one pass: few enough to stay in the processor's cache.
_BLOCK_FRAMES = 128
_NOT_BEGUN = -1
_EMPTY = np.zeros(0, np.float32)
# Stored arrays whose length varies.
_GROWING = ("unframed", "dry", "spectra", "offsets", "planes")


def _features_of(denoiser: Denoiser[Any], sample_rate: float) -> FbankOptions:
    # A Kaldi GMM does not say what it was trained on.
    assumed_rate = 16000 if sample_rate >= 16000 else 8000
    assumed = FbankOptions(sample_frequency=assumed_rate, num_mel_bins=denoiser.prior.num_bands)
    features = denoiser.prior.features or assumed
    if features.top_freq > sample_rate / 2:
        raise DnakitError(f"the prior reaches {features.top_freq:g} Hz, beyond audio at {sample_rate:g} Hz")
    return features


class AudioDenoiser:
    """Denoises one channel, in chunks of any size; make one with `create_audio_denoiser`.

    Output sample i belongs to input sample i. With a causal method it is returned at most `delay` samples
    after that input went in.
    """

    channels = 1

    def __init__(
        self,
        sample_rate: float,
        denoiser: Denoiser[Any],
        options: GainOptions,
        refinement: Refinement | None = None,
        earlier_parts: EarlierParts | None = None,
    ) -> None:
        self.sample_rate = sample_rate
        self._earlier_parts = earlier_parts
        self._assemble(Parts(denoiser, options, refinement))

    def _assemble(self, parts: Parts) -> None:
        self._denoiser = parts.denoiser
        self.options = parts.options
        self._floor = 10 ** (self.options.gain_floor / 20)
        self.features = _features_of(parts.denoiser, self.sample_rate)
        self._stft = Stft(self.sample_rate, self.features)
        self._mel = MelBands(self._stft, self.sample_rate, self.features)
        self._gain_bands = refiner_bands(self._stft) if parts.refinement else self._mel
        self._refiner = self._make_refiner(parts.refinement) if parts.refinement else None
        self._analysis = Analysis(self._stft, self.sample_rate)
        has_treble = parts.refinement is not None and parts.refinement.model.version > 1
        self._treble_bins = int(np.count_nonzero(self._stft.hertz > TOP_HERTZ)) if has_treble else 0
        # Loading the kernels takes a second, which must not fall into a live stream's first call.
        list(self.stream([np.ones(2 * self._stft.size, np.float32)]))
        self.reset()

    def _make_refiner(self, refinement: Refinement) -> Refiner:
        if (self.features.frame_length, self.features.frame_shift) != (25, 10):
            raise DnakitError("the refiner needs a prior with frames of 25 ms, every 10 ms")
        inputs = RefinerInputs(mel_centres(self.features), self._mel.flat_response)
        return Refiner(refinement.model, inputs, GainSettings.of(refinement, self.options))

    @property
    def causal(self) -> bool:
        """Whether `delay` holds. If not, samples are held back until `flush` at the latest."""
        return self._refiner.model.causal if self._refiner else self._denoiser.causal

    @property
    def _owed(self) -> int:
        """Samples that went in and have not come out."""
        return len(self._state["dry"])

    @property
    def delay(self) -> int:
        return self._stft.size - 1

    @property
    def estimate(self) -> Estimate:
        """Noise level, SNR, speech probability and variance of the frames that the last call finished."""
        return Estimate.concatenate(self._estimates or [Estimate._blank(0, self._denoiser.prior.num_bands)])

    def reset(self) -> None:
        """Forget everything, as for a new recording."""
        self._denoiser.reset()
        if self._refiner:
            self._refiner.reset()
        self._learned = {
            **self._analysis.initial_state(),
            "treble": treble.initial_state(self._treble_bins),
            "opening": opening.initial_state(),
        }
        self._estimates: list[Estimate] = []
        self._restart_stream()

    def _no_spectra(self) -> np.ndarray:
        return np.zeros((0, 2 * len(self._stft.hertz)), np.float32)

    def _restart_stream(self) -> None:
        self._waiting: deque[tuple[np.ndarray, np.ndarray]] = deque()  # spectra and offsets that await their gains
        self._state = {
            "unframed": _EMPTY,  # input that the next frame starts with
            "dry": _EMPTY,  # input whose output is still owed
            "tail": np.zeros(self._stft.overlap, np.float32),
        }
        self._lead = _NOT_BEGUN  # output samples to drop, being the reflected start
        self._live = self._live_loop()

    def _live_loop(self) -> LiveLoop | None:
        dna = self._denoiser
        if not (self._refiner and self._refiner.model.is_stepped and isinstance(dna, Dna) and dna.can_step):
            return None
        tables = self._stft.framing, self._mel.weights, self._analysis.bins, self._gain_bands.places
        state = self._learned["earlier"], self._learned["treble"], self._state["tail"]
        return LiveLoop(Spectral(*tables, self._floor, *state), dna, self._refiner.stepper())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._live = self._live_loop()

    def _gains(self, spectra: np.ndarray, log_mel: np.ndarray, estimate: Estimate, ending: bool = False) -> np.ndarray:
        """Take the newest frames. Returns amplitude gains (T, bands) for the oldest that lack them."""
        self._estimates.append(estimate)
        if self._refiner:
            planes = blank_planes(len(spectra))
            energies = self._analysis.energies(spectra, self._learned, planes)
            return self._refiner.process(planes, energies, log_mel, estimate, ending).gains
        gains = np.maximum(np.exp(np.maximum(estimate.log_gain, -80) / 2), self._floor)
        if self._denoiser.method == DEFAULT_METHOD:
            opening.spare(gains, estimate, self.options.gain_floor, not self._denoiser.causal, self._learned["opening"])
        return gains

    def _finish(self, gains: np.ndarray) -> np.ndarray:
        """The output of the oldest frames that wait."""
        outputs = []
        while len(gains):
            spectra, offsets = self._waiting.popleft()
            count = min(len(gains), len(spectra))
            if count < len(spectra):
                self._waiting.appendleft((spectra[count:], offsets[count:]))
            outputs.append(self._synthesise(spectra[:count], offsets[:count], gains[:count]))
            gains = gains[count:]
        return np.concatenate([_EMPTY, *outputs])

    def _synthesise(self, spectra: np.ndarray, offsets: np.ndarray, gains: np.ndarray) -> np.ndarray:
        if self._treble_bins:
            treble.turn_down_steady_noise(self._floor, gains, self._learned["treble"], spectra)
        self._gain_bands.apply(gains, spectra)
        return self._aligned(self._stft.synthesise(spectra, offsets, self._floor, self._state["tail"]))

    def _aligned(self, output: np.ndarray) -> np.ndarray:
        """Less the reflections, and with its share of the input."""
        dry = self._state["dry"]
        if self._lead or len(output) > len(dry):
            lead = self._lead
            self._lead = max(lead - len(output), 0)
            output = output[lead : lead + len(dry)]
        self._state["dry"] = dry[len(output) :]
        mix = self.options.dry_mix
        if mix:
            output *= 1 - mix
            output += mix * dry[: len(output)]
        return output

    def _reflect(self, unframed: np.ndarray, ending: bool) -> np.ndarray:
        """The recording is reflected at its start and at its end."""
        stft = self._stft
        if self._lead == _NOT_BEGUN and len(unframed) and (ending or len(unframed) >= stft.overlap):
            unframed = np.pad(unframed, (stft.overlap, 0), "symmetric")
            self._lead = stft.overlap
        return np.pad(unframed, (0, stft.size - 1), "symmetric") if ending and len(unframed) else unframed

    def _advance(self, samples: np.ndarray, ending: bool = False) -> np.ndarray:
        """A live stream comes through here for every chunk, so each NumPy call on the way counts."""
        unframed = self._state["unframed"] = self._reflect(np.concatenate((self._state["unframed"], samples)), ending)
        count = self._stft.num_frames(len(unframed))
        if not count:
            return _EMPTY.copy()
        self._state["unframed"] = unframed[count * self._stft.hop :]
        if self._live:
            output, estimate = self._live.denoise(unframed, count)
            self._estimates.append(estimate)
            return self._aligned(output)
        spectra, offsets = self._stft.analyse(unframed)
        log_mel = self._mel.log_energies(spectra)
        self._waiting.append((spectra, offsets))
        return self._finish(self._gains(spectra, log_mel, self._denoiser.process(log_mel)))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take the next samples and return the denoised ones that are ready, as float32."""
        samples = checked_samples(samples)
        self._estimates = []
        self._state["dry"] = np.concatenate((self._state["dry"], samples))
        step = _BLOCK_FRAMES * self._stft.hop
        if len(samples) <= step:
            return self._advance(samples)
        return np.concatenate([self._advance(samples[start : start + step]) for start in range(0, len(samples), step)])

    def flush(self) -> np.ndarray:
        """End the stream and return the rest of the output. What was learned about the noise is kept."""
        self._estimates = []
        framed = self._advance(_EMPTY, ending=True)
        no_log_mel = np.zeros((0, self._denoiser.prior.num_bands), np.float32)
        held_back = self._finish(self._gains(self._no_spectra(), no_log_mel, self._denoiser.flush(), ending=True))
        self._restart_stream()
        return np.concatenate([framed, held_back])

    def stream(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole recording, from a fresh state: `process` each block, then `flush`."""
        self.reset()
        yield from map(self.process, blocks)
        yield self.flush()

    def _identity(self) -> dict[str, object]:
        of_refiner = self._refiner.identity() if self._refiner else {"refiner": None}
        return {"sample_rate": self.sample_rate, **self.options.as_dict(), **of_refiner}

    def _arrays(self) -> dict[str, np.ndarray]:
        return {
            **self._state,
            "lead": np.array([self._lead]),
            **self._learned,
            **(self._refiner.arrays() if self._refiner else {}),
            "spectra": np.concatenate([self._no_spectra(), *(spectra for spectra, _ in self._waiting)]),
            "offsets": np.concatenate([_EMPTY, *(offsets for _, offsets in self._waiting)]),
        }

    def save_state(self) -> bytes:
        """Everything needed to go on later, the samples in flight included."""
        arrays = {**self._arrays(), "denoiser": np.frombuffer(self._denoiser.save_state(), np.uint8)}
        return container.pack("audio denoiser state", {"made_by": self._identity()}, arrays)

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of a denoiser with the same rate, method, prior and options.

        A stream that was saved under an earlier default goes on with that default's prior, refiner and settings.
        """
        with container.unpack("audio denoiser state", data) as (header, arrays):
            made_by = older_states.audio_made_by(header)
            if self._earlier_parts and made_by != self._identity():
                parts = self._earlier_parts(made_by)
                # A trial goes first, so that a state that is refused changes nothing.
                AudioDenoiser(self.sample_rate, *parts)._restore(header, arrays)
                self._assemble(parts)
            self._restore(header, arrays)

    def _check_state(self, arrays: dict[str, np.ndarray]) -> None:
        container.check_like(arrays, self._arrays(), _GROWING)
        owed = self._refiner.check_state(arrays) if self._refiner else 0
        if not 0 <= arrays["opening"][0] <= opening.initial_state()[0] or arrays["lead"][0] < _NOT_BEGUN:
            raise DnakitError("the state's frame count is damaged")
        if not owed <= len(arrays["spectra"]) == len(arrays["offsets"]):
            raise DnakitError("the state's waiting frames are damaged")

    def _restore(self, header: dict[str, Any], stored: dict[str, np.ndarray]) -> None:
        check_made_by(older_states.audio_made_by(header), self._identity())
        arrays = stored | older_states.missing_audio_arrays(header["version"], self._learned)
        self._check_state(arrays)
        self._denoiser.load_state(arrays["denoiser"].tobytes())
        self._state = {name: arrays[name] for name in self._state}
        self._lead = int(arrays["lead"][0])
        self._learned = {name: arrays[name] for name in self._learned}
        if self._refiner:
            self._refiner.restore(arrays)
        self._estimates = []
        self._waiting = deque([(arrays["spectra"], arrays["offsets"])] if len(arrays["spectra"]) else [])
        self._live = self._live_loop()
