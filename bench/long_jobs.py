"""Long jobs under interrupts and kills, and what their parts cost: `python -m bench.long_jobs [name ...]`."""

import faulthandler
import hashlib
import os
import pickle
import random as stdlib_random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gpusample as gs


def walk(random, mesh, ends, side, turns):
    i = j = k = side // 2
    for _ in range(turns):
        i, j, k = (i + random.integers(-9, 10)) % side, (j + random.integers(-9, 10)) % side, (k + 1) % side
        mesh.add((i, j, k), random.random())
    if ends is not None:
        ends.append(i, random.random())
        return j


def interrupt(count=20_000):
    """On two threads: how many interrupts were lost, and after how many the tally, bank and position disagreed."""
    rng, chance, lost, wrong = gs.Generator(1, backend="cpu", threads=2), stdlib_random.Random(1), 0, 0
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    rng.simulate(walk, 10**4, gs.Tally((20,) * 3), gs.Bank("i", "u"), 20, 4)
    rng.sample(gs.Uniform(), 1)
    for _ in range(count):
        faulthandler.dump_traceback_later(30, exit=True)
        mesh, ends, start, size = gs.Tally((20,) * 3), gs.Bank("i", "u"), rng.position, chance.choice([100, 10_000])
        try:
            signal.setitimer(signal.ITIMER_REAL, chance.uniform(1e-5, 4e-3))
            while signal.getitimer(signal.ITIMER_REAL)[0]:
                rng.simulate(walk, size, mesh, ends, 20, 4)
                gs.Generator(2, backend="cpu").sample(gs.Uniform(), 1)  # whose objects die at once
            time.sleep(0.01)
            lost += 1
        except KeyboardInterrupt:
            pass
        scored = mesh.total.sum() / max(mesh.n, 1)
        wrong += not (mesh.n == len(ends) == rng.position - start and abs(scored - 2 * bool(mesh.n)) < 0.5)
    faulthandler.cancel_dump_traceback_later()
    return lost, wrong


def job(n, path=None, threads=1):
    """A digest of all that a run gives."""
    rng, mesh, ends = gs.Generator(1, backend="cpu", threads=threads), gs.Tally((20,) * 3), gs.Bank("i", "u")
    results = rng.simulate(walk, n, mesh, ends, 20, 300, checkpoint=path)
    parts = (results, mesh.total, mesh.stderr, ends.ids, ends["i"], ends["u"])
    return hashlib.sha256(pickle.dumps([mesh.n, rng.position, *(part.tobytes() for part in parts)])).hexdigest()


_KILLED = """
import sys
from bench import long_jobs
from gpusample.histories import checkpoint, long_jobs as parts
checkpoint._LEAST_PAUSE = checkpoint._SAVES_IN_A_PAUSE = 0  # so that many kills meet a save
parts._GROWTH = 2
print(flush=True)
long_jobs.job(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
"""


def kill(count=50, n=3 * 10**6):
    """How many kills ended a run, how many sizes the file had, and whether the bits are those of one call."""
    chance, expected, killed, contents = stdlib_random.Random(1), job(n, threads=2), 0, set()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.npz")
        for turn in range(count):
            command = [sys.executable, "-c", _KILLED, str(n), path, str(1 + turn % 2)]
            with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]) as process:
                process.stdout.readline()
                time.sleep(chance.uniform(0.05, 0.6))
                process.kill()
            killed += process.returncode == -signal.SIGKILL
            contents.add(os.path.getsize(path) if path.exists() else 0)
        return killed, len(contents), job(n, path, 2) == expected


def overhead(seconds=60):
    """The share of a run that goes to parts and checkpoints of a 128^3 mesh, beside a plain call of that size."""

    def timed(n, **options):
        started, mesh = time.perf_counter(), gs.Tally((128,) * 3)
        gs.Generator(1, backend="cpu", threads=1).simulate(walk, n, mesh, None, 128, 200, **options)
        return time.perf_counter() - started, mesh.n

    timed(10)
    with tempfile.TemporaryDirectory() as folder:
        in_parts, n = timed(10**12, seconds=seconds, checkpoint=Path(folder, "run.npz"))
    return f"{in_parts:.1f} s, {in_parts / timed(n)[0] - 1:+.1%}"


if __name__ == "__main__":
    for check in map(globals().get, sys.argv[1:] or ["interrupt", "kill", "overhead"]):
        print(check.__doc__, check(), sep="\n    ", flush=True)
