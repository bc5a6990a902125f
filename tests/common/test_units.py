"""Units are never dropped silently."""

import numpy as np
import pytest

import gpusample as gs


@pytest.fixture(scope="module", params=["astropy.units", "pint"])
def u(request):
    library = pytest.importorskip(request.param)
    return library.UnitRegistry() if request.param == "pint" else library


@pytest.mark.filterwarnings("ignore:.*the unit is dropped")
@pytest.mark.parametrize(
    "make",
    [
        lambda u: gs.Normal(1 * u.MeV, 10 * u.keV),
        lambda u: gs.Generator(1, backend="numpy").normal(1 * u.MeV, 10 * u.keV),
        lambda u: gs.from_pdf("x", (400 * u.nm, 700 * u.nm)),
        lambda u: gs.from_pdf("x", np.array([400, 700]) * u.nm),
        lambda u: gs.from_cdf("x", np.array([400, 700]) * u.nm),
        lambda u: gs.Rejection("x", np.array([400, 700]) * u.nm),
        lambda u: gs.Watt(1 * u.MeV, 2 / (1 * u.keV)),
        lambda u: gs.KleinNishina(662 * u.keV),
        lambda u: gs.VonMises(90 * u.deg, 1),
        lambda u: gs.Binomial(10, 0.5 * u.percent),
        lambda u: gs.Discrete([1, 1], [1 * u.MeV, 10 * u.keV]),
        lambda u: gs.Maxwell(1 * u.MeV).truncate(500 * u.keV),
        lambda u: gs.Maxwell(1 * u.MeV).truncate(0.1).cdf(500 * u.keV),
        lambda u: gs.Maxwell(1 * u.MeV) - 500 * u.keV,
        lambda u: gs.Mixture([gs.Maxwell(1 * u.MeV), gs.Tabular(np.array([0, 1]) * u.keV, [1, 1])]),
        lambda u: gs.Biased(gs.Maxwell(1 * u.MeV), gs.Maxwell(900 * u.keV)),
        lambda u: gs.Conditional(np.array([1, 2]) * u.MeV, [gs.Uniform()] * 2)(1500 * u.keV),
        lambda u: gs.Generator(1, backend="numpy").histogram(gs.Maxwell(1 * u.MeV), 9, np.array([0, 9]) * u.keV),
    ],
)
def test_a_unit_that_changes_the_answer_raises(make, u):
    with pytest.raises(ValueError, match=r"(is|are) in .*(Convert|in one)"):
        make(u)


@pytest.mark.parametrize(
    ("make", "mean"),
    [
        (lambda u: gs.Normal(1 * u.MeV, (10 * u.keV).to(u.MeV)), 1),
        (lambda u: gs.Watt(1 * u.MeV, 2 / (1 * u.MeV)), 2),
        (lambda u: gs.Gamma(2, 3 * u.cm), 6),
        (lambda u: gs.Tabular(np.array([400, 700]) * u.nm, [1, 1]), 550),
        (lambda u: gs.from_pdf(lambda x: np.sqrt(x) * u.MeV, (0, 1)), 0.6),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the unit is dropped")
def test_one_unit_throughout_is_dropped_with_a_warning(make, mean, u):
    with pytest.warns(UserWarning, match="the unit is dropped"):
        law = make(u)
    assert law.mean() == pytest.approx(mean)


@pytest.mark.filterwarnings("error")
def test_a_ratio_of_like_quantities_is_a_plain_number(u):
    assert gs.KleinNishina(1022 * u.keV / (511 * u.keV)).k == 2
