"""A function's source is found wherever Python keeps it."""

import os
import select
import sys
import time
import zipfile

import pytest

import gpusample as gs
from tests.histories.support import defined
from tests.support import ROOT, posix, run_python


def run(function):
    return gs.Generator(1, backend="numpy").simulate(function, 3).tolist()


def test_lambdas_on_one_line_are_told_apart():
    pair = defined("f = (lambda random: 1 + random.index, lambda random: 2 * random.index)\n")
    assert list(map(run, pair)) == [[1, 2, 3], [0, 2, 4]]


def test_private_names_and_sets():
    source = """
class __Model_:
    __limit = 1

    def history(self, random, __step=2):
        def __inner(__x):
            return __x in {0, 8, 16, 24, 32, 2.0}
        return self.__limit + __inner(random.index) * __step + ('b' in {'a', 'b', 'c', 'd', 'e'})

f = __Model_().history
"""
    assert run(defined(source)) == [4, 2, 4]


def test_a_command_line():
    script = "import gpusample as gs; print(gs.Generator(backend='numpy').simulate(lambda random: random.index, 3))"
    assert run_python("-c", script).stdout.strip() == "[0 1 2]"


def test_a_zipped_module(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "code.zip", "w") as archive:
        archive.writestr("zipped_history.py", "def f(random):\n    return 7 * random.index\n")
    monkeypatch.syspath_prepend(tmp_path / "code.zip")
    assert run(__import__("zipped_history").f) == [0, 7, 14]


@posix
@pytest.mark.skipif(sys.version_info < (3, 13), reason="earlier prompts keep no source")
@pytest.mark.parametrize("basic", ["", "1"])
def test_the_prompt(basic, tmp_path):
    import pty
    import subprocess

    terminal, keyboard = pty.openpty()
    settings = {"PYTHONPATH": str(ROOT), "TERM": "xterm", "PYTHON_HISTORY": str(tmp_path / "history")}
    environment = os.environ | settings | {"PYTHON_BASIC_REPL": basic}
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], keyboard)
    with subprocess.Popen([sys.executable, "-q"], env=environment, start_new_session=True, **streams) as prompt:
        lines = ["import gpusample as gs", "def f(random): return 1111 * random.index", ""]
        lines += ["print(gs.Generator(backend='numpy').simulate(f, 3).tolist(), 'do' + 'ne')"]
        os.write(terminal, "\n".join([*lines, ""]).encode())
        shown, deadline = b"", time.monotonic() + 60
        while b"done" not in shown and b"Error" not in shown and time.monotonic() < deadline:
            shown += os.read(terminal, 4096) if select.select([terminal], [], [], 1)[0] else b""
        prompt.kill()
    os.close(terminal)
    os.close(keyboard)
    assert b"[0, 1111, 2222]" in shown
