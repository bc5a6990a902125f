"""The classical ways to sample a law of your own, each tested with `gs.check`."""

import math

import numpy as np

import gpusample as gs

BELL, LINE = "exp(-x**2/2)", (-math.inf, math.inf)

GAUSSIANS = {
    "box rejection": gs.Rejection(BELL, (-8, 8), bound=1),
    "Cauchy envelope": gs.Rejection(BELL, proposal=gs.Cauchy(), envelope="1.22 / (1 + x**2)"),
    "Box-Muller": gs.Normal(),
    "Newton on the CDF": gs.from_cdf("erfc(-x / sqrt(2)) / 2", LINE),
    "from_pdf": gs.from_pdf(BELL, LINE),
    "sum of 12 uniforms": gs.Normal(method="clt"),  # fails: its tails are too thin
}
TABLES = {
    "step histogram": gs.Histogram([0, 1, 2, 4], density=[1, 3, 0.5]),
    "piecewise-linear fit": gs.Tabular([0, 1, 2, 4], [0, 3, 1, 0.5]),
}


def weighted_choice(rng, n):
    """The shares of three outcomes with weights 1, 2 and 5."""
    counts, _ = rng.histogram(gs.Discrete([1, 2, 5]), n, bins=[0, 1, 2, 3])
    return counts / n


def sum_of_densities():
    """x^2 + exp(-x) on (1, 2): each term is picked in proportion to its integral."""
    return gs.Mixture([gs.from_pdf("x**2", (1, 2)), gs.from_pdf("exp(-x)", (1, 2))])


def main():
    print("weights 1, 2, 5 give", np.round(weighted_choice(gs.Generator(1), 10**6), 3))
    print(f"x**2 is picked {sum_of_densities().weights[0]:.2%} of the time")
    for name, law in (TABLES | GAUSSIANS).items():
        report = gs.check(law, seed=1)
        print(f"{name:22} {'passes' if report.passed else 'FAILS':7} p = {report.p_value:.2g}")


if __name__ == "__main__":
    main()
