"""One of each kind of object that users can pickle, beyond the rows of tests/laws.py.

`python -m tests.storage.kinds FILE` writes them, each with what it gives, as a stored fixture.
"""

import copy
import io
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import special, stats

import gpusample as gs

TWO_PEAKS = " + ".join("*".join(f"exp(-100*(x{i} - {c})**2)" for i in range(5)) for c in (0.3, 0.7))


def ramp(u):
    return u if u < 0.5 else 2 * u - 0.5


def make_histories():
    def walk(random, tally, bank):
        x = random.normal()
        tally.add(x, random.random())
        if x > 0:
            bank.append(random.index, x)

    def longer_of_two(random, scale):
        return max(random.exponential(scale), random.exponential(scale))

    def counted(random, k):
        return random.integers(k + 3)

    tally, bank = gs.Tally(edges=[-3, 0, 1, 3]), gs.Bank("row", "x")
    gs.Generator(1, backend="numpy").simulate(walk, 20, tally, bank)
    sampler = gs.from_sampler(longer_of_two, scale=np.array([1.0, 2.0]))
    whole = gs.from_sampler(counted, k=np.array([0, 20]))
    laws = {"from a sampler": sampler, "sampler of integers": whole, "compiled ppf": gs.from_ppf(ramp)}
    batched, later = gs.Tally(edges=[-3, 0, 1, 3], batches=3), gs.Bank("row", "x")
    gs.Generator(1, backend="numpy").simulate(walk, np.arange(40) ** 2, batched, later)
    return {"tally": tally, "bank": bank, "tally with batches": batched, "bank from ids": later} | laws


class SphericalIndependent:
    r = phi = cos_theta = type("Uniform", (), {"a": 0, "b": 1})()
    origin = (1, 2, 3)


def make_all():
    lines = [gs.Mixture([gs.Discrete([1], [9.5]), gs.Uniform(0, high)], [1, 3]) for high in (1, 3)]
    rng = gs.Generator(1, backend="numpy")
    return {
        "conditional with lines": gs.Conditional([1, 2], lines),
        "at energies": gs.Conditional([1, 2], lines)([1.25, 1.5]),
        "array parameters": gs.Normal([1, 2], 3) * 2,
        "given cosines": gs.Rotated([0, 0, 1], [0.5, 0.25]),
        "moved box": gs.Box([0, 0], [1, 2]) * 2 + 1,
        "scaled counts": 0.5 * gs.Poisson(3) + 5,
        "truncated counts": gs.Poisson(3).truncate(2),
        "truncated gamma": gs.Gamma(2).truncate(1, 4),
        "truncated ppf": gs.from_ppf("-log(u)").truncate(1, 2),
        "truncated cdf": gs.from_cdf("x**2", (0, 1), "2*x").truncate(0.5),
        "untraced pdf": gs.from_pdf(special.erfc, (0, 2)),
        "through scipy": gs.from_scipy(stats.yulesimon(2.5)),
        "cut for each sample": gs.Maxwell([1, 2]).truncate(0, [0.01, 3]),
        "divided counts": gs.Poisson(3) / 10,
        "box moved by a vector": gs.Box([0, 0], [1, 2]) + np.array([1, 2]),
        "point cloud": gs.Discrete([1, 2], [[0.5, 1], [2, 3]]),
        "map": gs.Histogram([[0, 1, 3], [0, 2]], mass=[[1], [2]]),
        "joint": gs.Joint([gs.Normal(), gs.Poisson(2)]),
        "pdf in a box": gs.from_pdf("1 + x*y/100", [(0, 1), (0, 1)]),
        "log pdf": gs.from_pdf("-x", (0, 1), log=True),
        "ppf with parameters": gs.from_ppf("T*u", parameters={"T": [1, 2]}),
        "cdf with parameters": gs.from_cdf("x**T", (0, 1), parameters={"T": [1, 2]}),
        "rejection with parameters": gs.Rejection("x**T", (0, 1), 1, parameters={"T": [1, 2]}),
        "adapted": gs.adapt("x*y", [(0, 1), (0, 2)], seed=1, n=1024, backend="numpy"),
        "numpy generator": rng.spawn(1)[0].to_numpy(),
        "openmc shell": gs.from_openmc(SphericalIndependent()),
        "wald": gs.Wald(1, 2),
        "multinomial": gs.Multinomial(5, [0.25, 0.75]),
        "negative binomial": gs.NegativeBinomial(2.5, 0.3),
        "zipf": gs.Zipf(3),
        "noncentral chi-square": gs.NoncentralChiSquare(3, 2),
        "noncentral f": gs.NoncentralF(5, 10, 5),
        "multivariate hypergeometric": gs.MultivariateHypergeometric([3, 5, 4], 6),
        "von mises-fisher": gs.VonMisesFisher([0, 0, 1], 2),
        "float32 formula": gs.from_ppf("sqrt(u)", precise=False),
        "read from a file": gs.from_file(io.StringIO("E,n\n1,2\n2,5\n4,1\n")),
        "adapted to two peaks": gs.adapt(TWO_PEAKS, [(0, 1)] * 5, seed=1, n=1 << 18, backend="numpy"),
        "history error": gs.HistoryError("text", 12, 3),
        "compile error": gs.CompileError("text"),
        "cone": gs.Cone([0, 0, 1], 0.5),
        "sobol estimate": rng.spawn(1)[0].integrate("x", (0, 1), 4096),
        "estimate": rng.expect("x", gs.Normal(), 100),
        "report": gs.check(gs.Normal(), 1000, seed=1, backend="numpy"),
        "error": gs.SamplingError("text"),
    } | make_histories()


def behaviour(item):
    """Numbers that show whether the object still works."""
    if isinstance(item, gs.Conditional):
        item = item(1.5)
    if isinstance(item, gs.Estimate):
        return [item.merge(item).stderr, item.value]
    if isinstance(item, np.random.Generator):
        return copy.deepcopy(item).bit_generator.random_raw(3).astype(float).tolist()
    if isinstance(item, gs.Report):
        return [item.p_value, item.passed]
    if isinstance(item, Exception):
        return [len(str(item))]
    if isinstance(item, gs.Tally):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about histories in common
            return [*item.merge(item).total, *item.stderr, item.n]
    if isinstance(item, gs.Bank):
        return [*item["row"], *item["x"], *item.ids % 1000]
    samples = gs.Generator(5, backend="numpy").sample(item, (3, 2))
    if item.event_shape or type(item).__name__.startswith(("FromSampler", "Parametric")):
        return samples.ravel().tolist()
    return np.ravel([samples, item.cdf(samples), item.mean() + 0 * samples]).tolist()


if __name__ == "__main__":
    from tests.storage import kinds  # a function of __main__ would be stored as bytecode, for this Python alone

    items = {name: (item, behaviour(item)) for name, item in kinds.make_all().items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(items, 4))
