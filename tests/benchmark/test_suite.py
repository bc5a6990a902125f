"""The benchmark's peers and its measure of bandwidth."""

import dataclasses

import gpusample as gs
from gpusample.benchmark.peers import Peer
from gpusample.benchmark.suite import Suite
from gpusample.benchmark.works import WORKS


def test_a_missing_peer_leaves_the_others(fast):
    def missing(out):
        raise ImportError("no such library")

    suite = Suite(gs.Generator(1, backend=fast), 1000, 1)
    result = suite.measure(dataclasses.replace(WORKS[0], peers=[Peer("Absent", missing), *WORKS[0].peers]))
    assert "NumPy" in result.ratios
    assert "Absent could not run" in suite.notes[-1]


def test_the_write_speed_is_that_of_wide_stores(virtual):
    virtual.calls.clear()
    Suite(gs.Generator(1, backend="cuda"), 4096, 1)
    assert virtual.calls["memsetAsync"] > 0
    assert virtual.last_launch["grid"] * 128 <= 4096 * 8 / 16  # a thread for each 16 bytes


def test_a_peer_that_does_not_do_the_work_is_left_out(fast):
    suite, idle = Suite(gs.Generator(1, backend=fast), 1000, 1), Peer("Idle", lambda out: {"idle": lambda: 0 * out})
    assert suite.measure(dataclasses.replace(WORKS[0], peers=[idle])).ratios == {}
    assert "gave the same value" in suite.notes[-1]
