"""The rule that no talker is lost, for files and streams alike.

The sources are the channels and what the beamformers made of them, the most trusted first. A source is heard while it
holds speech that those before it lack. So a wrong guess about the channels costs some gain, and never a talker.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dnakit.audio.microphones.detection import CERTAIN, LIKELY
from dnakit.audio.microphones.envelopes import NUM_BANDS, find_lag
from dnakit.audio.spatial.algebra import TINY
from dnakit.stage import State

# Speech counts as heard in a band where the output has at least its power over this.
MARGIN = 5.0
SUSPECT_MARGIN = 3.0  # a quick look must err towards a closer one
# Where a source hears another faintly, whatever stands this far above that crosstalk is a talker of its own.
MARGIN_OVER_CROSSTALK = 20.0
DECAY = 0.8  # of a band's power in each frame of 16 ms, so that reverberation counts as heard
SIMULTANEOUS = 2  # frames
NEVER = 10**9
_NOISIER = 2.0
_WORTH_ITS_NOISE = 2.0
_LEAST_KEPT = 0.1  # of a frame's power. The network doubts sudden static for a second, but keeps none of it
_HOLD_FRAMES = 30
_SAME_TURN_FRAMES = 60
_SMOOTHING = 0.4
_PEAK_DECAY = 0.995
_NEGLIGIBLE = 0.01  # of a source's peak
_ALIKE = 0.8  # the cosine between two sources' recent amplitude spectra, from which they hold the same sound
_ALIKE_LATER = 0.65  # the same at a lag, which is known only to a frame
_MARGIN_IF_UNLIKE = 0.3
_ALIKE_SMOOTHING = 0.2
_REDUNDANT = 0.15  # a source that adds less than this share of its speech is closed at once
MOST_GAIN = 2.0  # of the output's power over the loudest microphone's
_LOUDEST_SHARE = 0.03  # of all bands and frames, in which crosstalk is measured


class Links(NamedTuple):
    """What is known of the sources. The matrices are indexed by the source that is heard, then by the one it covers."""

    order: np.ndarray  # the most trusted first
    leaders: np.ndarray  # for each, the source that stands for its place
    margins: np.ndarray  # 0 if they hear different sounds
    lags: np.ndarray  # in frames
    # Left out beside a better channel, such as an array's processed one, which lacks only their reverberation.
    spares: Collection[int] = ()


def link(powers: np.ndarray, order: list[int], leaders: np.ndarray, is_followed: np.ndarray, most_lag: int) -> Links:
    """From the recent band powers (sources, frames, bands). Only sources that `is_followed` are compared."""
    is_together = leaders[:, None] == leaders
    margins = MARGIN * is_together
    lags = np.zeros(margins.shape, int)
    places = [leader for leader in np.unique(leaders) if is_followed[leaders == leader].any()]
    for number, first in enumerate(places):
        for second in places[:number]:
            lag = find_lag(powers[first], powers[second])
            for early, late, frames_late in ((first, second, lag), (second, first, -lag)) if lag is not None else ():
                if -SIMULTANEOUS <= frames_late <= most_lag:
                    pairs = np.ix_(leaders == early, leaders == late)
                    margins[pairs] = MARGIN
                    lags[pairs] = frames_late if frames_late > SIMULTANEOUS else 0

    for heard in np.flatnonzero(is_followed):
        frames, bands = np.nonzero(powers[heard] > np.quantile(powers[heard], 1 - _LOUDEST_SHARE))
        for other in np.flatnonzero(is_followed & (margins[heard] > 0)):
            later = frames + lags[heard, other]
            is_known = later < powers.shape[1]
            if is_known.any():
                ratios = powers[other, later[is_known], bands[is_known]] / powers[heard, frames, bands][is_known]
                margins[heard, other] = min(MARGIN, MARGIN_OVER_CROSSTALK * np.median(ratios))
    return Links(np.array(order), leaders, margins, lags)


def initial_state(sources: int) -> State:
    return {
        "since_speech": np.full(sources, NEVER),  # frames since each was certain to hold some
        "since_needed": np.full(sources, NEVER),  # and since it held some that the output lacked
        "speech_peaks": np.zeros(sources),
        "noise_powers": np.zeros(sources),
        "held_speech": np.zeros((sources, NUM_BANDS)),
        "products": np.zeros((sources, sources)),  # of their speech's amplitude spectra, smoothed
        "late_products": np.zeros((sources, sources, 3)),  # the same at each pair's lag, and both powers
        "lacking": np.zeros((sources, 3)),  # smoothed: its speech that the output lacks, all of it, and what is covered
    }


def _find_talking(
    state: State, leaders: np.ndarray, powers: np.ndarray, speech: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    """From each source's whole power, and that of its speech."""
    since = state["since_speech"]
    noise = state["noise_powers"]
    noise += _SMOOTHING * (np.maximum(powers - speech, 0) - noise)
    is_noise = speech < _LEAST_KEPT * powers
    chances = np.where(is_noise, 0, chances)
    is_certain = chances > CERTAIN
    since[:] = np.where(is_certain, 0, np.minimum(since + 1, NEVER))
    state["speech_peaks"][:] = np.maximum(_PEAK_DECAY * state["speech_peaks"], speech * is_certain)
    # A source that drowns its talker's level in something else has broken.
    since[is_noise & (powers > state["speech_peaks"])] = NEVER

    # A leader talks whenever one of its microphones does, unless it is the noisier and shows no speech itself.
    vouches = (noise[leaders] <= _NOISIER * noise) | (chances[leaders] > LIKELY)
    since[leaders[is_certain & ~vouches]] = NEVER
    np.minimum.at(since, leaders[vouches], since[vouches])
    is_talking = since < _HOLD_FRAMES
    if not is_talking.any():
        # Proof takes a moment. While nobody else talks, little is risked by hearing a first syllable without it.
        is_talking = chances > LIKELY
        is_talking[leaders[is_talking & vouches]] = True
    return is_talking


def _is_needed(state: State, source: int, speech: np.ndarray, covered: np.ndarray, is_beside_leader: bool) -> bool:
    lacking = state["lacking"][source]
    lacking += _SMOOTHING * (np.array([np.maximum(speech - covered, 0).sum(), speech.sum(), covered.sum()]) - lacking)
    negligible = _NEGLIGIBLE * state["speech_peaks"][source]
    if is_beside_leader:
        # A bare microphone brings back the noise that was steered away from, so its speech must outweigh that.
        negligible += _WORTH_ITS_NOISE * state["noise_powers"][source]
    is_lacking = 2 * lacking[0] > lacking[1] + negligible or lacking[1] > lacking[2] + negligible
    if is_lacking or not (is_beside_leader or covered.any()):
        state["since_needed"][source] = 0
    elif lacking[0] < _REDUNDANT * (lacking[1] - negligible):
        state["since_needed"][source] = max(state["since_needed"][source], _HOLD_FRAMES)
    return bool(state["since_needed"][source] < _HOLD_FRAMES)


def _are_alike(state: State, speech: np.ndarray) -> np.ndarray:
    """(sources, sources). Links take seconds to learn, and channels can change places sooner."""
    products = state["products"]
    products += _ALIKE_SMOOTHING * (np.sqrt(speech) @ np.sqrt(speech).T - products)
    return products**2 > _ALIKE**2 * np.outer(products.diagonal(), products.diagonal())


def limited(gains: np.ndarray, samples: np.ndarray, channels: int) -> np.ndarray:
    """Less, if the sum of the sources' samples (sources, n) would be too loud. The first so many are microphones."""
    if np.count_nonzero(gains) < 2:
        return gains
    loudest = np.square(samples[:channels], dtype=np.float64).sum(axis=1).max()
    return gains * min(np.sqrt(MOST_GAIN * loudest / (np.square(gains @ samples).sum() + TINY)), 1)


def _repeated(state: State, links: Links, heard: np.ndarray, now: int, source: int, speech: np.ndarray) -> np.ndarray:
    """The band powers (bands,) in which this source may only be repeating what was heard earlier."""
    covered = np.zeros(NUM_BANDS)
    for early in np.flatnonzero(links.lags[:, source]):
        then = now - links.lags[early, source] + np.arange(-SIMULTANEOUS, SIMULTANEOUS + 1)
        said = heard[early].take(then, axis=0, mode="wrap")
        middle = said[SIMULTANEOUS - 1 : SIMULTANEOUS + 2].mean(axis=0)
        products = state["late_products"][early, source]
        products += _ALIKE_SMOOTHING * (
            np.array([np.sqrt(middle * speech).sum(), middle.sum(), speech.sum()]) - products
        )
        # A call's parties may once have shared a sound. New words must not hide behind the other's old ones.
        is_alike = products[0] ** 2 > _ALIKE_LATER**2 * products[1] * products[2]
        margin = links.margins[early, source] if is_alike else min(links.margins[early, source], _MARGIN_IF_UNLIKE)
        covered = np.maximum(covered, margin * said.max(axis=0))
    return covered


def mix_frame(
    state: State, links: Links, heard: np.ndarray, now: int, powers: np.ndarray, speech: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    """Each source's gain, 0 or 1, in the next frame.

    `powers` (sources, bands) are their band powers, `speech` what a denoiser keeps of those, and `chances` its speech
    probability. `heard` (sources, frames, bands) is a ring of the speech that went out, and is written at `now`.
    """
    is_talking = _find_talking(state, links.leaders, powers.sum(axis=1), speech.sum(axis=1), chances)
    state["held_speech"][:] = np.maximum(speech, DECAY * state["held_speech"])
    state["since_needed"][:] = np.minimum(state["since_needed"] + 1, NEVER)
    are_alike = _are_alike(state, speech)
    gains = np.zeros(len(speech))
    for source in links.order[is_talking[links.order]]:
        if source in links.spares and gains[links.leaders[source]]:
            continue
        margins = np.maximum(links.margins[:, source] * (links.lags[:, source] == 0), MARGIN * are_alike[source])
        covered = ((margins * gains)[:, None] * state["held_speech"]).max(axis=0)
        covered = np.maximum(covered, _repeated(state, links, heard, now, source, speech[source]))
        gains[source] = _is_needed(state, source, speech[source], covered, gains[links.leaders[source]] > 0)

    if not gains.any():
        # The background of whoever talked last goes on, but not that of a recorder which only repeats another.
        since = np.where(links.lags.any(axis=0), np.maximum(state["since_needed"], _HOLD_FRAMES), 0)
        since = np.maximum(since, state["since_speech"])[links.order]
        gains[links.order[np.argmax(since <= since.min() + _SAME_TURN_FRAMES)]] = 1
    heard[:, now] = gains[:, None] * speech
    return gains
