"""The results of recipes/pauses: finding speech beside Silero VAD, and what cutting does to word errors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from pathlib import Path

import numpy as np

from dnakit.api import find_speech
from dnakit.asr.scoring.cpwer import by_talker
from dnakit.asr.scoring.spelling import spelt_alike
from dnakit.asr.scoring.wer import ErrorCounts, percent
from dnakit.audio.activity.options import SegmentOptions
from dnakit.batch.speech import write_cut
from dnakit.batch.speech_tables import segments_of
from dnakit.io.datadir import DataDir, Segment
from dnakit.io.recordings import open_recording
from dnakit.io.resampling import resample
from dnakit.lab.results import detection
from dnakit.lab.results.detection import LEAST_PAUSE_SECONDS, RATE, Mistakes
from dnakit.lab.results.meetings import read_transcripts
from dnakit.options import Options, option
from dnakit.util.progress import progress

_SILERO_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_SILERO_PADDINGS = (0, 0.03, 0.06, 0.1)
_SILERO_PAUSES = (0.1, 0.2, LEAST_PAUSE_SECONDS, 0.4)


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Options):
    """The options of `dnakit score-detectors`. The truth has no padding, so ours gets less than a recogniser needs."""

    threshold: float = option(SegmentOptions().threshold, "Of ours", 0.01, 0.999)
    padding: float = option(0.03, "Of ours, in seconds", 0, 60)
    min_pause: float = option(0.4, "Of ours, in seconds", 0.01, 600)


def _samples(data: DataDir, recording: str, table: str = "wav.scp") -> np.ndarray:
    with open_recording(data, recording, table) as audio:
        return resample(audio.read(0), audio.rate, RATE)


def _detections(noisy: np.ndarray, options: DetectorOptions) -> Iterator[tuple[str, detection.Spans]]:
    for name, offline in (("files", True), ("streams", False)):
        yield f"dnakit, {name}", find_speech(noisy, RATE, offline=offline, **options.as_dict())
    probabilities = detection.silero_probabilities(noisy)
    for threshold, pause, padding in product(_SILERO_THRESHOLDS, _SILERO_PAUSES, _SILERO_PADDINGS):
        name = f"Silero VAD, threshold {threshold:g}, pause {pause:g} s, padding {padding:g} s"
        yield name, detection.silero_spans(probabilities, len(noisy), threshold, pause, padding)


def _percentages(counted: Sequence[Mistakes]) -> tuple[float, float, float]:
    missed, false, frames = np.sum(counted, axis=0).tolist()
    return percent(missed + false, frames), percent(missed, frames), percent(false, frames)


def detector_results(data: DataDir, options: DetectorOptions) -> list[list[str]]:
    """Of a data dir from `embed-in-noise`. Silero VAD gets the settings that are best on these very recordings."""
    counted: dict[str, dict[str, list[Mistakes]]] = defaultdict(lambda: defaultdict(list))
    for recording, keys in progress(iter(data.reco2utt.items()), len(data.reco2utt)):
        utterances = [(data.segment(key).start, data.segment(key).end) for key in keys]
        is_speech = detection.true_speech(_samples(data, recording, "clean.scp"), utterances)
        noise = data.table("utt2condition")[keys[0]].split()[0]
        for name, spans in _detections(_samples(data, recording), options):
            counted[name][noise].append(detection.mistakes(is_speech, spans))
    overall = {name: _percentages(list(chain(*by_noise.values()))) for name, by_noise in counted.items()}
    files, streams, *of_silero = overall
    noises = sorted(counted[files])
    rows = [["% of the time", "all", "missed", "false", *noises]]
    for name in (files, streams, min(of_silero, key=overall.__getitem__)):
        cells = *overall[name], *(_percentages(counted[name][noise])[0] for noise in noises)
        rows.append([name, *(f"{cell:.1f}" for cell in cells)])
    return rows


def cut_with_peer(data: DataDir, target: Path, peer: str, options: SegmentOptions) -> None:
    """With 'silero', or with 'none', which leaves each recording whole."""
    segments: dict[str, Segment] = {}
    for recording in data.reco2utt:
        samples = _samples(data, recording)
        spans = [(0.0, len(samples) / RATE)]
        if peer == "silero":
            settings = options.threshold, options.min_pause, options.padding, options.max_segment
            spans = detection.silero_spans(detection.silero_probabilities(samples), len(samples), *settings)
        segments |= segments_of(recording, spans)
    write_cut(data, data.table("wav.scp"), segments, target)


def _by_recording(transcripts: dict[str, list[str]], data: DataDir) -> dict[str, str]:
    as_one_talker = replace(data, utt2spk=dict.fromkeys(data.utt2spk, ""))
    return {recording: " ".join(words[""]) for recording, words in by_talker(transcripts, as_one_talker).items()}


def cut_results(truth: DataDir, systems: Sequence[Path], recogniser: str) -> list[list[str]]:
    """A row for each way of cutting. All of a recording's words are scored as one transcript."""
    said = _by_recording(truth.transcripts(), truth)
    rows = [[f"In %, {recogniser}", "WER", "inserted", "deleted", "substituted", "words", "minutes heard"]]
    for system in systems:
        cut = DataDir.read(system)
        heard = _by_recording(read_transcripts(system / recogniser, cut.utt2spk), cut)
        counts = ErrorCounts()
        for recording, text in said.items():
            counts.add(*spelt_alike(text, heard.get(recording, "")))
        errors = counts.errors, counts.insertions, counts.deletions, counts.substitutions
        minutes = sum(cut.segment(key).end - cut.segment(key).start for key in cut.utt2spk) / 60
        rates = (f"{percent(count, counts.words):.1f}" for count in errors)
        rows.append([system.name, *rates, str(counts.words), f"{minutes:.0f}"])
    return rows
