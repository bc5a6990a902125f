"""Every law against its reference through the fused histogram: `python -m bench.validate [samples] [names]`.

At the default of 10^9 samples it takes about an hour on two cores. Bins run into each tail until 25 samples are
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
}


class Statistic(gs.Distribution):
    """A formula of a vector law's sample."""

    def __init__(self, law, formula):
        vars(self).update(law=law, function=Function("f", formula, [np.zeros(1)] * law.event_shape[0]))

    def draw(self, random):
        return self.function(*self.law.sample_from(random))


def p_value(name, dtype, n, seed):
    law, reference = law_of(name), CASES[name].reference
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


def main(samples="1e9", *names):
    found = []
    for name in names or CASES:
        n = int(float(samples)) // (100 if "untraced" in name else 1)
        for dtype in ("float64",) if law_of(name).integer else ("float32", "float64"):
            found.append(p_value(name, dtype, n, seed=1000 + 2 * list(CASES).index(name) + (dtype == "float32")))
            print(f"{name:26} {dtype}  {n:.0e}  p = {found[-1]:.4f}", flush=True)
    uniformity = stats.kstest(found, "uniform").pvalue
    print(f"{len(found)} tests; least p = {min(found):.2g}; the p-values are uniform with p = {uniformity:.2f}")
    return int(min(found) * len(found) < 1e-3 or uniformity < 1e-3)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
