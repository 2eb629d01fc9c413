"""A data dir embedded in noise, under any number of conditions, as one new data dir."""

import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnakit.asr.scoring.conditions import CLEAN
from dnakit.audio.mixing.channels import CHANNELS, apply_channel
from dnakit.audio.mixing.embed import Layout, at_level, lay_out, scale_noise, with_floor
from dnakit.audio.mixing.noises import SYNTHETIC_NOISES
from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.errors import DnakitError, located
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir, Segment
from dnakit.io.recordings import utterance_audio, wav_path
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Conditions(Options):
    """Every noise at every SNR."""

    noises: tuple[str, ...] = option((), "Names in the noise folder or of synthetic noises; clean; all")
    snrs: tuple[float, ...] = option((), "Average SNRs in dB", -100, 200)
    gaps: tuple[float, ...] = option((4.0,), "Seconds after each utterance, in turn: the paper's UTV", 0, 3600)
    lead_in: float = option(1.0, "Seconds of noise before the first utterance", 0, 3600)
    channel: str = option("none", "Filter on the speech", choices=CHANNELS)
    speech_dbov: float = option(0.0, "Active level to bring each recording's speech to; 0 keeps it", -100, 0)
    gain_db: float = option(0.0, "Gain on the finished recording", -100, 100)
    recording_seconds: float = option(600.0, "Speech in one recording, at most; 0 gives each utterance its own", 0)
    noise_only_seconds: float = option(0.0, "Leave the speech out, and keep this much noise at its level", 0, 3600)
    every: int = option(0, "Takes the place of the mix's own `every` for these conditions; 0 keeps that", 0)
    label: str = option("", "Appended to the noise's name in the results, as noise@label")


@dataclass(frozen=True, kw_only=True)
class MixOptions(Options):
    """A recipe's mix.yaml."""

    conditions: tuple[Conditions, ...] = option((), "List of conditions")
    sample_frequency: int = option(0, "Rate to resample the speech to; 0 keeps it", 0, 768000)
    floor: float = option(3.0, "Deviation of the faint noise in the gaps of noise-free recordings", 0)
    every: int = option(1, "Each condition takes every so-manieth utterance of a speaker, from another start", 1)
    max_speakers: int = option(0, "Use only the first so many speakers; 0 for all", 0)
    by_speaker: bool = option(False, "Intervals come from resampling speakers, and not utterances")
    seed: int = option(0, "Seed of the synthetic noises", 0)


@dataclass(frozen=True)
class _Condition:
    noise: str
    snr_db: float
    settings: Conditions

    @property
    def label(self) -> str:
        return re.sub(r"\s", "_", self.noise + (f"@{self.settings.label}" if self.settings.label else ""))

    @property
    def prefix(self) -> str:
        return self.label + (f"_{self.snr_db:g}dB" if math.isfinite(self.snr_db) else "")


def _expand(options: MixOptions, recorded: dict[str, list[Path]], folder: Path | None) -> list[_Condition]:
    conditions = []
    for settings in options.conditions:
        if settings.noise_only_seconds and CLEAN in settings.noises:
            raise DnakitError("noise-only-seconds cannot go with the noise 'clean'")
        if "all" in settings.noises and not recorded:
            raise DnakitError(f"{folder or 'no noise folder'}: no audio files")
        if not settings.gaps or not (settings.snrs or set(settings.noises) == {CLEAN}):
            raise DnakitError("each condition needs noises, snrs and at least one gap")
        for noise in (n for name in settings.noises for n in (recorded if name == "all" else [name])):
            if noise not in (CLEAN, *recorded, *SYNTHETIC_NOISES):
                names = ", ".join([*recorded, *SYNTHETIC_NOISES])
                raise DnakitError(f"{folder or 'no noise folder'}: no noise named '{noise}'; there are {names}")
            conditions += [
                _Condition(noise, snr, settings) for snr in ([math.inf] if noise == CLEAN else settings.snrs)
            ]
    if not conditions or len({condition.prefix for condition in conditions}) < len(conditions):
        raise DnakitError("expected conditions that differ in noise, SNR or label")
    return conditions


def _recordings(speech: dict[str, np.ndarray], limit: float) -> Iterator[list[str]]:
    group: list[str] = []
    for utterance in speech:
        if group and sum(len(speech[u]) for u in [*group, utterance]) > limit:
            yield group
            group = []
        group.append(utterance)
    if group:
        yield group


class _Mixer:
    def __init__(
        self, data: DataDir, options: MixOptions, noise_dir: Path | None, portion: str, target: Path, subtype: str
    ) -> None:
        self.data = data
        self.options = options
        self.portion = portion
        self.target = target
        self.subtype = subtype
        self.recorded = list_noises(noise_dir)
        self.conditions = _expand(options, self.recorded, noise_dir)
        tables: dict[str, dict[str, str]] = {"wav.scp": {}, "clean.scp": {}, "utt2condition": {}}
        self.segments: dict[str, Segment] = {}
        self.mixed = DataDir(text={}, segments=self.segments, tables=tables)

    def _generator(self, *names: str) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, zlib.crc32(" ".join([self.portion, *names]).encode())])

    def _noise(self, noise: str, name: str, length: int, rate: int) -> np.ndarray:
        """The stretch of noise depends on the recording's name alone, so that every SNR hears the same."""
        generator = self._generator(noise, name)
        if noise not in self.recorded:
            return SYNTHETIC_NOISES[noise](length, rate, generator)
        loop = load_noise(tuple(self.recorded[noise]), rate, self.portion)
        return loop.take(generator.integers(len(loop)) + np.arange(length), mode="wrap")

    def _write(self, key: str, samples: np.ndarray, rate: int, settings: Conditions) -> str:
        path = wav_path(self.target, key)
        write_audio(path, [samples * np.float32(10 ** (settings.gain_db / 20))], rate, subtype=self.subtype)
        return str(path)

    def add_speaker(self, speaker: str, utterances: list[str]) -> None:
        loaded = sorted(
            utterance_audio(self.data.subset(utterances), self.options.sample_frequency), key=lambda u: u[0]
        )
        rates = {rate for _, _, rate in loaded}
        if len(rates) > 1:
            raise DnakitError(f"{self.data.path}: speaker '{speaker}' has several sample rates; set sample-frequency")
        rate = rates.pop()
        layouts: dict[tuple[Conditions, str], tuple[Layout, str]] = {}
        for index, condition in enumerate(self.conditions):
            settings = condition.settings
            every = condition.settings.every or self.options.every
            # Else a speaker with few utterances would meet the first conditions alone.
            first = (index + (zlib.crc32(speaker.encode()) if self.options.by_speaker else 0)) % every
            speech = {key: samples for key, samples, _ in loaded[first::every] if len(samples)}
            for number, group in enumerate(_recordings(speech, settings.recording_seconds * rate)):
                name = f"{speaker}-{number * every + first:03d}"
                key = f"{condition.prefix}-{name}"
                if (settings, name) not in layouts:
                    filtered = [apply_channel(speech[u], rate, settings.channel) for u in group]
                    layout = lay_out(filtered, rate, settings.gaps, settings.lead_in)
                    layout = at_level(layout, settings.speech_dbov) if settings.speech_dbov else layout
                    floored = with_floor(layout, self.options.floor, self._generator(name))
                    layouts[settings, name] = layout, self._write(f"{key}.speech", floored, rate, settings)
                layout, location = layouts[settings, name]
                if settings.noise_only_seconds:
                    self._add_noise_alone(condition, name, layout, rate)
                    continue
                self.mixed.tables["clean.scp"][key] = location
                if condition.noise != CLEAN:
                    with located(f"recording '{key}'"):
                        noise = self._noise(condition.noise, name, len(layout.samples), rate)
                        noisy = layout.samples + scale_noise(layout, noise, condition.snr_db)
                    location = self._write(key, noisy, rate, settings)
                self.mixed.tables["wav.scp"][key] = location
                for source, (start, stop) in zip(group, layout.spans, strict=True):
                    self._add_utterance(source, condition, Segment(key, start / rate, stop / rate))

    def _add_noise_alone(self, condition: _Condition, name: str, layout: Layout, rate: int) -> None:
        """One utterance with an empty transcript."""
        key = f"{condition.prefix}-{name}"
        length = round(condition.settings.noise_only_seconds * rate)
        whole = Layout(np.zeros(length, np.float32), [(0, length)], layout.speech_power)
        noise = scale_noise(whole, self._noise(condition.noise, name, length, rate), condition.snr_db)
        self.mixed.tables["wav.scp"][key] = self._write(key, noise, rate, condition.settings)
        self.segments[key] = Segment(key)
        self.mixed.utt2spk[key] = key
        self.mixed.transcripts()[key] = []
        self.mixed.tables["utt2condition"][key] = f"{condition.label} {condition.snr_db:g} {name}"

    def _add_utterance(self, source: str, condition: _Condition, segment: Segment) -> None:
        key = f"{condition.prefix}-{source}"
        self.segments[key] = segment
        self.mixed.utt2spk[key] = f"{condition.prefix}-{self.data.utt2spk[source]}"
        self.mixed.transcripts()[key] = self.data.transcripts()[source]
        unit = self.data.utt2spk[source] if self.options.by_speaker else source
        self.mixed.tables["utt2condition"][key] = f"{condition.label} {condition.snr_db:g} {unit}"


def embed_in_noise(
    data: DataDir, options: MixOptions, noise_dir: Path | None, portion: str, target: Path, subtype: str
) -> None:
    """A recording holds one speaker. `clean.scp` keeps its speech alone, for reports and STOI, never for denoisers."""
    mixer = _Mixer(data, options, noise_dir, portion, target, subtype)
    for speaker, utterances in data.spk2utt.items():
        mixer.add_speaker(speaker, utterances)
    mixer.mixed.write(target)
