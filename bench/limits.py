"""How soon absurd input is refused, within 2 GB, and a long call answers Ctrl-C: `python -m bench.limits`."""

import gzip
import io
import os
import signal
import sys
import threading
import time
import zipfile
from functools import cache

import numpy as np

import gpusample as gs

_MEMORY = 2 << 30  # of address space, beyond what the imports take


def _nothing(*shape):
    """An array of ones that takes no memory."""
    return np.broadcast_to(1.0, shape)


@cache
def hopeless():
    """A target at the least acceptance rate for which no sample runs out of attempts."""
    return gs.Rejection("2.5e-5 + 0*x", (0, 1), 1)


def _walk(random):
    while random.random() > 0.01:
        pass


def _gzip_bomb():
    """64 GB of zeros."""
    return io.BytesIO(gzip.compress(bytes(1 << 26)) * 1024)


def _zip_bomb(member):
    """An archive that says that its member has 4 GB."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(1 << 20))
        archive.getinfo(member).file_size = 1 << 32
    return io.BytesIO(packed.getvalue())


ABSURD = {
    "9**9**9**9": lambda rng: gs.from_pdf("9**9**9**9", (0, 1)),
    "10,000 nested brackets": lambda rng: gs.from_pdf("(" * 10_000 + "x" + ")" * 10_000, (0, 1)),
    "4,000 nested brackets": lambda rng: gs.from_pdf("(" * 4000 + "x" + ")" * 4000, (0, 1)),
    "9,000 signs": lambda rng: gs.from_pdf("-" * 9000 + "x", (0, 1)),
    "4,000 terms": lambda rng: gs.from_pdf("x" + "+x" * 4000, (0, 1)),
    "10^15 samples": lambda rng: rng.random(10**15),
    "10^13 samples": lambda rng: rng.random(10**13),
    "10^15 terms": lambda rng: rng.expect("x", gs.Normal(), 10**15),
    "10^15 bins": lambda rng: rng.histogram(gs.Normal(), 10, 10**15, (0, 1)),
    "10^15 children": lambda rng: rng.spawn(10**15),
    "10^15 particles": lambda rng: rng.streams(range(10**15)),
    "10^15 weights": lambda rng: gs.Discrete(_nothing(10**15)),
    "10^15 table points": lambda rng: gs.Tabular(_nothing(10**15), _nothing(10**15)),
    "10^15 weights in a range": lambda rng: gs.Discrete(range(10**15)),
    "10^5 dimensions": lambda rng: gs.MultivariateNormal(np.zeros(10**5), _nothing(10**5, 10**5)),
    "a box of 10^5 dimensions": lambda rng: rng.sample(gs.Box(np.zeros(10**5), np.ones(10**5)), 1),
    "a target that is zero": lambda rng: rng.sample(gs.Rejection("0*x", (0, 1), 1), 10**7),
    "a gzip bomb": lambda rng: gs.from_file(_gzip_bomb()),
    "a workbook bomb": lambda rng: gs.from_file(_zip_bomb("xl/sharedStrings.xml")),
    "an .npz bomb": lambda rng: gs.from_file(_zip_bomb("x.npy")),
    "a map of 10^12 cells": lambda rng: gs.Histogram([range(10**4 + 1)] * 3, mass=_nothing(10**4, 10**4, 10**4)),
    "a map file of 10^12 cells": lambda rng: gs.from_file(_nothing(10**4, 10**4, 10**4), kind="map"),
    "10^6 Sobol dimensions": lambda rng: rng.sample(gs.Normal(), (2, 10**6), sequence="sobol"),
    "a tally of 10^12 cells": lambda rng: gs.Tally((10**4,) * 3),
    "endless wiggles": lambda rng: gs.from_pdf("1 + sin(1e12*x)", (0, 1)),
}
# Each takes the number of samples: one to build its kernel, then days' worth.
LONG_CALLS = {
    "histogram": lambda rng, n: rng.histogram(gs.Normal(), n**2, 4, (0, 1)),
    "integral": lambda rng, n: rng.integrate("exp(-x**2)", gs.Exponential(), n**2),
    "hopeless rejection": lambda rng, n: rng.sample(hopeless(), n),
    "hopeless average": lambda rng, n: rng.expect("x", hopeless(), n),
    "histories": lambda rng, n: rng.simulate(_walk, n**2),
}


def show_refusals():
    """The longest time taken. The cap on memory lasts as long as the process."""
    import resource

    import scipy.special  # noqa: F401

    rng, times = gs.Generator(1, backend="numpy"), []
    with open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * resource.getpagesize() + _MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for name, call in ABSURD.items():
        started = time.perf_counter()
        try:
            call(rng)
            outcome = "ACCEPTED"
        except (ValueError, MemoryError, gs.SamplingError, gs.UnsupportedError) as error:
            outcome = f"{type(error).__name__}: {error!s:.110}"
        times.append(time.perf_counter() - started if outcome != "ACCEPTED" else np.inf)
        print(f"{name:26} {times[-1]:.3f} s  {outcome}", flush=True)
    return max(times)


def seconds_to_stop(rng, work):
    """From a SIGINT during a long call until that call raises."""
    LONG_CALLS[work](rng, 1)
    rng.position, sent, done = 0, [], threading.Event()

    def interrupt():
        """Python drops an interrupt that lands in a finaliser, so it is repeated. The time counts from the first."""
        while not done.wait(10 if sent else 0.2):
            sent.append(time.perf_counter())
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    try:
        LONG_CALLS[work](rng, 3 * 10**6)
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        done.set()
    raise AssertionError("The call ended by itself.")


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    times = []
    for backend in ("cpu", "numpy"):
        for work in LONG_CALLS:
            times.append(max(seconds_to_stop(gs.Generator(1, backend=backend), work) for _ in range(5)))
            print(f"Ctrl-C in {work}, on {backend}: {times[-1] * 1e3:.1f} ms", flush=True)
    return int(max(times) > 1 or show_refusals() > 5)


if __name__ == "__main__":
    sys.exit(main())
