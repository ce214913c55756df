"""Work out which cells are habitat."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from pde.grids.base import GridBase

from ..aliases import Numbers
from ..definition.definition import Definition, define
from ..definition.domain import Box
from ..definition.labelled import is_labelled
from ..definition.rasters import VALUE
from ..errors import ModelError, warn
from ..grids.edges.outlines import Formula, Outline, Polygons, unpacked
from ..grids.habitat import mask_of
from ..language.evaluate import evaluate
from ..language.operators import COORDINATES, X, Y, Z
from ..language.syntax.from_sympy import to_text
from .values import on_grid_at_start


def mask_on(
    mask: object,
    grid: GridBase,
    definition: Definition,
    value: np.ndarray | None = None,
    place: str = "domain.mask",
) -> np.ndarray:
    """The cells of the grid's habitat that `mask` keeps. `value` is the domain's own raster."""
    if isinstance(mask, sp.Basic):
        kept = _evaluated(mask, grid, definition, value, place)
    else:
        if is_labelled(mask):
            mask = {"raster": mask}
        if isinstance(mask, Mapping) and "raster" in mask:
            mask = {"fill": 0, "resample": "nearest", **mask}
        kept = on_grid_at_start(mask, grid, definition, place)
    kept = as_condition(np.where(mask_of(grid), kept, 0), place, "x" if value is None else "value")
    if not kept.any():
        held = (
            ""
            if value is None
            else f" value runs from {np.nanmin(value):g} to {np.nanmax(value):g}."
        )
        raise ModelError(f"{place}: it holds in no cell.{held}")
    return kept


def as_condition(kept: np.ndarray, place: str, example: str) -> np.ndarray:
    if not np.isin(kept, (0, 1)).all():
        raise ModelError(
            f"{place}: it must be true or false (1 or 0) in every cell. Write a condition, "
            f'as in "{example} > 0.5".'
        )
    return kept == 1


def outline_in(mask: object, definition: Definition, axes: int) -> Formula | None:
    """The mask with its parameters filled in; None if it needs data, and so is a raster."""
    known = {*definition.values, *COORDINATES[:axes]}
    if not isinstance(mask, sp.Basic) or mask.free_symbols - known:
        return None
    numbers = {symbol: sp.Float(value) for symbol, value in definition.values.items()}
    try:
        return _read_formula(to_text(mask.xreplace(numbers), "domain.mask"))
    except ModelError:  # such as a text that is too long once its names are spelled out
        warn("domain.mask: this formula cannot be stored, so its edge is that of a raster.")
        return None


def outline_from_state(state: Mapping[str, str]) -> Outline | None:
    """The outline in the `state` of a grid, if it has one."""
    if "polygons" in state:
        return Polygons(unpacked(state["polygons"]))
    return _read_formula(state["outline"]) if "outline" in state else None


def _read_formula(text: str) -> Formula:
    domain = define({"equations": {"_": "0"}, "domain": {"x": [0, 1], "mask": text}}).domain
    assert isinstance(domain, Box)
    return Formula(text, domain.mask)


def _evaluated(
    mask: sp.Basic, grid: GridBase, definition: Definition, value: np.ndarray | None, place: str
) -> Numbers:
    known: dict[sp.Symbol, Numbers] = {**definition.values}
    if value is not None:
        known[VALUE] = value
    known |= zip((X, Y, Z), np.ix_(*grid.axes_coords), strict=False)
    for symbol in mask.free_symbols - known.keys():
        if symbol.name not in definition.fields:
            raise ModelError(f"{place}: the domain has no axis {symbol}.")
        field = definition.fields[symbol.name]
        known[symbol] = on_grid_at_start(field, grid, definition, f"parameters.{symbol}")
    return evaluate(mask, known)
