"""Recognisers from Hugging Face. The last tests need transformers, and one the hub."""

import sys
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import numpy as np
import pytest
import soundfile

from dnakit.asr.recognisers.interface import built_in_model, make_recogniser
from dnakit.asr.recognisers.pieces import model_inputs
from dnakit.asr.recognisers.whisper_beams import SharedAudioAttention, share_audio_between_beams
from dnakit.asr.scoring.spelling import plain_words
from dnakit.asr.scoring.wer import ErrorCounts
from dnakit.errors import DnakitError


@pytest.fixture
def transformers(monkeypatch):
    pipeline = MagicMock(side_effect=lambda piece, **_: {"text": f" {len(piece)} {np.abs(piece).max():.1f}\n"})
    pipeline.feature_extractor = SimpleNamespace(sampling_rate=16000)
    monkeypatch.setitem(sys.modules, "transformers", Mock(pipeline=Mock(return_value=pipeline)))
    monkeypatch.setitem(sys.modules, "torch", MagicMock())
    return sys.modules["transformers"]


@pytest.fixture
def tone(tmp_path):
    soundfile.write(tmp_path / "tone.wav", 0.5 * np.hanning(8000) * np.sin(np.arange(8000)), 8000)
    return tmp_path / "tone.wav"


def transcripts(name, *files):
    return [text for _, text in make_recogniser(name, 1).transcribe(dict(enumerate(files)))]


def test_the_model_loads_once_and_hears_16_khz_on_its_own_scale(transformers, tone):
    assert transcripts("hf:some/model", tone, tone) == ["16000 0.5"] * 2
    transformers.pipeline.assert_called_once_with("automatic-speech-recognition", "some/model", trust_remote_code=False)


def test_a_model_that_cannot_be_used_gets_one_line(transformers, tone, monkeypatch):
    with pytest.raises(DnakitError, match="needs a model's name"):
        transcripts("hf:", tone)
    transformers.pipeline.return_value.feature_extractor.sampling_rate = 24000
    with pytest.raises(DnakitError, match="some/model: takes 24000 Hz"):
        transcripts("hf:some/model", tone)
    transformers.pipeline.side_effect = OSError("no such model\nand pages of advice")
    with pytest.raises(DnakitError, match=r"some/model: cannot load .*: no such model$"):
        transcripts("hf:some/model", tone)
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(DnakitError, match="'hf' extra"):
        transcripts("hf:some/model", tone)


def test_a_language_reaches_a_model_that_has_the_choice(transformers, tone):
    pipeline = transformers.pipeline.return_value
    list(make_recogniser("hf:some/model", 1, "de").transcribe({"a": tone}))
    assert pipeline.call_args.kwargs["generate_kwargs"]["language"] == "de"
    pipeline.model.generation_config.is_multilingual = False
    for name, cause in (("hf:some/model", "no choice of language"), ("cat {wav}", "is for hf: models")):
        with pytest.raises(DnakitError, match=cause):
            make_recogniser(name, 1, "de")


def test_only_whispers_english_is_cut_short(transformers, tone):
    pipeline = transformers.pipeline.return_value
    transcripts("hf:some/model", tone)
    assert not pipeline.call_args.kwargs
    pipeline.model.config.model_type = "whisper"
    for language, most in (("en", 30), ("ta", None)):
        list(make_recogniser("hf:some/model", 1, language).transcribe({"a": tone}))
        assert pipeline.call_args.kwargs["generate_kwargs"].get("max_new_tokens") == most


@pytest.mark.parametrize(
    ("attempts", "kept"),
    [
        (["8, 8, 8, 8, 8, 8."], 0),  # it repeats, and can be said in the time
        ([" ".join(map(str, range(40)))], 0),  # many tokens, as in Hindi, and no repeat
        (["go" + " on and" * 15 + " o", "go on"], 1),
        (["a " * 30, *["b " * 30] * 5], 0),
    ],
)
def test_whisper_tries_again_only_after_a_loop(transformers, tone, attempts, kept):
    pipeline = transformers.pipeline.return_value
    pipeline.model.config.model_type = "whisper"
    pipeline.tokenizer.encode = lambda text, **_: text.split()
    pipeline.side_effect = [{"text": text} for text in attempts]
    assert transcripts("hf:some/model", tone) == [attempts[kept].strip()]
    assert pipeline.call_count == len(attempts)


def test_16_bit_weights_are_widened_on_a_processor(here):
    transformers = pytest.importorskip("transformers", reason="needs the hf extra")
    transformers.WhisperForConditionalGeneration.from_pretrained("openai/whisper-tiny").half().save_pretrained("half")
    transformers.WhisperProcessor.from_pretrained("openai/whisper-tiny").save_pretrained("half")
    model = built_in_model("hf:half", "en")
    assert str(model._pipeline.model.dtype) == "torch.float32" or model._pipeline.model.device.type != "cpu"
    assert isinstance(model.transcribe(np.zeros(8000)), str)


def test_a_retrained_model_is_another_recogniser(transformers, here):
    (here / "model").mkdir()
    identities = set()
    for weights in ("old", "newer"):
        (here / "model/weights").write_text(weights)
        identities |= {make_recogniser("hf:model", 1, language).identity() for language in ("", "de")}
    assert len(identities) == 4


def test_a_model_from_the_hub_is_known_by_its_revision(transformers, here, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(here))
    cache = here / "models--some--model"
    (cache / "refs").mkdir(parents=True)
    assert make_recogniser("hf:some/model", 1).identity() == ""
    for commit in ("a" * 40, "b" * 40):
        (cache / "snapshots" / commit).mkdir(parents=True)
        (cache / "snapshots" / commit / "config.json").write_text("{}")
        (cache / "refs/main").write_text(commit)
        assert commit in make_recogniser("hf:some/model", 1).identity()


def test_long_audio_is_cut_in_its_pauses_and_none_is_lost():
    samples = np.random.default_rng(0).normal(0, 3000, 70 * 16000)
    samples[20 * 16000 : 20 * 16000 + 1600] = 0
    pieces = model_inputs(samples)
    assert len(pieces[0]) == 20 * 16000 + 800 and max(map(len, pieces)) <= 30 * 16000
    np.testing.assert_allclose(np.concatenate(pieces) * 32768, samples, atol=0.01)


def test_whisper_reads_clean_speech(shared):
    pytest.importorskip("transformers", reason="needs the hf extra")
    table = min(shared.glob("data/librispeech/dev/*/*/*.trans.txt"))
    key, reference = table.read_text().splitlines()[0].split(maxsplit=1)
    whisper = make_recogniser("hf:openai/whisper-tiny", 1, language="en")
    [(_, text)] = whisper.transcribe({key: table.with_name(f"{key}.opus")})
    counts = ErrorCounts()
    counts.add(plain_words(reference), plain_words(text))
    assert counts.errors < 0.2 * counts.words
    assert whisper.identity()


@pytest.mark.parametrize("generation", [{}, {"return_dict_in_generate": True}])
def test_beams_that_share_the_audio_find_the_same_tokens(generation):
    torch = pytest.importorskip("torch", reason="needs the hf extra")
    transformers = pytest.importorskip("transformers", reason="needs the hf extra")
    torch.manual_seed(0)
    sizes = {"d_model": 48, "encoder_layers": 1, "decoder_layers": 2, "max_source_positions": 20, "init_std": 0.5}
    whisper = transformers.WhisperForConditionalGeneration(transformers.WhisperConfig(**sizes)).eval()
    vars(whisper.generation_config).update(generation)
    pieces = torch.randn(2, 1, 80, 40)

    def tokens():
        outputs = [whisper.generate(piece, num_beams=5, max_new_tokens=6) for piece in pieces]
        return [getattr(output, "sequences", output).tolist() for output in outputs]

    expected = tokens()
    share_audio_between_beams(whisper, torch)
    assert tokens() == expected and expected[0] != expected[1]
    is_shared = isinstance(whisper.get_decoder().layers[0].encoder_attn.forward, SharedAudioAttention)
    assert is_shared == (not generation)
