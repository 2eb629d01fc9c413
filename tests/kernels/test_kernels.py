"""Each fast kernel against the literal equations."""

import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import oracles
import pytest
from scipy.stats import norm

import dnakit
from dnakit.asr.hmm import compensation, universal
from dnakit.denoise import interaction
from dnakit.denoise.builder import build_denoiser
from dnakit.denoise.default import constants, correlated
from dnakit.denoise.published import dna2011, rsne
from dnakit.denoise.published.particles import DRAW_FRAMES, ParticleFilter, ParticleOptions
from dnakit.gmm.diag import DiagGmm
from dnakit.gmm.prior import Prior
from dnakit.gmm.quantise import quantise_bands
from dnakit.kernels import elementary
from dnakit.kernels.lanes import LANES, lane_array, load, store, to_lanes

TOLERANCE = 2e-3


@pytest.fixture(scope="module")
def frames(noisy_mel):
    """Noise, speech, then a step up in the noise that makes the restart mode matter."""
    frames = noisy_mel[70:200].copy()
    frames[60:] = noisy_mel[:70] + 3
    return frames


def test_exp_and_log():
    @numba.njit
    def both(values, result):
        for i in range(0, len(values), LANES):
            store(result, (0, i), elementary.exp(load(values, i)))
            store(result, (1, i), elementary.log(load(result, (0, i))))

    values, result = to_lanes(np.linspace(-60, 60, 4096)), lane_array(2, 4096)
    both(values, result)
    np.testing.assert_allclose(result[0], np.exp(values.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(result[1], np.log(result[0].astype(float)), atol=1e-5)


@pytest.mark.parametrize(("method", "options"), [("dna1", {}), ("dna1r", {}), ("dna1r", {"num_modes": 3})])
def test_dna2006(prior, frames, method, options):
    denoiser = dnakit.create_denoiser(method, prior, **options)
    estimate = denoiser.denoise(frames)
    expected = oracles.dna2006(frames, prior.gmm, denoiser.options)
    np.testing.assert_allclose(estimate.clean[20:], expected, atol=TOLERANCE)
    assert (estimate.restart_probability.max() > 0.5) == (method == "dna1r")


@pytest.mark.parametrize("atoms", [4, 0])
def test_dna2011(prior, frames, atoms):
    denoiser = dnakit.create_denoiser("dna2011", prior, atoms_per_band=atoms, channel_inertia=20)
    means, variances, atom_of = quantise_bands(prior.gmm, atoms)
    expanded = DiagGmm(prior.gmm.weights, *(np.take_along_axis(part, atom_of, 0) for part in (means, variances)))
    expected = oracles.dna2011(frames[:60], expanded, prior.speech, denoiser.options)
    np.testing.assert_allclose(denoiser.denoise(frames[:60]).clean[20:], expected, atol=TOLERANCE)


def test_quantisation_shares_atoms_and_stays_close():
    gmm = dnakit.default_prior().gmm
    means, _, atom_of = quantise_bands(gmm, 8)
    assert means.shape == (8, 23)
    assert np.abs(np.take_along_axis(means, atom_of, 0) - gmm.means).mean() < 0.15 * gmm.means.std()


def test_algonquin_with_first_frames_and_its_variance(prior, frames):
    denoiser = dnakit.create_denoiser("algonquin", prior)
    estimate = denoiser.denoise(frames)
    modes = [(1, *oracles.first_frames(frames, denoiser.options))]
    for t in range(20, 60):
        rho, eta, phi, *_ = oracles.mixture_posterior(frames[t], prior.gmm, modes, denoiser.options)
        mean = oracles.mmse(rho, eta)[0]
        np.testing.assert_allclose(estimate.clean[t], mean, atol=TOLERANCE)
        variance = rho[0] @ (phi[0, ..., 0, 0] + (eta[0, ..., 0] - mean) ** 2)
        np.testing.assert_allclose(estimate.variance[t], variance, atol=5 * TOLERANCE)


def test_algonquin_with_a_noise_mixture_and_a_channel(prior, frames, tmp_path):
    noise = dnakit.train_prior([frames[:25], frames[60:]], num_gauss=3)
    dnakit.save_prior(noise, tmp_path / "noise")
    denoiser = dnakit.create_denoiser(
        "algonquin", prior, noise_prior=tmp_path / "noise", channel_mean=1, channel_var=0.5
    )
    gmm, modes = prior.gmm, list(zip(noise.gmm.weights, noise.gmm.means, noise.gmm.variances, strict=True))
    heard = DiagGmm(gmm.weights, gmm.means + 1, gmm.variances + 0.5)
    for y, clean in zip(frames[25:45], denoiser.denoise(frames[25:45]).clean, strict=True):
        rho, eta, *_ = oracles.mixture_posterior(y, heard, modes, denoiser.options)
        speech = gmm.means + gmm.variances / heard.variances * (eta[..., 0] - heard.means)
        np.testing.assert_allclose(clean, np.einsum("ck,ckf->f", rho, speech), atol=TOLERANCE)


@pytest.mark.parametrize("components", [1, 4])
def test_adaptive_algonquin(prior, frames, components):
    denoiser = dnakit.create_denoiser("algonquin-adaptive", prior, num_noise_gauss=components, min_noise_var=0.01)
    mean, var = oracles.first_frames(frames, denoiser.options)
    spread = np.linspace(-1, 1, components) if components > 1 else [0]
    modes = [(1 / components, mean + step * np.sqrt(var), var) for step in spread]
    expected = oracles.adaptive_algonquin(frames[:50], prior.gmm, modes, denoiser.options)
    np.testing.assert_allclose(denoiser.denoise(frames[:50]).clean, expected, atol=5 * TOLERANCE)


def test_adaptive_algonquin_learns_a_channel(prior, clean_mel):
    options = {"learn_channel": True, "channel_var": 0.3, "em_iterations": 20, "num_noise_gauss": 1}
    heard = np.logaddexp(clean_mel[:400] + 1, 3 + 0.3 * np.random.default_rng(0).normal(size=(400, 23)))
    heard[:20] = 3
    restored = dnakit.create_denoiser("algonquin-adaptive", prior, **options).denoise(heard).clean
    assert abs((restored - clean_mel[:400])[110:200].mean()) < 0.4


@pytest.mark.parametrize("method", ["alqn1ff", "alqn1ffr"])
def test_forgetting_algonquin(prior, frames, method):
    denoiser = dnakit.create_denoiser(method, prior)
    expected = oracles.forgetting_algonquin(frames, prior.gmm, denoiser.options)
    np.testing.assert_allclose(denoiser.denoise(frames).clean[20:], expected, atol=TOLERANCE)


def test_rsne(prior, frames):
    denoiser = dnakit.create_denoiser("rsne", prior)
    expected = oracles.rsne(frames[:60], prior.gmm, denoiser.options, rsne.MIN_INFORMATION)
    np.testing.assert_allclose(denoiser.denoise(frames[:60]).clean[20:], expected, atol=TOLERANCE)


def test_spectral_subtraction(prior, frames):
    denoiser = dnakit.create_denoiser("specsub", prior)
    estimate = denoiser.denoise(frames)
    expected = oracles.spectral_subtraction(frames, prior.gmm, prior.speech, denoiser.options)
    np.testing.assert_allclose(estimate.clean[20:], expected, atol=TOLERANCE)
    assert 0 < (estimate.speech_probability[20:60] > 0.5).mean() < 1


@pytest.mark.parametrize(("observed", "noise_mean"), [(10.2, 4.0), (10.7, 10.0), (9.6, 9.0), (14.1, 14.0)])
def test_linearised_posterior_against_numerical_integration(observed, noise_mean, tmp_path):
    """Speech that dominates, ties and is masked, in one band."""
    speech, noise = (Prior.from_gmm(DiagGmm([1], [[m]], [[v]])) for m, v in ((10, 0.2), (noise_mean, 0.1)))
    dnakit.save_prior(noise, tmp_path / "noise")
    denoiser = dnakit.create_denoiser("algonquin", speech, noise_prior=tmp_path / "noise", mismatch_var=0.05)
    estimate = denoiser.denoise(np.array([[observed]]))
    x, n = np.meshgrid(np.linspace(6, 14, 800), np.linspace(noise_mean - 3, noise_mean + 3, 600))
    density = (
        norm.pdf(x, 10, 0.2**0.5)
        * norm.pdf(n, noise_mean, 0.1**0.5)
        * norm.pdf(observed, np.logaddexp(x, n), 0.05**0.5)
    )
    mean = np.average(x, weights=density)
    assert estimate.clean[0, 0] == pytest.approx(mean, abs=0.06)
    assert estimate.variance[0, 0] == pytest.approx(np.average((x - mean) ** 2, weights=density), rel=0.15)


def test_particle_filter(prior, frames):
    generator = np.random.default_rng(0)
    means, variances = (part.reshape(10, 2, 23) for part in (prior.gmm.means, prior.gmm.variances))
    hmm = generator.dirichlet(np.ones(10), 10), generator.dirichlet(np.ones(2), 10), means, variances
    sampler = ParticleFilter(*hmm, ParticleOptions(num_particles=12))
    particles = sampler.start(frames[:20].mean(axis=0))
    uniforms, normals = sampler.draws(0)
    start = particles.state.copy(), *particles.noise[..., :23].astype(float)
    expected = oracles.particle_filter(frames[10:], hmm, *start, 1e-3, uniforms, normals[..., :23])
    np.testing.assert_allclose(sampler.track(particles, frames[10 : 10 + DRAW_FRAMES], 0), expected, atol=TOLERANCE)


@pytest.mark.parametrize("size", [1, 2, 7, 23, 26])
def test_correlated_posterior(size):
    generator = np.random.default_rng(size)
    roots = generator.normal(size=(LANES + 1, size, size + 3)) / np.sqrt(size + 3)
    cov_n, *cov_x = (roots @ roots.swapaxes(1, 2) + 0.05 * np.eye(size)).astype(np.float32)
    mean_n, *mean_x = generator.normal(10, 2, (LANES + 1, size)).astype(np.float32)
    y = np.logaddexp(mean_n, mean_x[0]) + generator.normal(0, 0.3, size).astype(np.float32)
    group, scores, rows = lane_array(correlated.NUM_PLANES, size, LANES), lane_array(LANES), size + correlated.ROW_BLOCK
    group[correlated.PRIOR_MEAN] = np.transpose(mean_x)
    group[correlated.SPEECH], group[correlated.NOISE] = np.transpose(mean_x) - 0.5, mean_n[:, None] + 0.25
    packed = to_lanes(np.array(cov_x)[:, *np.tril_indices(size)].T)
    refine = numba.njit(correlated.refine.py_func, error_model="numpy")  # it has no entry of its own for Python
    refine(y, packed, mean_n, cov_n, 0.05, 0.2, group, lane_array(rows * (rows + 1) // 2, LANES), scores)
    for lane, (mean, cov) in enumerate(zip(mean_x, cov_x, strict=True)):
        speech, noise, score = oracles.correlated_posterior(
            y, mean - 0.5, mean_n + 0.25, mean, cov, mean_n, cov_n, 0.05, 0.2
        )
        capped = np.minimum(speech, y + constants.SPEECH_HEADROOM), np.minimum(noise, y + constants.NOISE_HEADROOM)
        np.testing.assert_allclose(group[[correlated.SPEECH, correlated.NOISE], :, lane], capped, atol=TOLERANCE)
        assert scores[lane] - size / 2 * np.log(2 * np.pi) == pytest.approx(score, rel=1e-4, abs=1e-3)


def _signature(kernel):
    vector, matrix, cube = (numba.types.Array(numba.float32, rank, "C") for rank in (1, 2, 3))
    model = numba.typeof(interaction.speech_model(dnakit.default_prior()))
    real, whole = numba.float64, numba.int64
    denoiser = dnakit.create_denoiser("dna2011")
    atoms, settings = numba.typeof(denoiser._atoms), numba.typeof(denoiser._settings)
    return {
        interaction.infer: (model, vector, vector, vector, real, whole, real, cube, vector),
        correlated.refine: (vector, matrix, vector, matrix, real, real, cube, matrix, vector),
        compensation.add_static_scores: (matrix,) * 8,
        universal.best_posteriors: (matrix, matrix, matrix, vector, whole[:, ::1], whole, matrix, matrix, matrix),
        dna2011.track: (atoms, settings, matrix, whole, real[:, ::1], matrix, cube, matrix, vector, cube, matrix),
    }[kernel]


@pytest.mark.parametrize(
    "kernel",
    [interaction.infer, correlated.refine, dna2011.track, compensation.add_static_scores, universal.best_posteriors],
)
def test_inner_loops_use_vector_instructions(kernel):
    compiled = numba.njit(_signature(kernel), error_model="numpy")(kernel.py_func)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    packed, scalar = (r"(mul|madd\d+)ps\b", r"(mul|madd\d+)ss\b") if is_x86 else (r"f(mul|mla).*4s", r"f(mul|madd)\s+s")
    assert len(re.findall(packed, assembly)) > max(20, 2 * len(re.findall(scalar, assembly)))
    assert not re.search(r"\bexpf?\b", assembly)


def test_kernels_can_be_stepped_through_without_numba(shell, here, noisy_mel):
    np.save("frames.npy", noisy_mel[100:108])
    (here / "step.py").write_text(
        "import dnakit, numpy as np\n"
        "from dnakit.denoise.builder import build_denoiser\n"
        "for method in ('dna', 'dna1r', 'dna2011'):\n"
        "    denoiser = build_denoiser(method, dnakit.default_prior(), {})\n"
        "    np.save(method, denoiser.denoise(np.load('frames.npy')).clean)\n"
    )
    shell(f"NUMBA_DISABLE_JIT=1 '{sys.executable}' step.py")
    for method in ("dna", "dna1r", "dna2011"):
        expected = build_denoiser(method, dnakit.default_prior(), {}).denoise(noisy_mel[100:108]).clean
        np.testing.assert_allclose(np.load(f"{method}.npy"), expected, atol=0.01)


HALVES = """
import numba
import numpy as np
from dnakit.kernels.lanes import LANES, load_half_row, store_row

@numba.njit
def widen(packed, wide):
    for row in range(len(wide) // LANES):
        store_row(wide, row, load_half_row(packed, row))

halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
halves = halves[np.isfinite(halves)]
wide = np.zeros(len(halves), np.float32)
widen(halves.view(np.float32), wide)
assert wide.tobytes() == halves.astype(np.float32).tobytes()
"""


@pytest.mark.parametrize("target", [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}])
def test_every_finite_float16_is_widened_exactly(target):
    assert subprocess.run([sys.executable, "-c", HALVES], env=os.environ | target, check=False).returncode == 0
