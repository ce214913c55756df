"""Which orders of accuracy in space a problem admits.

Above the second, walls are nothing but mirrored ghost cells, so all that is differenced must be
even about them. The mirror stops every flux that follows a slope, and makes every field level.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ..aliases import Numbers
from ..definition.definition import Definition
from ..errors import warn
from ..grids.faces import habitat
from ..grids.geometry import Geometry
from ..grids.series import Series
from ..language.calculus import substituted
from ..language.evaluate import evaluate
from ..language.nonlocal_operators.base import NonlocalOperator
from ..language.operators import COORDINATES, TIME, Partial, Term
from ..language.system import System
from .differences import midpoint_weights
from .discretisation.coefficients import spatial_values
from .discretisation.potential_jumps import doubts
from .smoothness import has_lone_step, largest_jump, slopes_at_an_end

#: Multiples of this, less their whole parts, are numbers that do not cancel by chance.
_GENERIC = 0.377
#: The shares of the run at which a changing landscape is looked at. No season divides them.
_MOMENTS = (0.0, 0.137, 0.419, 0.883)
#: A flow below this share of the strongest carries nothing to speak of through a wall.
_NEGLIGIBLE_FLOW = 1e-6
#: Where a smooth diffusivity touches zero, it overshoots by less than this share of its largest.
_OVERSHOOT = 1e-3
#: A jump matters from this share of a coefficient's size, or of a potential's range.
_LARGE_JUMP = 0.1

_Fields = Mapping[str, np.ndarray | Series]


def obstacle(definition: Definition, geometry: Geometry, fields: _Fields) -> str | None:
    """In words, what rules out the order that `definition` asks for."""
    if definition.settings.order == 2:
        return None
    if definition.barriers:
        return "barriers"
    if not geometry.uniform:
        return "radial symmetry or a habitat"
    if any(c.is_dirichlet or c.expr != 0 for c in definition.boundary_conditions):
        return "a value, a derivative or a flux at a wall"
    movement = _Movement(definition, geometry, fields)
    if movement.overshoots_zero():
        return "a diffusivity that jumps from one cell to the next"
    if all(geometry.periodic):
        return None
    if movement.flow_meets_a_wall():
        return "advection against a wall"
    if not all(c.is_closed for c in definition.boundary_conditions) and movement.climbs_a_wall:
        return "an outflow or a derivative at a wall where movement follows a slope"
    if _differences_a_slope(movement.system):
        return "a derivative inside a flux or another operator, between walls"
    return None


def warn_of_ripples(definition: Definition, geometry: Geometry, fields: _Fields) -> None:
    """Of the errors beside a jump or a cutoff that finer cells do not make harmless."""
    order = definition.settings.order
    if order == 2:
        _warn_of_wrong_ratios(definition, geometry, fields)
        return
    movement = _Movement(definition, geometry, fields)
    jumping, seeding = movement.species_at_a_jump(), movement.species_at_a_gap()
    if not (jumping or seeding) or obstacle(definition, geometry, fields):
        return
    if jumping:
        warn(
            f"run.order: the movement of {jumping} depends on something that jumps from one cell "
            f"to the next. Order {order} leaves false ripples there, and densities may be wrong "
            "or negative. Use order = 2, or spread the jump over several cells."
        )
    if seeding:
        warn(
            f"run.order: at order {order} a kernel with a cutoff leaves faint ripples beyond its "
            f"reach, so {seeding} may cross a gap that should stop it, or turn negative beyond "
            "one. Use order = 2."
        )


def _warn_of_wrong_ratios(definition: Definition, geometry: Geometry, fields: _Fields) -> None:
    for doubt in doubts(definition.system(radial=geometry.radial, conservative=True)):
        if all(map(_Movement(definition, geometry, fields).has_step, doubt.jumping)):
            warn(
                f"equations.{doubt.species}: {doubt.species} follows the slope of something that "
                f"jumps from one cell to the next, and {doubt.reason}. The densities on the two "
                "sides may be in the wrong ratio, however fine the cells. Spread the jump over "
                "several cells, with tanh(...) or smooth(...)."
            )
            return


class _Movement:
    """The fluxes, as far as the landscape settles them: the state is taken to be level."""

    def __init__(self, definition: Definition, geometry: Geometry, fields: _Fields) -> None:
        self._definition, self._geometry, self._fields = definition, geometry, fields
        self.system = definition.system(conservative=False)
        self._zeros = tuple(symbol for symbol, value in definition.values.items() if value == 0)
        maps = (n for n, f in fields.items() if not (isinstance(f, Series) and f.course))
        self._spatial = frozenset({*COORDINATES, *map(sp.Symbol, maps)})
        self._walled = [axis for axis, periodic in enumerate(geometry.periodic) if not periodic]
        self._transport = [t for e in self.system.equations for t in e.transport if self._acts(t)]

    def overshoots_zero(self) -> bool:
        """Whether a diffusivity that is nowhere negative would be so, interpolated onto faces."""
        weights = midpoint_weights(self._definition.settings.order)
        for term in self._transport:
            if term.potential is None or not term.potential.has(*self.system.species):
                continue
            for axis, cells in self._lines(term.coefficient, term):
                faces = _on_faces(cells, weights, periodic=axis not in self._walled)
                if cells.min() >= 0 and faces.min() < -_OVERSHOOT * cells.max():
                    return True
        return False

    def species_at_a_jump(self) -> str | None:
        for equation in self.system.equations:
            for term in (flux.term for flux in equation.fluxes if self._acts(flux.term)):
                # In laplace(D*u) the density jumps with D, and their product is smooth.
                is_taxis = term.potential is not None and self.system.species_in(term.coefficient)
                if self._jumps(term.coefficient, term, lambda cells: np.abs(cells).max()) or (
                    is_taxis and self._jumps(term.potential, term, np.ptp)
                ):
                    return str(equation.species)
        return None

    def has_step(self, expr: sp.Expr) -> bool:
        """Whether `expr` jumps between two cells of the habitat."""
        inside = habitat(self._geometry)
        return any(
            has_lone_step(np.moveaxis(np.where(inside, cells, np.nan), axis, 0), _LARGE_JUMP)
            for form in self._forms(expr)
            for cells in self._samples(form)
            for axis in range(cells.ndim)
        )

    def species_at_a_gap(self) -> str | None:
        """One that a kernel with a cutoff brings to empty ground, in some places only."""
        for auxiliary, equation in product(self.system.auxiliaries, self.system.equations):
            kernel = auxiliary.operator
            is_cut_off = isinstance(kernel, NonlocalOperator) and kernel.rings
            if not (is_cut_off and equation.source.has(auxiliary.symbol)):
                continue
            arrivals = substituted(equation.source, {equation.species: sp.S.Zero})
            if not (arrivals.has(auxiliary.symbol) and self.system.species_in(auxiliary.symbol)):
                continue
            for expr in (arrivals, kernel.operand):
                if any(cells.any() and not cells.all() for cells in self._samples(expr)):
                    return str(equation.species)
        return None

    def flow_meets_a_wall(self) -> bool:
        """Whether a closed wall would have to stop a flow that the mirror does not."""
        drifts = (t for t in self._transport if t.potential is None)
        if any((term.axis or 0) in self._walled for term in drifts):
            return True
        # Only this form counts a term such as w*d_dx(u) as a flux.
        counted = self._definition.system(conservative=True)
        for ours, equation in zip(self.system.equations, counted.equations, strict=True):
            mirrored = {flux.term.map(self.system.written_out) for flux in ours.fluxes}
            for flux in (flux for flux in equation.fluxes if self._acts(flux.term)):
                if flux.term.potential is None:
                    speed = flux.factor * flux.term.coefficient
                    if any(map(_is_strong_at_an_end, self._at_walls(speed, flux.term))):
                        return True
                elif flux.term.map(counted.written_out) not in mirrored and (
                    self.climbs_a_wall or self._climbs(flux.term, counted)
                ):
                    return True
        return False

    @cached_property
    def climbs_a_wall(self) -> bool:
        """Whether a flux follows a slope that a wall does not level. Species then slope too."""
        terms = (flux.term for equation in self.system.equations for flux in equation.fluxes)
        return any(self._climbs(term, self.system) for term in filter(self._acts, terms))

    def _climbs(self, term: Term, system: System) -> bool:
        if term.potential is None or not any(map(term.acts_along, self._walled)):
            return False
        kernels = system.written_out(term.potential).atoms(NonlocalOperator)
        if any(kernel.has_open_edge for kernel in kernels):
            return True
        return any(map(slopes_at_an_end, self._at_walls(term.potential, term)))

    def _acts(self, term: Term) -> bool:
        return bool(term.coefficient.xreplace(dict.fromkeys(self._zeros, sp.S.Zero)) != 0)

    def _jumps(self, expr: sp.Expr, term: Term, size: Callable[[np.ndarray], float]) -> bool:
        return any(
            largest_jump(cells, periodic=axis not in self._walled) > _LARGE_JUMP * size(cells)
            for form in self._forms(expr)
            for axis, cells in self._lines(form, term)
        )

    def _forms(self, expr: sp.Expr) -> set[sp.Expr]:
        steady = self._spatial.union(self.system.constants)
        return _switched_on(expr, self._zeros, self._spatial, steady)

    def _at_walls(self, expr: sp.Expr, term: Term) -> Iterator[np.ndarray]:
        """`expr` in every form that a switch may give it, with each walled axis first in turn."""
        for form in self._forms(expr):
            for cells in self._samples(form):
                for axis in filter(term.acts_along, self._walled):
                    yield np.moveaxis(cells, axis, 0)

    def _lines(self, expr: sp.Expr, term: Term) -> Iterator[tuple[int, np.ndarray]]:
        """If `expr` varies in space: each axis of `term`, and the values with that axis first."""
        if expr.free_symbols & self._spatial:
            for cells in self._samples(expr):
                for axis in filter(term.acts_along, range(cells.ndim)):
                    yield axis, np.moveaxis(cells, axis, 0)

    def _samples(self, expr: sp.Expr) -> Iterator[np.ndarray]:
        """At a few moments of the run, if it changes."""
        symbols = sorted(expr.free_symbols, key=str)
        values: dict[sp.Symbol, Numbers] = {s: _generic(n) for n, s in enumerate(symbols)}
        values |= {**self._definition.values, **spatial_values(self._geometry)}
        data = {s: self._fields[s.name] for s in symbols if s.name in self._fields}
        series = {s: field for s, field in data.items() if isinstance(field, Series)}
        values |= {s: field for s, field in data.items() if not isinstance(field, Series)}
        for share in _MOMENTS if series or TIME in symbols else _MOMENTS[:1]:
            values[TIME] = t = share * (self._definition.settings.t_end or 1.0)
            values |= {s: f.at(np.clip(t, f.times[0], f.times[-1])) for s, f in series.items()}
            with np.errstate(all="ignore"):
                cells = evaluate(expr, values)
            yield np.broadcast_to(np.where(np.isfinite(cells), cells, 0.0), self._geometry.shape)


def _generic(index: int) -> float:
    return (index + 1) ** 0.5 * _GENERIC % 1


@lru_cache(maxsize=256)
def _switched_on(
    expr: sp.Expr,
    zeros: tuple[sp.Symbol, ...],
    spatial: frozenset[sp.Symbol],
    steady: frozenset[sp.Symbol],
) -> set[sp.Expr]:
    """`expr` with whatever the state or the time may switch off kept on, for either outcome.

    So (t > 5)*w and max(u - 1, 0)*w both become multiples of w.
    """
    stand_ins: dict[sp.Basic, sp.Basic] = {}

    def opened(node: sp.Basic, outcome: bool) -> sp.Basic:
        if node.free_symbols <= steady:
            return node
        if isinstance(node, Relational):
            return sp.S(outcome)
        if isinstance(node, sp.Expr) and not node.free_symbols & spatial:
            is_off = node.xreplace(dict.fromkeys(zeros, sp.S.Zero)) == 0
            name = f"switch#{len(stand_ins)}"
            return sp.S.Zero if is_off else stand_ins.setdefault(node, sp.Symbol(name))
        return node.func(*(opened(part, outcome) for part in node.args)) if node.args else node

    return {expr, opened(expr, True), opened(expr, False)}


def _on_faces(cells: np.ndarray, weights: tuple[float, ...], *, periodic: bool) -> np.ndarray:
    line = np.pad(np.arange(len(cells)), len(weights), "wrap" if periodic else "symmetric")
    taps = enumerate((*weights[::-1], *weights))
    return np.asarray(sum(weight * cells[line[n:][: len(cells)]] for n, weight in taps))


def _is_strong_at_an_end(flow: np.ndarray) -> bool:
    """A flow that falls to zero at the wall is a third as strong as in the next cell."""
    size = np.abs(flow)
    return len(size) > 1 and bool(
        (size[[0, -1]] > size[[1, -2]] / 2 + _NEGLIGIBLE_FLOW * size.max()).any()
    )


def _differences_a_slope(system: System) -> bool:
    """A slope is odd about a wall, and ghost cells mirror every field evenly."""
    auxiliaries = system.auxiliaries
    slopes = [a.symbol for a in auxiliaries if isinstance(a.operator, Partial)]
    terms = [term for equation in system.equations for term in equation.transport]
    readers = [*(e for t in terms for e in t.expressions), *(a.operator for a in auxiliaries)]
    return any(expr.has(*slopes) for expr in readers)
