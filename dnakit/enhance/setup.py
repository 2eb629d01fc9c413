"""From the options of `denoise-wav` to an audio denoiser: presets, and whether the refiner runs."""

from dataclasses import dataclass
from typing import NamedTuple

from dnakit.denoise.registry import DEFAULT_METHOD, build_denoiser, method_options
from dnakit.enhance.gains import ResynthesisOptions
from dnakit.enhance.refiner import RefinerOptions
from dnakit.enhance.refiner_model import RefinerModel, load_refiner, shipped_refiner
from dnakit.enhance.stream import AudioDenoiser, Refinement
from dnakit.errors import DnakitError
from dnakit.gmm.prior import Prior
from dnakit.options import Options, Settings, option
from dnakit.priors import default_prior, prior_digest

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


class AudioSetup(NamedTuple):
    """Checked options. `prior` is None for the one that ships."""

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
        asked = RefinerOptions.from_mapping(given.only(RefinerOptions.names()))
        refine = asked.refine and (
            "refine" in given or bool(asked.refiner) or (method, prior) == (DEFAULT_METHOD, None)
        )
        if refine and method != DEFAULT_METHOD:
            raise DnakitError(f"the refiner corrects the method {DEFAULT_METHOD} alone, not {method}")
        if not refine and (asked.refiner or asked.caution):
            raise DnakitError(f"{'refiner' if asked.refiner else 'caution'} has no effect without refine=true")
        values = Settings(_PRESETS[PresetOptions.from_mapping(given.only(["preset"])).preset, refine])
        values.merge(given)
        model = None
        if refine:
            model = load_refiner(asked.refiner) if asked.refiner else shipped_refiner(causal=not offline)
            if not (model.causal or offline):
                raise DnakitError(f"{asked.refiner}: a refiner for files; a stream needs one trained with --causal")
        resynthesis = ResynthesisOptions.from_mapping(values.only(ResynthesisOptions.names()))
        refiner = RefinerOptions.from_mapping(values.only(RefinerOptions.names()))
        return cls(method, prior, given, resynthesis, refiner, model, of_method)

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        models = {"prior": self.prior and prior_digest(self.prior), "refiner": self.model and self.model.digest}
        options = method_options(self.method, self.of_method), self.resynthesis, self.refiner
        return {"method": self.method, **{k: v for part in options for k, v in part.as_dict().items()}, **models}

    def build(self, sample_rate: float) -> AudioDenoiser:
        if not sample_rate >= LOWEST_RATE:
            raise DnakitError(f"sample rate {sample_rate:g} Hz is below {LOWEST_RATE} Hz; resample the audio first")
        prior = self.prior or default_prior(16000 if sample_rate >= 16000 else 8000)
        if not self.model:
            return AudioDenoiser(sample_rate, build_denoiser(self.method, prior, self.of_method), self.resynthesis)
        # As in training. The network looks ahead where it may, and has a gate of its own.
        denoiser = build_denoiser(self.method, prior, {**self.of_method, "offline": False, "talker_frames": 0})
        talker_frames = method_options(self.method, self.of_method).as_dict()["talker_frames"]

        def unrefined() -> AudioDenoiser:
            return self.check(self.method, self.prior, Settings({**self.given, "refine": False})).build(sample_rate)

        by_default = not self.given.only(RefinerOptions.names())
        refinement = Refinement(self.model, self.refiner, talker_frames, unrefined if by_default else None)
        return AudioDenoiser(sample_rate, denoiser, self.resynthesis, refinement)
