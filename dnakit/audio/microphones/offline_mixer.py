"""The mixer for files. Speech is detected in a source only if that source is suspect somewhere in the block."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage

from dnakit.audio.microphones import disagreement, envelopes, mixer
from dnakit.audio.microphones.detection import CERTAIN, Detected, Detector, detect
from dnakit.audio.microphones.survey import ChannelPlan
from dnakit.audio.spatial.frames import Frames

_LEAD_FRAMES = 6  # by which a source is opened early
_WORD_FRAMES = 15
_LONGEST_ECHO = 62  # frames. Recorders that lie further apart have been aligned


def _in_frames(detected: Detected, frames: Frames) -> tuple[np.ndarray, np.ndarray]:
    """The band powers (frames, bands) of its speech, and the probability (frames,)."""
    speech = envelopes.band_powers(frames.analyse_all(detected.denoised[None]))[0]
    places = np.linspace(0, len(detected.probability) - 1, len(speech))
    return speech, np.interp(places, np.arange(len(detected.probability)), detected.probability)


def _lacks_speech(powers: np.ndarray, speech: np.ndarray, chances: np.ndarray) -> bool:
    """Whether a beamformer's output has cancelled a word's length of its reference's speech."""
    speech = speech * (chances > CERTAIN)[:, None]
    lacking = np.maximum(speech - mixer.SUSPECT_MARGIN * ndimage.maximum_filter1d(powers, 5, axis=0), 0)
    lacked, said = ndimage.uniform_filter1d([lacking.sum(axis=1), speech.sum(axis=1)], _WORD_FRAMES)
    return bool((2 * lacked > said + 1e-3 * said.max()).any())


def _gains(links: mixer.Links, powers: np.ndarray, speech: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """(sources, frames)"""
    state = mixer.initial_state(len(powers))
    gains = np.zeros(chances.shape)
    heard = np.zeros_like(speech)
    for t in range(chances.shape[1]):
        gains[:, t] = mixer.mix_frame(state, links, heard, t, powers[:, t], speech[:, t], chances[:, t])
    # Where the next talker is known in advance, they are heard from the start of their first sound.
    is_first_sound = np.diff(gains, prepend=0) > 0
    early = ndimage.maximum_filter1d(is_first_sound & (chances > CERTAIN), _LEAD_FRAMES, origin=-(_LEAD_FRAMES // 2))
    return np.maximum(gains, early)


def mix_block(
    samples: np.ndarray,
    outputs: Mapping[int, np.ndarray],
    plan: ChannelPlan,
    detected: Callable[[int], Detected],
    detector: Detector,
    named: int,
) -> np.ndarray:
    """One channel from (channels, n) and the beamformers' `outputs`, which are keyed by their reference.

    The user chose the level of the reference `named`, so more sensitive microphones beside it are no reason to mix.
    Nor is one that was left out, such as a microphone whose gain is so high that it clips.
    """
    channels, length = samples.shape
    frames = envelopes.envelope_frames(detector().sample_rate)
    sources = [*samples, *outputs.values()]
    stand_ins = np.arange(len(sources))
    stand_ins[list(outputs)] = np.arange(channels, len(sources))
    leaders = np.append(stand_ins[plan.references], stand_ins[channels:])
    order = list(dict.fromkeys([*(stand_ins[group[0]] for group in plan.groups), *plan.order]))
    powers = np.concatenate([envelopes.band_powers(frames.analyse_all(source[None])) for source in sources])

    is_followed = leaders == np.arange(len(sources))
    sensitivities = np.ones(len(sources))
    for reference in np.unique(plan.references):
        members = np.flatnonzero(plan.references == reference)
        levels = disagreement.initial_state(len(members))
        place = int(np.searchsorted(members, reference))
        is_followed[members] |= disagreement.suspects(powers[members], place, levels).any(axis=1)
        if reference in outputs:
            is_cancelled = _lacks_speech(powers[stand_ins[reference]], *_in_frames(detected(reference), frames))
            is_followed[reference] = is_cancelled or is_followed[members].any()
        is_levelled = np.isin(members, list(plan.left_out)) | (reference == named)
        sensitivities[members] = np.where(is_levelled, disagreement.relative_gains(levels, place), 1)
    is_followed &= powers.any(axis=(1, 2))
    is_followed[order[0]] = False
    if not is_followed.any():
        return sources[order[0]]
    is_followed[order[0]] = True

    speech = np.zeros_like(powers)
    chances = np.zeros(powers.shape[:2])
    for source in np.flatnonzero(is_followed).tolist():
        found = detected(source) if source < channels else detect(detector(), sources[source])
        speech[source], chances[source] = _in_frames(found, frames)
    speech *= sensitivities[:, None, None]
    spares = [channel for channel in plan.left_out if leaders[channel] == order[0] < channels]
    links = mixer.link(powers, order, leaders, is_followed, _LONGEST_ECHO)._replace(spares=spares)
    gains = _gains(links, powers, speech, chances)
    # Frame t is centred on sample t times the hop.
    for t in np.flatnonzero(np.count_nonzero(gains, axis=0) > 1):
        around = slice(max(t - 1, 0) * frames.hop, (t + 1) * frames.hop)
        gains[:, t] = mixer.limited(gains[:, t], np.array([source[around] for source in sources]), channels)
    places = np.arange(length) / frames.hop
    output = np.zeros(length, np.float32)
    for source in np.flatnonzero(gains.any(axis=1)).tolist():
        output += np.interp(places, np.arange(gains.shape[1]), gains[source]) * sources[source]
    return output
