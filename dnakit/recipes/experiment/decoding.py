"""Decoding a data dir with a system's back end, under every setting that dev data is to choose from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from dnakit.asr.recognisers.interface import HUGGING_FACE, built_in_model
from dnakit.asr.recognisers.pieces import RATE
from dnakit.asr.recognisers.sphinx import Sphinx, SphinxOptions
from dnakit.asr.scoring.spelling import plain_words
from dnakit.errors import located
from dnakit.io.arpa import read_arpa
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import utterance_audio
from dnakit.io.text import write_table
from dnakit.options import Options, Settings, option
from dnakit.recipes.experiment.features import load_entry
from dnakit.recipes.experiment.systems import BackEndConfig, write_config

Hypotheses = dict[str, list[str]]


@dataclass(frozen=True, kw_only=True)
class Choice(Options):
    """One setting of a back end, among those that dev data chooses from."""

    model: str = option("", "Folder of the acoustic model")
    lm_scale: float = option(1.0, "Language model scale")
    word_penalty: float = option(0.0, "Insertion penalty")
    remove_noise: bool = option(True, "For PocketSphinx: its own noise removal")


@dataclass(frozen=True, kw_only=True)
class _HubOptions(Options):
    language: str = option("", "The language to transcribe; by default the model guesses")


def _sphinx_options(config: BackEndConfig, remove_noise: object) -> SphinxOptions:
    settings = Settings(config.decode_settings)
    settings["remove_noise"] = remove_noise
    return SphinxOptions.from_mapping(settings)


def candidates(config: BackEndConfig, models: Sequence[str]) -> list[Choice]:
    """Every setting that the config leaves open. Its options are checked on the way."""
    if config.recogniser == "pocketsphinx":
        given = config.decode_settings.get("remove_noise", True)
        values = given if isinstance(given, list) and given else [given]
        return [Choice(remove_noise=_sphinx_options(config, value).remove_noise) for value in values]
    if config.recogniser != "dnakit":
        (_HubOptions if config.recogniser.startswith(HUGGING_FACE) else Options).from_mapping(config.decode_settings)
        return [Choice()]
    from dnakit.asr.hmm.recogniser import DecodeOptions

    options = DecodeOptions.from_mapping(config.decode_settings)
    grid = product(models, options.lm_scales, options.word_penalties)
    return [Choice(model=model, lm_scale=scale, word_penalty=penalty) for model, scale, penalty in grid]


def count_candidates(config: BackEndConfig) -> int:
    """How many settings dev data has to choose from."""
    return len(candidates(config, config.models))


def _with_sphinx(data: DataDir, config: BackEndConfig, choice: Choice) -> Hypotheses:
    sphinx = Sphinx(_sphinx_options(config, choice.remove_noise))
    hypotheses = {}
    for utterances in data.spk2utt.values():
        sphinx.start_speaker()
        for utterance, samples, _ in utterance_audio(data.subset(utterances), RATE):
            hypotheses[utterance] = sphinx.recognise(samples)
    return hypotheses


def _with_end_to_end(data: DataDir, config: BackEndConfig, _: Choice) -> Hypotheses:
    """Words are spelt as the transcripts spell them: in their case, without punctuation or figures."""
    model = built_in_model(config.recogniser, config.decode_settings.get("language", ""))
    assert model is not None
    transcripts = data.transcripts()
    is_upper = any(word.isupper() for words in transcripts.values() for word in words if len(word) > 1)
    hypotheses = {}
    for utterance, samples, _rate in utterance_audio(data, RATE):
        words = plain_words(model.transcribe(samples), like=[word.lower() for word in transcripts[utterance]])
        hypotheses[utterance] = [word.upper() for word in words] if is_upper else words
    return hypotheses


def _with_our_decoder(
    data: DataDir, config: BackEndConfig, choices: Sequence[Choice]
) -> Iterator[tuple[Choice, Hypotheses]]:
    from dnakit.asr.hmm.recogniser import DecodeOptions, Recogniser, UtteranceFeatures
    from dnakit.recipes.experiment.training import load_model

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
                decoded = recogniser.recognise(list(map(UtteranceFeatures, features, noises)), weights)
                for key, alternatives in zip(keys, decoded, strict=True):
                    for hypotheses, words in zip(results.values(), alternatives, strict=True):
                        hypotheses[key] = words
        yield from results.items()


def decode(data: DataDir, config: BackEndConfig, choices: Sequence[Choice], folder: Path) -> None:
    """Write N.hyp and N.yaml for the Nth choice."""
    folder.mkdir(parents=True, exist_ok=True)
    if config.recogniser == "dnakit":
        results = _with_our_decoder(data, config, choices)
    else:
        outside = _with_sphinx if config.recogniser == "pocketsphinx" else _with_end_to_end
        results = ((choice, outside(data, config, choice)) for choice in choices)
    for number, (choice, hypotheses) in enumerate(results):
        write_table(folder / f"{number:03d}.hyp", hypotheses)
        write_config(folder / f"{number:03d}.yaml", choice)
