import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import dnakit
from dnakit.audio.mixing.channels import apply_channel
from dnakit.audio.mixing.noises import simulated_car
from dnakit.io.audio_output import to_int16
from dnakit.io.resampling import resample

RATES = [8000, 11025, 16000, 22050, 44100, 48000]


def snr_db(reference, signal):
    return 10 * np.log10(np.sum(reference**2) / np.sum((signal - reference) ** 2))


@pytest.mark.parametrize("rate", RATES)
def test_denoising_keeps_length_and_alignment_and_gains_snr(speech, noisy, rate):
    clean, mixed = (resample(samples[:96000], 16000, rate) for samples in (speech, noisy))
    denoised = dnakit.denoise_audio(mixed, rate)
    assert denoised.shape == mixed.shape
    assert snr_db(clean, denoised) > snr_db(clean, mixed) + 3
    assert np.argmax([np.roll(denoised, lag) @ clean for lag in range(-3, 4)]) == 3


@settings(max_examples=25)
@given(rate=st.sampled_from(RATES), length=st.integers(0, 3000))
def test_no_gain_gives_the_input_back(noisy, rate, length):
    samples = noisy[:length] + 500
    np.testing.assert_allclose(dnakit.denoise_audio(samples, rate, gain_floor=0), samples, atol=0.02)


@pytest.mark.parametrize(("refine", "tolerance"), [(False, 0.1), (True, 0.5)])
def test_gain_floor_and_dry_mix(noisy, refine, tolerance):
    wet = dnakit.denoise_audio(noisy, 16000, gain_floor=-10, dry_mix=0, refine=refine)
    pause_gains = 20 * np.log10(wet[:16000].reshape(8, -1).std(axis=1) / noisy[:16000].reshape(8, -1).std(axis=1))
    # The median, since the pause holds a knock. The refiner's gains are added to the floor.
    assert [pause_gains.min(), np.median(pause_gains)] == pytest.approx([-10, -10], abs=tolerance)
    mixed = dnakit.denoise_audio(noisy, 16000, gain_floor=-10, dry_mix=0.25, refine=refine)
    np.testing.assert_allclose(mixed, 0.75 * wet + 0.25 * noisy, atol=0.01)


@pytest.mark.parametrize(("rate", "offline"), [(16000, False), (22050, False), (16000, True)])
def test_streaming_in_any_chunks_with_saved_state(noisy, rate, offline):
    samples, state, outputs, fed = noisy[:40000], None, [], 0
    for chunk in np.split(samples, [0, 1, 100, 239, 400, 401, 5000, 5160, 30001]):
        denoiser = dnakit.create_audio_denoiser(rate, offline=offline)
        if state:
            denoiser.load_state(state)
        outputs.append(denoiser.process(chunk))
        fed, state = fed + len(chunk), denoiser.save_state()
        assert offline or fed - sum(map(len, outputs)) <= denoiser.delay <= 0.04 * rate
    streamed = np.concatenate([*outputs, denoiser.flush()])
    np.testing.assert_allclose(streamed, dnakit.denoise_audio(samples, rate, offline=offline), atol=0.01)


def test_the_stream_reports_each_frame(speech, noisy):
    denoiser = dnakit.create_audio_denoiser(16000)
    denoiser.process(noisy[:16000])
    assert denoiser.estimate.noise.shape == (100, 23)
    # This noise fades in, which takes the tracker a second to get over.
    denoiser.process(noisy[16000:32000])
    denoiser.process(noisy[32000:])
    true_noise = dnakit.compute_fbank((noisy - speech)[32000:])
    np.testing.assert_allclose(denoiser.estimate.noise.mean(axis=0), true_noise.mean(axis=0), atol=1)


def test_scale_and_dc_offset_do_not_matter(noisy):
    reference = dnakit.denoise_audio(noisy, 16000)
    assert snr_db(reference, 32768 * dnakit.denoise_audio(noisy / 32768, 16000)) > 35
    shifted = dnakit.denoise_audio(noisy + 3000, 16000)
    assert snr_db(reference, shifted - shifted.mean()) > 35


def test_silence_stays_silent_and_clipping_stays_finite(noisy):
    assert not dnakit.denoise_audio(np.zeros(8000), 16000).any()
    assert np.isfinite(dnakit.denoise_audio(np.clip(noisy * 100, -32768, 32767), 16000)).all()


def levels_db(samples):
    return 20 * np.log10(samples.reshape(-1, 1600).std(axis=1))


@pytest.mark.parametrize("refine", [False, True])
def test_noise_alone_is_turned_down_evenly(refine):
    noise = simulated_car(20 * 16000, 16000, np.random.default_rng(3)) * 3000
    denoised = dnakit.denoise_audio(noise, 16000, refine=refine, gain_floor=-30, preset="classic")
    changes = levels_db(denoised) - levels_db(noise)
    # The gate starts open, in case of a word.
    assert changes.max() < -25
    np.testing.assert_allclose(changes[5:], -30, atol=1)


def test_the_gate_of_a_version_1_refiner_is_shut_from_3_seconds_on():
    noise = simulated_car(20 * 16000, 16000, np.random.default_rng(3)) * 3000
    first = Path(dnakit.__file__).parent / "data/file.refiner"
    denoised = dnakit.denoise_audio(noise, 16000, refiner=first, preset="classic")
    assert (levels_db(denoised) - levels_db(noise)).max() < -25
    after = levels_db(denoised)[30:]
    before = levels_db(noise)[30:]
    assert (after - before).max() < -29


@pytest.mark.parametrize("offline", [False, True])
def test_a_faint_talker_in_steady_noise_is_not_turned_down(speech, offline):
    talk = np.tile(speech, 3)[: 25 * 16000]
    noisy = talk + np.random.default_rng(0).normal(0, 2 * talk.std(), len(talk))
    gated, ungated = (dnakit.denoise_audio(noisy, 16000, offline=offline, talker_frames=frames) for frames in (1500, 0))
    assert np.std(gated - ungated) < 0.1 * ungated.std()


@pytest.mark.parametrize("channel", ["none", "telephone", "bright", "dull", "room"])
def test_intelligibility_of_short_clips_does_not_fall(speech, noisy, channel):
    stoi, scores = pytest.importorskip("pystoi").stoi, []
    filtered, noise = apply_channel(speech, 16000, channel), noisy - speech
    mixed = filtered + noise * filtered.std() / speech.std()
    for clip in (slice(start, start + 32000) for start in range(12000, 160000, 36000)):
        scores.append([stoi(filtered[clip], s, 16000) for s in (mixed[clip], dnakit.denoise_audio(mixed[clip], 16000))])
    untreated, denoised = np.mean(scores, axis=0)
    assert denoised >= untreated


@pytest.fixture
def wav(here, noisy):
    soundfile.write("in.wav", to_int16(noisy[:32000]), 16000)
    return to_int16(dnakit.denoise_audio(noisy[:32000], 16000))


def test_file_keeps_channels_and_encoding(cli, here, noisy):
    stereo = np.column_stack([noisy[:32000], noisy[32000:64000]])
    soundfile.write("in.flac", stereo / 32768, 44100, "PCM_24")
    cli("denoise-wav", "in.flac", "out.wav", "--write-snr=ark:snr.ark")
    assert soundfile.info("out.wav").subtype == "PCM_24"
    samples, rate = soundfile.read("out.wav")
    assert rate == 44100
    np.testing.assert_allclose(samples * 32768, dnakit.denoise_audio(stereo, 44100), atol=0.05)
    assert dict(dnakit.read_matrices("ark:snr.ark"))["in"].shape == (75,)


def test_folder_goes_on_past_a_bad_file(cli, here, wav):
    (here / "in/sub dir").mkdir(parents=True)
    (here / "in.wav").rename("in/sub dir/z.wav")
    (here / "in/a.wav").write_text("not audio")
    outcome = cli.run("denoise-wav", "in", "in/out")
    assert outcome.status == 1
    assert "in/a.wav: not readable as audio" in outcome.err
    np.testing.assert_array_equal(soundfile.read("in/out/sub dir/z.wav", dtype="int16")[0], wav)
    assert not (here / "in/out/a.wav").exists()


def test_ids_stay_inside_the_output_folder(cli, here, wav):
    (here / "wav.scp").write_text("../up in.wav\n/root cat in.wav |\n$(touch_x) in.wav\n.. in.wav\n")
    cli("denoise-wav", "wav.scp", "out")
    assert sorted(path.name for path in here.iterdir()) == ["in.wav", "out", "wav.scp"]
    for line in (here / "out/wav.scp").read_text().splitlines():
        np.testing.assert_array_equal(dnakit.read_audio(line.split()[1])[0], wav)
    assert len(list((here / "out").glob("*.wav"))) == 4


def test_the_input_is_never_overwritten(cli, here, wav):
    before = (here / "in.wav").read_bytes()
    (here / "link.wav").symlink_to("in.wav")
    (here / "list.scp").write_text("in link.wav\n")
    for arguments in (("in.wav", "link.wav"), (".", "."), ("in.wav", "."), ("scp:list.scp", ".")):
        assert "overwrite" in cli.fails("denoise-wav", *arguments)
    assert (here / "in.wav").read_bytes() == before


def test_wav_through_pipes(shell, here, wav):
    shell("cat in.wav | dnakit denoise-wav - - | cat >out.wav")
    np.testing.assert_array_equal(dnakit.read_audio("out.wav")[0], wav)


def test_raw_pcm_comes_out_while_the_input_is_still_open(noisy):
    command = [sys.executable, "-m", "dnakit", "denoise-wav", "--raw", "--sample-frequency=16000", "-", "-"]
    data = to_int16(noisy[:8000]).tobytes()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(data[:4001])
        process.stdin.flush()
        early = process.stdout.read(4000 - 2 * 400)
        process.stdin.write(data[4001:])
        process.stdin.close()
        output = np.frombuffer(early + process.stdout.read(), "<i2")
    np.testing.assert_allclose(output, dnakit.denoise_audio(noisy[:8000], 16000, offline=False), atol=0.51)


@pytest.mark.parametrize(("name", "start"), [("out.png", b"\x89PNG"), ("out.html", b"<!doctype")])
def test_plot(cli, here, wav, speech, name, start):
    soundfile.write("clean.wav", to_int16(speech[:32000]), 16000)
    cli("plot", "--clean=clean.wav", "--method=dna1r", "in.wav", name)
    assert (here / name).read_bytes().startswith(start)


def test_without_the_refiner_a_short_clip_is_never_erased_whole():
    steady = np.random.default_rng(0).normal(0, 1000, 64000)
    short, long = (dnakit.denoise_audio(steady[:n], 16000, refine=False).std() / 1000 for n in (32000, 64000))
    assert 20 * np.log10(short) > -20 > 20 * np.log10(long)
