"""The [boundary] table: Dirichlet, Neumann, Robin and outflow conditions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError, unknown
from ..language.flux_form import velocity
from ..language.operators import AXES, Term
from ..language.system import Equation, System
from .values import Reader, table

#: "edge" is the border of a habitat inside its rectangle.
SIDES = (*(axis + end for axis in AXES for end in "-+"), "edge")
KINDS = ("value", "flux", "derivative")
OUTFLOW = "outflow"
_USAGE = 'one of { value = ... }, { flux = ... }, { derivative = ... } and "outflow"'
#: The textbook names of conditions, and ours.
_OTHER_NAMES = {
    "dirichlet": "{ value = ... }",
    "neumann": "{ derivative = ... }, or { flux = ... } for the total flux",
    "robin": '{ derivative = "-k*u" }, or { flux = "-k*u" } for the total flux',
    "closed": "{ flux = 0 }, or leave the entry out",
    "periodic": "periodic = true under [domain]",
}


@dataclass(frozen=True)
class BoundaryCondition:
    """What holds for one species at a wall.

    `kind` is "value" (Dirichlet), "derivative" (the outward normal one: Neumann, or Robin if it
    holds a species), "flux" (the total inward one), or "outflow", for which `expr` is 0.
    `side` is one of `SIDES`, or None for every wall that the species has no other entry for.
    """

    species: sp.Symbol
    side: str | None
    kind: str
    expr: sp.Expr

    @property
    def is_dirichlet(self) -> bool:
        return self.kind == "value"

    @property
    def is_closed(self) -> bool:
        return self.kind == "flux" and self.expr == 0


def entry_at(
    conditions: tuple[BoundaryCondition, ...], species: sp.Symbol, side: str
) -> BoundaryCondition | None:
    """The condition that was written for one species at one side, if any."""
    own = {condition.side: condition for condition in conditions if condition.species == species}
    return own.get(side, own.get(None))


def condition_at(
    conditions: tuple[BoundaryCondition, ...], species: sp.Symbol, side: str
) -> BoundaryCondition | None:
    """The condition on one species at one side, or None where the wall is closed."""
    condition = entry_at(conditions, species, side)
    return None if condition is None or condition.is_closed else condition


def lets_pass(system: System, condition: BoundaryCondition, equation: Equation, term: Term) -> bool:
    """Whether `condition` opens the wall to a `term` of another species that has no entry there.

    So it does in a wave equation, v' = ∇²u: the condition on u can act nowhere else, and v has no
    slope of its own with which to stop the flux.
    """
    subject = term.coefficient if term.potential is None else term.potential
    is_own = subject.has(equation.species) or velocity(term, equation.species) is not None
    if is_own or not subject.has(condition.species):
        return False
    other = system.equations[system.species.index(condition.species)]
    acts_only_here = not other.is_in_own_flux and condition.kind in ("value", "derivative")
    return acts_only_here or not equation.diffuses


def read_boundary(written: Mapping[str, object], reader: Reader) -> tuple[BoundaryCondition, ...]:
    names = [symbol.name for symbol in reader.scope.species]
    conditions = []
    for name, entry in written.items():
        if name not in names:
            raise unknown("species", name, names, "boundary")
        place = f"boundary.{name}"
        if not isinstance(entry, Mapping):
            conditions.append(_read_condition(name, None, entry, place, reader))
            continue
        entry = {key.replace("−", "-").replace("–", "-"): value for key, value in entry.items()}
        _refuse_other_names(entry, place)
        table(entry, place, (*KINDS, *AXES, *SIDES))
        if everywhere := {kind: entry[kind] for kind in KINDS if kind in entry}:
            conditions.append(_read_condition(name, None, everywhere, place, reader))
        for side in SIDES:
            key = side if side in entry or side == "edge" else side[0]
            if key in entry:
                conditions.append(_read_condition(name, side, entry[key], f"{place}.{key}", reader))
    return tuple(conditions)


def _read_condition(
    name: str, side: str | None, entry: object, place: str, reader: Reader
) -> BoundaryCondition:
    if isinstance(entry, str) and entry.strip().lower() == OUTFLOW:
        return BoundaryCondition(sp.Symbol(name), side, OUTFLOW, sp.S.Zero)
    _refuse_other_names(entry if isinstance(entry, Mapping) else [str(entry)], place)
    if not isinstance(entry, Mapping) or len(table(entry, place, KINDS)) != 1:
        raise ModelError(f"{place}: write {_USAGE}.")
    ((kind, value),) = entry.items()
    expr = reader.local(value, f"{place}.{kind}")
    if kind == "value" and expr.has(*reader.scope.species):
        raise ModelError(
            f"{place}: a fixed value cannot depend on a species; a flux or a derivative can."
        )
    return BoundaryCondition(sp.Symbol(name), side, kind, expr)


def _refuse_other_names(words: Iterable[str], place: str) -> None:
    for word in words:
        if word.lower() == OUTFLOW:
            raise ModelError(f'{place}: outflow takes no value. Write, say, "x+" = "outflow".')
        if ours := _OTHER_NAMES.get(word.lower()):
            raise ModelError(f"{place}: for '{word}', write {ours}.")
