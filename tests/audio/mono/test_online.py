"""The stream's own kernels, and the wrapper with a fixed delay."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit import DnakitError, FbankOptions, FixedDelay
from dnakit.audio.mixing.channels import telephone_band
from dnakit.audio.mono.stft import Stft
from dnakit.denoise.refiner.files import load_refiner
from dnakit.denoise.refiner.model import GraphRunner
from dnakit.io.resampling import resample
from dnakit.util import container

STEPPED = Path(__file__).parents[2] / "stored/v2.refiner"


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100, 48000, 96000])
def test_spectra_are_numpys_and_give_the_samples_back(rate):
    stft = Stft(rate, FbankOptions())
    samples = np.random.default_rng(0).normal(50, 1000, stft.size + 9 * stft.hop).astype(np.float32)
    spectra, offsets = stft.analyse(samples)
    window = stft.framing.window.astype(float)
    frames = np.lib.stride_tricks.sliding_window_view(samples, stft.size)[:: stft.hop].astype(float)
    centred = frames - np.average(frames, axis=1, weights=window)[:, None]
    expected = np.fft.rfft(centred * window, stft.fft_size, norm="forward")
    np.testing.assert_allclose(spectra.view(np.complex64), expected, atol=1e-4)
    output = stft.synthesise(spectra, offsets, 1.0, np.zeros(stft.overlap, np.float32))
    np.testing.assert_allclose(output[stft.overlap :], samples[stft.overlap : len(output)], atol=0.01)


def test_stepping_gives_what_the_graph_gives_and_remembers_the_same():
    model = load_refiner(STEPPED)
    ours = model.runner()
    theirs = GraphRunner(model)
    planes = np.random.default_rng(0).normal(size=(2, model.num_planes, 20, 96)).astype(np.float32)
    theirs.run(planes[0])
    ours.memory = theirs.memory
    for stepped, of_graph in zip(ours.run(planes[1]), theirs.run(planes[1]), strict=True):
        np.testing.assert_allclose(stepped, of_graph, atol=1e-5)
    for name, kept in theirs.memory.items():
        np.testing.assert_allclose(ours.memory[name], kept, atol=1e-4)


@pytest.mark.parametrize("rate", [8000, 48000])
def test_the_loop_gives_what_its_kernels_give_one_by_one_as_the_bandwidth_changes(noisy, rate):
    narrow = resample(resample(telephone_band(noisy[:64000], 16000), 16000, 8000), 8000, rate)
    samples = np.concatenate([narrow, resample(noisy[64000:128000], 16000, rate)])
    looped, stepwise = (dnakit.create_audio_denoiser(rate, refiner=STEPPED) for _ in range(2))
    assert looped._live
    stepwise._live = None
    widths = set()
    for chunk in np.array_split(samples, 97):
        np.testing.assert_array_equal(looped.process(chunk), stepwise.process(chunk))
        np.testing.assert_array_equal(looped.estimate.clean, stepwise.estimate.clean)
        widths.add(int(looped._denoiser._state["width"][0]))
    assert len(widths) > 1 or rate == 8000
    assert looped.save_state() == stepwise.save_state()


def test_streams_share_their_weights_and_nothing_else(noisy):
    streams = [dnakit.create_audio_denoiser(16000, refiner=STEPPED) for _ in range(2)]
    assert streams[0]._refiner.model.kernel_plan is streams[1]._refiner.model.kernel_plan

    def denoised(stream, samples):
        return np.concatenate(list(stream.stream(samples.reshape(-1, 160))))

    parts = noisy[:48000], noisy[48000:96000]
    with ThreadPoolExecutor(2) as pool:
        at_once = list(pool.map(denoised, streams, parts))
    np.testing.assert_array_equal(at_once, list(map(denoised, streams, parts)))


@pytest.mark.parametrize(
    ("rate", "options"),
    [(8000, {}), (44100, {}), (16000, {"refine": False}), (16000, {"beamform": True, "channels": 2})],
)
def test_a_fixed_delay_gives_as_much_as_it_gets(noisy, rate, options):
    samples = resample(noisy[:24000], 16000, rate)
    samples = np.column_stack([samples, np.roll(samples, 2)]) if "channels" in options else samples
    expected = np.concatenate(list(dnakit.create_audio_denoiser(rate, **options).stream([samples])))
    fixed = FixedDelay(dnakit.create_audio_denoiser(rate, **options))
    outputs = []
    for number, chunk in enumerate(np.split(samples, [*range(700), 700, 1000, 5000, 5001])):
        outputs.append(fixed.process(chunk))
        assert len(outputs[-1]) == len(chunk)
        if number in (3, 702):
            state = pickle.loads(pickle.dumps(fixed)).save_state()
            fixed.reset()
            fixed.load_state(state)
    np.testing.assert_allclose(np.concatenate([*outputs, fixed.flush()]), np.pad(expected, (fixed.delay, 0)), atol=0.1)


def test_a_fixed_delay_answers_in_kind():
    fixed = FixedDelay(dnakit.create_audio_denoiser(16000, dry_mix=1))
    pcm = np.resize(np.array([32767, -32768, 5], "<i2"), 800)
    assert fixed.process(memoryview(pcm)) + fixed.flush() == bytes(2 * fixed.delay) + pcm.tobytes()
    column = fixed.process(pcm[:, None])
    assert (column.dtype, column.shape) == (np.int16, (800, 1))
    with pytest.raises(DnakitError, match="causal"):
        FixedDelay(dnakit.create_audio_denoiser(16000, offline=True))

    state = fixed.save_state()
    with container.unpack("fixed delay state", state) as (header, arrays):
        damaged = container.pack("fixed delay state", header, arrays | {"ready": np.zeros(9999, np.float32)})
    with pytest.raises(DnakitError, match="damaged"):
        fixed.load_state(damaged)
    assert fixed.save_state() == state


@pytest.mark.parametrize("options", [{}, {"beamform": True, "channels": 2}])
def test_bytes_of_a_split_sample_wait_for_the_rest(noisy, options, caplog):
    pcm = noisy[:16000].astype("<i2").tobytes()
    fixed = FixedDelay(dnakit.create_audio_denoiser(16000, **options))
    whole = np.frombuffer(fixed.process(pcm) + fixed.flush(), "<i2")
    fixed.reset()
    parts = []
    for start in range(0, len(pcm), 1001):
        fixed.load_state(fixed.save_state())
        parts.append(fixed.process(pcm[start : start + 1001]))
    np.testing.assert_allclose(np.frombuffer(b"".join(parts) + fixed.flush(), "<i2"), whole, atol=1)
    fixed.process(b"x")
    with pytest.raises(DnakitError, match="must be bytes too"):
        fixed.process(np.zeros(2))
    fixed.flush()
    assert "ended inside a sample" in caplog.text
