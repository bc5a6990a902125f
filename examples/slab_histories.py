"""History-based transport through a slab: a thread follows a particle to its end, in your own CUDA kernel.

It makes the same draws as slab_events.py, so its tallies are identical. It needs CuPy and a GPU.
"""

import math

import cupy
import numpy as np

import gpusample as gs

KERNEL = """
extern "C" __global__ void histories(unsigned long long key, long long n, double albedo, double thickness,
                                     unsigned long long* tallies) {
    const long long id = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (id >= n) return;
    gs::Stream stream(key, id);
    gs::Point<double, 3> direction = {0, 0, 1};
    double depth = 0;
    while (true) {
        depth += __dmul_rn(direction[2], flight(stream));  // not fused, so that it rounds as the array code does
        if (depth < 0 || depth > thickness) {
            atomicAdd(tallies + (depth > thickness), 1ull);
            return;
        }
        if (survival(stream) >= albedo) return;
        direction = scatter(stream, direction.value);
    }
}
"""


def fractions(rng, n, albedo, thickness, g):
    """Reflectance and transmittance."""
    # An array parameter becomes an argument of the device function; its values here are not used.
    scatter = gs.Rotated(np.ones((1, 3)), gs.HenyeyGreenstein(g))
    samplers = gs.device_source(flight=gs.Exponential(), survival=gs.Uniform(), scatter=scatter)
    kernel, tallies = cupy.RawKernel(samplers + KERNEL, "histories"), cupy.zeros(2, np.uint64)
    arguments = (np.uint64(rng.streams([]).key), np.int64(n), np.float64(albedo), np.float64(thickness), tallies)
    kernel((-(-n // 128),), (128,), arguments)
    return (tallies.get() / n).tolist()


def main(n=10**6):
    rng = gs.Generator(1, backend="cuda")
    print("slab:      ", fractions(rng, n, albedo=0.9, thickness=2, g=0.75), "published [0.09739, 0.66096]")
    print("half-space:", fractions(rng, n, albedo=0.9, thickness=math.inf, g=0)[0], "published 0.41494748")


if __name__ == "__main__":
    main()
