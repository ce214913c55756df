"""Lay out a grid of verdicts and its boundaries for their diagram."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...diagrams.stability_map import BoundaryPoints, Regions, draw_stability_map
from ..dispersion.verdicts import VERDICTS
from ..thresholds.stability_boundaries import Crossings, VerdictGrid


def plot_stability_map(
    grid: VerdictGrid, crossings: Crossings, diffusion: np.ndarray | None, ax: Axes | None
) -> Figure:
    densities = grid.verdicts.state.T.reshape(-1, *grid.shape)
    regions = Regions(
        axes=grid.axes,
        verdicts=VERDICTS,
        codes=grid.verdicts.verdict.reshape(grid.shape),
        densities=dict(zip(grid.branches.model.system.names, densities, strict=True)),
        # Two states are one branch and its saddle; with three there is a choice.
        has_others=grid.count.reshape(grid.shape) > 2,
        diffusion=diffusion,
        boundaries=BoundaryPoints(
            point=crossings.point,
            cell=np.transpose(np.unravel_index(crossings.cell, grid.shape)),
            axis=crossings.axis,
            kind=crossings.kind,
            code_above=crossings.after.verdict,
        ),
    )
    return draw_stability_map(regions, ax)
