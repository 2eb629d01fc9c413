"""From the options of `denoise-wav` to an audio denoiser: presets, and whether the refiner runs."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from dnakit.denoise.registry import DEFAULT_METHOD, method_options
from dnakit.enhance.stream import AudioDenoiser, Parts, Refinement, ResynthesisOptions
from dnakit.errors import DnakitError
from dnakit.gmm.prior import Prior, prior_digest
from dnakit.options import Options, Settings, option
from dnakit.priors import default_prior
from dnakit.refine.model import RefinerModel
from dnakit.refine.refiner import RefinerOptions
from dnakit.refiners import load_refiner, shipped_refiner
from dnakit.setups.features import build_denoiser

LOWEST_RATE = 8000
# (preset, whether the refiner runs): the options that it sets. All were chosen on dev data.
_PRESETS: dict[tuple[str, bool], dict[str, float]] = {
    ("classic", False): {},
    ("classic", True): {},
    ("neural", False): {"dry_mix": 0.5},
    ("neural", True): {"dry_mix": 0.45},
}


@dataclass(frozen=True, kw_only=True)
class PresetOptions(Options):
    preset: str = option(
        "classic",
        "For a recogniser trained on clean speech, or a gentler one for a recogniser trained on noise",
        choices=("classic", "neural"),
    )


AUDIO_OPTIONS = (PresetOptions, RefinerOptions, ResynthesisOptions)


def _refines(method: str, prior: Prior | None, given: Settings) -> bool:
    """By default the refiner runs only with what it was trained with: `dna` and a shipped prior."""
    asked = RefinerOptions.from_mapping(given.only(RefinerOptions.names()))
    is_named = "refine" in given or bool(asked.refiner)
    refines = asked.refine and (is_named or (method == DEFAULT_METHOD and prior is None))
    if refines and method != DEFAULT_METHOD:
        raise DnakitError(f"the refiner corrects the method {DEFAULT_METHOD} alone, not {method}")
    if not refines and (asked.refiner or asked.caution):
        raise DnakitError(f"{'refiner' if asked.refiner else 'caution'} has no effect without refine=true")
    return refines


def _refiner_model(name: str, offline: bool) -> RefinerModel:
    if not name:
        return shipped_refiner(causal=not offline)
    model = load_refiner(name)
    if not (model.causal or offline):
        raise DnakitError(f"{name}: a refiner for files; a stream needs one trained with --causal")
    return model


class AudioSetup(NamedTuple):
    """Checked options, from which denoisers for any rate are built. `prior` is None for the one that ships."""

    method: str
    prior: Prior | None
    given: Settings
    resynthesis: ResynthesisOptions
    refiner: RefinerOptions
    model: RefinerModel | None
    of_method: Settings

    @classmethod
    def check(cls, method: str, prior: Prior | None, given: Settings) -> "AudioSetup":
        own = [name for kind in AUDIO_OPTIONS for name in kind.names()]
        given.refuse_unknown([*own, *method_options(method, {}).names()])
        of_method = given.without(own)
        offline = getattr(method_options(method, of_method), "offline", False)
        refines = _refines(method, prior, given)
        preset = PresetOptions.from_mapping(given.only(["preset"])).preset
        values = Settings(_PRESETS[preset, refines])
        values.merge(given)
        resynthesis = ResynthesisOptions.from_mapping(values.only(ResynthesisOptions.names()))
        refiner = RefinerOptions.from_mapping(values.only(RefinerOptions.names()))
        model = _refiner_model(refiner.refiner, offline) if refines else None
        return cls(method, prior, given, resynthesis, refiner, model, of_method)

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        return {
            "method": self.method,
            **method_options(self.method, self.of_method).as_dict(),
            **self.resynthesis.as_dict(),
            **self.refiner.as_dict(),
            "prior": self.prior and prior_digest(self.prior),
            "refiner": self.model and self.model.digest,
        }

    def _parts(self, sample_rate: float) -> Parts:
        prior = self.prior or default_prior(16000 if sample_rate >= 16000 else 8000)
        if not self.model:
            return Parts(build_denoiser(self.method, prior, self.of_method), self.resynthesis)
        # As in training. The network looks ahead where it may, and has a gate of its own.
        denoiser = build_denoiser(self.method, prior, {**self.of_method, "offline": False, "talker_frames": 0})
        talker_frames = method_options(self.method, self.of_method).as_dict()["talker_frames"]
        return Parts(denoiser, self.resynthesis, Refinement(self.model, self.refiner, talker_frames))

    def _earlier_parts(self, sample_rate: float, made_by: dict[str, Any]) -> Parts | None:
        """Where the refiner is only the default, a stream that was saved without it goes on without it."""
        is_default = self.model and not self.given.only(RefinerOptions.names())
        if not is_default or made_by["refiner"] is not None:
            return None
        return self.check(self.method, self.prior, Settings({**self.given, "refine": False}))._parts(sample_rate)

    def build(self, sample_rate: float) -> AudioDenoiser:
        if not sample_rate >= LOWEST_RATE:
            raise DnakitError(f"sample rate {sample_rate:g} Hz is below {LOWEST_RATE} Hz; resample the audio first")
        return AudioDenoiser(sample_rate, *self._parts(sample_rate), partial(self._earlier_parts, sample_rate))
