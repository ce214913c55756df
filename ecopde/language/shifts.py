"""Tell a delay or a shift, u(t - 1), from a product without a sign, u(1 - x/L)."""

import sympy as sp

from . import operators as op
from .calculus import derivative
from .syntax.parser import Node


def called_name(node: Node) -> str | None:
    """The name that a bracket after `node` would belong to, also within -u, u^2 or Δu."""
    while node.kind in ("sum", "power") or (
        node.kind == "call" and node.children[-1].end == node.end
    ):
        node = node.children[0]
    return node.text if node.kind == "name" else None


def reads_as_place(bracket: object, species: tuple[sp.Symbol, ...]) -> bool:
    """Whether `bracket` is a shifted or scaled time or place, unlike the factor 1 - x/L."""
    if not isinstance(bracket, sp.Expr) or bracket.has(op.Operator):
        return False
    if isinstance(bracket, sp.Min | sp.Max):
        return any(reads_as_place(argument, species) for argument in bracket.args)
    for variable in bracket.free_symbols & {op.TIME, *op.COORDINATES}:
        offset, moving = bracket.as_independent(variable, as_Add=True)
        slope = derivative(moving, variable)
        if variable in sp.Add.make_args(moving) and (
            variable == op.TIME or not offset.has(*species)
        ):
            return True
        is_scaled = offset == 0 or (variable == op.TIME and offset.could_extract_minus_sign())
        if is_scaled and slope != 0 and not slope.has(variable) and not bracket.has(*species):
            return True
    return False
