"""Denoising audio: a feature denoiser's band gains, or the refiner's, applied to the short-time spectrum."""

from collections import deque
from typing import Any

import numpy as np

from dnakit.audio.mono import opening, treble
from dnakit.audio.mono.analysis import TOP_HERTZ, Analysis
from dnakit.audio.mono.bands import MelBands, refiner_bands
from dnakit.audio.mono.online import OnlineLoop, Spectral
from dnakit.audio.mono.stft import Stft
from dnakit.audio.stage import AudioStage
from dnakit.denoise.base import SPEECH_PROBABILITY, Denoiser, Estimate
from dnakit.denoise.default.dna import Dna
from dnakit.denoise.refiner.inputs import RefinerInputs, blank_planes
from dnakit.denoise.refiner.options import EarlierParts, GainOptions, Parts, Refinement
from dnakit.denoise.refiner.refiner import Observed, Refined, Refiner
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.features.mel import mel_centres
from dnakit.features.options import FbankOptions
from dnakit.stage import Stage, State

# Frames in one pass: few enough to stay in the processor's cache.
_BLOCK_FRAMES = 128
_WARM_UP_SECONDS = 0.05
_NOT_BEGUN = -1
_EMPTY = np.zeros(0, np.float32)


def _features_of(denoiser: Denoiser[Any], sample_rate: float) -> FbankOptions:
    # A Kaldi GMM does not say what it was trained on.
    assumed_rate = 16000 if sample_rate >= 16000 else 8000
    assumed = FbankOptions(sample_frequency=assumed_rate, num_mel_bins=denoiser.prior.num_bands)
    features = denoiser.prior.features or assumed
    if features.top_freq > sample_rate / 2:
        raise DnakitError(f"the prior reaches {features.top_freq:g} Hz, beyond audio at {sample_rate:g} Hz")
    return features


class AudioDenoiser(AudioStage):
    """Denoises one channel, in chunks of any size; make one with `create_audio_denoiser`.

    Output sample i belongs to input sample i. With a causal method it is returned at most `delay` samples
    after that input went in.
    """

    _FORMAT = "audio denoiser state"
    _GROWING = ("unframed", "dry", "spectra", "offsets", "bands", "scalars")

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
        self._default_parts = Parts(denoiser, options, refinement)
        self.reset()
        # Loading the kernels takes a second, which must not fall into a live stream's first call.
        list(self.stream([np.ones(round(_WARM_UP_SECONDS * sample_rate), np.float32)]))
        self.reset()

    def _assemble(self, parts: Parts) -> None:
        self._denoiser = parts.denoiser
        self.options = parts.options
        self._floor = 10 ** (self.options.gain_floor / 20)
        self.features = _features_of(parts.denoiser, self.sample_rate)
        self._stft = Stft(self.sample_rate, self.features)
        self._mel = MelBands(self._stft, self.sample_rate, self.features)
        self._gain_bands = refiner_bands(self._stft) if parts.refinement else self._mel
        self._refiner = self._make_refiner(parts.refinement) if parts.refinement else None
        self._dry_mix = self._refiner.dry_mix if self._refiner else self.options.dry_mix
        self._analysis = Analysis(self._stft, self.sample_rate)
        has_treble = parts.refinement is not None and parts.refinement.model.version > 1
        self._treble_bins = int(np.count_nonzero(self._stft.hertz > TOP_HERTZ)) if has_treble else 0

    def _make_refiner(self, refinement: Refinement) -> Refiner:
        if (self.features.frame_length, self.features.frame_shift) != (25, 10):
            raise DnakitError("the refiner needs a prior with frames of 25 ms, every 10 ms")
        inputs = RefinerInputs(mel_centres(self.features), self._mel.flat_response)
        return Refiner(refinement, inputs, self.options)

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"denoiser": self._denoiser, "refiner": self._refiner} if self._refiner else {"denoiser": self._denoiser}

    @property
    def causal(self) -> bool:
        return (self._refiner or self._denoiser).causal

    @property
    def owed(self) -> int:
        return len(self._state["dry"])

    @property
    def delay(self) -> int:
        return self._stft.size - 1

    @property
    def hop(self) -> int:
        return self._stft.hop

    @property
    def has_network(self) -> bool:
        return self._refiner is not None

    @property
    def other_voice_seconds(self) -> float:
        return self._refiner.other_voice_seconds if self._refiner else 0.0

    @property
    def estimate(self) -> Estimate:
        return Estimate.concatenate(self._estimates or [self._no_estimate()])

    @property
    def frames_finished(self) -> int:
        return sum(map(len, self._estimates))

    def _no_estimate(self) -> Estimate:
        return Estimate.blank(0, self._denoiser.prior.num_bands)

    def _no_spectra(self) -> np.ndarray:
        return np.zeros((0, 2 * len(self._stft.hertz)), np.float32)

    def _nothing_in_flight(self) -> State:
        return {
            "unframed": _EMPTY,  # input that the next frame starts with
            "dry": _EMPTY,  # input whose output is still owed
            "tail": np.zeros(self._stft.overlap, np.float32),
            "lead": np.array([_NOT_BEGUN]),  # output samples to drop, being the reflected start
            # DNA's estimates of the frames that await the network.
            "bands": self._no_estimate().bands,
            "scalars": self._no_estimate().scalars,
        }

    def _initial_state(self) -> State:
        return {
            **self._nothing_in_flight(),
            **self._analysis.initial_state(),
            "treble": treble.initial_state(self._treble_bins),
            "opening": opening.initial_state(),
        }

    def _start(self) -> None:
        super()._start()
        self._estimates: list[Estimate] = []
        self._waiting: deque[tuple[np.ndarray, np.ndarray]] = deque()  # spectra and offsets that await their gains
        self._live = self._live_loop()

    def _live_loop(self) -> OnlineLoop | None:
        dna = self._denoiser
        refiner = self._refiner
        if not (refiner and refiner.causal and refiner.model.runs_in_kernel):
            return None
        if not (isinstance(dna, Dna) and dna.runs_in_kernel):
            return None
        tables = self._stft.framing, self._mel.weights, self._analysis.bins, self._gain_bands.places
        state = self._state["earlier"], self._state["treble"], self._state["tail"]
        return OnlineLoop(Spectral(*tables, self._floor, *state), dna, refiner.for_kernel(), refiner.model.num_planes)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._live = self._live_loop()

    def _tracker_gains(self, estimate: Estimate) -> np.ndarray:
        self._estimates.append(estimate)
        gains = np.maximum(np.exp(np.maximum(estimate.log_gain, -80) / 2), self._floor)
        if self._denoiser.method == DEFAULT_METHOD:
            opening.raise_floor(
                gains, estimate, self.options.gain_floor, not self._denoiser.causal, self._state["opening"]
            )
        return gains

    def _refiner_gains(self, refined: Refined, still_owed: int) -> np.ndarray:
        """The estimates of these frames go out with them, with the network's speech probability."""
        state = self._state
        count = max(len(state["bands"]) - still_owed, 0)
        estimate = Estimate(state["bands"][:count], state["scalars"][:count])
        estimate.scalars[:, SPEECH_PROBABILITY] = refined.speech[len(refined.speech) - count :]
        self._estimates.append(estimate)
        state["bands"] = state["bands"][count:]
        state["scalars"] = state["scalars"][count:]
        return refined.gains

    def _gains(self, spectra: np.ndarray) -> np.ndarray:
        """Take the newest frames. Returns amplitude gains (T, bands) for the oldest that lack them."""
        log_mel = self._mel.log_energies(spectra)
        estimate = self._denoiser.process(log_mel)
        if not self._refiner:
            return self._tracker_gains(estimate)
        self._state["bands"] = np.concatenate([self._state["bands"], estimate.bands])
        self._state["scalars"] = np.concatenate([self._state["scalars"], estimate.scalars])
        planes = blank_planes(len(spectra))
        energies = self._analysis.energies(spectra, self._state, planes)
        refined = self._refiner.process(Observed(planes, energies, log_mel, estimate))
        return self._refiner_gains(refined, self._refiner.owed)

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
            treble.turn_down_steady_noise(self._floor, gains, self._state["treble"], spectra)
        self._gain_bands.apply(gains, spectra)
        return self._aligned(self._stft.synthesise(spectra, offsets, self._floor, self._state["tail"]))

    def _aligned(self, output: np.ndarray) -> np.ndarray:
        """Less the reflections, and with its share of the input."""
        dry = self._state["dry"]
        lead = int(self._state["lead"][0])
        if lead or len(output) > len(dry):
            self._state["lead"][0] = max(lead - len(output), 0)
            output = output[lead : lead + len(dry)]
        self._state["dry"] = dry[len(output) :]
        mix = self._dry_mix
        if mix:
            output *= 1 - mix
            output += mix * dry[: len(output)]
        return output

    def _reflect(self, unframed: np.ndarray, ending: bool) -> np.ndarray:
        """The recording is reflected at its start and at its end."""
        stft = self._stft
        if self._state["lead"][0] == _NOT_BEGUN and len(unframed) and (ending or len(unframed) >= stft.overlap):
            unframed = np.pad(unframed, (stft.overlap, 0), "symmetric")
            self._state["lead"][0] = stft.overlap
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
        self._waiting.append((spectra, offsets))
        return self._finish(self._gains(spectra))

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
        if self._refiner:
            gains = self._refiner_gains(self._refiner.flush(), still_owed=0)
        else:
            gains = self._tracker_gains(self._denoiser.flush())
        held_back = self._finish(gains)
        self._state |= self._nothing_in_flight()
        self._waiting.clear()
        self._live = self._live_loop()
        return np.concatenate([framed, held_back])

    def process_last(self, samples: np.ndarray) -> np.ndarray:
        output = self.process(samples)
        estimates = self._estimates
        rest = self.flush()
        self._estimates = estimates + self._estimates
        return np.concatenate([output, rest])

    def _identity(self) -> dict[str, object]:
        of_refiner = self._refiner._identity() if self._refiner else {"refiner": None}
        return {"sample_rate": self.sample_rate, **self.options.as_dict(), **of_refiner}

    def _arrays(self) -> State:
        return self._state | {
            "spectra": np.concatenate([self._no_spectra(), *(spectra for spectra, _ in self._waiting)]),
            "offsets": np.concatenate([_EMPTY, *(offsets for _, offsets in self._waiting)]),
        }

    def _check_state(self, arrays: State) -> None:
        if not 0 <= arrays["opening"][0] <= opening.initial_state()[0] or arrays["lead"][0] < _NOT_BEGUN:
            raise DnakitError("the state's frame count is damaged")
        owed = (self._refiner or self._denoiser).owed
        if (
            not len(arrays["bands"])
            == len(arrays["scalars"])
            <= owed
            <= len(arrays["spectra"])
            == len(arrays["offsets"])
        ):
            raise DnakitError("the state's waiting frames are damaged")

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        if len(arrays["spectra"]):
            self._waiting.append((arrays["spectra"], arrays["offsets"]))
        self._live = self._live_loop()
