"""The text of `dnakit COMMAND --help`."""

import dataclasses
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from dnakit.options import Options

_WIDTH = 94
_FIRST_HEADING = "Most used"


def _entry(field: dataclasses.Field[Any], value: Any, is_fixed: bool) -> str:
    shown = ",".join(map(str, value)) if isinstance(value, tuple) else value
    shown = str(shown).lower() if field.type is bool else shown
    choices = ", ".join(filter(None, field.metadata["choices"]))
    text = f"{field.metadata['help']} ({choices})" if choices else field.metadata["help"]
    flag = f"  --{field.name.replace('_', '-')}={shown if is_fixed else 'NUMBER'}"
    return flag + "\n" + textwrap.indent(textwrap.fill(text, _WIDTH), " " * 6)


def option_sections(groups: Iterable[Options], first: Sequence[str], varying: Collection[str]) -> list[str]:
    """Every option with its default, under its class's heading. The first section has those named `first`.

    The defaults of those that are `varying` depend on other options or on the input, so none is shown.
    """
    sections: dict[str, dict[str, str]] = {_FIRST_HEADING: dict.fromkeys(first, "")}
    for group in groups:
        for field in dataclasses.fields(group):
            heading = group.HEADING if first or group.HEADING == "Every command" else "Options"
            entries = sections.setdefault(_FIRST_HEADING if field.name in first else heading, {})
            entries[field.name] = _entry(field, getattr(group, field.name), field.name not in varying)
    return ["\n".join([f"{name}:", *entries.values()]) if entries else "" for name, entries in sections.items()]
