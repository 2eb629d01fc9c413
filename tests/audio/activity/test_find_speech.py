"""Speech is found in audio, by functions, streams and commands. The voices and the noise are synthetic."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, echo_of, hiss

import dnakit
from dnakit.audio.mixing.noises import simulated_car
from dnakit.io.audio_output import to_int16, write_audio
from dnakit.io.datadir import DataDir, read_segments
from dnakit.io.rttm import read_rttm

BOTH_WAYS = pytest.mark.parametrize("offline", [True, False])


@pytest.fixture(scope="module")
def scene(synthesiser):
    """Two sentences in a car at about 5 dB, and where they truly lie."""
    clean = np.zeros(11 * RATE, np.float32)
    truth = []
    for start, text in ((1.5, "Six of these fresh fish, please."), (7, "Perhaps that first shop sells chips.")):
        said = soxr.resample(0.3 * synthesiser.say(text, "en-us", 150, 50), synthesiser.rate, RATE)
        heard = np.flatnonzero(np.abs(said) > np.abs(said).max() / 100)
        clean[round(start * RATE) :][: len(said)] = said
        truth.append((start + heard[0] / RATE, start + heard[-1] / RATE))
    noise = simulated_car(len(clean), RATE, np.random.default_rng(0))
    noise *= 0.56 * said.std() / noise.std()
    return np.rint(clean + noise), noise, truth


@pytest.fixture
def files(here, scene):
    Path("in/sub").mkdir(parents=True)
    for name, samples in (("a", scene[0]), ("sub/b c", scene[0][: 5 * RATE]), ("quiet", scene[1][: 4 * RATE])):
        write_audio(f"in/{name}.wav", [samples], RATE)
    Path("wav.scp").write_text("s1-a in/a.wav\ns1-b in/sub/b c.wav\ns2-quiet in/quiet.wav\n")


def assert_covers(spans, truth):
    """No word is clipped, and little more is taken."""
    assert len(spans) == len(truth)
    for (start, end), (first, last) in zip(spans, truth, strict=True):
        assert first - 0.6 < start <= first and last <= end < last + 0.7


def spans_in(name, recording):
    return [(cut.start, cut.end) for cut in read_segments(name).values() if cut.recording == recording]


@BOTH_WAYS
@pytest.mark.parametrize("rate", [8000, 16000, 22050])
def test_the_sentences_are_found_and_noise_alone_gives_none(scene, offline, rate):
    heard, noise = (soxr.resample(samples, RATE, rate) for samples in scene[:2])
    assert_covers(dnakit.find_speech(heard, rate, offline=offline), scene[2])
    assert dnakit.find_speech(noise, rate, offline=offline) == []


def test_times_do_not_drift_where_a_hop_is_not_10_ms(scene):
    heard = soxr.resample(np.concatenate([np.tile(scene[1], 10), scene[0]]), RATE, 11025)
    assert_covers(dnakit.find_speech(heard, 11025), np.add(scene[2], 110))


def test_a_talker_in_any_channel_is_found(scene):
    assert_covers(dnakit.find_speech(np.column_stack([scene[1], scene[0]]), RATE), scene[2])


@BOTH_WAYS
def test_after_a_beamformer(scene, offline):
    pair = np.column_stack([scene[0] + hiss(11 * RATE, 1), np.roll(scene[0], 2) + hiss(11 * RATE, 2)])
    assert_covers(dnakit.find_speech(pair, RATE, beamform=True, offline=offline), scene[2])


@BOTH_WAYS
def test_an_echo_is_no_speech(prompt, answer, offline):
    heard = echo_of(prompt, 900) + answer + hiss(len(prompt))
    assert dnakit.find_speech(heard, RATE, offline=offline)[0][1] > 4
    assert 3.5 < dnakit.find_speech(heard, RATE, playback=prompt, offline=offline)[0][0] <= 4.05


@BOTH_WAYS
@pytest.mark.parametrize("delay", [900, 20000])
def test_an_agent_never_interrupts_itself_even_with_no_background(prompt, offline, delay):
    """Many microphones have a gate of their own, and then the faintest trace of the echo stands out."""
    assert dnakit.find_speech(2 * echo_of(prompt, delay, drive=1), RATE, playback=prompt, offline=offline) == []


def test_a_stream_starts_no_speech_while_it_searches_for_the_first_echo(prompt, answer):
    """What it hears may be that echo. Here it is not, so the start is reported late."""
    finder = dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE, playback=True))
    heard = answer + hiss(len(answer))
    finder.process(heard[3 * RATE : 5 * RATE], prompt[: 2 * RATE])
    assert finder.probability.max() > 0.9 and not finder.events
    finder.process(heard[5 * RATE : 6 * RATE], prompt[2 * RATE : 3 * RATE])
    assert finder.events == [("start", pytest.approx(1, abs=0.1))]


@BOTH_WAYS
def test_a_talker_deep_in_noise_is_not_lost_to_a_faint_echo(prompt, answer, offline):
    heard = answer + 0.3 * echo_of(prompt, 900) + hiss(len(answer)) * answer[4 * RATE :].std() * 0.7
    plain, cancelled = (
        sum(end - start for start, end in dnakit.find_speech(samples, RATE, playback=playback, offline=offline))
        for samples, playback in ((heard - 0.3 * echo_of(prompt, 900), None), (heard, prompt))
    )
    assert cancelled > 0.8 * plain > 3


def test_a_user_with_headphones_can_interrupt_once_the_search_is_over(prompt, answer):
    heard = answer + hiss(len(answer))
    plain = dnakit.find_speech(heard, RATE, offline=False)
    assert dnakit.find_speech(heard, RATE, playback=prompt, offline=False)[0] == pytest.approx(plain[0], abs=0.3)


@pytest.mark.parametrize("samples", [[], [5.0], np.zeros(9000)])
def test_next_to_nothing_has_no_segment(samples):
    assert dnakit.find_speech(np.array(samples), RATE) == []


def listen(finder, chunks):
    """The output, the probabilities, and each event with the time at which it was known."""
    outputs, probabilities, events = [], [], []
    now = 0
    for chunk in [*chunks, None]:
        outputs.append(finder.flush() if chunk is None else finder.process(chunk))
        now += 0 if chunk is None else len(chunk) / RATE
        probabilities.append(finder.probability)
        events += [(event, now) for event in finder.events]
        assert not finder.events or finder.is_speaking == (finder.events[-1].kind == "start")
    return np.concatenate(outputs), np.concatenate(probabilities), events


def test_a_stream_s_events_come_soon_and_do_not_depend_on_the_chunks(scene):
    finder = dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE))
    output, probability, events = listen(finder, np.split(scene[0], 1100))
    np.testing.assert_allclose(output, dnakit.denoise_audio(scene[0], RATE, offline=False), atol=0.05)
    assert [event.kind for event, _ in events] == ["start", "end"] * 2
    np.testing.assert_allclose([event.seconds for event, _ in events], np.ravel(scene[2]), atol=0.25)
    assert all(0 < now - event.seconds < (0.3 if event.kind == "start" else 0.52) for event, now in events)
    finder.reset()
    _, other_probability, other_events = listen(finder, np.split(scene[0], [0, 1, 30011, 30012, 150000]))
    np.testing.assert_allclose(other_probability, probability, atol=1e-4)
    assert [event for event, _ in other_events] == [event for event, _ in events]


def test_a_stream_resumes_in_mid_sentence_and_its_clock_outlasts_a_flush(scene):
    finder, resumed = (dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE), min_pause=0.4) for _ in range(2))
    finder.process(scene[0][: 2 * RATE])
    resumed.load_state(finder.save_state())
    assert resumed.is_speaking
    copy = pickle.loads(pickle.dumps(finder))
    first, second, third = (listen(stream, [scene[0][2 * RATE : 8 * RATE]])[2] for stream in (finder, resumed, copy))
    assert first == second == third and first[-1][0].kind == "end" and 7.8 < first[-1][0].seconds <= 8
    assert listen(finder, [scene[0][: 5 * RATE]])[2][0][0].seconds == pytest.approx(8 + scene[2][0][0], abs=0.15)
    with pytest.raises(dnakit.DnakitError, match="min_pause"):
        dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE)).load_state(finder.save_state())


def test_a_fixed_delay_holds_a_finder_with_playback(prompt, answer):
    finder = dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE, playback=True))
    fixed = dnakit.FixedDelay(finder)
    fixed.add_playback(answer)
    fixed.clear_playback()
    heard = to_int16(echo_of(prompt, 900) + answer + hiss(len(prompt)))
    fixed.process(heard[:56000].tobytes(), prompt[:56000])
    assert not finder.is_speaking
    fixed.process(heard[56000:72000].tobytes(), prompt[56000:72000])
    assert finder.events[-1] == ("start", pytest.approx(4.05, abs=0.15))


def test_it_needs_the_refiner(cli, files):
    with pytest.raises(dnakit.DnakitError, match="found by the refiner"):
        dnakit.SpeechFinder(dnakit.create_audio_denoiser(RATE, "algonquin"))
    assert "found by the refiner" in cli.fails("find-speech", "--refine=false", "in/a.wav", "segments")


def test_a_table_gives_kaldi_s_segments_and_an_rttm(cli, files, scene):
    assert "'s2-quiet': no speech was found" in cli("find-speech", "--write-rttm=rttm", "scp:wav.scp", "segments").err
    lines = Path("segments").read_text().splitlines()
    assert lines == sorted(lines) and len(lines) == 3
    assert_covers(spans_in("segments", "s1-a"), scene[2])
    np.testing.assert_allclose([turn[1:] for turn in read_rttm("rttm")["s1-a"]], spans_in("segments", "s1-a"))
    assert "done 2, skipped 0" in cli("extract-segments", "scp:wav.scp", "segments", "ark:cut.ark").err
    cli("denoise-wav", "--dry-mix=1", "scp:wav.scp", "ark:all.ark")
    assert cli("find-speech", "--nj=2", "ark:all.ark", "-").out == Path("segments").read_text()


@pytest.mark.parametrize(("source", "target"), [("in", "out"), ("in/a.wav", "a.wav"), ("scp:wav.scp", "ark:a.ark")])
def test_denoise_wav_writes_the_same_table(cli, files, source, target):
    expected = cli("find-speech", "--padding=0.1", source, "-").out
    cli("denoise-wav", "--padding=0.1", "--nj=2", "--write-segments=segments", "--write-snr=ark:snr", source, target)
    assert Path("segments").read_text() == expected != ""


def test_raw_audio_gets_each_segment_while_it_goes_on(shell, files, scene):
    Path("a.raw").write_bytes(to_int16(scene[0][: 6 * RATE]).tobytes())
    Path("talk.py").write_text(
        "import subprocess, threading\n"
        "child = subprocess.Popen(['dnakit', 'find-speech', '--raw', '-', '-'], stdin=-1, stdout=-1)\n"
        "timer = threading.Timer(300, child.kill)\n"
        "timer.start()\n"
        "child.stdin.write(open('a.raw', 'rb').read())\n"
        "child.stdin.flush()\n"
        "print(child.stdout.readline().decode())\n"
        "timer.cancel()\n"
        "assert child.communicate()[0] == b'' and child.returncode == 0\n"
    )
    _, recording, *span = shell(f"{sys.executable} talk.py").stdout.split()
    assert recording == "recording"
    assert_covers([tuple(map(float, span))], scene[2][:1])


def test_a_data_dir_keeps_its_speakers_and_says_what_it_drops(cli, files, shell):
    Path("data").mkdir()
    Path("data/wav.scp").write_text(Path("wav.scp").read_text())
    Path("data/utt2spk").write_text("s1-a s1\ns1-b s1\ns2-quiet s2\n")
    Path("data/spk2gender").write_text("s1 f\ns2 m\n")
    Path("data/text").write_text("s1-a one\ns1-b two\ns2-quiet\n")
    assert "do not describe the new segments: text" in cli("find-speech", "data", "cut").err
    cli("validate-data-dir", "cut")
    cut = DataDir.read("cut")
    assert list(cut.spk2utt) == ["s1"] and cut.tables["spk2gender"] == {"s1": "f"}
    assert list(cut.table("wav.scp")) == ["s1-a", "s1-b"]
    shell(f"{Path(__file__).parents[3]}/steps/find_speech.sh --nj 3 data by_step")
    assert DataDir.read("by_step").segments == cut.segments
    assert "do not describe the new segments: segments" in cli("find-speech", "--max-segment=1", "cut", "finer").err
    assert len(DataDir.read("finer").segments) > 5


def test_a_folder_becomes_a_data_dir(cli, files):
    cli("find-speech", "--write-rttm=cut/rttm", "in", "cut/")
    cli("validate-data-dir", "cut")
    assert DataDir.read("cut").table("wav.scp") == {"a": "in/a.wav", "sub/b_c": "in/sub/b c.wav"}
    assert list(read_rttm("cut/rttm")) == ["a", "sub/b_c"]


def test_playback_reaches_the_command(cli, here, prompt):
    write_audio("mic.wav", [echo_of(prompt, 900) + hiss(len(prompt))], RATE)
    write_audio("prompt.wav", [prompt], RATE)
    outcome = cli("find-speech", "--playback=prompt.wav", "mic.wav", "-")
    assert outcome.out == "" and "no speech was found" in outcome.err


def test_a_bad_recording_leaves_no_table_unless_it_may_be_skipped(cli, files):
    Path("wav.scp").write_text("a in/a.wav\nb missing.wav\n")
    outcome = cli.run("find-speech", "scp:wav.scp", "segments")
    assert outcome.status and "key 'b': missing.wav" in outcome.err and not Path("segments").exists()
    assert "key 'b'" in cli("find-speech", "scp,p:wav.scp", "segments").err
    assert len(read_segments("segments")) == 2
    assert "key 'b'" in cli("separate-talkers", "scp,p:wav.scp", "separated").err
    cli("validate-data-dir", "separated")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("find-speech in/a.wav in/quiet.wav", "named like audio"),
        ("find-speech scp:wav.scp wav.scp", "overwrite the input"),
        ("find-speech scp:wav.scp ./", "overwrite the input"),
        ("find-speech . wav.scp", "overwrite the input"),
        ("find-speech . ./", "overwrite the input"),
        ("find-speech in/a.wav ark,t:segments", "plain text"),
        ("find-speech --write-rttm=x in/a.wav x", "named for both"),
        ("find-speech --raw in/a.wav cut/", "cannot name raw PCM"),
        ("find-speech --threshold=2 in/a.wav x", "threshold: must be at most"),
        ("denoise-wav --padding=1 in/a.wav x.wav", "no effect without write-segments"),
        ("denoise-wav --write-segments=- in/a.wav -", "named for both"),
        ("denoise-wav --write-segments=wav.scp scp:wav.scp out", "overwrite the input"),
        ("denoise-wav --write-segments=x --resume in out", "--resume cannot go with"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_lost(cli, files, here, line, cause):
    before = {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}
    assert cause in cli.fails(*line.split())
    assert {path: path.read_bytes() for path in here.rglob("*") if path.is_file()} == before


def test_the_recipe_s_scores(cli, here, scene):
    pytest.importorskip("silero_vad")
    write_audio("noisy.wav", [scene[0]], RATE)
    write_audio("clean.wav", [scene[0] - scene[1]], RATE)
    tables = {"wav.scp": "r noisy.wav", "clean.scp": "r clean.wav", "utt2condition": "u car 5\nv car 5"}
    tables |= {"segments": "u r 1.5 4\nv r 7 9.5", "text": "u a b\nv c d"}
    Path("data").mkdir()
    for name, text in tables.items():
        Path("data", name).write_text(text)
    rows = [line.split("|") for line in cli("score-detectors", "data").out.splitlines()[2:] if line]
    assert len(rows) == 3 and "Silero" in rows[2][1] and all(0 < float(row[2]) < 10 for row in rows)
    cli("cut-with-peer", "--threshold=0.5", "data", "cut")
    first, second = DataDir.read("cut").utterances
    Path("cut/asr/parts").mkdir(parents=True)
    Path("cut/asr/parts/1").write_text(f"{second} d thanks bye\n{first} a b c\n")
    assert (
        cli("score-cuts", "data", "asr", "cut").out.splitlines()[2].replace(" ", "").startswith("|cut|50.0|50.0|0.0|")
    )
