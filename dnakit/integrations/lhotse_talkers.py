"""For Lhotse: cuts of meetings, separated along their supervisions."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dnakit.api import separate_talkers as separate_samples
from dnakit.errors import DnakitError, located
from dnakit.integrations.lhotse import INT16_SCALE
from dnakit.io.audio_output import write_audio
from dnakit.io.streams import Name, safe_file_name
from dnakit.optional import import_peer

import_peer("lhotse", "lhotse")

from lhotse import CutSet, MonoCut, Recording  # noqa: E402
from lhotse.cut import Cut  # noqa: E402
from lhotse.utils import fastcopy  # noqa: E402


def _separated(cut: Any, folder: Path, options: dict[str, Any]) -> Iterator[MonoCut]:
    if not cut.supervisions or not cut.has_recording:
        raise DnakitError("expected a recording and supervisions; dnakit separate-talkers finds talkers with no guide")
    channels = cut.channel if isinstance(getattr(cut, "channel", None), list) else []
    supervisions = [supervision.trim(cut.duration) for supervision in cut.supervisions]
    turns: list[Any] = []
    for supervision in supervisions:
        its = supervision.channel if isinstance(supervision.channel, list) else [supervision.channel]
        own = [channels.index(its[0])] if len(its) == 1 and its[0] in channels else []
        turns.append((supervision.speaker or supervision.id, supervision.start, supervision.end, *own))
    utterances = separate_samples(cut.load_audio().T * INT16_SCALE, cut.sampling_rate, turns, **options)
    (folder / safe_file_name(cut.id)).mkdir(parents=True, exist_ok=True)
    for number, (supervision, utterance) in enumerate(zip(supervisions, utterances, strict=True)):
        key = f"{cut.id}-{number:05d}"
        path = folder / safe_file_name(cut.id) / f"{number:05d}.wav"
        write_audio(path, [utterance.samples[:, None]], cut.sampling_rate, 1)
        recording = Recording.from_file(path, recording_id=key)
        moved = supervision.with_offset(-supervision.start)
        whole = fastcopy(moved, recording_id=key, start=0, duration=recording.duration, channel=0)
        yield MonoCut(key, 0, recording.duration, 0, supervisions=[whole], recording=recording)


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
