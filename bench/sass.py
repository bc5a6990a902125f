"""Instruction counts from the GPU's machine code, beside cuRAND's Philox: `python -m bench.sass`.

These are static counts of the hot loop, not timings. They need no GPU: only NVRTC, cuobjdump and nvdisasm.
"""

import ctypes
import importlib.metadata
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import gpusample as gs
from gpusample.backends.cuda.device import OPTIONS
from gpusample.backends.source import kernel_source
from gpusample.benchmark import peers
from gpusample.estimation.bins import bin_number
from gpusample.estimation.terms import as_integrand, term_draw
from gpusample.program.ir.code import F32, F64
from gpusample.program.primitives.sampler import real_type, trace

LAWS = {
    "uniform": gs.Uniform,
    "normal": gs.Normal,
    "exponential": gs.Exponential,
    "histogram": lambda: gs.Histogram(peers.EDGES, mass=peers.WEIGHTS),
    "linear table": lambda: gs.Tabular(peers.EDGES[1:], peers.WEIGHTS),
    "log-log table": lambda: gs.Tabular(peers.EDGES[1:], peers.WEIGHTS, "log-log"),
    "from_pdf": lambda: gs.from_pdf(peers.WATT, (0, 30)),
}
CURAND_CALLS = {
    ("uniform", "float32"): ("float4", "curand_uniform4"),
    ("uniform", "float64"): ("double2", "curand_uniform2_double"),
    ("normal", "float32"): ("float4", "curand_normal4"),
    ("normal", "float64"): ("double2", "curand_normal2_double"),
}
_CURAND_KERNEL = """
extern "C" __global__ void run_{1}(unsigned long long seed, long long turns, {0}* out) {{
    const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    const long long threads = (long long)gridDim.x * blockDim.x;
    curandStatePhilox4_32_10_t state;
    curand_init(seed, thread, 0, &state);
    #pragma unroll 1
    for (long long turn = thread; turn < turns; turn += threads) out[turn] = {1}(&state);
}}
"""
_LINE = re.compile(r"/\*([0-9a-f]{4,})\*/\s+(?:@!?U?P\d+\s+)?([A-Z][\w.]*)([^;]*);")
_DOUBLE = re.compile(r"D(ADD|MUL|FMA|SETP|MNMX)|.*\.F64|MUFU\.\w+64H")


class Counts(NamedTuple):
    per_sample: float  # instructions in the hot loop, its rare branches included
    registers: int
    spilled_bytes: int
    store_bits: int
    doubles: int  # double-precision instructions in the whole kernel


def installed(package, name):
    """A file of one of NVIDIA's wheels."""
    return Path(next(file for file in importlib.metadata.files(package) if file.name == name).locate())


@cache
def _nvrtc(major):
    library = installed("nvidia-cuda-nvrtc" + "-cu12" * (major == 12), f"libnvrtc.so.{major}")
    ctypes.CDLL(str(next(library.parent.glob(f"libnvrtc-builtins.so.{major}*"))))
    return ctypes.CDLL(str(library))


def cubin(source, architecture, *options, cuda=13):
    """Machine code from that CUDA's NVRTC, with the flag that CuPy always adds."""
    nvrtc, program, size = _nvrtc(cuda), ctypes.c_void_p(), ctypes.c_size_t()
    flags = [flag.encode() for flag in (*(options or OPTIONS), "-ftz=true", f"-arch=sm_{architecture}")]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)
    failed = nvrtc.nvrtcCompileProgram(program, len(flags), (ctypes.c_char_p * len(flags))(*flags))
    result = "ProgramLog" if failed else "CUBIN"
    getattr(nvrtc, f"nvrtcGet{result}Size")(program, ctypes.byref(size))
    getattr(nvrtc, f"nvrtcGet{result}")(program, content := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    if failed:
        raise RuntimeError(content.value.decode())
    return content.raw


def _dump(binary, option, kernel):
    tools = {"NVDISASM_PATH": str(installed("nvidia-cuda-nvdisasm", "nvdisasm").parent)}
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        Path(file.name).write_bytes(binary)
        command = [installed("nvidia-cuda-cuobjdump", "cuobjdump"), option, *["-fun", kernel] * bool(kernel), file.name]
        return subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | tools).stdout


def resources(binary, kernel=None):
    """The registers and the bytes of local memory, at most, of one kernel or of all in a module."""
    usages = re.findall(r"REG:(\d+) STACK:(\d+) SHARED:\d+ LOCAL:(\d+)", _dump(binary, "-res-usage", kernel))
    return max(int(registers) for registers, _, _ in usages), max(int(stack) + int(local) for _, stack, local in usages)


def occupancy(binary):
    """The share of an sm_80 multiprocessor's 64 warps that gs_run can have, in blocks of four warps."""
    registers, shared = map(
        int, re.findall(r"REG:(\d+) STACK:\d+ SHARED:(\d+)", _dump(binary, "-res-usage", "gs_run"))[0]
    )
    warps_by_registers = 4 * (16384 // (32 * -(-registers // 8) * 8))
    return min(warps_by_registers // 4, 164 * 1024 // (shared + 1024), 16) / 16


def tally_sources():
    """The estimators' kernels for some usual distributions, by name."""
    laws = {name: LAWS[name]() for name in ("normal", "from_pdf")}
    laws |= {"gamma": gs.Gamma(2.5), "rejection": gs.Rejection(peers.GAUSSIAN, peers.GAUSSIAN_BOX, 1)}
    for name, law in laws.items():
        terms = trace(term_draw(as_integrand("exp(-x**2)", law), law, F64, False), F64).code
        bins = trace(lambda random, law=law: [bin_number(law.sample_from(random)[0], peers.EDGES, True)], F64).code
        for loop, code in (("tally_moments", terms), ("tally_few", terms), ("tally_bins", bins)):
            yield f"{name}, {loop}", kernel_source(code, loop, "cuda")


def float32_sources():
    """Kernels for float32 samples that involve a formula or a histogram, by name."""
    for precise in (True, False):
        laws = {
            "from_ppf": gs.from_ppf("sqrt(-2 * log(u))", precise=precise),
            "Rejection": gs.Rejection(peers.GAUSSIAN, peers.GAUSSIAN_BOX, 1, precise=precise),
        }
        for name, law in laws.items():
            yield f"{name}, precise={precise}", kernel_source(trace(law.sample_from, F32).code, "fill", "cuda")
    for even, edges in ((True, peers.EDGES.astype("f4")), (False, peers.EDGES)):
        code = trace(lambda random, edges=edges, even=even: [bin_number(random.normal(), edges, even)], F32).code
        yield f"rng.histogram, {'even' if even else 'given'} edges", kernel_source(code, "tally_bins", "cuda")


def doubles(binary, kernel="gs_run"):
    """The number of double-precision instructions."""
    return sum(bool(_DOUBLE.match(opcode)) for _, opcode, _ in _LINE.findall(_dump(binary, "-sass", kernel)))


def count(binary, dtype, kernel="gs_run"):
    """The hot loop is the shortest one around the widest store."""
    lines = _LINE.findall(_dump(binary, "-sass", kernel))
    code = [(int(address, 16), opcode, rest) for address, opcode, rest in lines]
    stores = {
        address: int((re.findall(r"\.(64|128)", opcode) or [32])[0])
        for address, opcode, _ in code
        if opcode.startswith("STG")
    }
    jumps = [(int(rest.split()[-1], 16), address) for address, opcode, rest in code if opcode.startswith("BRA")]
    widest = [address for address, bits in stores.items() if bits == max(stores.values())]
    start, end = min((jump for jump in jumps if jump[0] <= widest[0] <= jump[1]), key=lambda jump: jump[1] - jump[0])
    samples = sum(bits for address, bits in stores.items() if start <= address <= end) / int(dtype[-2:])
    return Counts(
        sum(start <= address <= end for address, _, _ in code) / samples,
        *resources(binary, kernel),
        max(stores.values()),
        doubles(binary, kernel),
    )


def ours(name, dtype, architecture):
    code = trace(LAWS[name]().sample_from, real_type(dtype)).code
    return count(cubin(kernel_source(code, "fill", "cuda"), architecture), dtype)


@cache
def _curand_module(architecture):
    """All of the peer's kernels at once, since its header takes seconds to compile."""
    folders = [installed("nvidia-curand", "curand_kernel.h").parent, installed("cupy-cuda13x", "target").parents[1]]
    source = "#include <curand_kernel.h>" + "".join(_CURAND_KERNEL.format(*call) for call in CURAND_CALLS.values())
    return cubin(source, architecture, "--fmad=true", *(f"-I{folder}" for folder in folders))


def curand(name, dtype, architecture):
    """cuRAND's device API at its best: 16 bytes a call, from a state in registers, with fusing allowed."""
    return count(_curand_module(architecture), dtype, f"run_{CURAND_CALLS[name, dtype][1]}")


def main():
    print(f"Instruction counts, not timings. NVRTC {importlib.metadata.version('nvidia-cuda-nvrtc')}.\n")
    print("| law | dtype | GPU | instructions per sample | cuRAND | registers | spilled bytes | store bits | doubles |")
    print("|---|---|---|--:|--:|--:|--:|--:|--:|")
    for name in LAWS:
        for dtype in ("float32", "float64"):
            for architecture in (80, 90):
                found = ours(name, dtype, architecture)
                peer = f"{curand(name, dtype, architecture).per_sample:.1f}" if (name, dtype) in CURAND_CALLS else ""
                print(
                    f"| {name} | {dtype} | sm_{architecture} | {found.per_sample:.1f} | {peer} | "
                    + " | ".join(map(str, found[1:]))
                    + " |"
                )
    print("\n| kernel on sm_80 | occupancy |\n|---|--:|")
    for name, source in tally_sources():
        print(f"| {name} | {occupancy(cubin(source, 80)):.0%} |")
    print("\n| float32 kernel on sm_80 | doubles |\n|---|--:|")
    for name, source in float32_sources():
        print(f"| {name} | {doubles(cubin(source, 80))} |")


if __name__ == "__main__":
    main()
