"""For Lhotse: cuts of meetings, separated along their supervisions."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dnakit.api import separate_talkers as separate_samples
from dnakit.errors import DnakitError, located
from dnakit.features.options import FULL_SCALE
from dnakit.integrations.lhotse import ROUNDING_SECONDS
from dnakit.io.audio_output import write_audio
from dnakit.io.streams import Name, safe_file_name
from dnakit.util.optional import import_peer

import_peer("lhotse", "lhotse")

from lhotse import CutSet, MonoCut, Recording  # noqa: E402
from lhotse.cut import Cut  # noqa: E402
from lhotse.utils import fastcopy  # noqa: E402


def _moved(supervision: Any, cut: Any, recording: Recording) -> Any:
    """To its own recording. One that reaches beyond the cut still does, which is how Lhotse says that words lack."""
    origin = max(supervision.start, 0)
    is_whole = supervision.start >= 0 and supervision.end <= cut.duration + ROUNDING_SECONDS
    # Lhotse keeps a supervision's times from the start of its cut, and its words' from that of the recording.
    shift = -(cut.start + origin)
    alignment = supervision.alignment and {
        kind: [item.with_offset(shift) for item in items] for kind, items in supervision.alignment.items()
    }
    duration = recording.duration if is_whole else supervision.duration
    start = round(supervision.start - origin, 8)
    return fastcopy(
        supervision, recording_id=recording.id, start=start, duration=duration, channel=0, alignment=alignment
    )


def _separated(cut: Any, folder: Path, options: dict[str, Any]) -> Iterator[MonoCut]:
    if not cut.supervisions or not cut.has_recording:
        raise DnakitError("expected a recording and supervisions; dnakit separate-talkers finds talkers with no guide")
    channels = cut.channel if isinstance(getattr(cut, "channel", None), list) else []
    supervisions = [each for each in cut.supervisions if each.start < cut.duration and each.end > 0]
    turns: list[Any] = []
    for supervision in supervisions:
        its = supervision.channel if isinstance(supervision.channel, list) else [supervision.channel]
        own = [channels.index(its[0])] if len(its) == 1 and its[0] in channels else []
        span = max(supervision.start, 0), min(supervision.end, cut.duration)
        turns.append((supervision.speaker or supervision.id, *span, *own))
    utterances = separate_samples(cut.load_audio().T * FULL_SCALE, cut.sampling_rate, turns, **options)
    (folder / safe_file_name(cut.id)).mkdir(parents=True, exist_ok=True)
    for number, (supervision, utterance) in enumerate(zip(supervisions, utterances, strict=True)):
        key = f"{cut.id}-{number:05d}"
        path = folder / safe_file_name(cut.id) / f"{number:05d}.wav"
        write_audio(path, [utterance.samples[:, None]], cut.sampling_rate, 1)
        recording = Recording.from_file(path, recording_id=key)
        moved = _moved(supervision, cut, recording)
        yield MonoCut(key, 0, recording.duration, 0, supervisions=[moved], recording=recording)


def separate_talkers(cuts: Cut | Iterable[Cut], folder: Name, **options: Any) -> CutSet:
    """A cut of one channel for each supervision, without the other voices. Its audio is written to `folder` now.

    Pass cuts of whole meetings, or of long windows: their supervisions must tell of every voice.
    `options` are those of `dnakit separate-talkers`.
    """
    separated: list[MonoCut] = []
    for cut in [cuts] if isinstance(cuts, Cut) else cuts:
        with located(f"cut '{cut.id}'"):
            separated += _separated(cut, Path(folder), options)
    return CutSet.from_cuts(separated)
