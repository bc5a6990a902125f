"""The slab on several MPI ranks: `mpiexec -n 2 python -m examples.slab_mpi`. It needs mpi4py.

Each rank takes a range of the ids. The merged tally has the same bits as that of a single run.
"""

import contextlib
import sys

from mpi4py import MPI

import gpusample as gs
from examples.slab import escapes


def use_own_gpu(world):
    """The ranks on a node take its GPUs in turn. Call it before making a generator, which would start on GPU 0."""
    rank_on_node = world.Split_type(MPI.COMM_TYPE_SHARED).rank
    with contextlib.suppress(ImportError, RuntimeError):  # without CuPy or a GPU, the CPU does the work
        import cupy

        cupy.cuda.Device(rank_on_node % cupy.cuda.runtime.getDeviceCount()).use()


def main(n=10**7):
    use_own_gpu(world := MPI.COMM_WORLD)
    rng = gs.Generator(1, threads=1)
    rng.position = n * world.rank // world.size
    part = escapes(rng, n * (world.rank + 1) // world.size - rng.position, albedo=0.9, thickness=2, g=0.75)
    first, *others = world.allgather(part)
    if world.rank == 0:
        escaped = first.merge(*others)
        print(world.size, escaped.n, *escaped.mean.tolist(), *escaped.stderr.tolist())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
