"""The verdict in each cell of a landscape."""

from collections.abc import Mapping

import numpy as np

from ...aliases import Numbers
from ...definition.definition import Definition
from ..batches import distinct_rows, rows_of
from ..dispersion import peaks
from ..dispersion.verdicts import Verdicts, verdicts_at
from ..equilibria.branches import Branches
from ..equilibria.states import coexistence, roots_of
from ..frozen_model import FrozenModel


def local_verdicts(
    definition: Definition,
    varying: Mapping[str, Numbers],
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
    model = FrozenModel(definition, dimension, typical, given_volume=volume)
    branches = Branches(model, coexistence(model, roots_of(model)))
    values, chosen = branches.cells(arrays)
    rows, which = distinct_rows(values, values, len(chosen))
    values = rows_of(values, rows)
    candidates = branches.candidates(values, chosen[rows])
    unstable = branches.instabilities(values, candidates)
    taken = np.lexsort((-np.nan_to_num(candidates[..., 0]), unstable), axis=1)[:, 0]
    return verdicts_at(model, values, candidates[np.arange(len(rows)), taken], peaks.COARSE).rows(
        which
    )
