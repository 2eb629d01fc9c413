"""The per-frame by-products of denoising, written as Kaldi tables."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from dnakit.denoise.base import Estimate
from dnakit.io.archive import MatrixWriter, PendingMatrix
from dnakit.options import Options, option

# option: (attribute of Estimate, whether it is a vector)
_TRACKS = {
    "write_noise": ("noise", False),
    "write_variance": ("variance", False),
    "write_snr": ("snr_db", True),
    "write_speech_prob": ("speech_probability", True),
}


@dataclass(frozen=True, kw_only=True)
class FrameOutputs(Options):
    """Where to write what a denoiser knows about each frame."""

    HEADING = "What is known about each frame"
    write_noise: str = option("", "Wspecifier for the tracked noise level: a log-Mel matrix")
    write_variance: str = option("", "Wspecifier for the posterior variance of the speech: a matrix")
    write_snr: str = option("", "Wspecifier for each frame's SNR in dB: a vector")
    write_speech_prob: str = option("", "Wspecifier for each frame's speech probability: a vector")

    def in_use(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in _TRACKS if getattr(self, name)}


class FrameWriter(ExitStack):
    """Writes those tables, entry by entry, inside a `with` block."""

    def __init__(self, outputs: FrameOutputs) -> None:
        super().__init__()
        with ExitStack() as stack:
            self._writers = {
                name: stack.enter_context(MatrixWriter(target)) for name, target in outputs.in_use().items()
            }
            self.push(stack.pop_all())
        self._pending: dict[str, PendingMatrix] = {}

    @property
    def active(self) -> bool:
        return bool(self._writers)

    @contextmanager
    def entry(self, key: str) -> Iterator[None]:
        """What `add` gets inside the block is written at its end, unless it fails."""
        self._pending = {name: writer.begin(is_vector=_TRACKS[name][1]) for name, writer in self._writers.items()}
        yield
        for name, pending in self._pending.items():
            self._writers[name].commit(key, pending)

    def add(self, estimate: Estimate) -> None:
        for name, pending in self._pending.items():
            pending.append(getattr(estimate, _TRACKS[name][0]))
