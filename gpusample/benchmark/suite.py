"""Runs the works on one backend, and gathers what was measured."""

import contextlib
import importlib.metadata
import platform
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusample.benchmark.timing import Task, interleaved, paired_ratio, seconds
from gpusample.benchmark.works import Work
from gpusample.common.arrays import Array, whole_number
from gpusample.common.version import __version__
from gpusample.sampling.generator import Generator

_OURS = "gpusample"
_CURVES = (("uniform", "float32"), ("normal", "float64"), ("from_pdf", "float64"))


@dataclass(frozen=True)
class Result:
    work: str
    dtype: str
    per_second: float
    gigabytes_per_second: float  # written
    bandwidth_share: float
    setup_seconds: float  # making the law
    first_call_seconds: float  # building or loading its kernel
    checked: bool  # whether the timed output passed its test
    ratios: dict[str, float]  # each peer's time over ours


class Curve(NamedTuple):
    work: str
    by: str
    sizes: list[int]
    rates: list[float]


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def _write_speed(xp: Any, n: int, rounds: int) -> float:
    """Bytes a second, by the better of memset and a loop of 16-byte stores."""
    memory = xp.empty(n // 2, np.complex128)
    as_bytes = memory.view(np.uint8)
    tasks = {"memset": lambda: as_bytes.fill(0), "stores": lambda: memory.fill(1)}  # CuPy fills with 0 by memset
    return float(memory.nbytes / min(times.min() for times in interleaved(tasks, rounds, xp).values()))


class Suite:
    def __init__(self, rng: Generator, n: int | None, rounds: int) -> None:
        self.rng, self.rounds = rng, whole_number("rounds", rounds, 1)
        self.n = whole_number("n", (1 << 26 if rng.backend == "cuda" else 1 << 22) if n is None else n, 1000)
        self.notes = ["Ratios are medians of paired timings. MKL's doubles carry 32 random bits; gpusample's carry 52."]
        if rng.backend == "cuda":
            self.notes = ["cupy.random's Philox doubles carry only 32 random bits; gpusample's carry 52."]
        self.write_speed = _write_speed(rng.xp, self.n, self.rounds)

    def machine(self) -> dict[str, Any]:
        versions = {"gpusample": __version__, "Python": platform.python_version()}
        for package in ("numpy", "scipy", "mkl"):
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions[package] = importlib.metadata.version(package)
        return {
            "backend": self.rng.backend,
            "device": self.rng.device,
            "host": f"{_processor()}, {platform.system()} {platform.machine()}",
            "versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
            "samples per call": self.n,
            "write speed, GB/s": round(self.write_speed / 1e9, 1),
        }

    def _peers(self, work: Work, out: Array) -> dict[str, Task]:
        """The peers that run here. A broken one costs a note, and the others are still timed."""
        working: dict[str, Task] = {}
        for peer in work.peers:
            try:
                for name, task in peer.tasks(out).items():
                    if getattr(made := task(), "size", 0) > 16 and not made.min() < made.max():
                        raise RuntimeError("it gave the same value throughout, or NaN")
                    working[name] = task
            except Exception as error:
                self.notes.append(f"{peer.name} could not run as a peer for {work.name}: {error!r:.200}")
        return working

    def measure(self, work: Work) -> Result:
        xp, started = self.rng.xp, time.perf_counter()
        law = work.law()
        setup = time.perf_counter() - started
        first_call = seconds(work.task(self.rng, law, xp.empty(16, work.dtype)))
        out = xp.empty(self.n, work.dtype)
        ours = work.task(self.rng, law, out)
        times = interleaved({_OURS: ours, **self._peers(work, out)}, self.rounds, xp)
        own, result = times.pop(_OURS), ours()
        written = getattr(result, "nbytes", 0) / float(np.median(own))
        ratios = {peer: paired_ratio(theirs, own) for peer, theirs in times.items()}
        rate, right = self.n / float(np.median(own)), work.is_right(law, out, result)
        return Result(
            work.name, work.dtype, rate, written / 1e9, written / self.write_speed, setup, first_call, right, ratios
        )

    def curves(self, works: Sequence[Work]) -> list[Curve]:
        """Throughput against batch size for a few of the works, and for the first peer of each."""
        sizes = [4**power for power in range(3, 20) if 4**power <= self.n]
        curves: dict[tuple[str, str], Curve] = {}
        for work in [work for work in works if (work.name, work.dtype) in _CURVES] or works[:3]:
            law, label = work.law(), f"{work.name} {work.dtype}"
            for size in sizes:
                out = self.rng.xp.empty(size, work.dtype)
                tasks = {_OURS: work.task(self.rng, law, out), **dict(list(self._peers(work, out).items())[:1])}
                for by, times in interleaved(tasks, self.rounds, self.rng.xp).items():
                    curve = curves.setdefault((label, by), Curve(label, by, [], []))
                    curve.sizes.append(size)
                    curve.rates.append(size / float(np.median(times)))
        return list(curves.values())
