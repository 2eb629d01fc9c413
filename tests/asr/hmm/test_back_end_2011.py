"""Context-dependent states, fMPE and band quantisation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm
from small_task import PHONES, errors, train_acoustic_model

from dnakit import DnakitError
from dnakit.asr.hmm import mpe
from dnakit.asr.hmm.blocks import Block, Request
from dnakit.asr.hmm.compensation import LogAddScorer
from dnakit.asr.hmm.estimate import blank_model
from dnakit.asr.hmm.fmpe import CONTEXTS, POSTERIOR_SCALE, Fmpe
from dnakit.asr.hmm.frontend import FrontEndOptions, model_features
from dnakit.asr.hmm.lattice import Lattice, phone_accuracies
from dnakit.asr.hmm.lexicon import Lexicon
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.options import TrainOptions
from dnakit.asr.hmm.passes import run_pass
from dnakit.asr.hmm.tree import grow_tree
from dnakit.gmm.diag import DiagGmm, quadratic_terms

TRIPHONES = TrainOptions(states_per_unit=3, num_mixtures=2, lda_dim=21, cmn=True, tied_states=34, frames_per_state=20)


@pytest.fixture(scope="module")
def triphones(corpus):
    return train_acoustic_model(lambda: corpus[0], TRIPHONES, PHONES | {"nun": [["N", "AH", "N"]]})


def test_contexts_reach_two_phones_and_stop_at_the_word():
    lexicon = Lexicon({"p": [["a", "b", "c", "a"]], "q": [["b"]]}, 2, 1)
    contexts = lexicon.positions.contexts[1::2].tolist()
    assert contexts == [[0, 0, 1, 2, 3], [0, 1, 2, 3, 1], [1, 2, 3, 1, 0], [2, 3, 1, 0, 0], [0, 0, 2, 0, 0]]
    assert lexicon.states.tolist() == [0, 1, 2, 3, 4, 5, 6, 1, 2, 3, 4]


def test_the_tree_asks_about_the_phone_that_matters_and_places_unseen_contexts():
    generator = np.random.default_rng(0)
    contexts = generator.integers(1, 5, (4000, 5))
    # Phones 1 and 2 sound alike, and two places ahead they lift the second dimension.
    frames = generator.normal(size=(4000, 2)) + 5 * (contexts[:, [2, 4]] <= 2)
    tree = grow_tree(quadratic_terms(frames), contexts[:, 2] - 1, contexts, (4, 4), 8, 10)
    states = tree.states(np.zeros(4, int), np.array([[0, 0, 1, 0, last] for last in (1, 2, 3, 4)]))
    assert tree.num_leaves == 8
    assert states[0] == states[1] != states[2] == states[3]


def test_triphones_recognise_and_round_trip(triphones, corpus):
    model = AcousticModel.from_bytes(triphones.to_bytes())
    assert model.means.shape == (34, 2, 21)
    np.testing.assert_array_equal(model.lexicon.states, triphones.lexicon.states)
    assert errors(model, corpus[1]) <= 1
    with pytest.raises(DnakitError, match="needs a lexicon"):
        train_acoustic_model(lambda: corpus[0], TRIPHONES, None)


def test_quantised_scores_are_those_of_the_atoms(triphones, corpus):
    options = replace(TRIPHONES, atoms_per_band=24)
    model = AcousticModel.from_bytes(train_acoustic_model(lambda: corpus[0], options, PHONES).to_bytes())
    features = model.features(corpus[1][0][0])
    joint = norm.logpdf(features[:, None, None], model.means, model.variances**0.5).sum(axis=3) + model.log_weights
    np.testing.assert_allclose(model.log_likelihoods(features), logsumexp(joint, axis=2), rtol=1e-4, atol=0.01)
    assert len(np.unique(model.means[..., 0])) <= 24
    assert len(model.to_bytes()) < len(triphones.to_bytes()) / 2
    assert errors(model, corpus[1]) <= 1
    with pytest.raises(DnakitError, match="quantisation"):
        LogAddScorer(model)


def literal_fmpe(features, codebook, projection):
    deviations, (length, dim) = codebook.variances**0.5, features.shape
    scores = np.log(codebook.weights) + norm.logpdf(features[:, None], codebook.means, deviations).sum(axis=2)
    posteriors = softmax(np.where(scores >= np.sort(scores)[:, -2:-1], scores, -np.inf), axis=1)
    offsets = (features[:, None] - codebook.means) / deviations
    h = posteriors[..., None] * np.concatenate([np.full((*scores.shape, 1), POSTERIOR_SCALE), offsets], axis=2)
    result = features.astype(float)
    for t in range(length):
        for number, context in enumerate(CONTEXTS):
            spanned = sum(h[t + ahead].ravel() for ahead in context if 0 <= t + ahead < length) + 0 * h[0].ravel()
            result[t] += spanned / len(context) @ projection[:, number * dim : (number + 1) * dim]
    return result


def literal_criterion(lattice, scores, scale):
    """Every path through the lattice, one by one."""
    arcs = [lattice.segments[lattice.segments[:, 0] == a] for a in range(len(lattice.arcs))]

    def paths(t):
        if t == len(scores):
            yield 0.0, 0.0
        for rows, (fixed, accuracy) in zip(arcs, lattice.arcs, strict=True):
            if rows[0, 2] == t:
                own = fixed + sum(scores[start:stop, state].sum() for _, state, start, stop in rows)
                yield from ((own + rest, accuracy + more) for rest, more in paths(rows[-1, 3]))

    totals, accuracies = np.array(list(paths(0))).T
    return softmax(scale * totals) @ accuracies


def test_fmpe_gradients_against_finite_differences():
    generator, lexicon, scale = np.random.default_rng(0), Lexicon({"a": [["x", "y"]]}, 1, 1), 0.3
    front_end, log_mel = FrontEndOptions(num_ceps=2, delta_order=0), generator.normal(size=(24, 4)).astype("f4")
    features, states = model_features(log_mel, front_end, None), np.arange(24) // 4 % 3
    codebook = DiagGmm(np.full(3, 1 / 3), features[:3], np.tile(features.var(axis=0), (3, 1)))
    projection = generator.normal(0, 0.02, (9, 18)).astype("f4")
    spans = [(start, stop) for start, stop in pairwise([0, 6, 12, 18, 24]) for _ in range(3)] + [(0, 12), (6, 18)]
    halves = [
        (a, *half) for a, (i, j) in enumerate(sorted(spans, key=lambda s: s[1])) for half in ((i, i + 2), (i + 2, j))
    ]
    segments = np.array([(a, generator.integers(3), i, j) for a, i, j in halves], np.int32)
    lattice = Lattice(segments, generator.normal(size=(len(spans), 2)))

    def fitted(moved):
        return (np.array([f(moved[states == s], axis=0) for s in range(3)]) for f in (np.mean, np.var))

    def criterion(matrix, refit):
        moved = literal_fmpe(features, codebook, matrix)
        means, variances = fitted(moved if refit else literal_fmpe(features, codebook, projection))
        return literal_criterion(lattice, norm.logpdf(moved[:, None], means, variances**0.5).sum(axis=2), scale)

    fmpe = Fmpe(codebook, projection)
    np.testing.assert_allclose(fmpe(features), literal_fmpe(features, codebook, projection), atol=1e-4)
    means, variances = (part[:, None].astype(float) for part in fitted(fmpe(features)))
    model = replace(blank_model(lexicon, front_end, None, 4), means=means, variances=variances, fmpe=fmpe)
    shelf = {"log_mel": [log_mel], "alignment": [states], "features": [fmpe(features)]}
    blocks = [Block([["a"]], shelf | {"segments": [lattice.segments], "arcs": [lattice.arcs]})]
    totals = run_pass(Request("count_for_mpe", model, {"lm_scale": np.array(1 / scale)}), blocks)
    assert totals["accuracy"] == pytest.approx(criterion(projection, True), abs=1e-3)
    table, gradients = mpe.through_gaussians(model, totals["gaussians"], np.full((3, 1), 8.0)), []
    for refit in (False, True):
        gradients.append(
            run_pass(Request("differentiate_fmpe", model, {"indirect": table * refit}), blocks)["gradient"]
        )
        for direction in generator.normal(size=(5, *projection.shape)):
            numeric = criterion(projection + 1e-5 * direction, refit) - criterion(projection - 1e-5 * direction, refit)
            assert (gradients[-1] * direction).sum() == pytest.approx(numeric / 2e-5, abs=0.01)
    assert np.abs(gradients[0] - gradients[1]).max() > 0.1


def test_phone_accuracy_is_that_of_the_paper():
    reference, result = np.array([[1, 0, 10], [2, 10, 20]]), np.zeros(4)
    phone_accuracies(np.array([[1, 0, 10], [2, 0, 10], [2, 5, 18], [3, 8, 13]]), reference, result)
    np.testing.assert_allclose(result, [1, 0, 0.6, -0.7])


def test_fmpe_raises_the_criterion_and_works_with_fmllr(corpus, monkeypatch):
    generator = np.random.default_rng(0)
    noisy = [(np.logaddexp(m, generator.normal(21, 1.5, m.shape)).astype("f4"), words) for m, words in corpus[0]]
    options = replace(TRIPHONES, num_mixtures=1, fmpe_iters=3, fmpe_gaussians=4, fmpe_gain=0.02)
    logged = []
    monkeypatch.setattr("dnakit.asr.hmm.train.log.info", lambda *parts: logged.append(parts))
    model = AcousticModel.from_bytes(train_acoustic_model(lambda: noisy, options, PHONES).to_bytes())
    accuracies = [parts[2] for parts in logged if "phone accuracy" in parts[0]]
    assert accuracies == sorted(accuracies)
    assert accuracies[0] + 0.01 < accuracies[2] <= 1
    plain = train_acoustic_model(lambda: noisy, replace(options, fmpe_iters=0), PHONES)
    for fmllr in ("none", "speaker", "online"):
        assert errors(model, noisy, fmllr=fmllr) <= errors(plain, noisy, fmllr=fmllr)
