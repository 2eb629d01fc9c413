"""separate-talkers and its neighbours, as users call them."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from meeteval.wer.wer.cp import cp_word_error_rate

from dnakit import DnakitError
from dnakit.asr.scoring.cpwer import add_attributed
from dnakit.asr.scoring.wer import ErrorCounts
from dnakit.io.datadir import DataDir
from dnakit.io.rttm import read_rttm
from dnakit.lab.scenes.meetings import mix_meeting, seating_order
from dnakit.lab.scenes.rooms import Room

RATE = 16000
ROOT = Path(__file__).parents[3]
SEPARATE = ("separate-talkers", "--preset=neural")


def audio_of(folder):
    return {key: Path(path).read_bytes() for key, path in DataDir.read(folder).table("wav.scp").items()}


@pytest.fixture(autouse=True)
def files(meeting, turns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("my meeting.wav", meeting[0] / 32768, RATE)
    Path("data").mkdir()
    keys = [f"{talker}-{number}" for number, (talker, _, _) in enumerate(turns)]
    tables = {
        "wav.scp": ["m my meeting.wav"],
        "segments": [f"{key} m {start} {end}" for key, (_, start, end) in zip(keys, turns, strict=True)],
        "utt2spk": [f"{key} {key[:3]}" for key in keys],
        "text": [f"{key} words of {key}" for key in keys],
        "rttm": [f"SPEAKER m 1 {start} {end - start} <NA> <NA> {talker} <NA> <NA>" for talker, start, end in turns],
    }
    for name, lines in tables.items():
        Path("data", name).write_text("\n".join(lines) + "\n")


def test_a_data_dir_keeps_its_keys_and_text(cli, turns):
    cli(*SEPARATE, "--tracks", "data", "out")
    cli("validate-data-dir", "out")
    given, output = DataDir.read("data"), DataDir.read("out")
    assert (output.utt2spk, output.text, output.segments) == (given.utt2spk, given.text, None)
    assert output.original_segments() == given.segments
    assert read_rttm("out/rttm") == {"m": turns}
    track, _ = soundfile.read("out/wav/m/tracks/bob.wav")
    utterance, _ = soundfile.read(output.table("wav.scp")["bob-1"])
    np.testing.assert_array_equal(track, np.pad(utterance, round(3.5 * RATE)))


def test_a_file_gets_keys_that_sort_by_talker_and_time_and_can_be_drawn(cli):
    cli(*SEPARATE, "my meeting.wav", "out")
    output = DataDir.read("out")
    places = [(output.utt2spk[key], output.original_segments()[key].start) for key in output.utterances]
    assert places == sorted(places)
    assert set(output.spk2utt) == {"my_meeting-1", "my_meeting-2"}
    cli("plot", "out", "who.svg")
    assert "my_meeting-2" in Path("who.svg").read_text()


def test_resuming_keeps_only_what_is_still_right(cli):
    arguments = ["--resume", "--mend=false", "--rttm=data/rttm", "my meeting.wav", "out"]
    cli(*SEPARATE, *arguments)
    first = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.wav")}
    cli(*SEPARATE, *arguments)
    assert first == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.wav")}
    min(first).unlink()
    cli(*SEPARATE, *arguments)
    assert min(first).exists()
    Path("data/rttm").write_text("SPEAKER m 1 1 2 <NA> <NA> cy <NA> <NA>\n")
    cli(*SEPARATE, *arguments)
    named = [path.name for path in Path("out").rglob("*.wav") if "unnamed" not in path.name]
    assert named == ["my_meeting-cy-0000100-0000300.wav"]


def test_jobs_and_the_step_give_the_same_output(cli, shell):
    Path("two").mkdir()
    Path("two/wav.scp").write_text("a my meeting.wav\nb my meeting.wav\n")
    cli(*SEPARATE, "scp:two/wav.scp", "alone")
    shell(f"'{ROOT}/steps/separate_talkers.sh' --nj 3 --preset neural two step")
    cli(*SEPARATE, "--nj=2", "two", "parallel")
    assert audio_of("step") == audio_of("parallel") == audio_of("alone")
    assert read_rttm("step/rttm") == read_rttm("alone/rttm")


def test_a_bad_file_stops_no_other_and_leaves_no_tables(cli):
    Path("in").mkdir()
    Path("in/bad.wav").write_text("no audio")
    Path("my meeting.wav").rename("in/good.wav")
    outcome = cli.run(*SEPARATE, "in", "out")
    assert outcome.status
    assert "bad.wav" in outcome.err
    assert Path("out/wav/good/rttm").exists()
    assert not Path("out/wav.scp").exists()


def test_denoise_wav_carries_the_rttm(cli):
    cli("denoise-wav", "--refine=false", "data", "out")
    assert Path("out/rttm").read_bytes() == Path("data/rttm").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_rttms_are_read_as_diarisers_write_them(encoding):
    lines = [
        ";; a comment",
        "SPKR-INFO m 1 <NA> <NA> <NA> unknown A <NA>",
        "SPEAKER m 1 0.497 1.5 <NA> <NA> SPEAKER_00 <NA> <NA>",
        "SPEAKER m 1   2.000   1.000 <NA> <NA> speaker_1 <NA> <NA>",
        "SPEAKER\tm\t0\t4\t1\t<NA>\t<NA>\t2\t<NA>",
    ]
    Path("x.rttm").write_text("\r\n".join(lines), encoding)
    assert read_rttm("x.rttm") == {"m": [("SPEAKER_00", 0.497, 1.997), ("speaker_1", 2, 3), ("2", 4, 5)]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SPEAKER m 1 0,5 1 <NA> <NA> a <NA> <NA>", "decimal point"),
        ("SPEAKER m 1 0 -1 <NA> <NA> a <NA> <NA>", "duration"),
        ("SPEAKER m 1 nan 1 <NA> <NA> a <NA> <NA>", "start"),
        ("SPEAKER my meeting 1 0 1 <NA> <NA> a <NA> <NA>", "no space"),
        ("SPEAKER m 1 0 1 <NA> <NA> Ann Lee <NA>", "no space"),
        ("a m 0 1", "SPEAKER recording"),
    ],
)
def test_a_bad_rttm_line_gets_its_number_and_cause(line, cause):
    Path("x.rttm").write_text(f"\n{line}\n")
    with pytest.raises(DnakitError, match=f"x.rttm:2: .*{cause}"):
        read_rttm("x.rttm")


@pytest.mark.parametrize("seed", range(20))
def test_cpwer_agrees_with_meeteval(seed):
    random = np.random.default_rng(seed)
    said, heard = (
        {str(n): random.choice(list("abcd"), random.integers(1, 12)).tolist() for n in range(random.integers(1, 5))}
        for _ in range(2)
    )
    counts = ErrorCounts()
    add_attributed(counts, said, heard)
    theirs = cp_word_error_rate(*({name: " ".join(words) for name, words in side.items()} for side in (said, heard)))
    assert (counts.errors, counts.words) == (theirs.errors, theirs.length)


def test_compute_wer_joins_each_talkers_words_in_the_order_of_time(cli):
    Path("out").mkdir()
    Path("out/wav.scp").write_text("x x.wav\ny y.wav\nz z.wav\n")
    Path("out/utt2spk").write_text("x 2\ny 2\nz 1\n")
    Path("out/original_segments").write_text("x m 9 12\ny m 0 6\nz m 3 9\n")
    Path("hyp").write_text("x words of ann-2\ny words of ann-0\nz words\n")
    outcome = cli("compute-wer", "--normalise=false", "--ref-data=data", "--hyp-data=out", "ark:data/text", "ark:hyp")
    assert outcome.out == "%cpWER 22.22 [ 2 / 9, 0 ins, 2 del, 0 sub ]\n"


@pytest.mark.parametrize("overlap", [0, 0.25, 0.4])
def test_meetings_are_mixed_with_the_overlap_that_is_asked(speech, overlap):
    random = np.random.default_rng(0)
    direct = np.ones((1, 1, 2), np.float32)
    order = seating_order(3, 8, random)
    noise = random.normal(size=5 * RATE).astype(np.float32)
    mixed = mix_meeting(Room([direct] * 3, [direct[0]]), order, [speech[8000:48000]] * 8, overlap, noise, 12, random)
    talking = np.zeros(len(mixed.noisy))
    for start, stop in mixed.spans:
        talking[start:stop] += 1
    assert set(order) == {0, 1, 2}
    assert np.mean(talking[talking > 0] == 2) == pytest.approx(overlap, abs=0.03)
