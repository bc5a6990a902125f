"""What is particular to the GPU: launches, devices, streams, and the machine code."""

import numpy as np
import pytest

import gpusample as gs
from bench import sass
from gpusample.backends.source import expand, kernel_source
from gpusample.program.ir.code import F32, F64, U32
from gpusample.program.primitives.sampler import trace
from tests.laws import law_of
from tests.marks import exhaustive, exhaustive_where
from tests.support import assert_same_bits

TRAFFIC = (
    "launchKernel",
    "memcpy",
    "memcpyAsync",
    "memsetAsync",
    "streamSynchronize",
    "deviceSynchronize",
    "eventSynchronize",
)


def traffic(virtual, call):
    """What a second, warm call asks of CUDA."""
    call()
    virtual.calls.clear()
    call()
    return {name: virtual.calls[name] for name in TRAFFIC if virtual.calls[name]}


@exhaustive_where(lambda case: case["name"] not in ("normal", "gamma", "from-pdf"))
@pytest.mark.parametrize(
    "name", ["normal", "gamma", "discrete", "table-mixed", "from-pdf", "mixture-of-tables", "poisson", "conditional"]
)
def test_a_built_in_law_is_one_launch_and_nothing_else(name, virtual):
    rng = gs.Generator(1, backend="cuda")
    assert traffic(virtual, lambda: rng.sample(law_of(name), 1000)) == {"launchKernel": 1}


def test_device_parameters_and_streams_cost_no_wait(virtual, cupy):
    rng, scale = gs.Generator(1, backend="cuda"), cupy.ones(100)
    streams = rng.streams(cupy.arange(100))
    assert traffic(virtual, lambda: streams.sample(gs.Exponential(scale))) == {"launchKernel": 1}


def test_a_users_function_costs_one_read_of_the_status(virtual):
    rng = gs.Generator(1, backend="cuda")
    found = traffic(virtual, lambda: rng.sample(law_of("rejection"), 1000))
    assert found["launchKernel"] == found.get("memcpy", 0) + found.get("memcpyAsync", 0) == 1


def test_lanes_are_refilled_by_ballot(virtual, monkeypatch):
    monkeypatch.setattr("gpusample.backends.cuda.launch._LAUNCH_SECONDS", 1e9)  # so that the second call is one launch
    rate, n = 0.14, 100_000
    rng, law = gs.Generator(1, backend="cuda"), gs.Rejection(f"{rate}", (0, 1), 1)
    for size in (4096, n):
        rng.sample(law, size)
    assert n / rate * 0.95 < virtual.last_launch["votes"] <= 1.15 * n / rate  # each lane votes once an attempt


def test_a_host_parameter_is_uploaded_on_the_stream_that_reads_it(virtual, cupy):
    rng, law = gs.Generator(1, backend="cuda"), gs.Exponential(np.ones(100))
    assert traffic(virtual, lambda: rng.sample(law)) == {"launchKernel": 1}
    with cupy.cuda.Stream(non_blocking=True):
        rng.sample(law)
    assert virtual.calls["memcpyAsync"] == 1


def test_it_launches_on_the_current_stream(virtual, cupy):
    with cupy.cuda.Stream(non_blocking=True) as stream:
        gs.Generator(1, backend="cuda").sample(law_of("from-pdf"), 10)
    assert virtual.last_launch["stream"] == stream.ptr != 0


def test_each_device_gets_its_own_tables(cupy):
    if cupy.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("it needs two GPUs")
    rng, law, results = gs.Generator(1, backend="cuda"), law_of("from-pdf"), []
    for device in (0, 1, 0):
        with cupy.cuda.Device(device):
            rng.position = 0
            results.append(rng.sample(law, 100))
            assert results[-1].device.id == device
    assert_same_bits(results[0], results[1])
    with pytest.raises(ValueError, match="out is on GPU 1"):
        rng.sample(law, out=results[1])
    with pytest.raises(ValueError, match="parameter is on GPU 1"):
        rng.sample(gs.Exponential(results[1]))


def test_a_device_parameter_is_read_at_each_call(cupy):
    rng, loc = gs.Generator(1, backend="cuda"), cupy.zeros(8)
    law = gs.Normal(loc[::2], 0)
    rng.sample(law)
    loc += 3
    assert rng.sample(law).tolist() == [3] * 4


def test_float32_subnormals_survive_cupys_flush_flag(need):
    host, device = (
        gs.Generator(1, backend=need(name)).sample(gs.Exponential(1e-40), 100, dtype="float32")
        for name in ("cpu", "cuda")
    )
    assert 0 < host.mean() < np.finfo(np.float32).tiny
    assert_same_bits(host, device)


def test_results_pass_through_dlpack_without_a_copy(rng):
    samples = rng.random(10)
    assert samples.__dlpack_device__()[0] == (2 if rng.backend == "cuda" else 1)
    if rng.xp is np:
        assert np.shares_memory(np.from_dlpack(samples), samples)


def sources():
    """One of each kind of kernel."""
    direct, rejecting = trace(gs.Normal().sample_from, F32).code, trace(law_of("rejection").sample_from, F64).code
    binned = trace(lambda random: [law_of("discrete").sample_from(random)[0].astype(U32)], F64).code
    user = 'extern "C" __global__ void k(double* out) { gs::Stream s(1, threadIdx.x); out[threadIdx.x] = draw(s); }'
    return [
        kernel_source(direct, "fill", "cuda"),
        kernel_source(rejecting, "fill", "cuda"),
        kernel_source(rejecting, "tally_moments", "cuda"),
        kernel_source(rejecting, "tally_few", "cuda"),
        kernel_source(binned, "tally_bins", "cuda"),
        expand('#include "cuda/compact.h"\n', "cuda"),
        gs.device_source(draw=law_of("from-pdf")) + user,
    ]


@pytest.fixture
def nvrtc_wheels(need):
    need("cuda")
    try:
        sass.installed("nvidia-cuda-nvrtc-cu12", "libnvrtc.so.12")
        sass.installed("nvidia-cuda-cuobjdump", "cuobjdump")
    except (ImportError, StopIteration):
        pytest.skip("it needs the Linux wheels of the test extra")


@exhaustive
@pytest.mark.parametrize(("architecture", "cuda"), [*((number, 13) for number in (75, 80, 89, 90, 100, 120)), (80, 12)])
def test_every_kind_of_kernel_compiles_without_spills(architecture, cuda, nvrtc_wheels):
    assert [sass.resources(sass.cubin(source, architecture, cuda=cuda))[1] for source in sources()] == [0] * 7


@exhaustive
@pytest.mark.parametrize(
    ("name", "architecture"),
    [("uniform", 80), ("normal", 80), ("exponential", 90), ("linear table", 80), ("from_pdf", 90)],
)
def test_the_machine_code_is_lean(name, dtype, architecture, nvrtc_wheels):
    found = sass.ours(name, dtype, architecture)
    assert (found.spilled_bytes, found.store_bits) == (0, 128)
    assert (found.doubles == 0) == (dtype == "float32")
    if (name, dtype) in sass.CURAND_CALLS:
        assert found.per_sample <= sass.curand(name, dtype, architecture).per_sample


@exhaustive
def test_tally_kernels_fill_half_of_a_multiprocessor(nvrtc_wheels):
    assert min(sass.occupancy(sass.cubin(source, 80)) for _, source in sass.tally_sources()) >= 0.5


@exhaustive
def test_float32_on_request_has_doubles_only_in_its_error_reports(nvrtc_wheels):
    found = {name: sass.doubles(sass.cubin(source, 80)) for name, source in sass.float32_sources()}
    assert found["rng.histogram, even edges"] == found["rng.histogram, given edges"] == 0
    assert found["Rejection, precise=False"] <= 2  # x and the height
    assert found["from_ppf, precise=False"] <= 16  # u and x, for four samples, in two copies of the loop
