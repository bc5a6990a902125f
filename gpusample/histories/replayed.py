"""Collects what a history adds to tallies and banks while `replay` runs it in Python."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Recording:
    scores: dict[Any, list[tuple[int, float]]] = field(default_factory=dict)  # by tally: cells and weights
    records: list[tuple[Any, tuple[Any, ...]]] = field(default_factory=list)  # a bank and the values


RECORDING: ContextVar[Recording] = ContextVar("recording")


def current_recording(method: str) -> Recording:
    if (recording := RECORDING.get(None)) is None:
        raise RuntimeError(f"{method} works only within a history. Run the function with rng.simulate or rng.replay.")
    return recording
