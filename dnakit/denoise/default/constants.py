"""The tuned constants of `dna`, each with its unit and reason. All were chosen on the dev set.

Levels are in nats, the natural log of power: 1 is 4.3 dB. A rate is the share of the way moved in one 10 ms frame.
Kernels read these when they are compiled.
"""

import math

NATS_PER_DB = math.log(10) / 10

# The speech prior
GAIN_VAR = 0.3  # nats²; a frame's gain varies more than the Gaussians allow, as the level is an estimate
PAUSE_BELOW_NOISE = 2.0  # nats; pauses hold their corpus's background, and stay possible when capped below the noise
TRANSITION_FLOOR = 0.002  # share of the static weights in each prediction, so that no Gaussian is ruled out
SPEECH_HEADROOM = 0.5  # nats above the observation; a poor linearisation would sometimes put a source far above it
NOISE_HEADROOM = 1.0  # nats; the same for the noise

# Weighing the hypotheses
EVIDENCE_SCALE = 0.7  # power of the likelihood; frames overlap, so their evidence is not independent
DIAGONAL_SCALE = 0.8  # the same for the shortlist's diagonal pass, at 23 bands
DIAGONAL_MISMATCH = 0.4  # nats²; that pass linearises once, so it needs more slack
NOT_WORTH_REFINING = 3.0  # log odds behind the best hypothesis at which a group gets no further iteration
MIN_NOISE_VAR = 0.02  # nats²; keeps a steady tone from making the noise certain
MIN_PIVOT = 1e-3  # nats²; keeps the float32 Cholesky factor real

# A burst of noise
BURST_RISE = 1.0  # nats above the noise level
BURST_VAR = 0.6  # nats² more than the noise's own, since bursts differ in size
BURST_PERSISTENCE = 0.5  # share of the last frame's burst probability that carries over
BURST_DOUBT = 6.0  # log odds against a burst while the channel is unknown, when speech fits no Gaussian well

# The noise's level and covariance
DIGITAL_SILENCE = -15.9  # nats; Kaldi's floor on log energies is -15.94
SETTLING_FRAMES = 2  # frames after digital silence whose window still reaches into it
SMOOTHING = 0.5  # rate of the smoothed frame; the minimum of raw frames would lie far below the noise
START_VAR = 0.3  # nats² of a noise that is not yet known
START_FRAMES = 6  # frames that count as a pause whatever they hold, to give the level a start
PRESET_FRAMES = 200  # frames searched for a starting level, where they are known in advance
PRESET_QUANTILE = 0.3  # share of those frames, the quietest, taken for noise
DROP_DEVIATIONS = 3.0  # deviations that a frame may lie below the noise level before the level follows it
MAX_DEVIATION = 0.7  # nats; caps that deviation, or speech learned as noise would never be unlearned
MAX_DROP = 0.5  # nats a frame, so that one dropout does not sink the level
RESTART_RISE = 0.5  # nats of forced rise, over all bands, after which the level is learned quickly again
RESTART_FALL = 0.15  # nats of forced fall that do the same; lower, since too high a level erases speech
MAX_RESIDUAL = 3.0  # nats; caps what one frame teaches the covariance
OUTLYING = 2.5  # mean squared residual, in variances, beyond which a frame teaches it less: it may be speech
COVARIANCE_PRIOR_FRAMES = 20  # frames that the starting covariance is worth
SWELL_DECAY = 0.9  # share of the swell kept each frame: it lasts about 0.1 s

# The speech's level and channel
SOUND_ABOVE_NOISE = 1.5  # nats above the noise at which the starting guess of the SNR is given up
PEAK_ABOVE_SPEECH = 1.5  # nats that a frame may lie above the mean speech level before it lifts that level
LEVEL_PRIOR_FRAMES = 10  # frames of speech that the starting level is worth
CHANNEL_PRIOR_FRAMES = 5  # frames of speech that the flat starting channel is worth
CHANNEL_SLOWNESS = 3  # times slower than a running mean, because each band sees only some of the speech
CHANNEL_KNOWN_AFTER = 60  # frames of speech after which the channel is no longer doubted
VOICED_SHARE = 0.44  # of the bands, from the bottom: voiced speech shows there, and drips and clatter do not
CLEARLY_VOICED = 0.7  # nats above the noise in those bands, for a frame to teach the channel in full
OUT_OF_SIGHT = 5.0  # nats below the noise that a band's speech may sink to, since nothing there corrects it

# The bandwidth. A shortfall is how far a band lies below what the prior expects, given the reference bands.
REFERENCE_HERTZ = 500.0  # the reference starts above hum and a telephone's lower edge
LEAST_BANDWIDTH = 2900.0  # Hz; it ends here, under a telephone's upper edge
EMPTY_BAND = 5.0  # nats of shortfall that no microphone's roll-off gives, so that the signal must have ended
FADED_BAND = 3.0  # nats of shortfall at which a band below an empty one is left out too
BANDWIDTH_HYSTERESIS = 1.0  # nats more that a band must regain, since coming back costs it its noise estimate
SPECTRUM_RATE = 0.02  # rate of the mean spectrum, and of its envelope's fall
ENVELOPE_RISE = 0.15  # rate of the envelope's rise: a fricative lifts it, and a click does not for long

# Two passes
OFFLINE_BLOCK_FRAMES = 6000  # frames held at once, which bounds memory
BACKWARD_SHARE = 0.25  # of the backward pass in the result; it linearises once, and an equal share did worse
MESSAGE_SCALE = 0.7  # power of its evidence in the forward pass, for the reason of EVIDENCE_SCALE

# The talker gate. Evidence is a running sum, in nats, of the excess of speech over noise less a threshold.
CLOSED_LOG_GAIN = -35 * NATS_PER_DB  # with no talker; below the default gain floor, so that all bands are even
VOICED_EXCESS = 0.6  # nats; the threshold in the voiced bands
LOUD_EXCESS = 2.0  # nats; the threshold over all bands, for a whisper
DOUBTFUL = 1.0  # evidence at which the gate starts to open
CONVINCING = 4.0  # evidence at which it is open, and the hold starts anew
PATIENT_STEP = 0.35  # most evidence from one frame with two passes, so that it must outlast a knock
PATIENT_DOUBTFUL = 3.0  # DOUBTFUL with two passes, where waiting costs no onset
PATIENT_VOICED_EXCESS = 1.0  # nats; VOICED_EXCESS with two passes
PATIENT_LOUD_EXCESS = 1.5  # nats; LOUD_EXCESS with two passes
SHARE_TO_KEEP = 0.4  # of those two thresholds once a talker is found: it takes less to keep one
STEADY = 0.06  # nats of mean dip below the noise level, which speech cannot add to, in steady noise
RESTLESS = 0.1  # the same in noise that may look like speech, where the thresholds hold in full
STEADY_SHARE = 0.25  # of the thresholds in steady noise, where far less excess is proof
RESTLESSNESS_RATE = 0.003  # rate of the mean dip
RESERVE = 4.0  # presence after convincing evidence; above 1, so that it stays whole for most of the hold
