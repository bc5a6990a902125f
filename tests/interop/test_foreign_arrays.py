"""Other libraries' arrays as parameters, inputs and outputs."""

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive
from tests.support import assert_same_bits


class WithInterface:
    def __init__(self, array):
        self.array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__


class WithDlpack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


foreign_kinds = pytest.mark.parametrize("foreign", [WithInterface, WithDlpack])


@exhaustive
def test_a_pytorch_tensor_is_read_and_written_in_place(fast):
    torch = pytest.importorskip("torch")
    rng, twin = (gs.Generator(1, backend=fast) for _ in range(2))
    out = torch.zeros(100, dtype=torch.float64)
    assert rng.sample(gs.Exponential(torch.arange(100.0)), out=out) is out
    assert_same_bits(out.numpy(), twin.sample(gs.Exponential(np.arange(100.0))))
    rng.shuffle(out)
    twin.position = 0
    twin.shuffle(expected := twin.sample(gs.Exponential(np.arange(100.0))))
    assert_same_bits(out.numpy(), expected)
    with pytest.raises(TypeError, match="cannot share its memory"):
        rng.random(out=torch.zeros(3, requires_grad=True))


def test_dlpack_on_the_host(fast):
    pytest.importorskip("numpy", "2.2", "earlier ones cannot write through DLPack")
    rng, out = gs.Generator(1, backend=fast), np.zeros(10)
    rng.random(out=WithDlpack(out))
    assert_same_bits(out, gs.Generator(1, backend=fast).random(10))


@foreign_kinds
def test_a_device_array_is_used_in_place(foreign, cupy):
    rng, scale, out = gs.Generator(1, backend="cuda"), cupy.ones(100), cupy.zeros(100)
    law = gs.Exponential(foreign(scale))
    scale.set(np.full(100, 3.0))
    rng.sample(law, out=foreign(out))
    assert_same_bits(out, gs.Generator(1, backend="cuda").sample(gs.Exponential(scale)))
    assert_same_bits(gs.Normal().cdf(foreign(out)), gs.Normal().cdf(out))
    assert_same_bits(gs.compact(foreign(out > 3), foreign(out)), out.get()[out.get() > 3])
    assert rng.streams(foreign(cupy.arange(5))).ids.tolist() == [0, 1, 2, 3, 4]


@foreign_kinds
def test_the_host_waits_around_a_launch_on_a_borrowed_array(foreign, cupy, virtual):
    rng, out = gs.Generator(1, backend="cuda"), foreign(cupy.zeros(100))
    virtual.log.clear()
    rng.random(out=out)
    order = [name for name in virtual.log if name in ("deviceSynchronize", "launchKernel", "streamSynchronize")]
    assert order[-3:] == ["deviceSynchronize", "launchKernel", "streamSynchronize"]
