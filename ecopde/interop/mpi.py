"""One rank's share of a grid under py-pde's MPI solver.

py-pde exchanges one ghost cell, inside its own operators. We exchange as many as the model's
stencils reach, and evaluate the ordinary operator on the share plus that halo.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pde.grids.base import GridBase

from ..errors import ModelError
from ..fixed_grid.discretisation.plan import Loop, NonlocalStep, plan_rates
from ..fixed_grid.problem import GridProblem
from ..grids.series import Series

Rates = Callable[[np.ndarray, float], np.ndarray]


def whole_grid(grid: GridBase) -> GridBase | None:
    """The grid that `grid` is a share of, or else None."""
    # py-pde has no public way from a share to the whole.
    mesh = getattr(grid, "_mesh", None)
    return mesh.basegrid if mesh is not None and len(mesh) > 1 else None


def shared_rates(
    whole: GridProblem, grid: GridBase, rates_of: Callable[[GridProblem], Rates]
) -> Rates:
    """The rates on `grid`, this rank's share of `whole`."""
    if whole.definition.barriers:
        raise ModelError("barriers: they cannot run under MPI. On one machine a run uses threads.")
    from mpi4py import MPI

    plan, geometry = plan_rates(whole.scheme(operands=0)), whole.geometry
    for step in plan.steps:
        if isinstance(step, NonlocalStep):
            raise ModelError(
                f"{step.operator.name}(...) needs the whole grid at once, so it cannot run under "
                "MPI. Run this model on one machine, where it uses threads."
            )
    halo = plan.reach * sum(isinstance(s, Loop) and not s.is_pointwise for s in plan.steps)
    starts = [
        int(np.argmin(np.abs(centres - own[0])))
        for centres, own in zip(geometry.centres, grid.axes_coords, strict=True)
    ]
    shares = MPI.COMM_WORLD.allgather((starts, list(grid.shape)))
    neighbours, cells = [], []
    for axis, (start, count, total) in enumerate(
        zip(starts, grid.shape, geometry.shape, strict=True)
    ):
        if count < total and min(shape[axis] for _, shape in shares) < halo:
            raise ModelError(
                f"Each rank needs {halo} cells along every split axis. Use fewer ranks."
            )
        below, above = (
            _owner(shares, starts, axis, cell % total if geometry.periodic[axis] else cell)
            if count < total
            else None
            for cell in (start - 1, start + count)
        )
        neighbours.append((below, above))
        first, last = start - halo * (below is not None), start + count + halo * (above is not None)
        cells.append(np.arange(first, last))
    local = rates_of(_window(whole, cells, [pair != (None, None) for pair in neighbours]))
    own = [slice(s - c[0], s - c[0] + n) for s, c, n in zip(starts, cells, grid.shape, strict=True)]

    def exchange(block: np.ndarray, to: int | None, source: int | None) -> list[np.ndarray]:
        sent = np.ascontiguousarray(block)
        received = np.empty_like(sent)
        ranks = [MPI.PROC_NULL if rank is None else rank for rank in (to, source)]
        MPI.COMM_WORLD.Sendrecv(sent, ranks[0], recvbuf=received, source=ranks[1])
        return [] if source is None else [received]

    def rates(data: np.ndarray, t: float) -> np.ndarray:
        block = data.reshape(-1, *grid.shape)
        for axis, (below, above) in enumerate(neighbours, start=1):  # in turn, to fill corners
            if (below, above) != (None, None):
                upper = exchange(block.take(range(halo), axis), below, above)
                lower = exchange(block.take(range(-halo, 0), axis), above, below)
                block = np.concatenate([*lower, block, *upper], axis)
        return np.ascontiguousarray(local(block, t)[:, *own]).reshape(data.shape)

    return rates


def _owner(
    shares: list[tuple[list[int], list[int]]], starts: list[int], axis: int, cell: int
) -> int | None:
    point = np.array([*starts[:axis], cell, *starts[axis + 1 :]])
    holds = [np.all((point >= first) & (point < np.add(first, shape))) for first, shape in shares]
    return int(np.argmax(holds)) if any(holds) else None


def _window(whole: GridProblem, cells: list[np.ndarray], is_split: list[bool]) -> GridProblem:
    """The problem on some cells. Its walls that are not real ones spoil only the halo."""
    geometry = whole.geometry
    wrapped = [index % total for index, total in zip(cells, geometry.shape, strict=True)]
    window = replace(
        geometry,
        centres=tuple(c[index] for c, index in zip(geometry.centres, wrapped, strict=True)),
        periodic=tuple(p and not s for p, s in zip(geometry.periodic, is_split, strict=True)),
    )
    if geometry.radial:
        # Measures vary with the radius alone, which has one more face than it has cells.
        rings, faces = cells[0], np.append(cells[0], cells[0][-1] + 1)
        areas = tuple(
            np.asarray(area)[rings if axis else faces] for axis, area in enumerate(geometry.areas)
        )
        window = replace(window, areas=areas, volumes=np.asarray(geometry.volumes)[rings])

    def cut(field: np.ndarray | Series) -> np.ndarray | Series:
        if isinstance(field, Series):
            return replace(field, frame=lambda index: field.frame(index)[np.ix_(*wrapped)])
        return field[np.ix_(*wrapped)]

    return GridProblem(whole.definition, window, {name: cut(f) for name, f in whole.fields.items()})
