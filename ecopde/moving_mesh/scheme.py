"""The discrete system for one layout and one sharing of the cells."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..grids.moving_mesh import volumes_between
from .compiled import codes
from .jacobian import Sparsity
from .layout import Layout
from .meshing import EVEN_SHARE, Mesh
from .physics import Physics
from .point_function import residual_function

#: The fixed part of a region's padding, as a share of its mass when it is meshed.
_FIXED_PADDING = 1e-2


class MovingScheme:
    """Holds what the compiled residual needs; `compiled.residual` describes the unknowns.

    Each cell keeps its entry of `shares` of its region's total. That total is the mass of all
    species, plus a padding spread evenly: `padding[region]` times (the total, 1).
    """

    def __init__(
        self,
        physics: Physics,
        layout: Layout,
        counts: np.ndarray,
        shares: np.ndarray,
        padding: np.ndarray,
        balance_speed: float,
        last_seen: Mapping[str, float],
    ) -> None:
        self.physics, self.layout, self.counts = physics, layout, counts
        self.shares, self.padding = shares, padding
        cells, (regions, species) = len(shares), layout.present.shape
        self.first = first = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        self.present = np.repeat(layout.present, counts, axis=0).T
        self._table = cells * (species + 1)
        self.points = slice(self._table, self._table + regions + 1)
        anchors = np.concatenate([np.maximum(first - 1, 0), first[:-1]])
        self.pattern = Sparsity(cells, species + 1, anchors)
        is_inner = np.ones(cells, bool)
        is_inner[first[:-1]] = False
        moves = np.array([front is not None for front in layout.fronts])
        self.is_free = join(self.present, is_inner, moves, np.ones(regions)) > 0

        ends, exponents = self._ends()
        #: For each species, the n of the highest nth root of its density that moves a front.
        self.roots = 1 / np.minimum(exponents.min(axis=(0, 1)), 1.0)
        fluxes = species + len(physics.form.vectors)
        self._profiles = np.zeros((codes.PLANES, species, cells))
        self._states, self._rates, self._outs = np.zeros(
            (3, self.pattern.groups + 1, len(self.is_free))
        )
        positions = [last_seen[name] for name in physics.fronts.names]
        changing = np.zeros(len(physics.courses) + species)
        constants = np.array([*positions, *physics.values.values(), *changing], float)
        self._series_values = constants[-len(changing) : -species]
        #: What each species is held at under a root or logarithm: see `compiler/floors.py`.
        self.floors = constants[-species:]
        self._inputs = np.zeros(codes.HEAD + codes.ROWS * species + fluxes)
        bind = partial(
            residual_function().bind,
            states=self._states,
            rates=self._rates,
            outs=self._outs,
            point_function=physics.point_function.address,
            dimension=physics.box.dimension,
            cells=cells,
            regions=regions,
            count=species,
            fluxes=fluxes,
            first=first,
            ends=ends,
            exponents=exponents,
            diffuses=physics.diffuses,
            motions=np.array([physics.motion(front) for front in layout.fronts], np.int64),
            shares=shares,
            padding=padding,
            balance_speed=balance_speed,
            measures=np.zeros((codes.MEASURES, cells + 1)),
            profiles=self._profiles,
            flows=np.zeros((2, cells, fluxes)),
            scratch=np.zeros((codes.SCRATCH_ROWS, cells + 1)),
            inputs=self._inputs,
            constants=constants,
            outputs=np.zeros(species + fluxes),
        )
        self._fill_one, self._fill_all = bind(trials=1), bind(trials=len(self._outs))

    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        layout = self.layout
        ends = np.where(layout.present, codes.THROUGH, codes.ABSENT).astype(np.int64)
        ends = np.stack([ends, ends], axis=1)
        exponents = np.ones(ends.shape)
        for species in range(ends.shape[2]):
            for patch in layout.patches(species):
                for side, point in enumerate(patch):
                    at = (point - side, side, species)
                    front, x = layout.fronts[point], layout.positions[point]
                    ends[at], exponents[at] = self.physics.end(species, side, front, x)
        return ends, exponents

    def residual(self, t: float, state: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The residual, which the next call overwrites. It is NaN if a cell has no width."""
        self._set_time(t)
        self._states[0], self._rates[0] = state, rate
        self._fill_one()
        return np.asarray(self._outs[0])

    def responses(
        self, t: float, state: np.ndarray, rate: np.ndarray, weight: float, nudged: np.ndarray
    ) -> np.ndarray:
        """How the residual changes as each group of unknowns in `pattern` moves to `nudged`.

        The rate moves `weight` times as far.
        """
        self._set_time(t)
        self._states[:], self._rates[:] = state, rate
        self._states[self.pattern.nudged] = nudged
        self._rates[self.pattern.nudged] = rate + weight * (nudged - state)
        self._fill_all()
        return np.asarray(self._outs[:-1] - self._outs[-1])

    def _set_time(self, t: float) -> None:
        self._inputs[codes.TIME] = t
        for index, course in enumerate(self.physics.courses.values()):
            self._series_values[index] = course.at(t)

    def masses(self, state: np.ndarray) -> np.ndarray:
        return state[: self._table].reshape(len(self.shares), -1)[:, :-1].T

    def mesh(self, state: np.ndarray) -> Mesh:
        return Mesh(self.counts, state[: self._table].reshape(len(self.shares), -1)[:, -1])

    def edges(self, state: np.ndarray) -> np.ndarray:
        return self.mesh(state).edges(state[self.points])

    def is_untangled(self, state: np.ndarray) -> bool:
        edges = self.edges(state)
        return bool((edges[1:] > edges[:-1]).all())

    def densities(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The middles of the cells, and each species' mean in them."""
        edges = self.edges(state)
        volumes = volumes_between(edges, self.physics.box.dimension)
        return (edges[:-1] + edges[1:]) / 2, self.masses(state) / volumes

    def edge_values(self, t: float, state: np.ndarray) -> np.ndarray:
        """The densities at each cell's edges, as an array of (side, species, cells)."""
        self.residual(t, state, np.zeros_like(state))
        return self._profiles[codes.EDGE_VALUE : codes.EDGE_VALUE + 2].copy()


def join(
    masses: np.ndarray, fractions: np.ndarray, positions: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """The vector of unknowns, from its parts."""
    return np.concatenate([np.concatenate([masses, fractions[None]]).T.ravel(), positions, totals])


def share_out(
    layout: Layout, mesh: Mesh, masses: np.ndarray, dimension: int, *, pure: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shares, paddings and totals that leave the cells of `mesh` where they are."""
    combined = np.abs(masses).sum(axis=0)
    held = np.add.reduceat(combined, mesh.first[:-1])
    volumes = volumes_between(layout.positions, dimension)
    typical = held.sum() / volumes.sum() or 1.0
    # The fixed part of the padding takes over where a population dies out or has yet to arrive.
    padding = np.stack(
        [np.full(len(held), EVEN_SHARE), _FIXED_PADDING * np.where(held, held, typical * volumes)],
        1,
    )
    if pure:
        padding[layout.present.any(axis=1)] = 0.0
    totals = (held + padding[:, 1]) / (1 - padding[:, 0])
    padded = np.repeat(padding[:, 0] * totals + padding[:, 1], mesh.counts)
    return (combined + padded * mesh.steps) / np.repeat(totals, mesh.counts), padding, totals
