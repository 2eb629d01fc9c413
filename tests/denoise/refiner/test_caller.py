"""keep=nearest: what is remembered of the caller, and real voices in a measured room."""

from functools import cache

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import dnakit
from dnakit.denoise.refiner import caller, pause
from dnakit.denoise.refiner.inputs import COMPRESSION, NUM_BANDS, NUM_PLANES, OVER_PEAK, SCALE
from dnakit.io.audio_output import write_audio
from dnakit.io.resampling import resample

RATE = 16000


def test_the_memory_against_its_definition():
    random = np.random.default_rng(0)
    count = 1500
    planes = random.uniform(-3, 0, (NUM_PLANES, count, NUM_BANDS)).astype(np.float32)
    peaks = random.uniform(10, 20, count).astype(np.float32)
    gains = random.uniform(0.1, 1, (caller.NUM_GAINS, count, NUM_BANDS)).astype(np.float32)
    voices = random.random((caller.NUM_VOICE_OUTPUTS, count), np.float32) ** 0.3
    ring, place = caller.initial_state().values()
    caller.follow(planes, peaks, gains, voices, ring, place)

    energies = np.exp(planes[OVER_PEAK].astype(float) / SCALE) * gains[caller.NEAREST_GAINS] ** (2 / COMPRESSION)
    levels = peaks + np.log(energies[:, :64].mean(axis=1))
    both = np.maximum(voices[caller.CALLER] + voices[caller.OTHER_VOICE] - 1, 0)
    values = np.column_stack([levels, levels, voices[caller.DIRECTNESS], both])
    frames = 0.0
    means = np.zeros(4)
    for probability, value in zip(voices[caller.CALLER], values, strict=True):
        most_doubt = np.interp(means[3], [0, 0.45], [0.8, 0.1])
        weight = np.interp(1 - probability, [0.2 * most_doubt, most_doubt], [1, 0])
        frames = min(frames + weight, 800)
        if weight:
            means += weight / np.minimum(frames, [80, 800, 250, 250]) * (value - means)
    np.testing.assert_allclose(ring[place[0] - 1], [frames, *means], rtol=1e-3)


def test_any_chunks_and_a_saved_state_give_the_same(noisy):
    whole, chunked, resumed = (dnakit.create_audio_denoiser(RATE, keep="nearest") for _ in range(3))
    expected = whole.process(noisy[:64000])
    first = [*map(chunked.process, np.array_split(noisy[:40000], 77))]
    resumed.load_state(chunked.save_state())
    np.testing.assert_allclose(np.concatenate([*first, resumed.process(noisy[40000:64000])]), expected, atol=2)


@pytest.mark.parametrize(
    ("options", "cause"), [({"refine": False}, "no effect without refine"), ({"method": "dna1r"}, "no effect")]
)
def test_it_needs_the_refiner(options, cause):
    with pytest.raises(dnakit.DnakitError, match=cause):
        dnakit.create_audio_denoiser(RATE, keep="nearest", **options)


@pytest.fixture(scope="module")
def voice(shared):
    """16 s of a speaker in a measured room, always at one level."""

    @cache
    def heard(speaker, response):
        paths = sorted(shared.glob(f"data/librispeech/test/{speaker}/**/*.opus"))[:3]
        said = np.concatenate([resample(*dnakit.read_audio(path), RATE) for path in paths])[: 16 * RATE]
        image = fftconvolve(said, soundfile.read(shared / f"data/rooms/air/{response}.flac")[0][:, 0])
        return 1500 * image[: 16 * RATE] / image.std()

    return heard


@pytest.fixture(scope="module")
def voices(voice):
    """A caller who pauses from 6 s to 12 s, and a voice across the office."""
    near = voice(1898, "office/phone_hhp").copy()
    near[6 * RATE : 12 * RATE] = 0
    return near, voice(6848, "office/binaural_0_3")


def change_db(output, heard, start, end):
    span = slice(round(start * RATE), round(end * RATE))
    return 20 * np.log10(output[span].std() / heard[span].std())


@pytest.mark.parametrize("offline", [True, False])
def test_the_other_voice_goes_and_the_caller_stays(voices, offline):
    heard = voices[0] + voices[1] / 4
    nearest, everyone = (dnakit.denoise_audio(heard, RATE, keep=keep, offline=offline) for keep in ("nearest", "all"))
    assert change_db(nearest, heard, 7.5, 11.5) < -12 < -4 < change_db(everyone, heard, 7.5, 11.5)
    assert change_db(nearest, heard, 12, 16) > -2


@pytest.fixture(scope="module")
def long_pause(voice):
    """The caller is silent from 8 s to 48 s, and the other voice never stops."""
    near = voice(1898, "kitchen/phone_hhp")
    heard = np.r_[near[: 8 * RATE], np.zeros(40 * RATE), near[8 * RATE : 12 * RATE]]
    return heard + np.resize(voice(3242, "booth/binaural_0_3"), len(heard)) / 2.8


@pytest.mark.parametrize("offline", [True, False])
def test_the_caller_is_not_forgotten_in_a_long_pause(long_pause, offline):
    output = dnakit.denoise_audio(long_pause, RATE, keep="nearest", offline=offline)
    assert change_db(output, long_pause, 30, 47) < -15
    assert change_db(output, long_pause, 48, 52) > -2


@pytest.mark.parametrize(("probability", "returns"), [(0.05, [4, 7]), (0.4, []), (0.95, [])])
@pytest.mark.parametrize("company", [0.1, 0.7])
def test_the_lstm_returns_only_in_company_and_beyond_doubt(probability, returns, company):
    ring, place = caller.initial_state().values()
    ring[:, caller.COMPANY] = company
    held = pause.Pause.at(np.arange(1))
    voices = np.full((caller.NUM_VOICE_OUTPUTS, caller.DELAY_FRAMES), probability, np.float32)
    cells = np.arange(9, dtype=np.float32)
    for second in range(9):
        pause.hold(held, voices, ring, place, cells[second : second + 1])
    assert cells.tolist() == [1 if company > 0.5 and second in returns else second for second in range(9)]


def test_a_pause_outlasts_any_chunks_and_a_saved_state(long_pause):
    whole, chunked, resumed = (dnakit.create_audio_denoiser(RATE, keep="nearest") for _ in range(3))
    before, after = np.split(long_pause, [round(14.5 * RATE)])
    first = [*map(chunked.process, np.array_split(before, 1500))]
    resumed.load_state(chunked.save_state())
    later = [*map(resumed.process, np.array_split(after, 7))]
    np.testing.assert_allclose(np.concatenate([*first, *later]), whole.process(long_pause), atol=2)


@pytest.mark.parametrize("offline", [True, False])
@pytest.mark.parametrize("speaker", [1898, 6848])
@pytest.mark.parametrize("response", ["office/binaural_0_3", "lecture/binaural_0_4", "stairway/binaural_1_3_45"])
def test_a_lone_voice_stays_however_far_and_soft(voice, speaker, response, offline):
    heard = np.r_[np.zeros(RATE), voice(speaker, response)[: 6 * RATE] / 20]
    assert change_db(dnakit.denoise_audio(heard, RATE, keep="nearest", offline=offline), heard, 0, 7) > -4


@pytest.mark.parametrize("speaker", [1898, 6848])
@pytest.mark.parametrize("response", ["phone_hhp", "phone_hfrp", "binaural_0_3"])
def test_a_lone_caller_who_speaks_up_or_comes_nearer_keeps_the_first_words(voice, speaker, response):
    heard = np.r_[
        voice(speaker, f"lecture/{response}")[: 6 * RATE] / 5, voice(speaker, "lecture/phone_hhp")[6 * RATE :]
    ]
    assert change_db(dnakit.denoise_audio(heard, RATE, keep="nearest"), heard, 0, 6) > -3


def test_a_file_knows_its_caller_from_the_first_second(voice):
    near = np.r_[np.zeros(10 * RATE), voice(1898, "office/phone_hhp")[: 6 * RATE]]
    heard = near + voice(6848, "office/binaural_0_3") / 3
    output = dnakit.denoise_audio(heard, RATE, keep="nearest")
    assert change_db(output, heard, 0, 9.5) < -12
    assert change_db(output, heard, 10, 16) > -2


@pytest.mark.parametrize("offline", [True, False])
@pytest.mark.parametrize(("speaker", "response"), [(1898, "phone_hfrp"), (6848, "phone_hhp")])
def test_a_caller_may_lean_back_or_hand_the_phone_on(voice, speaker, response, offline):
    first = voice(1898, "office/phone_hhp")[: 8 * RATE]
    heard = np.r_[first, np.zeros(RATE), voice(speaker, f"office/{response}")[8 * RATE :] / 4]
    assert change_db(dnakit.denoise_audio(heard, RATE, keep="nearest", offline=offline), heard, 11, 17) > -3


def test_the_segments_and_the_log_follow_the_kept_voice(cli, here, voices):
    heard = voices[0] + voices[1] / 4
    segments = dnakit.find_speech(heard, RATE, keep="nearest")
    assert [any(start < time < end for start, end in segments) for time in (3, 8, 10, 14)] == [True, False, False, True]
    write_audio("call.wav", [heard], RATE)
    assert "another voice" in cli("denoise-wav", "--keep=nearest", "call.wav", "out.wav").err
