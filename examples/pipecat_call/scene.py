"""What is said in the call, and where. Without files, the voices and the room are synthetic."""

from argparse import Namespace

import numpy as np
from agent import RATE
from client import Scene
from scipy.signal import fftconvolve

import dnakit
from dnakit.io.resampling import resample
from dnakit.recipes.corpus.espeak import Synthesiser

TURNS = (5, 13, 21)  # when the caller speaks, in seconds
TURN_SECONDS = 3
_SECONDS = 27
_LEVEL = 3000
_PROMPT = "Welcome to the timetable service. Please tell me where you would like to go, and on which day of the week."
_CALLER = "I would like to go to the coast on Monday morning, and come back late on Friday with both of my children."
_OTHER = "Has anybody seen the keys to the meeting room? They were on this desk only a minute ago."


def _voice(path: str | None, text: str, name: str, seconds: float) -> np.ndarray:
    if path:
        samples = resample(*dnakit.read_audio(path), RATE)
    else:
        synthesiser = Synthesiser()
        samples = resample(synthesiser.say(text, name, 160, 50), synthesiser.rate, RATE)
    return np.resize(samples * (_LEVEL / samples.std()), round(seconds * RATE))


def _response(path: str | None, direct_db: float, seed: int) -> np.ndarray:
    if path:
        response = resample(*dnakit.read_audio(path, 0), RATE)
        response = response[max(np.abs(response).argmax() - 16, 0) :][: RATE // 2]
    else:
        response = np.random.default_rng(seed).normal(size=RATE // 2) * np.exp(-np.arange(RATE // 2) / (0.06 * RATE))
        response[0] = np.linalg.norm(response) * 10 ** (direct_db / 20)
    return response / np.linalg.norm(response)


def prompt(files: Namespace) -> bytes:
    return _voice(files.agent, _PROMPT, "en-us+f3", 10).clip(-32768, 32767).astype("<i2").tobytes()


def scene(files: Namespace) -> Scene:
    """The other voice begins once the caller has spoken, since a lone voice always counts as the caller's."""
    near = np.zeros(_SECONDS * RATE)
    said = _voice(files.caller, _CALLER, "en", len(TURNS) * TURN_SECONDS)
    for start, turn in zip(TURNS, np.split(said, len(TURNS)), strict=True):
        near[start * RATE :][: len(turn)] = turn
    far = _voice(files.other, _OTHER, "en+m3", _SECONDS) * 10 ** (-files.below / 20)
    far[: (TURNS[0] + 1) * RATE] = 0
    voices = fftconvolve(near, _response(files.near, 20, 0))[: len(near)]
    voices += fftconvolve(far, _response(files.far, -3, 1))[: len(near)]
    hiss = np.random.default_rng(0).normal(0, 10, len(near))
    return Scene(voices + hiss, 0.5 * _response(files.echo, 10, 2))
