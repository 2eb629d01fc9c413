"""A few steps of the training for calls, on synthetic material."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit.denoise.refiner.files import load_refiner, save_refiner, shipped_call_refiner
from dnakit.denoise.refiner.model import Hindsight
from dnakit.io.audio_output import write_audio

torch = pytest.importorskip("torch")


@pytest.fixture
def material(cli, here, speech, prompt, answer, noisy):
    Path("data").mkdir()
    Path("rooms/hall").mkdir(parents=True)
    random = np.random.default_rng(0)
    for name, samples in {"a": speech, "b": prompt, "c": answer, "noise": noisy - speech}.items():
        write_audio(f"{name}.wav", [samples + random.normal(0, 2, len(samples))], 16000)
    for name in ("phone_hhp", "binaural_0_1"):
        tail = random.normal(0, 300, (4000, 2)) * np.exp(-np.arange(4000) / 800)[:, None]
        write_audio(f"rooms/hall/{name}.flac", [np.vstack([[20000, 20000], tail])], 16000, 2)
    Path("data/wav.scp").write_text("a a.wav\nb b.wav\nc c.wav\n")
    Path("sounds.yaml").write_text(
        "".join(f"{kind}: [{{files: noise.wav}}]\n" for kind in ("noises", "sounds", "music"))
    )
    cli("pack-speech", "data", "material")
    cli("pack-sounds", "--config=sounds.yaml", ".", "material")


def test_it_trains_resumes_and_writes_a_refiner_that_runs(cli, material, noisy):
    for steps in (2, 4):
        options = [f"--steps={steps}", "--short-steps=3", "--check-every=2", "--rooms=rooms"]
        cli("train-call-refiner", *options, "material", "exp")
    assert load_refiner("exp/steps/4.refiner").steps == 4
    assert [bool(load_refiner(f"exp/steps/{step}.refiner").hindsight) for step in (2, 4)] == [False, True]
    outputs = [
        dnakit.denoise_audio(noisy[:32000], 16000, keep="nearest", refiner=f"exp/steps/{n}.refiner") for n in (2, 4)
    ]
    assert np.isfinite(outputs).all() and not np.array_equal(*outputs)


def test_a_second_run_begins_with_a_refiners_weights_and_a_listener(cli, material):
    pytest.importorskip("transformers", reason="needs the hf extra")
    from dnakit.lab.training.export import weights_of

    first = shipped_call_refiner()
    save_refiner(first, "first.refiner")
    options = ["--init=first.refiner", "--steps=1", "--short-steps=0", "--calls=2", "--workers=0"]
    assert "must divide" in cli.fails("train-call-refiner", *options, "--segments=3", "material", "exp")
    assert "as a Whisper" in cli.fails("train-call-refiner", *options, "--listener=data", "material", "exp")
    done = cli("train-call-refiner", *options, "--segments=2", "--listener=openai/whisper-tiny", "material", "exp")
    assert "nearest as heard in files" in done.err
    second = load_refiner("exp/final.refiner")
    assert second.steps == 1
    for before, after in ((first, second), (first.hindsight, second.hindsight)):
        learnt = weights_of(after)
        for name, weights in weights_of(before).items():
            np.testing.assert_allclose(learnt[name], weights, atol=3e-3, err_msg=name)


def test_the_listener_hears_in_our_bands_what_whisper_hears_in_the_samples(noisy):
    transformers = pytest.importorskip("transformers", reason="needs the hf extra")
    from dnakit.lab.training.calls.listener import Listener
    from dnakit.lab.training.views import talker_level, view

    energies = view(np.random.default_rng(0), noisy, [], 16000, 200, feature_share=0).energies
    ours = Listener("openai/whisper-tiny", 200).features(torch.tensor(energies / talker_level(energies)).float()[None])
    samples = 0.05 * noisy / noisy.std()
    theirs = transformers.WhisperFeatureExtractor()(samples, sampling_rate=16000).input_features[0, :, :200]
    error_db = 40 * (ours[0].numpy() - theirs)
    assert abs(error_db.mean()) < 6  # the level is nominal
    assert np.median(abs(error_db - error_db.mean())) < 2


@pytest.fixture(scope="module")
def networks():
    """Untrained, with the refiner that holds both."""
    from dnakit.lab.training.calls.hindsight import HindsightNetwork
    from dnakit.lab.training.calls.network import CallNetwork
    from dnakit.lab.training.export import export, export_hindsight

    torch.manual_seed(0)
    causal, hindsight = CallNetwork(), HindsightNetwork()
    for weights in hindsight.parameters():
        if not weights.any():  # or what lies before it would not show
            torch.nn.init.normal_(weights, std=0.02)
    return causal, hindsight, replace(export(causal, "balanced"), hindsight=export_hindsight(hindsight))


def test_the_kernel_and_the_graph_give_what_the_networks_give_in_float64(networks):
    from dnakit.lab.training.network import Memory

    causal, hindsight, model = networks
    planes = np.random.default_rng(0).normal(size=(model.num_planes, 30, 96)).astype(np.float32)
    activations = np.empty((30, len(model.kernel_plan.activations)), np.float32)
    model.runner().run(planes, activations)
    with torch.no_grad():
        expected = causal.double().hear(torch.from_numpy(planes)[None].double(), Memory())[2]
        gains, voices = hindsight.double()(expected)
    # The weights are stored in 16 bits.
    np.testing.assert_allclose(activations, expected[0], atol=3e-3)
    for found, wanted in zip(model.hindsight.outputs(activations), (gains, voices.sigmoid()), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-3)


def test_hindsight_serves_files_alone_and_in_any_chunks(networks, here, noisy):
    model = networks[2]
    save_refiner(model, "with.refiner")
    save_refiner(replace(model, hindsight=None), "without.refiner")
    samples = np.resize(noisy, 23 * 16000)
    for offline in (False, True):
        outputs = [
            dnakit.denoise_audio(samples, 16000, refiner=f"{n}.refiner", offline=offline) for n in ("with", "without")
        ]
        assert np.array_equal(*outputs) != offline
    stream = dnakit.create_audio_denoiser(16000, refiner="with.refiner", offline=True)
    np.testing.assert_allclose(np.concatenate([*stream.stream(np.array_split(samples, 37))]), outputs[0], atol=2)


def test_a_refiner_whose_hindsight_does_not_fit_is_refused(networks, here):
    model = networks[2]
    save_refiner(replace(model, hindsight=Hindsight(model.graph)), "odd.refiner")
    with pytest.raises(dnakit.DnakitError, match=r"odd\.refiner: .*cannot run"):
        load_refiner("odd.refiner")
