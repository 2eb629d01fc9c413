"""Mixing examples, and, where PyTorch is installed, training on them."""

import numpy as np
import pytest

import dnakit
from dnakit.io.audio_output import write_audio
from dnakit.learn import examples, synthetic
from dnakit.learn.mixer import Mixer, MixtureOptions
from dnakit.refiners import load_refiner, shipped_refiner


@pytest.mark.parametrize("make", synthetic.NOISES, ids=lambda make: make.__name__)
def test_synthetic_noises_are_finite_and_audible(make):
    for seed in range(8):
        noise = make(np.random.default_rng(seed), 160000)
        assert noise.shape == (160000,) and 0 < noise.std() < np.inf


def test_mixtures_depend_on_their_number_alone(speech, noisy):
    mixer = Mixer([speech], [noisy - speech], MixtureOptions(hours=0.001))
    first, other, again = map(mixer.mixture, (3, 4, 3))
    assert all(np.isfinite(mixer.mixture(number).noisy).all() for number in range(12))
    assert np.array_equal(first.noisy, again.noisy) and not np.array_equal(first.noisy, other.noisy)


@pytest.fixture
def shards(cli, here, speech, noisy, monkeypatch):
    monkeypatch.setattr(examples, "_SHARD_EXAMPLES", 2)
    for folder, samples in (("speech", speech), ("noise", noisy - speech)):
        (here / folder).mkdir()
        write_audio(f"{folder}/a.wav", [samples], 16000)
    cli("prepare-corpus", "folder", "speech", "data")
    cli("mix-examples", "--hours=0.016", "data/train", "noise", "examples")
    return examples.read_shards(here / "examples")


def test_shards_do_not_depend_on_the_jobs_and_teach_the_right_gain(cli, here, shards):
    for job in (1, 2):
        cli("mix-examples", "--hours=0.016", f"--job={job}", "--num-jobs=2", "data/train", "noise", "shared")
    assert [e.tobytes() for e in examples.read_shards(here / "shared")] == [e.tobytes() for e in shards]
    gain, is_speech = (np.concatenate([example[name] for example in shards]) for name in ("gain", "speech"))
    assert len(shards) == 6 and gain[is_speech].mean() > 1.5 * gain[~is_speech].mean()


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the train extra")


@pytest.mark.parametrize("causal", [True, False])
def test_the_exported_network_is_the_trained_one(torch, shards, causal):
    from dnakit.learn.export import weights_of
    from dnakit.learn.network import Network

    model, network = shipped_refiner(causal), Network(causal).eval()
    network.start_from(weights_of(model))
    planes = shards[0]["planes"][:200].transpose(2, 0, 1) * np.float32(examples.PLANE_STEP)
    expected = torch.sigmoid(network(torch.from_numpy(planes)[None])[0][0]).detach().numpy()
    np.testing.assert_allclose(model.run(planes, model.blank_memory())[0], expected, atol=1e-4)


def test_training_resumes_to_the_same_refiner(torch, cli, shards, noisy, monkeypatch):
    from dnakit.learn import train

    command = ["train-refiner", "--init=shipped", "--steps=4", "--check-every=2", "--learning-rate=1e-4", "examples"]
    cli(*command, "straight")
    with monkeypatch.context() as patch:
        patch.setattr(train, "save_refiner", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        assert cli.run(*command, "broken").status == 130
    assert "going on from step 2" in cli(*command, "broken").err
    assert load_refiner("broken/final.refiner") == load_refiner("straight/final.refiner") != shipped_refiner(False)
    assert dnakit.denoise_audio(noisy[:16000], 16000, refiner="broken/final.refiner").std() < noisy[:16000].std()
    assert "other options" in cli.fails(*command, "--steps=5", "broken")


@pytest.mark.parametrize("shape", [(24, 64), (64, 24)])
def test_muon_keeps_the_directions_and_levels_their_sizes(torch, shape):
    from dnakit.learn.optimiser import orthogonalised

    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    sizes = left.T @ orthogonalised(torch.from_numpy(left * np.geomspace(1, 50, 24) @ right)).numpy() @ right.T
    np.testing.assert_allclose(sizes, np.diag(np.diag(sizes)), atol=1e-9)
    assert np.diag(sizes).min() > 0.65 and np.diag(sizes).max() < 1.25
