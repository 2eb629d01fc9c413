"""Many speakers on their own microphones, to choose settings on and to test with: Common Voice, in two halves."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from dnakit.asr.recognisers.pieces import RATE
from dnakit.asr.scoring.spelling import plain_words
from dnakit.io.audio import read_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import wav_path
from dnakit.io.resampling import resample
from dnakit.recipes.corpus.common_voice import TABLES, Clip, clips_below

_LONGEST = 16 * RATE
_MOST_WORDS = 330  # of a speaker, so that none decides a figure
log = logging.getLogger("dnakit")


def _utterances(clips: list[Clip]) -> Iterator[tuple[list[str], np.ndarray]]:
    """A speaker's clips, joined while they fit. Whisper takes as long for one sentence as for three."""
    words: list[str] = []
    parts: list[np.ndarray] = []
    count = 0
    for clip in sorted(clips):
        samples = resample(*read_audio(clip.path), RATE)
        if parts and sum(map(len, parts)) + len(samples) > _LONGEST:
            yield words, np.concatenate(parts)
            words = []
            parts = []
        said = plain_words(clip.sentence)
        words += said
        parts.append(samples)
        count += len(said)
        if count >= _MOST_WORDS:
            break
    yield words, np.concatenate(parts)


def prepare_test_speakers(corpus: Path, target: Path, trained_on: Iterable[Path]) -> None:
    """The data dirs `dev` and `test`, which share no speaker with each other or with the corpora `trained_on`."""
    heard = {clip.speaker for folder in trained_on for clip in clips_below(folder, TABLES)}
    by_speaker: dict[str, list[Clip]] = {}
    for clip in clips_below(corpus, TABLES[:1]):
        by_speaker.setdefault(clip.speaker, []).append(clip)
    log.info("%d of %d speakers are in the training data; left out", len(heard & by_speaker.keys()), len(by_speaker))
    # Dealt in turn from the most talkative on, so that the two sides have as many words.
    speakers = sorted(by_speaker.keys() - heard, key=lambda speaker: (-len(by_speaker[speaker]), speaker))
    for side, part in enumerate(("dev", "test")):
        data = DataDir(text={}, tables={"wav.scp": {}})
        for speaker in speakers[side::2]:
            for number, (words, samples) in enumerate(_utterances(by_speaker[speaker])):
                key = f"{speaker}-{number:02d}"
                path = wav_path(target / part, key)
                write_audio(path, [samples], RATE, subtype="FLOAT")
                data.utt2spk[key] = speaker
                data.transcripts()[key] = words
                data.tables["wav.scp"][key] = str(path)
        data.write(target / part)
        log.info("%s: %d speakers, %d words", part, len(data.spk2utt), sum(map(len, data.transcripts().values())))
