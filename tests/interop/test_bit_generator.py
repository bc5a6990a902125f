"""`to_numpy`: a real NumPy generator on our words."""

import copy
import pickle

import numpy as np
import pandas as pd
from scipy import stats

import gpusample as gs
from tests.support import LEVEL, assert_same_bits, run_python


def new():
    return gs.Generator(1, backend="numpy").to_numpy()


def test_it_draws_the_words_of_a_spawned_child():
    words = gs.Generator(1, backend="numpy").spawn(1)[0].bits(1000)
    assert type(new()) is np.random.Generator
    assert_same_bits(new().integers(2**32, size=1000, dtype=np.uint32), words)
    assert_same_bits(new().bit_generator.random_raw(500), words.view(np.uint64))


def test_scipy_and_pandas_take_it():
    samples = stats.gamma(2).rvs(5000, random_state=new())
    assert stats.kstest(samples, stats.gamma(2).cdf).pvalue > LEVEL
    interval = stats.bootstrap([samples[:300]], np.mean, n_resamples=200, random_state=new()).confidence_interval
    assert interval.low < samples[:300].mean() < interval.high
    assert_same_bits(*(stats.qmc.Sobol(2, seed=new()).random(8) for _ in range(2)))
    rows = [pd.DataFrame({"x": range(100)}).sample(10, random_state=new())["x"].tolist() for _ in range(2)]
    assert rows[0] == rows[1] != list(range(10))


def test_its_state_pickles_in_mid_stream():
    rng = new()
    rng.random(3, np.float32)
    others = [pickle.loads(pickle.dumps(rng)), copy.deepcopy(rng), np.random.Generator(gs.BitGenerator())]
    others[-1].bit_generator.state = rng.bit_generator.state
    expected = rng.normal(size=400)
    for other in others:
        assert_same_bits(other.normal(size=400), expected)


def test_each_call_and_each_child_gives_other_numbers():
    rng = gs.Generator(1, backend="numpy")
    assert len({own.random() for own in (rng.to_numpy(), rng.to_numpy(), *new().spawn(2))}) == 4


def test_it_gives_the_same_numbers_without_a_compiler():
    script = "import gpusample as gs; print(gs.Generator(1, backend='numpy').to_numpy().normal(size=300)[-1])"
    assert float(run_python("-c", script, CXX="no-such-compiler").stdout) == new().normal(size=300)[-1]


def test_numpys_generators_serve_as_seeds():
    seeds = [gs.default_rng(seed, backend="numpy").seed for seed in (np.random.default_rng(1), np.random.PCG64(1))]
    assert seeds[0] == seeds[1] != gs.default_rng(np.random.default_rng(2), backend="numpy").seed
