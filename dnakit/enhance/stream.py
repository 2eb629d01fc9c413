"""Denoising audio: a feature denoiser's band gains, applied to the short-time spectrum."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dnakit.denoise.base import Denoiser, Estimate, check_made_by
from dnakit.enhance.bands import mel_bands, mel_centres
from dnakit.enhance.gains import Gains, ResynthesisOptions
from dnakit.enhance.refiner import RefinedGains, RefinerOptions
from dnakit.enhance.refiner_inputs import RefinerInputs
from dnakit.enhance.refiner_model import RefinerModel
from dnakit.enhance.stft import Stft
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.features.options import FbankOptions
from dnakit.io import container

# Frames in one pass: few enough to stay in the processor's cache.
_BLOCK_FRAMES = 128
_EMPTY = np.zeros(0, np.float32)
# Stored arrays whose length varies.
_GROWING = ("unframed", "dry", "spectra", "offsets", "planes")


class Refinement(NamedTuple):
    model: RefinerModel
    options: RefinerOptions
    talker_frames: int
    # Where the refiner is only the default: the same denoiser without it, for streams that were saved so.
    unrefined: "Callable[[], AudioDenoiser] | None"


class AudioDenoiser:
    """Denoises one channel, in chunks of any size; make one with `create_audio_denoiser`.

    Output sample i belongs to input sample i. With a causal method it is returned at most `delay` samples
    after that input went in.
    """

    def __init__(
        self,
        sample_rate: float,
        denoiser: Denoiser[Any],
        options: ResynthesisOptions,
        refinement: Refinement | None = None,
    ) -> None:
        prior = denoiser.prior
        # A Kaldi GMM does not say what it was trained on.
        assumed_rate = 16000 if sample_rate >= 16000 else 8000
        features = prior.features or FbankOptions(sample_frequency=assumed_rate, num_mel_bins=prior.num_bands)
        if features.top_freq > sample_rate / 2:
            raise DnakitError(f"the prior reaches {features.top_freq:g} Hz, beyond audio at {sample_rate:g} Hz")
        self.sample_rate, self.options, self._denoiser = sample_rate, options, denoiser
        self._features, self._stft = features, Stft(sample_rate, features)
        self._mel = mel_bands(self._stft, sample_rate, features)
        self._gains, self._unrefined = Gains(self._mel, options), refinement and refinement.unrefined
        if refinement:
            if (features.frame_length, features.frame_shift) != (25, 10):
                raise DnakitError("the refiner needs a prior with frames of 25 ms, every 10 ms")
            inputs = RefinerInputs(self._stft.hertz, self._mel, mel_centres(features))
            self._gains = RefinedGains(refinement.model, inputs, refinement.options, options, refinement.talker_frames)
        # Loading the kernels takes a second, which must not fall into a live stream's first call.
        list(self.stream([np.ones(2 * self._stft.size, np.float32)]))
        self.reset()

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
        self._gains.reset()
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
            "lead": np.array([-1]),  # output samples to drop, being the reflected start; -1 before it is made
        }

    def _finish(self, newest: np.ndarray, estimate: Estimate, ending: bool = False) -> np.ndarray:
        """The output that the newest spectra, and the estimates that came with them, complete."""
        self._estimates.append(estimate)
        parts, gains = [_EMPTY], self._gains.process(newest, estimate, ending)
        while len(gains):
            spectra, offsets = self._waiting.popleft()
            if (count := len(gains)) < len(spectra):
                self._waiting.appendleft((spectra[count:], offsets[count:]))
            parts.append(self._synthesise(spectra[:count], offsets[:count], gains[: len(spectra)]))
            gains = gains[len(spectra) :]
        return np.concatenate(parts)

    def _synthesise(self, spectra: np.ndarray, offsets: np.ndarray, gains: np.ndarray) -> np.ndarray:
        state = self._state
        self._gains.bands.apply(gains, spectra)
        output, state["tail"] = self._stft.synthesise(
            spectra.view(np.complex64), offsets * self._gains.floor, state["tail"]
        )
        lead = int(state["lead"][0])
        state["lead"][0] = max(lead - len(output), 0)
        output = output[lead : lead + len(state["dry"])]
        dry, state["dry"] = np.split(state["dry"], [len(output)])
        mix = np.float32(self.options.dry_mix)
        return dry if mix == 1 else output * (1 - mix) + dry * mix if mix else output

    def _advance(self, samples: np.ndarray, ending: bool = False) -> np.ndarray:
        stft, state = self._stft, self._state
        unframed = np.concatenate([state["unframed"], samples])
        if state["lead"][0] < 0 and len(unframed) and (ending or len(unframed) >= stft.overlap):
            unframed, state["lead"][0] = np.pad(unframed, (stft.overlap, 0), "symmetric"), stft.overlap
        if ending and len(unframed):
            unframed = np.pad(unframed, (0, stft.size - 1), "symmetric")
        frames = stft.frames(unframed)
        state["unframed"] = unframed[len(frames) * stft.hop :]
        if not len(frames):
            return _EMPTY
        spectra, offsets = stft.analyse(frames)
        parts = spectra.view(np.float32)
        self._waiting.append((parts, offsets))
        return self._finish(parts, self._denoiser.process(np.log(self._mel.energies(parts))))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take the next samples and return the denoised ones that are ready, as float32."""
        samples, self._estimates = checked_samples(samples), []
        self._state["dry"] = np.concatenate([self._state["dry"], samples])
        step = _BLOCK_FRAMES * self._stft.hop
        return np.concatenate([_EMPTY, *(self._advance(samples[i : i + step]) for i in range(0, len(samples), step))])

    def flush(self) -> np.ndarray:
        """End the stream and return the rest of the output. What was learned about the noise is kept."""
        self._estimates = []
        framed = self._advance(_EMPTY, ending=True)
        output = np.concatenate([framed, self._finish(self._no_spectra(), self._denoiser.flush(), ending=True)])
        self._restart_stream()
        return output

    def stream(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole recording, from a fresh state: `process` each block, then `flush`."""
        self.reset()
        yield from map(self.process, blocks)
        yield self.flush()

    def _identity(self) -> dict[str, object]:
        return {"sample_rate": self.sample_rate, "refiner": None, **self.options.as_dict(), **self._gains.identity()}

    def _arrays(self) -> dict[str, np.ndarray]:
        spectra, offsets = map(np.concatenate, zip((self._no_spectra(), _EMPTY), *self._waiting, strict=True))
        return {**self._state, **self._gains.state, "spectra": spectra, "offsets": offsets}

    def save_state(self) -> bytes:
        """Everything needed to go on later, the samples in flight included."""
        arrays = {**self._arrays(), "denoiser": np.frombuffer(self._denoiser.save_state(), np.uint8)}
        return container.pack("audio denoiser state", {"made_by": self._identity()}, arrays)

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of a denoiser with the same rate, method, prior and options.

        A stream that was saved under an earlier default goes on with that default's prior, and without the refiner.
        """
        with container.unpack("audio denoiser state", data) as (header, arrays):
            made_by = {"refiner": None, **header["made_by"]}
            if made_by["refiner"] is None and self._unrefined:
                earlier = self._unrefined()
                earlier.load_state(data)
                vars(self).update(vars(earlier))
                return
            check_made_by(made_by, self._identity())
            for name, array in self._arrays().items():
                stored, fixed = arrays[name], slice(1 if name in _GROWING else 0, None)
                if (stored.dtype, stored.ndim, stored.shape[fixed]) != (array.dtype, array.ndim, array.shape[fixed]):
                    raise DnakitError(f"the state's '{name}' has the wrong shape or type")
            if not self._gains.check_state(arrays) <= len(arrays["spectra"]) == len(arrays["offsets"]):
                raise DnakitError("the state's waiting frames are damaged")
            self._denoiser.load_state(arrays["denoiser"].tobytes())
            self._state, self._estimates = {name: arrays[name] for name in self._state}, []
            self._gains.state = {name: arrays[name] for name in self._gains.state}
            self._waiting = deque([(arrays["spectra"], arrays["offsets"])] if len(arrays["spectra"]) else [])
