"""Denoising audio: a feature denoiser's band gains, applied to the short-time spectrum."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dnakit.denoise.base import Denoiser, Estimate, check_made_by
from dnakit.enhance.resynthesis import BinGains, ResynthesisOptions
from dnakit.enhance.stft import Stft
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.features.options import FbankOptions
from dnakit.io import container

# Frames in one pass: few enough to stay in the processor's cache.
_BLOCK_FRAMES = 128
_EMPTY = np.zeros(0, np.float32)


class AudioDenoiser:
    """Denoises one channel, in chunks of any size; make one with `create_audio_denoiser`.

    Output sample i belongs to input sample i. With a causal method it is returned at most `delay` samples
    after that input went in.
    """

    def __init__(self, sample_rate: float, denoiser: Denoiser[Any], options: ResynthesisOptions) -> None:
        prior = denoiser.prior
        # A Kaldi GMM does not say what it was trained on.
        assumed_rate = 16000 if sample_rate >= 16000 else 8000
        features = prior.features or FbankOptions(sample_frequency=assumed_rate, num_mel_bins=prior.num_bands)
        if features.top_freq > sample_rate / 2:
            raise DnakitError(f"the prior reaches {features.top_freq:g} Hz, beyond audio at {sample_rate:g} Hz")
        self.sample_rate, self.options, self._denoiser = sample_rate, options, denoiser
        self._features, self._stft = features, Stft(sample_rate, features)
        self._gains = BinGains(self._stft, sample_rate, features, options)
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
        self._estimates: list[Estimate] = []
        self._restart_stream()

    def _restart_stream(self) -> None:
        self._waiting: deque[tuple[np.ndarray, np.ndarray]] = deque()  # spectra and offsets that await their gains
        self._state = {
            "unframed": _EMPTY,  # input that the next frame starts with
            "dry": _EMPTY,  # input whose output is still owed
            "tail": np.zeros(self._stft.overlap, np.float32),
            "lead": np.array([-1]),  # output samples to drop, being the reflected start; -1 before it is made
        }

    def _finish(self, estimate: Estimate) -> np.ndarray:
        """The output that these frames complete."""
        self._estimates.append(estimate)
        parts, log_gains = [_EMPTY], estimate.log_gain
        while len(log_gains):
            spectra, offsets = self._waiting.popleft()
            if (count := len(log_gains)) < len(spectra):
                self._waiting.appendleft((spectra[count:], offsets[count:]))
            parts.append(self._synthesise(spectra[:count], offsets[:count], log_gains[: len(spectra)]))
            log_gains = log_gains[len(spectra) :]
        return np.concatenate(parts)

    def _synthesise(self, spectra: np.ndarray, offsets: np.ndarray, log_gains: np.ndarray) -> np.ndarray:
        state = self._state
        self._gains.apply(log_gains, spectra)
        output, state["tail"] = self._stft.synthesise(
            spectra.view(np.complex64), offsets * self._gains.floor, state["tail"]
        )
        lead = int(state["lead"][0])
        state["lead"][0] = max(lead - len(output), 0)
        output = output[lead : lead + len(state["dry"])]
        dry, state["dry"] = np.split(state["dry"], [len(output)])
        mix = np.float32(self.options.dry_mix)
        return output * (1 - mix) + dry * mix if mix else output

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
        return self._finish(self._denoiser.process(self._gains.log_mel(parts)))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take the next samples and return the denoised ones that are ready, as float32."""
        samples, self._estimates = checked_samples(samples), []
        self._state["dry"] = np.concatenate([self._state["dry"], samples])
        step = _BLOCK_FRAMES * self._stft.hop
        return np.concatenate([_EMPTY, *(self._advance(samples[i : i + step]) for i in range(0, len(samples), step))])

    def flush(self) -> np.ndarray:
        """End the stream and return the rest of the output. What was learned about the noise is kept."""
        self._estimates = []
        output = np.concatenate([self._advance(_EMPTY, ending=True), self._finish(self._denoiser.flush())])
        self._restart_stream()
        return output

    def stream(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole recording, from a fresh state: `process` each block, then `flush`."""
        self.reset()
        yield from map(self.process, blocks)
        yield self.flush()

    def _identity(self) -> dict[str, object]:
        return {"sample_rate": self.sample_rate, **self.options.as_dict()}

    def _arrays(self) -> dict[str, np.ndarray]:
        none_waiting = np.zeros((0, 2 * len(self._stft.hertz)), np.float32), _EMPTY
        spectra, offsets = map(np.concatenate, zip(none_waiting, *self._waiting, strict=True))
        return {**self._state, "spectra": spectra, "offsets": offsets}

    def save_state(self) -> bytes:
        """Everything needed to go on later, the samples in flight included."""
        arrays = {**self._arrays(), "denoiser": np.frombuffer(self._denoiser.save_state(), np.uint8)}
        return container.pack("audio denoiser state", {"made_by": self._identity()}, arrays)

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of a denoiser with the same rate, method, prior and options."""
        with container.unpack("audio denoiser state", data) as (header, arrays):
            check_made_by(header["made_by"], self._identity())
            for name, array in self._arrays().items():
                fixed = slice(0 if name in ("tail", "lead") else 1, None)
                if arrays[name].dtype != array.dtype or arrays[name].shape[fixed] != array.shape[fixed]:
                    raise DnakitError(f"the state's '{name}' has the wrong shape or type")
            self._denoiser.load_state(arrays["denoiser"].tobytes())
            self._state, self._estimates = {name: arrays[name] for name in self._state}, []
            self._waiting = deque([(arrays["spectra"], arrays["offsets"])] if len(arrays["spectra"]) else [])
