"""Tables by incident energy."""

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import bell, mixed
from tests.marks import exhaustive, exhaustive_on_cuda
from tests.support import LEVEL, SIZES, assert_fits, assert_mean

pytestmark = exhaustive_on_cuda


@pytest.fixture
def fission_tables(data):
    points, ranges = (
        np.loadtxt(data / f"u235_pfns{name}.csv", delimiter=",", skiprows=1) for name in ("", "_interpolation")
    )
    tables = {}
    for energy in np.unique(points[:, 0]):
        x, p = points[points[:, 0] == energy, 1:].T
        own = ranges[ranges[:, 0] == energy]
        tables[energy] = gs.Tabular(x, p, own[np.searchsorted(own[:, 1], x[:-1], "right") - 1, 3].astype(int))
    return tables


@exhaustive
def test_u235_spectra_have_the_published_means(fission_tables, data, fast):
    rng, spectrum = gs.Generator(1, backend=fast), gs.Conditional(list(fission_tables), list(fission_tables.values()))
    for energy, _, integral, mean, *_ in np.loadtxt(data / "u235_pfns_means.csv", delimiter=",", skiprows=1):
        assert (fission_tables[energy].integral, fission_tables[energy].mean()) == pytest.approx(
            (integral, mean), rel=1e-11
        )
        assert_mean(rng.sample(spectrum(energy), SIZES[fast]), mean)


def test_between_two_energies_the_interpolated_law_holds(fission_tables, rng):
    law = gs.Conditional(list(fission_tables), list(fission_tables.values()))(np.full(SIZES[rng.backend], 18.5e6))
    reference = mixed((0.75, fission_tables[18e6]), (0.25, fission_tables[20e6]))
    assert_fits(rng.sample(law), fission_tables[18e6], reference.cdf)


@exhaustive
def test_legendre_mean_cosines_are_a1(data, fast):
    rows = np.loadtxt(data / "u235_elastic_legendre.csv", delimiter=",", skiprows=1)
    series = {energy: rows[rows[:, 0] == energy, 2] for energy in np.unique(rows[:, 0])}
    angles = gs.Conditional(list(series), [gs.Legendre(a) for a in series.values()], unit_base=False)
    for (energy, a), table in zip(series.items(), angles.tables, strict=True):
        assert table.mean() == pytest.approx(a[1], abs=1e-11)
        assert_mean(gs.Generator(1, backend=fast).sample(angles(energy), SIZES[fast] // 16), a[1])


def test_conditional_stretches_continua_but_not_lines(rng):
    tables = [gs.Mixture([gs.Discrete([1], [9.5]), gs.Uniform(0, high)], [1, 3]) for high in (1, 3)]
    law = gs.Conditional([1, 2], tables)
    samples = gs.asnumpy(rng.sample(law(np.tile([0, 1.5, 7], (3000, 1)))))
    for column, (energy, top) in enumerate([(0, 1), (1.5, 2), (7, 3)]):
        assert_mean(samples[:, column] == 9.5, 0.25)
        assert stats.kstest(samples[samples[:, column] != 9.5, column], stats.uniform(0, top).cdf).pvalue > LEVEL
        assert law(energy).mean() == pytest.approx(9.5 / 4 + 0.75 * top / 2)


def test_conditional_holds_its_choice_through_rejection(rng):
    law = gs.Conditional([0, 1], [gs.Rejection("x < 0.1", (0, 1), 1), bell() + 1], unit_base=False)
    assert_mean(rng.sample(law(0.3), 8000) < 0.5, 0.7)


def test_a_grid_may_be_negative():
    assert gs.Conditional([-1, 1], [gs.Uniform(13, 13.4), gs.Uniform(14.6, 15)])(-0.5).mean() == pytest.approx(13.6)
