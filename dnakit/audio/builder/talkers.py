"""From the options of `separate-talkers` to a recording's denoised utterances."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnakit.audio.builder.chain import SpeechDetectors, build_audio_denoiser
from dnakit.audio.builder.playback import Playback, PlaybackSetup
from dnakit.audio.mono.watch import watched
from dnakit.audio.talkers.coverage import unclaimed
from dnakit.audio.talkers.diarisation import find_turns, mend_turns
from dnakit.audio.talkers.meeting import Meeting
from dnakit.audio.talkers.options import SeparationOptions
from dnakit.audio.talkers.separation import Masker, Separator
from dnakit.audio.talkers.turns import UNNAMED, Turn, check_talker_count, joined
from dnakit.audio.talkers.utterances import as_utterances
from dnakit.denoise.builder import checked_treatment
from dnakit.denoise.presets import Treatment
from dnakit.denoise.registry import for_whole_recordings
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.gmm.prior import Prior
from dnakit.io.datadir import MAX_OVERSHOOT_SECONDS
from dnakit.io.spool import FileRowStore
from dnakit.io.streams import Name
from dnakit.options import Settings

_LATEST_SECONDS = 30  # after the end, where a diariser that pads its last window may begin a turn
_TICK_SECONDS = 0.01
log = logging.getLogger("dnakit")


class SeparationSetup(NamedTuple):
    """All that a separation depends on, but for the recording and its guide."""

    treatment: Treatment
    options: SeparationOptions
    playback: PlaybackSetup | None = None

    @classmethod
    def check(
        cls, method: str, prior: Prior | Name | None, settings: Settings, is_fed: bool = False
    ) -> "SeparationSetup":
        """Check the options, and load the files that they name. `is_fed` is whether playback comes beside the audio."""
        names = SeparationOptions.names()
        playback, rest = PlaybackSetup.taken_from(settings.without(names), is_fed)
        treatment = checked_treatment(method, prior, for_whole_recordings(method, rest))
        return cls(treatment, SeparationOptions.from_mapping(settings.only(names)), playback)

    def identity(self) -> dict[str, object]:
        of_playback = self.playback.identity(offline=True) if self.playback else {}
        return self.treatment.identity() | self.options.as_dict() | of_playback


class Separation:
    """Of one recording, in blocks (samples, channels). `name` stands for it in the log."""

    def __init__(
        self,
        setup: SeparationSetup,
        blocks: Iterable[np.ndarray],
        rate: float,
        channels: int,
        name: str,
        playback: Playback | None = None,
        warns_of_one: bool = True,
    ) -> None:
        self._setup = setup
        self._name = name
        self._denoiser = build_audio_denoiser(setup.treatment, rate)
        of_channels = setup.options.of_channels
        if setup.playback:
            of_channels = setup.playback.of_microphones(of_channels, channels)
        chosen = of_channels.chosen_channels(channels)
        self._named = of_channels.named_among(chosen)
        remover = setup.playback and setup.playback.build(rate, channels, chosen, offline=True)
        if remover:
            blocks = remover.stream(
                playback.beside(blocks, rate, remover.feed.add, remover.wanted) if playback else blocks
            )
        self._length = 0
        self.meeting = Meeting(self._rows(blocks, chosen), rate, chosen, SpeechDetectors(True, rate), FileRowStore)
        self.seconds = self._length / rate
        for note, is_warning in ((remover.all_notes() if remover else {}) | self.meeting.notes).items():
            log.log(logging.WARNING if is_warning else logging.INFO, "%s: %s", name, note)
        if len(self.meeting.usable_channels) < 2 and warns_of_one:
            kind = "channel" if len(chosen) == 1 else "usable channel"
            log.warning("%s: one %s cannot be separated, so it is only cut and denoised", name, kind)

    def _rows(self, blocks: Iterable[np.ndarray], chosen: list[int]) -> Iterator[np.ndarray]:
        for block in blocks:
            self._length += len(block)
            yield np.array([checked_samples(block[:, channel]) for channel in chosen])

    def _aligned(self, turn: Turn) -> Turn:
        """From the recording's clock to the meeting's."""
        lag = self.meeting.lag(turn.start, turn.channel)
        start, end = turn.aligned or (turn.start - lag, turn.end - lag)
        return Turn(turn.talker, start, end, turn.channel)

    def _as_recorded(self, turns: Iterable[Turn]) -> list[Turn]:
        """On the first channel's clock. What was said before that recorder began is listed at its start."""
        recorded = []
        earliest = 0.0
        for turn in sorted(turns, key=lambda turn: turn.start):
            lag = self.meeting.lag(turn.start)
            if abs(lag) < _TICK_SECONDS:
                recorded.append(turn)
                continue
            start = max(turn.start + lag, earliest)
            earliest = start + _TICK_SECONDS
            recorded.append(Turn(turn.talker, start, max(turn.end + lag, earliest), None, turn[1:3]))
        return sorted(recorded, key=lambda turn: turn[:3])

    def _whole(self, turns: list[Turn], may_join: bool = True, in_pauses: str = UNNAMED) -> list[Turn]:
        """With the speech that they leave out, and as recorded."""
        rest = unclaimed(self.meeting, turns, in_pauses)
        seconds = sum(turn.end - turn.start for turn in rest if turn.talker == UNNAMED)
        if seconds:
            log.info("%s: %.1f s of speech are no known talker's, and go to '%s'", self._name, seconds, UNNAMED)
        if rest and may_join:
            return self._as_recorded(as_utterances(self.meeting, [*turns, *rest]))
        return self._as_recorded([*turns, *as_utterances(self.meeting, rest)])

    def note_unclaimed(self, turns: Sequence[Turn]) -> None:
        """For turns that must stay as they are."""
        seconds = sum(turn.end - turn.start for turn in unclaimed(self.meeting, list(map(self._aligned, turns))))
        if seconds:
            log.info("%s: %.1f s of speech lie in no segment, and so in no utterance", self._name, seconds)

    def checked(self, turn: Turn) -> Turn:
        """Within the recording. An end of -1 is the recording's."""
        end = self.seconds if turn.end == -1 else turn.end
        if not (0 <= turn.start < min(end, self.seconds) and end <= self.seconds + MAX_OVERSHOOT_SECONDS):
            span = f"{turn.start:g} to {end:g} s"
            raise DnakitError(
                f"'{turn.talker}' speaks from {span}, which is no part of the {self.seconds:.2f} s of audio"
            )
        if turn.channel not in (None, *self.meeting.numbers):
            raise DnakitError(f"'{turn.talker}' has channel {turn.channel}, which is not among {self.meeting.numbers}")
        return turn._replace(end=min(end, self.seconds))

    def found(self) -> list[Turn]:
        """With no guide. If no speech is found, the whole recording is one turn, so that nothing is lost."""
        options = self._setup.options
        turns, _, is_sure = find_turns(self.meeting, options.num_talkers, options.dereverberate)
        count = len({turn.talker for turn in turns})
        if not turns:
            log.warning("%s: no speech was found, so the whole recording is one utterance", self._name)
        elif count < options.num_talkers:
            log.warning("%s: only %d of %d talkers could be told apart", self._name, count, options.num_talkers)
        elif not (is_sure or options.num_talkers):
            message = "%s: probably %d talkers, but they are hard to tell apart; if you know, pass --num-talkers"
            log.warning(message, self._name, count)
        else:
            log.info("%s: %d %s", self._name, count, "talker" if count == 1 else "talkers")
        if not turns:
            return [Turn("1", 0, self.seconds)]
        return self._whole(turns, in_pauses=turns[0].talker if count == 1 else UNNAMED)

    def from_diariser(self, guide: Sequence[Turn], mend: bool) -> list[Turn]:
        """A diariser that pads its windows may run past the end."""
        check_talker_count(guide)
        inside = [turn for turn in guide if not self.seconds <= turn.start < self.seconds + _LATEST_SECONDS]
        if len(inside) < len(guide):
            log.warning("%s: left out %d turn(s) that begin after its end", self._name, len(guide) - len(inside))
        cut = (turn._replace(end=min(turn.end, self.seconds)) if turn.start < self.seconds else turn for turn in inside)
        turns = joined((self._aligned(self.checked(turn)) for turn in cut), 0)
        can_mend = mend and len(self.meeting.usable_channels) > 1
        if can_mend:
            turns = mend_turns(self.meeting, turns, self._setup.options.dereverberate)
        return self._whole(turns, may_join=can_mend)

    def utterances(self, turns: Sequence[Turn], masker: Masker | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """Each turn's number and its samples, about in the order of time."""
        separator = Separator(self.meeting, self._setup.options.dereverberate, self._named, masker)
        if len(self.meeting.usable_channels) > 1:
            check_talker_count(turns)
        for number, samples in separator.separate(list(map(self._aligned, turns))):
            name = f"{self._name}, '{turns[number].talker}' at {turns[number].start:.2f} s"
            blocks = watched(self._denoiser, [samples[:, None]], name)
            yield number, np.concatenate(list(blocks))[:, 0]
