"""The plugs for Pipecat and LiveKit Agents, in the installed frameworks. The voices and the echo are synthetic."""

import asyncio
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr
from echo_scenes import RATE, decibels, echo_of, hiss

import dnakit
from dnakit.integrations.agent_audio import AgentAudio
from dnakit.integrations.detector import Detector
from dnakit.integrations.filtering import Filtering
from dnakit.integrations.plug import Plug
from dnakit.io.audio_output import to_int16

CHUNK = 320


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    """Else a filter that is made on an event loop would let its first frames pass."""
    Plug(AgentAudio(), {})


def chunks(samples, size=CHUNK):
    return [part.tobytes() for part in np.split(to_int16(samples), np.arange(size, len(samples), size))]


def joined(parts):
    return np.frombuffer(b"".join(map(bytes, parts)), "<i2").astype(float)


def as_denoised(samples):
    fixed = dnakit.FixedDelay(dnakit.create_audio_denoiser(RATE))
    return joined(map(fixed.process, chunks(samples)))


def test_dnakit_loads_neither_framework(shell):
    code = "import sys, dnakit; [getattr(dnakit, name) for name in dnakit.__all__]; print(*sys.modules)"
    loaded = shell(f"'{sys.executable}' -c '{code}'").stdout.split()
    assert "dnakit.api" in loaded and not {"pipecat", "livekit"} & set(loaded)


@pytest.mark.parametrize("name", ["pipecat", "livekit"])
def test_a_missing_framework_names_its_extra(shell, name):
    code = f'import sys; sys.modules["{name}"] = None; import dnakit.{name}'
    assert f"install dnakit's '{name}' extra" in shell(f"'{sys.executable}' -c '{code}'", check=False).stderr


class TestPipecat:
    @pytest.fixture(autouse=True)
    def framework(self):
        pytest.importorskip("pipecat")

    def call(self, heard, audio_filter, analyser, before=lambda number: [], playback=None):
        """Through an input transport and a voice detector. Returns the audio, and the times of starts and stops."""
        from pipecat.frames import frames
        from pipecat.pipeline.pipeline import Pipeline
        from pipecat.processors.audio.vad_processor import VADProcessor
        from pipecat.tests.utils import SleepFrame, run_test
        from pipecat.transports.base_input import BaseInputTransport
        from pipecat.transports.base_transport import TransportParams

        class Microphone(BaseInputTransport):
            async def start(self, frame):
                await super().start(frame)
                await self.set_transport_ready(frame)

            async def process_frame(self, frame, direction):
                if not isinstance(frame, frames.TextFrame):
                    return await super().process_frame(frame, direction)
                for number, chunk in enumerate(chunks(heard)):
                    for outgoing in before(number):
                        await playback.process_frame(outgoing, direction)
                    await self.push_audio_frame(frames.InputAudioRawFrame(chunk, RATE, 1))
                    await self._audio_in_queue.join()
                return await self.push_frame(frame)

        microphone = Microphone(TransportParams(audio_in_enabled=True, audio_in_filter=audio_filter))
        pipeline = Pipeline([microphone, VADProcessor(vad_analyzer=analyser), *([playback] if playback else [])])
        passed, _ = asyncio.run(run_test(pipeline, frames_to_send=[frames.TextFrame("go"), SleepFrame(0.1)]))
        audio = []
        turns = []
        for frame in passed:
            if isinstance(frame, frames.InputAudioRawFrame):
                audio.append(frame.audio)
            elif isinstance(frame, frames.VADUserStartedSpeakingFrame | frames.VADUserStoppedSpeakingFrame):
                turns.append(len(audio) * CHUNK / RATE)
        return joined(audio), turns

    def test_a_transport_denoises_and_the_detector_hears_the_turn(self, answer):
        from dnakit.pipecat import DnakitFilter, DnakitVADAnalyzer

        heard = (answer + 50 * hiss(len(answer)))[2 * RATE :] * (np.arange(8 * RATE) < 5 * RATE)
        audio, turns = self.call(heard, DnakitFilter(), DnakitVADAnalyzer())
        np.testing.assert_array_equal(audio, as_denoised(heard))
        assert len(turns) % 2 == 0 and 2.1 < turns[0] < 2.5 and 5 < turns[-1] < 5.6

    def test_the_bot_does_not_interrupt_itself(self, prompt, answer):
        from pipecat.frames.frames import TTSAudioRawFrame

        from dnakit.pipecat import DnakitFilter, DnakitPlayback, DnakitVADAnalyzer

        # At the answer's own level, Pipecat's min_volume starts the turn only in the first word's last chunks.
        heard = (echo_of(prompt, 2400) + 1.4 * answer + hiss(len(prompt)))[: 6 * RATE]
        spoken = chunks(soxr.resample(prompt, RATE, 24000), 960)

        def before(number):
            return [] if number % 2 else [TTSAudioRawFrame(spoken[number // 2], 24000, 1)]

        playback = DnakitPlayback()
        audio, turns = self.call(heard, DnakitFilter(playback), DnakitVADAnalyzer(), before, playback)
        assert decibels(audio[24000:64000], heard[24000:64000]) < -25
        assert 4.1 < next(time for time in turns if time > 1.5) < 4.6

    def test_an_interruption_drops_what_was_not_played_and_frames_pass(self, prompt):
        from pipecat.frames.frames import InterruptionFrame, OutputAudioRawFrame
        from pipecat.tests.utils import SleepFrame, run_test

        from dnakit.pipecat import DnakitPlayback, DnakitVADAnalyzer

        async def waiting_after(*more):
            playback = DnakitPlayback()
            analyser = DnakitVADAnalyzer(playback=playback)
            analyser.set_sample_rate(RATE)
            sent = [OutputAudioRawFrame(to_int16(prompt).tobytes(), RATE, 2), SleepFrame(0.1), *more]
            passed, _ = await run_test(playback, frames_to_send=sent)
            assert len(passed) == 1 + len(more)
            await analyser.analyze_audio(bytes(2 * CHUNK))
            return analyser._detector._call._denoiser.playback_seconds * RATE

        assert asyncio.run(waiting_after()) == pytest.approx(len(prompt) // 2 - CHUNK)
        assert asyncio.run(waiting_after(InterruptionFrame())) == 0

    def test_the_filter_can_be_switched_off_and_checks_its_options_at_once(self, noisy):
        from pipecat.frames.frames import FilterEnableFrame

        from dnakit.pipecat import DnakitFilter

        async def filtered():
            audio_filter = DnakitFilter()
            await audio_filter.start(RATE)
            outputs = []
            for is_on, chunk in zip((False, True), chunks(noisy[:16000], 8000), strict=True):
                await audio_filter.process_frame(FilterEnableFrame(enable=is_on))
                outputs.append(await audio_filter.filter(chunk))
            return joined(outputs)

        expected = np.concatenate([noisy[:8000], as_denoised(noisy[:16000])[8000:]])
        np.testing.assert_allclose(asyncio.run(filtered()), expected, atol=1)
        with pytest.raises(dnakit.DnakitError, match="did you mean 'preset'"):
            DnakitFilter(prest="classic")


class TestLiveKit:
    @pytest.fixture(autouse=True)
    def framework(self):
        pytest.importorskip("livekit.agents")

    def frames(self, samples, rate=RATE, size=800):
        from livekit import rtc

        return [rtc.AudioFrame(chunk, rate, 1, len(chunk) // 2) for chunk in chunks(samples, size)]

    def loudspeaker(self):
        from livekit.agents.voice import io

        class Loudspeaker(io.AudioOutput):
            def __init__(self):
                super().__init__(label="test", capabilities=io.AudioOutputCapabilities(pause=True), sample_rate=24000)
                self.calls = []

            async def capture_frame(self, frame):
                await super().capture_frame(frame)
                self.calls.append("frame")

            def flush(self):
                super().flush()
                self.on_playback_finished(playback_position=1.0, interrupted=False)

            def clear_buffer(self):
                self.calls.append("clear")

        return Loudspeaker()

    def events(self, detector, frames):
        async def listen():
            stream = detector.stream()
            for frame in frames:
                stream.flush() if frame is None else stream.push_frame(frame)
            stream.end_input()
            events = [event async for event in stream]
            await stream.aclose()
            return events

        return asyncio.run(listen())

    def test_a_track_s_stream_runs_the_filter(self, noisy):
        from livekit import rtc

        from dnakit.livekit import DnakitFilter

        async def through_a_track():
            source = rtc.AudioSource(RATE, 1)
            track = rtc.LocalAudioTrack.create_audio_track("caller", source)
            stream = rtc.AudioStream(track, sample_rate=RATE, noise_cancellation=DnakitFilter(preset="classic"))
            await source.capture_frame(self.frames(noisy[:14400], size=14400)[0])
            received = [(await anext(stream)).frame.data for _ in range(85)]
            await stream.aclose()
            await source.aclose()
            return joined(received)

        received = asyncio.run(asyncio.wait_for(through_a_track(), 120))
        assert received[-3200:].any() and decibels(received[-3200:], noisy[:14400]) < -12

    def test_the_filter_gives_frames_like_those_that_it_gets(self, noisy):
        from livekit import rtc

        from dnakit.livekit import DnakitFilter

        audio_filter = DnakitFilter()
        for _ in range(2):
            outputs = [audio_filter._process(frame).data for frame in self.frames(noisy[:16000])]
            np.testing.assert_allclose(joined(outputs), as_denoised(noisy[:16000]), atol=1)
            audio_filter.enabled = False
            audio_filter.enabled = True
        assert audio_filter._process(self.frames(noisy, 48000)[0]).sample_rate == 48000
        with pytest.raises(dnakit.DnakitError, match="one channel"):
            audio_filter._process(rtc.AudioFrame.create(RATE, 2, 160))

    def test_the_detector_hands_over_the_whole_turn(self, answer):
        from dnakit.livekit import DnakitVAD

        heard = answer * (np.arange(len(answer)) < 7 * RATE) + 50 * hiss(len(answer))
        events = self.events(DnakitVAD(min_pause=0.6), self.frames(heard))
        start, end = (event for event in events if event.type != "inference_done")
        assert (start.type, end.type) == ("start_of_speech", "end_of_speech")
        assert start.timestamp - start.speech_duration == pytest.approx(4, abs=0.15)
        assert end.timestamp - end.silence_duration == pytest.approx(7, abs=0.2) and 0.6 <= end.silence_duration < 0.7
        turn = joined(frame.data for frame in end.frames)
        assert 3.3 < end.timestamp - len(turn) / RATE < 3.7
        np.testing.assert_array_equal(turn, to_int16(heard)[end.samples_index - len(turn) : end.samples_index])
        inferences = [event for event in events if event.type == "inference_done"]
        assert len(inferences) == 200
        assert all(event.speaking == (start.timestamp <= event.timestamp < end.timestamp) for event in inferences)

    def test_a_flush_forgets_the_turn(self, answer):
        from dnakit.livekit import DnakitVAD

        frames = [*self.frames(answer[3 * RATE : 5 * RATE]), None, *self.frames(hiss(2 * RATE))]
        events = self.events(DnakitVAD(min_pause=0.5), frames)
        assert [event.type for event in events if event.type != "inference_done"] == ["start_of_speech"]
        assert events[-1].timestamp == 2

    def test_the_agent_s_voice_goes_though_it_is_queued_paused_and_cut_short(self, prompt):
        from livekit.agents import AgentSession

        from dnakit.livekit import DnakitFilter, DnakitPlayback, DnakitVAD

        played = np.concatenate([prompt[: 3 * RATE], np.zeros(2 * RATE), prompt[3 * RATE : 5 * RATE], prompt[:48000]])
        heard = echo_of(played, 2400) + hiss(len(played))

        async def call():
            playback = DnakitPlayback()
            audio_filter = DnakitFilter(playback)
            loudspeaker = self.loudspeaker()
            session = AgentSession(vad=DnakitVAD())
            session.output.audio = playback.tap(loudspeaker)
            output = session.output.audio
            assert output.sample_rate == 24000 and output.can_pause
            outputs = [audio_filter._process(self.frames(hiss(800))[0]).data]
            actions = {60: output.pause, 100: output.resume, 140: output.clear_buffer}
            for number, frame in enumerate(self.frames(heard)):
                actions.get(number, lambda: None)()
                for spoken in self.frames(soxr.resample(prompt, RATE, 24000), 24000) if number in (0, 140) else ():
                    await output.capture_frame(spoken)
                outputs.append(audio_filter._process(frame).data)
            output.flush()
            assert (await output.wait_for_playout()).playback_position == 1 and loudspeaker.calls.count("clear") == 1
            return joined(outputs[1:])

        output = asyncio.run(call())
        for first, stop in ((1.5, 3), (5.5, 7), (8, 10)):
            span = slice(round(first * RATE), stop * RATE)
            assert decibels(output[span], heard[span]) < -22

    def test_a_greeting_that_came_before_the_tap_s_reader_and_the_microphone_goes(self, prompt):
        from dnakit.livekit import DnakitFilter, DnakitPlayback

        heard = (echo_of(prompt, 6400) + hiss(len(prompt)))[: 5 * RATE]

        async def call():
            playback = DnakitPlayback()
            audio_filter = DnakitFilter(playback)
            held_by_the_greeting = self.loudspeaker()
            playback.tap(playback.tap(held_by_the_greeting))
            for frame in self.frames(prompt):
                await held_by_the_greeting.capture_frame(frame)
            return joined(audio_filter._process(frame).data for frame in self.frames(heard))

        assert decibels(asyncio.run(call())[2 * RATE :], heard[2 * RATE :]) < -20

    def test_a_short_sound_is_too_short_to_interrupt(self, answer):
        from dnakit.livekit import DnakitVAD

        heard = np.pad(answer[4 * RATE :][: RATE // 5], RATE)
        events = self.events(DnakitVAD(activation_threshold=0.4), self.frames(heard + hiss(len(heard))))
        assert 0 < max(event.speech_duration for event in events) < 0.5

    def test_a_voice_30_db_below_the_caller_starts_no_turn(self, prompt, answer):
        from dnakit.livekit import DnakitVAD

        heard = np.concatenate([answer[3 * RATE : 7 * RATE], np.zeros(RATE), prompt[: 4 * RATE] / 32])
        events = self.events(DnakitVAD(min_silence_duration=0.6), self.frames(heard + hiss(len(heard)) / 3))
        assert [event.timestamp < 2 for event in events if event.type == "start_of_speech"] == [True]


def test_a_detector_behind_a_filter_runs_no_network_and_follows_its_own_call(prompt, answer):
    plug = Plug(None, {})
    calls = [(Filtering(plug, RATE), Detector(Plug(None, {}, finds_speech=True), RATE), []) for _ in range(2)]
    for both in zip(*(chunks((voice + hiss(len(voice)))[: 3 * RATE]) for voice in (prompt, answer)), strict=True):
        for chunk, (filtering, ear, probabilities) in zip(both, calls, strict=True):
            probabilities += ear.hear(filtering.process(chunk))
    assert [ear._call for _, ear, _ in calls] == [None, None]
    talking, silent = (probabilities for _, _, probabilities in calls)
    assert np.mean(talking) > 0.5 > 0.1 > np.mean(silent) and len(talking) >= 296


def test_a_live_call_passes_while_the_kernels_compile(monkeypatch, noisy):
    plug = Plug(None, {})
    monkeypatch.setattr(plug, "is_ready_soon", lambda: False)
    filtering = Filtering(plug, RATE)
    [chunk] = chunks(noisy[:CHUNK])
    assert filtering.process(chunk) == chunk
    monkeypatch.undo()
    assert filtering.process(chunk) != chunk


def test_a_whole_call_over_pipecats_websocket_transport(shell, shared):
    """With real voices in a measured office, jitter and lost packets. The second voice is 12 dB below the caller."""
    pytest.importorskip("pipecat")
    files = {"echo": "phone_hfrp", "near": "phone_hhp", "far": "binaural_0_3"}
    files = {name: shared / f"data/rooms/air/office/{room}.flac" for name, room in files.items()}
    for name, speaker in {"agent": 3242, "caller": 1898, "other": 6848}.items():
        files[name] = max(
            shared.glob(f"data/librispeech/test/{speaker}/**/*.opus"), key=lambda path: path.stat().st_size
        )
    arguments = " ".join(f"'--{name}={path}'" for name, path in files.items())
    printed = shell(f"'{sys.executable}' '{Path(__file__).parents[2]}/examples/pipecat_call' {arguments}").stdout
    assert "3 of the caller's 3 turns" in printed and "nothing else" in printed
