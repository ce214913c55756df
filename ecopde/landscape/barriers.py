"""A model's barriers on a grid, and in a result."""

import math
from collections.abc import Mapping

import numpy as np
from pde.grids.base import GridBase

from ..definition.barriers import Barrier
from ..definition.definition import Definition
from ..definition.vectors import VectorData
from ..errors import ModelError, warn
from ..grids.edges.crossings import ends_short_of_the_edge, resistances, winding, with_barriers
from ..grids.edges.outlines import packed, unpacked
from ..grids.geometry import Geometry, geometry_of
from ..language.nonlocal_operators.base import NonlocalOperator
from ..language.system import System
from .places import cell_text

#: The attribute of a result that holds its barriers, for drawing.
_LINES = "barrier_lines"
#: A barrier with more loose ends than this is a network, whose dead ends are no mistakes.
_MOST_ENDS = 20
#: Bends within cells that lengthen a line by more than this lose about a third of its flux.
_MOST_WINDING = 1.15
#: Lines are drawn to this many decimals of a cell.
_DRAWN_DECIMALS = 2


def barred_geometry(definition: Definition, grid: GridBase) -> Geometry:
    """The geometry that the model's species move on."""
    geometry = geometry_of(grid)
    if not definition.barriers:
        return geometry
    lines = [resistances(_sides(b, grid, definition), geometry) for b in definition.barriers]
    return with_barriers(geometry, lines, np.array([b.permeabilities for b in definition.barriers]))


def warn_of_barriers(definition: Definition, grid: GridBase) -> None:
    """Of one that misses the habitat, just fails to span it, is too winding, or is passed over."""
    for barrier in definition.barriers:
        sides = _sides(barrier, grid, definition)
        if not any(faces.any() for faces in resistances(sides, geometry_of(grid))):
            warn(f"{barrier.place}: it parts no two cells of the habitat, so it has no effect.")
        elif grid.num_axes == 2:
            _check_ends(barrier, sides, grid)
            _check_bends(barrier, sides, grid)
        _check_nonlocal_terms(barrier, definition.system())


def with_stored_barriers(definition: Definition, grid: GridBase) -> Definition:
    """The definition with the shapes of its barriers in place of their files."""
    written, stored = definition.tables.get("barriers", {}), {}
    for name, barrier in zip(written, definition.barriers, strict=True):
        if isinstance(barrier.course, VectorData) and not isinstance(barrier.course.source, bytes):
            from .vectors.placing import stored_entry

            entry = stored_entry(barrier.course, definition.directory, grid)
            stored[name] = {**entry, "permeability": written[name]["permeability"]}
    return definition.overridden(barriers=stored) if stored else definition


def barrier_attributes(definition: Definition, grid: GridBase) -> dict[str, str]:
    """What a result needs to draw its barriers, which `barrier_lines` reads."""
    if not definition.barriers or grid.num_axes != 2:
        return {}
    sides = np.concatenate([_sides(barrier, grid, definition) for barrier in definition.barriers])
    sides = sides.round(_DRAWN_DECIMALS).astype("<f4")
    return {_LINES: packed(sides[np.ptp(sides, axis=1).any(axis=1)].tobytes())}


def barrier_lines(attributes: Mapping[str, str], grid: GridBase) -> np.ndarray:
    """A result's barriers, over (piece, end, axis) in the coordinates of its `grid`."""
    sides = np.frombuffer(unpacked(attributes[_LINES]), "<f4").reshape(-1, 2, 2)
    return np.asarray(_first_centre(grid) + sides * grid.discretization)


def has_barrier_lines(attributes: Mapping[str, str]) -> bool:
    return _LINES in attributes


def _sides(barrier: Barrier, grid: GridBase, definition: Definition) -> np.ndarray:
    """Its straight pieces over (piece, end, axis), in cells from the first centre."""
    if grid.num_axes == 3:
        raise ModelError(f"{barrier.place}: barriers work on one or two axes, not on three.")
    if isinstance(barrier.course, VectorData):
        from .vectors.placing import sides_on

        sides = sides_on(barrier.course, definition.directory, grid)
    elif (points := np.array(barrier.course)).shape[1] != grid.num_axes:
        usage = "at = 5" if grid.num_axes == 1 else "line = [[5, 0], [5, 10]]"
        raise ModelError(f"{barrier.place}: on the axes of this domain, write it as in {usage}.")
    else:
        sides = np.stack([points] * 2 if grid.num_axes == 1 else [points[:-1], points[1:]], axis=1)
    return np.asarray((sides - _first_centre(grid)) / grid.discretization)


def _first_centre(grid: GridBase) -> np.ndarray:
    return np.array([centres[0] for centres in grid.axes_coords])


def _check_ends(barrier: Barrier, sides: np.ndarray, grid: GridBase) -> None:
    corners, counts = np.unique(sides.reshape(-1, 2).round(6), axis=0, return_counts=True)
    if len(loose := corners[counts == 1]) > _MOST_ENDS:
        return
    for end in ends_short_of_the_edge(loose, geometry_of(grid)):
        cell = np.rint(end).astype(int) % grid.shape
        warn(
            f"{barrier.place}: near {cell_text(grid, cell)} it ends a cell or so short of the "
            "habitat's edge, so there is a way round it. Draw it further, unless that is meant."
        )
        break


def _check_bends(barrier: Barrier, sides: np.ndarray, grid: GridBase) -> None:
    is_partial = any(0 < permeability < math.inf for permeability in barrier.permeabilities)
    if is_partial and winding(sides, geometry_of(grid)) > _MOST_WINDING:
        warn(
            f"{barrier.place}: it has many bends that are smaller than the cells, so it may let "
            "several times too little pass. Use more cells. Or simplify the line, and raise its "
            "permeability by the factor by which that shortens it."
        )


def _check_nonlocal_terms(barrier: Barrier, system: System) -> None:
    terms = [a.operator for a in system.auxiliaries if isinstance(a.operator, NonlocalOperator)]
    reached = {species for term in terms for species in system.species_in(term)}
    pairs = zip(system.species, barrier.permeabilities, strict=True)
    if held := [str(species) for species, k in pairs if k < math.inf and species in reached]:
        warn(
            f"{barrier.place}: nonlocal terms of {', '.join(held)} reach across it as if it were "
            "not there. It holds back only diffusion and flows."
        )
