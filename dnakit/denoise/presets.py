"""Whether the refiner runs, which one, and what each preset means with it. Audio and features share these rules."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dnakit.denoise.enhancers import EnhancerModel, EnhancerOptions, load_enhancer
from dnakit.denoise.refiner.files import load_refiner, refiner_that_shipped, shipped_call_refiner, shipped_refiner
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.denoise.refiner.options import GainOptions, Refinement, RefinerOptions
from dnakit.denoise.registry import DEFAULT_METHOD, method_options
from dnakit.errors import DnakitError
from dnakit.gmm.prior import Prior, prior_digest
from dnakit.options import Options, Settings, option

PRESETS = ("balanced", "classic", "neural")
# The options that each preset sets where no refiner runs. A refiner's `rules` have its own.
_UNREFINED_PRESETS: dict[str, dict[str, float]] = {"balanced": {}, "classic": {}, "neural": {"dry_mix": 0.5}}
# And those that it sets over either, where a second enhancer runs.
_BLENDED_PRESETS: dict[str, dict[str, float]] = {
    "balanced": {"dry_mix": 0.2, "enhancer_low": 0.5, "enhancer_high": 0.8},
    "classic": {"dry_mix": 0, "enhancer_low": 0.5, "enhancer_high": 0.15},
    "neural": {"dry_mix": 0.2, "enhancer_low": 0.5, "enhancer_high": 0.8},
}


@dataclass(frozen=True, kw_only=True)
class PresetOptions(Options):
    """The kind of recogniser that will hear the result."""

    HEADING = "How much is removed"
    preset: str = option(
        "balanced",
        "For any recogniser; classic removes more, for one trained on clean speech, and neural removes less",
        choices=PRESETS,
    )


SET_BY_PRESETS = ("gain_floor", "background", "dry_mix", "talker_frames", "protect", "enhancer_low", "enhancer_high")
TREATMENT_OPTIONS = (PresetOptions, RefinerOptions, GainOptions, EnhancerOptions)
_TREATMENT_NAMES = [name for kind in TREATMENT_OPTIONS for name in kind.names()]


def _has_usual_frames(prior: Prior | None) -> bool:
    features = prior and prior.features
    return not features or (features.frame_length, features.frame_shift) == (25, 10)


def _refines(method: str, prior: Prior | None, given: Settings) -> bool:
    """By default the refiner runs wherever it can."""
    asked = RefinerOptions.from_mapping(given.only(RefinerOptions.names()))
    is_named = "refine" in given or bool(asked.refiner)
    refines = asked.refine and (is_named or (method == DEFAULT_METHOD and _has_usual_frames(prior)))
    if refines and method != DEFAULT_METHOD:
        raise DnakitError(f"the refiner corrects the method {DEFAULT_METHOD} alone, not {method}")
    unused = [name for name in asked.changed() if name != "refine"]
    if unused and not refines:
        raise DnakitError(f"{unused[0]} has no effect without refine=true")
    return refines


def _refiner_model(options: RefinerOptions, offline: bool, preset: str) -> RefinerModel:
    name = options.refiner
    if not name:
        return shipped_call_refiner() if options.keep == "nearest" else shipped_refiner(not offline, preset)
    model = load_refiner(name)
    if options.keep == "nearest" and not model.knows_callers:
        raise DnakitError(f"{name}: it tells no voices apart; keep=nearest needs a refiner from train-call-refiner")
    if model.preset == "playback":
        raise DnakitError(f"{name}: trained for echo, so it belongs in echo-network")
    if model.preset == "neural" and preset != "neural":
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
            model = _refiner_model(treatment.refiner, treatment.offline, treatment.preset)
            treatment = treatment._replace(model=model)
        blending = EnhancerOptions.from_mapping(given.only(EnhancerOptions.names()))
        if blending.enhancer and treatment.refiner.keep == "nearest":
            given.fail("enhancer", "an enhancer keeps every voice, so it cannot go with keep=nearest")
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
        if self.method == DEFAULT_METHOD and not (self.model or self.offline):
            values["dynamics"] = False  # with no second pass and no refiner, they cost more in babble than they gain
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
        return bool(getattr(method_options(self.method, self.given.without(_TREATMENT_NAMES)), "offline", False))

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
        return Refinement(self.model, self.refiner, talker_frames, self.offline and self.model.knows_callers)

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

    def with_options(self, **options: Any) -> "Treatment":
        """The same models, with these options over the given ones."""
        given = Settings(self.given)
        given.merge(options)
        return self._replace(given=given)

    def under_each_preset(self) -> "list[Treatment]":
        """Itself and, if it names no preset, what it means under each. A saved stream may have begun under any."""
        return [self] if "preset" in self.given else [self.with_options(preset=preset) for preset in PRESETS]

    def _with_model_as_saved(self, digest: str | None) -> "Treatment":
        if not self.model or self.refiner.refiner or self.refiner.keep == "nearest":
            return self
        if digest is None:
            is_asked_for = bool(self.given.only(RefinerOptions.names()).without(["protect"]))
            return self if is_asked_for else self._replace(model=None)
        earlier = refiner_that_shipped(digest)
        fits = earlier and (earlier.knows_callers or earlier.causal != self.offline)
        return self._replace(model=earlier) if fits else self

    def as_saved(self, made_by: dict[str, Any]) -> "Treatment":
        """What the same options meant when a state was saved, under the defaults of that time."""
        treatment = self._with_model_as_saved(made_by["refiner"])
        if treatment.model and "protect" not in made_by:
            treatment = treatment.with_options(protect=False)

        def agrees(candidate: Treatment) -> bool:
            settings = candidate.identity()
            return all(
                made_by.get(name, settings[name]) == settings[name] for name in SET_BY_PRESETS if name in settings
            )

        return next(filter(agrees, treatment.under_each_preset()), treatment)
