"""Absurd input is refused, and long calls answer Ctrl-C."""

import os
import re
import signal
import threading
import time

import numpy as np
import pytest

import gpusample as gs
from bench import limits
from gpusample.backends.call import Call
from gpusample.backends.cpu import backend as cpu_backend
from gpusample.backends.cpu.kernels import kernels_of
from gpusample.backends.cpu.threads import watched
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.marks import exhaustive
from tests.support import posix, run_python


def test_absurd_sizes_are_refused(rng):
    for call in (
        lambda: rng.random(10**15),
        lambda: rng.random((10**8, 10**7)),
        lambda: rng.expect("x", gs.Normal(), 10**15),
    ):
        with pytest.raises(ValueError, match="over the limit"):
            call()
    with pytest.raises(ValueError, match="bins = "):
        rng.histogram(gs.Normal(), 10, 10**15, (0, 1))


def test_an_absurd_program_is_refused():
    law = gs.Mixture([gs.from_ppf("u" + "+u" * (500 + i)) for i in range(45)])
    with pytest.raises(ValueError, match="more than 20000 operations"):
        gs.Generator(1, backend="numpy").sample(law, 1)


@exhaustive
@posix
@pytest.mark.parametrize("name", ["numpy", "cpu"])
@pytest.mark.parametrize("work", limits.LONG_CALLS)
def test_a_long_call_answers_ctrl_c(name, work, need):
    rng = gs.Generator(1, backend=need(name), threads=2)
    limits.seconds_to_stop(rng, work)
    assert rng.position == 0


@posix
def test_ctrl_c_is_heard_when_another_thread_receives_it():
    stopped, heard = threading.Event(), []

    def work():
        time.sleep(0.1)  # the main thread is asleep by then
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        heard.append(stopped.wait(30))

    with pytest.raises(KeyboardInterrupt):
        watched(work, stopped.set)
    assert heard == [True]


def test_a_stopped_kernel_ends_without_finishing_its_range(need):
    need("cpu")
    program = trace(limits.hopeless().sample_from, F64)
    job, out = (
        cpu_backend._Job(Call(program, (1, 2), 0, 10**6), kernels_of(program.code, "fill").simd),
        np.full(10**6, np.nan),
    )
    threading.Timer(0.1, job.stop).start()
    with pytest.raises((gs.SamplingError, InterruptedError)):
        job.run(0, len(out), out)  # minutes of work
    assert np.isnan(out[-1])


@exhaustive
@pytest.mark.skipif(not os.path.exists("/proc/self/statm"), reason="it reads its size from Linux's /proc")
def test_absurd_input_is_refused_within_a_cap_on_memory():
    result = run_python("-c", "from bench import limits; limits.show_refusals()", timeout=120)
    assert len(re.findall(r"Error: \S", result.stdout)) == len(limits.ABSURD), result.stdout
