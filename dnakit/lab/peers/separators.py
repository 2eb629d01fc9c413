"""Other ways from a meeting and its true segments to utterances, for comparison."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from dnakit.audio.builder.talkers import Separation, SeparationSetup
from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.talkers.meeting import Meeting, Window
from dnakit.audio.talkers.turns import Turn
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.errors import DnakitError
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import ORIGINAL_SEGMENTS, DataDir
from dnakit.io.recordings import wav_path
from dnakit.io.rttm import Spoken
from dnakit.options import Settings
from dnakit.util.optional import import_peer

Utterances = Iterator[tuple[int, np.ndarray]]
# The reference method's usual settings.
_CONTEXT_SECONDS = 15
_ITERATIONS = 20
_WPE = {"taps": 10, "delay": 2, "iterations": 3}
_EDGE_SECONDS = 0.25
_WRONG_SHARE = 0.1


def _first_microphone(noisy: np.ndarray, images: np.ndarray, rate: int, turns: Sequence[Turn]) -> Utterances:
    for number, turn in enumerate(turns):
        yield number, noisy[round(turn.start * rate) : round(turn.end * rate), 0]


def _reference_masks(spectra: np.ndarray, is_active: np.ndarray) -> np.ndarray:
    """(bins, classes, frames) of (bins, channels, frames). The last iteration is free of the guide."""
    trainer = import_peer("pb_bss.distribution", "pb-bss").CACGMMTrainer()
    masks = np.empty((len(spectra), *is_active.shape))
    start = (is_active + 1e-10) / (is_active + 1e-10).sum(axis=0)
    for f, frames in enumerate(spectra):
        model = trainer.fit(frames.T, initialization=start, iterations=_ITERATIONS, source_activity_mask=is_active)
        masks[f] = model.predict(frames.T)
    return masks


def _reference(noisy: np.ndarray, images: np.ndarray, rate: int, turns: Sequence[Turn]) -> Utterances:
    """WPE, a mixture for each segment and its context, and Souden's MVDR with blind analytic normalisation."""
    beamformer = import_peer("pb_bss.extraction.beamformer", "pb-bss")
    frames = Frames(rate, 0.064, 4)
    for number, turn in enumerate(turns):
        first = round(max(turn.start - _CONTEXT_SECONDS, 0) * rate)
        heard = noisy[first : round((turn.end + _CONTEXT_SECONDS) * rate)]
        spectra = import_peer("nara_wpe.wpe").wpe_v8(frames.analyse_all(heard.T).astype(np.complex128), **_WPE)
        times = (first + (np.arange(spectra.shape[2]) - 1) * frames.hop) / rate
        is_active: dict[str, np.ndarray] = {}
        for other in (turn, *turns):
            is_within = (other.start <= times) & (times < other.end)
            if is_within.any():
                is_active[other.talker] = is_active.get(other.talker, False) | is_within
        masks = _reference_masks(spectra, np.array([*is_active.values(), np.ones(len(times), bool)]))
        masks *= (turn.start <= times) & (times < turn.end)
        speech = beamformer.get_power_spectral_density_matrix(spectra, masks[:, 0])
        rest = beamformer.get_power_spectral_density_matrix(spectra, masks[:, 1:].sum(axis=1))
        filters = beamformer.blind_analytic_normalization(beamformer.get_mvdr_vector_souden(speech, rest), rest)
        output = beamformer.apply_beamforming_vector(filters, spectra).astype(np.complex64)
        samples = frames.synthesise_all(output, len(heard))[round(turn.start * rate) - first :]
        samples = samples[: round((turn.end - turn.start) * rate)]
        yield number, samples * heard.std() / (samples.std() + TINY)  # that normalisation keeps no level


def _true_shares(
    meeting: Meeting, parts: np.ndarray, names: list[str], window: Window, talkers: list[str], _: object
) -> np.ndarray:
    start = meeting.sample_of(window.first)
    count = window.spectra.shape[2]
    padded = np.pad(parts, ((0, 0), (meeting.frames.size, meeting.frames.size)))[:, meeting.frames.size + start :]
    powers = power(meeting.frames.analyse(padded[:, : (count - 1) * meeting.frames.hop + meeting.frames.size]))
    true_shares = (powers / (powers.sum(axis=1, keepdims=True) + TINY)).swapaxes(0, 1)
    return true_shares[[names.index(talker) for talker in talkers]]


def _ideal_masks(noisy: np.ndarray, images: np.ndarray, rate: int, turns: Sequence[Turn]) -> Utterances:
    """Our filters and preset, told each talker's true share of the first microphone: the limit of better masks."""
    setup = SeparationSetup.check(DEFAULT_METHOD, None, Settings({"preset": "neural"}))
    separation = Separation(setup, [noisy], rate, noisy.shape[1], "ideal masks")
    parts = np.vstack([images.T, noisy[:, 0] - images.sum(axis=1)])
    names = sorted({turn.talker for turn in turns})
    return separation.utterances(turns, partial(_true_shares, separation.meeting, parts, names))


MEETING_PEERS: dict[str, Callable[[np.ndarray, np.ndarray, int, Sequence[Turn]], Utterances]] = {
    "first-microphone": _first_microphone,
    "reference": _reference,
    "ideal-masks": _ideal_masks,
}


def _read(name: str) -> tuple[np.ndarray, int]:
    with open_audio(name) as audio:
        return np.concatenate(list(audio.blocks())), audio.rate


def find_pb_bss(clone: str) -> None:
    if not Path(clone, "pb_bss").is_dir():
        raise DnakitError(f"--pb-bss={clone}: expected a clone of github.com/fgnt/pb_bss")
    sys.path.append(clone)


def run_peer(name: str, data: DataDir, target: Path, pb_bss: str) -> None:
    """Into a data dir like that of separate-talkers. Recordings whose files are all there are kept."""
    if name == "reference":
        find_pb_bss(pb_bss)
    for recording, keys in data.reco2utt.items():
        if all(wav_path(target, key).exists() for key in keys):
            continue
        noisy, rate = _read(data.table("wav.scp")[recording])
        images = _read(data.table("clean.scp")[recording])[0] if name == "ideal-masks" else np.zeros(0)
        turns = [Turn(data.utt2spk[key], data.segment(key).start, data.segment(key).end) for key in keys]
        for number, samples in MEETING_PEERS[name](noisy, images, rate, turns):
            write_audio(wav_path(target, keys[number]), [samples[:, None]], rate, 1)
    tables = {
        "wav.scp": {key: str(wav_path(target, key)) for key in data.utt2spk},
        ORIGINAL_SEGMENTS: {key: " ".join(data.segment(key).fields()) for key in data.utt2spk},
    }
    DataDir(data.utt2spk, data.text, tables=tables).write(target)


def as_a_diariser_errs(data: DataDir) -> dict[str, list[Spoken]]:
    """The true segments with their edges off, no overlaps, and some labels wrong."""
    random = np.random.default_rng(0)
    recordings: dict[str, list[Spoken]] = {}
    for recording, keys in data.reco2utt.items():
        talkers = sorted({data.utt2spk[key] for key in keys})
        reached = 0.0
        for key in sorted(keys, key=lambda key: data.segment(key).start):
            segment = data.segment(key)
            start, end = np.array([segment.start, segment.end]) + random.normal(0, _EDGE_SECONDS, 2)
            talker = random.choice(talkers) if random.random() < _WRONG_SHARE else data.utt2spk[key]
            end = min(end, segment.end + 2 * _EDGE_SECONDS)
            if end > max(start, reached):
                recordings.setdefault(recording, []).append(Spoken(str(talker), max(start, reached), end))
                reached = end
    return recordings
