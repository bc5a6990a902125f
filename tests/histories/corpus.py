"""Histories that release 0.2 compiled rightly. `tests/stored/histories-2.json` has a digest of what each gave there.

`python -m tests.histories.corpus` prints the digests of the present code.
"""

import enum
import functools
import hashlib
import json
import math
import sys
import types
from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import constants, special

import gpusample as gs
from examples import criticality, slab, tissue
from tests.histories.support import columns

CORPUS = {}


def with_arguments(make=tuple):
    """Adds a history to the corpus. `make` gives its arguments."""

    def add(history):
        CORPUS[history.__name__] = (history, make)
        return history

    return add


CORPUS["slab"] = (slab.photon, lambda: (gs.Tally(2), 0.9, 2, gs.HenyeyGreenstein(0.75)))
CORPUS["tissue"] = (tissue.photon, lambda: (gs.Tally(), gs.Tally(100), 0.9, 1.5, gs.HenyeyGreenstein(0.5)))
CORPUS["criticality"] = (criticality.neutron, lambda: (np.zeros(500), gs.Bank("x"), gs.Tally(), 1.0))


def fractions(*shape):
    """Fixed numbers between 0 and 1."""
    return (np.arange(1, math.prod(shape) + 1) * 0.6180339887 % 1).reshape(shape)


def phantom_photon(random, *arguments):
    from examples.phantom import photon

    return photon(random, *arguments)


def phantom_arguments():
    from examples.phantom import Phantom

    total, materials = 0.1 + fractions(1920, 3), (3 * fractions(8, 8, 8)).astype(np.uint8)
    model = Phantom(materials, None, total, total / 4, total.max(axis=1), None, None)
    return model, gs.Histogram([10, 40, 100], mass=[1, 2]), gs.Tally((8, 8, 8)), gs.Tally()


CORPUS["phantom"] = (phantom_photon, phantom_arguments)
PITCH, RADIUS, PINS, GROUPS = 1.26, 0.54, 6, 7


class Core(NamedTuple):
    pins: np.ndarray
    total: np.ndarray
    fission: np.ndarray
    outcomes: np.ndarray
    majorant: np.ndarray
    chi: np.ndarray


def reactor_arguments():
    total, chi = 0.5 + fractions(3, GROUPS), np.linspace(0.4, 1, GROUPS)
    outcomes = total[..., None] * np.linspace(0.1, 0.8, GROUPS)
    core = Core((3 * fractions(PINS, PINS)).astype(int), total, total / 5, outcomes, total.max(axis=0), chi)
    return core, 3 * fractions(500), 1.1, gs.Bank("x", "y"), gs.Tally(), gs.Tally((PINS, PINS))


@with_arguments(reactor_arguments)
def reactor(random, core, xs, k, sites, yields, power):
    x = y = xs[random.index]
    pick, group = random.random(), 0
    for g in range(GROUPS - 1):
        group += pick >= core.chi[g]
    while group < GROUPS:
        u, v, _ = random.sample(gs.Isotropic())
        majorant = core.majorant[group]
        while True:
            flight = random.standard_exponential() / majorant
            x, y = x + flight * u, y + flight * v
            if x < 0:
                x, u = -x, -u
            if y < 0:
                y, v = -y, -v
            if max(x, y) >= PINS * PITCH:
                return
            i, j = min(int(x / PITCH), PINS - 1), min(int(y / PITCH), PINS - 1)
            dx, dy = x - (i + 0.5) * PITCH, y - (j + 0.5) * PITCH
            material = core.pins[i, j] if dx * dx + dy * dy < RADIUS * RADIUS else 0
            section, total = random.random() * majorant, core.total[material, group]
            if section < total:
                break
        expected = core.fission[material, group] / total
        yields.add(expected)
        power.add((i, j), expected / 3)
        for _ in range(int(expected / k + random.random())):
            sites.append(x, y)
        after = 0
        for g in range(GROUPS):
            after += section >= core.outcomes[material, group, g]
        group = after


LABELS, MEDIA = np.ones((8, 8, 8), np.uint8), np.array([[0.0, 0.0], [0.005, 1.0]])


def to_wall(position, cosine, index):
    return (index + (cosine > 0) - position) / cosine if cosine != 0 else math.inf


@with_arguments(lambda: (gs.Tally(LABELS.shape), gs.Tally(), gs.HenyeyGreenstein(0.01), True))
def voxels(random, deposited, absorbed, phase, with_mesh):
    x, y, z, i, j, k = 3.5, 3.5, 0.0, 3, 3, 0
    u, v, w, weight, left = 0.0, 0.0, 1.0, 1.0, random.standard_exponential()
    while min(i, j, k) >= 0 and max(i, j, k) < len(LABELS):
        mua, mus = MEDIA[LABELS[i, j, k]]
        tx, ty, tz = to_wall(x, u, i), to_wall(y, v, j), to_wall(z, w, k)
        wall, free = min(tx, ty, tz), left / mus
        step = min(wall, free)
        after = weight * math.exp(-mua * step)
        if with_mesh:
            deposited.add((i, j, k), weight - after)
        x, y, z, weight, left = x + step * u, y + step * v, z + step * w, after, left - step * mus
        if free <= wall:
            u, v, w = random.sample(gs.Rotated((u, v, w), phase))
            left = random.standard_exponential()
        elif tx == wall:
            i += 1 if u > 0 else -1
        elif ty == wall:
            j += 1 if v > 0 else -1
        else:
            k += 1 if w > 0 else -1
    absorbed.add(1 - weight)


EMPTY = ((0.0, 0.0, 0),) * 4


@with_arguments(lambda: (gs.Tally(),))
def splitting(random, transmitted):
    x, mu, weight, stack, size = 0.0, 1.0, 1.0, EMPTY, 0
    while True:
        x += mu * random.standard_exponential()
        if x > 6:
            transmitted.add(weight)
        count = 0
        if 0 <= x <= 6 and random.random() < 0.9:
            wanted = 0.5 ** int(x / 2)
            weight, count = wanted, int(weight / wanted + random.random())
        if count > 1 and size < len(EMPTY):
            stack, size = ((x, weight, count - 1), *stack[:-1]), size + 1
        elif count > 1:
            weight *= count
        elif count == 0:
            if size == 0:
                return
            x, weight, copies = stack[0]
            if copies > 1:
                stack = ((x, weight, copies - 1), *stack[1:])
            else:
                stack, size = (*stack[1:], EMPTY[0]), size - 1
        mu = random.uniform(-1, 1)


def kalbach_mann(random, slope, fraction):
    if random.random() > fraction:
        return math.asinh(random.uniform(-1, 1) * math.sinh(slope)) / slope
    u = random.random()
    return math.log(u * math.exp(slope) + (1 - u) * math.exp(-slope)) / slope


@with_arguments(lambda: (gs.Tally(edges=np.linspace(-1, 1, 21)), gs.Tabular([0, 1, 5], [0, 1, 0]), gs.Bank("x")))
def manual(random, cosines, spectrum, fissions):
    energy = random.sample(spectrum)
    cosines.add(kalbach_mann(random, np.interp(energy, [0, 1, 5], [0.3, 0.6, 1.8]), 0.4))
    for _ in range(random.poisson(1.2)):
        fissions.append(random.laplace())
    return random.sample(gs.from_sampler(kalbach_mann, slope=energy, fraction=0.4)), kalbach_mann(random, 2.0, 0.1)


@dataclass
class Material:
    name: str
    sigma: float
    levels: np.ndarray
    phase: gs.Distribution

    @property
    def survival(self):
        return math.exp(-self.sigma) / np.cumsum(self.levels)[-1]

    @functools.cached_property
    def middle(self):
        return float(np.median(self.levels))

    def place(self, x):
        return np.searchsorted(self.levels, x)

    def flight(self, random):
        return random.gamma(1 / self.sigma) * math.log(1 + self.sigma)


def materials():
    phases = [gs.HenyeyGreenstein(0.3), gs.Uniform(-1, 1), gs.HenyeyGreenstein(-0.6)]
    return ([Material(name, 0.3 + n, np.arange(2.0 + n) / 3, phases[n]) for n, name in enumerate("abc")],)


@with_arguments(materials)
def objects(random, media):
    medium = media[random.integers(3)]
    place = medium.place(random.random()) if medium is not media[0] else -1
    turned = random.sample(gs.Rotated((0.6, 0.0, 0.8), medium.phase))
    total = 0
    for other in media:
        total += math.exp(other.sigma) * random.random()
    values = medium.survival, medium.middle, medium.flight(random), math.exp(medium.sigma) * 0.7, medium.levels[-1]
    return values, place, turned, total, medium.name in ("a", "c"), random.sample(medium.phase)


def tables():
    laws = [gs.Tabular([0, 1, 2 + n], [1, 2 + n, 1]) for n in range(3)]
    return laws, gs.Conditional([0, 1, 2], laws), gs.Gamma(2), gs.Normal()


@with_arguments(tables)
def distributions(random, laws, conditional, first, second):
    m, x = random.integers(3), 0.5 + random.random()
    chosen = random.sample(first if x < 1 else second)
    below = laws[m].ppf(random.random() * laws[m].cdf(x))
    return chosen, below, random.sample(conditional(x)), first.mean(), laws[1].support[1], random.sample(2 * first + x)


class Kind(enum.IntEnum):
    PHOTON = 0
    ELECTRON = 1


class Shape(enum.Enum):
    BALL = 0.5
    ROD = 2.5


class Settings(dict):
    def __getattr__(self, name):
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Slotted:
    __slots__ = ("width",)
    SCALE = 3

    def __init__(self):
        self.width = 1.5

    @staticmethod
    def twice(x):
        return 2 * x

    @classmethod
    def scaled(cls, x):
        return cls.SCALE * x

    def __len__(self):
        return 4


@dataclass(frozen=True)
class Key:
    z: int


GRID, FRAME = np.linspace(0.1, 1, 10), pd.DataFrame({"energy": [1.0, 2.0, 4.0]})
OPTIONS = types.SimpleNamespace(
    settings=Settings(cut=0.25),
    slotted=Slotted(),
    ordered=OrderedDict(a=1, b=2.5),
    defaults=defaultdict(float, a=3.0),
    proxy=types.MappingProxyType({"a": 4}),
    by_key={Key(1): 0.5, Shape.ROD: 7, (1, 2): 9},
    key=Key(1),
    same_key=Key(1),
    names=["water", "bone"],
    half=np.float32(0.3),
    nothing=np.array(2.5),
)


@with_arguments()
def outside_objects(random):
    k, u, options = random.integers(2), random.random(), OPTIONS
    kind, shape = Kind.PHOTON if k else Kind.ELECTRON, Shape.BALL if k else Shape.ROD
    enums = GRID[kind], kind + 1, kind == Kind.PHOTON, shape.value, shape is Shape.ROD, shape == Shape.BALL
    slotted = options.slotted
    classes = slotted.width, slotted.twice(u), slotted.scaled(u), Slotted.SCALE, len(slotted), bool(slotted)
    maps = options.settings.cut, options.ordered["b"], options.defaults["a"], options.proxy["a"]
    keys = options.by_key[options.key], options.by_key[Shape.ROD], options.by_key[1, 2], options.key == options.same_key
    total = 0.0
    for name, value in SHARES.items():
        total += value * u if name != "b" else SHARES.get("z", 2)
    frames = FRAME["energy"].values[k], len(FRAME), FRAME.shape[0], constants.c * u, sys.float_info.epsilon
    others = options.names.index("bone"), options.names[k] == "bone", options.half * 0.1, options.nothing * u
    return enums, classes, maps, keys, total, frames, others, isinstance(options.key, Key), str(3) == "3"


SHARES = {"a": 0.25, "b": 0.75}


@with_arguments(lambda: (3, 0.7))
def host_arithmetic(random, count, scale):
    k, u = random.integers(3), random.random()
    arrays = (2 * GRID)[k], GRID[::-1][k], np.cumsum(GRID)[k], GRID.sum(), GRID.size, np.linspace(0, scale, count)[k]
    made = np.array([1.0, scale, 2])[k], np.zeros(3)[k], np.exp(-GRID)[k], GRID.reshape(2, 5)[1, k], GRID.tolist()[k]
    numbers = special.j0(scale), math.factorial(count), math.exp(scale) * u, scale**count, round(scale, 1), np.max(GRID)
    sums = sum(math.exp(i * scale) * u for i in range(count)), sum([a * u for a in GRID]), np.dot(GRID[:2], (u, k))
    total = 0
    for a, b in zip(GRID, reversed(GRID), strict=True):
        total += math.sin(a) * b * u
    for i, weight in enumerate([0.5, 2, scale]):
        total += i * math.cos(weight)
    weight, clipped = 1, min(1, max(-1, 4 * u - 2))
    while random.random() < 0.6:
        weight *= scale
    return arrays, made, numbers, sums, total, 1 - weight, clipped**2, 2**k, (-1) ** (k + count), k / count, k < scale


def digest(name, dtype, backend="cpu"):
    history, make = CORPUS[name]
    arguments = make()
    parts = columns(gs.Generator(1, backend=backend).simulate(history, 500, *arguments, dtype=dtype))
    for argument in arguments:
        if isinstance(argument, gs.Tally):
            parts += [argument.total, argument.stderr, argument.n]
        elif isinstance(argument, gs.Bank):
            parts += [argument.ids, *(argument[column] for column in argument.names)]
    arrays = [gs.asnumpy(part) for part in parts if part is not None]
    return hashlib.sha256(b"".join(array.dtype.str.encode() + array.tobytes() for array in arrays)).hexdigest()[:16]


if __name__ == "__main__":
    print(
        json.dumps(
            {f"{name} {dtype}": digest(name, dtype) for name in CORPUS for dtype in ("float32", "float64")}, indent=1
        )
    )
