"""The reproducibility contract: words, uniforms, positions, state, and no word used twice."""

import hashlib
import itertools
import json
import os
import pickle
import threading

import numpy as np
import pytest
import randomgen
from hypothesis import given, strategies as st

import gpusample as gs
from gpusample.backends import select
from gpusample.backends.call import Call
from gpusample.program.executors import host_random
from gpusample.program.ir.code import SEVERAL, U32, U64
from gpusample.program.ir.tape import Tape
from tests.laws import law_of
from tests.marks import exhaustive_on_cuda, exhaustive_where, with_simd
from tests.support import assert_same_bits, assert_uncorrelated, run_python

MASK = 2**32 - 1
# Counter, key and words, as published with Random123 (D. E. Shaw Research) and, the last, in C++26.
KNOWN_ANSWERS = [
    ([0, 0, 0, 0], (0, 0), [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([MASK] * 4, (MASK, MASK), [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        (0xA4093822, 0x299F31D0),
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
    ([2499, 0, 0, 0], (20111115, 0), [None, None, None, 1955073260]),
]


def big_integer_philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        left, right = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = right >> 32 ^ b ^ k0, right & MASK, left >> 32 ^ d ^ k1, left & MASK
        k0, k1 = (k0 + 0x9E3779B9) & MASK, (k1 + 0xBB67AE85) & MASK
    return [a, b, c, d]


def documented_key(*numbers):
    digest = hashlib.sha256("/".join(["gpusample", *(f"{n:x}" for n in numbers)]).encode()).digest()
    return int.from_bytes(digest[:4], "little"), int.from_bytes(digest[4:8], "little")


def block_on(backend, counter, key):
    tape = Tape()
    words = [tape.constant(counter[0] | counter[1] << 32, U64), *(tape.constant(word, U32) for word in counter[2:])]
    block = tape.add("philox", SEVERAL, words)
    runner = select(backend)
    out = runner.xp.empty((1, 4), np.uint32)
    runner.fill(Call(tape.finish([tape.add("word", U32, [block], i) for i in range(4)]), key, 0, 1), out)
    return gs.asnumpy(out)[0].tolist()


@pytest.mark.parametrize(("counter", "key", "words"), KNOWN_ANSWERS)
@with_simd
def test_philox_gives_the_published_words(counter, key, words, backend):
    for found in (block_on(backend, counter, key), big_integer_philox(counter, key)):
        assert [word if expected else None for word, expected in zip(found, words, strict=True)] == words


def test_philox_matches_the_published_file(data, backend):
    for row in (data / "kat_philox4x32_10.txt").read_text().splitlines():
        numbers = [int(field, 16) for field in row.split()[2:]]
        assert block_on(backend, numbers[:4], tuple(numbers[4:6])) == numbers[6:]


@with_simd
def test_bits_are_the_standard_philox_stream(rng):
    low, high = documented_key(1)
    reference = randomgen.Philox(key=low | high << 32, counter=2**128 - 1, number=4, width=32)  # it counts first
    assert gs.asnumpy(rng.bits(1001)).tolist() == reference.random_raw(1001).tolist()


@pytest.mark.parametrize("seed", [3, 3 + 2**32, 3 + 2**64])
@pytest.mark.parametrize("start", [2**32 - 5, 2**33 - 5, 2**34 - 5])
@with_simd
def test_uniforms_match_a_big_integer_reference_across_2_to_the_32(seed, start, backend):
    def words(index, tag):
        return big_integer_philox([index & MASK, index >> 32, 0, tag << 29], documented_key(seed))

    rng, samples = gs.Generator(seed, backend=backend), range(start, start + 11)
    raw = [words(i // 4, 0)[i % 4] for i in samples]
    pairs = [words(i // 2, 1)[2 * (i % 2) :] for i in samples]
    for draw, expected in (
        (lambda: rng.bits(11), np.array(raw, np.uint32)),
        (lambda: rng.random(11, "float32"), np.float32([(float(np.float32(word)) + 0.5) / 2**32 for word in raw])),
        (lambda: rng.random(11), np.array([(((pair[0] | pair[1] << 32) >> 12) + 0.5) / 2**52 for pair in pairs])),
    ):
        rng.position = start
        assert_same_bits(draw(), expected)


def test_seeds_and_children_give_different_streams():
    parents = [gs.Generator(seed, backend="numpy") for seed in (3, 3 + 2**32, 3 + 2**64, None, None)]
    children = [*parents[0].spawn(2), *parents[0].spawn(2)]
    everyone = parents + children + children[0].spawn(2)
    assert len({tuple(rng.bits(4).tolist()) for rng in everyone}) == len(everyone)
    assert gs.Generator(3, backend="numpy").spawn(2)[1].bits(4).tolist() == big_integer_philox(
        [0] * 4, documented_key(3, 1)
    )


@pytest.mark.parametrize("size", [0, 1, 3, 257, (3, 0), (2, 3, 5), (), 1e3])
def test_any_shape_is_the_flat_sequence(size, rng):
    samples = rng.sample(gs.Normal(), size)
    assert samples.shape == np.empty(np.int64(size)).shape
    assert rng.position == samples.size
    rng.position = 0
    assert_same_bits(samples.reshape(-1), rng.sample(gs.Normal(), samples.size))


@given(
    st.sampled_from(["uniform", "normal", "rejection", "mixture", "isotropic"]),
    st.integers(0, 2**63),
    st.integers(0, 40),
    st.integers(0, 40),
)
def test_seeking_equals_drawing(name, position, skipped, size):
    rng = gs.Generator(5, backend="numpy")
    rng.position = position
    whole = rng.sample(law_of(name), skipped + size, dtype="float32")
    rng.position = position + skipped
    assert_same_bits(whole[skipped:], rng.sample(law_of(name), size, dtype="float32"))


@exhaustive_where(lambda case: case["name"] != "normal")
@pytest.mark.parametrize("name", ["normal", "rejection", "mixture"])
@with_simd
def test_launch_shape_and_threads_do_not_matter(name, need, monkeypatch):
    size = 1_000_003 if name == "normal" else 200_003
    expected = gs.Generator(1, backend=need("cpu"), threads=1).sample(law_of(name), size)
    assert_same_bits(expected, gs.Generator(1, backend="cpu", threads=7).sample(law_of(name), size))
    for blocks in (1, 7, 4096):
        rng = gs.Generator(1, backend=need("cuda"))
        monkeypatch.setattr("gpusample.backends.cuda.backend.grid_blocks", lambda *_, blocks=blocks: blocks)
        assert_same_bits(expected, rng.sample(law_of(name), size))


def test_no_word_is_used_twice(monkeypatch):
    """Ways of dividing blocks share no word at any position, so a call that ends inside a block leaks nothing."""
    used, word = [], host_random.word

    def spy(block, first, dtype):
        used.extend(np.concatenate(block[first : first + dtype.itemsize // 4]).tolist())
        return word(block, first, dtype)

    def bulk(name, dtype, position=0):
        rng.position = position
        rng.sample(law_of(name), 16, dtype=dtype)

    rng = gs.Generator(1, backend="numpy")
    streams = rng.streams(range(16))
    monkeypatch.setattr(host_random, "word", spy)
    for name, dtype in itertools.product(("uniform", "normal"), ("float32", "float64")):
        bulk(name, dtype)
    bulk("maxwell", "float64")
    bulk("isotropic", "float64", position=16)
    streams.sample(law_of("watt"))
    streams.sample(law_of("watt"))
    rng.streams(range(16)).spawn()
    assert len(set(used)) == len(used) == 16 * (1 + 2 + 1 + 2 + 6 + 4 + 8 + 8 + 2)


def test_calls_that_split_a_block_are_unrelated(fast):
    """Sample i of one law must not tell anything about sample i + 1 of another, in either dtype."""
    kinds = [(law_of(name), dtype) for name in ("uniform", "normal", "discrete") for dtype in ("float32", "float64")]
    runs = [gs.Generator(2, backend=fast).sample(law, 80_004, dtype=dtype) for law, dtype in kinds]
    for a in runs:
        for b in runs:
            for shift in (1, 2, 3):
                assert_uncorrelated(abs(a[:-4:4] - a.mean()), abs(b[shift:-4:4] - b.mean()))


def test_attempts_and_held_draws_have_their_own_counters(monkeypatch):
    counters = []
    philox = host_random.philox

    def spy(key, *counter):
        if key != (0, 0):  # not the set-up's pilot run
            counters.extend(zip(*(np.ravel(part).tolist() for part in np.broadcast_arrays(*counter)), strict=True))
        return philox(key, *counter)

    law = law_of("rejection-nested")
    monkeypatch.setattr(host_random, "philox", spy)
    gs.Generator(1, backend="numpy").sample(law, 50)
    fresh = [counter for counter in counters if not counter[2] >> 28 & 1]
    assert len(set(fresh)) == len(fresh) > 200


def test_state_restores_in_a_new_process_on_another_backend(rng, tmp_path):
    rng = rng.spawn(3)[2]
    rng.spawn(1)
    rng.random(5)
    (tmp_path / "state").write_text(json.dumps(rng.state))
    script = f"""
import json, gpusample as gs
rng = gs.Generator.from_state(json.load(open({str(tmp_path / "state")!r})), backend="numpy")
print(rng.random(9).tolist(), rng.spawn(1)[0].random())"""
    copy = pickle.loads(pickle.dumps(rng))
    assert copy.backend == rng.backend
    assert {f"{item.random(9).tolist()} {item.spawn(1)[0].random()}\n" for item in (rng, copy)} == {
        run_python("-c", script).stdout
    }


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"format": "other"}, {"seed": None}, {"position": -1}, {"path": [-1]}]
)
def test_a_bad_state_is_refused(change):
    with pytest.raises(ValueError, match=r"version|saved|lacks|must be"):
        gs.Generator.from_state(gs.Generator(1, backend="numpy").state | change)


def test_threads_share_a_generator_without_overlap(rng):
    parts = []
    workers = [
        threading.Thread(target=lambda: parts.extend(gs.asnumpy(rng.random(501)) for _ in range(10))) for _ in range(4)
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    rng.position = 0
    assert_same_bits(np.sort(np.concatenate(parts)), np.sort(gs.asnumpy(rng.random(40 * 501))))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
@with_simd
def test_a_fork_after_use_neither_hangs_nor_repeats(fast):
    script = f"""
import os, threading, gpusample as gs
rng = gs.Generator(1, backend={fast!r}, threads=2)
rng.normal(size=2**21)
holder = threading.Thread(target=rng._lock.acquire)  # as if it were in the middle of a call
holder.start(), holder.join()
for child in range(2):
    if os.fork() == 0:
        print(rng.spawn(2)[child].normal(size=2**21)[-1], flush=True)
        os._exit(0)
    os.wait()"""
    assert len(set(run_python("-c", script, timeout=60).stdout.split())) == 2


@exhaustive_on_cuda
def test_a_failed_call_leaves_the_position(rng):
    rng.position = 12
    bad = gs.from_ppf("log(u - 0.5)")
    for error, call in (
        (gs.SamplingError, lambda: rng.sample(bad, 100)),
        (gs.SamplingError, lambda: rng.histogram(bad, 100, 4, (0, 1))),
        (gs.SamplingError, lambda: rng.expect("1e-200 * x", gs.Uniform(), 100)),
        (ValueError, lambda: rng.sample(gs.Normal(), -1)),
        (ValueError, lambda: rng.sample(gs.Normal(), 5, dtype="float16")),
        (ValueError, lambda: rng.sample(gs.Normal([1, 2]), 3)),
        (ValueError, lambda: rng.sample(gs.Normal(1e39), 3, dtype="float32")),
        (TypeError, lambda: rng.sample(gs.Normal, 3)),
        (TypeError, lambda: rng.sample(gs.Normal(), 2.5)),
    ):
        with pytest.raises(error):
            call()
    assert rng.position == 12
    rng.position = 2**64 - 2
    with pytest.raises(ValueError, match=r"2\*\*64"):
        rng.random(3)


@with_simd
def test_only_the_samples_asked_for_can_fail(rng):
    uniforms = gs.asnumpy(rng.random(64))
    worst = int(uniforms.argmax())
    law = gs.from_ppf(f"log({np.sort(uniforms)[-2:].mean()} - u)")
    for start, size in ((0, worst), (worst + 1, 63 - worst)):
        rng.position = start
        assert np.isfinite(gs.asnumpy(rng.sample(law, size))).all()
    rng.position = worst
    with pytest.raises(gs.SamplingError, match=rf"ppf\({uniforms[worst]}\) = nan"):
        rng.sample(law, 1)


def test_a_bad_out_is_refused_and_untouched(rng):
    xp = rng.xp
    for error, words, out in (
        (ValueError, "contiguous", xp.zeros(8)[::2]),
        (TypeError, "float32", xp.zeros(4, np.float32)),
        (ValueError, "shape", xp.zeros(5)),
        (TypeError, "needs a", [0.0] * 4 if xp is np else np.zeros(4)),
        (ValueError if xp is np else TypeError, "read-only|needs a", np.frombuffer(bytes(32))),
    ):
        with pytest.raises(error, match=words):
            rng.sample(gs.Normal(), 4, out=out)
        assert not gs.asnumpy(out).any()
    assert rng.position == 0


def test_an_integer_law_gives_int64_whichever_dtype_is_named(rng):
    assert {rng.sample(gs.Discrete([1, 2]), 2, dtype=dtype).dtype.name for dtype in ("int64", "float32")} == {"int64"}
