"""`dnakit denoise-feats`."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from dnakit.batch.frame_tables import FrameOutputs, FrameWriter
from dnakit.batch.workers import CorpusOptions
from dnakit.cli.command import command
from dnakit.cli.options import MethodOptions, announce_compiling, treatment_help
from dnakit.cli.tools.matrices import read_speakers
from dnakit.cli.tools.priors import FEATURE_OPTIONS, stated_features
from dnakit.denoise.builder import checked_treatment, refuse_enhancer
from dnakit.denoise.presets import SET_BY_PRESETS
from dnakit.denoise.registry import for_whole_recordings
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.io.archive import matrix_table
from dnakit.io.datadir import read_utt2spk
from dnakit.io.specifiers import table_file
from dnakit.options import Options, Settings, option

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, kw_only=True)
class CarryOptions(Options):
    HEADING = "Many recordings"
    utt2spk: str = option("", "Rspecifier of utt2spk: the state is carried across each speaker's utterances")
    spk2utt: str = option("", "The same, from spk2utt")


@dataclass(frozen=True, kw_only=True)
class CheckOptions(Options):
    HEADING = "Input and output"
    check_features: bool = option(True, "Refuse features that do not look like Kaldi's log-Mel, which would be harmed")


@command(
    "RSPECIFIER WSPECIFIER",
    more=lambda settings: [*treatment_help(settings), FbankOptions()],
    example="--preset=classic ark:noisy.ark ark:denoised.ark",
    first=("preset", "keep", "sample_frequency", "utt2spk", "nj"),
    varying=(*SET_BY_PRESETS, "sample_frequency", "num_mel_bins"),
)
def denoise_feats(
    source: str,
    target: str,
    *,
    choice: MethodOptions,
    checks: CheckOptions,
    speakers: CarryOptions,
    frame_tables: FrameOutputs,
    corpus: CorpusOptions,
    settings: Settings,
) -> None:
    """Denoise log-Mel features.

    Each entry is one recording, unless --utt2spk joins a speaker's.
    The options (or the --config) of compute-fbank-feats may be passed too. They choose the shipped prior,
    or are checked against --prior. Without them the sample rate is guessed from the features.
    --resume keeps finished work beside the archive until it is whole, so pass it from the first run.
    """
    from dnakit.batch.feature_tables import FeatureDenoiser
    from dnakit.batch.prior_choice import PriorChooser

    announce_compiling()
    settings = denoise_feats.undeclared(settings)
    values = for_whole_recordings(choice.method, settings.without(FEATURE_OPTIONS))
    refuse_enhancer(values)
    treatment = checked_treatment(choice.method, choice.prior or None, values)
    table = matrix_table(source)
    chooser = PriorChooser(treatment, choice.prior, partial(stated_features, settings), checks.check_features)
    speaker_table = table_file(speakers.utt2spk or speakers.spk2utt)
    utt2spk = read_utt2spk(speaker_table) if speakers.utt2spk else read_speakers(speakers.spk2utt)

    def speaker_of(key: str) -> str | None:
        if speaker_table and key not in utt2spk:
            raise DnakitError(f"no speaker in {speaker_table}")
        return utt2spk.get(key)

    with FrameWriter(frame_tables) as frame_writer:
        FeatureDenoiser(chooser, speaker_of, corpus).run(table, target, frame_writer)
