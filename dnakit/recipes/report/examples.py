"""Choosing and denoising the examples of a report."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dnakit.api import denoise_audio
from dnakit.asr.scoring.conditions import condition_of
from dnakit.audio.builder.chain import build_audio_denoiser, build_own_denoiser
from dnakit.audio.builder.playback import PlaybackSetup
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.denoise.base import Estimate
from dnakit.denoise.builder import checked_treatment
from dnakit.denoise.registry import for_whole_recordings
from dnakit.errors import DnakitError, located
from dnakit.features.extract import compute_fbank
from dnakit.io.audio import Audio, open_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording
from dnakit.io.resampling import resample
from dnakit.io.streams import open_output
from dnakit.options import Settings
from dnakit.recipes.report.page import report_page
from dnakit.recipes.report.plots import Example, example_figure, picture_format, render

EXAMPLE_SECONDS = 20
_EXAMPLE_SNR = 5
MAX_EXAMPLES = 3


def _start(audio: Audio, seconds: float) -> tuple[np.ndarray, int]:
    return audio.read(0, 0, round(seconds * audio.rate)), audio.rate


def read_start(name: str, seconds: float, track: str = "") -> tuple[np.ndarray, int]:
    """The first seconds of a recording, (samples, channels), and its rate."""
    with open_audio(name, track) as audio, located(name):
        blocks = audio.blocks(0, round(seconds * audio.rate))
        return np.concatenate([np.zeros((0, audio.channels), np.float32), *blocks]), audio.rate


def make_example(
    title: str, noisy: np.ndarray, clean: np.ndarray | None, rate: int, method: str, prior: str, settings: Settings
) -> Example:
    """Denoise one channel, and keep what a picture of that needs."""
    if len(noisy) < rate // 10:
        raise DnakitError("shorter than 0.1 s: too short to draw")
    treatment = checked_treatment(method, prior or None, for_whole_recordings(method, settings))
    denoiser = build_audio_denoiser(treatment, rate)
    outputs, estimates = zip(*((output, denoiser.estimate) for output in denoiser.stream([noisy])), strict=True)
    estimate = Estimate.concatenate(estimates)
    true_noise = None
    if clean is not None and (noisy != clean).any():
        features = build_own_denoiser(treatment, rate).features
        true_noise = compute_fbank(resample(noisy - clean, rate, features.sample_frequency), features)
    denoised = np.concatenate(outputs)
    return Example(
        f"{title}, {method}", rate, clean, noisy, denoised, estimate.noise, true_noise, estimate.restart_probability
    )


def recording_example(
    title: str,
    noisy: np.ndarray,
    clean: np.ndarray | None,
    rate: int,
    method: str,
    prior: str,
    settings: Settings,
    playback: tuple[np.ndarray, int] | None = None,
) -> Example:
    """From (samples, channels): one microphone, and what the other microphones or the playback make of it."""
    beamforming, treatment = BeamformOptions.taken_from(settings)
    of_playback, treatment = PlaybackSetup.taken_from(treatment, playback is not None)
    if of_playback:
        beamforming = of_playback.of_microphones(beamforming, noisy.shape[1])
    shown = 0
    if beamforming.beamform or of_playback:
        chosen = beamforming.chosen_channels(noisy.shape[1])
        shown = beamforming.reference_channel if beamforming.reference_channel >= 0 else chosen[0]
    if clean is not None:
        if 1 < clean.shape[1] <= shown:
            raise DnakitError(f"the clean audio has no channel {shown}")
        clean = clean[:, shown if clean.shape[1] > 1 else 0]
    example = make_example(title, noisy[:, shown], clean, rate, method, prior, treatment)
    if not (beamforming.beamform or of_playback):
        return example
    played, played_rate = playback or (None, None)
    output = denoise_audio(noisy, rate, method, prior or None, playback=played, playback_rate=played_rate, **settings)
    return example._replace(beamformed=output) if beamforming.beamform else example._replace(without_echo=output[:, 0])


def data_examples(data: DataDir, method: str, prior: str) -> Iterator[Example]:
    """The start of one recording for each of the first few noises, at the SNR nearest 5 dB."""
    by_noise = defaultdict(list)
    for recording, utterances in data.reco2utt.items():
        noise, snr, _ = condition_of(data, utterances[0])
        by_noise[noise].append((abs(snr - _EXAMPLE_SNR), recording, snr))
    chosen = sorted((math.isinf(min(found)[0]), noise, min(found)) for noise, found in by_noise.items())
    for _, noise, (_, recording, snr) in [c for c in chosen if not c[0]][:MAX_EXAMPLES] or chosen[:1]:
        with open_recording(data, recording) as audio:
            noisy, rate = _start(audio, EXAMPLE_SECONDS)
            clean = None
        if recording in data.tables.get("clean.scp", {}):
            with open_recording(data, recording, "clean.scp") as audio:
                clean = _start(audio, EXAMPLE_SECONDS)[0]
        title = f"{noise} at {snr:g} dB" if math.isfinite(snr) else recording
        yield make_example(title, noisy, clean, rate, method, prior, Settings())


def write_example(example: Example, target: str) -> None:
    """A picture, or a page with audio, as the suffix says."""
    kind = picture_format(target)
    if kind not in ("html", "png", "svg", "pdf"):
        raise DnakitError(f"{target}: expected a name that ends in .png, .svg, .pdf or .html")
    data = report_page("", {}, [example]).encode() if kind == "html" else render(example_figure(example), kind)
    with open_output(target) as file:
        file.write(data)
