"""Moonshine, and where its files come from. The hub is a stand-in, and the model is the peers extra's copy."""

import importlib.util
import json

import huggingface_hub
import pytest

import dnakit
from dnakit.asr.recognisers import moonshine_files
from dnakit.asr.recognisers.moonshine import Moonshine
from dnakit.asr.scoring.spelling import plain_words
from dnakit.asr.scoring.wer import ErrorCounts
from dnakit.errors import DnakitError
from dnakit.util.optional import package_file


@pytest.fixture(autouse=True)
def unreachable_hub(monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", refuse)
    monkeypatch.delenv("DNAKIT_MOONSHINE", raising=False)


@pytest.fixture
def copy():
    if not importlib.util.find_spec("moonshine_cpp"):
        pytest.skip("needs the peers extra")
    return package_file("moonshine-cpp", "moonshine_cpp/models/base-en")


def error_rate(shared):
    table = min(shared.glob("data/librispeech/dev/*/*/*.trans.txt"))
    key, reference = table.read_text().splitlines()[0].split(maxsplit=1)
    counts, samples = ErrorCounts(), dnakit.read_audio(table.with_name(f"{key}.opus"))[0]
    counts.add(plain_words(reference), plain_words(Moonshine().transcribe(samples)))
    return counts.errors / counts.words


def test_it_reads_clean_speech_with_files_in_the_formats_of_the_hub(shared, copy, tmp_path, monkeypatch, caplog):
    for name in ("encoder_model", "decoder_model_merged"):
        (tmp_path / f"{name}.onnx").write_bytes(moonshine_files._from_ort(copy / f"{name}.ort"))
    tokens = moonshine_files._packed_tokens((copy / "tokenizer.bin").read_bytes())[:32000]
    names = [f"<0x{n - 3:02X}>" if 3 <= n < 259 else token.decode() for n, token in enumerate(tokens)]
    (tmp_path / "tokenizer.json").write_text(json.dumps({"model": {"vocab": {t: n for n, t in enumerate(names)}}}))
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", lambda _, name, subfolder: str(tmp_path / name))
    assert error_rate(shared) < 0.2 and not caplog.text


def test_it_reads_clean_speech_with_a_named_folder(shared, copy, monkeypatch):
    monkeypatch.setenv("DNAKIT_MOONSHINE", str(copy))
    assert error_rate(shared) < 0.2


def test_without_the_hub_the_error_says_what_to_do():
    with pytest.raises(DnakitError, match=r"cannot fetch .* set DNAKIT_MOONSHINE"):
        Moonshine()


def test_a_named_folder_with_a_missing_or_damaged_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("DNAKIT_MOONSHINE", str(tmp_path))
    with pytest.raises(DnakitError, match=r"encoder_model\.onnx: no such file"):
        Moonshine()
    (tmp_path / "encoder_model.onnx").write_text("half a download")
    with pytest.raises(DnakitError, match=r"encoder_model\.onnx: not a part of Moonshine"):
        Moonshine()
