"""Integrals beside vegas+, and Sobol points, maps and peaked densities beside SciPy and NumPy, on one thread.

`python -m bench.several_dimensions [integrals] [coverage] [sobol] [densities] [maps]`
"""

import resource
import sys
import time
import warnings
from functools import partial

import numpy as np
import vegas
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import gpusample as gs
from bench.integrands import INTEGRALS, cube, densities
from gpusample.benchmark.timing import interleaved, paired_ratio
from gpusample.program.functions.expression import compute
from gpusample.program.functions.formula import parse

EVALUATIONS, SEEDS, COVERAGE_SEEDS = 2**20, 10, 200


def generator(seed=1):
    return gs.Generator(seed, backend="cpu", threads=1)


def ours(case, seed):
    found = generator(seed).integrate(case.formula, case.domain, EVALUATIONS)
    return found.value, found.n


def vegas_plus(case, seed):
    """Ten short iterations are discarded, and three long ones kept. The integrand is vectorised NumPy."""
    expression = parse(case.formula, len(case.domain))
    integrand = vegas.rbatchintegrand(lambda x: compute(expression, list(x)))
    integrator = vegas.Integrator(case.domain, ran_array_generator=np.random.default_rng(seed).random)
    training = integrator(integrand, nitn=10, neval=EVALUATIONS // 40)
    result = integrator(integrand, nitn=3, neval=EVALUATIONS // 4)
    return result.mean, training.sum_neval + result.sum_neval


def errors_and_costs(methods, case):
    """The methods take turns, so that they meet the same load on the machine."""
    errors, costs = np.empty((2, SEEDS, len(methods)))
    for seed in range(SEEDS):
        for i, method in enumerate(methods):
            started = time.perf_counter()
            value, evaluations = method(case, seed)
            costs[seed, i] = (time.perf_counter() - started) / evaluations * 1e9
            errors[seed, i] = value / case.value - 1
    return np.sqrt(np.mean(np.square(errors), axis=0)), np.median(costs, axis=0)


def integrals():
    print("| integral | relative error | vegas+ | times less | ns an evaluation | vegas+ |\n|---|--:|--:|--:|--:|--:|")
    gains = []
    for name, case in INTEGRALS.items():
        (error, their_error), (cost, their_cost) = errors_and_costs((ours, vegas_plus), case)
        gains.append(their_error / error)
        print(f"| {name} | {error:.1e} | {their_error:.1e} | {gains[-1]:.1f} | {cost:.0f} | {their_cost:.0f} |")
    print(f"\nThe geometric mean is {np.exp(np.mean(np.log(gains))):.0f} times less error.")


def coverage():
    print("| integral | within 1.96 standard errors | warnings |\n|---|--:|--:|")
    shares = []
    for name, case in INTEGRALS.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [generator(s).integrate(case.formula, case.domain, EVALUATIONS) for s in range(COVERAGE_SEEDS)]
        shares.append(np.mean([abs(own.value - case.value) <= 1.96 * own.stderr for own in found]))
        print(f"| {name} | {shares[-1]:.1%} | {len(caught)} |", flush=True)
    chance = (0.95 * 0.05 / COVERAGE_SEEDS) ** 0.5
    print(f"\nIn all, {np.mean(shares):.1%}. Chance alone gives each row a standard deviation of {chance:.1%}.")


def compare(label, own, peer, count):
    times = interleaved({"own": own, "peer": peer}, 7)
    print(f"{label}: {np.median(times['own']) / count * 1e9:.1f} ns, {paired_ratio(times['peer'], times['own']):.2f}x")


def sobol():
    rng = generator()
    for dimensions in (2, 8, 32, 128, 1024):
        n = 2**22 // dimensions
        own = partial(rng.sample, gs.Uniform(), (n, dimensions), sequence="sobol")
        compare(f"A Sobol coordinate of {dimensions}", own, lambda d=dimensions, n=n: qmc.Sobol(d).random(n), 2**22)
    sizes, box = 16 << np.arange(6, 17, 2), gs.Box([0, 0], [1, 1])
    values = [[generator(s).integrate("exp(x + y)", box, n, sequence="sobol").value for s in range(40)] for n in sizes]
    errors = np.sqrt(np.mean((np.array(values) - (np.e - 1) ** 2) ** 2, axis=1))
    print(f"The error of exp(x + y) falls with a slope of {np.polyfit(np.log(sizes), np.log(errors), 1)[0]:.2f}.")


def peaked_densities():
    print("| density | dimensions | set-up, s | acceptance | million per s |\n|---|--:|--:|--:|--:|")
    for dimensions in (2, 4, 6):
        for name, formula in densities(dimensions).items():
            started = time.perf_counter()
            law = gs.from_pdf(formula, cube(dimensions))
            seconds = time.perf_counter() - started
            rate = 0.1 / np.median(interleaved({"own": partial(generator().sample, law, 10**5)}, 3)["own"])
            print(f"| {name} | {dimensions} | {seconds:.1f} | {law.acceptance_rate:.3f} | {rate:.1f} |")


def maps():
    random, n = np.random.default_rng(1), 2**21
    masses = random.random((128,) * 3)
    reached, edges = np.cumsum(masses), np.linspace(0, 1, 129)

    def by_numpy():
        cells = np.searchsorted(reached, random.random(n) * reached[-1])
        return (np.column_stack(np.unravel_index(cells, masses.shape)) + random.random((n, 3))) / 128

    compare(
        "A point of a 128^3 map", partial(generator().sample, gs.Histogram([edges] * 3, mass=masses), n), by_numpy, n
    )
    for side in (256, 512):
        started, masses = time.perf_counter(), random.random((side,) * 3, np.float32)
        generator().sample(gs.Histogram([np.arange(side + 1)] * 3, mass=masses), 1000)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / side**3
        print(f"A {side}^3 map takes {time.perf_counter() - started:.0f} s to set up, and {peak:.0f} bytes a cell.")


PARTS = {"integrals": integrals, "coverage": coverage, "sobol": sobol, "densities": peaked_densities, "maps": maps}

if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
