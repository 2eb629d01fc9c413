"""Against Lhotse itself."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest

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
    mixed = cuts[0].mix(cuts[1], snr=20).with_id("mixed")
    originals = [*cuts, mixed]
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
        (lambda: denoise(cuts, beamform=True), "number of channels"),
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
