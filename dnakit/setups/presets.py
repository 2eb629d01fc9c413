"""Whether the refiner runs, which one, and what each preset means with it. Audio and features share these rules."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dnakit.denoise.registry import DEFAULT_METHOD, method_options
from dnakit.enhance.blend import EnhancerOptions
from dnakit.enhance.enhancer import EnhancerModel
from dnakit.errors import DnakitError
from dnakit.gmm.prior import Prior, prior_digest
from dnakit.options import Options, Settings, option
from dnakit.refine.model import RefinerModel
from dnakit.refine.options import GainOptions, Refinement, RefinerOptions
from dnakit.refiners import load_refiner, refiner_that_shipped, shipped_refiner
from dnakit.setups.enhancers import load_enhancer

# The options that each preset sets where no refiner runs. A refiner's `rules` have its own.
_UNREFINED_PRESETS: dict[str, dict[str, float]] = {"classic": {}, "neural": {"dry_mix": 0.5}}
# And those that it sets over either, where a second enhancer runs.
_BLENDED_PRESETS: dict[str, dict[str, float]] = {
    "classic": {"dry_mix": 0, "enhancer_low": 0.5, "enhancer_high": 0.15},
    "neural": {"dry_mix": 0.2, "enhancer_low": 0.5, "enhancer_high": 0.8},
}


@dataclass(frozen=True, kw_only=True)
class PresetOptions(Options):
    """The kind of recogniser that will hear the result."""

    HEADING = "How much is removed"
    preset: str = option(
        "classic",
        "For a recogniser trained on clean speech, or a gentler one for a recogniser trained on noise",
        choices=("classic", "neural"),
    )


TREATMENT_OPTIONS = (PresetOptions, RefinerOptions, GainOptions, EnhancerOptions)
_TREATMENT_NAMES = [name for kind in TREATMENT_OPTIONS for name in kind.names()]


def _refines(method: str, prior: Prior | None, given: Settings) -> bool:
    """By default the refiner runs only with what it was trained with: `dna` and a shipped prior."""
    asked = RefinerOptions.from_mapping(given.only(RefinerOptions.names()))
    is_named = "refine" in given or bool(asked.refiner)
    refines = asked.refine and (is_named or (method == DEFAULT_METHOD and prior is None))
    if refines and method != DEFAULT_METHOD:
        raise DnakitError(f"the refiner corrects the method {DEFAULT_METHOD} alone, not {method}")
    unused = [name for name in asked._changed() if name != "refine"]
    if unused and not refines:
        raise DnakitError(f"{unused[0]} has no effect without refine=true")
    return refines


def _refiner_model(name: str, offline: bool, preset: str) -> RefinerModel:
    if not name:
        return shipped_refiner(not offline, preset)
    model = load_refiner(name)
    if model.preset == "playback":
        raise DnakitError(f"{name}: trained for echo, so it belongs in echo-network")
    if model.preset not in ("classic", preset):
        raise DnakitError(f"{name}: trained for preset={model.preset}, so it needs that preset")
    if not (model.causal or offline):
        raise DnakitError(f"{name}: a refiner for files; a stream needs one trained with --causal")
    return model


class Treatment(NamedTuple):
    """Options that have been checked, with their preset filled in. `prior` is None for the one that ships."""

    method: str
    prior: Prior | None
    given: Settings
    model: RefinerModel | None
    enhancer: EnhancerModel | None = None

    @classmethod
    def check(cls, method: str, prior: Prior | None, given: Settings) -> "Treatment":
        given.refuse_unknown([*_TREATMENT_NAMES, *method_options(method, {}).names()])
        treatment = cls(method, prior, given, model=None)
        if _refines(method, prior, given):
            model = _refiner_model(treatment.refiner.refiner, treatment.offline, treatment.preset)
            treatment = treatment._replace(model=model)
        blending = EnhancerOptions.from_mapping(given.only(EnhancerOptions.names()))
        if blending.enhancer:
            treatment = treatment._replace(enhancer=load_enhancer(blending.enhancer))
        for name in given.only(["enhancer_low", "enhancer_high"]) if not blending.enhancer else ():
            given.fail(name, f"{name.replace('_', '-')} has no effect without enhancer")
        treatment.identity()  # which reads every option
        return treatment

    @property
    def preset(self) -> str:
        return PresetOptions.from_mapping(self.given.only(["preset"])).preset

    def _values(self) -> Settings:
        presets = self.model.rules.presets if self.model else _UNREFINED_PRESETS
        values = Settings(presets[self.preset])
        if self.enhancer:
            values.merge(_BLENDED_PRESETS[self.preset])
        if "gain_floor" in self.given:
            values.pop("background", None)  # which would hide a deep floor that was asked for
        values.merge(self.given)
        return values

    @property
    def gains(self) -> GainOptions:
        return GainOptions.from_mapping(self._values().only(GainOptions.names()))

    @property
    def refiner(self) -> RefinerOptions:
        return RefinerOptions.from_mapping(self._values().only(RefinerOptions.names()))

    @property
    def blending(self) -> EnhancerOptions:
        return EnhancerOptions.from_mapping(self._values().only(EnhancerOptions.names()))

    def without_enhancer(self) -> "Treatment":
        return self._replace(given=self.given.without(EnhancerOptions.names()), enhancer=None)

    @property
    def of_method(self) -> Settings:
        """The method's options, as the user sees them."""
        return self._values().without(_TREATMENT_NAMES)

    @property
    def offline(self) -> bool:
        return bool(getattr(method_options(self.method, self.of_method), "offline", False))

    @property
    def of_tracker(self) -> Settings:
        """Those that it runs with. A refiner looks ahead itself where it may, and has its own gate."""
        if not self.model:
            return self.of_method
        return Settings({**self.of_method, "offline": False, "talker_frames": 0})

    @property
    def refinement(self) -> Refinement | None:
        if not self.model:
            return None
        talker_frames = method_options(self.method, self.of_method).as_dict()["talker_frames"]
        return Refinement(self.model, self.refiner, talker_frames)

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        return {
            "method": self.method,
            **method_options(self.method, self.of_method).as_dict(),
            **self.gains.as_dict(),
            **self.refiner.as_dict(),
            "prior": self.prior and prior_digest(self.prior),
            "refiner": self.model and self.model.digest,
            **(self.blending.as_dict() | {"enhancer": self.enhancer.digest} if self.enhancer else {}),
        }

    def as_saved(self, made_by: dict[str, Any]) -> "Treatment":
        """What the same options meant when a state was saved, under the default refiner of that time."""
        if not self.model or self.refiner.refiner:
            return self
        if made_by["refiner"] is None:
            is_asked_for = bool(self.given.only(RefinerOptions.names()))
            return self if is_asked_for else self._replace(model=None)
        earlier = refiner_that_shipped(made_by["refiner"])
        if earlier and earlier.causal == self.model.causal:
            return self._replace(model=earlier)
        return self
