"""The [boundary] table: Dirichlet conditions, and Neumann and Robin conditions on the flux."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError, unknown
from ..language.operators import AXES
from .values import Reader, table

#: "edge" is the border of a habitat inside its rectangle.
SIDES = (*(axis + end for axis in AXES for end in "-+"), "edge")
KINDS = ("value", "flux")


@dataclass(frozen=True)
class BoundaryCondition:
    """A fixed `value` (Dirichlet), or a given inward `flux` (Neumann; Robin if it holds a species).

    `side` is one of `SIDES`, or None for every wall that the species has no other entry for.
    """

    species: sp.Symbol
    side: str | None
    kind: str
    expr: sp.Expr

    @property
    def is_dirichlet(self) -> bool:
        return self.kind == "value"


def condition_at(
    conditions: tuple[BoundaryCondition, ...], species: sp.Symbol, side: str
) -> BoundaryCondition | None:
    """The condition on one species at one side, or None where the wall is closed."""
    own = {condition.side: condition for condition in conditions if condition.species == species}
    condition = own.get(side, own.get(None))
    return (
        None
        if condition is None or (condition.kind == "flux" and condition.expr == 0)
        else condition
    )


def read_boundary(written: Mapping[str, object], reader: Reader) -> tuple[BoundaryCondition, ...]:
    names = [symbol.name for symbol in reader.scope.species]
    conditions = []
    for name, entry in written.items():
        if name not in names:
            raise unknown("species", name, names, "boundary")
        place = f"boundary.{name}"
        if not isinstance(entry, Mapping):
            raise ModelError(f"{place}: write {{ value = ... }} or {{ flux = ... }}.")
        entry = {key.replace("−", "-").replace("–", "-"): value for key, value in entry.items()}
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
    if not isinstance(entry, Mapping) or len(table(entry, place, KINDS)) != 1:
        raise ModelError(f"{place}: write either {{ value = ... }} or {{ flux = ... }}.")
    ((kind, value),) = entry.items()
    expr = reader.local(value, f"{place}.{kind}")
    if kind == "value" and expr.has(*reader.scope.species):
        raise ModelError(f"{place}: a fixed value cannot depend on a species; a flux can.")
    return BoundaryCondition(sp.Symbol(name), side, kind, expr)
