"""The verdict in each cell of a landscape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...definition.definition import Definition
from ..dispersion import scan
from ..dispersion.verdicts import Verdicts, judge
from ..equilibria.branches import Branches
from ..equilibria.states import coexistence, roots_of
from ..program import distinct_rows, rows_of
from ..setting import Setting


def local_verdicts(
    definition: Definition,
    varying: Mapping[str, Any],
    *,
    dimension: int | None = None,
    volume: float | None = None,
) -> Verdicts:
    """The coexistence state and its verdict in each cell, as if each were a world of its own."""
    columns = np.broadcast_arrays(*(np.atleast_1d(v).astype(float) for v in varying.values()))
    arrays = dict(zip(varying, columns, strict=True)) or {"t": np.zeros(1)}
    typical = {
        n: float(np.nanmedian(v)) for n, v in arrays.items() if n not in definition.constants
    }
    setting = Setting(definition, dimension, typical, given_volume=volume)
    branches = Branches(setting, coexistence(setting, roots_of(setting)))
    values, chosen = branches.cells(arrays)
    rows, which = distinct_rows(values, values, len(chosen))
    values = rows_of(values, rows)
    candidates = branches.candidates(values, chosen[rows])
    unstable = branches.instabilities(values, candidates)
    taken = np.lexsort((-np.nan_to_num(candidates[..., 0]), unstable), axis=1)[:, 0]
    return judge(setting, values, candidates[np.arange(len(rows)), taken], scan.QUICK).rows(which)
