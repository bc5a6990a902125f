"""Vectors that are too long for one kernel."""

import numpy as np
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive
from tests.support import LEVEL, assert_mean, assert_same_bits

WEIGHTS = np.arange(130) % 7


def long_vectors(rng, n):
    spread = np.random.default_rng(0).normal(size=(110, 110))
    return {
        "normal": (rng.multivariate_normal(np.arange(110), spread @ spread.T, n), spread),
        "dirichlet": rng.dirichlet(WEIGHTS / 2, n),
        "multinomial": rng.multinomial(900, WEIGHTS / WEIGHTS.sum(), n),
        "hypergeometric": rng.multivariate_hypergeometric(WEIGHTS * 10, 900, n),
    }


@exhaustive
def test_long_vectors_follow_their_laws():
    made, total = long_vectors(gs.Generator(1, backend="numpy"), 600), WEIGHTS.sum()
    normals, spread = made["normal"]
    whitened = np.linalg.solve(spread, (normals - np.arange(110)).T)
    assert stats.kstest((whitened**2).sum(axis=0), stats.chi2(110).cdf).pvalue > LEVEL
    np.testing.assert_allclose(made["dirichlet"].sum(axis=1), 1, rtol=1e-13)
    across_groups = slice(5, 70)
    part = WEIGHTS[across_groups].sum()
    shares = made["dirichlet"][:, across_groups].sum(axis=1)
    assert stats.kstest(shares, stats.beta(part / 2, (total - part) / 2).cdf).pvalue > LEVEL
    references = {
        "multinomial": stats.binom(900, part / total),
        "hypergeometric": stats.hypergeom(10 * total, 10 * part, 900),
    }
    for name, reference in references.items():
        assert (made[name].sum(axis=1) == 900).all()
        assert not made[name][:, WEIGHTS == 0].any()
        counts = made[name][:, across_groups].sum(axis=1)
        assert_mean(counts, reference.mean())
        assert_mean((counts - reference.mean()) ** 2, reference.var())


@exhaustive
def test_long_vectors_are_the_same_on_cpu_and_cuda(need):
    host, device = (long_vectors(gs.Generator(1, backend=need(name)), 5) for name in ("cpu", "cuda"))
    assert_same_bits(host.pop("normal")[0], device.pop("normal")[0])
    for name in host:
        assert_same_bits(host[name], device[name])
