"""Reads the dicts that `Generator.state` and `Streams.state` give."""

from typing import Any


def read_state(state: Any, kind: str, version: int, fields: tuple[str, ...]) -> list[Any]:
    """The fields of a stored state, once it is known to be of a kind and version that this release reads."""
    if not isinstance(state, dict) or state.get("format") != kind:
        raise ValueError(f"{state!r:.80} is not a saved {kind}. Pass the dict that `.state` gave.")
    if state.get("version") != version:
        raise ValueError(
            f"This state has version {state.get('version')!r}, but only {version} is known. Upgrade gpusample."
        )
    if absent := [name for name in fields if state.get(name) is None]:
        raise ValueError(f"The saved {kind} lacks {absent[0]!r}. Pass the whole dict that `.state` gave.")
    return [state[name] for name in fields]
