"""Decoding a data dir with a system's back end, under every setting that dev data is to choose from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from dnakit.corpus.access import load_entry, utterance_audio
from dnakit.errors import located
from dnakit.evaluate.spelling import plain_words
from dnakit.experiment.systems import BackEndConfig, write_config
from dnakit.io.arpa import read_arpa
from dnakit.io.datadir import DataDir
from dnakit.io.text import write_table
from dnakit.options import Options, option
from dnakit.recognisers.moonshine import Moonshine
from dnakit.recognisers.sphinx import Sphinx, SphinxOptions

Hypotheses = dict[str, list[str]]


@dataclass(frozen=True, kw_only=True)
class Choice(Options):
    model: str = option("", "Folder of the acoustic model")
    lm_scale: float = option(1.0, "Language model scale")
    word_penalty: float = option(0.0, "Insertion penalty")


def candidates(config: BackEndConfig, models: Sequence[str]) -> list[Choice]:
    if config.recogniser != "dnakit":
        (SphinxOptions if config.recogniser == "pocketsphinx" else Options).from_mapping(config.decode_settings)
        return [Choice()]
    from dnakit.asr.recogniser import DecodeOptions

    options = DecodeOptions.from_mapping(config.decode_settings)
    grid = product(models, options.lm_scales, options.word_penalties)
    return [Choice(model=model, lm_scale=scale, word_penalty=penalty) for model, scale, penalty in grid]


def count_candidates(config: BackEndConfig) -> int:
    return len(candidates(config, config.models))


def _with_sphinx(data: DataDir, config: BackEndConfig) -> Hypotheses:
    sphinx, hypotheses = Sphinx(SphinxOptions.from_mapping(config.decode_settings)), {}
    for utterances in data.spk2utt.values():
        sphinx.start_speaker()
        for utterance, samples, _ in utterance_audio(data.subset(utterances), Sphinx.RATE):
            hypotheses[utterance] = sphinx.recognise(samples)
    return hypotheses


def _with_moonshine(data: DataDir, _: BackEndConfig) -> Hypotheses:
    """Words are spelt as the transcripts spell them: in their case, without punctuation or numerals."""
    moonshine, hypotheses = Moonshine(), {}
    upper = any(word.isupper() for words in data.transcripts().values() for word in words if len(word) > 1)
    for utterance, samples, _rate in utterance_audio(data, Moonshine.RATE):
        words = plain_words(moonshine.transcribe(samples))
        hypotheses[utterance] = [word.upper() for word in words] if upper else words
    return hypotheses


def _with_own(data: DataDir, config: BackEndConfig, choices: Sequence[Choice]) -> Iterator[tuple[Choice, Hypotheses]]:
    from dnakit.asr.recogniser import DecodeOptions, Recogniser, Utterance
    from dnakit.experiment.training import load_model

    options = DecodeOptions.from_mapping(config.decode_settings)
    language_model = read_arpa(options.lm) if options.lm else None
    for model in dict.fromkeys(choice.model for choice in choices):
        acoustic_model = load_model(Path(model))
        with located(model):
            recogniser = Recogniser(acoustic_model, language_model, options)
        results: dict[Choice, Hypotheses] = {choice: {} for choice in choices if choice.model == model}
        weights = [(choice.lm_scale, choice.word_penalty) for choice in results]
        for speaker, keys in data.spk2utt.items():
            features = [load_entry(data, "feats.scp", key) for key in keys]
            noises = [load_entry(data, "noise.scp", key) for key in keys] if options.scorer == "log-add" else features
            with located(f"{data.path}: speaker '{speaker}'"):
                decoded = recogniser.recognise(list(map(Utterance, features, noises)), weights)
                for key, alternatives in zip(keys, decoded, strict=True):
                    for hypotheses, words in zip(results.values(), alternatives, strict=True):
                        hypotheses[key] = words
        yield from results.items()


def decode(data: DataDir, config: BackEndConfig, choices: Sequence[Choice], folder: Path) -> None:
    """Write N.hyp and N.yaml for the Nth choice."""
    folder.mkdir(parents=True, exist_ok=True)
    outside = {"pocketsphinx": _with_sphinx, "moonshine": _with_moonshine}.get(config.recogniser)
    results = [(choices[0], outside(data, config))] if outside else _with_own(data, config, choices)
    for number, (choice, hypotheses) in enumerate(results):
        write_table(folder / f"{number:03d}.hyp", hypotheses)
        write_config(folder / f"{number:03d}.yaml", choice)
