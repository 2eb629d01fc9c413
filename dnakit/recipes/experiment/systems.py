"""A recipe's systems.yaml: what each system does to the signal, and which recogniser then hears it."""

import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.asr.recognisers.interface import BUILT_IN, HUGGING_FACE
from dnakit.denoise.registry import METHODS
from dnakit.errors import DnakitError
from dnakit.io.streams import write_text
from dnakit.options import Options, Settings, option

UNTREATED = "none"
_RECOGNISERS = ("dnakit", *BUILT_IN)


class Peer(NamedTuple):
    """Another's method for audio. `run` takes the samples, their rate and the `options`.

    One that `combines` microphones takes (samples, channels), and then the clean speech too, to choose its best by.
    """

    options: type[Options]
    run: Callable[..., np.ndarray]
    combines: bool = False


Peers = Mapping[str, Peer]


@dataclass(frozen=True, kw_only=True)
class FrontEndConfig(Options):
    """Everything that runs over whole recordings, in this order."""

    audio: tuple[Settings, ...] = option((), "Waveform denoisers: method (ours or a peer), prior and options")
    denoise: tuple[Settings, ...] = option((), "Feature denoisers: method, prior and options")
    noise_track: tuple[Settings, ...] = option((), "For log-add: method, model and options")

    @property
    def stages(self) -> tuple[Settings, ...]:
        return self.audio + self.denoise + self.noise_track

    @property
    def name(self) -> str:
        """Systems with equal front ends share a name, and so their work."""
        if not self.stages:
            return UNTREATED
        digest = zlib.crc32(json.dumps(self.as_dict(), sort_keys=True).encode())
        return "+".join(str(stage["method"]) for stage in self.stages) + f".{digest:08x}"

    @property
    def files(self) -> list[str]:
        return [
            str(path)
            for stage in self.stages
            for key in ("prior", "noise_prior", "refiner", "enhancer", "model", "lm")
            if key in stage
            for path in (stage[key] if isinstance(stage[key], list) else [stage[key]])
        ]


@dataclass(frozen=True, kw_only=True)
class BackEndConfig(Options):
    """Who hears the output of the front end, and how."""

    recogniser: str = option("dnakit", "Whose recogniser: dnakit, pocketsphinx, moonshine, or hf:MODEL")
    models: tuple[str, ...] = option((), "Folders of acoustic models; dev data chooses among them")
    retrain: bool = option(False, "Train those models again on this system's output for their training data")
    decode: tuple[Settings, ...] = option((), "Options of the decoder")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recogniser not in _RECOGNISERS and not self.recogniser.startswith(HUGGING_FACE):
            raise DnakitError(
                f"recogniser: expected one of {', '.join(_RECOGNISERS)}, hf:MODEL, got {self.recogniser!r}"
            )

    @property
    def decode_settings(self) -> Settings:
        settings = Settings()
        for part in self.decode:
            settings.merge(part)
        return settings


def _stages(value: object, prior: object) -> list[object]:
    """`dna1r`, `{method: dna1r, ...}` and lists of either all name stages. The system's prior is their default."""
    stages: list[object] = []
    for item in value if isinstance(value, list) else [value]:
        stage = Settings(item) if isinstance(item, dict) else Settings({"method": item})
        if not isinstance(stage.get("method"), str):
            stage.fail(next(iter(stage), ""), "expected a method's name, or options with 'method'")
        if prior and "prior" not in stage and stage["method"] in METHODS:
            stage["prior"] = prior
        stages.append(stage)
    return stages


def parse_system(defaults: Settings, system: Settings) -> tuple[FrontEndConfig, BackEndConfig]:
    """One entry of systems.yaml, over the defaults of that file."""
    settings = Settings(defaults)
    settings.merge(system)
    settings.refuse_unknown([*FrontEndConfig.names(), *BackEndConfig.names(), "prior"])
    for key in settings.keys() & {"audio", "denoise", "noise_track"}:
        settings[key] = _stages(settings[key], key == "denoise" and settings.get("prior"))
    settings["decode"] = [part["decode"] for part in (defaults, system) if "decode" in part]
    front_end = FrontEndConfig.from_mapping(settings.only(FrontEndConfig.names()))
    return front_end, BackEndConfig.from_mapping(settings.only(BackEndConfig.names()))


def write_config(path: Path, options: Options) -> None:
    """As YAML that `read_config` reads back."""
    import yaml

    write_text(path, yaml.safe_dump(options.as_dict(), sort_keys=False, default_flow_style=None))
