"""Large meshes, and tallies and banks that stay on the device."""

import pickle

import pytest

import gpusample as gs
from examples import reactor
from gpusample.backends.cuda import device, histories as cuda_histories
from tests.histories.test_batches import go_on, split
from tests.histories.test_tallies import state
from tests.marks import exhaustive, exhaustive_if_compiled


def spread(random, summed, batched, counted, once, turns, fails_at):
    counted.add(random.integers(5000))
    once.add(random.integers(5000), random.normal())
    for _ in range(turns):
        summed.add(random.integers(5000), weight := random.normal() * 10.0 ** random.integers(-9, 9))
        batched.add(random.integers(5000), weight)
    assert random.id != fails_at


def meshes():
    return gs.Tally(5000), gs.Tally(5000, batches=2), gs.Tally(5000), gs.Tally(5000)


@exhaustive_if_compiled
def test_small_and_large_calls_into_a_mesh_are_all_or_nothing(rng):
    """A small call keeps a list of scores, and a large one has cells of its own."""
    tallies = meshes()
    for count in (10, 20, 3000, 10):
        before = pickle.dumps((rng, tallies))
        with pytest.raises(gs.HistoryError):
            rng.simulate(spread, count, *tallies, 3, rng.position + count - 1)
        assert pickle.dumps((rng, tallies)) == before
        rng.simulate(spread, count, *tallies, 3, 2**40)
    gs.Generator(1, backend="numpy" if rng.backend == "numpy" else "cpu").simulate(
        spread, 3040, *(whole := meshes()), 3, 2**40
    )
    assert list(map(state, tallies)) == list(map(state, whole))


@exhaustive
def test_tallies_and_banks_move_between_devices(need, virtual, cupy):
    def run(places):
        tallies, bank, later = meshes(), gs.Bank("primary", "weight"), gs.Tally(batches=3)
        for seed, (backend, number) in enumerate(places):
            with cupy.cuda.Device(number):
                (rng := gs.Generator(seed, backend=backend)).simulate(spread, 50, *tallies, 3, 2**40)
                rng.simulate(split, 50, bank, later)
        rng.simulate(go_on, bank, bank, later)
        return pickle.dumps((tallies, bank, later))

    assert run([("cuda", 0), (need("cpu"), 0), ("cuda", 1), ("cuda", 0)]) == run([("cpu", 0)] * 4)


@exhaustive
def test_a_history_may_score_in_any_number_of_cells_on_a_gpu(need, monkeypatch):
    new_lists = cuda_histories._Job._new_lists

    def scarce(job, room):
        if room * job.lanes > 2**19:
            raise cuda_histories._ListsTooLongError
        return new_lists(job, room)

    def f(random, mesh):
        for _ in range(4000 if random.index == 300 else 5):
            mesh.add(random.integers(5000), random.random())

    monkeypatch.setattr(cuda_histories._Job, "_new_lists", scarce)
    tallies = gs.Tally(5000), gs.Tally(5000)
    for backend, tally in zip(("cpu", "cuda"), tallies, strict=True):
        gs.Generator(1, backend=need(backend)).simulate(f, 512, tally)
    assert state(tallies[0]) == state(tallies[1])


@pytest.fixture
def crossing(virtual, monkeypatch):
    """The bytes that a function copies between the host and a GPU with 40 multiprocessors."""
    monkeypatch.undo()  # the check of cached translations would read their arrays
    monkeypatch.setitem(device._attributes(0), "MultiProcessorCount", 40)

    def bytes_of(work):
        before = virtual.copied[True]
        work()
        return virtual.copied[True] - before

    return bytes_of


def walk(random, mesh):
    i, j = 100, 100
    for _ in range(300):
        i, j = (i + random.integers(-3, 4)) % 200, (j + random.integers(-3, 4)) % 200
        mesh.add((i, j), 0.5)


@exhaustive
@pytest.mark.parametrize("batches", [None, 10])
def test_a_mesh_stays_on_the_device(batches, crossing):
    rng, mesh = gs.Generator(1, backend="cuda"), gs.Tally((200, 200), batches=batches)
    rng.simulate(walk, 100, mesh)
    assert crossing(lambda: rng.simulate(walk, 6000, mesh)) < 50_000
    assert crossing(lambda: mesh.total) > 200 * 200 * 32
    assert mesh.total.sum() == 6100 * 150


@exhaustive
def test_a_generation_stays_on_the_device(crossing, cupy):
    rng, banks = gs.Generator(1, backend="cuda"), [gs.Bank("x", "y")]
    core = reactor.make_core()
    core, power = reactor.Core(*map(cupy.asarray, core[:-1]), core.spectrum), gs.Tally((34, 34), batches=10)
    rng.simulate(reactor.scatter_sites, 1000, banks[0])

    def generation(n=20_000):
        source, yields = banks[-1].resample(n, rng), gs.Tally()
        banks.append(gs.Bank("x", "y"))
        rng.simulate(reactor.neutron, source, source, core, 1.0, banks[-1], yields, power)
        assert yields.mean == pytest.approx(len(banks[-1]) / n, rel=0.2)

    generation(1000)
    assert crossing(generation) < 20_000


def test_dask_runs_a_bank_in_a_tree_of_shards(fast):
    simulate = pytest.importorskip("gpusample.dask").simulate

    def run(simulate):
        simulate(split, 500, bank := gs.Bank("primary", "weight"), tally := gs.Tally(batches=4))
        simulate(go_on, bank, bank, tally)
        return state(tally), bank.ids.tolist(), bank["weight"].tolist()

    whole = run(gs.Generator(1, backend=fast).simulate)
    assert run(lambda *arguments: simulate(*arguments, seed=1, chunks=70, backend=fast)) == whole
