"""Band quantisation (DNA 2011, eq. 5): in each band, all Gaussians share a few one-dimensional atoms."""

from typing import NamedTuple

import numpy as np

from dnakit.gmm.diag import DiagGmm

_ITERATIONS = 20


class QuantisedBands(NamedTuple):
    means: np.ndarray  # (atoms, bands)
    variances: np.ndarray  # (atoms, bands)
    atom_of: np.ndarray  # (Gaussians, bands): a(s, f)


def quantise_bands(gmm: DiagGmm, num_atoms: int) -> QuantisedBands:
    """Weighted k-means under the Kullback-Leibler divergence, with moment matching. 0 atoms: no sharing."""
    if not 0 < num_atoms < gmm.num_gauss:
        return QuantisedBands(gmm.means, gmm.variances, np.tile(np.arange(gmm.num_gauss)[:, None], gmm.dim))
    atom_of = gmm.means.argsort(axis=0).argsort(axis=0) * num_atoms // gmm.num_gauss
    means = variances = np.ones((num_atoms, gmm.dim))
    for _ in range(_ITERATIONS):
        members = (atom_of == np.arange(num_atoms)[:, None, None]) * (gmm.weights[:, None] + 1e-12)
        mass = members.sum(axis=1)
        members /= np.maximum(mass, 1e-300)[:, None]
        means = np.where(mass > 0, (members * gmm.means).sum(axis=1), means)
        spread = gmm.variances + (gmm.means - means[:, None]) ** 2
        variances = np.where(mass > 0, (members * spread).sum(axis=1), variances)
        atom_of = (spread / variances[:, None] + np.log(variances)[:, None]).argmin(axis=0)
    return QuantisedBands(means, variances, atom_of)
