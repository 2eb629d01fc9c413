"""Config files: YAML, and Kaldi's files of `--name=value` lines."""

import re
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.streams import Name
from dnakit.io.text import read_lines
from dnakit.options import Settings

MAX_CONFIG_CHARS = 1 << 20


def read_config(name: Name) -> Settings:
    """Read either kind of config. In option names `-` becomes `_`."""
    lines = []
    size = 0
    for _, line in read_lines(Path(name), has_comments=True):
        lines.append(line)
        size = size + len(line) + 1
        if size > MAX_CONFIG_CHARS:
            raise DnakitError(f"{name}: config of over {MAX_CONFIG_CHARS} characters")
    first = next((line.strip() for line in lines if line.strip() and not line.strip().startswith("#")), "")
    if re.match(r"--\w", first):
        return _parse_kaldi(name, lines)
    from dnakit.io.yaml_config import parse_yaml  # PyYAML is slow to import

    return parse_yaml(name, lines)


def _parse_kaldi(name: Name, lines: list[str]) -> Settings:
    settings = Settings()
    for number, commented in enumerate(lines, 1):
        line = commented.partition("#")[0].strip()
        if not line:
            continue
        if not line.startswith("--"):
            raise DnakitError(f"{name}:{number}: expected --name=value, got '{line}'")
        key, equals, value = line[2:].partition("=")
        # As in Kaldi, the last of two lines wins, and an underscore is a dash.
        key = key.strip().replace("-", "_")
        settings[key] = value.strip() if equals else "true"
        settings.origins[key] = f"{name}:{number}"
    return settings
