"""Geometries, and smooth fields that suit them."""

from dataclasses import dataclass
from random import Random

import numpy as np
import sympy as sp

from .calculus import COORDINATES, X, grad, vector, write
from .terms import number

#: For each geometry: the numbers of axes that it may have, and the power of x in its volumes.
GEOMETRIES = {
    "cartesian": ((1, 1, 1, 2, 2, 2, 3), 0),
    "polar": ((1,), 1),
    "spherical": ((1,), 2),
    "cylindrical": ((2,), 1),
}
#: Cells along each axis, from coarse to fine, for each number of axes.
REFINEMENTS = {1: (32, 64, 128, 256), 2: (16, 32, 64, 128), 3: (8, 16, 32)}


@dataclass(frozen=True)
class Domain:
    geometry: str
    bounds: tuple[tuple[float, float], ...]  # all between -2 and 2
    periodic: tuple[bool, ...]
    masked: bool = False  # to an ellipse that touches no wall

    @property
    def axes(self):
        return COORDINATES[: len(self.bounds)]

    @property
    def curvature(self) -> int:
        return GEOMETRIES[self.geometry][1]

    @property
    def dimension(self) -> int:
        return len(self.bounds) + self.curvature

    @property
    def lengths(self):
        return np.diff(self.bounds)[:, 0]

    @property
    def has_centre(self) -> bool:
        return self.curvature > 0 and self.bounds[0][0] == 0

    @property
    def level(self):
        """Below 1 inside the mask."""
        parts = zip(self.axes, self.bounds, strict=True)
        return sum(
            ((x - round((a + b) / 2, 3)) / round(0.44 * (b - a), 3)) ** 2 for x, (a, b) in parts
        )

    def offers(self) -> set[str]:
        """What `Term.needs` may ask of a domain."""
        facts = {
            "line": len(self.axes) == 1,
            "y": len(self.axes) > 1,
            "z": len(self.axes) > 2,
            "no-z": len(self.axes) < 3,
            "flat": not self.curvature,
            "off-centre": not self.has_centre,
            "x>0": self.bounds[0][0] > 0.2 and not self.periodic[0],
        }
        return {name for name, holds in facts.items() if holds}

    def table(self, cells: int) -> dict:
        table = {str(x): list(ends) for x, ends in zip(self.axes, self.bounds, strict=True)}
        table |= {"cells": cells, "geometry": self.geometry, "periodic": list(self.periodic)}
        return table | ({"mask": f"{write(self.level)} < 1"} if self.masked else {})

    def centres(self, cells: int):
        lines = (a + (b - a) * (np.arange(cells) + 0.5) / cells for a, b in self.bounds)
        return np.meshgrid(*lines, indexing="ij")

    def depth(self, *points):
        """How far inside the walls or the mask each point lies, as a share of the domain."""
        if self.masked:
            return (1 - np.sqrt(sp.lambdify(self.axes, self.level)(*points))) / 2
        depth = np.ones_like(points[0])
        for side, (axis, position, _) in self.walls().items():
            i = self.axes.index(axis)
            inward = 1 if side.endswith("-") else -1
            depth = np.minimum(depth, inward * (points[i] - position) / self.lengths[i])
        return depth

    def walls(self) -> dict:
        """Each side's axis, position on it and outward normal. An edge has only the normal."""
        if self.masked:
            slope = grad(self.level)
            return {"edge": (None, None, slope / sp.sqrt(slope.dot(slope)))}
        return {
            f"{x}{end}": (x, position, sign * vector(*(int(x == other) for other in self.axes)))
            for x, ends, periodic in zip(self.axes, self.bounds, self.periodic, strict=True)
            for end, sign, position in zip("-+", (-1, 1), ends, strict=True)
            if not periodic and not (self.has_centre and x == X and end == "-")
        }

    def wavenumbers(self) -> list[float]:
        return [float(k) for k in np.pi * (1 + np.array(self.periodic)) / self.lengths]

    def wave(self):
        """The longest wave that varies along every axis and has no slope at the walls."""
        parts = zip(self.axes, self.bounds, self.wavenumbers(), strict=True)
        return sp.Mul(
            *(
                sp.cos(k * (x - a) + 0.7 * p)
                for (x, (a, _), k), p in zip(parts, self.periodic, strict=True)
            )
        )

    def draw_shape(self, random: Random):
        """A smooth field between -1 and 1, which pays no heed to the walls."""
        factors = []
        for x, k, periodic in zip(self.axes, self.wavenumbers(), self.periodic, strict=True):
            phase = 0 if x == X and self.has_centre else number(random, 0, 6)
            factors.append(sp.cos((k if periodic else number(random, 0.8, 2)) * x + phase))
        return sp.Mul(*factors)


def draw_domain(random: Random, geometries=("cartesian",) * 3 + tuple(GEOMETRIES)) -> Domain:
    geometry = random.choice(geometries)
    choices, curvature = GEOMETRIES[geometry]
    axes = random.choice(choices)
    starts = [random.choice([-2, -0.75, 0, 0.5]) for _ in range(axes)]
    periodic = [random.random() < 0.25 for _ in range(axes)]
    if curvature:
        starts[0], periodic[0] = random.choice([0, 0, 0.5]), False
    bounds = tuple((a, a + random.choice([1.25, 1.375, 1.5])) for a in starts)
    masked = not curvature and axes == 2 and not any(periodic) and random.random() < 0.5
    return Domain(geometry, bounds, tuple(periodic), masked)
