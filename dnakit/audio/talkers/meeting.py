"""A recording of any length, ready to be read a window at a time: on one clock, with its speech marked."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from dnakit.audio.microphones import disagreement, envelopes
from dnakit.audio.microphones.alignment import Aligner
from dnakit.audio.microphones.detection import CERTAIN, Detector, detect
from dnakit.audio.microphones.offline import block_length
from dnakit.audio.microphones.survey import HARMLESS, Survey, clipped
from dnakit.audio.spatial import wpe
from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames
from dnakit.errors import DnakitError

_FRAME_SECONDS = 0.064
_OVERLAP = 4
_MASKED_HERTZ = 8000  # the denoiser sees no more
_LEVEL_HERTZ = (200, 3600)
_SPEECH = 0.5  # probability
_LEVELS = 255  # of a stored mask
_CONTEXT_FRAMES = 64
_DYNAMIC_RANGE = 1e-3  # a channel's background counts as no less than this share of its loud frames
_MOST_CHANNELS = 12
_LEAST_WPE_TAPS = 8
_WPE_COEFFICIENTS = 32  # for each bin: few microphones need a longer past to predict the reverberation
_WPE_ITERATIONS = 2


class RowStore(Protocol):
    """Rows that are appended once, and read in any order. It need not hold them in memory."""

    def append(self, rows: np.ndarray) -> None: ...
    def read(self, start: int, stop: int) -> np.ndarray: ...


class Window(NamedTuple):
    """Frames from `first` on, of the channels that work there, with their backgrounds made equally loud."""

    first: int
    channels: np.ndarray
    spectra: np.ndarray  # (bins, channels, frames)
    speech: np.ndarray  # (bins, frames) from 0 to 1


class Meeting:
    """From blocks (channels, n). `numbers` are the user's for the channels, and `notes` say which are warnings."""

    def __init__(
        self, blocks: Iterable[np.ndarray], rate: float, numbers: list[int], detector: Detector,
        new_store: Callable[[], RowStore],
    ) -> None:  # fmt: skip
        self.rate = rate
        self.numbers = numbers
        self.frames = Frames(rate, _FRAME_SECONDS, _OVERLAP)
        self._detector = detector
        self._block = block_length(rate, len(numbers)) // self.frames.hop
        self._samples = new_store()
        self._masks = new_store()
        self.length = 0
        aligner = Aligner(detector, numbers, -1, rate, self._block * self.frames.hop, may_grow=True)
        for block in aligner.stream(blocks):
            self._samples.append(block.T)
            self.length += block.shape[1]
        if not self.length:
            raise DnakitError("no samples")
        self.notes = aligner.all_notes()
        self._lags = np.array(aligner.lags_of_blocks)
        self.num_frames = (self.length + self.frames.size - 1) // self.frames.hop
        self._is_usable = np.zeros((-(-self.num_frames // self._block), len(numbers)), bool)  # in each block
        self.speech_probability = np.zeros(self.num_frames, np.float32)
        self._is_listener = np.zeros_like(self._is_usable)
        self.levels = np.zeros((len(numbers), self.num_frames), np.float32)  # in dB
        self.holds_speech = np.zeros(self.levels.shape, bool)  # of the channels that between them hear all
        backgrounds = np.array([self._survey(number) for number in range(len(self._is_usable))])
        # A channel that is dead for most of the time must not seem the quietest while it works.
        self.scales = np.ma.median(np.ma.masked_equal(backgrounds * self._is_usable, 0), axis=0).filled(1)

    def frame_at(self, seconds: float) -> int:
        """The one that is centred there."""
        return int(np.clip(round(seconds * self.frames.per_second) + _OVERLAP // 2 - 1, 0, self.num_frames))

    def time_of(self, frame: int) -> float:
        return min(max((frame - _OVERLAP // 2 + 1) / self.frames.per_second, 0), self.length / self.rate)

    def lag(self, seconds: float, channel: int | None = None) -> float:
        """By which that channel's clock, or the first one's, is ahead of the meeting's at this time."""
        block = min(int(max(seconds, 0) * self.frames.per_second / self._block), len(self._lags) - 1)
        return float(self._lags[block, 0 if channel is None else self.numbers.index(channel)] / self.rate)

    def sample_of(self, frame: int) -> int:
        """Where a frame starts, which may be before the recording."""
        return (frame + 1) * self.frames.hop - self.frames.size

    def samples(self, start: int, stop: int) -> np.ndarray:
        """(channels, n), with silence beyond the recording."""
        inside = np.clip([start, stop], 0, self.length)
        rows = self._samples.read(*inside).reshape(-1, len(self.numbers)).T
        before = min(max(-start, 0), stop - start)
        return np.pad(rows, ((0, 0), (before, stop - start - before - rows.shape[1])))

    def _listeners(self, samples: np.ndarray, references: np.ndarray) -> list[int]:
        """The channels that between them hear all that is said."""
        powers = envelopes.band_powers(envelopes.envelope_frames(self.rate).analyse_all(samples))
        listeners = set(references.tolist())
        for reference in np.unique(references):
            members = np.flatnonzero(references == reference)
            levels = disagreement.initial_state(len(members))
            is_suspect = disagreement.suspects(powers[members], int(np.searchsorted(members, reference)), levels)
            listeners.update(members[is_suspect.any(axis=1)].tolist())
        return [channel for channel in sorted(listeners) if samples[channel].any()]

    def _survey(self, number: int) -> np.ndarray:
        """Mark one block's speech and its usable channels. Returns each channel's background, as an amplitude."""
        first = number * self._block
        count = min(self._block, self.num_frames - first)
        lead = min(first, _CONTEXT_FRAMES)
        samples = self.samples(self.sample_of(first - lead), (first + count + _CONTEXT_FRAMES) * self.frames.hop)
        spectra = self.frames.analyse(samples)
        survey = Survey(spectra[..., ::2], self.frames)
        live = np.flatnonzero(survey.is_live.any(axis=1)).tolist()
        labels = survey.labels(live, np.zeros(len(samples), int))
        plan = survey.plan(live, labels, clipped(samples), -1, -1, lambda _: True)

        bins = np.count_nonzero(self.frames.hertz <= _MASKED_HERTZ)
        masks = np.zeros((bins, count), np.float32)
        talking = set()
        for channel in self._listeners(samples, plan.references):
            denoised, probability = detect(self._detector(), samples[channel])
            kept = power(self.frames.analyse(denoised[None])[:bins, 0, lead : lead + count])
            np.maximum(masks, np.sqrt(kept / (power(spectra[:bins, channel, lead : lead + count]) + TINY)), out=masks)
            places = (lead + np.arange(count) + _OVERLAP // 2) * len(probability) * self.frames.hop / len(denoised)
            known = self.speech_probability[first : first + count]
            of_frames = np.interp(places, np.arange(len(probability)), probability)
            np.maximum(known, of_frames, out=known)
            self.holds_speech[channel, first : first + count] = of_frames > _SPEECH
            if probability.max() > CERTAIN:
                talking.add(channel)
        self._masks.append(np.rint(np.minimum(masks, 1).T * _LEVELS).astype(np.uint8))

        # Level differences tell talkers apart as well as phases do, so every place that has a talker takes part.
        groups = [group for group in plan.groups if talking.intersection(group)] or plan.groups[:1]
        usable = {channel for group in groups for channel in group}
        usable |= {channel for channel in talking if plan.left_out.get(channel) not in HARMLESS}
        self._is_usable[number, list(usable)] = True
        self._is_listener[number, list(usable & talking)] = True
        band = slice(*np.searchsorted(self.frames.hertz, _LEVEL_HERTZ))
        powers = power(spectra[band, :, lead : lead + count]).mean(axis=0)
        self.levels[:, first : first + count] = 10 * np.log10(ndimage.uniform_filter1d(powers, 5).clip(0) + 1)
        self.holds_speech[~self._is_usable[number], first : first + count] = False
        for channel in set(range(len(samples))) - usable if live else ():
            reason = plan.left_out.get(channel, "holds no speech")
            self.notes[f"left out channel {self.numbers[channel]} where it {reason}"] = reason not in HARMLESS
        quiet, loud = np.quantile(survey.powers, [0.15, 0.95], axis=1)
        return np.sqrt(quiet + _DYNAMIC_RANGE * loud.max())

    @property
    def usable_channels(self) -> np.ndarray:
        """Those that work somewhere."""
        return np.flatnonzero(self._is_usable.any(axis=0))

    def blocks(self, length: int) -> Iterator[tuple[int, int]]:
        """Equal runs of frames, each of at most `length`."""
        edges = np.linspace(0, self.num_frames, -(-self.num_frames // length) + 1).astype(int).tolist()
        return pairwise(edges)

    def window(self, first: int, stop: int, bins: slice, dereverberate: bool, wanted: Iterable[int] = ()) -> Window:
        """Of very many channels, it has the `wanted` ones, those that between them hear all, and some of the rest."""
        blocks = slice(first // self._block, (stop - 1) // self._block + 1)
        channels = np.flatnonzero(self._is_usable[blocks].any(axis=0))
        needed = [*wanted, *np.flatnonzero(self._is_listener[blocks].any(axis=0))]
        channels = np.union1d(channels[:: -(-len(channels) // _MOST_CHANNELS)], np.array(needed, int))
        samples = self.samples(self.sample_of(first), stop * self.frames.hop)[channels]
        spectra = np.ascontiguousarray(
            self.frames.analyse(samples / self.scales[channels, None].astype(np.float32))[bins]
        )
        if dereverberate and len(channels) > 1:
            taps = max(_WPE_COEFFICIENTS // len(channels), _LEAST_WPE_TAPS)
            wpe.dereverberate(spectra, taps, _WPE_ITERATIONS)
        masks = self._masks.read(first, stop).T
        rows = np.minimum(np.arange(len(self.frames.hertz))[bins], len(masks) - 1)
        return Window(first, channels, spectra, masks[rows] / np.float32(_LEVELS))
