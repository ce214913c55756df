"""Slopes of expressions, written out in the slopes of single names."""

import sympy as sp

from . import operators as op
from .calculus import derivative, terms


class ChainRule:
    """Writes slopes along `axis` in those of single names, so that spellings can be compared."""

    def __init__(self, axis: int, uniform: set[sp.Symbol]) -> None:
        self._axis, self._uniform = axis, uniform
        self._names: dict[op.Operator, sp.Dummy] = {}

    def terms(self, expr: sp.Expr) -> list[sp.Expr]:
        slopes = [node for node in expr.atoms(op.Partial) if node.axis == self._axis]
        whole = self._named(expr.xreplace({node: self._slope(node.operand) for node in slopes}))
        total = sp.Add(*terms(whole, frozenset(whole.free_symbols)))
        return [term for term in sp.Add.make_args(total) if term != 0]

    def restored(self, expr: sp.Expr) -> sp.Expr:
        nodes = {name: node for node, name in self._names.items()}
        return expr.xreplace(nodes).xreplace(nodes)

    def _named(self, expr: sp.Expr) -> sp.Expr:
        nodes = expr.atoms(op.Operator)
        return expr.xreplace({node: self._names.setdefault(node, sp.Dummy()) for node in nodes})

    def _slope(self, expr: sp.Expr) -> sp.Expr:
        expr, along = self._named(expr), op.COORDINATES[self._axis]
        if expr.has(sp.Heaviside, sp.Piecewise, sp.floor):  # a jump has no slope to write out
            return op.Partial(expr, self._axis)
        names = expr.free_symbols - self._uniform - {*op.COORDINATES}
        inner = (derivative(expr, name) * op.Partial(name, self._axis) for name in names)
        return sp.Add(derivative(expr, along), *inner)
