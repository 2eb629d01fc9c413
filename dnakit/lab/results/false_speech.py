"""What is taken for the caller's speech and is none: another voice in a long pause, and sounds that are no voice."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from dnakit.api import find_speech
from dnakit.asr.scoring.wer import percent
from dnakit.io.audio import open_audio
from dnakit.io.datadir import DataDir
from dnakit.io.resampling import resample
from dnakit.lab.results import detection
from dnakit.lab.scenes.calls import RATE, CallOptions, CallScene, CallSimulator, at_level
from dnakit.lab.training.calls.material import Files
from dnakit.options import Options, option

Spans = list[tuple[float, float]]
Detector = Callable[[np.ndarray], Spans]
_PAUSE_SECONDS = 30
_PAUSE = CallScene(other="voice", below=9)
_LINGERING_SECONDS = 0.5  # after a turn, which are no part of the pause
_HEARD_SHARE = 0.5  # of a turn's speech
_SOUND_SECONDS = 30  # of each file, at most
_HISS = 30  # on the int16 scale


@dataclass(frozen=True, kw_only=True)
class SoundOptions(Options):
    """A recipe's held_out.yaml."""

    sounds: tuple[Files, ...] = option((), "List of kinds; of each, the files that are held out are scored")


def _silero(samples: np.ndarray) -> Spans:
    return detection.silero_spans(detection.silero_probabilities(samples), len(samples), 0.5, 0.5, 0)


def detectors(refiner: str = "") -> dict[str, Detector]:
    """Each at its default threshold, and without padding."""
    ours = partial(find_speech, sample_rate=RATE, padding=0, **({"refiner": refiner} if refiner else {}))  # type: ignore[arg-type]
    kinds = {"files": True, "streams": False}
    found: dict[str, Detector] = {
        f"--keep={keep}, {kind}": partial(ours, keep=keep, offline=offline)
        for keep in ("all", "nearest")
        for kind, offline in kinds.items()
    }
    return found | {"Silero VAD": _silero}


def _seconds_within(spans: Spans, start: float, end: float) -> float:
    return sum(max(min(last, end) - max(first, start), 0) for first, last in spans)


def _calls_with_a_pause(data: DataDir, mixer: CallSimulator) -> Iterator[tuple[np.ndarray, Spans, list[np.ndarray]]]:
    """Of each speaker with two utterances: the call, its two turns, and for each turn the frames of its speech."""
    for speaker, keys in data.spk2utt.items():
        if len(keys) > 1:
            first, second = (at_level(mixer.speech[key], 0) for key in keys[:2])
            dry = np.concatenate([first, np.zeros(_PAUSE_SECONDS * RATE), second])
            turns = [(0.0, len(first) / RATE), ((len(dry) - len(second)) / RATE, len(dry) / RATE)]
            speech = [detection.true_speech(dry, [turn]) for turn in turns]
            yield mixer.call(dry, speaker, _PAUSE, speaker)[0], turns, speech


def pause_results(data: DataDir, options: CallOptions, rooms: Path, systems: dict[str, Detector]) -> list[list[str]]:
    """The caller speaks, pauses for 30 s and speaks again. Another voice, 9 dB below, never stops."""
    calls = list(_calls_with_a_pause(data, CallSimulator(data, options, rooms)))
    rows = [[f"{len(calls)} calls", "% of the pause taken for speech", f"turns missed of {2 * len(calls)}"]]
    for name, detector in systems.items():
        false = 0.0
        missed = 0
        for samples, turns, speech in calls:
            spans = detector(samples)
            false += _seconds_within(spans, turns[0][1] + _LINGERING_SECONDS, turns[1][0])
            missed += sum(detection.mistakes(turn, spans).missed > (1 - _HEARD_SHARE) * turn.sum() for turn in speech)
        rows.append([name, f"{100 * false / len(calls) / (_PAUSE_SECONDS - _LINGERING_SECONDS):.1f}", str(missed)])
    return rows


def _sounds(paths: Iterable[Path]) -> Iterator[np.ndarray]:
    """Each after a second of faint hiss, at a talker's level."""
    random = np.random.default_rng(0)
    for path in paths:
        with open_audio(path) as audio:
            samples = resample(audio.read(0, 0, _SOUND_SECONDS * audio.rate), audio.rate, RATE)
        yield np.pad(at_level(samples, 0), (RATE, 0)) + random.normal(0, _HISS, RATE + len(samples))


def sound_results(options: SoundOptions, root: Path, systems: dict[str, Detector]) -> list[list[str]]:
    """The share of the time that each detector takes for speech, by kind of sound."""
    kinds = {Path(kind.files).parent.name: list(_sounds(kind.paths(root, held_out=True))) for kind in options.sounds}
    lengths = [sum(len(samples) - RATE for samples in sounds) // RATE for sounds in kinds.values()]
    rows = [["% taken for speech", *kinds, "all"], ["seconds", *map(str, [*lengths, sum(lengths)])]]
    for name, detector in systems.items():
        false = [sum(_seconds_within(detector(samples), 0, np.inf) for samples in sounds) for sounds in kinds.values()]
        pairs = zip([*false, sum(false)], [*lengths, sum(lengths)], strict=True)
        rows.append([name, *(f"{percent(round(100 * seconds), 100 * length):.1f}" for seconds, length in pairs)])
    return rows
