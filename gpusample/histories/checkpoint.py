"""The file from which a long job resumes. It has all that the call has changed, and digests of what the call was."""

import hashlib
import json
import os
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpusample.backends.scores import make_changes
from gpusample.common.arrays import Array, asnumpy
from gpusample.common.whole_file import require_writable
from gpusample.histories.bank import Bank
from gpusample.histories.compiled import CompiledHistory
from gpusample.histories.particles import Particles
from gpusample.histories.sources import Source
from gpusample.histories.tally import Tally
from gpusample.histories.tally_sums import SHARED
from gpusample.program.executors.emit_history import emit_segments
from gpusample.program.ir.code import Table
from gpusample.storage import archives

_KIND = "checkpoint"
_LEAST_PAUSE, _SAVES_IN_A_PAUSE = 1.0, 100  # seconds; and a pause lasts as long as so many saves
_BYTES_A_SECOND = 2e8  # a guess, until a save has been timed


@dataclass
class Done:
    """How far a call has come."""

    count: int = 0
    results: list[list[Array]] = field(default_factory=list)  # the columns of each part
    records: dict[int, tuple[int, int]] = field(default_factory=dict)  # for each bank: the first id, and how many


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if hasattr(part, "dtype"):
            array = np.ascontiguousarray(asnumpy(part))
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(array.reshape(-1).view(np.uint8).data)
        else:
            digest.update(json.dumps(part).encode())
    return digest.hexdigest()


class Checkpoint:
    def __init__(self, path: str, source: Source) -> None:
        self._path, self._source = path, source
        require_writable(path)
        self._found = archives.load(path, _KIND, lambda header, _: header) if os.path.exists(path) else None

    def started_as(self, particles: Particles) -> Particles:
        """The particles of the call that wrote the file. In the same process, that has moved the position on."""
        return (
            particles
            if self._found is None or particles.ids is not None
            else particles._replace(position=self._found["position"])
        )

    def _state(self) -> str:
        """Of all that the call changes."""
        ledgers = [item._sums.ledger if isinstance(item, Tally) else item._contents.ledger for item in self._items]
        return _digest(self._source.state(), *(part for ledger in ledgers for part in ledger.stored()))

    def _describe(self, history: CompiledHistory, particles: Particles) -> dict[str, str]:
        simulation = history.simulation
        arrays = [
            own.rows if isinstance(own, Table) else own for own in simulation.buffers if own is not particles.counts
        ]
        layouts = [part for tally in history.tallies for part in (tally.shape, *tally._axes)]
        layouts += [bank.names for bank in history.banks.values()]
        return {
            "seed": _digest(particles.key),
            "function, dtype or release of gpusample": _digest(emit_segments(simulation.code), simulation.code.modes),
            "set of arguments": _digest(*map(np.asarray, simulation.constants), *arrays, particles.ids, *layouts),
        }

    def resume(self, history: CompiledHistory, particles: Particles) -> Done:
        """Put the tallies, the banks and the source of particles as the file has them, if there is one."""
        self._items: list[Tally | Bank] = [*history.tallies, *history.banks.values()]
        call, state = self._describe(history, particles), self._state()
        self._header = {"call": call, "position": particles.position, "start": state}
        self._saved_count, self._saved_at = -1, time.monotonic()
        self._save_seconds = sum(8 * int(np.prod(tally._sums.shape)) for tally in history.tallies) / _BYTES_A_SECOND
        if (found := self._found) is None:
            return Done()
        problems = [f"another {name}" for name, digest in call.items() if found["call"].get(name) != digest]
        problems += ["another position, or other contents of its tallies and banks"] * (
            state not in (found["start"], found["state"])
        )
        problems += [f"{found['count']} histories done, which is more than this one's"] * (
            found["count"] > particles.size
        )
        if problems:
            raise ValueError(
                f"The checkpoint {self._path} is of a call with {problems[0]}. Repeat that one, or name another file."
            )
        done, loaded = archives.load(self._path, _KIND, self._read)
        changes = self._source.moves(particles, range(done.count), done.results[0] if done.results else [])
        for item, own in zip(self._items, loaded, strict=True):
            name = "_sums" if isinstance(item, Tally) else "_contents"
            changes.append(partial(setattr, item, name, getattr(own, name)))
        with SHARED._lock:
            make_changes(changes)
        self._header["start"], self._saved_count = found["start"], done.count
        return done

    def _read(self, header: dict[str, Any], arrays: Any) -> tuple[Done, list[Tally | Bank]]:
        def within(prefix: str) -> dict[str, Any]:
            return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}

        items = zip(self._items, header["items"], strict=True)
        loaded = [item._from_archive(own, within(f"{number}/")) for number, (item, own) in enumerate(items)]
        records = {number: (first, count) for number, first, count in header["records"]}
        return Done(
            header["count"], [columns] if (columns := list(within("results/").values())) else [], records
        ), loaded

    def is_due(self) -> bool:
        return time.monotonic() - self._saved_at > max(_LEAST_PAUSE, _SAVES_IN_A_PAUSE * self._save_seconds)

    def save(self, done: Done) -> None:
        if done.count == self._saved_count:
            return
        started, headers = time.monotonic(), []
        arrays: dict[str, Any] = {}
        with SHARED._lock:
            state = self._state()
            for number, item in enumerate(self._items):
                header, own = item._archived()
                headers.append(header)
                arrays |= {f"{number}/{name}": array for name, array in own.items()}
        for number, column in enumerate(zip(*done.results, strict=True)):
            arrays[f"results/{number}"] = np.concatenate(list(map(asnumpy, column)))
        records = [[number, *own] for number, own in done.records.items()]
        archives.save(
            self._path,
            _KIND,
            self._header | {"count": done.count, "state": state, "items": headers, "records": records},
            arrays,
        )
        self._saved_count, self._saved_at = done.count, time.monotonic()
        self._save_seconds = self._saved_at - started
