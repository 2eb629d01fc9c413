"""The docs' examples run. Blocks marked `text` need corpora or a cluster, and are not run here."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from dnakit.io.audio_output import to_int16, wav_bytes, write_audio

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*/*.md"))]
EXAMPLES = [
    pytest.param(language, code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(re.findall(r"```(sh|python|yaml)\n(.*?)```", page.read_text(), re.S))
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(cli, shell, here, speech, noisy, language, code):
    for library in re.findall(r"^(?:import|from) (pocketsphinx|lhotse|pipecat|livekit.agents)", code, re.M):
        pytest.importorskip(library)
    (here / "recordings").mkdir()
    for name, samples in (("clean", speech), ("noisy", noisy), ("recordings/a", noisy)):
        (here / f"{name}.wav").write_bytes(wav_bytes(samples[:56000], 16000))
    write_audio("pair.wav", [np.column_stack([noisy[:56000], noisy[3:56003]])], 16000, 2)
    (here / "noisy.raw").write_bytes(to_int16(noisy[:16000]).tobytes())
    tables = {"wav.scp": "a noisy.wav", "clean.scp": "a clean.wav", "utt2spk": "a s", "text": "a one", "example": code}
    for name, text in tables.items():
        (here / name).write_text(text)
    before = set(here.iterdir())
    if language == "yaml" and "systems:" in code:
        printed = cli("plan-systems", "example", "plan").out
    elif language == "yaml":
        (here / "recordings/a.wav").rename("recordings/car.wav")
        printed = cli("embed-in-noise", "--noise-dir=recordings", "example", ".", "mixed").out
    else:
        printed = shell(code if language == "sh" else f"'{sys.executable}' example").stdout
    assert printed or set(here.iterdir()) > before


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
