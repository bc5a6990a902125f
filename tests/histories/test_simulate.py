"""Particles, draws, faults and the loops of `simulate`."""

import os
import pickle
import re
import signal
import threading
import time

import numpy as np
import pytest

import gpusample as gs
from bench import sass
from examples import slab
from gpusample.backends.cuda import histories as cuda_histories
from gpusample.backends.simulation import TimeSlices
from gpusample.backends.source import history_source
from gpusample.histories.compiled import CompiledHistory, Particles
from gpusample.program.ir.code import F32, F64
from tests.histories.support import columns
from tests.laws import CASES, law_of
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda


def compiled(f, *arguments, real=F64, count=1):
    return CompiledHistory(f, Particles((1, 2), 0, count), real, arguments, {}).simulation


def twice(random, law):
    return random.sample(law), random.sample(law)


def stacked(results):
    return np.column_stack([gs.asnumpy(column) for column in columns(results)])


@pytest.mark.parametrize("name", CASES)
def test_every_law_gives_the_bits_of_streams(name, dtype):
    rng, law = gs.Generator(1, backend="numpy"), law_of(name)
    streams = rng.streams(range(50))
    found = stacked(rng.simulate(twice, 50, law, dtype=dtype))
    np.testing.assert_array_equal(found, np.column_stack([streams.sample(law, dtype=dtype) for _ in range(2)]))


ANGLES = gs.Conditional([0, 2], [gs.Uniform(-1, 1), gs.HenyeyGreenstein(0.5)], unit_base=False)
FIRST = "Cauchy ChiSquare Exponential Gamma Geometric Gumbel HenyeyGreenstein KleinNishina Laplace LogNormal LogSeries "
FIRST += "Logistic Lomax Maxwell Normal Poisson Power Rayleigh StudentT Uniform Weibull"
OTHERS = dict.fromkeys(FIRST.split(), ()) | dict.fromkeys(
    ["Beta", "FisherF", "Watt", "VonMises", "Evaporation"], (3.0,)
)


def first_parameter_of(name):
    kind, others = getattr(gs, name), OTHERS[name]
    return lambda x, k: kind(x, *others)


COMPUTED = {name: first_parameter_of(name) for name in OTHERS} | {
    "Binomial": lambda x, k: gs.Binomial(k, x),
    "Integers": lambda x, k: gs.Integers(-k, k),
    "Hypergeometric": lambda x, k: gs.Hypergeometric(k, 9, 5),
    "Triangular": lambda x, k: gs.Triangular(0, x, 1),
    "PowerLaw": lambda x, k: gs.PowerLaw(-x, x, 5),
    "FusionLine": lambda x, k: gs.FusionLine(14, x, 5),
    "TruncatedExponential": lambda x, k: gs.TruncatedExponential(x, 0, 1),
    "Conditional": lambda x, k: ANGLES(x),
    "Rotated": lambda x, k: gs.Rotated((0, 0.6, 0.8), ANGLES(x)),
    "given-cosine": lambda x, k: gs.Rotated((0, 0.6, 0.8), x),
    "Sphere": lambda x, k: gs.Sphere(radius=x),
    "Disc": lambda x, k: gs.Disc(radius=x),
    "affine": lambda x, k: 1 - gs.Gamma(2) * x + k,
    "quotient": lambda x, k: gs.Normal() / x - x,
    "vector-affine": lambda x, k: gs.Isotropic() * 2 + (1, 2, 3),
    "truncated": lambda x, k: gs.Watt(x, 2).truncate(0, x),
    "truncated-above": lambda x, k: gs.Exponential(x).truncate(0, 1),
    "mixture": lambda x, k: gs.Mixture([gs.Normal(x), gs.Gamma(x)], [1, 2]),
    "biased": lambda x, k: gs.Biased(gs.Exponential(x), gs.Exponential(2)),
}


@pytest.mark.parametrize("name", COMPUTED)
def test_a_law_made_from_computed_values_gives_the_bits_of_array_parameters(name, dtype):
    rng, make = gs.Generator(1, backend="numpy"), COMPUTED[name]
    x, k = np.linspace(0.1, 0.9, 30).astype(dtype), np.arange(1, 31)
    found = rng.simulate(lambda random: random.sample(make(x[random.index], k[random.index])), 30, dtype=dtype)
    np.testing.assert_array_equal(stacked(found), stacked(rng.streams(range(30)).sample(make(x, k), dtype=dtype)))


VECTORS = {
    "Rotated": lambda row: gs.Rotated(row, gs.HenyeyGreenstein(0.3)),
    "Discrete": gs.Discrete,
    "Categorical": gs.Categorical,
    "Dirichlet": gs.Dirichlet,
    "Sphere": lambda row: gs.Sphere(center=row),
    "Box": lambda row: gs.Box((0, 0, 0), row),
    "shifted": lambda row: gs.Isotropic() + row,
}


@pytest.mark.parametrize("name", VECTORS)
def test_a_row_or_a_tuple_can_be_a_parameter(name):
    rng, rows, make = gs.Generator(1, backend="numpy"), np.random.default_rng(1).random((30, 3)) + 0.1, VECTORS[name]
    expected = stacked(rng.streams(range(30)).sample(make(rows)))
    for f in (lambda r: r.sample(make(rows[r.index])), lambda r: r.sample(make(tuple(rows[r.index])))):
        np.testing.assert_array_equal(stacked(rng.simulate(f, range(30))), expected)


def test_a_computed_proposal_must_cover_its_target():
    with pytest.raises(gs.HistoryError, match="proposal covers"):
        gs.Generator(backend="numpy").simulate(
            lambda r: r.sample(gs.Biased(gs.Uniform(), gs.Uniform(r.random(), 1))), 1
        )


def test_a_law_has_its_density_and_quantiles_in_a_history():
    law, x = gs.Normal(1, 2), np.linspace(0.1, 0.9, 5)

    def f(random):
        u = x[random.index]
        return law.pdf(u), law.cdf(u), gs.Exponential(u).ppf(0.5), law.mean()

    found = gs.Generator(backend="numpy").simulate(f, 5)
    np.testing.assert_allclose(found, [law.pdf(x), law.cdf(x), x * np.log(2), np.ones(5)], rtol=1e-14)


def walk(random, laws):
    """Its length varies a thousandfold, and it rejects."""
    x, steps = 0.0, 0
    for _ in range(1 if random.id % 50 else 1000):
        x += random.sample(laws[steps % 2]) * (1 if random.random() < 0.5 else -1)
        steps += 1
    return x, steps, random.id, x > 0


LAWS = [gs.Gamma(0.5), gs.Watt(1, 2)]


@exhaustive
def test_counts_ids_and_streams_name_the_same_particles(rng):
    rng.position = start = 2**32 - 70  # the ids pass a carry into their high half
    by_count = stacked(rng.simulate(walk, 150, LAWS))
    assert rng.position == start + 150
    np.testing.assert_array_equal(by_count[:, 2], start + np.arange(150))
    streams = rng.streams(start + np.arange(150)[::-1])
    np.testing.assert_array_equal(stacked(rng.simulate(walk, streams, LAWS))[::-1], by_count)
    np.testing.assert_array_equal(gs.asnumpy(streams.counts)[::-1], 2 * by_count[:, 1])
    assert rng.position == start + 150

    again = rng.simulate(walk, streams, LAWS)
    assert not np.any(gs.asnumpy(again[0])[::-1] == by_count[:, 0])
    assert rng.replay(walk, start + 149, LAWS)[0] == gs.asnumpy(again[0])[0]
    assert [column.dtype for column in again] == [np.float64, np.int64, np.uint64, np.bool_]


@exhaustive_on_cuda
def test_results_are_the_same_on_cpu_and_cuda_and_to_rounding_on_numpy(rng, need):
    expected = stacked(gs.Generator(1, backend=need("cpu")).simulate(walk, 200, LAWS))
    np.testing.assert_allclose(stacked(rng.simulate(walk, 200, LAWS)), expected, rtol=1e-9 * (rng.backend == "numpy"))


@exhaustive_if_compiled
def test_no_particles_give_empty_results(rng):
    assert [len(column) for column in rng.simulate(walk, 0, LAWS)] == [0] * 4


def test_new_values_need_no_new_code():
    def f(random, limit, count, table, law):
        x = random.sample(law)
        if limit > 1 and count:
            x += table[count] * limit
        return x

    first, second = compiled(f, 0.5, 0, np.ones(3), gs.Normal(1, 2)), compiled(f, 7.0, 4, np.ones(9), gs.Normal(3, 4))
    assert first.code == second.code


def test_no_text_of_the_users_reaches_the_compiler():
    def secret_function(random, secret_argument=2.0):
        secret_name = random.random() * secret_argument
        assert secret_name < 1, "secret message */ }"
        return 123456.789

    for target in ("cpu", "cuda"):
        assert not re.search("secret|123456|test_simulate", history_source(compiled(secret_function).code, target))


def faulty(random, kind, table, tally, bank):
    tally.add(0, 0.5)
    bank.append(1)
    bad = random.id == 137
    if kind == 0:
        return table[3 * bad]
    if kind == 1:
        return random.exponential(1 - 2 * bad)
    if kind == 2:
        tally.add(0, np.sqrt(-1.0 * bad))
    assert not (bad and kind == 3), f"kind {kind}"
    tally.add(-1 if bad and kind == 4 else 0)
    while bad and kind == 5:
        pass
    return 0.0


FAULTS = [(5, "index 3 is out of range"), (7, "scale = -1.0"), (9, "score is nan"), (10, "kind 3"), (11, "index -1")]
FAULTS += [(12, "after 500 steps")]


@pytest.mark.parametrize("kind", range(len(FAULTS)))
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_fault_names_the_line_and_the_particle_and_changes_nothing(kind, rng):
    (offset, words), others = FAULTS[kind], (np.zeros(3), gs.Tally(1), gs.Bank("x"))
    rng.simulate(faulty, 100, kind, *others)
    before = pickle.dumps(others)
    line = faulty.__code__.co_firstlineno + offset
    with pytest.raises(gs.HistoryError, match=rf"test_simulate.py, line {line}: .*{words}.*\n.*id 137") as caught:
        rng.simulate(faulty, 200, kind, *others, step_limit=500)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.id, error.index, error.line, rng.position) == (137, 37, line, 100)
    assert pickle.dumps(others) == before
    if kind != 5:
        with pytest.raises((IndexError, ValueError, AssertionError)):
            rng.replay(faulty, error.id, kind, *others)
        assert pickle.dumps(others) == before


def test_streams_stay_where_they_were_after_a_fault():
    rng = gs.Generator(1, backend="numpy")
    streams = rng.streams([137, 5], [7, 2**32 - 2])
    with pytest.raises(gs.HistoryError, match="draws, the limit") as caught:
        rng.simulate(lambda random: random.random(), streams)
    assert (caught.value.id, caught.value.count, streams.counts.tolist()) == (5, 2**32 - 2, [7, 2**32 - 2])


def test_ctrl_c_is_answered_within_a_second(backend, monkeypatch):
    def endless(random, tally, turns):
        for _ in range(turns):
            tally.add(random.random())

    def interrupt():
        sent.append(time.perf_counter())
        if backend != "cuda":
            return os.kill(os.getpid(), signal.SIGINT)
        # The virtual GPU runs kernels within a callback, which would swallow a signal. Raise it between two launches.
        monkeypatch.setattr(TimeSlices, "adjust", lambda _: signal.raise_signal(signal.SIGINT))

    rng, tally = gs.Generator(1, backend=backend, threads=2), gs.Tally()
    rng.simulate(endless, 1, tally, 1)
    total, sent = tally.total, []
    timer = threading.Timer(0.3, interrupt)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            rng.simulate(endless, 10**9, tally, 10**6)
    finally:
        timer.cancel()
    assert time.perf_counter() - sent[0] < 1
    assert (rng.position, tally.n, tally.total) == (1, 1, total)


def test_options_belong_to_the_function_if_it_has_such_parameters(capsys):
    rng = gs.Generator(1, backend="numpy")
    assert rng.simulate(lambda random, progress, f: progress + f, 1, progress=2, f=3).tolist() == [5]
    assert not capsys.readouterr().err
    rng.simulate(lambda random: None, 10, progress=True)
    assert re.search("simulating.*100%", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rng: rng.simulate("x", 1), "must be a function"),
        (lambda rng: rng.simulate(twice, -1), "at least 0"),
        (lambda rng: rng.simulate(twice, [0.5]), "whole number"),
        (lambda rng: rng.simulate(twice, 1), "missing a required argument: 'law'"),
        (lambda rng: rng.simulate(twice, 1, gs.Normal(), dtype="int8"), "float32"),
        (lambda rng: rng.simulate(twice, gs.Generator(2).streams([1]), gs.Normal()), "another generator"),
        (lambda rng: rng.simulate(lambda random, tally: None, 2**40, gs.Tally()), "Use several"),
    ],
)
def test_bad_calls_are_refused(call, words):
    rng = gs.Generator(1, backend="numpy")
    with pytest.raises((TypeError, ValueError), match=words):
        call(rng)
    assert rng.position == 0


def slab_simulation(real, count=1):
    return compiled(slab.photon, gs.Tally(2), 0.99, 20.0, gs.HenyeyGreenstein(0.9), real=real, count=count)


def test_most_lane_steps_of_the_thick_slab_do_useful_work(need, monkeypatch):
    monkeypatch.setattr(cuda_histories, "history_blocks", lambda count: 1)  # so that a lane gets 100 histories
    outcome = gs.Generator(backend=need("cuda"))._backend.simulate(slab_simulation(F32, 12_800))
    assert 0.85 <= outcome.lane_use < 1


@exhaustive
@pytest.mark.parametrize("real", [F32, F64])
def test_the_slabs_machine_code_has_no_spills_and_in_float32_no_doubles(real, need):
    need("cuda")
    binary = sass.cubin(history_source(slab_simulation(real).code, "cuda"), 80)
    spilled, doubles = sass.resources(binary)[1], sass.doubles(binary)
    assert spilled == 0
    assert (doubles == 0) == (real == F32)
