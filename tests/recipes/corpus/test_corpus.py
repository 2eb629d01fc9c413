from itertools import pairwise

import numpy as np
import pytest
import soundfile

import dnakit
from dnakit.audio.mixing.noises import SYNTHETIC_NOISES
from dnakit.audio.mixing.p56 import active_level
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording, utterance_audio


def test_p56_matches_the_itu_meter(cli, golden):
    for line in (golden / "p56_levels.txt").read_text().splitlines():
        name, level, activity = line.split()
        _, our_level, our_activity = cli("active-level", name).out.split()
        assert float(our_level) == pytest.approx(float(level), abs=0.05)
        assert float(our_activity) == pytest.approx(float(activity), abs=0.5)


def test_p56_leaves_pauses_out():
    tone = 3276.8 * np.sqrt(2) * np.sin(np.arange(80000) * 0.3)
    level = active_level(np.pad(tone, (0, 80000)), 8000)
    assert (level.dbov, level.activity) == (pytest.approx(-20, abs=0.15), pytest.approx(0.5, abs=0.02))
    assert active_level(np.zeros(100), 8000).power == 0


@pytest.fixture
def data(here, speech):
    (here / "d").mkdir()
    soundfile.write("speech.wav", 8 * speech / 32768, 16000, "FLOAT")
    (here / "d/wav.scp").write_text("r speech.wav\n")
    (here / "d/segments").write_text("u1 r 1 2.505\nu2 r 3 5\nu3 r 6 8\nu4 r 9 11\n")
    (here / "d/text").write_text("u1 a\nu2 b\nu3\nu4 d\n")
    (here / "d/utt2spk").write_text("u1 s\nu2 s\nu3 s\nu4 s\n")
    (here / "noises/two parts").mkdir(parents=True)
    for name in ("two parts/1.wav", "two parts/2.flac", "single.wav"):
        soundfile.write(f"noises/{name}", np.random.default_rng(len(name)).normal(0, 0.1, (44100, 2)), 44100)
    return DataDir.read("d")


def test_embedding_keeps_the_gaps_the_speech_and_the_snr(cli, here, data):
    (here / "mix.yaml").write_text("conditions: [{noises: [clean, all, chirp], snrs: [10, -15], gaps: [2, 0]}]")
    cli("embed-in-noise", "--noise-dir=noises", "mix.yaml", "d", "mixed")
    mixed, originals = DataDir.read("mixed"), {key: samples for key, samples, _ in utterance_audio(data)}
    assert len(mixed.reco2utt) == 1 + 3 * 2
    speech_power = np.mean([active_level(samples, 16000).power for samples in originals.values()])
    for recording, keys in mixed.reco2utt.items():
        segments = [mixed.segment(key) for key in keys]
        gaps = [after.start - before.end for before, after in pairwise(segments)]
        np.testing.assert_allclose(gaps, [2, 0, 2], atol=0.01)
        cuts = list(utterance_audio(mixed.subset(keys)))
        noise = np.concatenate([samples - originals[key[-2:]] for key, samples, _ in cuts])
        if recording.startswith("clean"):
            assert not noise.any()
            continue
        snr = float(mixed.tables["utt2condition"][keys[0]].split()[1])
        assert 10 * np.log10(speech_power / np.mean(noise**2)) == pytest.approx(snr, abs=0.01)
        spectrum = np.abs(np.fft.rfft(noise[:16000] * np.hanning(16000))) ** 2
        assert spectrum[:80].mean() < 0.01 * spectrum[400:].mean()
        with open_recording(mixed, recording) as audio:
            assert snr > 0 or np.abs(audio.read()).max() > 32768


def test_noise_alone_and_unknown_noises(cli, here, data):
    (here / "mix.yaml").write_text("conditions: [{noises: [white], snrs: [5], noise-only-seconds: 3}]")
    cli("embed-in-noise", "mix.yaml", "d", "mixed")
    ((key, samples, _),) = utterance_audio(DataDir.read("mixed"))
    assert (DataDir.read("mixed").text[key], len(samples)) == ([], 48000)
    (here / "mix.yaml").write_text("conditions: [{noises: [car], snrs: [5]}]")
    assert "no noise named 'car'; there are single" in cli.fails(
        "embed-in-noise", "--noise-dir=noises", "mix.yaml", "d", "x"
    )


@pytest.mark.parametrize("name", ["chirp", "rectangular"])
def test_envelopes_span_the_papers_range(name):
    levels = 20 * np.log10(
        SYNTHETIC_NOISES[name](60 * 8000, 8000, np.random.default_rng(0)).reshape(-1, 1600).std(axis=1)
    )
    assert np.ptp(levels) == pytest.approx(20.4, abs=1.5)


def test_aurora2_on_a_generated_tree(cli, here, speech):
    names = [
        "TRAIN/CLEAN/FAC_13A",
        "TRAIN/MULTI/N1_SNR5/FAC_13A",
        "TRAIN/MULTI/CLEAN1/MAE_9B",
        "TESTA/CLEAN1/FAK_3Z8OB",
    ]
    for name in [*names, "TESTA/N2_SNR-5/FAK_3Z8OB"]:
        path = here / "cd/SPEECHDATA" / f"{name}.08"
        path.parent.mkdir(parents=True)
        path.write_bytes(speech[16000:20000].astype(">i2").tobytes())
    cli("prepare-corpus", "aurora2", "cd", "data")
    test = DataDir.read("data/test")
    assert test.text == {"FAK-FAK_3Z8OB": ["three", "zero", "eight", "oh"]}
    samples, rate = dnakit.read_audio(test.tables["wav.scp"]["FAK-FAK_3Z8OB"])
    assert (samples.tolist(), rate) == (speech[16000:20000].astype("i2").tolist(), 8000)
    assert sorted(DataDir.read("data/testa").tables["utt2condition"].values()) == [
        "N2 -5 FAK_3Z8OB",
        "clean inf FAK_3Z8OB",
    ]
    assert len(DataDir.read("data/train_multi").utterances) == 2
    assert "not Aurora 2" in cli.fails("prepare-corpus", "aurora2", "data", "other")


def test_the_real_corpora_are_split_as_documented(cli, here, shared):
    cli("prepare-corpus", "fsdd", shared / "data/fsdd", "fsdd")
    cli("prepare-corpus", "an4", shared / "data/an4", "an4")
    parts = ("train", "dev", "test")
    assert [sum(map(len, DataDir.read(f"fsdd/{part}").text.values())) for part in parts] == [1800, 300, 900]
    train, dev, test = (DataDir.read(f"an4/{part}") for part in parts)
    assert (len(train.utt2spk) + len(dev.utt2spk), len(test.utt2spk)) == (948, 130)
    assert not train.spk2utt.keys() & dev.spk2utt.keys()


def test_transcribed_recordings_and_pairs(cli, here, speech):
    for name in ("real/a", "real/b", "pairs/noisy/a", "pairs/noisy/b", "pairs/clean/a"):
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(f"{name}.wav", speech[:8000] / 32768, 16000)
    (here / "real/text").write_text("a ONE\n")
    assert "no transcript for 'b'" in cli.fails("prepare-corpus", "transcribed", "real", "data")
    assert "'b' is not in both" in cli.fails("prepare-corpus", "pairs", "pairs", "paired")

    (here / "real/text").write_text("a ONE\nb TWO\n")
    cli("prepare-corpus", "transcribed", "real", "data")
    assert (here / "data/test/text").read_text() == "a ONE\nb TWO\n"
    (here / "pairs/noisy/b.wav").unlink()
    cli("prepare-corpus", "pairs", "pairs", "paired")
    assert (here / "paired/test/clean.scp").read_text().endswith("clean/a.wav\n")
