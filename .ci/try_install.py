"""Use the dnakit that this Python has installed: denoise a file of each container, and touch each dependency."""

import subprocess
import sys
import tempfile
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import av
import numpy as np
import soundfile

RATE = 48000
SECONDS = 2
BY_LIBSNDFILE = ("wav", "flac", "ogg", "mp3", "aiff", "au", "caf", "w64", "rf64", "nist")
BY_FFMPEG = {
    "m4a": "aac",
    "mp4": "aac",
    "mov": "aac",
    "aac": "aac",
    "mkv": "flac",
    "webm": "libopus",
    "opus": "libopus",
}


def dnakit(*arguments):
    subprocess.run([Path(sys.executable).with_name("dnakit"), *arguments], check=True)


def write_inputs(folder, samples):
    folder.mkdir()
    for suffix in BY_LIBSNDFILE:
        soundfile.write(folder / f"{suffix}.{suffix}", samples, RATE)
    for suffix, codec in BY_FFMPEG.items():
        with av.open(str(folder / f"{suffix}.{suffix}"), "w") as file:
            stream = file.add_stream(codec, rate=RATE, layout="mono")
            frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
            frame.sample_rate = RATE
            frame.pts = 0
            file.mux([*stream.encode(frame), *stream.encode(None)])


def main():
    print(sys.version.split()[0], *(f"{name} {version(name)}" for name in ("av", "numba", "numpy", "onnxruntime")))
    hiss = np.random.default_rng(0).normal(0, 0.02, SECONDS * RATE).astype(np.float32)
    write_inputs(Path("in"), hiss)
    dnakit("denoise-wav", "--preset=neural", "in", "out")
    outputs = sorted(Path("out").glob("[!.]*"))
    assert len(outputs) == len(BY_LIBSNDFILE) + len(BY_FFMPEG), outputs
    for output in outputs:
        samples, rate = soundfile.read(output)
        assert abs(len(samples) / rate - SECONDS) < 0.05, output
        assert 0.05 < samples.std() / hiss.std() < 0.7, output

    Path("text").write_text("a hello world\n")
    Path("wav.scp").write_text("a in/wav.wav\n")
    Path("fbank.yaml").write_text("allow-downsample: true\n")
    dnakit("make-lexicon", "lexicon.txt", "text")
    dnakit("compute-wer", "ark:text", "ark:text")
    dnakit("compute-fbank-feats", "--config=fbank.yaml", "scp:wav.scp", "ark:plain.ark")
    dnakit("copy-feats", "--compress", "ark:plain.ark", "ark:compressed.ark")
    dnakit("denoise-feats", "--sample-frequency=16000", "ark:compressed.ark", "ark:denoised.ark")
    dnakit("plot", "in/wav.wav", "picture.png")


with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
    main()
