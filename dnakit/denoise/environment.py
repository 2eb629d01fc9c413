"""What `dna` learns as it goes: the noise's level, swell and covariance, and the speech's level and channel.

Every rule depends on differences of log energies alone, so the recording's gain does not matter.
"""

from typing import NamedTuple

import numpy as np

from dnakit.kernels.jit import helper
from dnakit.kernels.lanes import LANES, load, minimum, store

# Rows of `tracks` (4, F).
LEVEL, SWELL, CHANNEL, SMOOTHED = range(4)
# Entries of `counters`. The *_FRAMES are soft counts of the frames that each estimate has learned from.
FRAMES, LEVEL_FRAMES, COVARIANCE_FRAMES, SPEECH_FRAMES, HEARD_SOUND, BURST, SETTLING = range(7)
NUM_COUNTERS = 7

# Levels are natural logs of power: 1 is 4.3 dB.
DIGITAL_SILENCE = -15.9  # Kaldi's floor on log energies is -15.94
_PRESET_FRAMES = 200
_SMOOTHING = 0.5
_START_VAR = 0.3
_START_FRAMES = 6
_DROP_DEVIATIONS, _MAX_DEVIATION, _MAX_DROP = 3.0, 0.7, 0.5
_RESTART_RISE, _RESTART_FALL = 0.5, 0.15
_SOUND_ABOVE_NOISE = 1.5
_PEAK_ABOVE_SPEECH = 1.5
_MAX_RESIDUAL, _OUTLYING, _LEAST_VAR = 3.0, 2.5, 0.02
_SWELL_DECAY = 0.9
_CHANNEL_KNOWN_AFTER = 60
_CLEARLY_VOICED = 0.7
_OUT_OF_SIGHT = 5.0


class Environment(NamedTuple):
    tracks: np.ndarray  # (4, F)
    noise_cov: np.ndarray  # (F, padded F) of the noise about its level
    history: np.ndarray  # (restart frames, padded F) of SMOOTHED
    counters: np.ndarray
    belief: np.ndarray  # (padded K,) the last frame's posterior over the prior's Gaussians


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
    """Voiced speech shows in the lower bands, where drips and clatter do not."""
    return max(int(0.44 * num_bands), 1)


def preset_level(state: Environment, frames: np.ndarray) -> None:
    """Where the coming frames are known, start from the quieter of them and not from the first, which may be speech."""
    audible = frames[(frames[:, 0] >= DIGITAL_SILENCE) | (np.ptp(frames, axis=1) > 0)][:_PRESET_FRAMES]
    if len(audible):
        levels = audible.mean(axis=1)
        state.tracks[LEVEL] = audible[levels <= np.quantile(levels, 0.3)].mean(axis=0)
        state.tracks[SWELL], state.history[:] = 0, -np.inf
        state.counters[LEVEL_FRAMES] = 2 * _START_FRAMES


@helper
def channel_doubt(state: Environment) -> float:
    """The share of an unknown channel's covariance that is left, after the speech heard so far."""
    return max(1 - state.counters[SPEECH_FRAMES] / _CHANNEL_KNOWN_AFTER, 0.0) ** 2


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
    tracks, counters, history, num_bands = state.tracks, state.counters, state.history, len(observed)
    frame = int(counters[FRAMES])
    counters[FRAMES] += 1
    for f in range(num_bands):
        if frame == 0:
            tracks[SMOOTHED, f] = observed[f]
            tracks[LEVEL, f] = tracks[LEVEL, f] if counters[LEVEL_FRAMES] else observed[f]
            for other in range(num_bands):
                state.noise_cov[f, other] = _START_VAR * typical[f, other]
        tracks[SMOOTHED, f] += _SMOOTHING * (observed[f] - tracks[SMOOTHED, f])
        history[frame % len(history), f] = tracks[SMOOTHED, f]
    for f in range(0, num_bands, LANES):
        least = load(history, (0, f))
        for past in range(1, len(history)):
            least = minimum(least, load(history, (past, f)))
        store(lowest, f, least)
    rise = fall = 0.0
    for f in range(num_bands):
        level = max(tracks[LEVEL, f], lowest[f])
        rise += (level - tracks[LEVEL, f]) / num_bands
        ceiling = tracks[SMOOTHED, f] + _DROP_DEVIATIONS * min(np.sqrt(state.noise_cov[f, f]), _MAX_DEVIATION)
        tracks[LEVEL, f] = min(level, max(ceiling, level - _MAX_DROP))
        fall += (level - tracks[LEVEL, f]) / num_bands
    if fall > _RESTART_FALL and rates.covariance_rate:
        # What was taken for noise may have been speech, so its covariance is unlearned as well.
        for f in range(num_bands):
            for other in range(num_bands):
                state.noise_cov[f, other] += fall * (_START_VAR * typical[f, other] - state.noise_cov[f, other])
    if rise > _RESTART_RISE or fall > _RESTART_FALL:
        counters[LEVEL_FRAMES] = min(counters[LEVEL_FRAMES], 2 * _START_FRAMES)

    # Means of logs, since total power would be that of the few highest bands, after pre-emphasis.
    noise = present = speech = 0.0
    for f in range(num_bands):
        noise += tracks[LEVEL, f] / num_bands
        present += tracks[SMOOTHED, f] / num_bands
        speech += (speech_spectrum[f] + tracks[CHANNEL, f]) / num_bands
    if counters[HEARD_SOUND]:
        lift = max(noise + rates.min_snr - speech, present - _PEAK_ABOVE_SPEECH - speech, 0.0)
    else:
        lift = max(noise + rates.start_snr, present - _PEAK_ABOVE_SPEECH) - speech
        counters[HEARD_SOUND] = present > noise + _SOUND_ABOVE_NOISE
    for f in range(num_bands):
        tracks[CHANNEL, f] += lift
    return 1.0 if rise > _RESTART_RISE else 0.0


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
    tracks, counters, num_bands = state.tracks, state.counters, len(observed)
    pause = max(1 - speech_probability, 0.0) if counters[LEVEL_FRAMES] >= _START_FRAMES else 1.0
    counters[LEVEL_FRAMES] += pause
    counters[COVARIANCE_FRAMES] += pause
    counters[SPEECH_FRAMES] += speech_probability * speech_share
    mean_error = outlyingness = 0.0
    for f in range(num_bands):
        residual[f] = min(max(observed[f] - tracks[LEVEL, f] - tracks[SWELL, f], -_MAX_RESIDUAL), _MAX_RESIDUAL)
        mean_error += speech_error[f] / num_bands
        outlyingness += residual[f] ** 2 / (state.noise_cov[f, f] + _LEAST_VAR) / num_bands
    if rates.covariance_rate:
        step = pause * max(rates.covariance_rate, 1 / (counters[COVARIANCE_FRAMES] + 20))
        # Speech that is taken for noise must not widen the noise until it explains all speech.
        step *= min(_OUTLYING / max(outlyingness, _OUTLYING), 1.0) ** 2
        for f in range(num_bands):
            for other in range(0, num_bands, LANES):
                old = load(state.noise_cov, (f, other))
                store(state.noise_cov, (f, other), old + (load(residual, other) * residual[f] - old) * step)
    noise_rate = max(rates.noise_rate, 1 / (counters[LEVEL_FRAMES] + 1))
    level_rate = max(rates.level_rate, 1 / (counters[SPEECH_FRAMES] + 10)) if rates.level_rate else 0.0
    channel_rate = max(rates.channel_rate, 1 / (3 * counters[SPEECH_FRAMES] + 15)) if rates.channel_rate else 0.0
    # Clatter passes for fricatives, and would tilt the channel until the prior fitted it.
    voicing = 0.0
    for f in range(num_voiced_bands(num_bands)):
        voicing += (observed[f] - noise[f]) / num_voiced_bands(num_bands)
    channel_rate *= min(max(voicing, 0.0) / _CLEARLY_VOICED, 1.0) ** 2
    for f in range(num_bands):
        surprise = noise[f] - tracks[LEVEL, f]
        tracks[SWELL, f] = _SWELL_DECAY * tracks[SWELL, f] + rates.swell_rate * (surprise - tracks[SWELL, f])
        tracks[LEVEL, f] += noise_rate * surprise
        # Nothing corrects the channel in a band that the noise always masks, so it must not sink for ever.
        floor = min(tracks[CHANNEL, f], tracks[LEVEL, f] - _OUT_OF_SIGHT - speech_spectrum[f])
        change = channel_rate * (speech_error[f] - mean_error) + level_rate * mean_error
        tracks[CHANNEL, f] = max(tracks[CHANNEL, f] + change, floor)
