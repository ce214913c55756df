"""Compile a model's terms at one point into a function, and the residual that calls it."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp

from ..compiler.binding import NativeFunction
from ..compiler.native import native_function
from ..compiler.printer import IMPORTS, Block, Value, can_be_undefined
from ..compiler.signature import def_line
from ..language import operators as op
from .compiled import codes
from .local_form import LocalForm, slope_of

#: The dimension less one, among a point function's constants.
CURVED_AXES = sp.Symbol("curved#axes")
_SPAN = sp.Symbol("cell#span")


def residual_function() -> NativeFunction:
    source = "from ecopde.moving_mesh.compiled.residual import residual\n"
    return native_function(source, "residual")


@lru_cache(maxsize=64)
def point_function(
    form: LocalForm,
    boundary: tuple[tuple[sp.Expr, ...], ...],
    laws: tuple[sp.Expr, ...],
    constants: tuple[sp.Symbol, ...],
) -> NativeFunction:
    """The function that evaluates any of the tasks in `codes` at one point.

    It is given the values of `constants`, followed by the floor of each species.
    """

    def row(index: int, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, str]:
        start = codes.HEAD + index * len(form.species)
        return {symbol: f"inputs[{start + i}]" for i, symbol in enumerate(symbols)}

    sides = [[sp.Symbol(f"{side}#{s}") for s in form.species] for side in ("below", "above")]
    names = {
        op.TIME: f"inputs[{codes.TIME}]",
        op.X: f"inputs[{codes.POSITION}]",
        _SPAN: f"inputs[{codes.SPAN}]",
        **row(codes.VALUE, form.species),
        **row(codes.SLOPE, [slope_of(species) for species in form.species]),
        **row(codes.FROM_BELOW, sides[0]),
        **row(codes.FROM_ABOVE, sides[1]),
        **row(codes.ROWS, form.divergences),
    }
    fixed = {symbol: f"constants[{i}]" for i, symbol in enumerate(constants)}
    floors = {
        symbol: f"constants[{place}]"
        for symbols in (form.species, *sides)
        for place, symbol in enumerate(symbols, len(constants))
    }
    upwinded = [
        transport.xreplace({species: value})
        for side in sides
        for species, value, transport in zip(form.species, side, form.transports, strict=True)
    ]
    tasks = [[*upwinded, *form.vectors], form.sources, *boundary, *([law] for law in laws)]
    lines = [def_line("point_function", codes.PointArguments)]
    for task, results in enumerate(tasks):
        block = Block(f"v{task}_", floors)
        bound = {s: Value(block, text, s in fixed) for s, text in {**names, **fixed}.items()}
        printer = _Averager(block, bound, form.species if task <= codes.SOURCE else None)
        if task == codes.TRANSPORT:
            printer.in_series = _conductances(results, form.species)
        values = [printer.value(e.xreplace({op.CURVATURE: CURVED_AXES / op.X})) for e in results]
        stores = [f"outputs[{i}] = {value.text}" for i, value in enumerate(values)]
        lines.append(f"    {'elif' if task else 'if'} task == {task}:")
        lines += [f"        {line}" for line in (*block.prologue, *block.body, *stores)]
    source = IMPORTS + "\n".join(lines) + "\n"
    return native_function(source, "point_function")


def _conductances(transports: Sequence[sp.Expr], species: Sequence[sp.Symbol]) -> set[sp.Expr]:
    """The factors of each species' own slope that jump along x."""
    return {
        factor
        for transport, own in zip(transports, (*species, *species), strict=False)
        for factors in map(sp.Mul.make_args, sp.Add.make_args(transport))
        if slope_of(own) in factors
        for factor in factors
        if any(step.has(op.X) for step in factor.atoms(sp.Heaviside, sp.Piecewise))
    }


class _Averager:
    """Prints each step function as its mean over the cell.

    Sampled at a point, a step would switch whenever a cell moved across it. That is of first
    order, and a cell that the switch pushes back would stop the run. The expressions in
    `in_series` get the harmonic mean, as a diffusivity must.
    """

    def __init__(
        self, block: Block, bound: Mapping[sp.Basic, Value], species: Sequence[sp.Symbol] | None
    ) -> None:
        self.block, self.bound = block, bound
        self.in_series: set[sp.Expr] = set()
        self.edges = []
        if species is not None:
            slopes = {op.X: sp.S.One, **{symbol: slope_of(symbol) for symbol in species}}
            for half in (-_SPAN / 2, _SPAN / 2):
                moved = {s: self._plain(s + half * slope) for s, slope in slopes.items()}
                self.edges.append({**bound, **moved})

    def value(self, expr: sp.Basic) -> Value:
        mean = self.block.expression(expr, self._lookup)
        if not (expr.has(sp.Heaviside, sp.Piecewise) and can_be_undefined(expr)):
            return mean
        # Where ifelse(v > 0, sqrt(v), 0) switches, the root may have no value at the middle.
        return self.block.select(
            self.block.write("abs({}) < math.inf", mean), mean, self._plain(expr)
        )

    def _plain(self, expr: sp.Basic) -> Value:
        return self.block.expression(expr, self.bound.get)

    def _lookup(self, node: sp.Basic) -> Value | None:
        block = self.block
        if node in self.in_series:
            steps = node.replace(sp.Heaviside, lambda e, _: sp.Piecewise((1, e > 0), (0, True)))
            pieces = sp.piecewise_fold(steps)
            if isinstance(pieces, sp.Piecewise):
                inverses = [(block.number(1) / self.value(e), c) for e, c in pieces.args]
                return block.number(1) / self._mixed(inverses)
        if self.edges and isinstance(node, sp.Heaviside):
            return (1 - self._positive(-node.args[0]) + self._positive(node.args[0])) * 0.5
        if self.edges and isinstance(node, sp.Piecewise):
            return self._mixed([(self.value(expr), condition) for expr, condition in node.args])
        return self.bound.get(node)

    def _mixed(self, pieces: list[tuple[Value, sp.Basic]]) -> Value:
        value = pieces[-1][0]
        for piece, condition in reversed(pieces[:-1]):
            share = self._share(condition)
            mixed = self.block.select(share < 1, share * piece + (1 - share) * value, piece)
            value = self.block.select(share > 0, mixed, value)
        return value

    def _share(self, condition: sp.Basic) -> Value:
        """The share of the cell in which `condition` holds."""
        if isinstance(condition, sp.Lt | sp.Gt):
            return self._positive(condition.gts - condition.lts)
        if isinstance(condition, sp.Le | sp.Ge):
            return 1 - self._positive(condition.lts - condition.gts)
        if isinstance(condition, sp.And):
            return self.block.product(map(self._share, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - self.block.product(1 - self._share(part) for part in condition.args)
        return self.block.select(self._plain(condition), 1, 0)

    def _positive(self, expr: sp.Expr) -> Value:
        block = self.block
        lower, upper = (block.expression(expr, edge.get) for edge in self.edges)
        above = block.maximum(lower, 0) + block.maximum(upper, 0)
        whole = block.write("abs({}) + abs({})", lower, upper)
        return block.select(above > 0, above / whole, 0)
