"""Former members of distributions that nothing else has taken over. See storage/moved_names.py."""

from typing import Any

import numpy as np

from gpusample.program.ir.code import F64, Table
from gpusample.program.primitives.search import Search
from gpusample.program.program_cache import keep, look_up


def density_at_own(law: Any, point: list[Any], logarithm: bool = False) -> Any:
    x = [value.astype(F64) for value in point] if law.event_shape else point[0].astype(F64)
    return law.log_density(x) if logarithm else law.density(x) if law.event_shape else law.pdf(x)


def blend(conditional: Any, method: str, x: Any, incident: Any) -> Any:
    return conditional(incident).mean() if method == "mean" else getattr(conditional(incident), method)(x)


def rows(conditional: Any) -> tuple[Search, Table]:
    grid, ends = conditional.grid, np.array([table.support for table in conditional.tables])
    widths = np.diff(grid, append=np.inf) * (conditional.interpolation == "linear" or np.nan)
    columns = [grid, np.where(widths > 0, widths, np.inf), ends, np.concatenate([ends[1:], ends[-1:]])]
    return Search(grid), Table(np.column_stack(columns), F64)


def programs(law: Any) -> Any:
    """A dict of this distribution's own."""
    kept = look_up(key := (id(law), "programs"))
    return keep(key, {}, [law]) if kept is None else kept
