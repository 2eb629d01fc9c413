"""Synthetic speech from eSpeak NG, through the library that the espeakng-loader wheel carries."""

import ctypes
import os
import tempfile
from typing import Any

import numpy as np

from dnakit.errors import DnakitError

ACCENTS = ("en-us", "en", "en-gb-x-rp", "en-us-nyc")
# fmt: off
VARIANTS = (
    "m1", "f1", "m2", "f2", "m3", "f3", "m4", "f4", "m5", "f5", "m6", "m7", "m8", "Alex", "Alicia", "Andrea",
    "Andy", "Annie", "Denis", "Gene", "Hugo", "Jacky", "Lee", "Mario", "Michael", "Mike", "anika", "antonio",
    "aunty", "belinda", "boris", "ed", "gustave", "iven", "john", "linda", "max", "michel", "miguel", "norbert",
    "pablo", "paul", "pedro", "quincy", "rob", "robert", "steph", "travis",
)
# fmt: on
_SYNCHRONOUS = 2
_RATE = 1
_PITCH = 3
_BY_CHARACTER = 1
_UTF8 = 1
_DONT_EXIT = 0x8000
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p)


class Synthesiser:
    """The library has global state: use one of these at a time, and keep it while speaking."""

    def __init__(self) -> None:
        import espeakng_loader

        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        # The library cuts its data path at 160 bytes, so it gets a short link.
        self._folder = tempfile.TemporaryDirectory()
        os.symlink(espeakng_loader.get_data_path(), os.path.join(self._folder.name, "espeak-ng-data"))
        self.rate: int = self._library.espeak_Initialize(_SYNCHRONOUS, 0, os.fsencode(self._folder.name), _DONT_EXIT)
        if self.rate <= 0:
            raise DnakitError("eSpeak NG could not load its voices; reinstall espeakng-loader")
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))
        self._pieces = pieces = list[np.ndarray]()

        # Not a method: a reference cycle would keep the link above from being removed.
        def collect(samples: Any, count: int, _events: Any) -> int:
            if count > 0:
                pieces.append(np.ctypeslib.as_array(samples, (count,)).astype(np.float32))
            return 0

        self._callback = _Callback(collect)
        self._library.espeak_SetSynthCallback(self._callback)

    def say(self, text: str, voice: str, words_per_minute: int, pitch: int) -> np.ndarray:
        if self._library.espeak_SetVoiceByName(voice.encode()):
            raise DnakitError(f"eSpeak NG has no voice '{voice}'")
        self._library.espeak_SetParameter(_RATE, words_per_minute, 0)
        self._library.espeak_SetParameter(_PITCH, pitch, 0)
        self._pieces.clear()
        data = text.encode() + b"\0"
        self._library.espeak_Synth(data, ctypes.c_size_t(len(data)), 0, _BY_CHARACTER, 0, _UTF8, None, None)
        return np.concatenate(self._pieces)
