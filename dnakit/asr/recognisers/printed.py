"""The transcript in what a recogniser printed: plain text, JSON or subtitles."""

import json
import re
from collections.abc import Iterator
from typing import Any

# The fields that recognisers and services keep their text in, and those that lead to it.
_TEXT_FIELDS = ("text", "transcript", "transcription", "pred_text", "hypothesis", "displaytext", "sentence")
_LIST_FIELDS = ("segments", "chunks", "results", "result", "transcripts", "channels")
_STATUS_FIELDS = ("recognitionstatus", "totalbilledtime")  # all that some services give where they hear nothing
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_TIME = r"(?:\d+:)?\d\d:\d\d[.,]\d+"
_CUE = re.compile(rf"^WEBVTT.*|^(?:\d+\r?\n)?\[?{_TIME} --> {_TIME}\]?", re.MULTILINE)


def _text_in(value: Any) -> str | None:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        found = [text for text in map(_text_in, value) if text is not None]
        return " ".join(found) if found else None
    if not isinstance(value, dict):
        return None
    fields = {name.lower(): field for name, field in value.items()}
    if isinstance(fields.get("alternatives"), list):
        return _text_in(fields["alternatives"][:1]) or ""
    known = [fields[name] for name in (*_TEXT_FIELDS, *_LIST_FIELDS) if name in fields]
    texts = [_text_in(field) if field else "" for field in known]
    if any(texts):
        return next(filter(None, texts))
    return "" if "" in texts or fields.keys() & _STATUS_FIELDS else None


def _json_values(printed: str) -> Iterator[Any]:
    """Objects and lists that start a line. Whatever stands between them is taken for a log."""
    end = 0
    for start in re.finditer(r"^[ \t]*(?=[{\[])", printed, re.MULTILINE):
        if start.end() >= end:
            try:
                value, end = json.JSONDecoder().raw_decode(printed, start.end())
            except (ValueError, RecursionError):
                continue
            yield value


def transcript_in(printed: str) -> str:
    """Output of no known kind is returned as it is."""
    printed = _COLOUR.sub("", printed)
    in_json = _text_in(list(_json_values(printed)))
    return _CUE.sub(" ", printed) if in_json is None else in_json
