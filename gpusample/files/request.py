"""What the user asked `from_file` for, and what is found for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats


class Default(Enum):
    """A column that the user has not chosen."""

    FIRST_FREE = "the first free column of numbers"

    def __repr__(self) -> str:
        return f"<{self.value}>"


Column = int | str | Default


@dataclass
class Request:
    """`columns` are those of x, of which there may be none or two, and then that of y. A map has all."""

    name: str
    columns: Sequence[Column]
    is_map: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int = 0
    stop: int | None = None
    block: int | str | None = None
    transpose: bool = False
    drops_missing: bool = False
    doubts: list[str] = field(default_factory=list)  # they become warnings, or else are added to the error
    remarks: list[str] = field(default_factory=list)  # warnings that would not help with an error

    @property
    def names(self) -> list[str]:
        return [column for column in self.columns if isinstance(column, str)]

    @property
    def has_defaults(self) -> bool:
        return Default.FIRST_FREE in self.columns

    def fail(self, problem: str) -> NoReturn:
        raise ValueError(f"{self.name}: {problem}.")


class Bulk(NamedTuple):
    """Consecutive lines of plain numbers, which are read in one go."""

    first_line: int
    length: int
    text: str


class Layout(NamedTuple):
    """Some rows of the whole table, to judge the choice of columns by."""

    columns: dict[int, Floats]  # those of numbers, by their places
    header: Sequence[str]
    chosen: list[int]


@dataclass
class Found:
    """The chosen columns, whose cells are numbers or are still text."""

    cells: list[Any]
    lines: NDArray[np.int64]
    labels: list[str]  # a name, or else a number
    unit: str = "line"
    has_header: bool = False
    delimiter: str = ""
    total: str | None = None  # what a footer gives as the sum of y
    preamble: str = ""  # the last lines above the rows
    layout: Layout | None = None
    bulk: list[tuple[int, Floats]] = field(default_factory=list)  # more rows, by the number of their first line


@dataclass
class Columns:
    """Values, with a row for each data row. The last column is NaN where it is missing."""

    name: str
    values: Floats
    lines: NDArray[np.int64]
    unit: str = "line"

    def place(self, row: Any) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def fail(self, row: Any, problem: str) -> NoReturn:
        raise ValueError(f"{self.place(row)}: {problem}.")

    def reordered(self, order: Any) -> "Columns":
        return replace(self, values=self.values[order], lines=self.lines[order])
