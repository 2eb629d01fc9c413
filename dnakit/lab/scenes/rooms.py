"""Impulse responses of several microphones, as (samples, channels): measured, or simulated by pyroomacoustics."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from dnakit.errors import DnakitError, located
from dnakit.io.audio import open_audio
from dnakit.io.resampling import resample
from dnakit.options import Options, option
from dnakit.util.optional import import_peer

_NUM_SOURCES = 4
_LEAST_ANGLE = np.radians(30)  # between the talker and a source of noise
_SPACING = 0.07  # metres between neighbours on the circle
_WALK_PLACES = 24
_WALK_ANGLE = np.radians(150)
_SWAY = 0.01  # metres, along each axis
_SWAY_PLACES = 2  # between which a head moves during a turn
_MOST_REFLECTIONS = 30


@dataclass(frozen=True, kw_only=True)
class RoomOptions(Options):
    """Either measured responses, or a number of microphones to simulate."""

    talkers: tuple[str, ...] = option((), "Responses in the folder of rooms; with several, talkers take turns")
    sources: tuple[str, ...] = option((), "The same for the sources of noise")
    microphones: int = option(0, "Simulate a room with so many on a circle", 0, 64)
    walking: bool = option(False, "In a simulated room, the talker walks part of the way round them")
    seats: int = option(0, "In a simulated room, so many talkers sit round them, and each sways a little", 0, 12)
    seed: int = option(0, "Of the simulated room", 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.microphones) == bool(self.talkers and self.sources) or (self.walking and not self.microphones):
            raise DnakitError("a room needs either talkers and sources, or microphones; only the latter can be walking")


class Room(NamedTuple):
    talkers: list[list[np.ndarray]]  # for each, the responses along their way
    sources: list[np.ndarray]


def _measured(path: Path, rate: int) -> np.ndarray:
    with located(path), open_audio(path) as audio:
        response = np.concatenate(list(audio.blocks()))
        return np.column_stack([resample(channel, audio.rate, rate) for channel in response.T])


def _responses(box: Any) -> list[np.ndarray]:
    """Of each source."""
    box.compute_rir()
    length = max(len(response) for of_microphone in box.rir for response in of_microphone)
    padded = np.array([[np.pad(response, (0, length - len(response))) for response in row] for row in box.rir])
    return list(padded.transpose(1, 2, 0))


def cabin(seed: int, rate: int) -> Room:
    """A box the size of a car's inside, with a microphone at the mirror. Its sources are loudspeakers in the doors."""
    acoustics = import_peer("pyroomacoustics")
    random = np.random.default_rng(seed)
    box = acoustics.ShoeBox([2.6, 1.5, 1.2], rate, materials=acoustics.Material(0.45), max_order=_MOST_REFLECTIONS)
    box.add_microphone([0.6, 0.75, 1.1])
    for place in ([1.1, 0.4, 0.9], [0.5, 0.1, 0.3], [0.5, 1.4, 0.3]):
        box.add_source(place + random.uniform(-0.05, 0.05, 3))
    driver, *doors = _responses(box)
    return Room([[driver]], doors)


def _simulated(options: RoomOptions, rate: int) -> Room:
    """A box of 5 to 8 m that reverberates for 0.3 to 0.5 s. The talker is 1 to 1.8 m from the microphones."""
    acoustics = import_peer("pyroomacoustics")
    random = np.random.default_rng(options.seed)
    size = random.uniform([5, 5, 2.6], [8, 7, 3.2])
    absorption, order = acoustics.inverse_sabine(random.uniform(0.3, 0.5), size)
    box = acoustics.ShoeBox(
        size, rate, materials=acoustics.Material(absorption), max_order=min(order, _MOST_REFLECTIONS)
    )
    centre = np.r_[size[:2] / 2 + random.uniform(-0.25, 0.25, 2), 0.9]

    def place(angle: float, distance: float, rise: float) -> np.ndarray:
        return centre + np.array([distance * np.cos(angle), distance * np.sin(angle), rise])

    count = options.microphones
    radius = _SPACING / 2 / np.sin(np.pi / max(count, 2))
    box.add_microphone_array(np.transpose([place(2 * np.pi * number / count, radius, 0) for number in range(count)]))
    start = random.uniform(0, 2 * np.pi)
    way = start + (np.linspace(0, _WALK_ANGLE, _WALK_PLACES) if options.walking else np.zeros(1))
    distance = random.uniform(1, 1.8)
    if options.seats:
        # Seats lie at least a third of an even share of the circle apart.
        for angle in random.permutation(start + 2 * np.pi * np.arange(options.seats) / options.seats):
            seat = place(angle + 2 * np.pi / options.seats * random.uniform(-1, 1) / 3, random.uniform(1, 1.8), 0.4)
            for _ in range(_SWAY_PLACES):
                box.add_source(seat + random.normal(0, _SWAY, 3))
    else:
        for angle in way:
            box.add_source(place(angle, distance, 0.5))
    for angle in random.uniform(way[-1] + _LEAST_ANGLE, start + 2 * np.pi - _LEAST_ANGLE, _NUM_SOURCES):
        box.add_source(place(angle, random.uniform(1.5, 2.1), random.uniform(-0.4, 0.8)))
    responses = _responses(box)
    places = _SWAY_PLACES if options.seats else len(way)
    talkers = [responses[first : first + places] for first in range(0, len(responses) - _NUM_SOURCES, places)]
    return Room(talkers, responses[-_NUM_SOURCES:])


def load_room(options: RoomOptions, folder: Path, rate: int) -> Room:
    if options.microphones:
        return _simulated(options, rate)
    talkers = [_measured(folder / name, rate) for name in options.talkers]
    sources = [_measured(folder / name, rate) for name in options.sources]
    if len({response.shape[1] for response in (*talkers, *sources)}) > 1:
        raise DnakitError(
            f"{folder / options.talkers[0]}: the responses of its room differ in their number of channels"
        )
    return Room([[response] for response in talkers], sources)


def convolved(samples: np.ndarray, way: list[np.ndarray]) -> np.ndarray:
    """(samples, channels) of a source that passes these responses at an even pace."""
    position = np.linspace(0, len(way) - 1, len(samples))
    shares = (np.maximum(1 - np.abs(position - number), 0) for number in range(len(way)))
    parts = (
        fftconvolve((samples * share)[:, None], response, axes=0) for share, response in zip(shares, way, strict=True)
    )
    return np.asarray(sum(part[: len(samples)] for part in parts), np.float32)
