"""A few steps of the training for calls, on synthetic material."""

from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit.denoise.refiner.files import load_refiner
from dnakit.io.audio_output import write_audio

pytest.importorskip("torch")


def test_it_trains_resumes_and_writes_a_refiner_that_runs(cli, here, speech, prompt, answer, noisy):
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
    for steps in (2, 4):
        cli("train-call-refiner", f"--steps={steps}", "--check-every=2", "--rooms=rooms", "material", "exp")
    assert load_refiner("exp/steps/4.refiner").steps == 4
    outputs = [
        dnakit.denoise_audio(noisy[:32000], 16000, keep="nearest", refiner=f"exp/steps/{n}.refiner") for n in (2, 4)
    ]
    assert np.isfinite(outputs).all() and not np.array_equal(*outputs)
