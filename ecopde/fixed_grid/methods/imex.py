"""The linear part L that IMEX (implicit-explicit) methods solve for: each species' own diffusion.

The explicit part is always the full rate minus L, so a frozen or rough L costs stability at
worst, never consistency.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import chain

import numpy as np
import sympy as sp

from ...aliases import Numbers
from ...definition.boundary_conditions import condition_at
from ...grids.faces import habitat, sides
from ...language.calculus import derivative
from ...language.evaluate import evaluate
from ...language.nonlocal_operators.base import FieldMap
from ...language.operators import TIME
from ..discretisation.compact_laplacian import is_compact
from ..linear.diffusion import Diffusion, diffusion_operator
from .method import Method, Stiffness
from .workspace import STATE, A, Workspace

#: Ground is empty below this share of the peak, where a transform's rounding would show; and in
#: a field that changes sign, it matters once this share of the cells is.
_EMPTY, _EMPTY_SHARE = 1e-9, 0.01


class ImexMethod(Method):
    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._problem = work.operator.problem
        self._coefficients: list[list[Numbers]] = []
        self._operators: list[Diffusion | None] = []
        self._resolvents: dict[float, list[FieldMap | None]] = {}

    @cached_property
    def _diffusivities(self) -> list[list[sp.Expr]]:
        """For each species and axis, how its flux depends on its own gradient."""
        return [
            [
                sp.Add(
                    *(
                        term.coefficient * derivative(term.potential, equation.species)
                        for term in equation.transport
                        if term.potential is not None and term.acts_along(axis)
                    )
                )
                for axis in range(len(self._problem.geometry.shape))
            ]
            for equation in self._problem.system.equations
        ]

    @property
    def uses_transforms(self) -> bool:
        is_constant = all(np.ndim(value) == 0 for row in self._coefficients for value in row)
        return is_constant and self._problem.geometry.uniform

    @property
    def radius(self) -> float:
        """About the spectral radius of L."""
        widths = self._problem.geometry.widths
        rows = (zip(row, widths, strict=True) for row in self._coefficients)
        return max(float(np.max(sum(4 * value / width**2 for value, width in row))) for row in rows)

    def propose(self, h: float, stiffness: Stiffness) -> float:
        """Steps come from a ladder where each new length costs a factorisation."""
        return h if self.uses_transforms else 2 ** (math.floor(2 * math.log2(h)) / 2)

    def refresh(self, t: float) -> None:
        work = self.work
        work.evaluate(t, STATE, A)
        values = self._values(t, work[STATE])
        rows = zip(self._diffusivities, work[STATE], strict=True)
        self._freeze(
            [[self._usable(evaluate(e, values), field) for e in row] for row, field in rows]
        )

    def solve(self, factor: float, state: np.ndarray) -> np.ndarray:
        """The solution of (1 - factor L) y = `state`."""
        if factor not in self._resolvents:
            parts = self._linear_parts()
            self._resolvents = dict(list(self._resolvents.items())[-1:])
            self._resolvents[factor] = [p.resolvent(factor) if p else None for p in parts]
        pairs = zip(self._resolvents[factor], state, strict=True)
        return np.array([field if solve is None else solve(field) for solve, field in pairs])

    def snapshot(self) -> dict[str, np.ndarray]:
        return {
            f"diffusivity_{species}_{axis}": np.asarray(value)
            for species, row in enumerate(self._coefficients)
            for axis, value in enumerate(row)
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if "diffusivity_0_0" in snapshot:
            self._freeze(
                [
                    [snapshot[f"diffusivity_{species}_{axis}"] for axis in range(len(row))]
                    for species, row in enumerate(self._diffusivities)
                ]
            )

    def _values(self, t: float, state: np.ndarray) -> dict[sp.Symbol, Numbers]:
        """Of every symbol, just after an evaluation of the rates at `state`."""
        problem = self._problem
        values = {**problem.steady_values, **self.work.operator.auxiliaries(), TIME: t}
        values |= {symbol: series.at(t) for symbol, series in problem.series.items()}
        return values | dict(zip(problem.system.species, state, strict=True))

    def _usable(self, value: Numbers, field: np.ndarray) -> Numbers:
        """A number where transforms may be used, and otherwise an array.

        A transform spreads its rounding everywhere, and on empty ground that would grow.
        """
        value = np.maximum(np.nan_to_num(value, posinf=0.0), 0.0)
        is_empty = np.abs(field) <= _EMPTY * np.abs(field).max()
        has_empty_ground = is_empty.mean() > (_EMPTY_SHARE if field.min() < 0 else 0)
        is_local = np.ndim(value) or has_empty_ground
        return value * habitat(self._problem.geometry) if is_local else value

    def _freeze(self, coefficients: list[list[Numbers]]) -> None:
        old, new = (list(chain(*rows)) for rows in (self._coefficients, coefficients))
        if not old or not all(map(np.array_equal, old, new)):
            self._coefficients, self._operators, self._resolvents = coefficients, [], {}

    def _linear_parts(self) -> list[Diffusion | None]:
        if not self._operators:
            definition, geometry = self._problem.definition, self._problem.geometry
            system, order = self._problem.system, definition.settings.order
            for equation, row in zip(system.equations, self._coefficients, strict=True):
                species = equation.species
                conditions = {
                    side: condition_at(definition.boundary_conditions, species, side)
                    for side in sides(geometry)
                }
                dirichlet = [side for side, c in conditions.items() if c and c.is_dirichlet]
                moves = any(map(np.any, row))
                compact = is_compact(system, order, equation.transport, species)
                self._operators.append(
                    diffusion_operator(
                        geometry,
                        row,
                        dirichlet,
                        order,
                        is_compact=compact,
                        species=system.species.index(species),
                    )
                    if moves
                    else None
                )
        return self._operators
