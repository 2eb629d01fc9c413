"""One spelling for what sounds the same, so that case, punctuation, figures and contractions are not counted as errors.

A text becomes a row of slots, each with the ways in which it may have been said. The readings that bring two texts
closest are then chosen. The readings are English; other languages lose their case and punctuation alone.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from dnakit.asr.scoring import numerals
from dnakit.asr.scoring.anchors import matching_pieces
from dnakit.asr.scoring.units import in_units, is_unspaced

Slot = list[list[str]]  # its readings, each a list of words; the most usual comes first

_SHORT_FORMS = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "ok": "okay"}
# Other readings of a word, beside the word itself.
_ALSO_SAID = {
    "can't": ["cannot", "can not"], "cannot": ["can not"], "won't": ["will not"], "shan't": ["shall not"],
    "ain't": ["is not", "am not", "are not"], "let's": ["let us"], "y'all": ["you all"], "gonna": ["going to"],
    "wanna": ["want to"], "gotta": ["got to"], "kinda": ["kind of"], "alright": ["all right"], "til": ["till", "until"],
    "o'clock": ["o clock"], "percent": ["per cent"], "pm": ["p m"], "am": ["a m"], "st": ["street"], "dr": ["drive"],
    "ms": ["miss"], "prof": ["professor"], "jr": ["junior"], "vs": ["versus"], "etc": ["et cetera", "etcetera"],
    "km": ["kilometers", "kilometres"], "kg": ["kilograms", "kilos"], "cm": ["centimeters", "centimetres"],
    "mm": ["millimeters", "millimetres"], "mph": ["miles per hour", "miles an hour"], "ft": ["feet", "foot"],
    "lb": ["pounds", "pound"], "lbs": ["pounds"], "sept": ["september"],
    **{month[:3]: [month] for month in numerals.MONTHS},
}  # fmt: skip
_ENDINGS = {
    "n't": ["not"], "'re": ["are"], "'ve": ["have"], "'ll": ["will", "shall"], "'m": ["am"], "'d": ["would", "had"],
    "'s": ["is", "has"],
}  # fmt: skip
_ROMAN = (
    "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii", "xiii", "xiv", "xv", "xvi", "xvii", "xviii",
)  # fmt: skip
_NUMBER_WORDS = {*numerals.UNITS, *numerals.TENS}
_LOOK_ALIKES = str.maketrans("\u2018\u2019\u02bc", "'''", "\u00ad")  # apostrophes, and the soft hyphen
_LETTERS = re.compile(r"[^\W\d_]+")
# Small letters whose capitals fold to other letters: the Turkish dotless i, and Greek vowels, which lose their accent.
_CAPITALS = str.maketrans(
    "\u0131\u03ac\u03ad\u03ae\u03af\u03cc\u03cd\u03ce", "I\u0391\u0395\u0397\u0399\u039f\u03a5\u03a9"
)
_MARK = re.compile(r"<[^<>\s]*>|\[[^][]*\]")
# Where a written form may begin: at a figure, a sign before one, or a month before one.
_ANCHOR = re.compile(r"[-\u2212$£€¥₹'] ?[0-9]|[0-9]|\b[a-z]{3,9}\.? (?:the )?[0-9]")
_RANGE_DASH = re.compile(r" ?[-\u2013] ?")
_FRACTION_SIGNS = re.compile(r"(?<=[0-9])(?=[¼-¾\u2150-\u215e])")


def _words(text: str) -> list[str]:
    def is_kept(character: str) -> bool:
        return character == "'" or unicodedata.category(character)[0] in "LMN"

    kept = "".join(character if is_kept(character) else " " for character in text.replace("&", " and "))
    return [word for word in (part.strip("'") for part in kept.split()) if word]


def _word_readings(word: str, before: str, after: str) -> list[str]:
    if word == "a" and after in numerals.SCALES:
        return ["one", "a"]
    if word == "and" and before in numerals.SCALES and after in _NUMBER_WORDS:
        return ["", "and"]
    readings = [_SHORT_FORMS.get(word, word), *_ALSO_SAID.get(word, [])]
    if word in _ROMAN:
        number = _ROMAN.index(word) + 2
        ordinal = numerals.ordinals(number)[0]
        readings += [numerals.UNITS[number], ordinal, f"the {ordinal}"]
    for ending, meanings in _ENDINGS.items():
        if word.endswith(ending) and word not in _ALSO_SAID:
            stems = _word_readings(word.removesuffix(ending), "", "")
            readings += [f"{stem} {meaning}" for stem in stems for meaning in meanings]
    return readings


def _prose(text: str) -> Iterator[list[str]]:
    words = _words(text)
    padded = ["", *words, ""]
    for place, word in enumerate(words):
        yield _word_readings(word, before=padded[place], after=padded[place + 2])


def _written_form(text: str, position: int) -> tuple[list[str], int]:
    """The readings of the figures that begin here, and where they end. No readings, if none do."""
    for pattern, read in numerals.WRITTEN_FORMS:
        match = pattern.match(text, position)
        if match:
            return read(match), match.end()
    return [], position


def _english(text: str) -> Iterator[list[str]]:
    done = position = 0
    while anchor := _ANCHOR.search(text, position):
        readings, end = _written_form(text, anchor.start())
        if not readings:
            position = anchor.start() + 1
            continue
        between = text[done : anchor.start()]
        if done and _RANGE_DASH.fullmatch(between):
            yield ["", "to", "through"]
        yield from _prose(between)
        yield readings
        done = position = end
    yield from _prose(text[done:])


def _without_spaces(text: str) -> Iterator[list[str]]:
    for part in re.split(r"([0-9]+)", text):
        if part.isascii() and part.isdigit():
            yield [" ".join(reading) for reading in numerals.in_han_characters(part)]
        else:
            yield [" ".join(_words(part))]


def _slots(text: str, unit: str) -> list[Slot]:
    text = unicodedata.normalize("NFKC", _FRACTION_SIGNS.sub(" ", text))
    # Folding can take a letter apart, and leaves the dot of a Turkish capital I beside the i's own.
    text = unicodedata.normalize("NFC", text.casefold().replace("i\u0307", "i")).translate(_LOOK_ALIKES)
    text = " ".join(_MARK.sub(" ", text).split())
    reads_by_character = unit != "word" and any(map(is_unspaced, text))
    slots: list[Slot] = []
    for readings in _without_spaces(text) if reads_by_character else _english(text):
        slot = [in_units(reading.split(), unit) for reading in readings]
        slots += [slot] if len(slot) > 1 else [[[word]] for word in slot[0]]
    return slots


def _merged(slots: Sequence[Slot]) -> list[Slot]:
    """Neighbours that leave no choice become one."""
    merged: list[Slot] = []
    for has_choice, group in groupby(slots, lambda slot: len(slot) > 1):
        neighbours = list(group)
        merged += neighbours if has_choice else [[_usual(neighbours)]]
    return merged


def _extended(costs: np.ndarray, words: Sequence[str], other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the edit distance. costs[j] is that of the text so far against other[:j].

    Returns the same after `words`, and for each j the column in which its path began.
    """
    size = len(costs)
    # A cost and its first column are packed into one integer, so that a minimum carries both.
    packed = costs * size + np.arange(size)
    insertions = np.arange(size) * size
    for word in words:
        substituted = packed[:-1] + size * (other != word)
        packed = packed + size
        packed[1:] = np.minimum(packed[1:], substituted)
        packed = np.minimum.accumulate(packed - insertions) + insertions
    return np.divmod(packed, size)


def _closest_in_piece(slots: Sequence[Slot], other: Sequence[str]) -> list[str]:
    """The words of the readings with the least edit distance from `other`."""
    other_words = np.array(other, str)
    costs = np.arange(len(other) + 1)
    steps = []
    for slot in slots:
        new_costs, origins = np.array([_extended(costs, reading, other_words) for reading in slot]).swapaxes(0, 1)
        best = new_costs.argmin(axis=0)
        costs = new_costs.min(axis=0)
        steps.append((best, origins[best, np.arange(len(best))]))
    chosen = []
    column = len(other)
    for slot, (best, origins) in zip(reversed(slots), reversed(steps), strict=True):
        chosen.append(slot[best[column]])
        column = origins[column]
    return [word for reading in reversed(chosen) for word in reading]


def _closest(slots: Sequence[Slot], other: Sequence[str]) -> list[str]:
    certain = [slot[0][0] if len(slot) == 1 else None for slot in slots]
    words = []
    for ours, theirs in matching_pieces(certain, other):
        words += (
            _closest_in_piece(_merged(slots[ours]), other[theirs]) if None in certain[ours] else _usual(slots[ours])
        )
    return words


def _usual(slots: Sequence[Slot]) -> list[str]:
    return [word for slot in slots for word in slot[0]]


def _folded(word: str) -> str:
    return word.translate(_CAPITALS).casefold().replace("i\u0307", "i")


def _capitals_read_as_in(other: str, text: str) -> str:
    """Where a capital stands for either of two small letters, the other text's word settles it."""
    if other == other.translate(_CAPITALS):
        return text
    small_words = {_folded(word): word for word in _LETTERS.findall(other)}

    def read(found: re.Match[str]) -> str:
        word = found[0]
        small = small_words.get(_folded(word), word)
        pairs = zip(word, small, strict=False)
        return (
            "".join(theirs if ours == theirs.translate(_CAPITALS) else ours for ours, theirs in pairs)
            + word[len(small) :]
        )

    return _LETTERS.sub(read, text)


def plain_words(text: str, like: Sequence[str] | None = None, unit: str = "word") -> list[str]:
    """Lower-case words, or characters. Where there is a choice, they are read as closely to `like` as can be."""
    slots = _slots(text, unit)
    return _usual(slots) if like is None else _closest(slots, like)


def spelt_alike(reference: str, hypothesis: str, unit: str = "word") -> tuple[list[str], list[str]]:
    """Both texts as plain words, or characters, each read as closely to the other as can be."""
    reference_slots = _slots(_capitals_read_as_in(hypothesis, reference), unit)
    hypothesis_slots = _slots(_capitals_read_as_in(reference, hypothesis), unit)
    heard = _closest(hypothesis_slots, _usual(reference_slots))
    said = _closest(reference_slots, heard)
    return said, _closest(hypothesis_slots, said)
