"""Viterbi training of the acoustic model from a flat start, with mixture splitting."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dnakit.asr.frontend import FrontEndOptions, model_features, static_features
from dnakit.asr.grammar import transcript_grammar
from dnakit.asr.graph import Graph, build_graph
from dnakit.asr.lda import estimate_lda
from dnakit.asr.lexicon import Lexicon, Pronunciations
from dnakit.asr.model import AcousticModel
from dnakit.asr.viterbi import best_path
from dnakit.errors import DnakitError
from dnakit.features.transforms import splice
from dnakit.gmm.diag import quadratic_terms
from dnakit.gmm.prior import is_speech
from dnakit.kernels.elementary import LOG_ZERO, softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import LANES, lane_array, load, splat, to_lanes, total
from dnakit.options import option

Corpus = Callable[[], Iterable[tuple[np.ndarray, list[str]]]]
_MIN_LOG_MEL_VARIANCE = 0.05
_SPLIT_DEVIATIONS = 0.2
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class TrainOptions(FrontEndOptions):
    lexicon: str = option("", "Pronunciations for phone models; by default every word is its own model")
    states_per_unit: int = option(12, "States of each word or phone", 1, 100)
    silence_states: int = option(3, "States of silence", 1, 20)
    num_mixtures: int = option(4, "Most Gaussians that a state is split into", 1, 256)
    frames_per_gaussian: float = option(20.0, "Least training frames for each Gaussian", 1)
    first_iters: int = option(8, "Iterations with one Gaussian", 1, 1000)
    iters_per_split: int = option(4, "Iterations after each doubling; every second one realigns", 1, 1000)
    variance_floor: float = option(0.02, "Least variance, as a share of the global variance", 1e-6, 1)


@kernel
def accumulate(
    coefficients: np.ndarray, terms: np.ndarray, states: np.ndarray, scores: np.ndarray, stats: np.ndarray
) -> float:
    """Add each frame's `terms` to its state's Gaussians, by their posteriors; return the log-likelihood.

    `terms` may go on past the columns that `coefficients` scores.
    """
    log_likelihood = 0.0
    for t in range(len(states)):
        state = states[t]
        for m in range(len(scores)):
            scores[m] = LOG_ZERO
        for m in range(coefficients.shape[1]):
            score = splat(0.0)
            for i in range(0, coefficients.shape[2], LANES):
                score += load(coefficients, (state, m, i)) * load(terms, (t, i))
            scores[m] = total(score)
        log_likelihood += softmax(scores, scores)
        for m in range(coefficients.shape[1]):
            weight = scores[m]
            if weight > 1e-5:
                for i in range(terms.shape[1]):
                    stats[state, m, i] += weight * terms[t, i]
    return log_likelihood


def _flat_alignment(log_mel: np.ndarray, words: list[str], lexicon: Lexicon) -> np.ndarray:
    """The louder frames divided evenly among the words' states, and the rest among those of silence."""
    sequence = np.array([state for word in words for state in lexicon.state_sequences(word)[0]], int)
    spoken = is_speech(log_mel) & bool(words)
    states = np.arange(len(log_mel)) // 3 % lexicon.silence_states
    states[spoken] = sequence[np.arange(spoken.sum()) * len(sequence) // max(spoken.sum(), 1)]
    return states


def _split(model: AcousticModel, counts: np.ndarray, limit: int, frames_per_gaussian: float) -> AcousticModel:
    """Split each state's heaviest Gaussians, once each, up to `limit` and as far as its data allow."""
    grow = ((0, 0), (0, limit - model.weights.shape[1]))
    weights, counts = np.pad(model.weights, grow), np.pad(counts, grow)
    means, variances, mel_means, mel_variances = (
        np.pad(array, (*grow, (0, 0)), "edge")
        for array in (model.means, model.variances, model.log_mel_means, model.log_mel_variances)
    )
    for state in range(len(weights)):
        heaviest = [m for m in np.argsort(-counts[state], kind="stable") if counts[state, m] >= 2 * frames_per_gaussian]
        for old, new in zip(heaviest, np.flatnonzero(weights[state] == 0), strict=False):
            step = _SPLIT_DEVIATIONS * np.sqrt(variances[state, old])
            weights[state, [old, new]] = weights[state, old] / 2
            means[state, [old, new]] = means[state, old] + [step, -step]
            for array in (variances, mel_means, mel_variances):
                array[state, new] = array[state, old]
    return replace(
        model,
        weights=weights,
        means=means,
        variances=variances,
        log_mel_means=mel_means,
        log_mel_variances=mel_variances,
    )


class _Trainer:
    def __init__(self, corpus: Corpus, lexicon: Lexicon, options: TrainOptions) -> None:
        self.corpus, self.lexicon, self.options = corpus, lexicon, options
        self.front_end = FrontEndOptions(**{name: getattr(options, name) for name in FrontEndOptions.names()})
        # Two bytes a frame are all that is held of the corpus. An empty alignment: too short for its words.
        self._state_type = np.min_scalar_type(max(lexicon.num_states, 256))
        self.alignments = [_flat_alignment(*pair, lexicon).astype(self._state_type) for pair in corpus()]
        self.counts = np.zeros((lexicon.num_states, 1))
        self._graph = lru_cache(maxsize=1024)(self._build_graph)

    def _build_graph(self, words: tuple[str, ...]) -> tuple[Graph, np.ndarray, np.ndarray]:
        graph = build_graph(transcript_grammar(words), self.lexicon)
        return graph, *np.unique(graph.network.states, return_inverse=True)

    def blank_model(self, lda: np.ndarray | None) -> AcousticModel:
        log_mel = next(iter(self.corpus()))[0]
        size, dim = self.lexicon.num_states, model_features(log_mel, self.front_end, lda).shape[1]
        ones, mel_ones = np.ones((size, 1, dim)), np.ones((size, 1, log_mel.shape[1]))
        return AcousticModel(
            self.lexicon, self.front_end, lda, np.ones((size, 1)), 0 * ones, ones, np.full(size, 0.5), np.zeros(size),
            0 * mel_ones, mel_ones,
        )  # fmt: skip

    def iterate(self, model: AcousticModel, realign: bool) -> AcousticModel:
        (size, mixtures, dim), bands = model.means.shape, model.log_mel_means.shape[2]
        coefficients, scratch = to_lanes(model.coefficients), lane_array(mixtures)
        stats = np.zeros((size, mixtures, lane_array(2 * dim + 2 * bands + 2).size))
        visits, log_likelihood = np.zeros(size), 0.0
        for index, (log_mel, words) in enumerate(self.corpus()):
            features = model.features(log_mel)
            if realign:
                graph, scored, columns = self._graph(tuple(words))
                path = best_path(graph, model.log_likelihoods(features, scored), model.stay, columns=columns)
                self.alignments[index] = (path.states if path else np.zeros(0)).astype(self._state_type)
            states = self.alignments[index].astype(np.int64)
            terms = to_lanes(np.hstack([quadratic_terms(features), quadratic_terms(log_mel)]))
            log_likelihood += accumulate(coefficients, terms, states, scratch, stats)
            visits += np.bincount(states[np.diff(states, prepend=-1) != 0], minlength=size)
        self.counts = stats[..., 2 * dim]
        if not self.counts.any():
            raise DnakitError("every utterance is shorter than its transcript needs; lower states-per-unit")
        unaligned = sum(not len(states) for states in self.alignments)
        log.info(
            "%d Gaussians: log-likelihood %.3f per frame, %d utterances too short",
            np.count_nonzero(model.weights), log_likelihood / self.counts.sum(), unaligned,
        )  # fmt: skip
        return self._updated(model, stats, visits)

    def _updated(self, model: AcousticModel, stats: np.ndarray, visits: np.ndarray) -> AcousticModel:
        dim, bands, counts = model.means.shape[2], model.log_mel_means.shape[2], self.counts

        def gaussians(first: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Means and variances, the global ones standing in where there is no data, and the global variance."""
            part = stats[..., first : first + 2 * width]
            overall = part.sum(axis=(0, 1)) / counts.sum()
            moments = np.where(counts[..., None] > 1, part / np.maximum(counts, 1)[..., None], overall)
            means = moments[..., :width]
            return means, moments[..., width:] - means**2, overall[width:] - overall[:width] ** 2

        means, variances, overall = gaussians(0, dim)
        mel_means, mel_variances, _ = gaussians(2 * dim + 1, bands)
        weights = np.where(counts > 3, counts, 0)
        weights[np.arange(len(counts)), counts.argmax(axis=1)] += 1e-3
        occupancy = counts.sum(axis=1)
        return replace(
            model,
            weights=weights / weights.sum(axis=1, keepdims=True),
            means=means,
            variances=np.maximum(variances, self.options.variance_floor * overall + 1e-6),
            stay=np.clip(1 - (visits + 1) / (occupancy + 2), 0.05, 0.95),
            occupancy=occupancy,
            log_mel_means=mel_means,
            log_mel_variances=np.maximum(mel_variances, _MIN_LOG_MEL_VARIANCE),
        )

    def train(self, lda: np.ndarray | None, num_mixtures: int) -> AcousticModel:
        model = self.blank_model(lda)
        for iteration in range(self.options.first_iters):
            model = self.iterate(model, realign=iteration > 0)
        while (size := model.weights.shape[1]) < num_mixtures:
            model = _split(model, self.counts, min(2 * size, num_mixtures), self.options.frames_per_gaussian)
            for iteration in range(self.options.iters_per_split):
                model = self.iterate(model, realign=iteration % 2 == 1)
        return model

    def spliced(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for (log_mel, _), states in zip(self.corpus(), self.alignments, strict=True):
            if len(states):
                yield splice(static_features(log_mel, self.front_end), self.options.splice_context), states


def train_acoustic_model(corpus: Corpus, options: TrainOptions, pronunciations: Pronunciations | None) -> AcousticModel:
    """Each call of `corpus` must yield the same (non-empty log-Mel matrix, words) pairs."""
    if pronunciations is None:
        words = {word for _, transcript in corpus() for word in transcript}
        lexicon = Lexicon.of_whole_words(words, options.states_per_unit, options.silence_states)
    else:
        lexicon = Lexicon(pronunciations, options.states_per_unit, options.silence_states)
    trainer = _Trainer(corpus, lexicon, options)
    if not trainer.alignments or not lexicon.pronunciations:
        raise DnakitError("no frames or no words to train on")
    if not options.lda_dim:
        return trainer.train(None, options.num_mixtures)
    # LDA needs classes, which a small model on deltas provides.
    trainer.train(None, min(options.num_mixtures, 4))
    return trainer.train(estimate_lda(trainer.spliced(), lexicon.num_states, options.lda_dim), options.num_mixtures)
