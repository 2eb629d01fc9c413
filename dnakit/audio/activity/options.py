"""The options of `find-speech`, and of a stream's events."""

from dataclasses import dataclass

from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class EventOptions(Options):
    """When speech starts and ends."""

    HEADING = "Where the speech is"
    threshold: float = option(0.9, "The probability at which a frame is taken for speech", 0.01, 0.999)
    min_speech: float = option(0.1, "Seconds of such frames that start a stretch of speech", 0.01, 10)
    min_pause: float = option(0.5, "Seconds of the shortest pause that ends it", 0.01, 600)


@dataclass(frozen=True, kw_only=True)
class SegmentOptions(EventOptions):
    """How those stretches become segments."""

    padding: float = option(0.3, "Seconds that are added before and after the speech", 0, 60)
    max_segment: float = option(30.0, "A longer segment is cut where speech is least likely; Whisper takes 30 s", 1)


@dataclass(frozen=True, kw_only=True)
class CuttingOptions(SegmentOptions):
    """For a transcript, which nobody can mend where words were cut out."""

    threshold: float = option(0.8, "The probability at which a frame is taken for speech", 0.01, 0.999)
    # A recogniser needs the rest of the sentence. A longer pause gains little more, and joins a question to its answer.
    min_pause: float = option(1.0, "Seconds of the shortest pause that ends a turn", 0.01, 600)
