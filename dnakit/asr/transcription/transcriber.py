"""One recording: playback out, talkers apart, cuts at the pauses, denoising and recognition, as it needs them."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dnakit.asr.recognisers.pieces import RATE
from dnakit.asr.transcription.cues import Cue, TimedTurn, cues_of, shown_name
from dnakit.asr.transcription.models import RecogniserOptions, load_model
from dnakit.audio.activity.options import CuttingOptions
from dnakit.audio.activity.segments import Segmenter
from dnakit.audio.builder.chain import AudioSetup
from dnakit.audio.builder.playback import Playback
from dnakit.audio.builder.talkers import Separation, SeparationSetup
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.mono.watch import watched
from dnakit.audio.talkers.turns import Turn
from dnakit.denoise.refiner.options import RefinerOptions
from dnakit.denoise.registry import DEFAULT_METHOD, for_whole_recordings
from dnakit.gmm.prior import Prior
from dnakit.io.resampling import resample
from dnakit.io.spool import FileRowStore
from dnakit.io.streams import Name
from dnakit.options import Settings

_PROGRESS_SECONDS = 30
# These were trained on clean speech, and do best when most is removed.
_CLEAN_TRAINED = ("pocketsphinx", "hf:facebook/wav2vec2-base")
log = logging.getLogger("dnakit")


class AudioSource(NamedTuple):
    """`blocks` are (samples, channels), and `name` stands for them in the log."""

    name: str
    blocks: Iterable[np.ndarray]
    rate: float
    channels: int
    playback: Playback | None = None


class Guide(NamedTuple):
    """Who spoke when, if anyone says so. `is_exact` turns are kept as they are."""

    turns: Sequence[Turn] = ()
    is_exact: bool = False
    mend: bool = True


class _Progress:
    """A line now and then, which serves a log file as well as a terminal."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._told = time.monotonic()

    def tell(self, what: str, seconds: float) -> None:
        if time.monotonic() - self._told > _PROGRESS_SECONDS:
            self._told = time.monotonic()
            log.info("%s: %s up to %d:%02d", self._name, what, *divmod(int(seconds), 60))

    def reading(self, source: AudioSource) -> Iterator[np.ndarray]:
        length = 0
        for block in source.blocks:
            yield block
            length += len(block)
            self.tell("read", length / source.rate)


Utterances = Iterator[tuple[Turn, np.ndarray]]


class Transcriber(NamedTuple):
    recogniser: str
    language: str
    audio: AudioSetup
    separation: SeparationSetup
    cutting: CuttingOptions
    wants_one_voice: bool  # of several channels, which are otherwise parted into talkers

    @classmethod
    def check(cls, method: str, prior: Prior | Name | None, settings: Settings, is_fed: bool) -> "Transcriber":
        """Check the options and load the recogniser, before any work is done."""
        chosen = RecogniserOptions.from_mapping(settings.only(RecogniserOptions.names()))
        cutting = CuttingOptions.from_mapping(settings.only(CuttingOptions.names()))
        rest = Settings({"preset": "classic"} if chosen.name().startswith(_CLEAN_TRAINED) else {})
        rest.merge(settings.without([*RecogniserOptions.names(), *CuttingOptions.names()]))
        # Separation keeps every talker, which is not what `keep=nearest` asks for.
        wants_one_voice = (
            BeamformOptions.from_mapping(rest.only(["beamform"])).beamform
            or RefinerOptions.from_mapping(rest.only(["keep"])).keep == "nearest"
        )
        of_audio = rest.without(["num_talkers"])
        of_audio.merge(Settings({"beamform": True}))
        audio = AudioSetup.check(method, prior, for_whole_recordings(method, of_audio), is_fed)
        of_separation = rest.without(["beamform", "steer"] if wants_one_voice else ["beamform"])
        separation = SeparationSetup.check(method, prior, of_separation, is_fed)
        load_model(chosen.name(), chosen.language)
        return cls(chosen.name(), chosen.language, audio, separation, cutting, wants_one_voice)

    def identity(self) -> dict[str, Any]:
        of_model = {"recogniser": load_model(self.recogniser, self.language).identity() or time.time()}
        of_steps = self.audio.identity() | self.separation.identity() | self.cutting.as_dict()
        return of_steps | of_model | {"beamform": self.wants_one_voice}

    def _of_one_voice(self, source: AudioSource, combines: bool) -> Utterances:
        """The whole is denoised first, so that `keep=nearest` knows the caller in every turn."""
        self.audio.microphones(source.channels)  # refuses a channel that is not there
        if self.separation.options.num_talkers > 1:
            log.warning("%s: --num-talkers has no effect, as its talkers are not parted", source.name)
        setup = self.audio if combines else self.audio._replace(beamforming=BeamformOptions())
        denoiser = setup.build(source.rate, source.channels)
        blocks = source.playback.fed_to(denoiser, source.blocks) if source.playback else source.blocks
        has_own = bool(setup.treatment.model) and setup.for_finding_speech().treatment.model is setup.treatment.model
        plain = AudioSetup.check(DEFAULT_METHOD, None, Settings({"offline": True}))
        detector = denoiser if has_own else plain.for_finding_speech().build(source.rate, 1)
        segmenter = Segmenter(self.cutting, detector.frame_seconds)
        denoised = FileRowStore()
        spans = []
        for output in watched(denoiser, blocks, source.name):
            denoised.append(output)
            if not has_own:
                detector.process(output)
            spans += segmenter.add(detector.settled_speech)
        if not has_own:
            detector.flush()
            spans += segmenter.add(detector.settled_speech)
        for start, end in [*spans, *segmenter.finish(len(denoised) / source.rate)]:
            yield Turn("", start, end), denoised.read(round(start * source.rate), round(end * source.rate))[:, 0]

    def _of_talkers(self, source: AudioSource, guide: Guide, steps: list[str]) -> Utterances:
        separation = Separation(self.separation, *source[1:4], source.name, source.playback, warns_of_one=False)
        for name in self.cutting.changed():
            log.warning(
                "%s: --%s has no effect, as it is cut at the talkers' turns", source.name, name.replace("_", "-")
            )
        if guide.is_exact:
            turns = list(map(separation.checked, guide.turns))
            separation.note_unclaimed(turns)
        else:
            turns = separation.from_diariser(guide.turns, guide.mend) if guide.turns else separation.found()
        count = len({turn.talker for turn in turns})
        if len(separation.meeting.usable_channels) > 1:
            steps.append(f"separated {count} talkers" if count > 1 else "combined the channels")
        for number, samples in separation.utterances(turns):
            turn = turns[number]
            yield turn if guide.turns else turn._replace(talker=shown_name(turn.talker, count)), samples

    def _microphones(self, channels: int) -> int:
        return channels - len(self.audio.playback.options.playback_channels if self.audio.playback else ())

    def recognised(self, turn: Cue, samples: np.ndarray, rate: float) -> TimedTurn:
        text = load_model(self.recogniser, self.language).transcribe(resample(samples, rate, RATE))
        return TimedTurn.of(turn._replace(text=text), samples, rate)

    def cues(self, source: AudioSource, guide: Guide) -> list[Cue]:
        progress = _Progress(source.name)
        source = source._replace(blocks=progress.reading(source))
        steps = ["took out the playback"] if self.audio.playback else []
        has_several = self._microphones(source.channels) > 1
        if guide.turns or (has_several and not self.wants_one_voice):
            utterances = self._of_talkers(source, guide, steps)
        else:
            steps += ["combined the channels"] if has_several else []
            utterances = self._of_one_voice(source, has_several)
        turns = []
        for turn, samples in utterances:
            turns.append(self.recognised(Cue(turn.start, turn.end, turn.talker, ""), samples, source.rate))
            progress.tell("recognised", turn.end)
        cues = cues_of(turns)
        preset = self.audio.treatment.preset
        steps += [f"cut it into {len(turns)} turn(s)", f"denoised as {preset}", f"recognised with {self.recogniser}"]
        log.info("%s: %s", source.name, ", ".join(steps))
        if not cues:
            log.warning("%s: no words were found, so its transcript is empty", source.name)
        return cues
