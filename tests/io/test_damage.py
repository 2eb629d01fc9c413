"""A cut or bit-flipped archive, table or model gives a result or one DnakitError."""

import gzip
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dnakit
from dnakit.asr.hmm.model import AcousticModel
from dnakit.denoise.refiner.files import load_refiner
from dnakit.io.arpa import read_arpa
from dnakit.io.audio import audio_table
from dnakit.io.audio_output import wav_bytes
from dnakit.io.config import read_config
from dnakit.io.datadir import read_segments
from dnakit.io.lexicons import read_lexicon

STORED = Path(__file__).parents[1] / "stored"
ARPA = b"\\data\\\nngram 1=2\n\n\\1-grams:\n-1 a -0.5\n-1 </s>\n\n\\2-grams:\n-0.3 a a\n\n\\end\\\n"


def archive(flags, frames, compressed=False):
    with dnakit.MatrixWriter(f"{flags}:made") as writer:
        for key in "ab":
            writer.write_compressed(key, frames[:12], 2) if compressed else writer.write(key, frames[:3])
    return Path("made").read_bytes()


def matrices(name):
    return list(dnakit.read_matrices(f"ark:{name}"))


KINDS = {
    "binary archive": (lambda frames: archive("ark", frames), matrices),
    "text archive": (lambda frames: archive("ark,t", frames), matrices),
    "compressed archive": (lambda frames: archive("ark", frames, True), matrices),
    "wav archive": (
        lambda frames: b"a " + wav_bytes(frames[:40, 0], 8000) + b"b " + wav_bytes(frames[:40, 1], 8000),
        lambda name: list(audio_table(f"ark:{name}").map(lambda _, audio: audio.read())),
    ),
    "segments": (lambda _: b"a r 0.5 1.5\nb r 2 -1 1\n", read_segments),
    "lexicon": (lambda _: b"a 1.0 AH\nb 0.5 B IY\n", read_lexicon),
    "arpa": (lambda _: ARPA, read_arpa),
    "gzipped arpa": (lambda _: gzip.compress(ARPA, mtime=0), read_arpa),
    "config": (lambda _: b"dither: 0\nsystems:\n  a: {denoise: [dna, {method: dna1}]}\n", read_config),
    "prior": (lambda _: (STORED / "v1.prior").read_bytes(), dnakit.load_prior),
    "acoustic model": (
        lambda _: (STORED / "v1.mdl").read_bytes(),
        lambda n: AcousticModel.from_bytes(Path(n).read_bytes()),
    ),
    "refiner": (lambda _: (Path(dnakit.__file__).parent / "data/stream.refiner").read_bytes(), load_refiner),
    "state": (
        lambda _: (STORED / "v1_dna.state").read_bytes(),
        lambda name: dnakit.create_denoiser(prior=STORED / "v1.prior").load_state(Path(name).read_bytes()),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@given(place=st.floats(0, 1), bit=st.integers(0, 8))
def test_damage(here, noisy_mel, kind, place, bit):
    make, read = KINDS[kind]
    data = make(noisy_mel)
    (here / "file").write_bytes(data)
    read("file")
    position = int(place * (len(data) - 1))
    rest = b"" if bit == 8 else bytes([data[position] ^ 1 << bit]) + data[position + 1 :]
    (here / "file").write_bytes(data[:position] + rest)
    with suppress(dnakit.DnakitError):
        read("file")
