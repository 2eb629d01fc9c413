"""The papers' equations, literally and in float64. Slow on purpose."""

from itertools import combinations

import numpy as np
from scipy.special import expit, logsumexp, softmax
from scipy.stats import multivariate_normal, norm


def linear_model(x, n):
    """DNA 2006, eq. 13: y = c + a_x x + a_n n at the point (x, n)."""
    a_x, a_n = expit(x - n), expit(n - x)
    return np.logaddexp(x, n) - a_x * x - a_n * n, a_x, a_n


def algonquin(y, mean_x, var_x, mean_n, var_n, psi, iterations):
    """ALGONQUIN, section 3, with a 2 x 2 matrix for each Gaussian and band.

    Returns the means (K, F, 2), covariances (K, F, 2, 2), log rho without the priors (K,), and the last
    linearisation. In rho, g is the expansion that the last update used; at convergence it is g itself.
    """
    mu = np.stack(np.broadcast_arrays(mean_x, mean_n), axis=-1).astype(float)
    sigma = np.stack(np.broadcast_arrays(var_x, var_n), axis=-1)[..., None] * np.eye(2)
    inverse, eta = np.linalg.inv(sigma), mu.copy()
    for _ in range(iterations):
        c, a_x, a_n = linear_model(eta[..., 0], eta[..., 1])
        jacobian = np.stack([a_x, a_n], axis=-1)
        curvature = jacobian[..., :, None] * jacobian[..., None, :] / psi
        phi = np.linalg.inv(inverse + curvature)
        error = y - np.logaddexp(eta[..., 0], eta[..., 1])
        pull = (inverse @ (mu - eta)[..., None])[..., 0] + jacobian * error[..., None] / psi
        eta = eta + (phi @ pull[..., None])[..., 0]
    offset = (eta - mu)[..., None]
    log_rho = 0.5 * (
        np.log(np.linalg.det(phi) / np.linalg.det(sigma))
        - (y - c - (jacobian * eta).sum(axis=-1)) ** 2 / psi
        - np.trace(curvature @ phi, axis1=-2, axis2=-1)
        - (offset.swapaxes(-1, -2) @ inverse @ offset)[..., 0, 0]
        - np.trace(inverse @ phi, axis1=-2, axis2=-1)
    )
    return eta, phi, log_rho.sum(axis=-1), (c, a_x, a_n)


def mixture_posterior(y, gmm, modes, options, channel=0.0):
    """For noise modes [(weight, mean, variance)]: rho (C, K), eta (C, K, F, 2), phi and the linearisations."""
    results = [
        algonquin(y, gmm.means + channel, gmm.variances, mean, var, options.mismatch_var, options.iterations)
        for _, mean, var in modes
    ]
    eta, phi, log_rho, lines = zip(*results, strict=True)
    scores = np.log([mode[0] for mode in modes])[:, None] + np.log(gmm.weights) + np.array(log_rho)
    return np.exp(scores - logsumexp(scores)), np.array(eta), np.array(phi), lines, scores


def mmse(rho, eta):
    """DNA 2006, eq. 20: the speech and the noise."""
    return np.einsum("ck,ckfi->if", rho, eta)


def first_frames(frames, options):
    start = frames[: options.init_frames].astype(float)
    return start.mean(axis=0), np.maximum(start.var(axis=0), options.min_noise_var)


def level_posterior(y, gmm, line, level, level_var, transient_var, psi, channel=0.0):
    """DNA 2006, eqs. 14, 16 and 17 (with the posterior variance as its leading factor), for each Gaussian."""
    c, a_x, a_n = line
    mean_lik = (y - c - a_x * (gmm.means + channel)) / a_n
    var_lik = psi / a_n**2 + a_x**2 / a_n**2 * gmm.variances + transient_var
    variance = 1 / (1 / level_var + 1 / var_lik)
    return variance * (level / level_var + mean_lik / var_lik), variance


def restart_mean(frames, t, transient_var, options):
    window = frames[max(t + 1 - options.restart_frames, 0) : t + 1]
    return window.min(axis=0) + options.restart_bias * np.sqrt(transient_var)


def dna2006(frames, gmm, options):
    level, transient_var = first_frames(frames, options)
    modes, output = [(1.0, level, transient_var / options.init_frames)], []
    for t in range(options.init_frames, len(frames)):
        prior = [(weight * (1 - options.restart_prob), mean, var) for weight, mean, var in modes]  # eq. 11
        if options.restart_prob:
            prior.append((options.restart_prob, restart_mean(frames, t, transient_var, options), options.restart_var))
        noise = [(weight, mean, var + transient_var) for weight, mean, var in prior]  # eq. 6
        rho, eta, _, lines, scores = mixture_posterior(frames[t], gmm, noise, options)
        output.append(mmse(rho, eta)[0])
        best = np.argsort(-scores.ravel())[: options.num_modes]  # eq. 19
        modes = []
        for weight, index in zip(softmax(scores.ravel()[best]), best, strict=True):
            m, k = divmod(index, gmm.num_gauss)
            mean, var = level_posterior(frames[t], gmm, lines[m], *prior[m][1:], transient_var, options.mismatch_var)
            modes.append((max(weight, 1e-300), mean[k], var[k] + options.drift_var))  # eq. 18
    return np.array(output)


def dna2011(frames, gmm, speech, options):
    """Over the Gaussians, with no sharing of work between those that have the same atom."""
    level, transient_var = first_frames(frames, options)
    level_var, channel, information, output = transient_var / options.init_frames, 0.0, 0.0, []
    for y in frames[options.init_frames :]:
        rho, eta, _, (line,), _ = mixture_posterior(y, gmm, [(1, level, level_var + transient_var)], options, channel)
        output.append(mmse(rho, eta)[0] - channel)  # eq. 16
        c, a_x, a_n = line
        spread = a_x**2 * gmm.variances + a_n**2 * (level_var + transient_var) + options.mismatch_var
        score = rho[0] @ (a_x * (y - c - a_x * (gmm.means + channel) - a_n * level) / spread)
        means, variances = level_posterior(y, gmm, line, level, level_var, transient_var, options.mismatch_var, channel)
        level = rho[0] @ means  # eq. 11
        level_var = rho[0] @ (variances + (level - means) ** 2) + options.drift_var  # eq. 12
        information = options.channel_forgetting * information + (rho[0] @ speech) * (rho[0] @ (a_x**2 / spread))
        channel = channel + (rho[0] @ speech) * score / (information + options.channel_inertia)
    return np.array(output)


def adaptive_algonquin(frames, gmm, modes, options):
    """Section 5's generalised EM."""
    for _ in range(options.em_iterations + 1):
        rho, eta, phi = map(
            np.array, zip(*(mixture_posterior(y, gmm, modes, options)[:3] for y in frames), strict=True)
        )
        counts = rho.sum(axis=(0, 2))
        means = np.einsum("tck,tckf->cf", rho, eta[..., 1]) / counts[:, None]
        scatter = phi[..., 1, 1] + (eta[..., 1] - means[:, None]) ** 2
        variances = np.maximum(np.einsum("tck,tckf->cf", rho, scatter) / counts[:, None], options.min_noise_var)
        modes = list(zip(counts / len(frames), means, variances, strict=True))
    return np.einsum("tck,tckf->tf", rho, eta[..., 0])


def forgetting_algonquin(frames, gmm, options):
    (mean, var), output = first_frames(frames, options), []
    for t in range(options.init_frames, len(frames)):
        modes = [(1 - options.restart_prob, mean, var)]
        if options.restart_prob:
            modes.append((options.restart_prob, restart_mean(frames, t, var, options), var))
        rho, eta, *_ = mixture_posterior(frames[t], gmm, modes, options)
        speech, noise = mmse(rho, eta)
        output.append(speech)
        mean = options.forgetting * (rho.sum(axis=1) @ [mode[1] for mode in modes]) + (1 - options.forgetting) * noise
    return np.array(output)


def expanded_at_means(y, gmm, mean, var, psi):
    """First-order VTS: each Gaussian's posterior, noise slope, error and variance."""
    _, a_x, a_n = linear_model(gmm.means, mean)
    predicted, spread = np.logaddexp(gmm.means, mean), a_x**2 * gmm.variances + a_n**2 * var + psi
    gamma = softmax(np.log(gmm.weights) + norm.logpdf(y, predicted, np.sqrt(spread)).sum(axis=1))
    return gamma, a_n, y - predicted, spread


def rsne(frames, gmm, options, min_information):
    (mean, var), output = first_frames(frames, options), []
    information = options.init_frames / (var + options.mismatch_var)
    for y in frames[options.init_frames :]:
        for _ in range(options.noise_iterations):
            gamma, slope, error, spread = expanded_at_means(y, gmm, mean, var, options.mismatch_var)
            updated = np.maximum(options.forgetting * information + gamma @ (slope**2 / spread), min_information)
            mean = mean + gamma @ (slope * error / spread) / updated
        information = updated
        output.append(mmse(*mixture_posterior(y, gmm, [(1, mean, var)], options)[:2])[0])
    return np.array(output)


def spectral_subtraction(frames, gmm, speech, options):
    noise, var = np.exp(frames[: options.init_frames].astype(float)).mean(axis=0), first_frames(frames, options)[1]
    share, output = gmm.weights @ speech, []
    for y in frames[options.init_frames :].astype(float):
        posterior = expanded_at_means(y, gmm, np.log(noise), var, options.detector_var)[0] @ speech
        if posterior / share <= (1 - posterior) / (1 - share):
            noise = options.forgetting * noise + (1 - options.forgetting) * np.exp(y)
        output.append(np.log(np.maximum(np.exp(y) - noise, options.floor * noise)))
    return np.array(output)


def particle_filter(frames, hmm, states, noise, noise_var, driving_var, uniforms, normals):
    """Yao and Nakamura, section 3, fed the same random numbers as the kernel."""
    transitions, weights, means, variances = hmm
    size, beta, output = len(states), np.ones(len(states)), []

    def pick(probabilities, uniform):
        return np.searchsorted(np.cumsum(probabilities), uniform * probabilities.sum(), "right")

    def propose(y, i, uniform, normal):
        state = pick(transitions[states[i]], uniform[0])
        mixture = pick(weights[state], uniform[1])
        sigma = variances[state, mixture]
        speech, predicted_var = means[state, mixture] + np.sqrt(sigma) * normal, noise_var[i] + driving_var
        slope = expit(noise[i] - speech)
        spread, error = slope**2 * predicted_var + sigma, y - speech - np.log1p(np.exp(noise[i] - speech))  # eq. 4
        gain = predicted_var * slope / spread
        return (
            state,
            noise[i] + gain * error,
            (1 - gain * slope) * predicted_var,
            norm.logpdf(error, 0, spread**0.5).sum(),
        )

    for y, uniform, normal in zip(frames, uniforms, normals, strict=False):
        samples = [propose(y, i, uniform[i, :2], normal[i, 0]) for i in range(size)]
        beta = softmax(np.log(beta) + [sample[3] for sample in samples])  # eq. 8
        counts = np.floor(size * beta).astype(int)
        residual = size * beta - counts
        for draw in uniform[: size - counts.sum(), 5]:
            counts[pick(residual, draw)] += 1
        parents, moved = np.repeat(np.arange(size), counts), []
        for j, parent in enumerate(parents):
            candidate = propose(y, parent, uniform[j, 2:4], normal[j, 1])
            accepted = np.log(uniform[j, 4]) < candidate[3] - samples[parent][3]
            moved.append(candidate if accepted else samples[parent])
        states, noise, noise_var, _ = map(np.array, zip(*moved, strict=True))
        beta = beta[parents] / counts[parents]
        output.append(beta @ noise / beta.sum())
    return np.array(output)


def correlated_posterior(y, x, n, mean_x, cov_x, mean_n, cov_n, psi, phase):
    """One linearisation at (x, n) with full covariances: the posterior means and the log-likelihood."""
    c, a_x, a_n = linear_model(x, n)
    a, b = np.diag(a_x), np.diag(a_n)
    predicted, spread = c + a @ mean_x + b @ mean_n, a @ cov_x @ a + b @ cov_n @ b + np.diag(psi + phase * a_x * a_n)
    pull = np.linalg.solve(spread, y - predicted)
    return mean_x + cov_x @ a @ pull, mean_n + cov_n @ b @ pull, multivariate_normal.logpdf(y, predicted, spread)


def best_subset_posteriors(log_densities, log_priors):
    """Ming, eqs. 2 to 4, over every subset. log_densities is (Gaussians, components)."""
    size = log_densities.shape[1]
    subsets = [list(subset) for count in range(1, size + 1) for subset in combinations(range(size), count)]
    joint = np.array([log_densities[:, subset].sum(axis=1) + log_priors for subset in subsets])
    return (joint - logsumexp(joint, axis=1, keepdims=True)).max(axis=0)


def ordered_subset_posteriors(log_densities, log_priors):
    """The polynomial form that dnakit.asr.hmm.universal states."""
    joint = np.cumsum(-np.sort(-log_densities, axis=1), axis=1) + log_priors[:, None]
    return (joint - logsumexp(joint, axis=0)).max(axis=1)
