"""The virtual GPU must catch the faults that it is there to catch."""

import numpy as np
import pytest

from tests.virtual_gpu.module import ExecutorError, Module

NEIGHBOUR = "__shared__ int s[64]; s[i] = i; {} out[i] = s[63 - i];"


def launch(cupy, body, out=None):
    out = cupy.zeros(64, np.int32) if out is None else out
    source = f'extern "C" __global__ void k(int* out, int one) {{ const int i = threadIdx.x; {body} }}'
    cupy.RawKernel(source, "k")((1,), (64,), (out, np.int32(1)))
    return out.get().tolist()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("out[i + one] = 1;", "global write of 4 bytes is out of bounds"),
        ("out[i] = out[i - one];", "global read of 4 bytes is out of bounds"),
        ("*(int4*)(out + one) = make_int4(i, i, i, i);", "global write of 16 bytes is misaligned"),
        (
            "__shared__ int s[64]; s[i + one] = i; __syncthreads(); out[i] = s[i];",
            "shared write of 4 bytes is out of bounds",
        ),
        (
            "__shared__ int s[64]; s[i] = i; __syncthreads(); out[i] = *(int*)((char*)s + one);",
            "shared read of 4 bytes is misaligned",
        ),
        (NEIGHBOUR.format(""), "a barrier is missing"),
        ("__shared__ volatile int s[64]; s[i] = i; out[i] = s[i ^ 1];", "a barrier is missing"),
        ("if (i % 2) out[i] = __ballot_sync(0xffffffff, one);", "divergent"),
        ("out[i] = __ballot_sync(0xfffffffe, one);", "not in the mask"),
        ("if (i == one) __trap();", "trap"),
    ],
)
def test_a_planted_fault_is_caught(body, words, virtual, cupy):
    launch(cupy, body)
    with pytest.raises(ExecutorError, match=words):
        virtual.raise_errors()


def test_sound_kernels_give_the_right_results(cupy):
    assert launch(cupy, NEIGHBOUR.format("__syncthreads();")) == list(range(63, -1, -1))
    assert launch(cupy, "out[i] = __ballot_sync(0xffffffff, i % 4 == one);") == [0x22222222] * 64
    assert launch(cupy, "out[i] = __shfl_down_sync(0xffffffff, i, 3);") == [i + 3 * (i % 32 < 29) for i in range(64)]


def test_memory_on_the_other_device_is_caught(virtual, cupy):
    with cupy.cuda.Device(1):
        elsewhere = cupy.zeros(64, np.int32)
    launch(cupy, f"out[i] = ((int*){elsewhere.data.ptr}ull)[i];")
    with pytest.raises(ExecutorError, match="device 1's memory on device 0"):
        virtual.raise_errors()


@pytest.mark.parametrize(
    "instruction", ["frobnicate.u32 %r1, %r1;", "add.rz.f32 %r1, %r1, %r1;", "add.f16 %r1, %r1, %r1;"]
)
def test_an_unknown_instruction_is_an_error(instruction):
    with pytest.raises(NotImplementedError, match="unknown PTX instruction"):
        Module(f".entry k() {{ .reg .b32 %r<2>; {instruction} ret; }}")


def test_precompiled_routines_raise(virtual, cupy):
    for call in (lambda: cupy.random.default_rng(1), lambda: cupy.random.rand(3), lambda: cupy.sort(cupy.ones(3))):
        with pytest.raises(Exception, match=r"precompiled|cuda"):
            call()
