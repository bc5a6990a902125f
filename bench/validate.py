"""Every law against its reference through the fused histogram: `python -m bench.validate [samples] [names]`.

At the default of 10^9 samples it takes about two hours on one core. Bins run into each tail until 25 samples are
expected. At a finite end of the support, float32 bins stop at a probability of 1e-4: beyond that they are only
a few floats wide. Laws on the array path get a hundredth of the samples.
"""

import sys
from types import SimpleNamespace

import numpy as np
from scipy import stats

import gpusample as gs
from gpusample.program.functions.function import Function
from gpusample.sampling.checking import bins_for, chi_square
from tests.laws import AXIS, CASES, COVARIANCE, law_of

_ALONG = "{}*x + {}*y + {}*z".format(*AXIS)
_ROSENBLATT = (
    "(min(x, 1)*3/8 + max(x - 1, 0)*5/16"
    " + where(x < 1, min(y, 2)/6 + max(y - 3, 0)/6, min(y, 2)*0.3 + min(max(y - 2, 0), 1)*0.2 + max(y - 3, 0)*0.05))"
)
# The statistics of tests/laws.py, as formulas that the histogram kernel can hold.
STATISTICS = {
    "isotropic": _ALONG,
    "rotated": _ALONG,
    "box": "x + y",
    "disc": "0.6*(x - 1) + 0.8*(y + 1)",
    "cylinder": "(x*x + y*y - 1)/3 + z/4 + 0.5",
    "sphere": f"{_ALONG} - {AXIS[0]}",
    "rejection-2d": "x*x + y*y",
    "dirichlet": "x / (x + z)",
    "multivariate-normal": "+".join(
        f"{w}*(x{i} - {i + 1})*(x{j} - {j + 1})" for (i, j), w in np.ndenumerate(np.linalg.inv(COVARIANCE))
    ),
    "biased": "y",
    "map": f"{_ROSENBLATT} - floor({_ROSENBLATT})",
    "joint": "x - log(y) + z",
    "from-pdf-2d": "x + y",
    "cone": _ALONG,
    "von-mises-fisher": f"1 - ({_ALONG})",
    "multinomial": "x0 + x1 + x3",
    "multivariate-hypergeometric": "x + z",
}
# The statistics that are counts, which the tests spread over their steps.
COUNTS = {"multinomial": stats.binom(40, 0.5), "multivariate-hypergeometric": stats.hypergeom(85, 35, 30)}


class Statistic(gs.Distribution):
    """A formula of a vector law's sample."""

    def __init__(self, law, formula):
        vars(self).update(law=law, function=Function("f", formula, [np.zeros(1)] * law.event_shape[0]))

    def draw(self, random):
        return self.function(*self.law.sample_from(random))


def p_value(name, dtype, n, seed):
    law, reference = law_of(name), COUNTS.get(name, CASES[name].reference)
    guide = SimpleNamespace(cdf=reference.cdf, discrete=law.discrete, continuous=law.continuous, integer=law.integer)
    if name in STATISTICS:
        law, guide.ppf, guide.support = Statistic(law, STATISTICS[name]), reference.ppf, reference.support()
    else:
        guide.ppf, guide.support = law.ppf, law.support
    if dtype == "float32" and not law.discrete:
        quantile, (low, high) = guide.ppf, guide.support
        guide.ppf = lambda u: quantile(np.clip(u, 1e-4 * np.isfinite(low), 1 - 1e-4 * np.isfinite(high)))
    edges, probabilities = bins_for(guide, n, dtype)
    closed_above = np.concatenate([[-np.inf], np.nextafter(edges, np.inf), [np.inf]])
    counts, _ = gs.Generator(seed).histogram(law, n, closed_above, dtype=dtype)
    return chi_square(counts, probabilities)[1] if counts.sum() == n else 0.0


def walk(random, tally):
    """Exponential steps, each the last with probability 1/2, add up to an exponential with twice their mean."""
    total = random.exponential()
    while random.random() < 0.5:
        total += random.exponential()
    tally.add(total)


def p_value_of_histories(dtype, n, seed):
    edges, _ = bins_for(gs.Exponential(2), n, dtype)
    tally = gs.Tally(edges=[0, *edges[edges > 2e-4], 1e9])
    gs.Generator(seed).simulate(walk, n, tally, dtype=dtype)
    return chi_square(tally.total, np.diff(stats.expon(scale=2).cdf(tally.edges)))[1] if tally.total.sum() == n else 0.0


def main(samples="1e9", *names):
    found = []
    everything = [*CASES, "histories"]
    for name in names or everything:
        n = int(float(samples)) // (100 if "untraced" in name else 1)
        for dtype in ("float64",) if name in CASES and law_of(name).integer else ("float32", "float64"):
            seed = 1000 + 2 * everything.index(name) + (dtype == "float32")
            found.append(p_value(name, dtype, n, seed) if name in CASES else p_value_of_histories(dtype, n, seed))
            print(f"{name:26} {dtype}  {n:.0e}  p = {found[-1]:.4f}", flush=True)
    uniformity = stats.kstest(found, "uniform").pvalue
    print(f"{len(found)} tests; least p = {min(found):.2g}; the p-values are uniform with p = {uniformity:.2f}")
    return int(min(found) * len(found) < 1e-3 or uniformity < 1e-3)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
