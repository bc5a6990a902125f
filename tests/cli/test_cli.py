"""The command line."""

import json
import math
import os
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpusample as gs
from gpusample.cli.main import COMMANDS, main
from tests.files.test_files import PUBLIC
from tests.marks import exhaustive, exhaustive_on_cuda
from tests.support import ROOT, assert_same_bits, run_python

posix = pytest.mark.skipif(os.name != "posix", reason="it uses POSIX signals and limits")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, fast):
    """Runs a command in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUSAMPLE_BACKEND", fast)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def start(line, folder, **options):
    command = [sys.executable, "-m", "gpusample", *shlex.split(line)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "CUDA_VISIBLE_DEVICES": ""}
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    )


@pytest.mark.parametrize(
    ("words", "law"),
    [
        ("watt a=0.988 b=2.249", gs.Watt(0.988, 2.249)),
        ("Normal -1e3 2*pi", gs.Normal(-1e3, math.tau)),
        ("discrete 1,2,5", gs.Discrete([1, 2, 5])),
        ("isotropic", gs.Isotropic()),
        ("normal --domain 6 inf", gs.Normal().truncate(6)),
        ("--pdf '-x*exp(x)' --domain -inf 0", gs.from_pdf("-x*exp(x)", (-math.inf, 0))),
    ],
)
def test_every_output_holds_the_librarys_samples(words, law, run, dtype):
    expected = gs.Generator(5).sample(law, 300, dtype=dtype)
    common = f"sample {words} -n 3e2 --seed 5 --dtype {dtype} -o"
    assert [run(f"{common} {name}")[0] for name in ("a.npy", "a.csv")] == [0, 0]
    assert_same_bits(np.load("a.npy"), expected)
    assert_same_bits(np.loadtxt("a.csv", expected.dtype, delimiter=","), expected)
    _, out, report = run(f"{common} - --json")
    assert_same_bits(np.loadtxt(out.splitlines(), expected.dtype, delimiter=","), expected)
    assert json.loads(report)["mean"] == pytest.approx(expected.mean(axis=0, dtype=np.float64).tolist())
    assert sorted(os.listdir()) == ["a.csv", "a.npy"]


def test_the_summary_spans_chunks_and_its_seed_repeats_the_run(run):
    _, out, _ = run("sample exponential -n 2500000 -o a.npy")
    fields = {line.split()[0]: line.split()[1] for line in out.splitlines() if line[:1].isalpha()}
    samples = gs.Generator(int(fields["seed"])).sample(gs.Exponential(), 2_500_000)
    assert_same_bits(np.load("a.npy"), samples)
    assert (float(fields["mean"]), float(fields["deviation"])) == pytest.approx(
        (samples.mean(), samples.std()), rel=1e-5
    )
    assert "histogram" in fields


@exhaustive
@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_spectra(name, data, run):
    options, mean = PUBLIC[name]
    flags = " ".join(f"--{key} {value}" for key, value in options.items())
    result = json.loads(run(f"sample --table {data / name} {flags} -n 1e6 --seed 1 --json")[1])
    assert abs(result["mean"] - mean) < 4 * result["stderr"]


def test_backends_write_the_same_file(run, need, tmp_path):
    (tmp_path / "t.csv").write_text("e,f\n1,0\n2,3\n7,1\n")
    for backend in ("cpu", "cuda", "numpy"):
        run(f"sample --table t.csv --x e --y f -n 5001 --seed 1 --backend {need(backend)} -o {backend}.npy")
    assert (tmp_path / "cpu.npy").read_bytes() == (tmp_path / "cuda.npy").read_bytes()
    np.testing.assert_allclose(np.load("numpy.npy"), np.load("cpu.npy"), rtol=1e-15)


@pytest.mark.parametrize(
    ("words", "truth"),
    [("'exp(-x**2)' exponential", 0.8862269), ("sin(x) --domain 0 pi", 2), ("-x --expect maxwell 2", -3)],
)
def test_integrate(words, truth, run):
    result = json.loads(run(f"integrate {words} -n 1e5 --seed 1 --json")[1])
    assert abs(result["value"] - truth) < 4.9 * result["stderr"]


@exhaustive
def test_check_sets_its_status_and_draws(run, tmp_path):
    assert run("check normal --seed 1 -n 1e5 --plot fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    status, out, _ = run("check normal method=clt --seed 1 --json")
    assert (status, json.loads(out)["passed"]) == (1, False)


@exhaustive
@exhaustive_on_cuda
def test_bench_times_and_checks(run, tmp_path, backend):
    status, out, _ = run(
        f"bench --backend {backend} -n 2000 --rounds 1 --only uniform integrate compact --json --plot speed.png"
    )
    results = json.loads(out)["results"]
    assert (status, len(results), (tmp_path / "speed.png").exists()) == (0, 4, True)
    assert all(result["checked"] and result["per_second"] > 0 for result in results)


def test_bench_notices_wrong_samples(run, monkeypatch):
    monkeypatch.setattr("gpusample.program.program_cache._entries", {})
    monkeypatch.setattr(gs.Uniform, "quantile", lambda self, u: u)
    monkeypatch.setattr(gs.Uniform, "cumulative", lambda self, x: x * x)
    status, out, _ = run("bench -n 1e4 --rounds 1 --only uniform")
    assert (status, "FAILED" in out, "NumPy" in out) == (1, True, True)


def test_info_explains_each_backend():
    found = json.loads(run_python("-m", "gpusample", "info", "--json", CXX="no-such-compiler").stdout)
    assert (found["auto"], found["backends"]["numpy"]["works"]) == ("numpy", True)
    assert "CXX" in found["backends"]["cpu"]["detail"]
    assert "CuPy" in found["backends"]["cuda"]["detail"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sample", "Give one distribution"),
        ("sampel", "invalid choice"),
        ("sample nromal", "Did you mean normal"),
        ("sample watt 1", "Write `watt a=... b=...`"),
        ("sample normal scale=-1", "scale = -1"),
        ("sample normal scale=wide", "scale must be real"),
        ("sample normal 0,5", "with a point"),
        ("sample normal -n many", "not a whole number"),
        ("sample normal -n 1e15", "over the limit"),
        ("sample normal -n 1e13 -o a.npy", "GB free"),
        ("sample normal -o a.xlsx", "no known format"),
        ("sample normal -o nowhere/a.npy", "folder does not exist"),
        ("sample normal --plot a.bmp", "must end in"),
        ("sample normal --x 3", "no --table"),
        ("sample --pdf x", "needs --domain"),
        ("sample --pdf 2x --domain 0 1", "character 2"),
        ("sample --pdf 9**9**9**9 --domain 0 1", "= inf"),
        ("sample --pdf 1/x --domain 0 1", "infinite"),
        ("sample --table absent.csv", "absent.csv: No such file"),
        ("integrate x --expect --domain 0 inf", "needs a distribution"),
        ("integrate x normal --rtol 0.1", "give -n"),
        ("sample normal --domain 0 1 0 1", "go with a formula"),
        ("integrate x exponential --domain -1 1", "would be missed"),
        ("check isotropic", "has no"),
    ],
)
def test_a_mistake_gets_one_line(line, words, run):
    status, out, error = run(line)
    assert (status in (1, 2), out, error.count("\n"), os.listdir()) == (True, "", 1, [])
    assert words in error


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example(name, run, capsys):
    with pytest.raises(SystemExit):
        run(f"{name} --help")
    assert f"\n  gpusample {name}" in capsys.readouterr().out


@exhaustive
def test_bits_end_cleanly_when_the_pipe_closes(tmp_path):
    with start("bits --seed 1", tmp_path) as process:
        words = np.frombuffer(process.stdout.read(4000), "<u4")
        process.stdout.close()
        assert (process.wait(30), process.stderr.read()) == (0, b"")
    assert_same_bits(words, gs.Generator(1, backend="numpy").bits(1000))


@exhaustive
def test_bits_interleave_spawned_streams(tmp_path):
    out, _ = start("bits --seed 1 --interleave spawn --streams 3 -n 12", tmp_path).communicate()
    assert_same_bits(
        np.frombuffer(out, "<u4").reshape(4, 3).T,
        [child.bits(4) for child in gs.Generator(1, backend="numpy").spawn(3)],
    )


@exhaustive
@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_run_keeps_the_old_file(stop, tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with start("sample normal -n 1e8 --backend numpy -o a.csv", tmp_path) as process:
        deadline = time.monotonic() + 60
        while sys.platform == "linux" and time.monotonic() < deadline and not writes_into(process.pid, tmp_path):
            time.sleep(0.05)
        time.sleep(0.2 if sys.platform == "linux" else 3)
        process.send_signal(getattr(signal, stop))
        assert process.wait(30) == (-9 if stop == "SIGKILL" else 130)
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "a.csv").read_text() == "old"
    assert stop == "SIGKILL" or os.listdir(tmp_path) == ["a.csv"]


def writes_into(pid, folder):
    return any(os.path.realpath(entry.path).startswith(f"{folder}/") for entry in os.scandir(f"/proc/{pid}/fd"))


@posix
def test_a_full_disk_keeps_the_old_file(tmp_path):
    import resource

    (tmp_path / "a.npy").write_text("old")
    process = start(
        "sample normal --backend numpy -o a.npy",
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    _, error = process.communicate(timeout=60)
    assert (process.returncode, error.count(b"\n"), b"a.npy" in error) == (1, 1, True)
    assert (os.listdir(tmp_path), (tmp_path / "a.npy").read_text()) == (["a.npy"], "old")


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("'exp(-x*x)' --domain -inf inf", math.sqrt(math.pi)),
        ("'x*exp(-y)' --domain 0 1 --domain 0 inf --rtol 1e-3", 0.5),
        ("'x*y' --domain 0 1 0 2 --sequence random", 1),
        ("'x*y' --expect --domain 0 1 0 2", 0.5),
    ],
)
def test_integrate_over_a_domain_alone(run, words, value):
    status, output, _ = run(f"integrate {words} -n 1e5 --seed 1 --json --backend numpy")
    assert status == 0
    assert abs(json.loads(output)["value"] - value) < 5 * json.loads(output)["stderr"]


@exhaustive
def test_two_variables_are_sampled_and_drawn(run, tmp_path):
    line = "sample --pdf -x-2*y --log --domain 0 9 --domain 0 4 -n 1e4 --seed 1 --backend numpy -o a.npy --plot a.png"
    assert run(line)[0] == 0
    np.testing.assert_allclose(np.load(tmp_path / "a.npy").mean(axis=0), [1, 0.5], rtol=0.05)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@exhaustive
@pytest.mark.parametrize("law", ["exponential", "isotropic"])
def test_a_summary_is_reduced_on_the_device(law, virtual, cupy, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("gpusample.cli.sample._SHOWN", 100)
    copied, get = [], gs.asnumpy
    monkeypatch.setattr("gpusample.cli.summary.asnumpy", lambda array: copied.append(array) or get(array))
    words, means = ["sample", law, "-n", "3000", "--seed", "1", "--backend", "cuda", "--json"], []
    for output in ([], ["-o", str(tmp_path / "samples.npy")]):
        assert main(words + output) == 0
        assert bool(copied) == bool(output)
        means.append(json.loads(capsys.readouterr().out)["mean"])
    np.testing.assert_allclose(means, [np.load(tmp_path / "samples.npy").mean(axis=0)] * 2, rtol=1e-12)
