"""SciPy's and OpenMC's distributions."""

import types

import numpy as np
import pytest
from scipy import special, stats

import gpusample as gs
from tests.support import LEVEL, assert_fits, assert_mean


@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.norm,
        lambda: stats.gamma(0.5, loc=0, scale=1e6),
        lambda: stats.norm(1e4, 1e-3),
        lambda: stats.rv_histogram(([1, 0, 3], [0, 1, 2, 5]), density=False),
        lambda: stats.vonmises(2),
        lambda: stats.nbinom(5, 0.1, loc=-3),
        lambda: stats.poisson(1e7),
        lambda: stats.skellam(3, 8),
        lambda: stats.yulesimon(2.5),
        lambda: stats.rv_discrete(values=([1, 5, 1000], [0.2, 0.3, 0.5]))(loc=2),
        lambda: stats.Normal(mu=1, sigma=2),
        lambda: stats.make_distribution(stats.gamma)(a=2) * 3 + 1,
        lambda: stats.Mixture([stats.Normal(), stats.Uniform(a=3, b=4)], weights=[0.4, 0.6]),
        lambda: stats.Binomial(n=20, p=0.3),
    ],
)
@pytest.mark.filterwarnings("ignore:This density has up to")
def test_from_scipy(make, fast):
    try:
        source = make()
    except AttributeError:
        pytest.skip("this SciPy is older than its random-variable classes")
    law = gs.from_scipy(source)
    assert_fits(gs.Generator(1, backend=fast).sample(law, 2000 if "Through" in repr(law) else 50_000), law, source.cdf)
    assert law.integral == 1


@pytest.mark.parametrize(
    "source", [stats.gamma, stats.norm([0, 1]), stats.norm(0, -1), stats.multivariate_normal([0, 0]), "norm"]
)
def test_from_scipy_refuses_clearly(source):
    with pytest.raises((TypeError, ValueError), match=r"SciPy|scipy"):
        gs.from_scipy(source)


def openmc_like(name, integral=1.0, **attributes):
    return type(name, (types.SimpleNamespace,), {})(integral=lambda: integral, **attributes)


def test_an_openmc_mixture_weighs_by_probability_times_integral():
    lines = openmc_like("Discrete", 4.0, x=[1, 2], p=[1, 3])
    steps = openmc_like("Tabular", 12.0, x=[10, 12, 22], p=[1, 1, 99], interpolation="histogram")
    law = gs.from_openmc(openmc_like("Mixture", probability=[3, 1], distribution=[lines, steps]))
    assert law.cdf([1, 2, 12]) == pytest.approx([1 / 8, 1 / 2, 1 / 2 + 1 / 12])
    assert law.integral == 24
    with pytest.raises(TypeError, match="not one of"):
        gs.from_openmc(gs.Normal())


def test_from_openmc_matches_openmcs_own_samples(fast):
    s = pytest.importorskip("openmc.stats", reason="install openmc from conda-forge")
    x, p = [1.0, 2, 5, 6], [3.0, 1, 4, 0.5]
    tables = [s.Tabular(x, p, kind) for kind in ("histogram", "linear-linear", "log-linear", "log-log", "linear-log")]
    simple = [
        s.Discrete(x, p),
        s.Uniform(1, 3),
        s.PowerLaw(1, 9, -2),
        s.Maxwell(1.3e6),
        s.Watt(),
        s.muir(14.08e6, 5, 2e4),
    ]
    for source in (*tables, *simple, s.Normal(0, 1, 0.5, 3), s.Mixture([1, 2, 3], [tables[0], simple[0], simple[1]])):
        law, theirs = gs.from_openmc(source), source.sample(20_000, seed=1)
        ours = gs.Generator(1, backend=fast).sample(law, 20_000)
        assert stats.ks_2samp(ours, theirs[0] if isinstance(theirs, tuple) else theirs).pvalue > LEVEL, source
        assert law.integral == pytest.approx(source.integral(), rel=1e-12)
    assert_mean(gs.Generator(1, backend=fast).sample(gs.from_openmc(s.Legendre([1, 0.3])), 20_000), 0.3)


def test_heavy_tailed_and_circular_laws_are_quick_to_sample(fast):
    rng = gs.Generator(1, backend=fast)
    zipf, circular = gs.from_scipy(stats.zipf(2)), gs.from_scipy(stats.vonmises(2))
    samples = rng.sample(zipf, 10**6)
    assert_mean(samples == 1, 6 / np.pi**2)
    assert_mean(samples > 10**4, special.zeta(2, 10**4 + 1) / special.zeta(2))
    assert_fits(rng.sample(circular, 10**6), circular, stats.vonmises(2).cdf)
    assert zipf.pdf(1) == pytest.approx(6 / np.pi**2)


def openmc_sources(openmc):
    s, line = openmc.stats, openmc.stats.Uniform
    mesh = openmc.RegularMesh()
    mesh.lower_left, mesh.upper_right, mesh.dimension = (0, 1, 2), (2, 4, 3), (2, 3, 1)
    spaces = [
        s.Point((1, 2, 3)),
        s.Box((0, 1, 2), (1, 3, 5)),
        s.CartesianIndependent(line(0, 1), s.Normal(2, 1), s.Discrete([1, 2], [1, 3])),
        s.CylindricalIndependent(s.PowerLaw(1, 2, 1), line(0, 2), line(-1, 3), origin=(1, 0, 2)),
        s.SphericalIndependent(s.PowerLaw(1, 2, 2), line(0, 1), line(1, 3), origin=(1, 0, 2)),
        s.MeshSpatial(mesh, [1.0, 2, 3, 4, 5, 9], volume_normalized=False),
        s.PointCloud([[0, 0, 1], [1, 2, 3]], [1, 3]),
    ]
    angles = [s.Isotropic(), s.Monodirectional((0, 3, 4)), s.PolarAzimuthal(line(0.2, 0.9), line(0, 2), (0, 0.6, 0.8))]
    for number, space in enumerate(spaces):
        yield [openmc.IndependentSource(space, angles[number % 3], s.Maxwell(1e6), line(0, 5))]
    yield [openmc.IndependentSource(space, time=line(0, 1), strength=1 + i) for i, space in enumerate(spaces[:3])]


def test_whole_sources_match_openmcs_own_particles(fast, tmp_path, monkeypatch):
    openmc = pytest.importorskip("openmc", reason="install openmc from conda-forge")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.xml").write_text(
        "<cross_sections><library materials='H1' path='H1.h5' type='neutron'/></cross_sections>"
    )
    monkeypatch.setenv("OPENMC_CROSS_SECTIONS", str(tmp_path / "data.xml"))
    void = openmc.Geometry([openmc.Cell(region=-openmc.Sphere(r=100, boundary_type="vacuum"))])
    for sources in openmc_sources(openmc):
        settings = openmc.Settings(run_mode="fixed source", particles=1, batches=1, source=sources)
        found = openmc.Model(void, settings=settings).sample_external_source(10_000, prn_seed=1, as_array=True)
        theirs = np.column_stack([found[name].tolist() for name in ("r", "u", "E", "time")])
        ours = gs.Generator(1, backend=fast).sample(gs.from_openmc(sources), 10_000)
        for mixed in (*np.eye(8), [1, 2, 3, 4, -5, 6, 0, 0]):
            assert stats.ks_2samp((ours @ mixed).round(9), (theirs @ mixed).round(9)).pvalue > LEVEL, (sources, mixed)


def test_a_source_is_one_joint_law():
    def uniform(a, b):
        return openmc_like("Uniform", a=a, b=b)

    shell = openmc_like(
        "SphericalIndependent", r=uniform(2, 3), cos_theta=uniform(0, 1), phi=uniform(0, 1), origin=[0] * 3
    )
    beam = openmc_like("Monodirectional", reference_uvw=[0, 3, 4])
    law = gs.from_openmc(openmc_like("IndependentSource", space=shell, angle=beam, energy=None, time=None, strength=5))
    rows = gs.Generator(1, backend="numpy").sample(law, 4000)
    assert (rows.shape, law.integral) == ((4000, 7), 5)
    assert stats.kstest(np.linalg.norm(rows[:, :3], axis=1), stats.uniform(2, 1).cdf).pvalue > LEVEL
    assert (rows[:, :3] > 0).all()
    np.testing.assert_allclose(rows[:, 3:6], np.tile([0, 0.6, 0.8], (4000, 1)))
    assert_mean(rows[:, 6], 1.5 * 0.988e6 + 0.988e6**2 * 2.249e-6 / 4)
