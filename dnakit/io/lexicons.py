"""Pronunciation lexicons."""

import logging
import re
from itertools import takewhile

from dnakit.errors import DnakitError
from dnakit.io.streams import Name, write_text
from dnakit.io.text import read_lines, split_fields

log = logging.getLogger("dnakit")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_lexicon(name: Name, lexicon: dict[str, list[list[str]]]) -> None:
    """A `word phone ...` line for each pronunciation."""
    write_text(name, "".join(f"{word} {' '.join(phones)}\n" for word in lexicon for phones in lexicon[word]))


def _entry(line: str) -> list[str]:
    """Without CMUdict's comments. A word may start with # or ;, and Kaldi's #1 is a phone."""
    fields = split_fields(line)
    if fields and (fields[0].startswith(";;;") or not fields[0].strip("#")):
        return []
    return fields[:1] + list(takewhile(lambda field: not re.match(r"#(\D|$)", field), fields[1:]))


def _without_probabilities(fields: list[str]) -> list[str]:
    """lexiconp.txt has one number before the phones, and lexiconp_silprob.txt four."""
    has_four = len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[:4]))
    return fields[4:] if has_four else fields[1:]


def read_lexicon(name: Name) -> dict[str, list[list[str]]]:
    """`word phone ...` lines. Variants repeat the word, as in Kaldi, or are `word(2)`, as in Sphinx.

    The numbers of lexiconp.txt and lexiconp_silprob.txt are recognised, and left out.
    """
    lines = ((number, _entry(line)) for number, line in read_lines(name))
    entries = {number: fields for number, fields in lines if fields}
    firsts = [fields[1] if len(fields) > 1 else "" for fields in entries.values()]
    has_numbers = all(_NUMBER.fullmatch(first) and 0 < float(first) <= 1 for first in firsts)
    if has_numbers and any(float(first) != 1 for first in firsts):
        log.warning("%s: its probabilities are not used; a word's pronunciations count alike", name)
    lexicon: dict[str, list[list[str]]] = {}
    for number, (word, *rest) in entries.items():
        phones = _without_probabilities(rest) if has_numbers else rest
        if not phones:
            raise DnakitError(f"{name}:{number}: the word '{word}' has no phones")
        stray = [phone for phone in phones if "." in phone and _NUMBER.fullmatch(phone)]
        if stray:
            raise DnakitError(f"{name}:{number}: '{stray[0]}' is no phone; give every line a probability, or none")
        lexicon.setdefault(re.sub(r"(?<=.)\(\d+\)$", "", word), []).append(phones)
    return lexicon
