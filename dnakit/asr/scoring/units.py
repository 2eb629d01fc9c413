"""What errors are counted in: words, or characters."""

import re
from collections.abc import Iterable

UNITS = ("auto", "word", "character")
UNIT_HELP = "Count errors in words, in characters, or (auto) in characters wherever the script has no spaces"
# Thai and Lao, Tibetan, Burmese, Khmer, Japanese kana, and Han.
_UNSPACED = (
    "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\uff66-\uff9f"
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
)
_UNSPACED_CHARACTER = re.compile(f"[{_UNSPACED}]")
_CHARACTER_OR_WORD = re.compile(f"[{_UNSPACED}]|[^{_UNSPACED}]+")


def is_unspaced(text: str) -> bool:
    """Whether it holds a character of a script that puts no spaces between words."""
    return _UNSPACED_CHARACTER.search(text) is not None


def in_units(words: Iterable[str], unit: str) -> list[str]:
    """Under "auto", an English word in a Chinese sentence stays one unit."""
    if unit == "character":
        return list("".join(words))
    if unit == "auto":
        return [part for word in words for part in _CHARACTER_OR_WORD.findall(word)]
    return list(words)


def counts_characters(references: Iterable[str], unit: str) -> bool:
    """Whether most units of these texts are characters, which makes the rate a CER."""
    if unit != "auto":
        return unit == "character"
    units = [part for text in references for part in in_units(text.split(), unit)]
    return 2 * sum(map(is_unspaced, units)) > len(units)
