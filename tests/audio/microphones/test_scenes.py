"""What recipes/microphones is made of. The speech, the noise and the rooms are synthetic."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from pystoi import stoi

from dnakit.audio.mixing.p56 import active_level
from dnakit.io.datadir import DataDir
from dnakit.lab.peers.beamformers import ARRAY_PEERS, ArrayPeerOptions
from dnakit.lab.scenes.rooms import RoomOptions, convolved, load_room

ROOT = Path(__file__).parents[3]
SCENES = """
noises: [hiss]
snrs: [5]
scenes:
  - {label: turns, rooms: [{talkers: [0.wav, 1.wav], sources: [2.wav, 3.wav]}]}
  - {label: one, rooms: [{talkers: [0.wav], sources: [2.wav]}]}
"""


@pytest.fixture
def scenes(cli, here, speech, room):
    for folder in ("rooms", "noise", "data"):
        (here / folder).mkdir()
    for number, delays in enumerate(([0, 4], [5, 0], [9, 2], [1, 8])):
        soundfile.write(f"rooms/{number}.wav", 0.5 * room(np.eye(1600)[0], delays, number), 16000, "FLOAT")
    soundfile.write("noise/hiss.wav", np.random.default_rng(0).normal(0, 0.1, 160000), 16000)
    for name, samples in (("a", speech[16000:48000]), ("b", speech[64000:96000])):
        soundfile.write(f"{name}.wav", samples / 32768, 16000)
    for name, text in {"wav.scp": "a a.wav\nb b.wav\n", "text": "a one\nb two\n", "utt2spk": "a a\nb b\n"}.items():
        (here / "data" / name).write_text(text)
    (here / "scenes.yaml").write_text(SCENES)
    cli("mix-in-rooms", "scenes.yaml", "rooms", "noise", "data", "mixed")
    return DataDir.read("mixed")


def test_scenes_have_their_snr_and_their_turns(scenes):
    assert [scenes.transcripts()[key] for key in scenes.reco2utt["turns-0000"]] == [["one"], ["two"]]
    noisy, speech = (32768 * soundfile.read(scenes.table(name)["one-0001"])[0] for name in ("wav.scp", "clean.scp"))
    assert noisy.shape[1] == 2
    snr_db = 10 * np.log10(active_level(speech[6400:-6400, 0], 16000).power / (noisy - speech)[:, 0].var())
    assert snr_db == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize("audio", ["[{method: dna, beamform: true}]", "[{method: delay-and-sum}, {method: dna}]"])
def test_a_front_end_can_start_from_all_microphones(cli, here, scenes, audio):
    (here / "front_end.yaml").write_text(f"audio: {audio}\n")
    cli("make-features", "mixed", "feats")
    cli("apply-front-end", "front_end.yaml", "feats", "out")
    for key, path in DataDir.read("out").table("wav.scp").items():
        assert soundfile.read(path)[0].shape == (soundfile.info(scenes.table("wav.scp")[key]).frames,)


def test_the_cluster_step_beamforms_a_data_dir(shell, scenes):
    shell(f"'{ROOT}/steps/denoise_wav.sh' --beamform true mixed out")
    denoised = DataDir.read("out")
    assert denoised.segments == scenes.segments
    assert {soundfile.info(path).channels for path in denoised.table("wav.scp").values()} == {1}


def test_a_walking_talker_is_heard_from_a_changing_direction():
    pytest.importorskip("pyroomacoustics")
    way = load_room(RoomOptions(microphones=4, walking=True), Path(), 16000).talkers[0]
    clicks = np.zeros(64000)
    clicks[[100, 63000]] = 1
    first, last = (np.abs(part).argmax(axis=0) for part in np.split(convolved(clicks, way), [32000]))
    assert np.abs((first - first[0]) - (last - last[0])).max() > 3


@pytest.mark.parametrize("name", ARRAY_PEERS)
def test_each_peer_helps_where_it_should(talker, din, name):
    pytest.importorskip("pyroomacoustics")
    noise = din[:, :2] * [0.5, 0.1]
    if "delay" in name:
        noise = np.random.default_rng(0).normal(0, talker.std() / 2, noise.shape)
    speech = talker[:, :2]
    output = ARRAY_PEERS[name](speech + noise, speech, 16000, ArrayPeerOptions(window=100))
    assert stoi(speech[:, 0], output, 16000) > stoi(speech[:, 0], (speech + noise)[:, 0], 16000) + 0.005


@pytest.mark.parametrize("config", sorted(ROOT.glob("recipes/microphones/conf/scenes_*")), ids=lambda path: path.stem)
def test_dev_and_test_share_no_room(config):
    text = config.read_text()
    has_test_rooms = any(name in text for name in ("meeting", "office", "surrey", "seed: 10"))
    assert has_test_rooms != ("dev" in config.stem)
