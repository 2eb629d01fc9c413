"""What users stored, and what their programs call, keeps working. The files in stored/ are never regenerated."""

import math
from pathlib import Path

import numpy as np
import pytest

import dnakit
from dnakit.asr.hmm.model import AcousticModel
from dnakit.audio.playback.ducking import Ducker
from dnakit.batch.output_folder import LEDGER
from dnakit.cli.catalogue import MODULES
from dnakit.io.audio_output import write_audio
from dnakit.recipes.experiment.scoring import read_results
from dnakit.util import container

STORED = Path(__file__).parent / "stored"
EXPECTED = np.load(STORED / "v1_expected.npz")
SECOND_REFINER = {"refiner": STORED / "v2.refiner", "gain_floor": -30, "talker_frames": 100}


@pytest.mark.parametrize("path", [STORED / f"v1_{method}.state" for method in dnakit.METHODS], ids=lambda p: p.stem)
def test_version_1_priors_and_states(path):
    method = path.stem.removeprefix("v1_")
    denoiser = dnakit.create_denoiser(method, STORED / "v1.prior")
    denoiser.load_state(path.read_bytes())
    resumed = dnakit.Estimate.concatenate(denoiser.stream([EXPECTED["log_mel"][60:70]]))
    np.testing.assert_allclose(resumed.clean[-10:], EXPECTED[method], atol=0.01)


def test_version_1_audio_state():
    denoiser = dnakit.create_audio_denoiser(8000, prior=STORED / "v1.prior")
    denoiser.load_state((STORED / "v1_audio.state").read_bytes())
    np.testing.assert_allclose(denoiser.process(EXPECTED["samples"]), EXPECTED["audio"], atol=0.5)


def test_streams_saved_under_the_first_default_resume_with_it():
    expected = np.load(STORED / "v1_default_expected.npz")
    for create, name, given, result, wanted in (
        (lambda: dnakit.create_audio_denoiser(16000), "audio", "samples", lambda x: x, "audio"),
        (dnakit.create_denoiser, "features", "log_mel", lambda estimate: estimate.clean, "clean"),
    ):
        state = (STORED / f"v1_default_{name}.state").read_bytes()
        # The second time, as this release saves it.
        for _ in range(2):
            (denoiser := create()).load_state(state)
            state = denoiser.save_state()
            np.testing.assert_allclose(result(denoiser.process(expected[given])), expected[wanted], atol=0.02)


def test_version_2_states_and_the_version_1_refiner():
    expected = np.load(STORED / "v2_expected.npz")
    for options in ({}, {"refiner": STORED / "v1.refiner"}):
        stream = dnakit.create_audio_denoiser(16000, **options)
        stream.load_state((STORED / "v2_audio.state").read_bytes())
        np.testing.assert_allclose(stream.process(expected["samples"]), expected["audio"], atol=0.5)
    denoiser = dnakit.create_denoiser()
    denoiser.load_state((STORED / "v2_dna.state").read_bytes())
    np.testing.assert_allclose(denoiser.process(expected["log_mel"]).clean, expected["clean"], atol=0.01)


def test_a_neural_stream_keeps_the_version_1_refiner(noisy):
    earlier = dnakit.create_audio_denoiser(16000, preset="neural", refiner=STORED / "v1.refiner")
    earlier.process(noisy[:24000])
    stream = dnakit.create_audio_denoiser(16000, preset="neural")
    stream.load_state(earlier.save_state())
    np.testing.assert_array_equal(stream.process(noisy[24000:32000]), earlier.process(noisy[24000:32000]))


def test_version_3_audio_state_and_the_version_2_refiner():
    expected = np.load(STORED / "v3_audio_expected.npz")
    stream = dnakit.create_audio_denoiser(22050, **SECOND_REFINER)
    stream.load_state((STORED / "v3_audio.state").read_bytes())
    np.testing.assert_allclose(stream.process(expected["samples"]), expected["audio"], atol=0.5)


def test_version_1_refined_denoiser_and_fixed_delay_states():
    expected = np.load(STORED / "v1_wrapped_expected.npz")
    denoiser = dnakit.create_denoiser(**SECOND_REFINER)
    denoiser.load_state((STORED / "v1_refined.state").read_bytes())
    np.testing.assert_allclose(denoiser.process(expected["log_mel"]).clean, expected["clean"], atol=0.01)
    fixed = dnakit.FixedDelay(dnakit.create_audio_denoiser(8000, **SECOND_REFINER))
    fixed.load_state((STORED / "v1_fixed_delay.state").read_bytes())
    np.testing.assert_allclose(fixed.process(expected["samples"]), expected["audio"], atol=0.5)


@pytest.mark.parametrize("name", ["stream", "whole"])
def test_version_1_array_states(name):
    expected = np.load(STORED / "v1_array_expected.npz")
    stream = dnakit.create_audio_denoiser(8000, beamform=True, channels=2, offline=name == "whole")
    stream.load_state((STORED / f"v1_array_{name}.state").read_bytes())
    np.testing.assert_allclose(np.r_[stream.process(expected["samples"]), stream.flush()], expected[name], atol=2)


def test_a_stream_keeps_the_refiner_and_the_settings_of_its_time_and_no_later_stream_does():
    expected = np.load(STORED / "v2_expected.npz")
    stream = dnakit.create_audio_denoiser(16000)
    new_state = stream.save_state()
    new_output = stream.process(expected["samples"])
    stream.load_state((STORED / "v2_audio.state").read_bytes())
    np.testing.assert_allclose(stream.process(expected["samples"]), expected["audio"], atol=0.5)
    stream.load_state(new_state)
    np.testing.assert_array_equal(stream.process(expected["samples"]), new_output)


def test_version_1_acoustic_model_and_results():
    model = AcousticModel.from_bytes((STORED / "v1.mdl").read_bytes())
    assert model.lexicon.pronunciations["b"] == [["y"], ["x", "y"]]
    scores = model.log_likelihoods(model.features(EXPECTED["log_mel"]))[:5]
    np.testing.assert_allclose(scores, EXPECTED["scores"], rtol=1e-3, atol=0.01)
    rows = [result[:6] for result in read_results(STORED / "v1_results.csv")]
    assert rows == [("none", "clean", math.inf, 4, 1, 25), ("none", "car", -5, 4, 3, 75)]


def test_version_2_acoustic_model():
    model = AcousticModel.from_bytes((STORED / "v2.mdl").read_bytes())
    assert model.lexicon.tree and model.fmpe and model.atoms
    expected = np.load(STORED / "v2_model_expected.npz")
    np.testing.assert_array_equal(model.lexicon.states, expected["states"])
    scores = model.log_likelihoods(model.features(EXPECTED["log_mel"]))[:5]
    np.testing.assert_allclose(scores, expected["scores"], rtol=1e-3, atol=0.01)


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_with_a_ledger_of_any_version_is_brought_up_to_date(cli, here, noisy, version):
    for folder in ("in", "out"):
        (here / folder).mkdir()
    write_audio("in/a.wav", [noisy[:8000]], 16000)
    (here / "out/a.wav").write_bytes(b"earlier")
    (here / "out" / LEDGER).write_bytes((STORED / f"v{version}.sources").read_bytes())
    assert "done 1" in cli("denoise-wav", "--resume", "in", "out").err
    assert "kept 1" in cli("denoise-wav", "--resume", "in", "out").err
    assert len(dnakit.read_audio("out/a.wav")[0]) == 8000


@pytest.mark.parametrize("name", dnakit.__all__)
def test_exports_exist_and_are_documented(name):
    assert getattr(dnakit, name) is not None
    assert name in (STORED.parent.parent / "docs/using/python.md").read_text()


@pytest.mark.parametrize("name", MODULES)
def test_commands_have_help_and_refuse_bad_usage(cli, monkeypatch, name):
    monkeypatch.delenv("DNAKIT_CACHE_DIR", raising=False)
    assert cli(name, "--help").out.startswith(f"Usage: dnakit {name}")
    assert "error:" in (cli.fails(name, "surplus") if name == "benchmark" else cli.fails(name))


def test_one_module_reads_through_kaldiio():
    users = [path.name for path in Path(dnakit.__file__).parent.rglob("*.py") if "from kaldiio" in path.read_text()]
    assert users == ["matrix.py"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("v4_audio", {"offline": True}),
        ("v2_array_stream", {"beamform": True, "channels": 2}),
        ("v2_array_whole", {"beamform": True, "channels": 2, "offline": True}),
        ("v2_fixed_delay", {}),
    ],
)
def test_states_of_release_0_3(name, options):
    expected = np.load(STORED / "v0_3_expected.npz")
    stream = dnakit.create_audio_denoiser(8000, **options)
    samples = expected["samples"] if "channels" in options else expected["samples"][:, 0]
    if "fixed" in name:
        stream = dnakit.FixedDelay(stream)
        samples = samples.astype("<i2").tobytes()[1:]
    stream.load_state((STORED / f"{name}.state").read_bytes())
    outputs = [stream.process(samples), stream.flush()]
    output = np.frombuffer(b"".join(outputs), "<i2") if "fixed" in name else np.concatenate(outputs)
    np.testing.assert_allclose(output, expected[name], atol=2)


@pytest.mark.parametrize(("name", "offline"), [("v1_playback_stream", False), ("v1_playback_whole", True)])
def test_version_1_playback_states(name, offline):
    expected = np.load(STORED / "v1_playback_expected.npz")
    stream = dnakit.create_audio_denoiser(8000, playback=True, playback_rate=16000, offline=offline)
    stream.load_state((STORED / f"{name}.state").read_bytes())
    output = np.concatenate([stream.process(expected["heard"], expected["playback"]), stream.flush()])
    np.testing.assert_allclose(output, expected[name], atol=3)
    assert "with a delay of 56 ms" in stream.notes[-1]


def test_a_file_that_was_begun_before_echoes_were_ducked_is_never_ducked(monkeypatch):
    expected = np.load(STORED / "v1_playback_expected.npz")

    def resumed():
        stream = dnakit.create_audio_denoiser(8000, playback=True, playback_rate=16000, offline=True)
        stream.load_state((STORED / "v1_playback_whole.state").read_bytes())
        return np.concatenate([stream.process(expected["heard"], expected["playback"]), stream.flush()])

    plain = resumed()
    judge = Ducker.judge
    monkeypatch.setattr(Ducker, "judge", lambda ducker, openness, speech: judge(ducker, 0 * openness, 0 * speech))
    np.testing.assert_array_equal(resumed(), plain)


def test_version_1_blended_denoiser_and_speech_finder_states():
    expected = np.load(STORED / "v1_finder_expected.npz")
    blend = dnakit.create_audio_denoiser(
        8000, enhancer=STORED / "toy_enhancer.onnx", enhancer_low=0.2, enhancer_high=0.7
    )
    finder = dnakit.SpeechFinder(blend)
    finder.load_state((STORED / "v1_speech_finder_over_blend.state").read_bytes())
    assert finder.is_speaking
    np.testing.assert_allclose(finder.process(expected["samples"]), expected["audio"], atol=2)
    assert [event.seconds for event in finder.events] == pytest.approx(expected["seconds"], abs=0.011)
    assert not finder.is_speaking


def test_a_file_that_was_saved_with_its_estimates_gone_gives_none_twice(noisy):
    stream = dnakit.create_audio_denoiser(16000, offline=True)
    stream.process(noisy[:16000])
    with container.unpack("audio denoiser state", stream.save_state()) as (header, arrays):
        del arrays["bands"], arrays["scalars"]
        older = container.pack("audio denoiser state", header | {"version": 3}, arrays)
    expected = stream.flush()
    whole = stream.estimate
    stream.load_state(older)
    np.testing.assert_array_equal(stream.flush(), expected)
    assert 0 < len(stream.estimate) < 5
    np.testing.assert_array_equal(stream.estimate.speech_probability, whole.speech_probability[-len(stream.estimate) :])


THIRD_REFINER = {"refiner": STORED / "v3.refiner", "keep": "nearest"}
LATEST_STATES = {
    "v5_audio": lambda: dnakit.create_audio_denoiser(8000, **THIRD_REFINER),
    "v5_default_audio": lambda: dnakit.create_audio_denoiser(8000, keep="nearest"),
    "v3_fixed_delay": lambda: dnakit.FixedDelay(dnakit.create_audio_denoiser(8000)),
    "v2_playback_stream": lambda: dnakit.create_audio_denoiser(8000, playback=True),
    "v2_refined": lambda: dnakit.create_denoiser(**THIRD_REFINER),
}


@pytest.mark.parametrize("name", LATEST_STATES)
def test_states_of_release_0_4(name):
    expected = np.load(STORED / "v0_4_expected.npz")
    stream = LATEST_STATES[name]()
    stream.load_state((STORED / f"{name}.state").read_bytes())
    if name == "v2_refined":
        np.testing.assert_allclose(stream.process(expected["log_mel"]).clean, expected[name], atol=0.02)
    else:
        np.testing.assert_allclose(stream.process(expected["samples"]), expected[name], atol=3)


def test_version_1_record_of_our_own_tables(cli, here, noisy):
    (here / "cut").mkdir()
    (here / "cut/wav.scp").write_text("a a.wav\n")
    (here / "cut/.dnakit-tables").write_bytes((STORED / "v1.tables").read_bytes())
    write_audio("b.wav", [noisy[:48000]], 16000)
    cli("find-speech", "b.wav", "cut/")
    assert (here / "cut/wav.scp").read_text() == "b b.wav\n"
