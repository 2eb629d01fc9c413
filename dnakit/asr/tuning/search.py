"""Finding out whether denoising helps a recogniser on the user's own data, and with which settings."""

import logging
import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dnakit.asr.recognisers.interface import Function, TunedRecogniser, make_recogniser
from dnakit.asr.scoring.scores import Score, paired_difference, pooled_wer
from dnakit.asr.scoring.spelling import plain_words
from dnakit.asr.scoring.tables import format_table
from dnakit.asr.scoring.units import UNIT_HELP, UNITS, counts_characters, is_unspaced
from dnakit.asr.tuning.causes import Hearing, advice, judged
from dnakit.asr.tuning.output_checks import doubt, oddity
from dnakit.asr.tuning.trials import TranscriptCache, Trial, in_noise, load_trials
from dnakit.audio.builder.chain import AudioSetup
from dnakit.audio.builder.playback import Playback
from dnakit.audio.stage import AudioStage
from dnakit.denoise.enhancers import load_enhancer
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.errors import DnakitError
from dnakit.io.audio import AudioTrackOptions, mixed_down
from dnakit.io.datadir import DataDir
from dnakit.io.streams import Name
from dnakit.options import Settings, option

UNTREATED = "none"
# From the gentlest to the strongest. Each is a set of options of `denoise-wav`.
SETTINGS: dict[str, dict[str, Any]] = {
    UNTREATED: {"dry_mix": 1.0},
    "light": {"preset": "neural", "dry_mix": 0.7},
    "neural": {"preset": "neural"},
    "balanced": {"preset": "balanced"},
    "classic": {"preset": "classic"},
    "nearest": {"preset": "balanced", "keep": "nearest"},
}
# Tried too where the audio has several channels.
_FOR_ARRAYS: dict[str, dict[str, Any]] = {
    "beamform-neural": {"beamform": True, "preset": "neural"},
    "beamform-classic": {"beamform": True, "preset": "classic"},
}
# Where there is playback, every setting but the first takes it out, and this one does no more.
_FOR_PLAYBACK: dict[str, dict[str, Any]] = {"echo-only": {"dry_mix": 1.0}}
_WITHOUT_FILES = SETTINGS | _FOR_ARRAYS | _FOR_PLAYBACK
# These get the enhancer that is given.
_FOR_ENHANCER: dict[str, dict[str, Any]] = {
    "blend-neural": {"preset": "neural"},
    "blend-classic": {"preset": "classic"},
}
_FOR_BOTH: dict[str, dict[str, Any]] = {"beamform-blend": {"beamform": True, "preset": "neural"}}
_KEEP = ("", "all", "nearest")
_LEAST_WORDS = 200
_LEAST_UTTERANCES = 10
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class TuneOptions(AudioTrackOptions):
    """The options of `dnakit tune` that Python shares."""

    noise_dir: str = option("", "Mix the data, which should then be clean, with the noises in this folder first")
    snrs: tuple[float, ...] = option((10.0, 5.0, 0.0), "SNRs in dB of that mixing, in turn", -100, 200)
    minutes: float = option(15.0, "Use a sample of about this much audio; 0 for all", 0)
    offline: bool = option(True, "Tune for files; false for streams")
    timeout: float = option(300.0, "Seconds that a command may take for each file", 0.01)
    unit: str = option("auto", UNIT_HELP, choices=UNITS)
    language: str = option("", "For hf: models that know several, such as 'de' or 'german'; else they guess")
    playback: str = option("", "What a loudspeaker played: a folder or table with the keys of wav.scp")
    playback_channels: tuple[int, ...] = option((), "Or the one or two channels that hold it, from 0", 0)
    enhancer: str = option("", "UL-UNAS's or GTCRN's streaming ONNX file, to try it blended with ours too")
    keep: str = option("", "Keep all voices, or the nearest, in every setting; else both are tried", choices=_KEEP)
    work_dir: str = option("", "Folder that keeps transcripts for a rerun; for the command, CONFIG.work by default")


class SettingScore(NamedTuple):
    """A setting's WER in percent, and the interval of its difference from no treatment."""

    name: str
    wer: float
    low: float
    high: float


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. `options` are those of the chosen setting, for `denoise_audio` or `create_audio_denoiser`."""

    chosen: str
    options: dict[str, Any]
    verdict: str
    scores: tuple[SettingScore, ...]
    measure: str = "WER"  # or CER, where errors are counted in characters
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: _WITHOUT_FILES)  # by name

    def rows(self) -> list[list[str]]:
        untreated, *treated = self.scores
        rows = [
            ["setting", "options", self.measure, "change", "interval"],
            [untreated.name, "", f"{untreated.wer:.1f}", "", ""],
        ]
        for name, wer, low, high in treated:
            flags = " ".join(as_flags(self.settings[name]))
            rows.append([name, flags, f"{wer:.1f}", f"{wer - untreated.wer:+.1f}", f"{low:+.1f} to {high:+.1f}"])
        return rows

    def table(self) -> str:
        return format_table(self.rows(), text_columns=2)


class Run(NamedTuple):
    """A `Tuning`, and what its report needs."""

    result: Tuning
    trials: dict[str, Trial]
    speakers: dict[str, str]
    references: dict[str, str]
    hearings: dict[str, Hearing]  # by setting


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """Options as the command line and config files take them."""
    return [f"--{name.replace('_', '-')}={_as_text(value)}" for name, value in options.items()]


def _settings_to_try(options: TuneOptions, is_array: bool) -> dict[str, dict[str, Any]]:
    settings = SETTINGS | (_FOR_ARRAYS if is_array else {})
    if options.enhancer:
        blends = _FOR_ENHANCER | (_FOR_BOTH if is_array else {})
        # In full, so that the config works from any folder.
        settings |= {name: blend | {"enhancer": os.path.abspath(options.enhancer)} for name, blend in blends.items()}
    if options.keep:
        del settings["nearest"]
    if options.keep == "nearest":
        settings |= {name: setting | {"keep": "nearest"} for name, setting in settings.items() if name != UNTREATED}
    return settings | (_FOR_PLAYBACK if options.playback or options.playback_channels else {})


@cache
def _denoiser(setting: tuple[tuple[str, Any], ...], rate: int, channels: int, has_playback: bool) -> AudioStage:
    return AudioSetup.check(DEFAULT_METHOD, None, Settings(dict(setting)), has_playback).build(rate, channels)


def treated(setting: Mapping[str, Any], offline: bool, trial: Trial) -> np.ndarray:
    """What the recogniser gets under this setting."""
    if setting is SETTINGS[UNTREATED]:
        return trial.heard
    items = (*setting.items(), ("offline", offline))
    denoiser = _denoiser(items, trial.rate, trial.channels.shape[1], trial.playback is not None)
    blocks: Iterable[np.ndarray] = [trial.channels]
    if trial.playback is not None:
        blocks = Playback([trial.playback], trial.rate).fed_to(denoiser, blocks)
    denoised = np.concatenate(list(denoiser.stream(blocks)))
    return mixed_down(denoised) if denoiser.output_channels > 1 else denoised


def _scores(name: str, hearing: Hearing) -> list[Score]:
    return [Score(name, "", math.inf, key, heard.counts.words, heard.counts.errors) for key, heard in hearing.items()]


def _conclude(
    scores: Mapping[str, list[Score]], settings: Mapping[str, dict[str, Any]], offline: bool, measure: str
) -> Tuning:
    baseline = scores[UNTREATED]
    # Every setting gets a chance to win by luck, so each interval is wider than 95%.
    confidence = 1 - 0.05 / (len(scores) - 1)
    totals = tuple(
        SettingScore(name, pooled_wer(rows), *paired_difference(rows, baseline, confidence))
        for name, rows in scores.items()
    )
    units = "characters" if measure == "CER" else "words"
    length = sum(score.words for score in baseline)
    sample = f"{length} {units} in {len(baseline)} utterances"
    better = [total for total in totals if total.high < 0]
    chosen = UNTREATED
    if length < _LEAST_WORDS or len(baseline) < _LEAST_UTTERANCES:
        verdict = f"Too few {units} to tell: {sample}, where {_LEAST_WORDS} in {_LEAST_UTTERANCES} are the least."
    elif better:
        best = min(better, key=lambda total: total.wer)
        chosen = best.name
        verdict = (
            f"Denoising helps: '{chosen}' takes the {measure} from {totals[0].wer:.1f} to {best.wer:.1f}, on {sample}."
        )
    else:
        verdict = f"Nothing is clearly better than no treatment, on {sample}."
        if min(total.wer for total in totals) < 0.9 * totals[0].wer:
            verdict += " More data might show a gain."
    if chosen == UNTREATED:
        verdict += " The config leaves the audio alone."
    options = settings[chosen] | ({} if offline else {"offline": False})
    return Tuning(chosen, options, verdict, totals, measure, settings)


def _with_playback(result: Tuning, options: TuneOptions) -> Tuning:
    """The channels belong to the device, and so to the settings. A folder belongs to the data."""
    if result.chosen != UNTREATED and options.playback_channels:
        return replace(result, options=result.options | {"playback_channels": options.playback_channels})
    if result.chosen != UNTREATED and options.playback:
        verdict = f"{result.verdict} Pass --playback beside the config."
        return replace(result, verdict=verdict, options=result.options | {"needs_playback": True})
    return result


def _transcriber(recogniser: TunedRecogniser, work_dir: str, scratch: str) -> TranscriptCache:
    identity = recogniser.identity() if work_dir else ""
    if work_dir and not identity:
        message = "%s: nothing is kept there, as there is no telling whether this recogniser changes; %s"
        log.warning(message, work_dir, "a function needs a recogniser_version")
    return TranscriptCache(recogniser, identity, Path(work_dir if identity else scratch))


def _references(data: DataDir, clean: Mapping[str, Trial], transcriber: TranscriptCache) -> dict[str, str]:
    if data.text is None:
        log.warning("no text: the reference is the recogniser's own transcript of the clean audio")
        references = transcriber.transcribe(clean, lambda trial: trial.heard, "reference")
    else:
        references = {key: " ".join(data.text[key]) for key in clean}
    if not any(map(plain_words, references.values())):
        raise DnakitError(f"{data.path}: the reference transcripts hold no words")
    return references


def _check_output(references: Mapping[str, str], hypotheses: Mapping[str, str], unit: str) -> None:
    fault = oddity(references, hypotheses, unit)
    if fault:
        raise DnakitError(f"no verdict: {fault}")
    warning = doubt(references, hypotheses, unit)
    if warning:
        log.warning("%s", warning)


def run_trials(folder: Name, recogniser: str | Function, options: TuneOptions, version: str = "") -> Run:
    """What `tune` does."""
    data = DataDir.read(folder)
    if data.text is None and not options.noise_dir:
        raise DnakitError(f"{data.path / 'text'}: missing; without transcripts, pass clean audio and --noise-dir")
    if options.playback and options.playback_channels:
        raise DnakitError("playback and playback-channels both name the playback; choose one")
    if options.enhancer:
        load_enhancer(options.enhancer)  # refuses now, and not after the other settings
        _denoiser.cache_clear()  # the file may have changed since the last run
    listener = make_recogniser(recogniser, options.timeout, options.language, version)
    trials = clean = load_trials(
        data, options.minutes, options.audio_track, options.playback, options.playback_channels
    )
    if len(trials) < len(data.utt2spk):
        log.info("using %d of %d utterances; see --minutes", len(trials), len(data.utt2spk))
    if options.noise_dir:
        trials = in_noise(clean, Path(options.noise_dir), options.snrs or TuneOptions().snrs)
    with tempfile.TemporaryDirectory() as scratch:
        transcriber = _transcriber(listener, options.work_dir, scratch)
        references = _references(data, clean, transcriber)
        measure = "CER" if counts_characters(references.values(), options.unit) else "WER"
        if options.unit == "auto" and any(map(is_unspaced, references.values())):
            log.info("text in a script without spaces is scored by characters; --unit=word scores by words")
        scores = {}
        hearings: dict[str, Hearing] = {}
        settings = _settings_to_try(options, any(trial.has_several_channels for trial in trials.values()))
        for number, (name, setting) in enumerate(settings.items(), 1):
            hypotheses = transcriber.transcribe(trials, partial(treated, setting, options.offline), name)
            if name == UNTREATED:
                _check_output(references, hypotheses, options.unit)
            hearings[name] = {key: judged(text, hypotheses[key], options.unit) for key, text in references.items()}
            scores[name] = _scores(name, hearings[name])
            log.info("%d of %d, %s: %s %.1f", number, len(settings), name, measure, pooled_wer(scores[name]))
    result = _with_playback(_conclude(scores, settings, options.offline, measure), options)
    result = replace(result, verdict=f"{result.verdict} {advice(hearings[result.chosen])}".strip())
    return Run(result, trials, {key: data.utt2spk[key] for key in trials}, references, hearings)


def tune(data_dir: Name, recogniser: str | Function, *, recogniser_version: str = "", **options: Any) -> Tuning:
    """Try no treatment and a ladder of settings on a data dir. `options` are those of `dnakit tune`.

    `recogniser` is what that command takes, or a function from (samples on the int16 scale, rate) to text.
    A function's transcripts are kept in `work_dir` under its `recogniser_version`, so change that when it changes.
    """
    return run_trials(data_dir, recogniser, TuneOptions.from_mapping(options), str(recogniser_version)).result
