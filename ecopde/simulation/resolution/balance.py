"""The terms of one species' equation, at the faces of a few transects."""

from functools import cached_property

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...definition.definition import Definition
from ...language.evaluate import evaluate
from ...language.flux_form import Flux, velocity
from ...language.operators import COORDINATES, CURVATURE, TIME, VOLUME, Divergence, Partial
from ...language.system import System
from .profiles import Profile, Transects

#: The states between two cells at which the reactions are tried: a pinned front may step from
#: one equilibrium to another, with all that drives it in between.
_CHORD = np.linspace(0, 1, 7)[:, None, None]
#: The step of a finite difference, as a share of the field's scale.
_NUDGE = 1e-6

_Values = dict[sp.Symbol, Numbers]


class Balance:
    """Arrays are over (face, transect), and a positive speed or flux is along the axis."""

    def __init__(
        self, definition: Definition, system: System, profile: Profile, transects: Transects
    ) -> None:
        self.profile, self.transects, self._system = profile, transects, system
        self.equation = system.equations[profile.species]
        seen, axis = profile.seen, transects.axis
        geometry = seen.geometry

        def gather(values: Numbers) -> Numbers:
            is_number = np.ndim(values) == 0
            return values if is_number else np.broadcast_to(values, geometry.shape)[transects.cells]

        self._gather = gather
        self._known = known = {
            **dict(zip(COORDINATES, geometry.coordinates, strict=False)),
            CURVATURE: geometry.curvature,
            **dict(zip(system.species, seen.state, strict=True)),
            **seen.surroundings(),
        }
        self._cells: _Values = {
            **dict.fromkeys(COORDINATES, 0.0),
            **definition.values,
            TIME: seen.t,
            **{s: gather(values) for s, values in known.items() if s in self._needed},
        }
        for auxiliary in system.auxiliaries:
            if auxiliary.symbol not in self._cells:
                values = {**self._cells, VOLUME: float(geometry.weights.sum())}
                self._cells[auxiliary.symbol] = evaluate(
                    auxiliary.operator.on_uniform_state(), values
                )
        self._faces = {symbol: _mean(values) for symbol, values in self._cells.items()}
        self.density = np.asarray(self._cells[self.equation.species])
        self.steps = np.diff(self.density, axis=0)
        self.width = np.broadcast_to(_mean(gather(geometry.widths[axis])), self.steps.shape)
        self.fluxes = [flux for flux in self.equation.fluxes if flux.term.acts_along(axis)]

    @cached_property
    def _needed(self) -> frozenset[sp.Symbol]:
        return self._system.symbols | {*self._system.species, *self._evolving}

    @cached_property
    def _evolving(self) -> set[sp.Symbol]:
        return {*self._system.species, *(a.symbol for a in self._system.auxiliaries)}

    @cached_property
    def diffusivity(self) -> np.ndarray:
        """With which the species moves down its own slope."""
        own, nudge = self.equation.species, _NUDGE * self.profile.scale
        nudged = {**self._faces, own: self._faces[own] + nudge}
        total = np.zeros(self.steps.shape)
        for flux in self.fluxes:
            if (potential := flux.term.potential) is not None and potential.has(own):
                rise = evaluate(potential, nudged) - evaluate(potential, self._faces)
                total += self._at_faces(flux, flux.term.coefficient) * rise / nudge
        return self._at_open_faces(total)

    @cached_property
    def speed(self) -> np.ndarray:
        """Of the flows that carry the species, by taxis or advection."""
        own, total = self.equation.species, np.zeros(self.steps.shape)
        for flux in self.fluxes:
            if (per_individual := velocity(flux.term, own)) is None:
                continue
            speed = self._at_faces(flux, per_individual)
            if (potential := flux.term.potential) is not None:
                # The part that follows the species' own slope is diffusion.
                below, above = (
                    evaluate(potential, {**self._beside(side), own: self._faces[own]})
                    for side in (slice(-1), slice(1, None))
                )
                speed = speed * (above - below) / self.width
            total -= speed
        return self._at_open_faces(total)

    def at_wall(self, expr: sp.Expr, outward: int) -> np.ndarray:
        """`expr` at the outer face of the cell that lies `outward` of each transect's middle."""
        here = {s: self._gather(self._known[s]) for s in expr.free_symbols & self._known.keys()}
        values = {**self._cells, **here}
        values = {s: np.asarray(v)[2 + outward] if np.ndim(v) else v for s, v in values.items()}
        along, centres = COORDINATES[self.transects.axis], self.profile.seen.geometry.centres
        line = centres[self.transects.axis][self.transects.cells[self.transects.axis]]
        values[along] = line[2 + outward] + (line[2 + outward] - line[2]) / 2
        return np.broadcast_to(evaluate(expr, values), self.density[2].shape)

    def flux(self, flux: Flux) -> np.ndarray:
        transport = self._at_faces(flux, flux.term.coefficient)
        if (potential := flux.term.potential) is not None:
            values = np.broadcast_to(evaluate(potential, self._cells), self.density.shape)
            transport = transport * np.diff(values, axis=0) / self.width
        return self._at_open_faces(-transport)

    @cached_property
    def reaction_rates(self) -> np.ndarray:
        """The reactions' slope against the species, along the chord from each cell to the next.

        The result is over (piece of the chord, face, transect). Every species changes along the
        chord, and the landscape does not. A positive rate makes a step grow.
        """
        values = dict(self._faces)
        for symbol in self._evolving:
            if np.ndim(cells := self._cells[symbol]):
                cells = np.asarray(cells)
                values[symbol] = cells[:-1] + _CHORD * (cells[1:] - cells[:-1])
        source = self._reactions(values, (len(_CHORD), *self.steps.shape))
        return self._at_open_faces(np.diff(source, axis=0) * (len(_CHORD) - 1) / self.steps)

    @cached_property
    def landscape_contrast(self) -> np.ndarray:
        """How much the reactions differ along each transect through the landscape alone."""
        values = dict(self._cells)
        for symbol in self._evolving:
            if np.ndim(cells := self._cells[symbol]):
                values[symbol] = np.asarray(cells)[:, None]
        source = self._reactions(values, (len(self.density), *self.density.shape))
        return np.nan_to_num(np.ptp(source, axis=1).max(axis=0))

    def growth_at(self, density: float) -> np.ndarray:
        """Per individual, over (cell, transect), if the species had this density throughout."""
        values = {**self._cells, self.equation.species: density}
        return self._reactions(values, self.density.shape) / density

    def _reactions(self, values: _Values, shape: tuple[int, ...]) -> np.ndarray:
        slopes = (
            a for a in self._system.auxiliaries if isinstance(a.operator, Partial | Divergence)
        )
        level = {auxiliary.symbol: 0.0 for auxiliary in slopes}
        return np.broadcast_to(evaluate(self.equation.source, {**values, **level}), shape)

    def _at_faces(self, flux: Flux, coefficient: sp.Expr) -> Numbers:
        return evaluate(flux.factor, self._faces) * evaluate(coefficient, self._faces)

    def _beside(self, side: slice) -> _Values:
        return {s: np.asarray(v)[side] if np.ndim(v) else v for s, v in self._cells.items()}

    def _at_open_faces(self, values: Numbers) -> np.ndarray:
        return np.where(self.transects.is_open & np.isfinite(values), values, 0.0)


def _mean(cells: Numbers) -> Numbers:
    return (cells[1:] + cells[:-1]) / 2 if isinstance(cells, np.ndarray) and cells.ndim else cells
