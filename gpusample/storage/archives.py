"""The `.npz` files of tallies, banks and checkpoints: plain arrays, and one of text that says in JSON what they are."""

import json
import os
import zipfile
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpusample.common.whole_file import replacing
from gpusample.storage.pickling import VERSION

Arrays = dict[str, NDArray[Any]]
T = TypeVar("T")

HEADER = "gpusample"


def save(path: Any, kind: str, header: dict[str, Any], arrays: Arrays) -> None:
    text = np.array(json.dumps({"kind": kind, "version": VERSION, **header}))
    with replacing(os.fspath(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in {HEADER: text, **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def load(path: Any, kind: str, make: Callable[[dict[str, Any], Any], T]) -> T:
    """What `make` gives for the header and the arrays."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        try:
            arrays = np.lib.npyio.NpzFile(file)
            header = json.loads(str(arrays[HEADER]))
            found, is_later = header["kind"], header["version"] > VERSION
            if found == kind and not is_later:
                return make(header, arrays)
        except MemoryError:
            raise
        except Exception as error:  # a damaged archive can fail in many ways
            problem = f"{name} is damaged or cut short, or is no {kind} of gpusample's ({error})."
            raise ValueError(f"{problem} Name another file.") from None
    if is_later:
        raise ValueError(f"{name} was saved by a later gpusample, in format version {header['version']}. Upgrade it.")
    cure = "Give it to `simulate`." if found == "checkpoint" else f"Open it with gs.{found}.load."
    raise ValueError(f"{name} holds a {found}, not a {kind}. {cure}")
