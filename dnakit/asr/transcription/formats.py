"""Transcripts as WebVTT, SubRip, JSON and plain text, written and read."""

import html
import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

from dnakit.asr.transcription.cues import LINE_CHARACTERS, Cue, whole_turns
from dnakit.errors import DnakitError
from dnakit.io.streams import Name
from dnakit.io.text import read_lines

_JSON_HEADER = {"format": "dnakit cues", "version": 1}
# SubRip has no escapes, and players take these for markup. So they become look-alikes.
_SUBRIP_TEXT = str.maketrans("<>{}", "\u2039\u203a\uff5b\uff5d")
_TIME = r"(?:(\d+):)?(\d\d):(\d\d)[.,](\d{3})"
_TIMING = re.compile(f"{_TIME} --> {_TIME}")
_VOICE = re.compile(r"<v(?:\.\S+)?\s+([^>]*)>")
_LABEL = re.compile(r"\[([^]]+)\] ")


def _clock(seconds: float, point: str) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d}{point}{milliseconds % 1000:03d}"


def _lines(text: str) -> str:
    return textwrap.fill(text, LINE_CHARACTERS, break_long_words=False, break_on_hyphens=False)


def _labelled(cue: Cue) -> str:
    return f"[{cue.talker}] {cue.text}" if cue.talker else cue.text


def _vtt(cues: list[Cue]) -> str:
    blocks = ["WEBVTT\n"]
    for cue in cues:
        voice = f"<v {html.escape(cue.talker, quote=False)}>" if cue.talker else ""
        text = html.escape(_lines(cue.text), quote=False)
        blocks.append(f"{_clock(cue.start, '.')} --> {_clock(cue.end, '.')}\n{voice}{text}\n")
    return "\n".join(blocks)


def _srt(cues: list[Cue]) -> str:
    blocks = []
    for number, cue in enumerate(cues, 1):
        text = _labelled(cue._replace(text=_lines(cue.text))).translate(_SUBRIP_TEXT)
        blocks.append(f"{number}\n{_clock(cue.start, ',')} --> {_clock(cue.end, ',')}\n{text}\n\n")
    return "".join(blocks)


def _json(cues: list[Cue]) -> str:
    entries = [cue._asdict() | {"talker": cue.talker or None} for cue in cues]
    return json.dumps(_JSON_HEADER | {"cues": entries}, ensure_ascii=False, indent=1) + "\n"


def _txt(cues: list[Cue]) -> str:
    return "".join(f"{_labelled(turn)}\n" for turn in whole_turns(cues))


WRITERS: dict[str, Callable[[list[Cue]], str]] = {"vtt": _vtt, "srt": _srt, "json": _json, "txt": _txt}


def format_of(name: Name) -> str:
    """By the suffix, or empty."""
    suffix = Path(name).suffix.lower().removeprefix(".")
    return suffix if suffix in WRITERS else ""


def _unlabelled(start: float, end: float, text: str, turn: int) -> Cue:
    label = _LABEL.match(text)
    return Cue(start, end, label[1], text[label.end() :], turn) if label else Cue(start, end, "", text, turn)


def _read_subtitles(text: str) -> list[Cue]:
    cues: list[Cue] = []
    for block in re.split(r"\n\s*\n", text):
        timing = _TIMING.search(block)
        if timing:
            parts = [int(part or 0) for part in timing.groups()]
            start, end = (3600 * h + 60 * m + s + ms / 1000 for h, m, s, ms in (parts[:4], parts[4:]))
            marked = block[timing.end() :].partition("\n")[2]
            words = html.unescape(re.sub(r"<[^>]*>", "", marked)).split()
            cue = _unlabelled(start, end, " ".join(words), len(cues))
            voice = _VOICE.search(marked)
            cues.append(cue._replace(talker=html.unescape(voice[1])) if voice else cue)
    return cues


def _read_json(text: str) -> list[Cue]:
    stored = json.loads(text)
    if stored["format"] != _JSON_HEADER["format"] or stored["version"] > _JSON_HEADER["version"]:
        raise ValueError
    return [Cue(cue["start"], cue["end"], cue["talker"] or "", cue["text"], cue["turn"]) for cue in stored["cues"]]


def read_cues(name: Name) -> list[Cue]:
    """A file with one of our suffixes. Plain text has no times, so its lines are numbered instead."""
    lines = [line.rstrip("\r\n") for _, line in read_lines(name)]
    kind = format_of(name)
    if kind == "txt":
        return [_unlabelled(number, number, line, number) for number, line in enumerate(lines) if line.strip()]
    if kind == "json":
        try:
            return _read_json("\n".join(lines))
        except (ValueError, LookupError, TypeError):
            raise DnakitError(f"{name}: no JSON that this version of 'dnakit transcribe' writes") from None
    cues = _read_subtitles("\n".join(lines))
    if not cues and len("".join(lines).split()) > 1:
        raise DnakitError(f"{name}: no cue with times such as 00:00:01.000 --> 00:00:02.000")
    return cues
