"""YAML configs, as settings that know their lines."""

import re
from typing import Any

import yaml

from dnakit.errors import DnakitError, first_line
from dnakit.io.streams import Name
from dnakit.options import Settings

MAX_CONFIG_VALUES = 100_000
MAX_CONFIG_DEPTH = 20
_TAG = "tag:yaml.org,2002:"
# YAML 1.2's numbers. PyYAML follows 1.1, where 1e-3 is text and 010 is eight.
_SCALARS = {
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?",
    "bool": r"(?i:true|yes|on|false|no|off)",
    "null": r"~|null|",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {None: [(_TAG + tag, re.compile(f"({text})$")) for tag, text in _SCALARS.items()]}  # noqa: RUF012

    def where(self, node: yaml.Node) -> str:
        return f"{self.name}:{node.start_mark.line + 1}"

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """PyYAML lets the last of two equal keys win in silence."""
        node = super().compose_mapping_node(anchor)
        first_seen: dict[str, str] = {}
        for key_node, _ in node.value:
            if not isinstance(key_node.value, str):
                raise DnakitError(f"{self.where(key_node)}: a key must be plain text")
            key = key_node.value.replace("-", "_")
            if key in first_seen and key != "<<":
                raise DnakitError(f"{self.where(key_node)}: duplicate key '{key}' (first at {first_seen[key]})")
            first_seen[key] = self.where(key_node)
        return node

    def check_size(self, node: Any, depth: int = 0) -> int:
        """Returns the number of values. Aliases count each time that they are used."""
        inner = [value for _, value in node.value] if node.id == "mapping" else node.value
        count = 1
        for value in () if node.id == "scalar" else inner:
            count += self.check_size(value, depth + 1) if depth < MAX_CONFIG_DEPTH else MAX_CONFIG_VALUES
            if count > MAX_CONFIG_VALUES:
                limits = f"{MAX_CONFIG_VALUES} values or {MAX_CONFIG_DEPTH} levels"
                raise DnakitError(f"{self.where(node)}: expands past {limits}")
        return count

    def construct_settings(self, node: yaml.MappingNode, keys_are_names: bool = False) -> Settings:
        self.flatten_mapping(node)
        settings = Settings()
        for key_node, value in node.value:
            key = key_node.value if keys_are_names else key_node.value.replace("-", "_")
            has_names = key == "systems" and value.id == "mapping"
            settings[key] = self.construct_settings(value, True) if has_names else self.construct_object(value, True)
            settings.origins[key] = self.where(key_node)
        return settings

    def refuse_tag(self, node: yaml.Node) -> Any:
        raise DnakitError(f"{self.where(node)}: YAML tags are not supported: {node.tag}")


_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))
_Loader.add_constructor(_TAG + "map", _Loader.construct_settings)
_Loader.add_constructor(None, _Loader.refuse_tag)


def parse_yaml(name: Name, lines: list[str]) -> Settings:
    try:
        # YAML forbids tabs as indentation and PyYAML refuses them as separators too; both are unambiguous.
        loader = _Loader("\n".join(line.expandtabs(4) for line in lines))
        loader.name = str(name)
        root = loader.get_single_node()
        settings = root and loader.check_size(root) and loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise DnakitError(f"{name}:{line}: not valid YAML: {error.problem}") from None
    except RecursionError:
        raise DnakitError(f"{name}: nested deeper than {MAX_CONFIG_DEPTH} levels") from None
    except DnakitError:
        raise
    except (
        yaml.YAMLError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:  # as a value unlike its tag gives
        raise DnakitError(f"{name}: not valid YAML: {first_line(error)}") from None
    if not isinstance(settings, Settings | None):
        raise DnakitError(f"{name}:1: expected 'key: value' lines or --name=value lines")
    return settings or Settings()
