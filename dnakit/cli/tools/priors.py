"""Commands that make or use a speech prior."""

import logging
from dataclasses import dataclass

from dnakit.cli.command import command
from dnakit.cli.tools.matrices import read_speakers
from dnakit.denoise.priors import PRIOR_FORMATS, PriorTrainer, load_prior, save_prior
from dnakit.errors import located
from dnakit.features.guessing import WAV_PIPE, RateGuesser
from dnakit.features.options import FbankOptions
from dnakit.gmm.fmllr import FmllrStats
from dnakit.gmm.prior import PriorOptions
from dnakit.io.archive import MatrixWriter, matrix_table
from dnakit.io.matrix import MatrixStream
from dnakit.options import Options, Settings, option

# Options of compute-fbank-feats that say nothing about its output, so that one config file serves a whole pipe.
_READING_OPTIONS = (
    "allow_downsample", "allow_upsample", "channel", "min_duration", "max_feature_vectors", "debug_mel",
    "output_format", "num_ceps", "cepstral_lifter",
)  # fmt: skip
FEATURE_OPTIONS = (*(name for name in FbankOptions.names() if name != "seed"), *_READING_OPTIONS)
log = logging.getLogger("dnakit")


def stated_features(settings: Settings, num_bands: int) -> FbankOptions | None:
    """An archive does not say how its features were made; the options of compute-fbank-feats do, if given."""
    stated = settings.only(FEATURE_OPTIONS).without(_READING_OPTIONS)
    if not stated:
        return None
    stated.setdefault("num_mel_bins", num_bands)
    features = FbankOptions.from_mapping(stated)
    if features.use_energy:
        stated.fail("use_energy", f"use-energy=true needs the audio, as log-Mel bands do not give it: {WAV_PIPE}")
    return features


@dataclass(frozen=True, kw_only=True)
class FormatOptions(Options):
    format: str = option("dnakit", "Format of the output; Kaldi's holds the Gaussians alone", choices=PRIOR_FORMATS)


@command("FEATS-RSPECIFIER PRIOR", more=lambda _: [FbankOptions()])
def train_prior(source: str, target: str, *, options: PriorOptions, output: FormatOptions, settings: Settings) -> None:
    """Train a speech prior on clean log-Mel features.

    Pass the options (or the --config) that compute-fbank-feats had: the prior records them. Those not passed
    are recorded at Kaldi's defaults. If none is passed, the sample rate is guessed from the features.
    """
    settings.refuse_unknown([*PriorOptions.names(), *FormatOptions.names(), *FEATURE_OPTIONS])
    table = matrix_table(source)
    guesser = RateGuesser()

    def add(_: str, stream: MatrixStream) -> None:
        if stream.rows and not trainer.features:
            features = stated_features(settings, stream.cols)
            if features:
                trainer.describe(features)
        for block in stream.blocks:
            trainer.add(block)
            guesser.observe(block)

    trainer = PriorTrainer()
    table.for_each(add)
    with located(table.name):
        if trainer.dim and not trainer.features and guesser.doubtful:
            log.warning("the features' sample rate is unclear, and is not recorded; pass --sample-frequency")
        elif trainer.dim and not trainer.features:
            log.info("recording Kaldi's default options at %d Hz; pass the features' own if they differ", guesser.rate)
            trainer.describe(FbankOptions(sample_frequency=guesser.rate, num_mel_bins=trainer.dim))
        prior = trainer.fit(options)
    save_prior(prior, target, output.format)


@command("PRIOR NEW-PRIOR")
def copy_prior(source: str, target: str, *, output: FormatOptions) -> None:
    """Convert between dnakit's priors and Kaldi's DiagGmm files, binary and text."""
    save_prior(load_prior(source), target, output.format)


@dataclass(frozen=True, kw_only=True)
class FmllrOptions(Options):
    spk2utt: str = option("", "Rspecifier of spk2utt, for transforms by speaker")
    fmllr_min_count: float = option(500.0, "With fewer frames the transform is the identity", 0)
    fmllr_num_iters: int = option(40, "Passes over the transform's rows", 1, 10_000)


@command("GMM FEATS-RSPECIFIER WSPECIFIER")
def est_fmllr(gmm_file: str, source: str, target: str, *, options: FmllrOptions) -> None:
    """Estimate fMLLR transforms, as Kaldi's gmm-global-est-fmllr does. GMM is a prior or a Kaldi DiagGmm."""
    prior = load_prior(gmm_file)
    speakers = read_speakers(options.spk2utt)
    stats: dict[str, FmllrStats] = {}

    def add(key: str, stream: MatrixStream) -> None:
        group = speakers.get(key) if options.spk2utt else key
        if group and stream.rows:
            prior.check_dim(stream.cols)
            stats.setdefault(group, FmllrStats(stream.cols)).add_from_gmm(stream.matrix(), prior.gmm)

    matrix_table(source).for_each(add)
    with MatrixWriter(target) as writer:
        for group, group_stats in stats.items():
            writer.write_blocks(group, [group_stats.estimate(options.fmllr_min_count, options.fmllr_num_iters)])
