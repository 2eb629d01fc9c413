"""Wall time and peak memory of whole commands."""

import os
import subprocess
import sys
import tempfile
from itertools import repeat
from pathlib import Path

import numpy as np

from dnakit.asr.scoring.tables import Rows
from dnakit.errors import DnakitError
from dnakit.io.archive import load_matrix
from dnakit.io.audio_output import write_audio
from dnakit.lab.benchmark.throughput import RATE, SECONDS, as_microphones

_DNAKIT = [sys.executable, "-m", "dnakit"]
_IMPORT = "python -c 'import numpy, soundfile'"
_CLIP = "3 s: denoise-wav"
# A child inherits its parent's peak memory on Linux, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
began = time.monotonic()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.monotonic() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def _measure(folder: Path, *command: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes."""
    done = subprocess.run([sys.executable, "-c", _MEASURE, *command], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise DnakitError(f"'{' '.join(command)}' failed: {done.stderr.strip()[-300:]}")
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def _prepare(folder: Path, name: str, samples: np.ndarray, copies: int = 1) -> list[str]:
    """Write NAME.wav, and return the command that makes NAME.ark of it."""
    write_audio(folder / f"{name}.wav", (samples for _ in range(copies)), RATE)
    (folder / f"{name}.scp").write_text(f"{name} {name}.wav\n")
    return [*_DNAKIT, "compute-fbank-feats", "--dither=0", f"scp:{name}.scp", f"ark,scp:{name}.ark,{name}.index"]


def _without_caches(folder: Path) -> list[str]:
    return ["env", f"DNAKIT_CACHE_DIR={folder}", f"XDG_CACHE_HOME={folder}"]


def whole_commands(samples: np.ndarray, repeats: int) -> Rows:
    """Start-up on a tenth of a second, whole commands on copies of the audio, and two processes against one."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _measure(folder, *_prepare(folder, "long", samples, 5))
        write_audio(folder / "clip.wav", [samples[: 3 * RATE]], RATE)
        (folder / "many").mkdir()
        for number, part in enumerate(np.split(np.tile(samples, 20), 120)):
            write_audio(folder / "many" / f"{number}.wav", [part], RATE)
        minutes = f"{5 * len(samples) / RATE / 60:g} min"
        commands = {
            "start-up: compute-fbank-feats": _prepare(folder, "short", samples[: RATE // 10]),
            "start-up: copy-feats": [*_DNAKIT, "copy-feats", "ark:short.ark", "ark:out.ark"],
            "start-up: denoise-feats": [*_DNAKIT, "denoise-feats", "ark:short.ark", "ark:out.ark"],
            _IMPORT: [sys.executable, "-c", "import numpy, soundfile"],
            _CLIP: [*_DNAKIT, "denoise-wav", "clip.wav", "out.wav"],
            f"{minutes}: denoise-wav": [*_DNAKIT, "denoise-wav", "long.wav", "out.wav"],
            "120 files of 10 s: denoise-wav": [*_DNAKIT, "denoise-wav", "many", "out"],
            "the same with --nj=2": [*_DNAKIT, "denoise-wav", "--nj=2", "many", "out"],
        }
        cold = {
            "first run: denoise-wav": _measure(folder, *_without_caches(folder / "a"), *commands[_CLIP]),
            "first run, as a stream": _measure(
                folder, *_without_caches(folder / "b"), *commands[_CLIP], "--offline=false"
            ),
            "fill-cache": _measure(folder, *_without_caches(folder / "c"), *_DNAKIT, "fill-cache"),
            "first run after that": _measure(folder, *_without_caches(folder / "c"), *commands[_CLIP]),
        }
        best = {label: min(_measure(folder, *command) for _ in range(repeats)) for label, command in commands.items()}
    rows = [[label, f"{seconds:.2f}", f"{megabytes:.0f}"] for label, (seconds, megabytes) in (cold | best).items()]
    (in_turn, _), (at_once, _) = list(best.values())[-2:]
    rows.append(["speed-up of 2 jobs over 1", f"{in_turn / at_once:.2f}", ""])
    rows.append(["the clip of 3 s, in imports", f"{best[_CLIP][0] / best[_IMPORT][0]:.1f}", ""])
    return [["command", "seconds", "peak MB"], *rows]


def long_recordings(samples: np.ndarray, hours: tuple[float, ...]) -> Rows:
    """One minute, repeated. Drift is the worst band's mean change over the second half of the output."""
    rows = []
    frames = SECONDS * 100
    for duration in hours:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            copies = max(round(duration * 60), 12)
            features = _measure(folder, *_prepare(folder, "long", np.resize(samples, SECONDS * RATE), copies))
            audio = _measure(folder, *_DNAKIT, "denoise-wav", "long.wav", "out.wav")
            os.unlink(folder / "long.wav")
            os.unlink(folder / "out.wav")
            denoising = _measure(folder, *_DNAKIT, "denoise-feats", "ark:long.ark", "ark:out.ark")
            early, late = (
                load_matrix(f"{folder}/out.ark:5[{n * frames}:{(n + 1) * frames - 1}]")
                for n in (copies // 2, copies - 2)
            )
        costs = [
            f"{1e6 * seconds / copies / frames:.1f} µs, {peak:.0f} MB" for seconds, peak in (features, audio, denoising)
        ]
        rows.append([f"{copies / 60:g}", *costs, f"{np.abs(early - late).mean(axis=0).max():.3f}"])
    return [["hours", "features, per frame", "denoise-wav, per frame", "denoise-feats, per frame", "drift"], *rows]


def many_files(samples: np.ndarray, counts: tuple[int, ...]) -> Rows:
    """Files of a tenth of a second, so that the cost of a file shows. Start-up is taken off."""
    rows = []
    for count in (1, *counts):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_audio(folder / "clip.wav", [samples[RATE : RATE + RATE // 10]], RATE)
            (folder / "wav.scp").write_text("".join(f"{number} clip.wav\n" for number in range(count)))
            rows.append((count, *_measure(folder, *_DNAKIT, "denoise-wav", "scp:wav.scp", "out")))
    costs = [[str(n), f"{1000 * (seconds - rows[0][1]) / n:.1f}", f"{peak:.0f}"] for n, seconds, peak in rows[1:]]
    return [["files", "ms for each", "peak MB"], *costs]


def long_array(samples: np.ndarray, hours: tuple[float, ...], *command: str) -> Rows:
    """One minute at eight microphones, repeated."""
    array = as_microphones(np.resize(samples, SECONDS * RATE), 8)
    rows = [[f"{' '.join(command)}, hours of 8 microphones", "times real time", "peak MB"]]
    for copies in (max(round(duration * 60), 1) for duration in hours):
        with tempfile.TemporaryDirectory() as name:
            write_audio(Path(name, "array.wav"), repeat(array, copies), RATE, 8)
            seconds, peak = _measure(Path(name), *_DNAKIT, *command, "array.wav", "out.wav")
        rows.append([f"{copies / 60:g}", f"{copies * SECONDS / seconds:.1f}", f"{peak:.0f}"])
    return rows
