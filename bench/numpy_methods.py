"""Every method beside NumPy's of the same name, on one thread: `python -m bench.numpy_methods [names]`.

Each figure is NumPy's time over ours, as the median of paired timings.
"""

import itertools
import sys
from functools import partial

import numpy as np

import gpusample as gs
from gpusample.benchmark.timing import interleaved, paired_ratio

SMALL, LARGE, ROUNDS = 1 << 12, 1 << 20, 9
CHANCES = np.arange(1, 101) / 5050
# The arguments of each method. Where a new one is given at each call, it is the first.
SCALARS = {
    "random": (),
    "uniform": (1.0, 3.0),
    "integers": (1000,),
    "choice": (1000,),
    "standard_normal": (),
    "normal": (1.0, 2.0),
    "standard_exponential": (),
    "exponential": (2.0,),
    "standard_gamma": (2.5,),
    "gamma": (2.5, 2.0),
    "beta": (2.0, 3.0),
    "chisquare": (3.0,),
    "f": (5.0, 7.0),
    "standard_t": (4.0,),
    "standard_cauchy": (),
    "lognormal": (1.0, 0.5),
    "laplace": (1.0, 2.0),
    "logistic": (1.0, 2.0),
    "gumbel": (1.0, 2.0),
    "pareto": (3.0,),
    "power": (2.0,),
    "rayleigh": (2.0,),
    "triangular": (1.0, 2.0, 5.0),
    "weibull": (1.5,),
    "vonmises": (1.0, 2.0),
    "wald": (2.0, 3.0),
    "noncentral_chisquare": (3.0, 2.0),
    "noncentral_f": (5.0, 7.0, 2.0),
    "poisson": (30.0,),
    "binomial": (1000, 0.4),
    "geometric": (0.3,),
    "hypergeometric": (3000, 5000, 200),
    "logseries": (0.6,),
    "negative_binomial": (2.5, 0.3),
    "zipf": (2.0,),
}
# From a generator and a size to a task.
OTHERS = {
    "poisson, small mean": lambda rng, n: partial(rng.poisson, 4.0, n),
    "binomial, small mean": lambda rng, n: partial(rng.binomial, 20, 0.3, n),
    "hypergeometric, small sample": lambda rng, n: partial(rng.hypergeometric, 30, 50, 20, n),
    "choice, weighted": lambda rng, n: partial(rng.choice, 100, n, p=CHANCES),
    "choice of items": lambda rng, n: partial(rng.choice, CHANCES, n),
    "choice, no replacement": lambda rng, n: partial(rng.choice, 4 * n, n, replace=False),
    "the same, weighted": lambda rng, n: partial(rng.choice, 4 * n, n, replace=False, p=np.full(4 * n, 0.25 / n)),
    "shuffle": lambda rng, n: partial(rng.shuffle, np.arange(n)),
    "permutation": lambda rng, n: partial(rng.permutation, n),
    "permuted": lambda rng, n: partial(rng.permuted, np.arange(n).reshape(-1, 64), axis=1),
    "bytes": lambda rng, n: partial(rng.bytes, n),
    "multinomial": lambda rng, n: partial(rng.multinomial, 100, [0.1, 0.2, 0.3, 0.4], n),
    "multivariate_hypergeometric": lambda rng, n: partial(rng.multivariate_hypergeometric, [100, 200, 300], 50, n),
    "multivariate_normal": lambda rng, n: partial(rng.multivariate_normal, np.zeros(3), np.eye(3) + 1, n),
    "dirichlet": lambda rng, n: partial(rng.dirichlet, [1.5, 2.0, 3.0], n),
}


def with_new_parameters(name, rng, n):
    method, (first, *rest) = getattr(rng, name), SCALARS[name]
    values = itertools.cycle([first + (step if type(first) is int else step * 1e-6) for step in range(5000)])
    return lambda: method(next(values), *rest, size=n)


def speed_up(make, n):
    rngs = {"NumPy": np.random.default_rng(1), "ours": gs.Generator(1, backend="cpu", threads=1)}
    return f"{paired_ratio(*interleaved({who: make(rng, n) for who, rng in rngs.items()}, ROUNDS).values()):.2f}"


def figures(name):
    if name in OTHERS:
        return [speed_up(OTHERS[name], LARGE), speed_up(OTHERS[name], SMALL), "", ""]

    def plain(rng, n):
        return partial(getattr(rng, name), *SCALARS[name], **({"size": n} if n else {}))

    large, small, one = (speed_up(plain, n) for n in (LARGE, SMALL, None))
    return [large, small, speed_up(partial(with_new_parameters, name), SMALL) if SCALARS[name] else "", one]


def main(wanted):
    print("| method | 2^20 samples | 4,096 | 4,096, a new parameter | one |\n|---|--:|--:|--:|--:|")
    for name in (*SCALARS, *OTHERS):
        if not wanted or any(word in name for word in wanted):
            print(f"| {name} | {' | '.join(figures(name))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
