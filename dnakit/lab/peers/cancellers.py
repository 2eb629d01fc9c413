"""Other people's echo cancellers, for comparison. Each is given the playback in step with the echo, and in mono."""

import ctypes
import ctypes.util
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import fft

from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE
from dnakit.io.audio_output import to_int16, write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording, wav_path
from dnakit.lab.scenes.arrays import RATE
from dnakit.options import Options, option
from dnakit.util.optional import import_peer

_CHUNK = 160
_AEC3_DELAY = 128
# From speex_echo.h and speex_preprocess.h.
_SPEEX_SET_RATE = 24
_SPEEX_SET_ECHO_STATE = 24
_DTLN_FRAME = 512
_DTLN_HOP = 128
_NAMES = ("aec3", "speex", "dtln-aec", "talker-alone")


@dataclass(frozen=True, kw_only=True)
class EchoPeerOptions(Options):
    """The options of `dnakit cancel-with-peer`."""

    peer: str = option("aec3", "Which; the last is the limit", choices=_NAMES)
    lead: float = option(0.01, "Seconds by which the playback that it is given comes before the echo", 0, 1)
    tail: float = option(0.128, "For speex: seconds of its filter", 0.01, 1)
    suppress: bool = option(False, "For speex: also run its residual suppressor")
    model: str = option("", "For dtln-aec: the path of its two files, less _1.tflite and _2.tflite")
    dry_mix: float = option(0.0, "Share of the input that is mixed back", 0, 1)


def delay_of(heard: np.ndarray, playback: np.ndarray) -> int:
    """In samples, by GCC-PHAT over the whole recording."""
    size = fft.next_fast_len(2 * len(heard))
    cross = fft.rfft(heard, size) * fft.rfft(playback, size).conj()
    hertz = fft.rfftfreq(size, 1 / RATE)
    whitened = cross / (np.abs(cross) + 1e-9) * ((hertz > 200) & (hertz < 4000))
    return int(np.abs(fft.ifft(whitened, size)[: 2 * RATE]).argmax())


def _chunks(samples: np.ndarray, more: int) -> np.ndarray:
    return to_int16(np.pad(samples, (0, more + -(len(samples) + more) % _CHUNK))).reshape(-1, _CHUNK)


def _aec3(heard: np.ndarray, playback: np.ndarray, options: EchoPeerOptions) -> np.ndarray:
    rtc = import_peer("livekit.rtc", "echo-peers")
    module = rtc.AudioProcessingModule(echo_cancellation=True)
    outputs = []
    for near, far in zip(_chunks(heard, _AEC3_DELAY), _chunks(playback, _AEC3_DELAY), strict=True):
        module.process_reverse_stream(rtc.AudioFrame(bytearray(far.tobytes()), RATE, 1, _CHUNK))
        module.set_stream_delay_ms(round(1000 * options.lead))
        frame = rtc.AudioFrame(bytearray(near.tobytes()), RATE, 1, _CHUNK)
        module.process_stream(frame)
        outputs.append(np.array(frame.data, np.float32))
    return np.concatenate(outputs)[_AEC3_DELAY:]


def _speex(heard: np.ndarray, playback: np.ndarray, options: EchoPeerOptions) -> np.ndarray:
    name = ctypes.util.find_library("speexdsp")
    if not name:
        raise DnakitError("SpeexDSP's library is missing; on Debian it is the package libspeexdsp1")
    library = ctypes.CDLL(name)
    library.speex_echo_state_init.restype = library.speex_preprocess_state_init.restype = ctypes.c_void_p
    canceller = ctypes.c_void_p(library.speex_echo_state_init(_CHUNK, round(options.tail * RATE)))
    suppressor = ctypes.c_void_p(library.speex_preprocess_state_init(_CHUNK, RATE))
    library.speex_echo_ctl(canceller, _SPEEX_SET_RATE, ctypes.byref(ctypes.c_int(RATE)))
    library.speex_preprocess_ctl(suppressor, _SPEEX_SET_ECHO_STATE, canceller)
    nears = _chunks(heard, _CHUNK)
    outputs = np.zeros_like(nears)
    for near, far, output in zip(nears, _chunks(playback, _CHUNK), outputs, strict=True):
        library.speex_echo_cancellation(canceller, near.ctypes, far.ctypes, output.ctypes)
        if options.suppress:
            library.speex_preprocess_run(suppressor, output.ctypes)
    library.speex_preprocess_state_destroy(suppressor)
    library.speex_echo_state_destroy(canceller)
    return outputs.ravel()[_CHUNK * options.suppress :].astype(np.float32)


class _Recurrent:
    """One of DTLN-aec's two networks, which take the microphone, the playback and their state."""

    def __init__(self, path: str) -> None:
        if not Path(path).is_file():
            raise DnakitError(f"{path}: no such file; see --model")
        self._interpreter = import_peer("ai_edge_litert.interpreter", "echo-peers").Interpreter(path)
        self._interpreter.allocate_tensors()
        # Their order differs between files, and that of their names does not.
        self._inputs = sorted(self._interpreter.get_input_details(), key=itemgetter("name"))
        self._outputs = sorted(self._interpreter.get_output_details(), key=itemgetter("name"))
        self._memory = np.zeros(self._inputs[-1]["shape"], np.float32)

    def __call__(self, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        for item, values in zip(self._inputs, (near, far, self._memory), strict=True):
            self._interpreter.set_tensor(item["index"], values.astype(np.float32).reshape(item["shape"]))
        self._interpreter.invoke()
        output, self._memory = (self._interpreter.get_tensor(item["index"]) for item in self._outputs)
        return output.ravel()


def _dtln_aec(heard: np.ndarray, playback: np.ndarray, options: EchoPeerOptions) -> np.ndarray:
    masker, refiner = (_Recurrent(f"{options.model}_{number}.tflite") for number in (1, 2))
    overlap = _DTLN_FRAME - _DTLN_HOP
    signals = np.pad([heard, playback], ((0, 0), (overlap, _DTLN_FRAME))) / FULL_SCALE
    output = np.zeros(signals.shape[1])
    for start in range(0, len(heard) + overlap, _DTLN_HOP):
        frames = signals[:, start : start + _DTLN_FRAME]
        spectra = fft.rfft(frames)
        masked = fft.irfft(spectra[0] * masker(*np.abs(spectra)))
        output[start : start + _DTLN_FRAME] += refiner(masked, frames[1])
    return FULL_SCALE * output[overlap:]


_PEERS: dict[str, Callable[[np.ndarray, np.ndarray, EchoPeerOptions], np.ndarray]] = {
    "aec3": _aec3,
    "speex": _speex,
    "dtln-aec": _dtln_aec,
}


def cancel_with_peer(heard: np.ndarray, playback: np.ndarray, options: EchoPeerOptions) -> np.ndarray:
    """Of two signals at 16 kHz."""
    late = max(delay_of(heard, playback) - round(options.lead * RATE), 0)
    output = _PEERS[options.peer](heard, np.pad(playback, (late, 0))[: len(heard)], options)[: len(heard)]
    return output + options.dry_mix * (heard - output)


def run_peer(data: DataDir, target: Path, options: EchoPeerOptions) -> None:
    """Over a data dir of `mix-playback`."""
    written = {}
    for key in data.reco2utt:
        is_limit = options.peer == "talker-alone"
        with open_recording(data, key, "clean.scp" if is_limit else "wav.scp") as audio:
            channels = np.concatenate(list(audio.blocks()))
            output = (
                channels[:, 0] if is_limit else cancel_with_peer(channels[:, 0], channels[:, 1:].mean(axis=1), options)
            )
        written[key] = str(wav_path(target, key))
        write_audio(written[key], [np.clip(output, -FULL_SCALE, FULL_SCALE - 1)], RATE)
    DataDir(data.utt2spk, data.text, data.segments, data.tables | {"wav.scp": written}).write(target)
