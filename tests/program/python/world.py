"""The objects from outside that generated programs use."""

import enum
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Medium:
    scale = 2

    def __init__(self, sigma, levels, neighbour=None):
        self.sigma, self.levels, self.neighbour, self.__offset = sigma, levels, neighbour, 0.25

    @property
    def doubled(self):
        return self.scale * self.sigma

    def loss(self, x):
        return x * self.sigma + self.__offset

    def flight(self, random):
        return random.random() * self.doubled

    @classmethod
    def scaled(cls, x):
        return cls.scale * x

    def __len__(self):
        return len(self.levels)

    def __getitem__(self, place):
        return self.levels[place]

    def __add__(self, other):
        return self.sigma + other

    def __rmul__(self, other):
        return other - self.sigma

    def __lt__(self, other):
        return self.sigma < other.sigma


class Dense(Medium):
    scale = 0.5

    def loss(self, x):
        return super().loss(x) - 1 if x > 0 else 0

    def __bool__(self):
        return self.sigma > 1


class FromOne(list):
    def __getitem__(self, place):
        return super().__getitem__(place - 1)


class Backwards(tuple):
    def __iter__(self):
        return reversed(self)


class WithDefault(dict):
    def __missing__(self, key):
        return -key


class Doubling(float):
    def __add__(self, other):
        return 2 * other


class Settings:
    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return len(name)


class Kind(enum.IntEnum):
    PHOTON = 0
    ELECTRON = 3


class Shape(enum.Enum):
    BALL = 0.5
    ROD = 2


class Point(NamedTuple):
    x: float
    y: int

    def total(self):
        return self.x + self.y


@dataclass(frozen=True)
class Key:
    z: int


def scaled(x, factor=2, *more, shift=0.0, **others):
    return x * factor + shift + sum(more) + others.get("bonus", 0)


def maybe(x):
    if x > 0.5:
        return x


def swap_ends(items):
    items[0], items[-1] = items[-1], items[0]


def counter(start):
    def step(by):
        nonlocal start
        start += by
        return start

    return step


def times(factor):
    return lambda x: factor * x


MEDIA = [Medium(0.5, [1, 2.5]), Medium(2, [3.0]), Dense(1.5, (0, 1, 4)), Medium(np.float64(0), np.array([0.5, 7.0]))]
for first, second in zip(MEDIA, [*MEDIA[1:], None], strict=True):
    first.neighbour = second

WORLD = {
    "A": np.array([1.5, -2.0, 0.0, 4.0]),
    "N": np.array([3, 0, -2, 7]),
    "B": np.array([True, False, True, True]),
    "M": np.arange(-6, 6).reshape(3, 4),
    "X": np.array([-1, 0, 0.25, 2]),
    "RAGGED": [np.arange(2.0), np.arange(5.0), np.array([2, 3]), np.array([0.5])],
    "MIXED": [0, 0.0, True, np.float64(2), np.int64(-1), 2**53 + 1, -0.0, 3],
    "ROWS": [(1, 0.5), (2**24 + 1, 0.25), (0, -1)],
    "NESTED": [[1], [2.5, 3], [], [4, 5, 6]],
    "NAMES": ["water", "bone", "water", None],
    "BY_NUMBER": {0: 0.5, 2: 1, 3: np.float64(0), -1: 7, "other": 9},
    "BY_NAME": {"water": 1, "bone": 1.85},
    "BY_PAIR": {(0, 1): 5, (1, 0): 0.5, (1, 1): 2},
    "FROM_ONE": FromOne([1.0, 4, 7.5]),
    "BACKWARDS": Backwards((1, 2.5, 4)),
    "WITH_DEFAULT": WithDefault({1: 0.5}),
    "DOUBLING": Doubling(0.75),
    "SETTINGS": Settings(),
    "KINDS": list(Kind),
    "SHAPES": list(Shape),
    "POINTS": [Point(0.5, 2), Point(-1.0, 0)],
    "KEYS": [Key(1), Key(2), Key(1)],
    "FUNCTIONS": [times(2), abs, times(0.5), functools.partial(scaled, factor=3), MEDIA[0].loss],
    "ODD": {1, 3, 5},
    "count": 3,
    "ratio": 0.75,
    "zero": 0,
    "on": True,
    **{own.__name__: own for own in (Medium, Dense, Kind, Shape, Point, scaled, maybe, swap_ends, counter)},
    "MEDIA": MEDIA,
}
