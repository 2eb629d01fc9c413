"""What `dna` learns as it goes: the noise's level, swell and covariance, and the speech's level and channel.

Every rule depends on differences of log energies alone, so the recording's gain does not matter.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.default import constants as tuned
from dnakit.kernels.jit import helper
from dnakit.kernels.lanes import LANES, load, minimum, store

# Entries of `counters`. The *_FRAMES are soft counts of the frames that each estimate has learned from.
FRAMES, LEVEL_FRAMES, COVARIANCE_FRAMES, SPEECH_FRAMES, HEARD_SOUND, BURST, SETTLING = range(7)
NUM_COUNTERS = 7


class Environment(NamedTuple):
    level: np.ndarray  # (F,) of the noise
    swell: np.ndarray  # (F,) the noise's quick departure from its level
    channel: np.ndarray  # (F,) log gain from the prior to this talker: level and spectral shape
    smoothed: np.ndarray  # (F,) the last few frames
    noise_cov: np.ndarray  # (F, padded F) of the noise about its level
    history: np.ndarray  # (restart frames, padded F) of `smoothed`
    counters: np.ndarray
    belief: np.ndarray  # (padded K,) the last frame's posterior over the prior's Gaussians
    width: np.ndarray  # (1,) the number of bands that the last frame was seen through


def environment_in(stored: dict[str, np.ndarray]) -> Environment:
    """Views of a denoiser's stored state, in which the first four arrays are the rows of `tracks`."""
    level, swell, channel, smoothed = stored["tracks"]
    return Environment(level, swell, channel, smoothed, *(stored[name] for name in Environment._fields[4:]))


class Rates(NamedTuple):
    noise_rate: float
    swell_rate: float
    covariance_rate: float
    level_rate: float
    channel_rate: float
    start_snr: float
    min_snr: float


@helper
def num_voiced_bands(num_bands: int) -> int:
    return max(int(tuned.VOICED_SHARE * num_bands), 1)


def preset_level(state: Environment, frames: np.ndarray) -> None:
    """Where the coming frames are known, start from the quieter of them and not from the first, which may be speech."""
    audible = frames[(frames[:, 0] >= tuned.DIGITAL_SILENCE) | (np.ptp(frames, axis=1) > 0)][: tuned.PRESET_FRAMES]
    if len(audible):
        levels = audible.mean(axis=1)
        state.level[:] = audible[levels <= np.quantile(levels, tuned.PRESET_QUANTILE)].mean(axis=0)
        state.swell[:] = 0
        state.history[:] = -np.inf
        state.counters[LEVEL_FRAMES] = 2 * tuned.START_FRAMES


def set_width(state: Environment, width: int, frame: np.ndarray, typical: np.ndarray) -> None:
    """Bands that come back into sight start from this frame, and from the channel of the band below."""
    seen = int(state.width[0])
    state.width[0] = width
    if width > seen:
        new = slice(seen, width)
        state.level[new] = state.smoothed[new] = frame[new]
        state.swell[new] = 0
        state.channel[new] = state.channel[seen - 1]
        state.history[:, new] = -np.inf
        state.noise_cov[new] = state.noise_cov[:, new] = 0
        state.noise_cov[new, new] = tuned.START_VAR * typical[new, new]


@helper
def channel_doubt(state: Environment) -> float:
    """The share of an unknown channel's covariance that is left, after the speech heard so far."""
    return max(1 - state.counters[SPEECH_FRAMES] / tuned.CHANNEL_KNOWN_AFTER, 0.0) ** 2


@helper
def _remember(state: Environment, observed: np.ndarray, typical: np.ndarray) -> None:
    """Add the frame to the smoothed history. The very first one starts the noise's model."""
    counters = state.counters
    num_bands = len(observed)
    frame = int(counters[FRAMES])
    counters[FRAMES] += 1
    for f in range(num_bands):
        if frame == 0:
            state.smoothed[f] = observed[f]
            state.level[f] = state.level[f] if counters[LEVEL_FRAMES] else observed[f]
            for other in range(num_bands):
                state.noise_cov[f, other] = tuned.START_VAR * typical[f, other]
        state.smoothed[f] += tuned.SMOOTHING * (observed[f] - state.smoothed[f])
        state.history[frame % len(state.history), f] = state.smoothed[f]


@helper
def _recent_minimum(history: np.ndarray, num_bands: int, lowest: np.ndarray) -> None:
    for f in range(0, num_bands, LANES):
        least = load(history, (0, f))
        for past in range(1, len(history)):
            least = minimum(least, load(history, (past, f)))
        store(lowest, f, least)


@helper
def bound_levels(
    state: Environment,
    rates: Rates,
    observed: np.ndarray,
    speech_spectrum: np.ndarray,
    typical: np.ndarray,
    lowest: np.ndarray,
) -> float:
    """Before a frame: mend levels that the frame proves wrong. Returns 1 if the noise level was restarted.

    The noise is no lower than the recent minimum, and not far above the present frame. The speech is not
    far below the noise, nor below the present frame.
    """
    counters = state.counters
    num_bands = len(observed)
    _remember(state, observed, typical)
    _recent_minimum(state.history, num_bands, lowest)
    rise = fall = 0.0
    for f in range(num_bands):
        level = max(state.level[f], lowest[f])
        rise += (level - state.level[f]) / num_bands
        ceiling = state.smoothed[f] + tuned.DROP_DEVIATIONS * min(np.sqrt(state.noise_cov[f, f]), tuned.MAX_DEVIATION)
        state.level[f] = min(level, max(ceiling, level - tuned.MAX_DROP))
        fall += (level - state.level[f]) / num_bands
    if fall > tuned.RESTART_FALL and rates.covariance_rate:
        # What was taken for noise may have been speech, so its covariance is unlearned as well.
        for f in range(num_bands):
            for other in range(num_bands):
                state.noise_cov[f, other] += fall * (tuned.START_VAR * typical[f, other] - state.noise_cov[f, other])
    if rise > tuned.RESTART_RISE or fall > tuned.RESTART_FALL:
        counters[LEVEL_FRAMES] = min(counters[LEVEL_FRAMES], 2 * tuned.START_FRAMES)

    # Means of logs, since total power would be that of the few highest bands, after pre-emphasis.
    noise = present = speech = 0.0
    for f in range(num_bands):
        noise += state.level[f] / num_bands
        present += state.smoothed[f] / num_bands
        speech += (speech_spectrum[f] + state.channel[f]) / num_bands
    if counters[HEARD_SOUND]:
        lift = max(noise + rates.min_snr - speech, present - tuned.PEAK_ABOVE_SPEECH - speech, 0.0)
    else:
        lift = max(noise + rates.start_snr, present - tuned.PEAK_ABOVE_SPEECH) - speech
        counters[HEARD_SOUND] = present > noise + tuned.SOUND_ABOVE_NOISE
    for f in range(num_bands):
        state.channel[f] += lift
    return 1.0 if rise > tuned.RESTART_RISE else 0.0


@helper
def learn(
    state: Environment,
    rates: Rates,
    observed: np.ndarray,
    speech_spectrum: np.ndarray,
    noise: np.ndarray,
    speech_error: np.ndarray,
    speech_probability: float,
    speech_share: float,
    residual: np.ndarray,
) -> None:
    """After a frame: stochastic EM from the posterior means of the noise, and of the speech less its prior.

    Each rate starts as that of a running mean and falls to its configured value.
    """
    counters = state.counters
    num_bands = len(observed)
    pause = max(1 - speech_probability, 0.0) if counters[LEVEL_FRAMES] >= tuned.START_FRAMES else 1.0
    counters[LEVEL_FRAMES] += pause
    counters[COVARIANCE_FRAMES] += pause
    counters[SPEECH_FRAMES] += speech_probability * speech_share
    mean_error = outlyingness = 0.0
    for f in range(num_bands):
        residual[f] = min(max(observed[f] - state.level[f] - state.swell[f], -tuned.MAX_RESIDUAL), tuned.MAX_RESIDUAL)
        mean_error += speech_error[f] / num_bands
        outlyingness += residual[f] ** 2 / (state.noise_cov[f, f] + tuned.MIN_NOISE_VAR) / num_bands
    if rates.covariance_rate:
        step = pause * max(rates.covariance_rate, 1 / (counters[COVARIANCE_FRAMES] + tuned.COVARIANCE_PRIOR_FRAMES))
        # Speech that is taken for noise must not widen the noise until it explains all speech.
        step *= min(tuned.OUTLYING / max(outlyingness, tuned.OUTLYING), 1.0) ** 2
        for f in range(num_bands):
            for other in range(0, num_bands, LANES):
                old = load(state.noise_cov, (f, other))
                store(state.noise_cov, (f, other), old + (load(residual, other) * residual[f] - old) * step)
    noise_rate = max(rates.noise_rate, 1 / (counters[LEVEL_FRAMES] + 1))
    level_rate = (
        max(rates.level_rate, 1 / (counters[SPEECH_FRAMES] + tuned.LEVEL_PRIOR_FRAMES)) if rates.level_rate else 0.0
    )
    channel_frames = tuned.CHANNEL_SLOWNESS * (counters[SPEECH_FRAMES] + tuned.CHANNEL_PRIOR_FRAMES)
    channel_rate = max(rates.channel_rate, 1 / channel_frames) if rates.channel_rate else 0.0
    # Clatter passes for fricatives, and would tilt the channel until the prior fitted it.
    voicing = 0.0
    for f in range(num_voiced_bands(num_bands)):
        voicing += (observed[f] - noise[f]) / num_voiced_bands(num_bands)
    channel_rate *= min(max(voicing, 0.0) / tuned.CLEARLY_VOICED, 1.0) ** 2
    for f in range(num_bands):
        surprise = noise[f] - state.level[f]
        state.swell[f] = tuned.SWELL_DECAY * state.swell[f] + rates.swell_rate * (surprise - state.swell[f])
        state.level[f] += noise_rate * surprise
        # Nothing corrects the channel in a band that the noise always masks, so it must not sink for ever.
        floor = min(state.channel[f], state.level[f] - tuned.OUT_OF_SIGHT - speech_spectrum[f])
        change = channel_rate * (speech_error[f] - mean_error) + level_rate * mean_error
        state.channel[f] = max(state.channel[f] + change, floor)
