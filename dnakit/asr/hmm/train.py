"""The order of training: a flat start, LDA, the tree, more Gaussians, fMPE, band quantisation."""

import logging
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnakit.asr.hmm import mpe
from dnakit.asr.hmm.blocks import Request, Runner, Totals
from dnakit.asr.hmm.estimate import blank_model, split, updated
from dnakit.asr.hmm.fmpe import Fmpe
from dnakit.asr.hmm.frontend import FrontEndOptions
from dnakit.asr.hmm.lda import estimate_lda
from dnakit.asr.hmm.lexicon import Lexicon, Pronunciations
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.options import TrainOptions
from dnakit.asr.hmm.quantised import quantise
from dnakit.asr.hmm.tree import grow_tree
from dnakit.errors import DnakitError
from dnakit.gmm.diag import DiagGmm
from dnakit.gmm.train import train_gmm

_STARTER_MIXTURES = 4
_SAMPLES_PER_CODEWORD = 200
log = logging.getLogger("dnakit")


class Corpus(NamedTuple):
    """What training knows of its data: it sees the frames only through the passes that `run` makes."""

    run: Runner
    word_counts: Counter[str]
    num_bands: int


def _codebook(model: AcousticModel, size: int) -> DiagGmm:
    """The model's Gaussians, clustered by way of samples from them."""
    pooled = model.pooled()
    generator = np.random.default_rng(0)
    drawn = generator.choice(pooled.num_gauss, (size, _SAMPLES_PER_CODEWORD), p=pooled.weights)
    samples = generator.normal(pooled.means[drawn], np.sqrt(pooled.variances[drawn]))
    return train_gmm(lambda: samples, size, 10, pooled.variances.min(), seed=0)


class _Trainer:
    def __init__(self, corpus: Corpus, options: TrainOptions) -> None:
        self.corpus = corpus
        self.options = options
        self.counts = np.zeros(0)
        self.front_end = FrontEndOptions(**{name: getattr(options, name) for name in FrontEndOptions.names()})

    def run(self, name: str, model: AcousticModel, **given: np.ndarray) -> Totals:
        return self.corpus.run(Request(name, model, given))

    def blank(self, lexicon: Lexicon, lda: np.ndarray | None) -> AcousticModel:
        return blank_model(lexicon, self.front_end, lda, self.corpus.num_bands)

    def iterate(self, model: AcousticModel, realign: bool) -> AcousticModel:
        totals = self.run("align_and_count" if realign else "count", model)
        self.counts = totals["gaussians"][..., 2 * model.means.shape[2]]
        if not self.counts.any():
            raise DnakitError("every utterance is shorter than its transcript needs; lower states-per-unit")
        log.info(
            "%d Gaussians: log-likelihood %.3f per frame, %d utterances too short",
            np.count_nonzero(model.weights), totals["log_likelihood"] / self.counts.sum(), totals["too_short"],
        )  # fmt: skip
        return updated(model, totals["gaussians"], totals["visits"], self.options.variance_floor)

    def grow(self, model: AcousticModel, num_mixtures: int) -> AcousticModel:
        for iteration in range(self.options.first_iters):
            model = self.iterate(model, realign=iteration > 0)
        while model.weights.shape[1] < num_mixtures:
            size = model.weights.shape[1]
            model = split(model, self.counts, min(2 * size, num_mixtures), self.options.frames_per_gaussian)
            for iteration in range(self.options.iters_per_split):
                model = self.iterate(model, realign=iteration % 2 == 1)
        return model

    def with_lda(self, lexicon: Lexicon) -> AcousticModel:
        """A blank model, whose LDA, if any, tells the lexicon's states apart."""
        if not self.options.lda_dim:
            return self.blank(lexicon, None)
        totals = self.run("count_for_lda", self.blank(lexicon, None))
        classes = totals["classes"]
        return self.blank(
            lexicon, estimate_lda(classes[:, -1], classes[:, :-1], totals["scatter"], self.options.lda_dim)
        )

    def maximum_likelihood(self, lexicon: Lexicon, aligner: AcousticModel | None) -> AcousticModel:
        options = self.options
        if aligner:
            self.iterate(aligner, realign=True)
        else:
            self.run("flat_start", self.blank(lexicon, None))
            if options.lda_dim or options.tied_states:
                # LDA and the tree need alignments, which a small model on deltas provides.
                self.grow(self.blank(lexicon, None), min(options.num_mixtures, _STARTER_MIXTURES))
        model = self.with_lda(lexicon)
        if options.tied_states:
            stats = self.run("count_for_tree", model)["positions"]
            positions = lexicon.positions
            shape = (lexicon.num_roots, len(lexicon.units))
            limits = (options.tied_states, options.frames_per_state)
            tree = grow_tree(stats, positions.roots, positions.contexts, shape, *limits)
            log.info("the tree has %d states", tree.num_leaves)
            model = self.with_lda(replace(lexicon, tree=tree))
        return self.grow(model, options.num_mixtures)

    def with_fmpe(self, model: AcousticModel) -> AcousticModel:
        options = self.options
        words = self.corpus.word_counts
        lm_scale = np.array(options.fmpe_lm_scale)
        unigrams = np.log([words[w] / words.total() for w in sorted(words)])
        totals = self.run("make_lattices", model, lm_scale=lm_scale, unigrams=unigrams)
        phones = totals["phones"]
        step = 0.0
        log.info("lattices: %.1f arcs for each word", totals["arcs"] / words.total())
        fmpe = Fmpe.without_effect(_codebook(model, options.fmpe_gaussians))
        model = self.iterate(replace(model, fmpe=fmpe), realign=False)
        for iteration in range(1, options.fmpe_iters + 1):
            totals = self.run("count_for_mpe", replace(model, fmpe=None), lm_scale=lm_scale)
            log.info("fMPE iteration %d: expected phone accuracy %.4f", iteration, totals["accuracy"] / phones)
            indirect = mpe.through_gaussians(model, totals["gaussians"], self.counts)
            totals = self.run("differentiate_fmpe", model, indirect=indirect)
            direction = mpe.update_direction(model, totals["gradient"], totals["size"], options.fmpe_smoothing)
            # The paper's 1 / E. Where the data hold no errors the gradient vanishes, and nothing is moved.
            step = step or min(options.fmpe_gain * phones / max((direction * totals["gradient"]).sum(), 1e-9), 1.0)
            fmpe = Fmpe(fmpe.codebook, (fmpe.projection + step * direction).astype(np.float32))
            model = self.iterate(replace(model, fmpe=fmpe), realign=False)
        return model


def _quantised(model: AcousticModel, num_atoms: int) -> AcousticModel:
    atoms = quantise(model.means, model.variances, model.weights * (model.occupancy[:, None] + 1), num_atoms)
    means, variances = atoms.expanded()
    nothing = model.log_mel_means[:, :0]
    return replace(
        model, atoms=atoms, means=means, variances=variances, log_mel_means=nothing, log_mel_variances=nothing
    )


def _lexicon(corpus: Corpus, options: TrainOptions, pronunciations: Pronunciations | None) -> Lexicon:
    if pronunciations is not None:
        return Lexicon(pronunciations, options.states_per_unit, options.silence_states)
    if options.tied_states:
        raise DnakitError("tied-states needs a lexicon: whole words have no phones around them")
    return Lexicon.of_whole_words(corpus.word_counts, options.states_per_unit, options.silence_states)


def _restricted(model: AcousticModel, corpus: Corpus) -> AcousticModel:
    """Jobs need only the words of the transcripts."""
    missing = sorted(corpus.word_counts.keys() - model.lexicon.pronunciations.keys())
    if missing:
        raise DnakitError(f"the word '{missing[0]}' is not in the lexicon of the model to start from")
    if model.atoms:
        raise DnakitError("the model to start from is quantised; name the one that it was made from")
    return replace(model, lexicon=model.lexicon.only(corpus.word_counts))


def train(
    corpus: Corpus, options: TrainOptions, pronunciations: Pronunciations | None, start: AcousticModel | None = None
) -> AcousticModel:
    """`start` is the model that `align_with` or `continue_from` names."""
    if not corpus.word_counts:
        raise DnakitError("no frames or no words to train on")
    trainer = _Trainer(corpus, options)
    if start and options.continue_from:
        full = start.lexicon
        model = _restricted(start, corpus)
        if options.fmpe_iters and model.fmpe:
            raise DnakitError(f"{options.continue_from} has fMPE already")
        if options.fmpe_iters:
            model = trainer.iterate(model, realign=True)
    else:
        full = _lexicon(corpus, options, pronunciations)
        lexicon = full.only(corpus.word_counts)
        aligner = start and _restricted(start, corpus)
        if aligner and aligner.lexicon.positions.spans != lexicon.positions.spans:
            raise DnakitError(f"{options.align_with} has other pronunciations, or another number of states in each")
        model = trainer.maximum_likelihood(lexicon, aligner)
    if options.fmpe_iters:
        model = trainer.with_fmpe(model)
    if options.atoms_per_band:
        model = _quantised(model, options.atoms_per_band)
    return replace(model, lexicon=replace(full, tree=model.lexicon.tree))
