"""What must hold for every law, on every backend, in both dtypes."""

import inspect
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from gpusample.backends import select
from gpusample.backends.call import Call
from gpusample.backends.cpu import kernels as cpu_kernels
from gpusample.program.ir.code import U32, U64, Program
from gpusample.program.ir.layout import MAX_ATTEMPTS, Tag
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Tape
from gpusample.program.primitives.sampler import real_type, trace
from tests.laws import CASES, COMPILED_IN_FLOAT32, VARIANTS, is_spare_build, law_of
from tests.marks import exhaustive_on_cuda, exhaustive_where
from tests.support import LEVEL, SIZES, assert_fits, assert_same_bits, assert_uncorrelated, fit_p_value

# The scope keeps each law's tests together, so that two workers do not both build its kernels.
every_law = pytest.mark.parametrize("name", CASES, scope="module")
scalar_laws = pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.statistic])
exhaustive_if_spare = exhaustive_where(lambda case: case.get("backend") != "numpy" and is_spare_build(case))
ACROSS = 2**32 * 4 - 601  # every group size then has its counter cross 2^32, or has crossed it


def test_every_public_law_is_in_the_harness():
    laws = {kind for _, kind in inspect.getmembers(gs) if isinstance(kind, type) and issubclass(kind, gs.Distribution)}
    assert laws - {type(law_of(name)) for name in CASES if name not in VARIANTS} == {gs.Distribution}


@pytest.mark.parametrize("wrong", [gs.Normal(0, 1.01), gs.Normal(0.02, 1)])
def test_the_fit_test_rejects_a_law_that_is_slightly_off(wrong, fast):
    assert fit_p_value(gs.Generator(1, backend=fast).sample(wrong, SIZES["cpu"]), gs.Normal(), stats.norm.cdf) < LEVEL


@every_law
@exhaustive_if_spare
def test_samples_fit_the_reference(name, dtype, rng):
    law, case = law_of(name), CASES[name]
    size = SIZES["numpy" if "untraced" in name and rng.backend == "cpu" else rng.backend]
    samples = rng.sample(law, size, dtype=dtype)
    assert isinstance(samples, rng.xp.ndarray)
    assert (samples.dtype, samples.shape) == ("int64" if law.integer else dtype, (size, *law.event_shape))
    values = gs.asnumpy(samples)
    if case.statistic:
        values = case.statistic(values).astype(np.float64)
        assert stats.chisquare(np.bincount(np.clip(case.reference.cdf(values) * 50, 0, 49).astype(int))).pvalue > LEVEL
    else:
        assert_fits(values, law, case.reference.cdf)
    assert_uncorrelated(values[:20_000][:-1], values[:20_000][1:])


@every_law
@exhaustive_if_spare
def test_batches_do_not_matter(name, dtype, rng):
    law = law_of(name)
    whole = rng.sample(law, 1000, dtype=dtype)
    rng.position = 0
    parts = [gs.asnumpy(rng.sample(law, size, dtype=dtype)) for size in (3, 4, 0, 1, 5, 257, 730)]
    assert_same_bits(whole, np.concatenate(parts))


@every_law
@exhaustive_if_spare
def test_cuda_equals_cpu(name, dtype, need):
    law = law_of(name)
    host, device = (gs.Generator(7, backend=need(backend)) for backend in ("cpu", "cuda"))
    for position, size, offset in ((0, 5003, 0), (2**32 - 601, 1237, 1), (ACROSS, 1237, 0), (2**64 - 67, 67, 3)):
        host.position = device.position = position
        expected = host.sample(law, size, dtype=dtype)
        memory = device.xp.asarray(np.full(expected.size + offset + 1, 77, expected.dtype))
        device.sample(law, dtype=dtype, out=memory[offset:-1].reshape(expected.shape))
        assert_same_bits(memory, np.concatenate([[77] * offset, expected.ravel(), [77]]).astype(expected.dtype))


@exhaustive_where(lambda case: case["name"] not in ("uniform", "normal", "gamma", "from-pdf", "rotated"))
@every_law
def test_simd_equals_scalar_in_any_batches(name, dtype, need, monkeypatch):
    law, rng, results = law_of(name), gs.Generator(7, backend=need("cpu")), []
    for uses_simd, sizes in ((False, [21_003]), (True, [3, 4, 1, 5, 257, 730, 20_003])):
        monkeypatch.setattr(cpu_kernels.Kernels, "count", lambda *_, answer=uses_simd: answer)
        cpu_kernels.kernels_of.cache_clear()
        rng.position = ACROSS
        results.append(np.concatenate([rng.sample(law, size, dtype=dtype) for size in sizes]))
    assert_same_bits(*results)


@every_law
@exhaustive_if_spare
def test_numpy_agrees_with_cpu_to_rounding(name, dtype, need):
    law = law_of(name)
    ours, theirs = (gs.Generator(7, backend=need(backend)) for backend in ("cpu", "numpy"))
    ours.position = theirs.position = ACROSS
    a, b = (rng.sample(law, 3000, dtype=dtype) for rng in (ours, theirs))
    rounding = 100 * np.finfo(dtype).eps
    close = np.isclose(a, b, rtol=rounding, atol=rounding * np.median(abs(a))).reshape(len(a), -1).all(axis=1)
    assert np.count_nonzero(~close) <= (dtype == "float32")  # rounding may flip one decision, and shifts nothing


def with_constant_words(program, word):
    """The program with every word of each first attempt replaced."""
    tape = Tape()
    tape.constants, tape.constant_types = list(program.constants), list(program.code.constants)
    fixed = tape.constant(word, U64)

    def rewrite(step, operands):
        if step.op != "word":
            return None
        fourth = type(fixed)(tape, tape.instructions[operands[0].step].operands[2], U32)
        first_attempt = (fourth & tape.literal(MAX_ATTEMPTS - 1, U32) == 0) & (fourth >> 29 != int(Tag.INNER))
        return where(first_attempt, fixed.astype(step.type), tape.add("word", step.type, operands, step.detail))

    values, code = tape.replay(program.code, rewrite), program.code
    changed = replace(
        code,
        instructions=tuple(tape.instructions),
        outputs=tuple(values[output].step for output in code.outputs),
        accepted=code.accepted and values[code.accepted].step,
        constants=tuple(tape.constant_types),
    )
    return Program(changed, tape.constants, program.buffers)


def extreme_samples(law, dtype, backend):
    """Samples from all-zero words, then from all-one words."""
    runner, program = select(backend), trace(law.sample_from, real_type(dtype))
    out = runner.xp.empty((2, 8, *law.event_shape), "int64" if law.integer else dtype)
    for row, word in zip(out, (0, 2**64 - 1), strict=True):
        runner.fill(Call(with_constant_words(program, word), (1, 2), 0, 8), row)
    return gs.asnumpy(out)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [(name, "numpy") for name in CASES]
    + [(name, kernel) for kernel in ("scalar", "simd", "cuda") for name in COMPILED_IN_FLOAT32],
)
@exhaustive_where(lambda case: case["kernel"] != "numpy")
def test_extreme_words_stay_in_the_support(name, dtype, kernel, need, request):
    law, backend = law_of(name), need(kernel if kernel in ("numpy", "cuda") else "cpu")
    if backend == "cpu":
        request.getfixturevalue(kernel)
    samples = extreme_samples(law, dtype, backend)
    low, high = np.transpose(law.support).astype(samples.dtype if law.discrete and not law.integer else np.float64)
    assert np.all(np.isfinite(samples) & (samples >= low) & (samples <= high))


@exhaustive_on_cuda
def test_extreme_words_reach_the_ends_but_not_past_them(dtype, backend):
    def extremes(law):
        return extreme_samples(law, dtype, backend)

    low, high = extremes(gs.Uniform())[:, 0]
    assert (low, high) == {"float32": (2.0**-33, 1 - 2.0**-24), "float64": (2.0**-53, 1 - 2.0**-53)}[dtype]
    assert extremes(gs.Uniform(3, 4)).max() < 4
    assert extremes(gs.Exponential()).min() > 0
    assert extremes(gs.Normal()).max() > {"float32": 6.6, "float64": 8.5}[dtype]
    assert set(extremes(gs.Discrete([0, 2, 0, 0, 5, 0])).ravel()) <= {1, 4}
    gapped = extremes(gs.Histogram([0.1, 0.3, 0.7, 0.9], mass=[0, 1, 0])).astype(np.float64)
    assert np.all((gapped >= 0.3) & (gapped < 0.7))


@every_law
def test_a_pickled_law_gives_the_same_samples(name):
    law = law_of(name)
    if name in ("from-pdf-normal", "rejection-untraced"):  # lambdas that cannot be traced need cloudpickle
        copy = pickle.loads(pytest.importorskip("cloudpickle").dumps(law))
    else:
        copy = pickle.loads(pickle.dumps(law))
    assert_same_bits(*(gs.Generator(1, backend="numpy").sample(item, 50) for item in (law, copy)))
    with pytest.raises(AttributeError):
        law.scale = 2


@scalar_laws
def test_functions_match_the_reference(name):
    law, reference = law_of(name), CASES[name].reference
    if getattr(reference, "inexact", False):
        reference = stats.norm()
    u = np.array([1e-6, 0.003, 0.11, 0.37, 0.52, 0.77, 0.95, 1 - 1e-6])
    x = law.ppf(u)
    np.testing.assert_allclose(law.cdf(x), reference.cdf(x), rtol=0, atol=2e-10)
    if law.continuous:
        np.testing.assert_allclose(reference.cdf(x), u, rtol=0, atol=2e-10)
    else:
        assert np.all(reference.cdf(x) >= u - 1e-10)
        assert np.all(reference.cdf(x - (1 if law.integer else 1e-6)) < u)
    if density := getattr(reference, "pmf", None) or getattr(reference, "pdf", None):
        np.testing.assert_allclose(law.pdf(x), density(x), rtol=1e-8)
        assert law.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    if hasattr(reference, "mean"):
        np.testing.assert_allclose(law.mean(), reference.mean(), rtol=1e-8, atol=1e-9)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.isnan(law.cdf(np.nan))
