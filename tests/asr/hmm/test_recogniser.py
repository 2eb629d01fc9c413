from dataclasses import replace
from itertools import product

import numpy as np
import oracles
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from small_task import PHONES, errors, train_acoustic_model

from dnakit.asr.hmm.compensation import LogAddScorer, level_only, monte_carlo_noise, stationary_noise
from dnakit.asr.hmm.frontend import FrontEndOptions
from dnakit.asr.hmm.grammar import estimate_language_model, word_loop
from dnakit.asr.hmm.graph import build_graph
from dnakit.asr.hmm.lda import estimate_lda
from dnakit.asr.hmm.likelihoods import accumulate
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.options import TrainOptions
from dnakit.asr.hmm.recogniser import DecodeOptions, Recogniser, UtteranceFeatures
from dnakit.asr.hmm.universal import UniversalScorer, sorting_network
from dnakit.denoise.published.particles import ParticleOptions
from dnakit.features.cepstra import fbank_to_mfcc
from dnakit.gmm.diag import DiagGmm, quadratic_terms
from dnakit.gmm.fmllr import OnlineFmllr
from dnakit.kernels.lanes import lane_array, to_lanes


@pytest.fixture(scope="module")
def model(corpus):
    return train_acoustic_model(lambda: corpus[0], TrainOptions(num_mixtures=2, states_per_unit=8), None)


def test_whole_words_from_a_flat_start(model, corpus):
    assert model.weights.shape == (3 + 4 * 8, 2)
    assert errors(AcousticModel.from_bytes(model.to_bytes()), corpus[1]) == 0


def test_phones_with_lda_and_a_bigram(corpus):
    options = TrainOptions(states_per_unit=3, num_mixtures=3, lda_dim=20, cmn=True)
    model = AcousticModel.from_bytes(train_acoustic_model(lambda: corpus[0], options, PHONES).to_bytes())
    assert model.means.shape == (3 + 8 * 3, 3, 20)
    assert errors(model, corpus[1], estimate_language_model([words for _, words in corpus[0]], 2)) <= 1


def literal_scores(model, features, means):
    densities = norm.logpdf(features[:, None, None], means, np.sqrt(model.variances)).sum(axis=3)
    return densities + model.log_weights


def test_plain_scorer_and_statistics(model, corpus):
    features = model.features(corpus[1][0][0])
    joint = literal_scores(model, features, model.means)
    np.testing.assert_allclose(model.log_likelihoods(features), logsumexp(joint, axis=2), rtol=1e-3, atol=0.05)
    states, terms = logsumexp(joint, axis=2).argmax(axis=1), to_lanes(quadratic_terms(features))
    stats, expected = np.zeros((2, *model.weights.shape, terms.shape[1]))
    accumulate(
        to_lanes(model.coefficients), terms, np.arange(len(states)), states, np.ones(len(states)), lane_array(2), stats
    )
    for t, state in enumerate(states):
        expected[state] += np.outer(np.exp(joint[t, state] - logsumexp(joint[t, state])), terms[t])
    np.testing.assert_allclose(stats, expected, rtol=0.01, atol=0.5)


def test_log_add_scorer_is_equation_1(model, corpus):
    features = model.features(corpus[1][0][0])[20:26]
    noise = np.repeat(np.random.default_rng(0).normal(13, 2, (3, 23)), 2, axis=0)
    compensated = model.log_mel_means + np.log1p(np.exp(noise[:, None, None] - model.log_mel_means))
    means = np.tile(model.means, (6, 1, 1, 1))
    means[..., :13] = fbank_to_mfcc(compensated.reshape(-1, 23)).reshape(6, -1, 2, 13)
    expected = logsumexp(literal_scores(model, features, means), axis=2)
    np.testing.assert_allclose(LogAddScorer(model)(features, noise), expected, rtol=1e-3, atol=0.05)
    np.testing.assert_allclose(fbank_to_mfcc(model.log_mel_means[5]), model.means[5, :, :13], atol=0.01)


def test_monte_carlo_follows_a_ramp_that_stationary_compensation_misses(model, corpus):
    speech = np.concatenate([corpus[1][0][0][:20]] * 3 + [frames for frames, _ in corpus[1][:8]])
    level = np.linspace(11, 14, len(speech))[:, None] + np.zeros(23)
    frames = np.logaddexp(speech, level + np.random.default_rng(0).normal(0, 0.3, level.shape))
    tracked = monte_carlo_noise(frames, 50, model, build_graph(word_loop(PHONES), model.lexicon), ParticleOptions())
    assert np.abs(tracked - level).mean() < 0.3 * np.abs(stationary_noise(frames, 50) - level).mean()


def test_particles_can_start_a_word_from_the_first_silence_state(model, corpus):
    speech = np.concatenate([corpus[1][0][0][:20]] * 3 + [frames for frames, _ in corpus[1][:3]])
    frames = np.logaddexp(speech, np.random.default_rng(0).normal(12, 0.3, speech.shape))
    stay = model.stay.copy()
    stay[model.lexicon.silence[0]] = 1 - 1e-9
    graph = build_graph(word_loop(PHONES), model.lexicon)
    tracked = monte_carlo_noise(frames, 50, replace(model, stay=stay), graph, ParticleOptions())
    assert np.abs(tracked - 12).mean() < 0.6


@pytest.mark.parametrize("size", range(1, 13))
def test_sorting_network_sorts_every_binary_input(size):
    rows = np.array(list(product([0, 1], repeat=size)))
    for upper, lower in sorting_network(size):
        rows[:, [upper, lower]] = -np.sort(-rows[:, [upper, lower]])
    assert (np.diff(rows) <= 0).all()


@pytest.mark.parametrize("components", [1, 4, 8])
def test_universal_compensation_against_brute_force(model, components):
    generator, shape = np.random.default_rng(components), (*model.weights.shape, 2 * components)
    means, variances = generator.normal(0, 1.5, shape), generator.uniform(0.3, 1, shape)
    small = replace(model, front_end=FrontEndOptions(features="subband"), means=means, variances=variances)
    used, scorer = model.weights > 0, UniversalScorer(small)
    log_priors, truth = np.log(model.weights[used] / len(used)), generator.integers(used.sum(), size=40)
    features = generator.normal(means[used][truth], variances[used][truth] ** 0.5)
    features[:, : components // 2] += 6
    agreements = []
    for frame, fast, scores in zip(features, scorer.log_posteriors(features), scorer(features), strict=True):
        densities = norm.logpdf(frame, means[used], variances[used] ** 0.5).reshape(-1, components, 2).sum(axis=2)
        np.testing.assert_allclose(fast, oracles.ordered_subset_posteriors(densities, log_priors), atol=2e-3)
        exact = oracles.best_subset_posteriors(densities, log_priors)
        assert (fast <= exact + 2e-3).all()
        assert components > 1 or np.allclose(fast, exact, atol=2e-3)
        agreements.append(np.corrcoef(fast, exact)[0, 1])
        posteriors = np.zeros(used.shape)
        posteriors[used] = np.exp(fast.astype(float))
        np.testing.assert_allclose(np.exp(scores), (model.weights * posteriors).sum(axis=1), rtol=1e-3, atol=1e-30)
    assert np.mean(agreements) > 0.8


def test_selection_survives_a_corrupted_band(corpus):
    model = train_acoustic_model(
        lambda: corpus[0], TrainOptions(features="subband", num_mixtures=2, delta_order=1), None
    )

    def whistle(frames):
        return frames + np.outer(np.arange(len(frames)) % 7 * 6, np.arange(23) == 10).astype("f4")

    assert errors(model, corpus[1], distort=whistle, scorer="universal") < errors(model, corpus[1], distort=whistle) / 2


@pytest.mark.parametrize("kind", ["speaker", "online"])
def test_fmllr_undoes_a_channel(model, corpus, kind):
    def tilt(frames):
        return frames + np.linspace(-4, 4, 23, dtype="f4")

    recogniser = Recogniser(model, None, DecodeOptions(fmllr=kind, fmllr_rate=0.02))
    adapt = recogniser._adapter([UtteranceFeatures(tilt(frames), frames) for frames, _ in corpus[1]])
    frames = np.concatenate([model.features(tilt(frames)) for frames, _ in corpus[1]])
    before, after = (model.pooled().posteriors(f[-500:])[1].mean() for f in (frames, adapt(frames)))
    assert after > before + 3


def test_online_fmllr_follows_the_true_gradient_and_is_causal():
    generator = np.random.default_rng(0)
    gmm = DiagGmm([0.4, 0.6], generator.normal(size=(2, 3)), generator.uniform(0.5, 2, (2, 3)))
    frames, centre = generator.normal(1, 2, (23, 3)), gmm.weights @ gmm.means

    def objective(step):
        moved = frames + (frames - centre) @ step[:, :3].T + step[:, 3]
        densities = norm.logpdf(moved[:, None], gmm.means, gmm.variances**0.5).sum(axis=2)
        return logsumexp(densities, axis=1, b=gmm.weights).mean() + np.linalg.slogdet(np.eye(3) + step[:, :3])[1]

    numeric = [(objective(1e-5 * unit) - objective(-1e-5 * unit)) / 2e-5 for unit in np.eye(12).reshape(12, 3, 4)]
    np.testing.assert_allclose(OnlineFmllr(gmm, 0.1).gradient(frames).ravel(), numeric, atol=1e-3)
    whole, chunked = OnlineFmllr(gmm, 0.1).process(frames), OnlineFmllr(gmm, 0.1)
    np.testing.assert_allclose(
        np.concatenate([chunked.process(c) for c in np.split(frames, [3, 4, 12])]), whole, atol=1e-5
    )
    np.testing.assert_allclose(whole[:5], frames[:5], atol=1e-6)
    assert not np.allclose(whole[5], frames[5])


def test_lda_finds_the_direction_that_separates():
    generator, classes = np.random.default_rng(0), np.arange(4000) % 2
    frames = generator.normal(size=(4000, 3)) * [5, 0.5, 1] + np.outer(classes, [0, 2, 0])
    sums = np.eye(2)[classes].T @ frames
    np.testing.assert_allclose(
        np.abs(estimate_lda(np.bincount(classes), sums, frames.T @ frames, 1)), [[0, 2, 0]], atol=0.1
    )


def test_level_only_keeps_the_shape_of_the_lead_in():
    log_mel, track = np.array([[1.0, 3.0], [1.0, 3.0], [9.0, 9.0]]), np.array([[1.0, 3.0], [2.0, 2.0], [8.0, 4.0]])
    np.testing.assert_allclose(level_only(track, log_mel, 2), [[1, 3], [1, 3], [5, 7]])
