"""Recognition of one speaker's utterances: features, adaptation, a scorer, the decoder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.asr.hmm.compensation import LogAddScorer
from dnakit.asr.hmm.grammar import backoff_grammar, word_loop
from dnakit.asr.hmm.graph import Graph, build_graph
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.universal import UniversalScorer
from dnakit.asr.hmm.viterbi import Path, best_path
from dnakit.gmm.diag import normalise_scores, quadratic_terms
from dnakit.gmm.fmllr import FmllrStats, OnlineFmllr
from dnakit.options import Options, option
from dnakit.util.ngrams import BackoffModel


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(Options):
    """What a system's `decode:` takes for our own back-end."""

    scorer: str = option("gmm", "Emission scorer", choices=("gmm", "log-add", "universal"))
    lm: str = option("", "ARPA model, up to trigrams; by default a word loop")
    lm_scales: tuple[float, ...] = option((1.0,), "Language model scales to try", 0)
    word_penalties: tuple[float, ...] = option((0.0,), "Insertion penalties to try")
    beam: float = option(400.0, "Beam in log-likelihood", 1)
    max_active: int = option(0, "Most states that stay active in a frame; 0 for no limit", 0)
    fmllr: str = option("none", "Speaker adaptation", choices=("none", "speaker", "online"))
    fmllr_min_count: float = option(500.0, "Frames that per-speaker fMLLR needs", 0)
    fmllr_rate: float = option(0.06, "Learning rate of online fMLLR", 0, 1)
    min_components: int = option(1, "Smallest subset that Universal Compensation may choose", 1)


class UtteranceFeatures(NamedTuple):
    """Two matrices of log-Mel frames (T, F)."""

    log_mel: np.ndarray
    noise: np.ndarray  # the noise track, which only the log-add scorer reads


Scorer = Callable[[np.ndarray, np.ndarray], np.ndarray]


def make_scorer(model: AcousticModel, options: DecodeOptions) -> Scorer:
    if options.scorer == "log-add":
        return LogAddScorer(model)
    plain = UniversalScorer(model, options.min_components) if options.scorer == "universal" else model.log_likelihoods
    return lambda features, _: plain(features)


def decoding_graph(model: AcousticModel, language_model: BackoffModel | None) -> Graph:
    """Without a language model, a loop over the words of the lexicon."""
    words = model.lexicon.pronunciations
    return build_graph(backoff_grammar(language_model, words) if language_model else word_loop(words), model.lexicon)


class Recogniser:
    """An acoustic model with its graph and its scorer."""

    def __init__(self, model: AcousticModel, language_model: BackoffModel | None, options: DecodeOptions) -> None:
        self.model = model
        self.options = options
        self.graph = decoding_graph(model, language_model)
        self.scorer = make_scorer(model, options)

    def _search(self, scores: np.ndarray, lm_scale: float, penalty: float) -> Path | None:
        return best_path(
            self.graph, scores, self.model.stay, lm_scale, penalty, self.options.beam, self.options.max_active
        )

    def _speaker_transform(self, utterances: Sequence[UtteranceFeatures]) -> np.ndarray:
        """fMLLR from a first pass. That pass uses the middle weights, so that it serves all that are tried."""
        model = self.model
        options = self.options
        stats = FmllrStats(model.means.shape[2])
        weights = [values[len(values) // 2] for values in (options.lm_scales, options.word_penalties)]
        for log_mel, noise in utterances:
            features = model.features(log_mel)
            path = self._search(self.scorer(features, noise), *weights)
            if path:
                posteriors = np.einsum("tmq,tq->tm", model.coefficients[path.states], quadratic_terms(features))
                normalise_scores(posteriors)
                # The coefficients hold mean / variance, then -0.5 / variance.
                averages = np.einsum("tm,tmq->tq", posteriors, model.coefficients[path.states])
                scaled_means, half_precisions = np.split(averages[:, :-1], 2, axis=1)
                stats.add(features, scaled_means, -2 * half_precisions)
        return stats.estimate(options.fmllr_min_count, num_iters=10).astype(np.float32)

    def _adapter(self, utterances: Sequence[UtteranceFeatures]) -> Callable[[np.ndarray], np.ndarray]:
        if self.options.fmllr == "online":
            return OnlineFmllr(self.model.pooled(), self.options.fmllr_rate).process
        if self.options.fmllr == "speaker":
            transform = self._speaker_transform(utterances)
            return lambda features: features @ transform[:, :-1].T + transform[:, -1]
        return lambda features: features

    def recognise(
        self, utterances: Sequence[UtteranceFeatures], weights: Sequence[tuple[float, float]]
    ) -> Iterator[list[list[str]]]:
        """For each of one speaker's utterances, the words under each (LM scale, insertion penalty)."""
        adapt = self._adapter(utterances)
        for log_mel, noise in utterances:
            scores = self.scorer(adapt(self.model.features(log_mel)), noise)
            paths = [self._search(scores, *pair) for pair in weights]
            yield [path.words if path else [] for path in paths]
