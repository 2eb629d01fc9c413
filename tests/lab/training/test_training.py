"""Mixing examples, and, where PyTorch is installed, training on them."""

import numpy as np
import pytest

import dnakit
from dnakit.audio.mono.bands import refiner_bands
from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback import planes
from dnakit.denoise.refiner.files import load_refiner, shipped_refiner
from dnakit.denoise.refiner.inputs import OVER_PEAK, SCALE
from dnakit.features.options import FbankOptions
from dnakit.io.audio_output import write_audio
from dnakit.lab.training import examples, synthetic
from dnakit.lab.training import shards as on_disk
from dnakit.lab.training.cleaning import without_background, without_long_pauses
from dnakit.lab.training.codecs import through_codec
from dnakit.lab.training.mixer import Mixer, MixtureOptions
from dnakit.lab.training.recordings import Pool, load_rooms


@pytest.mark.parametrize("make", synthetic.NOISES, ids=lambda make: make.__name__)
def test_synthetic_noises_are_finite_and_audible(make):
    for seed in range(8):
        noise = make(np.random.default_rng(seed), 160000)
        assert noise.shape == (160000,) and 0 < noise.std() < np.inf


def test_mixtures_depend_on_their_number_alone(speech, noisy):
    mixer = Mixer(Pool.by_length([speech]), Pool.by_length([noisy - speech]), None, MixtureOptions(hours=0.001))
    first, other, again = map(mixer.mixture, (3, 4, 3))
    assert all(np.isfinite(mixer.mixture(number).noisy).all() for number in range(12))
    assert np.array_equal(first.noisy, again.noisy) and not np.array_equal(first.noisy, other.noisy)


def test_cleaning_takes_the_background_and_the_long_pauses_and_keeps_the_speech(speech):
    hissing = speech + np.random.default_rng(0).normal(0, speech.std() / 20, len(speech))
    cleaned = without_background(hissing)
    assert cleaned[:12000].std() < hissing[:12000].std() / 10
    assert cleaned @ speech / (speech @ speech) > 0.98
    shortened = without_long_pauses(speech)
    assert len(shortened) < 0.8 * len(speech)
    assert shortened @ shortened > 0.999 * speech @ speech


@pytest.mark.parametrize("telephone", [False, True])
def test_codecs_keep_the_level_and_the_alignment(speech, telephone):
    for seed in range(6):
        coded = through_codec(np.random.default_rng(seed), speech[:48000], telephone)
        assert 0.7 < coded @ speech[:48000] / (speech[:48000] @ speech[:48000]) < 1.1


def test_rooms_share_their_chance_and_start_with_the_direct_sound(here):
    response = np.r_[np.zeros(500), 9000, np.random.default_rng(0).normal(0, 100, 3000)]
    for name in ("hall/a.wav", "hall/b.wav", "hall/c.wav", "booth/a.wav"):
        (here / name).parent.mkdir(exist_ok=True)
        write_audio(name, [response], 16000)
    rooms = load_rooms(here)
    assert sorted(rooms.chances) == pytest.approx([1 / 6, 1 / 6, 1 / 6, 1 / 2])
    assert [np.argmax(response) for response in rooms.recordings] == [8] * 4


@pytest.fixture
def shards(cli, here, speech, noisy, monkeypatch):
    monkeypatch.setattr(on_disk, "_SHARD_EXAMPLES", 2)
    for folder, samples in (("speech", speech), ("noise", noisy - speech)):
        (here / folder).mkdir()
        write_audio(f"{folder}/a.wav", [samples], 16000)
    cli("prepare-corpus", "folder", "speech", "data")
    cli("mix-examples", "--hours=0.016", "data/train", "noise", "examples")
    return on_disk.read_shards(here / "examples")


def test_shards_do_not_depend_on_the_jobs_and_teach_the_right_gain(cli, here, shards):
    for job in (1, 2):
        cli("mix-examples", "--hours=0.016", f"--job={job}", "--num-jobs=2", "data/train", "noise", "shared")
    assert [e.tobytes() for e in on_disk.read_shards(here / "shared")] == [e.tobytes() for e in shards]
    gain, is_speech = (np.concatenate([example[name] for example in shards]) for name in ("gain", "speech"))
    assert len(shards) == 6 and gain[is_speech].mean() > 1.5 * gain[~is_speech].mean()


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the train extra")


@pytest.mark.parametrize("causal", [True, False])
def test_the_exported_network_is_the_trained_one(torch, shards, causal):
    from dnakit.lab.training.export import export, weights_of
    from dnakit.lab.training.network import Network, start_from

    shipped = shipped_refiner(causal)
    network = Network(causal).eval()
    start_from(network, weights_of(shipped))
    planes = shards[0]["planes"][:200].transpose(2, 0, 1) * np.float32(examples.PLANE_STEP)
    expected = torch.sigmoid(network(torch.from_numpy(planes)[None])[0][0]).detach().numpy()
    for model in (shipped, export(network)):
        gains, _ = model.runner().run(np.ascontiguousarray(planes))
        np.testing.assert_allclose(gains, expected, atol=1e-4)


def test_a_causal_network_is_trained_on_unbroken_streams(torch, shards):
    from dnakit.lab.training import batches
    from dnakit.lab.training.network import Memory, Network

    first, _ = batches.segments(shards, 0, 3)
    second, remembers = batches.segments(shards, 0, 3 + batches.NUM_GROUPS)
    assert remembers[0]
    joined = torch.cat([first.planes, second.planes], dim=2)[:1]
    assert any(torch.equal(joined[0], planes[:, :192]) for batch in batches.whole(shards) for planes in batch.planes)
    network = Network(causal=True).eval()
    memory = Memory()
    network(first.planes, memory)
    gains, _ = network(second.planes, Memory(memory.kept))
    torch.testing.assert_close(gains[:1], network(joined)[0][:, :, 96:], atol=1e-4, rtol=0)


@pytest.mark.parametrize("causal", [True, False])
def test_training_resumes_to_the_same_refiner(torch, cli, shards, noisy, monkeypatch, causal):
    from dnakit.lab.training import batches, train

    monkeypatch.setattr(batches, "NUM_GROUPS", 2)
    command = ["train-refiner", "--init=shipped", "--steps=4", "--check-every=2", "--learning-rate=1e-4", "examples"]
    command.insert(1, f"--causal={causal}")
    assert ", dev 0." in cli(*command, "--dev=examples", "straight").err
    with monkeypatch.context() as patch:
        patch.setattr(train, "save_refiner", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        assert cli.run(*command, "broken").status == 130
    assert "going on from step 2" in cli(*command, "broken").err
    assert load_refiner("broken/final.refiner") == load_refiner("straight/final.refiner") != shipped_refiner(causal)
    assert dnakit.denoise_audio(noisy[:16000], 16000, refiner="broken/final.refiner").std() < noisy[:16000].std()
    assert "other options" in cli.fails(*command, "--steps=5", "broken")


@pytest.mark.parametrize("feature_share", [0, 1])
def test_the_stored_samples_lie_under_the_stored_frames(cli, here, shards, feature_share):
    cli("mix-examples", "--hours=0.016", f"--feature-share={feature_share}", "data/train", "noise", "one_kind")
    stft = Stft(16000, FbankOptions())
    for example in on_disk.read_shards(here / "one_kind"):
        samples = example["noisy"].astype(np.float32)
        bins = stft.analyse(samples)[0].view(np.complex64)[:, 16:64]  # 500 to 2,000 Hz
        from_samples = np.diff(np.log(np.square(np.abs(bins)).sum(axis=1) + 1e-9))
        planes = example["planes"][:, 12:46, OVER_PEAK] * examples.PLANE_STEP / SCALE
        from_planes = np.diff(np.log(np.exp(planes).sum(axis=1)))
        agreement = [np.sign(from_samples) @ np.roll(np.sign(from_planes), lag) for lag in range(-2, 3)]
        assert np.argmax(agreement) == 2


def test_training_applies_gains_as_denoising_does(torch):
    from dnakit.lab.training.waveform import with_gains

    random = np.random.default_rng(0)
    stft = Stft(16000, FbankOptions())
    samples = np.diff(random.normal(size=32 * 160 + 241)).astype(np.float32)  # with no offset to take off
    gains = random.random((32, 96), np.float32)
    spectra, offsets = stft.analyse(samples)
    refiner_bands(stft).apply(gains, spectra)
    expected = stft.synthesise(spectra, offsets, 0.5, np.zeros(stft.overlap, np.float32))
    output = with_gains(torch.from_numpy(samples)[None], torch.from_numpy(gains)[None])[0]
    np.testing.assert_allclose(output[: len(expected)], expected, atol=2e-3)


def test_the_waveform_error_is_least_at_wieners_gain(torch):
    from dnakit.lab.training.waveform import waveform_error

    clean, noise = torch.from_numpy(np.random.default_rng(0).standard_normal((2, 1, 300 * 160 + 240), np.float32))
    gains = np.linspace(0, 1, 11)
    errors = [waveform_error(torch.full((1, 300, 96), gain), 2 * clean + noise, 2 * clean) for gain in gains]
    assert gains[np.argmin(errors)] == pytest.approx(4 / 5)
    assert waveform_error(torch.ones(1, 300, 96), 0 * clean, 0 * clean) == 0


def test_a_refiner_for_the_neural_preset_needs_that_preset(torch, cli, shards, noisy):
    cli("train-refiner", "--preset=neural", "--init=shipped", "--steps=1", "--learning-rate=0", "examples", "exp")
    clip = noisy[:32000]
    adapted = dnakit.denoise_audio(clip, 16000, preset="neural", refiner="exp/final.refiner")
    distances = [
        (adapted - dnakit.denoise_audio(clip, 16000, preset=preset, dry_mix=0.45)).std()
        for preset in ("neural", "classic")
    ]
    assert distances[0] < distances[1]
    with pytest.raises(dnakit.DnakitError, match=r"final\.refiner: trained for preset=neural"):
        dnakit.denoise_audio(clip, 16000, refiner="exp/final.refiner")


@pytest.mark.parametrize("shape", [(24, 64), (64, 24)])
def test_muon_keeps_the_directions_and_levels_their_sizes(torch, shape):
    from dnakit.lab.training.optimiser import orthogonalised

    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    sizes = left.T @ orthogonalised(torch.from_numpy(left * np.geomspace(1, 50, 24) @ right)).numpy() @ right.T
    np.testing.assert_allclose(sizes, np.diag(np.diag(sizes)), atol=1e-9)
    assert np.diag(sizes).min() > 0.65 and np.diag(sizes).max() < 1.25


def test_an_echo_network_is_mixed_trained_and_used(cli, here, shards):
    pytest.importorskip("torch")
    cli("mix-examples", "--hours=0.016", "--playback-music=noise", "data/train", "noise", "echoes")
    mixed = on_disk.read_shards(here / "echoes", of_echo=True)
    echo = np.concatenate([example["planes"][..., planes.ECHO] for example in mixed])
    gain = np.concatenate([example["gain"] for example in mixed])
    assert gain[echo > 10].mean() < 0.9 * gain[echo < -40].mean()
    assert "--preset=playback" in cli.fails("train-refiner", "--steps=1", "echoes", "wrong")
    cli("train-refiner", "--steps=2", "--causal", "--preset=playback", "echoes", "trained")
    played = "--playback=speech/a.wav", "--echo-network=trained/final.refiner"
    write_audio("heard.wav", [np.roll(dnakit.read_audio("speech/a.wav")[0], 500)[:48000]], 16000)
    assert "with a delay of 31 ms" in cli("denoise-wav", *played, "heard.wav", "out.wav").err


@pytest.mark.parametrize("preset", ["classic", "neural", "playback"])
@pytest.mark.parametrize("causal", [True, False])
def test_nothing_of_a_step_stays_on_the_processor(torch, shards, causal, preset):
    """PyTorch's meta device refuses tensors from another, as a GPU does."""
    from dnakit.lab.training import batches, loss, network

    device = torch.device("meta")
    batch = batches.segments(shards, 0, 1, factor=2)[0].to(device)
    model = network.Network(causal, dna_inputs=False).to(device)
    loss.loss(*model(batch.planes, network.Memory() if causal else None), batch, preset).backward()
    assert len(batch.gain) == 40 and {weights.grad.device for weights in model.parameters()} == {device}


def test_a_missing_gpu_is_named(torch, cli, shards, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert "finds no GPU" in cli.fails("train-refiner", "--device=cuda", "examples", "trained")
