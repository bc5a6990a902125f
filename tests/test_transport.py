"""Particle streams, physics laws, samplers in a user's kernel, and published transport results."""

import json
import math
import pickle

import numpy as np
import pytest
import xraylib
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from examples import slab_events
from tests.laws import AXIS, bell, law_of, mixed
from tests.support import LEVEL, SIZES, assert_fits, assert_mean, assert_same_bits, assert_uncorrelated, by_quadrature

SLAB, HALF_SPACE = {"albedo": 0.9, "thickness": 2, "g": 0.75}, {"albedo": 0.9, "thickness": math.inf, "g": 0}
IDS = np.array([8, 2, 5, 2**40, 2**64 - 1], np.uint64)


def history(streams):
    return np.column_stack(
        [gs.asnumpy(streams.sample(law_of(name))) for name in ("watt", "exponential", "mixture", "isotropic")]
    )


def test_draws_follow_the_particle_not_its_place(rng):
    order = [1, 4, 2, 0, 3]
    whole = history(rng.streams(IDS))
    rng.random(17)
    assert_same_bits(whole[order], history(rng.streams(IDS[order])))
    assert_same_bits(whole[3:4], history(rng.streams([2**40])))
    assert len(np.unique(whole[:, 0])) == len(IDS)


def test_streams_are_the_same_bits_on_cpu_and_cuda(need):
    assert_same_bits(
        *(history(gs.Generator(1, backend=need(name)).streams(np.arange(1003))) for name in ("cpu", "cuda"))
    )


def test_draws_are_independent_along_and_across_streams(rng):
    streams = rng.streams(np.arange(SIZES[rng.backend] // 4))
    energy, flight = (gs.asnumpy(streams.sample(law_of(name))) for name in ("watt", "exponential"))
    assert_fits(flight, law_of("exponential"), stats.expon(scale=2.5).cdf)
    for other in (flight[:-1], energy[1:], gs.asnumpy(rng.sample(law_of("watt"), len(energy) - 1))):
        assert_uncorrelated(energy[:-1], other)


@pytest.mark.parametrize("name", ["gamma", "discrete", "isotropic"])
def test_a_mask_spares_the_others_a_draw(name, rng):
    law, mask = law_of(name), np.arange(50) % 3 == 0
    plain = rng.streams(np.arange(50))
    first, second = (gs.asnumpy(plain.sample(law)) for _ in range(2))
    streams = rng.streams(np.arange(50))
    some = gs.asnumpy(streams.sample(law, mask=mask))
    assert_same_bits(some[mask], first[mask])
    assert np.all(some[~mask] == np.iinfo(np.int64).min) if law.integer else np.isnan(some[~mask]).all()
    assert_same_bits(streams.sample(law, mask=~mask, out=rng.xp.asarray(some)), first)
    assert_same_bits(streams.sample(law), second)
    assert gs.asnumpy(streams.counts).tolist() == [2] * 50


def test_streams_survive_compact_indexing_joining_and_saving(rng):
    streams, keep = rng.streams(IDS), np.array([1, 0, 1, 1, 0], bool)
    streams.sample(gs.Uniform(), mask=rng.xp.asarray(keep))
    streams.sample(gs.Uniform())
    kept, ids = gs.compact(rng.xp.asarray(keep), streams, streams.ids)
    copies = [
        kept,
        streams[rng.xp.asarray([0, 2, 3])],
        gs.Streams.concatenate([streams[0], streams[2:4]]),
        gs.Streams.from_state(json.loads(json.dumps(kept.state)), rng.backend),
        pickle.loads(pickle.dumps(kept)),
        rng.streams(ids, kept.counts),
    ]
    expected = gs.asnumpy(streams.sample(gs.Uniform()))[keep]
    for copy in copies:
        assert_same_bits(copy.sample(gs.Uniform()), expected)


def test_secondaries_get_fresh_reproducible_ids(rng):
    parents, mask = rng.streams(np.arange(1000)), np.arange(1000) % 2 == 1
    first, second = parents.spawn(), parents.spawn(mask)
    family = np.concatenate([gs.asnumpy(streams.ids) for streams in (parents, first, second, first.spawn())])
    assert len(np.unique(family)) == len(family) == 3500
    alone = rng.streams([7])
    assert [int(alone.spawn().ids[0]) for _ in range(2)] == [int(first.ids[7]), int(second.ids[3])]


def test_bad_streams_are_refused_and_lose_no_count(rng):
    for ids in ([-1], np.array([-1]), [0.5], np.array([1.0]), [2**64], np.zeros((2, 2), int)):
        with pytest.raises((ValueError, TypeError), match="ids"):
            rng.streams(ids)
    streams = rng.streams([1, 2], [0, 2**32 - 2])
    for error, call in (
        (gs.SamplingError, lambda: streams.sample(gs.from_ppf("log(-u)"))),
        (ValueError, lambda: streams.sample(gs.Exponential([1, 2, 3]))),
        (ValueError, lambda: streams.sample(gs.Uniform(), mask=[True])),
    ):
        with pytest.raises(error):
            call()
    streams.sample(gs.Uniform())
    with pytest.raises(ValueError, match="the limit"):
        streams.sample(gs.Uniform())
    assert gs.asnumpy(streams.counts).tolist() == [1, 2**32 - 1]


PER_PARTICLE = {
    "exponential": gs.Exponential,
    "gamma": gs.Gamma,
    "watt": lambda a: gs.Watt(a, 2),
    "evaporation": lambda high: gs.Evaporation(1, high),
    "power-law": lambda high: gs.PowerLaw(-1, 0.1, high),
    "klein-nishina": gs.KleinNishina,
    "henyey-greenstein": gs.HenyeyGreenstein,
    "conditional": gs.Conditional([0, 1], [gs.Uniform(), gs.Uniform(1, 3)]),
    "von-mises": lambda kappa: gs.VonMises(0, kappa),
}


@pytest.mark.parametrize("make", PER_PARTICLE.values(), ids=PER_PARTICLE)
def test_a_bad_element_is_an_error_on_the_host_and_nan_on_the_device(make, cupy):
    values = np.array([0.5, -2, np.nan, 0.25, -np.inf])
    with pytest.raises(ValueError, match=r"\[1\] = -2"):
        make(values)
    rng = gs.Generator(1, backend="cuda")
    samples = rng.sample(make(cupy.asarray(values))).get()
    assert np.isnan(samples).tolist() == [False, True, True, False, True]
    rng.position = 3
    assert samples[3] == pytest.approx(rng.sample(make(0.25), 1).get()[0], rel=1e-13)


@pytest.mark.parametrize("make", [gs.Poisson, lambda p: gs.Binomial(50, p), lambda w: gs.Discrete(w[:, None] * w[::2])])
@pytest.mark.parametrize("bad", [-2, np.nan])
def test_a_bad_element_of_an_integer_law_raises_on_the_device(make, bad, cupy):
    with pytest.raises(gs.SamplingError, match="for sample 1"):
        gs.Generator(1, backend="cuda").sample(make(cupy.asarray([0.5, bad, 0.5])))


def test_a_kept_program_follows_new_arrays_and_new_numbers(rng):
    for count, loc, scale in ((5, 1.0, 0), (9, -2.0, 0), (9, 3.0, 1e-300), (1, 4.0, 0)):
        centres = rng.xp.asarray(loc * np.arange(1, count + 1))
        for law, factor in (
            (gs.Normal(centres, scale), 1),
            (gs.Uniform(centres, centres), 1),
            (gs.Normal(centres, scale) * loc, loc),
        ):
            assert_same_bits(rng.streams(np.arange(count)).sample(law), centres * factor)
            assert_same_bits(rng.sample(law), centres * factor)


def test_a_row_of_weights_picks_each_particles_reaction(rng):
    rows = np.tile([[1.0, 0, 3, 0], [0, 5, 0, 5]], (4000, 1))
    picks = gs.asnumpy(rng.streams(np.arange(8000)).sample(gs.Discrete(rng.xp.asarray(rows), [2, 16, 18, 102])))
    assert (set(picks[::2]), set(picks[1::2])) == ({2, 18}, {16, 102})
    assert_mean(picks[::2] == 2, 0.25)
    assert_mean(picks[1::2] == 16, 0.5)
    with pytest.raises(ValueError, match=r"weights\[1\] = \[0.0, 0.0\]"):
        gs.Discrete([[1, 1], [0, 0]])


@pytest.mark.parametrize(("k", "mean"), [(1e-4, 7.9987e-5), (1, 0.2914064216), (100, 0.6629360741)])
def test_klein_nishina_mean_cosines(k, mean, rng, dtype):
    assert gs.KleinNishina(k).mean() == pytest.approx(mean, abs=6e-10)
    assert_mean(rng.sample(gs.KleinNishina(k), SIZES[rng.backend], dtype=dtype), mean)


@pytest.mark.parametrize("kev", [1, 30, 662, 1e4, 1e5])
def test_klein_nishina_fits_xraylib(kev, dtype, fast):
    law = gs.KleinNishina(kev / xraylib.MEC2)
    reference = by_quadrature(lambda mu: xraylib.DCS_KN(float(kev), math.acos(mu)), -1, 1)
    assert_fits(gs.Generator(1, backend=fast).sample(law, SIZES[fast], dtype=dtype), law, reference.cdf)


def test_an_x_ray_tube_spectrum(fast):
    spekpy = pytest.importorskip("spekpy")
    tube = spekpy.Spek(kvp=100, th=12).filter("Al", 2.5)
    centres, fluence = tube.get_spectrum()
    edges = np.append(centres - 0.25, centres[-1] + 0.25)
    law = gs.Histogram(edges, density=fluence)
    samples = gs.Generator(1, backend=fast).sample(law, SIZES[fast])
    assert_mean(samples, tube.get_emean())
    assert_fits(samples, law, stats.rv_histogram((fluence, edges), density=True).cdf)


POLES = [(0, 0, 1), (0, 0, -1), (1e-9, 0, 1), (0, -1e-5, -1), (0.003, -0.003, 1), (1, 0, 0), (0, 1, -0.0), tuple(AXIS)]


def test_rotation_is_right_at_and_near_the_poles(rng, dtype):
    directions = np.repeat(POLES / np.linalg.norm(POLES, axis=1, keepdims=True), 1000, axis=0)
    cosines = np.resize([-1, -0.3, 0, 0.999, 1], len(directions))
    turned = gs.asnumpy(rng.sample(gs.Rotated(rng.xp.asarray(directions), rng.xp.asarray(cosines)), dtype=dtype))
    slack = 8 * np.finfo(dtype).eps
    np.testing.assert_allclose(np.linalg.norm(turned, axis=1), 1, atol=slack)
    np.testing.assert_allclose(np.sum(turned * directions, axis=1), cosines, atol=slack)
    across = (turned - cosines[:, None] * directions).reshape(len(POLES), 1000, 3)
    assert np.all(np.linalg.norm(across.mean(axis=1), axis=1) < 4.9 * 0.62 / math.sqrt(1000))  # no azimuth is favoured


@given(st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 1e-3), st.floats(-1, 1), st.floats(0, 6))
def test_rotate_turns_right_handedly_by_the_given_angles(vector, cosine, azimuth):
    axis = vector / np.linalg.norm(vector)
    a, b = gs.rotate(axis, cosine, [azimuth, azimuth + math.pi / 2]) - cosine * axis
    np.testing.assert_allclose(np.cross(a, b), (1 - cosine**2) * axis, atol=1e-14)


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


def test_biased_samples_weigh_up_to_the_target(rng):
    target, proposal = gs.Watt(0.988, 2.249), gs.Exponential(5)
    for x, w in (rng.biased(target, proposal, 20_000), rng.streams(np.arange(20_000)).biased(target, proposal)):
        assert_mean(x, 5)
        assert_mean(w * x, 2.030836964)
    with pytest.raises(ValueError, match="Widen the proposal"):
        gs.Biased(target, gs.Uniform(0, 20))


USER_KERNEL = """
extern "C" __global__ void user(unsigned long long key, const double* energies, REAL* out, long long* ids) {
    const int i = threadIdx.x;
    gs::Stream s(key, 1000 + i);
    REAL* row = out + 8 * i;
    row[0] = mixture(s), row[1] = compton(s, energies[i]), row[2] = outgoing(s, energies[i]), row[3] = count(s);
    const gs::Point<REAL, 3> direction = isotropic(s);
    for (int k = 0; k < 3; ++k) row[4 + k] = direction[k];
    ids[i] = gs_spawn(s);
    row[7] = compton(s, -1.0);
}"""


def test_a_users_kernel_draws_the_same_bits_as_streams(cupy, dtype):
    energies = np.linspace(0.1, 6, 100)
    spectrum = gs.Conditional([1, 5], [law_of("table-log-log"), law_of("table-linear")])
    laws = {"mixture": law_of("mixture"), "compton": gs.KleinNishina(energies), "outgoing": spectrum(energies)}
    more = {"count": law_of("discrete"), "isotropic": gs.Isotropic()}
    source = gs.device_source(laws, dtype=dtype) + gs.device_source(**more, dtype=dtype)
    kernel = cupy.RawKernel(
        source + USER_KERNEL.replace("REAL", "float" if dtype == "float32" else "double"), "user", ("--use_fast_math",)
    )
    streams = gs.Generator(4, backend="cuda").streams(np.arange(1000, 1100))
    out, ids = cupy.empty((100, 8), dtype), cupy.empty(100, np.uint64)
    kernel((1,), (100,), (np.uint64(streams.key), cupy.asarray(energies), out, ids))
    expected = np.column_stack([streams.sample(law, dtype=dtype).get().astype(dtype) for law in (laws | more).values()])
    assert_same_bits(out.get()[:, :7], expected)
    assert_same_bits(ids, streams.spawn().ids)
    assert np.isnan(out.get()[:, 7]).all()


def test_device_source_refuses_what_cannot_be_source():
    for name in ("x; evil()", "gs_run", "double", "é"):
        with pytest.raises(ValueError, match="cannot name"):
            gs.device_source({name: gs.Normal()})
    with pytest.raises(gs.UnsupportedError, match="cannot be traced"):
        gs.device_source(f=law_of("from-ppf-untraced"))


def assert_near(fraction, published, n):
    assert abs(fraction - published) < 4 * math.sqrt(published * (1 - published) / n)


def test_the_published_slab_and_half_space(fast):
    rng, n = gs.Generator(1, backend=fast), SIZES[fast]
    for found, published in zip(slab_events.fractions(rng, n, **SLAB), (0.09739, 0.66096), strict=True):
        assert_near(found, published, n)
    assert_near(slab_events.fractions(rng, n, **HALF_SPACE)[0], 0.41494748, n)


def test_tallies_do_not_depend_on_batches_order_backend_or_style(need, cupy):
    from examples import slab_histories

    host, device, n = gs.Generator(1, backend=need("cpu")), gs.Generator(1, backend="cuda"), 3000
    expected = slab_events.fractions(host, n, **SLAB)
    assert slab_events.fractions(host, n, **SLAB, batch=317) == expected
    assert [
        count / n for count in slab_events.transport(host, np.random.default_rng(0).permutation(n), **SLAB)
    ] == expected
    assert slab_events.fractions(device, n, **SLAB) == expected
    assert slab_histories.fractions(device, n, **SLAB) == expected
    assert_near(slab_histories.fractions(device, 50_000, **HALF_SPACE)[0], 0.41494748, 50_000)


def test_one_particle_replayed_alone_repeats_its_history(fast):
    rng, crowd, alone = gs.Generator(1, backend=fast), [], []
    slab_events.transport(rng, np.arange(500), **SLAB, log=crowd)
    longest = crowd[-1][0][0]
    slab_events.transport(rng, [longest], **SLAB, log=alone)
    assert [depths[ids == longest][0] for ids, depths in crowd] == [depths[0] for _, depths in alone]
    assert len(alone) > 5


def test_the_bare_plutonium_slab_is_critical(fast):
    """Sood, Forster and Parsons' one-group slab, by power iteration with expected yields."""
    total, scatter, nu_fission, half, n = 0.32640, 0.225216, 3.24 * 0.0816, 1.853722, SIZES[fast] // 16
    rng, yields = gs.Generator(1, backend=fast), []
    sites = rng.uniform(-half, half, n)
    for generation in range(30):
        streams, x, collisions = rng.streams(generation * n + np.arange(n)), sites, []
        while len(x):
            x = x + streams.sample(gs.Uniform(-1, 1)) * streams.sample(gs.Exponential(1 / total))
            collisions.append(x[abs(x) < half])
            streams, x = gs.compact((abs(x) < half) & (streams.sample(gs.Uniform()) < scatter / total), streams, x)
        bank = np.concatenate(collisions)
        yields.append(len(bank) * nu_fission / total / n)
        sites = rng.choice(bank, n)
    assert_mean(np.array(yields[6:]), 1)
    assert np.std(yields[6:]) < 0.01


@pytest.mark.parametrize("ids", [range(0), range(5, 50, 7), range(2**64 - 1, 2**63, -(2**61))])
def test_a_range_of_ids_is_the_list_of_them(ids, rng):
    assert rng.streams(ids).ids.tolist() == list(ids)
    with pytest.raises(ValueError, match="ids = -1"):
        rng.streams(range(3, -2, -1))


def test_a_cosine_may_be_a_mixture_with_array_parameters(rng):
    cosine = gs.Mixture([gs.HenyeyGreenstein([0.1, 0.9]), gs.Uniform(-1, 1)])
    turned = gs.asnumpy(rng.sample(gs.Rotated([[1, 0, 0], [0, 0, 2]], cosine)))
    np.testing.assert_allclose(np.linalg.norm(turned, axis=1), 1, rtol=1e-14)
