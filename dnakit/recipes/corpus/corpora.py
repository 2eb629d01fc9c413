"""From a corpus as published to the data dirs `train`, `dev` and `test`."""

import re
import zlib
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np

from dnakit.errors import DnakitError
from dnakit.io.audio import read_audio
from dnakit.io.audio_folders import find_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.lexicons import read_lexicon, write_lexicon
from dnakit.io.resampling import resample
from dnakit.io.streams import safe_file_name
from dnakit.io.text import read_lines, read_token_table
from dnakit.recipes.corpus.common_voice import prepare_common_voice
from dnakit.recipes.corpus.strings import DIGITS, join_words, random_groups

DIGIT_RATE = 8000
_FSDD_TAKES = {"test": range(15), "dev": range(15, 20), "train": range(20, 50)}
_AN4_DEV_EVERY = 8
_DEMO_PARTS = {2: "test", 5: "dev", 8: "test"}  # by place in each dozen of voices
_OTHER_LANGUAGES = ["es", "fr", "hi", "tr", "vi", "sw"]
_AURORA_WORDS = {**{str(digit): word for digit, word in enumerate(DIGITS)}, "Z": "zero", "O": "oh"}


def _new_data() -> DataDir:
    return DataDir(text={}, tables={"wav.scp": {}})


def _add(data: DataDir, key: str, speaker: str, words: list[str], audio: Path) -> None:
    data.utt2spk[key] = speaker
    data.transcripts()[key] = words
    data.tables["wav.scp"][key] = str(audio)


def _add_strings(data: DataDir, folder: Path, speaker: str, words: list[tuple[str, np.ndarray]], subtype: str) -> None:
    generator = np.random.default_rng(zlib.crc32(f"{folder.name} {speaker}".encode()))
    (folder / "wav").mkdir(parents=True, exist_ok=True)
    for number, group in enumerate(random_groups(len(words), generator)):
        key = f"{speaker}-{folder.name}{number:03d}"
        path = folder / "wav" / f"{safe_file_name(key)}.wav"
        write_audio(
            path, [join_words([words[i][1] for i in group], DIGIT_RATE, generator)], DIGIT_RATE, subtype=subtype
        )
        _add(data, key, speaker, [words[i][0] for i in group], path)


def prepare_fsdd(corpus: Path, target: Path, subtype: str) -> None:
    """Takes 0-14 are test, 15-19 dev and 20-49 train, so the speakers are the same in all three."""
    folder = corpus / "recordings" if (corpus / "recordings").is_dir() else corpus
    matches = (re.fullmatch(r"(\d)_(\w+)_(\d+)\.wav", path.name) for path in sorted(folder.glob("*.wav")))
    takes = [match for match in matches if match]
    for part, numbers in _FSDD_TAKES.items():
        chosen = [take for take in takes if int(take[3]) in numbers]
        data = _new_data()
        if not chosen:
            raise DnakitError(f"{corpus}: not FSDD: no file like recordings/7_jackson_{numbers[0]}.wav")
        for speaker in sorted({take[2] for take in chosen}):
            words = [
                (DIGITS[int(t[1])], resample(*read_audio(folder / t[0]), DIGIT_RATE)) for t in chosen if t[2] == speaker
            ]
            _add_strings(data, target / part, speaker, words, subtype)
        data.write(target / part)


def prepare_demo(_: Path, target: Path, subtype: str) -> None:
    """Synthetic digit strings. No voice is in more than one part."""
    from dnakit.recipes.corpus.espeak import ACCENTS, VARIANTS, Synthesiser

    synthesiser = Synthesiser()
    generator = np.random.default_rng(0)
    parts = {part: _new_data() for part in ("train", "dev", "test")}
    for index, variant in enumerate(VARIANTS):
        part = _DEMO_PARTS.get(index % 12, "train")
        voice = f"{ACCENTS[index // 2 % len(ACCENTS)]}+{variant}"
        words = []
        for word in DIGITS * 5:
            samples = synthesiser.say(word, voice, int(generator.integers(140, 200)), int(generator.integers(35, 65)))
            audible = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
            words.append((word, 0.3 * resample(samples[audible[0] : audible[-1]], synthesiser.rate, DIGIT_RATE)))
        _add_strings(parts[part], target / part, variant.lower(), words, subtype)
    for part, data in parts.items():
        data.write(target / part)


def _read_an4(corpus: Path, part: str) -> DataDir:
    data = _new_data()
    transcription = corpus / "etc" / f"an4_{part}.transcription"
    files = {Path(line.strip()).name: line.strip() for _, line in read_lines(corpus / "etc" / f"an4_{part}.fileids")}
    for number, line in read_lines(transcription):
        if not line.strip():
            continue
        match = re.fullmatch(r"(.*)\((\w+-(\w+)-\w+)\)\s*", line)
        if not match or match[2] not in files:
            raise DnakitError(f"{transcription}:{number}: expected 'WORDS (id)' with an id from the fileids list")
        words = [word for word in match[1].split() if word not in ("<s>", "</s>")]
        _add(data, f"{match[3]}-{match[2]}", match[3], words, corpus / "wav" / f"{files[match[2]]}.wav")
    return data


def prepare_an4(corpus: Path, target: Path, _: str) -> None:
    """The official test set; every eighth training speaker is set aside as dev. Also writes lexicon.txt."""
    training = _read_an4(corpus, "train")
    dev_speakers = set(list(training.spk2utt)[_AN4_DEV_EVERY // 2 :: _AN4_DEV_EVERY])
    for part, is_dev in (("train", False), ("dev", True)):
        training.subset(u for u, s in training.utt2spk.items() if (s in dev_speakers) == is_dev).write(target / part)
    _read_an4(corpus, "test").write(target / "test")
    write_lexicon(target / "lexicon.txt", read_lexicon(corpus / "etc" / "an4.dic"))


def _child(folder: Path, name: str) -> Path | None:
    """Copies from CD differ in case."""
    return next((path for path in sorted(folder.glob("*")) if path.name.lower() == name), None)


def _read_aurora(folder: Path, with_conditions: bool) -> DataDir:
    data = _new_data()
    conditions = {}
    for path in sorted(folder.rglob("*.08")):
        name = re.fullmatch(r"([A-Z]+)_([1-9ZO]+)[AB]", path.stem.upper())
        noisy = re.fullmatch(r"N(\d)_SNR(-?\d+)", path.parent.name.upper())
        if not name:
            raise DnakitError(f"{path}: expected a name like FAK_3Z82A.08")
        speaker = f"{path.parent.name.lower()}-{name[1]}" if with_conditions else name[1]
        key = f"{speaker}-{name[0]}"
        _add(data, key, speaker, [_AURORA_WORDS[letter] for letter in name[2]], path)
        conditions[key] = f"N{noisy[1]} {noisy[2]} {name[0]}" if noisy else f"clean inf {name[0]}"
    if not conditions:
        raise DnakitError(f"{folder}: no .08 files")
    if with_conditions:
        data.tables["utt2condition"] = conditions
    return data


def prepare_aurora2(corpus: Path, target: Path, _: str) -> None:
    """`train`, `train_multi`, `testa` to `testc` as published, and `test`: set A's first clean subset."""
    root = _child(corpus, "speechdata") or corpus
    layout = {"train": "train/clean", "test": "testa/clean1", "train_multi": "train/multi"}
    for part, relative in (layout | {name: name for name in ("testa", "testb", "testc")}).items():
        folder: Path | None = root
        for name in relative.split("/"):
            folder = folder and _child(folder, name)
        if folder:
            _read_aurora(folder, with_conditions=part not in ("train", "test")).write(target / part)
        elif part in ("train", "test"):
            raise DnakitError(f"{corpus}: not Aurora 2: no folder {relative} or speechdata/{relative}")


def _read_speaker_folders(folder: Path) -> DataDir:
    """Each folder below `folder` is a speaker, and so is each file directly in it."""
    data = DataDir(tables={"wav.scp": {}})
    for path in find_audio(folder):
        parts = [re.sub(r"\s", "_", part) for part in path.relative_to(folder).with_suffix("").parts]
        key = parts[-1] if parts[-1].startswith(f"{parts[0]}-") else "-".join(parts)
        if key in data.utt2spk:
            raise DnakitError(f"{path}: has the same name as {data.tables['wav.scp'][key]}")
        data.utt2spk[key] = parts[0]
        data.tables["wav.scp"][key] = str(path)
    if not data.utt2spk:
        raise DnakitError(f"{folder}: no audio files")
    return data


def prepare_folder(corpus: Path, target: Path, _: str) -> None:
    """Untranscribed speech as the data dir `train`."""
    _read_speaker_folders(corpus).write(target / "train")


def prepare_speechocean(corpus: Path, target: Path, _: str) -> None:
    """The training speakers of speechocean762, without transcripts, as the data dir `train`."""
    files = read_token_table(corpus / "train" / "wav.scp")
    data = DataDir(tables={"wav.scp": {}})
    for name, [speaker] in read_token_table(corpus / "train" / "utt2spk").items():
        data.utt2spk[f"ocean{speaker}-{name}"] = f"ocean{speaker}"
        data.tables["wav.scp"][f"ocean{speaker}-{name}"] = str(corpus / files[name][0])
    data.write(target / "train")


def prepare_speech_commands(corpus: Path, target: Path, _: str) -> None:
    """Files such as yes/SPEAKER_nohash_0.wav, without transcripts, as the data dir `train`."""
    data = DataDir(tables={"wav.scp": {}})
    for path in sorted(corpus.glob("*/*_nohash_*.wav")):
        speaker = path.name.partition("_")[0]
        data.utt2spk[f"{speaker}-{path.parent.name}-{path.stem}"] = speaker
        data.tables["wav.scp"][f"{speaker}-{path.parent.name}-{path.stem}"] = str(path)
    if not data.utt2spk:
        raise DnakitError(f"{corpus}: not Speech Commands: no file like yes/0a7c2a8d_nohash_0.wav")
    data.write(target / "train")


def prepare_librispeech(corpus: Path, target: Path, _: str) -> None:
    """A data dir for each subset, such as `train` or `dev-clean`, with `text` if it has transcripts."""
    subsets = [path for path in sorted(corpus.glob("[!.]*")) if path.is_dir()]
    if not subsets:
        raise DnakitError(f"{corpus}: not LibriSpeech: expected SUBSET/SPEAKER/CHAPTER/ with audio files")
    for subset in subsets:
        data = _read_speaker_folders(subset)
        tables = [read_token_table(path) for path in sorted(subset.rglob("*.trans.txt"))]
        if tables:
            words = {key: value for table in tables for key, value in table.items()}
            missing = sorted(data.utt2spk.keys() - words.keys())
            if missing:
                raise DnakitError(f"{subset}: no transcript for '{missing[0]}'")
            data.text = {key: words[key] for key in data.utt2spk}
        data.write(target / subset.name)


def prepare_transcribed(corpus: Path, target: Path, _: str) -> None:
    """Audio files beside a `text` whose keys are their names, as the data dir `test`."""
    data = _read_speaker_folders(corpus)
    words = read_token_table(corpus / "text")
    missing = sorted(data.utt2spk.keys() - words.keys())
    if missing:
        raise DnakitError(f"{corpus / 'text'}: no transcript for '{missing[0]}'")
    data.text = {key: words[key] for key in data.utt2spk}
    data.write(target / "test")


def prepare_pairs(corpus: Path, target: Path, _: str) -> None:
    """The folders `noisy` and `clean`, with files of equal names, as the data dir `test`."""
    data = _read_speaker_folders(corpus / "noisy")
    clean = _read_speaker_folders(corpus / "clean").table("wav.scp")
    unpaired = sorted(data.utt2spk.keys() ^ clean.keys())
    if unpaired:
        raise DnakitError(f"{corpus}: '{unpaired[0]}' is not in both noisy and clean")
    data.tables["clean.scp"] = clean
    data.write(target / "test")


def prepare_languages(_: Path, target: Path, subtype: str) -> None:
    """Numbers spoken by eSpeak, as the data dirs `english` and `others`: languages that no shipped model has heard."""
    from dnakit.recipes.corpus.espeak import Synthesiser

    synthesiser = Synthesiser()
    generator = np.random.default_rng(0)
    for part, languages in (("english", ["en-us"] * len(_OTHER_LANGUAGES)), ("others", _OTHER_LANGUAGES)):
        data = _new_data()
        (target / part).mkdir(parents=True, exist_ok=True)
        for number, (language, variant) in enumerate(product(languages, ("m1", "m3", "m7", "f1", "f2", "f4"))):
            words = [str(value) for value in generator.integers(100, 10_000, 3)]
            samples = synthesiser.say(", ".join(words), f"{language}+{variant}", 160, 50)
            path = target / part / f"{language}-{number:02d}.wav"
            write_audio(path, [0.3 * resample(samples, synthesiser.rate, 16000)], 16000, subtype=subtype)
            _add(data, path.stem, language, words, path)
        data.write(target / part)


# Each takes the corpus, the target, and the encoding of any audio that it writes.
PREPARERS: dict[str, Callable[[Path, Path, str], None]] = {
    "demo": prepare_demo,
    "fsdd": prepare_fsdd,
    "an4": prepare_an4,
    "aurora2": prepare_aurora2,
    "librispeech": prepare_librispeech,
    "common-voice": prepare_common_voice,
    "speechocean": prepare_speechocean,
    "speech-commands": prepare_speech_commands,
    "folder": prepare_folder,
    "transcribed": prepare_transcribed,
    "pairs": prepare_pairs,
    "languages": prepare_languages,
}
