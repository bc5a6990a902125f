"""Launches fill a large GPU, end in good time, and leave memory in order between streams."""

import gc

import numpy as np
import pytest

import gpusample as gs
from gpusample.backends.call import SPAN, Call
from gpusample.backends.cuda import launch as cuda_launch, streams as cuda_streams
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.laws import law_of
from tests.marks import exhaustive, exhaustive_where
from tests.support import assert_same_bits

WORKS = {
    "fill": lambda rng, n: rng.sample(gs.Uniform(), n),
    "rejection": lambda rng, n: rng.sample(law_of("rejection"), n),
    "estimate": lambda rng, n: np.array(rng.expect("x", gs.Uniform(), n).row()),
    "histogram": lambda rng, n: rng.histogram(gs.Uniform(), n, 10, (0, 1))[0],
    "compaction": lambda rng, n: gs.compact(rng.xp.asarray(np.arange(n) % 3 == 0), rng.random(n)),
}


def on_host(work, n):
    return work(gs.Generator(1, backend="cpu"), n)


@pytest.mark.parametrize("name", WORKS)
@exhaustive_where(lambda case: case["name"] in ("rejection", "compaction"))
def test_every_multiprocessor_gets_work(name, virtual, cupy):
    with cupy.cuda.Device(1):
        virtual.grids.clear()
        assert_same_bits(WORKS[name](gs.Generator(1, backend="cuda"), 10**5), on_host(WORKS[name], 10**5))
    assert min(blocks for kernel, blocks in virtual.grids if kernel.startswith("gs_")) >= 108


@pytest.mark.parametrize("n", [1, 1025, 40_000, pytest.param(2_200_000, marks=exhaustive)])
def test_an_estimate_has_the_same_bits_whether_warps_take_pieces_tiles_or_spans(n, virtual):
    assert_same_bits(WORKS["estimate"](gs.Generator(1, backend="cuda"), n), on_host(WORKS["estimate"], n))


@pytest.mark.parametrize("name", ["fill", "estimate", "histogram"])
def test_a_long_call_is_cut_into_launches(name, virtual, monkeypatch):
    monkeypatch.setattr(cuda_launch, "_OPERATIONS_PER_LAUNCH", 1)
    virtual.grids.clear()
    assert_same_bits(WORKS[name](gs.Generator(1, backend="cuda"), 50_001), on_host(WORKS[name], 50_001))
    assert [kernel for kernel, _ in virtual.grids].count("gs_run") == 3


def test_array_parameters_follow_their_samples_across_launches(virtual, cupy, monkeypatch):
    scales = np.linspace(1, 2, 40_000)
    whole = gs.Exponential(cupy.asarray(scales)).cdf(1.0)
    monkeypatch.setattr(cuda_launch, "_OPERATIONS_PER_LAUNCH", 1)
    assert_same_bits(gs.Exponential(cupy.asarray(scales)).cdf(1.0), whole)
    assert_same_bits(*(gs.Generator(1, backend=name).gamma(scales) for name in ("cpu", "cuda")))


def test_launches_are_bounded_by_counted_work_or_by_the_clock(virtual, monkeypatch):
    def sizes(law, n):
        return [end - begin for begin, end in cuda_launch.launches(Call(trace(law.sample_from, F64), (1, 2), 0, n))]

    assert max(sizes(gs.Gamma(2), 10**10)) < max(sizes(gs.Uniform(), 10**10)) < 2 * 10**8
    clock = iter(range(10**6))  # each launch takes a second
    monkeypatch.setattr(cuda_launch, "time", type("Slow", (), {"perf_counter": lambda: next(clock)}))
    assert sizes(law_of("rejection"), 8 * SPAN) == [SPAN] * 8


@pytest.fixture
def pool(virtual, cupy, monkeypatch):
    monkeypatch.setattr(cuda_streams, "_first_streams", {})
    with cupy.cuda.using_allocator((own := cupy.cuda.MemoryPool()).malloc):
        yield own


def test_tables_come_from_cupys_pool_with_no_wait(pool, virtual, cupy):
    rng = gs.Generator(1, backend="cuda")

    def work(last):
        rng.choice(3, 10, p=[0.5, 0.5 - last, last])
        rng.histogram(gs.Uniform(), 10, 4, (0, last))

    work(0.25)
    cupy.empty(1 << 20)  # the pool now holds memory that nobody uses
    virtual.calls.clear()
    work(0.125)
    assert virtual.calls["malloc"] == 0
    assert virtual.calls["streamSynchronize"] + virtual.calls["deviceSynchronize"] <= 1  # for the counts


def test_another_stream_waits_for_a_tables_upload(pool, virtual, cupy):
    rng, law = gs.Generator(1, backend="cuda"), gs.Discrete([1, 2, 3])
    rng.sample(law, 10)
    virtual.log.clear()
    with cupy.cuda.Stream(non_blocking=True):
        rng.sample(law, 10)
    assert [name for name in virtual.log if name in ("streamWaitEvent", "memcpyAsync", "launchKernel")] == [
        "streamWaitEvent",
        "launchKernel",
    ]


def test_memory_is_not_given_out_again_while_another_stream_reads_it(pool, virtual, cupy):
    rng, other = gs.Generator(1, backend="cuda"), cupy.cuda.Stream(non_blocking=True)
    streams, law, mask = rng.streams(range(4096)), gs.Discrete(np.ones(1024)), cupy.ones(4096, bool)
    streams.sample(law)
    gc.collect()
    before = pool.used_bytes()
    with virtual.behind(other), other:
        streams.sample(law, mask=mask)
        del streams, law
        gc.collect()
        assert pool.used_bytes() == before
    rng.random(1)
    assert pool.used_bytes() <= before - 4096 * 12 - 1024 * 8
