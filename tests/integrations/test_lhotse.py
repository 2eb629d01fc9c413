"""Against Lhotse itself."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pystoi import stoi

import dnakit
from dnakit.io.audio_output import wav_bytes

# Not importorskip: a Lhotse that is there and cannot be imported must fail.
if not importlib.util.find_spec("lhotse"):
    pytest.skip("needs the lhotse extra", allow_module_level=True)

import lhotse
import torch

from dnakit.lhotse import DenoisedFbank, DenoisedFbankConfig, denoise

FEATURES = dnakit.FbankOptions(num_mel_bins=80, high_freq=-400)


@pytest.fixture
def cuts(here, noisy):
    (here / "a.wav").write_bytes(wav_bytes(noisy[:64000], 16000))
    cut = lhotse.Recording.from_file(here / "a.wav").to_cut()
    cut.supervisions = [lhotse.SupervisionSegment("s", "a", 1, 1, text="one")]
    return lhotse.CutSet([cut, cut.truncate(offset=0.5, duration=2).with_id("b")])


def test_the_extractor_gives_lhotses_own_features_denoised(cuts, here):
    samples = cuts[0].load_audio()
    plain = lhotse.Fbank().extract(samples, 16000)
    expected = dnakit.create_denoiser(features=FEATURES, offline=True, preset="neural").denoise(plain).clean
    DenoisedFbank(DenoisedFbankConfig(denoiser={"preset": "neural"})).to_yaml(here / "extractor.yaml")
    extractor = lhotse.FeatureExtractor.from_yaml(here / "extractor.yaml")
    np.testing.assert_array_equal(extractor.extract(samples, 16000), expected)
    assert (plain - expected).mean() > 0.3

    stored = cuts.compute_and_store_features(extractor, here / "feats", storage_type=lhotse.NumpyFilesWriter)
    stored.to_file(here / "cuts.jsonl.gz")
    cut = next(iter(lhotse.CutSet.from_file(here / "cuts.jsonl.gz")))
    np.testing.assert_array_equal(cut.load_features(), expected)
    assert cut.mix(cut, snr=10).load_features().shape == expected.shape


def test_batches_have_the_types_and_shapes_of_lhotses(cuts):
    long, short = (cut.load_audio()[0] for cut in cuts)
    padded = torch.from_numpy(np.stack([long, np.pad(short, (0, 32000))]))
    alone = DenoisedFbank().extract(short, 16000)
    for batch, lengths in [([long, short], None), (np.stack([short, short]), None), (padded, [64000, 32000])]:
        ours, theirs = (kind().extract_batch(batch, 16000, lengths) for kind in (DenoisedFbank, lhotse.Fbank))
        assert type(ours) is type(theirs)
        assert [(type(item), item.shape) for item in ours] == [(type(item), item.shape) for item in theirs]
        assert np.abs(np.asarray(ours[1]) - alone).mean() < 0.05


def test_the_transform_is_lazy_and_survives_a_manifest(cuts, here):
    originals = list(cuts)
    (here / "a.wav").rename(here / "away.wav")
    denoise(lhotse.CutSet(originals), preset="neural").to_file(here / "cuts.jsonl")
    (here / "away.wav").rename(here / "a.wav")
    for cut, original in zip(lhotse.CutSet.from_file(here / "cuts.jsonl"), originals, strict=True):
        expected = dnakit.denoise_audio(original.load_audio()[0] * 32768, 16000, preset="neural") / 32768
        assert (cut.id, cut.supervisions) == (original.id, original.supervisions)
        np.testing.assert_allclose(cut.load_audio(), expected[None], atol=1e-6)
    recording = denoise(lhotse.RecordingSet([cuts[0].recording]))["a"]
    assert recording.resample(8000).load_audio(offset=1, duration=2).shape == (1, 16000)


def test_both_work_in_spawned_workers(cuts):
    from lhotse.dataset import K2SpeechRecognitionDataset, OnTheFlyFeatures, SimpleCutSampler

    dataset = K2SpeechRecognitionDataset(input_strategy=OnTheFlyFeatures(DenoisedFbank()))
    denoised = denoise(cuts, preset="neural")
    sampler = SimpleCutSampler(denoised, max_cuts=2)
    loader = torch.utils.data.DataLoader(
        dataset, sampler=sampler, batch_size=None, num_workers=1, multiprocessing_context="spawn"
    )
    (batch,) = loader
    np.testing.assert_allclose(batch["inputs"], dataset[denoised]["inputs"], atol=1e-3)


def test_what_cannot_work_is_refused_at_once(cuts):
    for attempt, cause in [
        (lambda: denoise(cuts, presett="neural"), "did you mean"),
        (lambda: denoise(cuts, prior=dnakit.default_prior()), "name its file"),
        (lambda: denoise("a.wav"), "got a str"),
        (lambda: DenoisedFbank(DenoisedFbankConfig(use_energy=True)), "use_energy"),
        (lambda: DenoisedFbank(DenoisedFbankConfig(num_filters=64)), "no prior ships"),
    ]:
        with pytest.raises(dnakit.DnakitError, match=cause):
            attempt()


def test_dnakit_loads_neither_lhotse_nor_pytorch():
    code = "import sys, dnakit; dnakit.create_denoiser(); sys.exit(bool({'lhotse', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def pause_level(cut):
    return cut.load_audio()[0, cut.sampling_rate // 5 :][: cut.sampling_rate // 4].std()


NEXT_STEPS = {
    "resample": lambda cut: cut.resample(8000),
    "truncate": lambda cut: cut.truncate(duration=2),
    "speed": lambda cut: cut.perturb_speed(0.9),
    "volume": lambda cut: cut.perturb_volume(0.5),
    "pad": lambda cut: cut.pad(9).truncate(duration=3),
    "windows": lambda cut: next(iter(cut.cut_into_windows(2))),
    "memory": lambda cut: cut.move_to_memory(audio_format="wav"),
}


@pytest.mark.parametrize("step", NEXT_STEPS.values(), ids=NEXT_STEPS)
def test_a_cut_stays_denoised_through_what_comes_next(cuts, step, caplog):
    for cut in (cuts[0], cuts[0].pad(5), cuts[0].append(cuts[1])):
        assert pause_level(step(denoise(cut, preset="classic"))) < 0.2 * pause_level(step(cut))
    assert not caplog.text


def test_a_true_mix_is_refused(cuts):
    with pytest.raises(dnakit.DnakitError, match="make one recording of it first"):
        denoise(cuts[0].mix(cuts[1], snr=20))


def test_the_denoiser_works_at_the_rate_that_it_is_given(cuts):
    recording = cuts[0].recording
    expected = dnakit.denoise_audio(recording.load_audio()[0] * 32768, 16000) / 32768
    resampled = lhotse.augmentation.Resample(16000, 8000)(expected[None])
    np.testing.assert_allclose(denoise(recording).resample(8000).load_audio(), resampled, atol=1e-5)


@pytest.mark.parametrize("method", dnakit.METHODS)
def test_every_method_works_at_lhotses_level(cuts, method):
    samples = cuts[0].load_audio()
    at_kaldis_level = lhotse.Fbank().extract(samples, 16000) + 2 * np.log(32768, dtype=np.float32)
    options = {"offline": True} if method == "dna" else {}
    expected = dnakit.create_denoiser(method, features=FEATURES, **options).denoise(at_kaldis_level).clean
    found = DenoisedFbank(DenoisedFbankConfig(denoiser={"method": method})).extract(samples, 16000)
    assert np.median(np.abs(found + 2 * np.log(32768) - expected)) < 0.05


def test_a_prior_from_lhotses_own_features_is_used_at_their_level(cuts):
    plain = lhotse.Fbank().extract(cuts[0].load_audio(), 16000)
    dnakit.save_prior(dnakit.train_prior([plain], FEATURES, num_gauss=8), "own.prior")
    extractor = DenoisedFbank(DenoisedFbankConfig(denoiser={"method": "dna1", "prior": "own.prior"}))
    expected = dnakit.create_denoiser("dna1", "own.prior").denoise(plain).clean
    np.testing.assert_array_equal(extractor.extract(cuts[0].load_audio(), 16000), expected)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_manifests(cuts, version):
    expected = dnakit.denoise_audio(cuts[0].load_audio()[0] * 32768, 16000, preset="neural") / 32768
    [cut] = lhotse.CutSet.from_file(Path(__file__).parents[1] / f"stored/v{version}_cuts.jsonl")
    np.testing.assert_allclose(cut.load_audio()[0], expected, atol=1e-6)


@pytest.fixture
def pair(speech, tmp_path):
    """A cut of three channels, in which two talkers overlap."""
    first = np.pad(speech[8000:72000], (0, 32000))
    second = np.pad(speech[20000:84000], (32000, 0))
    heard = np.column_stack([np.roll(first, 3 * n) + np.roll(second, -3 * n) for n in range(3)])
    heard += np.random.default_rng(0).normal(0, 30, heard.shape)
    soundfile.write(tmp_path / "pair.wav", heard / 32768, 16000)
    cut = lhotse.Recording.from_file(tmp_path / "pair.wav").to_cut()
    cut.supervisions = [
        lhotse.SupervisionSegment(name, "pair", start, 4, [0, 1, 2], text=name, speaker=name)
        for name, start in (("first", 0), ("second", 2))
    ]
    return cut, first[:64000], second[32000:]


def test_beamforming_gives_a_cut_of_one_channel_that_survives_storing(pair, tmp_path):
    cut = pair[0].with_channels([0, 2])
    lhotse.CutSet([denoise(cut, beamform=True)]).to_file(tmp_path / "cuts.jsonl")
    (stored,) = lhotse.CutSet.from_file(tmp_path / "cuts.jsonl")
    expected = dnakit.denoise_audio(cut.load_audio().T * 32768, 16000, beamform=True) / 32768
    np.testing.assert_allclose(stored.load_audio(), expected[None], atol=1e-6)
    assert stored.truncate(offset=1, duration=2).resample(8000).load_audio().shape == (1, 16000)
    lhotse.validate(stored)


def test_talkers_are_separated_along_the_supervisions(pair, tmp_path):
    cut, *voices = pair
    separated = list(dnakit.lhotse.separate_talkers(lhotse.CutSet([cut]), tmp_path, preset="neural"))
    assert [part.supervisions[0].text for part in separated] == ["first", "second"]
    for part, voice in zip(separated, voices, strict=True):
        lhotse.validate(part, read_data=True)
        assert stoi(voice, part.load_audio()[0], 16000) > 0.9
