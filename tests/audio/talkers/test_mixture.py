"""The spatial mixture's kernel against the equations of Ito, Araki and Nakatani, in float64."""

import numpy as np
import pytest

from dnakit.audio.spatial import mixture


def literal_step(frames, priors, covariances):
    """For one bin: frames (M, T) and priors (K, T) to posteriors (K, T) and new covariances."""
    size, count = frames.shape
    posteriors = np.zeros(priors.shape)
    sums = np.zeros(covariances.shape, complex)
    for t in range(count):
        z = frames[:, t] / np.linalg.norm(frames[:, t])
        unit = [b / np.linalg.det(b).real ** (1 / size) for b in covariances]
        forms = np.array([(z.conj() @ np.linalg.solve(b, z)).real for b in unit])
        joint = priors[:, t] / forms**size
        posteriors[:, t] = joint / joint.sum()
        sums += (posteriors[:, t] / forms)[:, None, None] * np.outer(z, z.conj())
    return posteriors, np.array([b / np.trace(b).real + mixture._LOADING * np.eye(size) for b in sums])


@pytest.mark.parametrize(("size", "count"), [(2, 37), (4, 100), (7, 131)])
def test_em_follows_the_equations(size, count):
    random = np.random.default_rng(size)
    spectra = random.normal(size=(3, size, count, 2)) @ [1, 1j]
    spectra[..., : count // 2] += 3 * random.normal(size=(3, size, 1)) * spectra[:, :1, : count // 2]
    speech = random.uniform(size=(3, count))
    weights = np.array([np.arange(count) < 0.6 * count, np.arange(count) > 0.4 * count]) * 0.5
    fast = mixture.SpatialMixture(spectra.astype(np.complex64), speech)
    for _ in range(2):
        activity = fast.iterate(weights)
    posteriors = fast.posteriors(weights)

    expected_activity = np.zeros(weights.shape)
    for f in range(3):
        priors = np.vstack([weights * (speech[f] + mixture._LEAST_PRIOR), 1 - speech[f] + mixture._LEAST_PRIOR])
        covariances = np.tile(np.eye(size, dtype=complex), (3, 1, 1))
        for step in range(3):
            expected, covariances = literal_step(spectra[f], priors, covariances)
            expected_activity += (step == 1) * expected[:2] * speech[f] / 3
        np.testing.assert_allclose(posteriors[:, f], expected[:2], atol=1e-3)
        np.testing.assert_allclose(fast.covariances[f], covariances, atol=1e-4)
    np.testing.assert_allclose(activity, expected_activity, atol=1e-3)


def test_silence_gives_finite_posteriors():
    silent = mixture.SpatialMixture(np.zeros((2, 4, 20), np.complex64), np.zeros((2, 20)))
    silent.iterate(np.ones((2, 20)))
    assert np.isfinite(silent.posteriors(np.ones((2, 20)))).all()
