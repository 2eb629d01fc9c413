"""The passes of training. Each reads one block, adds to the totals, and may leave arrays on the block's shelf."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from dnakit.asr.hmm import mpe
from dnakit.asr.hmm.blocks import Block, Request, Totals
from dnakit.asr.hmm.fmpe import by_context
from dnakit.asr.hmm.frontend import model_features, static_features
from dnakit.asr.hmm.grammar import Grammar, transcript_grammar
from dnakit.asr.hmm.graph import build_graph
from dnakit.asr.hmm.lattice import Lattice, LatticeMaker, expected_accuracy
from dnakit.asr.hmm.likelihoods import accumulate
from dnakit.asr.hmm.viterbi import Pruning, best_path
from dnakit.features.transforms import splice
from dnakit.gmm.diag import quadratic_terms
from dnakit.gmm.prior import is_speech
from dnakit.kernels.lanes import lane_array, padded, to_lanes

_ALIGNMENT_BEAM = 1000.0
# In units of the language model's scale.
_SEARCH_BEAM = 11.0
_LATTICE_BEAM = 6.0
_MAX_ACTIVE = 1500


def _sums_by(classes: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(classes, kind="stable")
    distinct, starts = np.unique(classes[order], return_index=True)
    return distinct, np.add.reduceat(rows[order].astype(np.float64), starts)


class _Passes:
    """An alignment holds each frame's position in the lexicon. It is empty if the words do not fit the frames."""

    def __init__(self, request: Request) -> None:
        self.model = request.model
        self.given = request.given
        self.totals = Totals()
        self.lexicon = self.model.lexicon

    def _aligned(self, block: Block) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        for number, (log_mel, alignment) in enumerate(
            zip(block.shelf["log_mel"], block.shelf["alignment"], strict=True)
        ):
            if len(alignment):
                yield number, log_mel, alignment

    def _flat_alignment(self, log_mel: np.ndarray, words: list[str]) -> np.ndarray:
        sequence = np.array([position for word in words for position in self.lexicon.spans(word)[0]], np.int32)
        spoken = is_speech(log_mel) & bool(words)
        positions = np.arange(len(log_mel), dtype=np.int32) // 3 % self.lexicon.silence_states
        positions[spoken] = sequence[np.arange(spoken.sum()) * len(sequence) // max(spoken.sum(), 1)]
        return positions

    def flat_start(self, block: Block) -> None:
        """The louder frames are divided evenly among the words' states, and the rest among those of silence."""
        block.shelf["alignment"] = list(map(self._flat_alignment, block.shelf["log_mel"], block.transcripts))

    def _best_alignment(self, log_mel: np.ndarray, words: list[str]) -> np.ndarray:
        graph = build_graph(transcript_grammar(words), self.lexicon)
        scores = self.model.log_likelihoods(self.model.features(log_mel), graph.network.states)
        path = best_path(graph, scores, self.model.stay, beam=_ALIGNMENT_BEAM)
        return (path.positions if path else np.zeros(0)).astype(np.int32)

    def align(self, block: Block) -> None:
        block.shelf["alignment"] = list(map(self._best_alignment, block.shelf["log_mel"], block.transcripts))

    def count(self, block: Block) -> None:
        """For maximum likelihood: `quadratic_terms` of the features and then of the log-Mel frames, by Gaussian."""
        model = self.model
        log_likelihood = 0.0
        kept = [np.zeros(0)] * len(block.transcripts)
        size, mixtures, dim = model.means.shape
        bands = model.log_mel_means.shape[2]
        coefficients = to_lanes(model.coefficients)
        scratch = lane_array(mixtures)
        stats = np.zeros((size, mixtures, padded(2 * dim + 2 * bands + 2)))
        visits = np.zeros(size)
        for number, log_mel, alignment in self._aligned(block):
            features = model.features(log_mel)
            states = self.lexicon.states[alignment]
            terms = to_lanes(np.hstack([quadratic_terms(features), quadratic_terms(log_mel)]))
            frames = np.arange(len(states))
            log_likelihood += accumulate(coefficients, terms, frames, states, np.ones(len(states)), scratch, stats)
            visits += np.bincount(states[np.diff(states, prepend=-1) != 0], minlength=size)
            if model.fmpe:
                kept[number] = features
        if model.fmpe:
            block.shelf["features"] = kept
        for name, values in (("gaussians", stats), ("visits", visits), ("log_likelihood", log_likelihood)):
            self.totals.add(name, values)
        self.totals.add("too_short", sum(not len(alignment) for alignment in block.shelf["alignment"]))

    def align_and_count(self, block: Block) -> None:
        self.align(block)
        self.count(block)

    def count_for_lda(self, block: Block) -> None:
        front_end = self.model.front_end
        for _, log_mel, alignment in self._aligned(block):
            spliced = splice(static_features(log_mel, front_end), front_end.splice_context).astype(np.float64)
            sums = _sums_by(self.lexicon.states[alignment], np.column_stack([spliced, np.ones(len(spliced))]))
            self.totals.add_rows("classes", self.lexicon.num_states, *sums)
            self.totals.add("scatter", spliced.T @ spliced)

    def count_for_tree(self, block: Block) -> None:
        for _, log_mel, alignment in self._aligned(block):
            sums = _sums_by(alignment, quadratic_terms(self.model.features(log_mel)))
            self.totals.add_rows("positions", len(self.lexicon.states), *sums)

    @cached_property
    def _lattice_maker(self) -> LatticeMaker:
        weights = dict(zip(sorted(self.lexicon.pronunciations), self.given["unigrams"].tolist(), strict=True))
        graph = build_graph(
            Grammar([0.0], [(0, 0, word, weight) for word, weight in weights.items()], []), self.lexicon
        )
        return LatticeMaker(graph, self.lexicon, self.model.stay, weights, self.given["lm_scale"].item())

    def make_lattices(self, block: Block) -> None:
        scale = self.given["lm_scale"].item()
        lattices = [Lattice(np.zeros(0), np.zeros(0))] * len(block.transcripts)
        pruning = Pruning(_SEARCH_BEAM * scale, _MAX_ACTIVE, _LATTICE_BEAM * scale)
        for number, log_mel, alignment in self._aligned(block):
            scores = self.model.log_likelihoods(self.model.features(log_mel))
            lattices[number] = self._lattice_maker.lattice(scores, alignment, pruning)
            begun = alignment[np.diff(alignment, prepend=-1) != 0]
            spoken = begun[begun >= self.lexicon.silence_states]
            self.totals.add("phones", np.sum(self.lexicon.positions.offsets[spoken] == 0))
            self.totals.add("arcs", len(lattices[number].arcs))
        block.shelf["segments"], block.shelf["arcs"] = map(list, zip(*lattices, strict=True))

    def count_for_mpe(self, block: Block) -> None:
        """The criterion, its gradient with respect to the features, and the statistics for the indirect gradient."""
        differentiator = mpe.Differentiator(self.model)
        direct = []
        for features, *lattice in zip(*(block.shelf[name] for name in ("features", "segments", "arcs")), strict=True):
            if len(features):
                scores = self.model.log_likelihoods(features, lattice[0][:, 1])
                accuracy, slopes = expected_accuracy(Lattice(*lattice), scores, 1 / self.given["lm_scale"].item())
                self.totals.add("accuracy", accuracy)
            direct.append(differentiator.direct(features, *slopes) if len(features) else features)
        block.shelf["direct"] = direct
        self.totals.add("gaussians", differentiator.stats)

    def differentiate_fmpe(self, block: Block) -> None:
        """The gradient with respect to the projection, and the sum of its terms' sizes."""
        from scipy.sparse import vstack

        model = self.model
        differentiator = mpe.Differentiator(self.model)
        expanded = []
        slopes = []
        features = block.shelf["features"]
        direct = block.shelf["direct"]
        table = to_lanes(self.given["indirect"])
        assert model.fmpe
        for number, log_mel, alignment in self._aligned(block):
            indirect = differentiator.indirect(features[number], self.lexicon.states[alignment], table)
            slopes.append(by_context(direct[number] + indirect))
            expanded.append(model.fmpe.expand(model_features(log_mel, model.front_end, model.lda)))
        if expanded:
            inputs = vstack(expanded).T
            outputs = np.concatenate(slopes)
            self.totals.add("gradient", inputs @ outputs)
            self.totals.add("size", abs(inputs) @ np.abs(outputs))


def run_pass(request: Request, blocks: Iterable[Block]) -> Totals:
    """Run the pass that the request names over these blocks, and return its sums."""
    passes = _Passes(request)
    step: Callable[[Block], None] = getattr(passes, request.name)
    for block in blocks:
        step(block)
    return passes.totals
