"""A recipe's systems.yaml: what each system does to the signal, and which recogniser then hears it."""

import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.config import read_config
from dnakit.io.streams import write_text
from dnakit.options import Options, Settings, option

PEERS = ("noisereduce", "rnnoise")
UNTREATED = "none"
_SAFE_WORD = re.compile(r"[\w.+/-]+", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class FrontEndConfig(Options):
    """Everything that runs over whole recordings, in this order."""

    audio: tuple[Settings, ...] = option((), "Waveform denoisers: method (ours or a peer), prior and options")
    denoise: tuple[Settings, ...] = option((), "Feature denoisers: method, prior and options")
    noise_track: tuple[Settings, ...] = option((), "For log-add: method (stationary or smc), model and options")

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
            str(stage[key]) for stage in self.stages for key in ("prior", "noise_prior", "model", "lm") if key in stage
        ]


@dataclass(frozen=True, kw_only=True)
class BackEndConfig(Options):
    recogniser: str = option("dnakit", "Whose recogniser", choices=("dnakit", "pocketsphinx"))
    models: tuple[str, ...] = option((), "Folders of acoustic models; dev data chooses among them")
    retrain: bool = option(False, "Train those models again on this system's output for their training data")
    decode: tuple[Settings, ...] = option((), "Options of the decoder")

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
        if prior and "prior" not in stage and stage["method"] not in PEERS:
            stage["prior"] = prior
        stages.append(stage)
    return stages


def _parse_system(defaults: Settings, own: Settings) -> tuple[FrontEndConfig, BackEndConfig]:
    settings = Settings(defaults)
    settings.merge(own)
    settings.refuse_unknown([*FrontEndConfig.names(), *BackEndConfig.names(), "prior"])
    for key in settings.keys() & {"audio", "denoise", "noise_track"}:
        settings[key] = _stages(settings[key], key == "denoise" and settings.get("prior"))
    settings["decode"] = [part["decode"] for part in (defaults, own) if "decode" in part]
    front_end = FrontEndConfig.from_mapping(settings.only(FrontEndConfig.names()))
    return front_end, BackEndConfig.from_mapping(settings.only(BackEndConfig.names()))


def write_config(path: Path, options: Options) -> None:
    import yaml

    write_text(path, yaml.safe_dump(options.as_dict(), sort_keys=False, default_flow_style=None))


def plan_systems(config: Path, folder: Path) -> list[list[str]]:
    """Check every system and write its two configs below `folder`.

    Returns a row for each: name, front end, whether to retrain, whether to tune, models, the front end's files,
    the back end's files.
    """
    from dnakit.pipeline.decoding import count_candidates
    from dnakit.pipeline.frontends import check_front_end

    settings = read_config(config)
    settings.refuse_unknown(["defaults", "systems"])
    systems, defaults, rows = settings.get("systems"), settings.get("defaults") or Settings(), []
    if not isinstance(systems, Settings) or not systems or not isinstance(defaults, Settings):
        raise DnakitError(f"{config}: expected 'systems:' with a line for each, and optionally 'defaults:'")
    for name, own in systems.items():
        if not re.fullmatch(r"\w[\w.+-]*", name, re.ASCII) or not isinstance(own, Settings | None):
            systems.fail(name, "expected 'name: {settings}', with letters, digits and ._+- in the name")
        front_end, back_end = _parse_system(defaults, own or Settings())
        check_front_end(front_end)
        if back_end.recogniser == "dnakit" and not back_end.models:
            systems.fail(name, f"the system '{name}' has no models")
        tune = count_candidates(back_end) > 1
        files = [str(path) for path in back_end.decode_settings.only(["lm", "lexicon"]).values() if path]
        for word in (*back_end.models, *front_end.files, *files):
            if not _SAFE_WORD.fullmatch(word):
                systems.fail(name, f"'{word}': paths here may hold only letters, digits and ._+-/")
        (folder / name).mkdir(parents=True, exist_ok=True)
        write_config(folder / name / "front_end.yaml", front_end)
        write_config(folder / name / "back_end.yaml", back_end)
        flags = [str(flag).lower() for flag in (back_end.retrain and bool(front_end.stages), tune)]
        rows.append([name, front_end.name, *flags, *map(" ".join, (back_end.models, front_end.files, files))])
    write_text(folder / "systems.txt", "".join(f"{row[0]}\n" for row in rows))
    return rows
