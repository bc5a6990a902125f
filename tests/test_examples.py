"""The transport examples against published results."""

import math

import numpy as np

import gpusample as gs
from examples import slab_events
from tests.support import SIZES, assert_mean

SLAB, HALF_SPACE = {"albedo": 0.9, "thickness": 2, "g": 0.75}, {"albedo": 0.9, "thickness": math.inf, "g": 0}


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
