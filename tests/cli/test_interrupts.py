"""Ctrl-C and SIGTERM, at the moments where a library would swallow them."""

import signal
import subprocess
import sys

import av
import numpy as np
import pytest

import dnakit
from dnakit.io import audio_output, joined_files

# Runs a command, and sends it a signal from inside the named function, or from a finaliser there.
SCRIPT = """
import os, signal, sys, time
from dnakit.cli.main import main
number, function, how = int(sys.argv[1]), *sys.argv[2:4]

class Finalised:
    def __del__(self):
        signal.raise_signal(number)

def trace(frame, *_):
    if frame.f_code.co_name == function:
        sys.settrace(None)
        Finalised() if how == "finaliser" else signal.raise_signal(number)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv[1:4] = []
sys.settrace(trace)
main()
"""


@pytest.fixture
def m4a(here, noisy):
    with av.open("in.m4a", "w") as file:
        stream = file.add_stream("aac", rate=16000, layout="mono")
        frame = av.AudioFrame.from_ndarray(noisy[None, :32000] / 32768, "flt", "mono")
        frame.sample_rate, frame.pts = 16000, 0
        file.mux(stream.encode(frame) + stream.encode(None))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("function", "how"), [("readinto", "at once"), ("vio_write", "at once"), ("_encode", "finaliser")]
)
def test_the_command_stops_and_leaves_nothing(here, m4a, number, function, how):
    arguments = [str(int(number)), function, how, "join-channels", "in.m4a", "in.m4a", "out.flac"]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + number, "")
    assert [path.name for path in here.iterdir()] == ["in.m4a"]


def interrupt_at(monkeypatch, owner, name, call):
    original = getattr(owner, name)
    calls = []

    def interrupted(*arguments):
        calls.append(name)
        if len(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("call", [1, 3, 6])
def test_a_program_gets_its_keyboard_interrupt(m4a, monkeypatch, ctrl_c, here, call):
    interrupt_at(monkeypatch, joined_files.FileSlice, "seek", call)
    with pytest.raises(KeyboardInterrupt):
        dnakit.read_audio("in.m4a")
    interrupt_at(monkeypatch, audio_output._Watched, "write", call)
    with pytest.raises(KeyboardInterrupt):
        audio_output.write_audio("out.wav", [np.zeros(99999)], 16000)
    assert [path.name for path in here.iterdir()] == ["in.m4a"]
