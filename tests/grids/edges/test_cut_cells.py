"""Cells that are fitted to a formula have the measures of the shape that it describes."""

import numpy as np
import pde
import pytest
from scipy.sparse.linalg import eigs
from scipy.special import ellipe, jn_zeros, jnp_zeros

from ecopde import HabitatGrid
from ecopde.fixed_grid.linear.diffusion import SparseDiffusion
from ecopde.grids.geometry import geometry_of

DISC, BALL = "x^2 + y^2 < 1", "x^2 + y^2 + z^2 < 1"
TILTED = "abs(0.8*x + 0.6*y) < 0.7 and abs(0.6*x - 0.8*y) < 0.7"


def cut(mask, cells, axes=2, end=1.1, periodic=False):
    box = pde.CartesianGrid([[-end, end]] * axes, cells, periodic)
    return geometry_of(HabitatGrid.from_expression(mask, box))


def laplacian(geometry, dirichlet):
    return SparseDiffusion(geometry, [1.0] * len(geometry.shape), dirichlet).matrix.tocsc()


@pytest.mark.parametrize(
    ("mask", "options", "size", "edge", "tolerance"),
    [
        (DISC, {}, np.pi, 2 * np.pi, 1e-6),
        (DISC, {"end": 1}, np.pi, 2 * np.pi, 1e-4),
        (DISC, {"cells": [25, 60]}, np.pi, 2 * np.pi, 1e-5),
        ("x^2 + 4*y^2 < 1", {}, np.pi / 2, 4 * ellipe(0.75), 1e-5),
        ("x^2 + y^2 < 1 and x^2 + y^2 > 0.25", {}, 0.75 * np.pi, 3 * np.pi, 1e-5),
        (TILTED, {}, 1.96, 5.6, 1e-3),
        ("abs(x) < 0.713 and abs(y) <= 0.4", {}, 1.426 * 0.8, 4.452, 1e-3),
        ("(x + 1.1)^2 + y^2 < 1 and x > -1.1", {}, np.pi / 2, np.pi, 1e-6),
        ("(abs(x) - 1.1)^2 + y^2 < 0.25", {"periodic": True}, np.pi / 4, np.pi, 1e-5),
        ("x < 0.31", {"axes": 1, "periodic": True}, 1.41, 2, 1e-8),
        ("x < 1.09", {"axes": 1}, 2.19, 1, 1e-8),
        (BALL, {"axes": 3, "cells": 16}, 4 * np.pi / 3, 4 * np.pi, 1e-3),
    ],
)
def test_true_sizes(mask, options, size, edge, tolerance):
    geometry = cut(mask, **{"cells": 50, **options})
    assert geometry.weights.sum() == pytest.approx(size, rel=tolerance)
    assert geometry.edge.facets.true_areas.sum() == pytest.approx(edge, rel=tolerance)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("mask", ["abs(x) < 0.55 and abs(y) <= 0.33", "x < 0 or y <= 0", "1"])
def test_an_edge_along_the_faces_leaves_the_cells_whole(mask, axes):
    geometry = cut(mask, [20, 20, 3][:axes], axes)
    assert geometry.edge is None and np.ndim(geometry.volumes) == 0


@pytest.mark.parametrize(
    ("mask", "axes", "levels", "lethal", "closed"),
    [
        ("abs(x) < 0.713", 1, (25, 100), (np.pi / 1.426) ** 2, (np.pi / 1.426) ** 2),
        (DISC, 2, (25, 100), jn_zeros(0, 1)[0] ** 2, jnp_zeros(1, 1)[0] ** 2),
        (TILTED, 2, (25, 100), 2 * np.pi**2 / 1.96, np.pi**2 / 1.96),
        (BALL, 3, (12, 20), np.pi**2, 2.0815759778**2),
    ],
)
def test_eigenvalues_are_of_second_order(mask, axes, levels, lethal, closed):
    for cells in levels:
        geometry = cut(mask, cells, axes)
        for dirichlet, count, exact in ((["edge"], 1, lethal), ([], 2, closed)):
            matrix = laplacian(geometry, dirichlet)
            found = eigs(matrix, count, sigma=0.1, v0=np.arange(matrix.shape[0]) ** 0.5)[0]
            assert -found.real.min() == pytest.approx(exact, rel=geometry.spacings[0] ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_no_cell_is_stiffer_than_a_whole_one(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(1, 12, 4)
    axes = 2 + seed % 2
    ragged = f"sin({a}*x + {b}*y) + cos({c}*y - {d}*x*{'xyz'[axes - 1]}) > 0.3"
    geometry = cut(ragged, [30, 8][axes - 2], axes, periodic=seed > 3)
    for dirichlet in (["edge", "x-"], []):
        matrix = laplacian(geometry, dirichlet)
        assert abs(matrix).sum(axis=1).max() <= 4 * axes / geometry.spacings[0] ** 2 * (1 + 1e-9)
