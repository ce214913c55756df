"""From a [domain] table to its grid, and back."""

from collections.abc import Mapping
from typing import Any

from ..definition.definition import Definition, define
from ..definition.domain import Box
from ..errors import ModelError
from ..grids.geometry import grid_of
from ..grids.habitat import HabitatGrid
from .masks import mask_on


def grid_for(definition: Definition) -> Any:
    """The py-pde grid of the model's own domain."""
    domain = definition.domain
    if domain is None:
        raise ModelError(
            "The model has no domain. Pass a grid, or add [domain] with, say, x = [0, 100]."
        )
    if not isinstance(domain, Box):
        from .terrain import landscape_grid

        return landscape_grid(domain, definition)
    box = grid_of(domain)
    if domain.mask is None:
        return box
    return HabitatGrid(mask_on(domain.mask, box, definition), domain.bounds, periodic=box.periodic)


def grid_of_table(domain: Mapping[str, Any]) -> Any:
    """The grid of a [domain] table that belongs to no model."""
    return grid_for(define({"equations": {"_": "0"}, "domain": domain}))


def domain_table(grid: HabitatGrid) -> dict[str, Any]:
    """A [domain] table that gives this very grid, and needs no file."""
    bounds, periodic = [list(ends) for ends in grid.axes_bounds], list(grid.periodic)
    if grid.crs is None:
        ends = dict(zip("xyz", bounds, strict=False))
        return {**ends, "cells": list(grid.shape), "periodic": periodic, "mask": grid.mask}
    placing = {"bounds": bounds, "crs": grid.crs, "unit": grid.unit, "periodic": periodic}
    return {"raster": grid.mask, "mask": "value > 0", **placing}
