"""Interrupts, threads, forks and endless loops."""

import os
import signal
import subprocess
import sys
import textwrap
import time

import pytest

import gpusample as gs
from tests.marks import exhaustive
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs signals, forks and limits on memory")


@pytest.fixture(autouse=True)
def rng(need):
    return gs.Generator(1, backend=need("cpu"), threads=1)


@pytest.fixture
def ctrl_c_in():
    """Call it with a delay, after which a signal raises KeyboardInterrupt as Ctrl-C does. 0 cancels it."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


def output_of(tmp_path, source, **environment):
    script = tmp_path / "script.py"
    script.write_text(textwrap.dedent(source))
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True, timeout=100)
    return done.stdout.strip() or done.stderr


def score(random, tally):
    tally.add(random.integers(0, tally.size), 1.5)


def test_ctrl_c_keeps_the_tally_and_the_position_together(rng):
    tally = gs.Tally(10)

    def interrupt(frame, event, _):  # at the first moment after the tally has changed at which a handler could run
        if event in ("call", "c_return") and tally.n:
            raise KeyboardInterrupt

    try:
        sys.setprofile(interrupt)
        rng.simulate(score, 1000, tally)
    except KeyboardInterrupt:
        pass
    finally:
        sys.setprofile(None)
    assert tally.n == rng.position  # or else the next batch counts the same particles again


@exhaustive
def test_threads_still_start_after_ctrl_c(tmp_path):
    source = """
        import faulthandler, sys, threading
        import gpusample as gs

        def score(random, tally):
            tally.add(random.random())

        def interrupt(frame, event, _):  # Python runs signal handlers when a C function returns
            if event == "c_return" and frame.f_code is threading.Condition.__enter__.__code__:
                raise KeyboardInterrupt

        rng = gs.Generator(1, backend="cpu", threads=2)
        rng.simulate(score, 10**6, gs.Tally())
        faulthandler.dump_traceback_later(5, exit=True)
        try:
            sys.setprofile(interrupt)
            rng.simulate(score, 10**6, gs.Tally())
        except KeyboardInterrupt:
            pass
        sys.setprofile(None)
        rng.simulate(score, 10**6, gs.Tally())
        print("finished")
    """
    assert output_of(tmp_path, source) == "finished"


@exhaustive
def test_random_interrupts_are_heard_and_change_all_or_nothing(tmp_path):
    source = "from bench import long_jobs; print(long_jobs.interrupt(500))"
    assert output_of(tmp_path, source, PYTHONPATH=str(ROOT)) == "(0, 0)"


@exhaustive
@pytest.mark.parametrize("least", [2.0, 0.99997])
def test_ctrl_c_stops_a_sampler_with_a_long_loop(rng, ctrl_c_in, least):
    def refuse(random, least):
        x = 0.0
        while x < least:
            x = random.random()
        return x

    rng.sample(gs.from_sampler(refuse, least=0.5), 10**5)
    law = gs.from_sampler(refuse, least=least)
    with pytest.raises((KeyboardInterrupt, gs.SamplingError)):
        ctrl_c_in(0.05)
        rng.sample(law, 10**6)
    assert rng.position == 10**5


@exhaustive
def test_an_endless_history_with_a_bank_meets_the_step_limit_before_memory_ends(tmp_path):
    source = """
        import resource
        import gpusample as gs

        def trapped(random, collisions, absorption):
            while random.random() >= absorption:
                collisions.append(random.random())

        rng = gs.Generator(1, backend="cpu", threads=1)
        rng.simulate(trapped, 100, gs.Bank("x"), 0.5)
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))  # one history's million records take 32 MB
        try:
            rng.simulate(trapped, 10_000, gs.Bank("x"), 0.0)
        except Exception as error:
            print("HistoryError" if isinstance(error, gs.HistoryError) else repr(error))
    """
    assert output_of(tmp_path, source) == "HistoryError"


@exhaustive
def test_a_fork_while_another_thread_compiles(tmp_path):
    source = """
        import multiprocessing, threading, time
        import gpusample as gs

        def draw(law):
            gs.Generator(1, backend="cpu", threads=1).sample(law, 10**5)

        laws = gs.Gamma(0.5), gs.Exponential()
        gs.Generator(1, backend="cpu").sample(gs.Normal(), 10)
        (compiling := threading.Thread(target=draw, args=laws[:1])).start()
        time.sleep(0.3)
        (child := multiprocessing.get_context("fork").Process(target=draw, args=laws[1:])).start()
        compiling.join()
        child.join(15)
        print("hung" if child.is_alive() else child.exitcode)
        child.kill()
    """
    assert output_of(tmp_path, source, GPUSAMPLE_CACHE_DIR=str(tmp_path / "cache")) == "0"


def test_an_interrupted_plot_does_not_deny_the_new_output(tmp_path, monkeypatch, capsys):
    figure = pytest.importorskip("matplotlib.figure")
    from gpusample.cli.main import main

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(figure.Figure, "savefig", interrupt)
    (output := tmp_path / "samples.csv").write_text("old")
    assert main(["sample", "normal", "-n", "1000", "-o", str(output), "--plot", str(tmp_path / "fit.png")]) == 130
    assert (len(output.read_text().splitlines()), "half-written" in capsys.readouterr().err) == (1000, True)


@exhaustive
@pytest.mark.parametrize("way", ["terminate", "kill"])
def test_an_ended_command_leaves_no_compiler_running(tmp_path, way):
    psutil = pytest.importorskip("psutil")
    environment = os.environ | {"GPUSAMPLE_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-m", "gpusample", "sample", "gamma", "2.5", "--backend", "cpu"]
    subprocess.run([*command, "-n", "10"], env=environment, capture_output=True, check=True)
    process, compilers = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL), []
    while len(compilers) < 4 and process.poll() is None:  # two shells, the driver, and the compiler proper
        time.sleep(0.01)
        compilers = psutil.Process(process.pid).children(recursive=True)
    getattr(process, way)()
    process.wait()
    time.sleep(0.1)
    left = [child for child in compilers if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
    for child in left:
        child.kill()
    assert not left
