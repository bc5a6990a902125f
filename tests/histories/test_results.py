"""Reading, drawing, saving and loading tallies and banks."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import gpusample as gs
from gpusample.storage import archives
from tests.histories import released
from tests.histories.test_banks import contents
from tests.histories.test_tallies import state
from tests.marks import exhaustive_if_compiled
from tests.support import ROOT


def hit(random, tally, bank):
    kind, x = random.integers(2), random.uniform(-1, 3)
    tally.add((kind, x), 2.0)
    bank.append(kind, x)


def filled(rng, particles=200, **options):
    rng.simulate(
        hit, particles, tally := gs.Tally(edges=[2, [0, 1, 2, 4, 5]], **options), bank := gs.Bank("ids", "file")
    )
    return tally, bank


@pytest.fixture
def host():
    return gs.Generator(1, backend="numpy")


@exhaustive_if_compiled
@pytest.mark.parametrize("batches", [None, 4])
def test_what_a_result_offers(rng, batches):
    tally, bank = filled(rng, batches=batches)
    table = pd.DataFrame(dict(bank))
    np.testing.assert_array_equal(
        tally.total, 2 * np.histogram2d(table.ids, table.file, [[0, 1, 2], tally.edges[1]])[0]
    )
    assert tally.outside == 2 * (table.file < 0).sum() > 0
    assert [list(axis) for axis in tally.centers] == [[0, 1], [0.5, 1.5, 3, 4.5]]
    np.testing.assert_array_equal(tally.rel_error, np.c_[tally.stderr[:, :3] / tally.mean[:, :3], [np.inf] * 2])
    assert f"{tally.mean.max():.6g} +- {tally.stderr.flat[tally.mean.argmax()]:.2g}" in repr(tally)


def test_results_are_computed_once_and_may_be_changed(host, monkeypatch):
    tally, bank = filled(host)
    before = state(tally)
    tally.total[:] = tally.stderr[:] = tally.mean[:] = 0
    with monkeypatch.context() as patch:
        patch.delattr("gpusample.program.executors.exact_sums.used")
        assert state(tally) == before
    host.simulate(hit, 10, tally, bank)
    assert tally.total.sum() + tally.outside == 420


def test_plots(host):
    figure = pytest.importorskip("matplotlib.figure")
    tallies = gs.Tally(edges=[-np.inf, 0, 1, 2]), gs.Tally((2, 3)), gs.Tally((2, 3, 4), batches=1)

    def f(random, line, plane, box):
        line.add(random.normal())
        plane.add((random.integers(2), random.integers(3)))
        box.add((random.integers(2), random.integers(3), random.integers(4)))

    host.simulate(f, 100, *tallies)
    line, plane, box = (tally.plot(figure.Figure().subplots()) for tally in tallies)
    np.testing.assert_array_equal(line.patches[1].get_data().values, tallies[0].mean + tallies[0].stderr)
    np.testing.assert_array_equal(plane.collections[0].get_array().ravel(), tallies[1].mean.T.ravel())
    np.testing.assert_array_equal(box.collections[0].get_array().ravel(), tallies[2].mean.sum(axis=2).T.ravel())
    line.figure.savefig(io.BytesIO())


@pytest.mark.parametrize("batches", [None, 1, 4])
def test_what_is_loaded_goes_on_to_the_same_bits(host, batches, tmp_path):
    originals, paths = filled(host, np.arange(200) ** 2, batches=batches), [tmp_path / "tally.npz", tmp_path / "bank"]
    for item, path in zip(originals, paths, strict=True):
        item.save(path)
    with np.load(paths[0]) as tally, np.load(paths[1]) as bank:
        np.testing.assert_array_equal(tally["mean"], originals[0].mean)
        assert (tally["edges_1"].tolist(), "stderr" in tally) == ([0, 1, 2, 4, 5], batches != 1)
        np.testing.assert_array_equal(bank["file"], originals[1]["file"])
    loaded = gs.Tally.load(paths[0]), gs.Bank.load(paths[1])
    for pair in (originals, loaded):
        gs.Generator(2, backend="numpy").simulate(hit, 50, *pair)
    assert pickle.dumps(loaded[0]) == pickle.dumps(originals[0])
    assert contents(loaded[1]) == contents(originals[1])


@pytest.mark.parametrize("item", [gs.Tally(), gs.Tally(edges=[0, 1]), gs.Bank(), gs.Bank("x")], ids=repr)
def test_empty_ones_load(item, tmp_path):
    item.save(tmp_path / "empty.npz")
    assert repr(type(item).load(tmp_path / "empty.npz")) == repr(item)


def test_bad_files_are_named(host, tmp_path, monkeypatch):
    (tally, bank), path = filled(host), tmp_path / "result.npz"
    tally.save(path)
    whole = path.read_bytes()
    with pytest.raises(ValueError, match=r"gs\.Tally\.load"):
        gs.Bank.load(path)
    np.savez(foreign := io.BytesIO(), mean=[1])
    flipped = whole.replace(tally._sums.in_use()[1].tobytes()[:64], bytes(64))
    for content in (b"", whole[: len(whole) // 2], whole[:-5], flipped, foreign.getvalue(), pickle.dumps(tally)):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"result\.npz is damaged"):
            gs.Tally.load(path)
    with monkeypatch.context() as later:
        later.setattr(archives, "VERSION", 99)
        bank.save(path)
    with pytest.raises(ValueError, match="later gpusample"):
        gs.Bank.load(path)


def test_a_save_that_fails_leaves_the_old_file(host, tmp_path, monkeypatch):
    (path := tmp_path / "result.npz").write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        filled(host)[0].save(path)
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], b"old")


def test_those_of_release_0_2_go_on_to_its_bits(need):
    start, expected = pickle.loads((ROOT / "tests/stored/going-on-2.pickle").read_bytes())
    rng = gs.Generator(2, backend=need("cpu"))
    assert released.go_on(rng, *start) == expected
    assert np.isnan(start[0].outside)
    with pytest.warns(RuntimeWarning, match="kept no primaries"):
        rng.simulate(lambda random, tally: tally.add(), start[-1], tally := gs.Tally())
    assert tally.n == len(start[-1])


def test_the_stored_files_of_version_3_open(host):
    tally, bank = filled(host, np.arange(200) ** 2, batches=4)
    assert state(gs.Tally.load(ROOT / "tests/stored/tally-3.npz")) == state(tally)
    assert contents(gs.Bank.load(ROOT / "tests/stored/bank-3.npz")) == contents(bank)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gs.Tally(np.linspace(0, 1, 5)), "edges="),
        (lambda: gs.Tally(np.linspace(0, 4, 5)), "edges="),
        (lambda: gs.Tally(edges=[0, [0, 1]]), "at least 1"),
        (lambda: gs.Tally().merge([gs.Tally()]), r"\*others"),
        (lambda: gs.Bank().merge([gs.Bank()]), r"\*others"),
        (lambda: gs.Tally().plot(), "cannot be plotted"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
