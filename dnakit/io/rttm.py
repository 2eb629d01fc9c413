"""NIST's RTTM files of who spoke when, as pyannote, NeMo and Kaldi write them."""

import logging
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dnakit.errors import DnakitError
from dnakit.io.streams import Name, describe
from dnakit.io.text import read_lines, split_fields

_OTHER_TYPES = {
    "SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH", "FILLER", "EDIT", "IP",
    "SU", "CB", "A/P",
}  # fmt: skip
_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> talker <NA> <NA>"
log = logging.getLogger("dnakit")


class Spoken(NamedTuple):
    """In seconds."""

    talker: str
    start: float
    end: float


def _seconds(text: str, what: str, where: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise DnakitError(f"{where}: expected a {what} in seconds, 0 or more and with a decimal point, got '{text}'")
    return seconds


def read_rttm(name: Name) -> dict[str, list[Spoken]]:
    """By recording. The channel is not read: diarisers write 0 or 1 there, whatever they heard."""
    recordings: dict[str, list[Spoken]] = {}
    other_types = set()
    for number, line in read_lines(name):
        fields = split_fields(line)
        where = f"{describe(name)}:{number}"
        if not fields or fields[0].startswith((";", "#")):
            continue
        if fields[0] in _OTHER_TYPES:
            other_types.add(fields[0])
            continue
        if fields[0] != "SPEAKER" or not 8 <= len(fields) <= 10:
            raise DnakitError(f"{where}: expected '{_LAYOUT}', with no space in a name")
        start = _seconds(fields[3], "start", where)
        duration = _seconds(fields[4], "duration", where)
        if fields[7] == "<NA>" or (len(fields) > 8 and fields[8][0].isalpha() and fields[8] != "NA"):
            raise DnakitError(f"{where}: expected the talker's name, with no space in it, as the eighth field")
        if duration:
            recordings.setdefault(fields[1], []).append(Spoken(fields[7], start, round(start + duration, 6)))
        else:
            log.warning("%s: a turn of no length; left out", where)
    if other_types:
        log.info("%s: only SPEAKER lines are read, and not %s", describe(name), ", ".join(sorted(other_types)))
    return recordings


def rttm_text(recordings: Mapping[str, Iterable[Spoken]]) -> str:
    """By recording, and then by time."""
    return "".join(
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {talker} <NA> <NA>\n"
        for recording, turns in sorted(recordings.items())
        for talker, start, end in sorted(turns, key=lambda turn: (turn.start, turn.talker))
    )
