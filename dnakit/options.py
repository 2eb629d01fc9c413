"""Options as dataclasses: one declaration serves the Python API, the command line and config files."""

import dataclasses
import difflib
import math
import numbers
import typing
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

from dnakit.errors import DnakitError, located

_BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


class Settings(dict[str, Any]):
    """A mapping read from a file, which remembers where each key stood."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.origins: dict[str, str] = {}
        self.config_files: tuple[str, ...] = getattr(values, "config_files", ())  # that the command line named
        self.merge(values or {})

    def merge(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self[key] = value
            self.origins[key] = values.origins.get(key, "") if isinstance(values, Settings) else ""

    def without(self, keys: Iterable[str]) -> "Settings":
        rest = Settings(self)
        for key in keys:
            rest.pop(key, None)
        return rest

    def only(self, keys: Iterable[str]) -> "Settings":
        return self.without(set(self) - set(keys))

    def fail(self, key: str, cause: str) -> typing.NoReturn:
        origin = self.origins.get(key)
        raise DnakitError(f"{origin}: {cause}" if origin else cause)

    def refuse_unknown(self, known: Iterable[str]) -> None:
        names = [name.replace("_", "-") for name in known]
        for key in self:
            name = key.replace("_", "-")
            if name not in names:
                close = difflib.get_close_matches(name, names, n=1)
                self.fail(key, f"unknown option '{name}'" + (f" (did you mean '{close[0]}'?)" if close else ""))


def option(
    default: Any, help: str, low: float | None = None, high: float | None = None, choices: Iterable[str] = ()
) -> Any:
    """Declare a field of an Options class, with inclusive bounds or a set of choices."""
    metadata = {"help": help, "low": low, "high": high, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=metadata)


def _number(value: Any, kind: type) -> Any:
    try:
        number = float(value) if isinstance(value, str | numbers.Real) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number) or (kind is int and number % 1):
        raise DnakitError(f"expected a {'whole ' if kind is int else ''}number, got {value!r}")
    return kind(number)


def _convert(value: Any, kind: Any) -> Any:
    if typing.get_origin(kind) is tuple:
        if isinstance(value, str):
            value = [item for item in value.split(",") if item]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(item, typing.get_args(kind)[0]) for item in items)
    if kind is bool:
        if str(value).lower() not in _BOOLEANS:
            raise DnakitError(f"expected true or false, got {value!r}")
        return _BOOLEANS[str(value).lower()]
    if kind in (int, float):
        return _number(value, kind)
    if kind is str:
        if isinstance(value, list | dict) or value is None:
            raise DnakitError(f"expected text, got {value!r}")
        return str(value)
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise DnakitError(f"expected 'key: value' pairs, got {value!r}")
    return kind.from_mapping(value) if issubclass(kind, Options) else kind(value)


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    with located(field.name.replace("_", "-")):
        value = _convert(value, field.type)
        low, high, choices = (field.metadata.get(name) for name in ("low", "high", "choices"))
        for item in value if isinstance(value, tuple) else [value]:
            if choices and item not in choices:
                raise DnakitError(f"expected one of {', '.join(filter(None, choices))}, got {item!r}")
            if low is not None and item < low:
                raise DnakitError(f"must be at least {low:g}, got {item:g}")
            if high is not None and item > high:
                raise DnakitError(f"must be at most {high:g}, got {item:g}")
    return value


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """Base of all option classes. Values are converted and range-checked on construction."""

    HEADING: ClassVar[str] = "The method"  # in the help of a command that has many

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        settings = Settings(values)
        settings.refuse_unknown(cls.names())
        checked = {}
        for field in dataclasses.fields(cls):
            if field.name in settings:
                try:
                    checked[field.name] = _checked(field, settings[field.name])
                except DnakitError as error:
                    settings.fail(field.name, str(error))
        return cls(**checked)

    def as_dict(self) -> dict[str, Any]:
        return {name: _plain(getattr(self, name)) for name in self.names()}

    def changed(self) -> list[str]:
        """The options that differ from their defaults."""
        default = type(self)()
        return [name for name in self.names() if getattr(self, name) != getattr(default, name)]


def _plain(value: Any) -> Any:
    if isinstance(value, Options):
        return value.as_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value
