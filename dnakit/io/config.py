"""Config files: YAML, and Kaldi's files of `--name=value` lines."""

import re
from pathlib import Path
from typing import Any

from dnakit.errors import DnakitError
from dnakit.io.streams import Name
from dnakit.io.text import read_lines
from dnakit.options import Settings

MAX_CONFIG_CHARS = 1 << 20
MAX_CONFIG_VALUES = 100_000
MAX_CONFIG_DEPTH = 20
# YAML 1.2's numbers. PyYAML follows 1.1, where 1e-3 is text, 010 is eight and `no` is false.
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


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
    return _parse_kaldi(name, lines) if re.match(r"--\w", first) else _parse_yaml(name, lines)


def _add(settings: Settings, key: str, value: Any, where: str) -> None:
    if key in settings:
        raise DnakitError(f"{where}: duplicate key '{key}' (first at {settings.origins[key]})")
    settings[key] = value
    settings.origins[key] = where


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


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return None if text in ("", "~", "null") else _WORDS.get(text.lower(), text)


class _Builder:
    """From PyYAML's nodes to values, within the limits. Aliases are expanded, so they count each time."""

    def __init__(self, name: Name) -> None:
        self._name = name
        self._values = 0

    def _where(self, node: Any) -> str:
        return f"{self._name}:{node.start_mark.line + 1}"

    def build(self, node: Any, depth: int = 0, keys_are_names: bool = False) -> Any:
        self._values += 1
        if self._values > MAX_CONFIG_VALUES or depth > MAX_CONFIG_DEPTH:
            limits = f"{MAX_CONFIG_VALUES} values or {MAX_CONFIG_DEPTH} levels"
            raise DnakitError(f"{self._where(node)}: expands past {limits}")
        if not re.fullmatch(r"tag:yaml\.org,2002:\w+", node.tag):
            raise DnakitError(f"{self._where(node)}: YAML tags are not supported: {node.tag}")
        if node.id == "scalar":
            return node.value if node.style else _scalar(node.value)
        if node.id == "sequence":
            return [self.build(item, depth + 1) for item in node.value]
        return self._mapping(node, depth, keys_are_names)

    def _mapping(self, node: Any, depth: int, keys_are_names: bool) -> Settings:
        merged = Settings()
        own = Settings()
        for key_node, value_node in node.value:
            where = self._where(key_node)
            key = key_node.value
            if not isinstance(key, str):
                raise DnakitError(f"{where}: a key must be plain text")
            value = self.build(value_node, depth + 1, keys_are_names=key == "systems")
            if key != "<<":
                _add(own, key if keys_are_names else key.replace("-", "_"), value, where)
                continue
            for base in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(base, Settings):
                    raise DnakitError(f"{where}: '<<' takes 'key: value' pairs")
                merged.merge(base)
        merged.merge(own)
        return merged


def _parse_yaml(name: Name, lines: list[str]) -> Settings:
    import yaml

    # YAML forbids tabs as indentation and PyYAML refuses them as separators too; both are unambiguous.
    text = "\n".join(line.expandtabs(4) for line in lines)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise DnakitError(f"{name}:{line}: not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise DnakitError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise DnakitError(f"{name}: nested deeper than {MAX_CONFIG_DEPTH} levels") from None
    settings = None if root is None else _Builder(name).build(root)
    if settings is None:
        return Settings()
    if not isinstance(settings, Settings):
        raise DnakitError(f"{name}:1: expected 'key: value' lines or --name=value lines")
    return settings
