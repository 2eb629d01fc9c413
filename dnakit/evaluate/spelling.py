"""One spelling for what sounds the same, so that case, punctuation and numerals are not counted as errors.

Numbers and titles are spelt in English. Other languages lose their case and punctuation alone.
"""

import re
import unicodedata

_UNITS = (
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve",
    "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
)  # fmt: skip
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_POWERS = ((10**9, "billion"), (10**6, "million"), (1000, "thousand"), (100, "hundred"))
_ORDINALS = {
    "one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth",
    "twelve": "twelfth",
}  # fmt: skip
_SHORT_FORMS = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "ok": "okay"}
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}
_NUMERAL = re.compile(r"([$£€]?)([0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)((?:\.[0-9]+)?)((?:st|nd|rd|th)\b|%)?")
_MARK = re.compile(r"<[^<>\s]*>|\[[^][]*\]")


def _cardinal(number: int) -> list[str]:
    for power, name in _POWERS:
        if number >= power:
            return [*_cardinal(number // power), name, *(_cardinal(number % power) if number % power else [])]
    return [_UNITS[number]] if number < 20 else [_TENS[number // 10], *(_cardinal(number % 10) if number % 10 else [])]


def _digit_by_digit(digits: str, zero: str = "zero") -> list[str]:
    return [_UNITS[int(digit)] if digit != "0" else zero for digit in digits]


def _in_pairs(digits: str) -> list[str]:
    """As years and room numbers are read."""
    head, tail = digits[:-2], digits[-2:]
    ending = ["hundred"] if tail == "00" else _digit_by_digit(tail, "oh") if tail[0] == "0" else _cardinal(int(tail))
    return _cardinal(int(head)) + ending


def _readings(numeral: re.Match[str]) -> list[list[str]]:
    """The ways to say it, the most usual first."""
    currency, digits, decimals, suffix = numeral[1], numeral[2].replace(",", ""), numeral[3][1:], numeral[4]
    readings = [_digit_by_digit(digits), _digit_by_digit(digits, "oh")]
    if len(digits) <= 12 and (digits[0] != "0" or len(digits) == 1):
        readings.insert(0, _cardinal(int(digits)))
        if len(digits) in (3, 4):
            readings.insert(0 if 1100 <= int(digits) < 2000 and "," not in numeral[2] else 1, _in_pairs(digits))
    if suffix and suffix != "%":
        *start, last = _cardinal(int(digits)) if len(digits) <= 12 else readings[0]
        return [[*start, _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")]]
    unit = [_CURRENCIES[currency] + "s" * (digits != "1")] if currency else ["percent"] * (suffix == "%")
    fraction = ["point", *_digit_by_digit(decimals)] if decimals else []
    if currency and len(decimals) == 2:
        return [reading + unit + (_cardinal(int(decimals)) if int(decimals) else []) for reading in readings]
    return [reading + fraction + unit for reading in readings]


def _plain(text: str) -> list[str]:
    kept = "".join(c if c == "'" or unicodedata.category(c)[0] in "LMN" else " " for c in text.replace("&", " and "))
    return [_SHORT_FORMS.get(word, word) for part in kept.split() if (word := part.strip("'"))]


def plain_words(text: str, like: str = "") -> list[str]:
    """Lower-case words. A numeral is read as in the text `like`, if possible: 1905 may be said in many ways."""
    other = f" {' '.join(plain_words(like))} " if like else ""

    def spoken(numeral: re.Match[str]) -> str:
        readings = [f" {' '.join(words)} " for words in _readings(numeral)]
        return next((reading for reading in readings if reading in other), readings[0])

    text = _MARK.sub(" ", unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'"))
    words, number_words = _plain(_NUMERAL.sub(spoken, text)), {*_UNITS, *_TENS}
    scales = {name for _, name in _POWERS}
    # "A hundred and five" is "one hundred five".
    words = ["one" if w == "a" and after in scales else w for w, after in zip(words, [*words[1:], ""], strict=False)]
    around = zip(["", *words], words, [*words[1:], "."], strict=False)
    return [w for before, w, after in around if not (w == "and" and before in scales and after in number_words)]
