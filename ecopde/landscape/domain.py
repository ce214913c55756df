"""From a [domain] table to its grid, and back."""

from collections.abc import Mapping

import numpy as np
from pde.grids.base import GridBase

from ..definition.definition import Definition
from ..definition.domain import Box
from ..definition.vectors import VectorData
from ..errors import ModelError
from ..grids.geometry import geometry_of, grid_of
from ..grids.habitat import outline_of
from .habitat_grid import HabitatGrid, habitat_grid


def grid_for(definition: Definition) -> GridBase:
    """The py-pde grid of the model's own domain."""
    domain = definition.domain
    if domain is None:
        raise ModelError(
            "The model has no domain. Pass a grid, or add [domain] with, say, x = [0, 100]."
        )
    if isinstance(domain, Box) and domain.mask is None:
        return grid_of(domain)
    return habitat_grid(definition)


def with_stored_outline(definition: Definition) -> Mapping[str, object]:
    """The model's [domain] table, with the shapes of an outline in place of their file."""
    written, mask = definition.tables["domain"], getattr(definition.domain, "mask", None)
    if not isinstance(mask, VectorData):
        return dict(written)
    from .vectors.placing import stored_entry

    return {**written, "mask": stored_entry(mask, definition.directory, None)}


def domain_table(grid: HabitatGrid) -> dict[str, object]:
    """A [domain] table that gives this very grid, and needs no file."""
    bounds, periodic = [list(ends) for ends in grid.axes_bounds], list(grid.periodic)
    outline = outline_of(grid)
    if grid.crs is None:
        ends = dict(zip("xyz", bounds, strict=False))
        mask = outline.entry(None) if outline else grid.mask
        return {**ends, "cells": list(grid.shape), "periodic": periodic, "mask": mask}
    placing = {"bounds": bounds, "crs": grid.crs, "unit": grid.unit, "periodic": periodic}
    if outline:
        return {"raster": np.ones(grid.shape, bool), "mask": outline.entry(grid.crs), **placing}
    grain = geometry_of(grid).grain
    coast = {"grain": grain} if grain > 1 else {}
    return {"raster": grid.mask, "mask": "value > 0", **placing, **coast}
