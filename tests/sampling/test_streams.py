"""A stream for each particle."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import law_of
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda, with_simd
from tests.support import SIZES, assert_fits, assert_same_bits, assert_uncorrelated

IDS = np.array([8, 2, 5, 2**40, 2**64 - 1], np.uint64)


def history(streams):
    return np.column_stack(
        [gs.asnumpy(streams.sample(law_of(name))) for name in ("watt", "exponential", "mixture", "isotropic")]
    )


@exhaustive_on_cuda
def test_draws_follow_the_particle_not_its_place(rng):
    order = [1, 4, 2, 0, 3]
    whole = history(rng.streams(IDS))
    rng.random(17)
    assert_same_bits(whole[order], history(rng.streams(IDS[order])))
    assert_same_bits(whole[3:4], history(rng.streams([2**40])))
    assert len(np.unique(whole[:, 0])) == len(IDS)


@exhaustive
@with_simd
def test_streams_are_the_same_bits_on_cpu_and_cuda(need):
    assert_same_bits(
        *(history(gs.Generator(1, backend=need(name)).streams(np.arange(1003))) for name in ("cpu", "cuda"))
    )


@exhaustive_if_compiled
def test_draws_are_independent_along_and_across_streams(rng):
    streams = rng.streams(np.arange(SIZES[rng.backend] // 4))
    energy, flight = (gs.asnumpy(streams.sample(law_of(name))) for name in ("watt", "exponential"))
    assert_fits(flight, law_of("exponential"), stats.expon(scale=2.5).cdf)
    for other in (flight[:-1], energy[1:], gs.asnumpy(rng.sample(law_of("watt"), len(energy) - 1))):
        assert_uncorrelated(energy[:-1], other)


@exhaustive_if_compiled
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


@exhaustive_if_compiled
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


@pytest.mark.parametrize("ids", [range(0), range(5, 50, 7), range(2**64 - 1, 2**63, -(2**61))])
def test_a_range_of_ids_is_the_list_of_them(ids, rng):
    assert rng.streams(ids).ids.tolist() == list(ids)
    with pytest.raises(ValueError, match="ids = -1"):
        rng.streams(range(3, -2, -1))
