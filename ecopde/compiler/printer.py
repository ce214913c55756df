"""Write arithmetic as lines of numba source, by doing it on stand-ins for numbers.

Only names of our own making and numbers reach the source, never the user's text.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add, mul

import sympy as sp

from ..language.calculus import Magnitude
from ..language.limits.removable import MOST_NESTED, Limit, absorbs, is_switch, limits_of
from ..language.limits.zeros import has_no_minus, singular_argument

#: What source that holds printed lines must start with.
IMPORTS = """import math
from ecopde.compiler import elementary
from ecopde.compiler.intrinsics import floor, load_input, select, store_output
from ecopde.compiler.signature import Floats, Integers
"""

_RELATIONS = {sp.Lt: "<", sp.Le: "<=", sp.Gt: ">", sp.Ge: ">=", sp.Eq: "==", sp.Ne: "!="}
_MATH = (sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf)
#: Up to this power, multiplying out is quicker than exp and log, and as exact.
_MOST_FACTORS = 8


@dataclass(frozen=True, eq=False)
class Value:
    """A variable or a number in the source. An `invariant` one is computed before the loop."""

    block: "Block"
    text: str
    invariant: bool

    def __add__(self, other: "Operand") -> "Value":
        return self if other == 0 else self.block.write("{} + {}", self, other)

    def __sub__(self, other: "Operand") -> "Value":
        return self.block.write("{} - {}", self, other)

    def __rsub__(self, other: float) -> "Value":
        return self.block.write("{} - {}", other, self)

    def __mul__(self, other: "Operand") -> "Value":
        return self if other == 1 else self.block.write("{} * {}", self, other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self.block.write("{} / {}", self, other)

    def __neg__(self) -> "Value":
        return self.block.write("-{}", self)

    def __gt__(self, other: "Operand") -> "Value":
        return self.block.write("{} > {}", self, other)

    def __lt__(self, other: "Operand") -> "Value":
        return self.block.write("{} < {}", self, other)

    __radd__, __rmul__ = __add__, __mul__


Operand = Value | float
#: Gives the value of a symbol, and of any larger expression that it has ready; else None.
Lookup = Callable[[sp.Basic], Value | None]
_Walk = Callable[[sp.Basic], Value]


class Block:
    """The lines of one loop: `prologue` before it, `body` inside. Nothing is computed twice."""

    def __init__(self, prefix: str = "v", floors: Mapping[sp.Symbol, str] | None = None) -> None:
        """`floors` has the source of the floor of each density: see `floors.py`."""
        self.prologue: list[str] = []
        self.body: list[str] = []
        self._prefix, self._floors = prefix, floors or {}
        self._written: dict[str, Value] = {}
        self._nesting = 0

    def define(self, text: str, *, invariant: bool) -> Value:
        if text not in self._written:
            name = f"{self._prefix}{len(self._written)}"
            (self.prologue if invariant else self.body).append(f"{name} = {text}")
            self._written[text] = Value(self, name, invariant)
        return self._written[text]

    def number(self, value: Operand) -> Value:
        if isinstance(value, Value):
            return value
        text = repr(float(value)).replace("inf", "math.inf").replace("nan", "math.nan")
        return Value(self, f"({text})" if value < 0 else text, True)

    def write(self, template: str, *operands: Operand) -> Value:
        values = [self.number(operand) for operand in operands]
        text = template.format(*(value.text for value in values))
        return self.define(text, invariant=all(value.invariant for value in values))

    def select(self, condition: Value, a: Operand, b: Operand) -> Value:
        return self.write("select({}, {}, {})", condition, a, b)

    def minimum(self, a: Value, b: Operand) -> Value:
        return self.select(a > b, b, a)

    def maximum(self, a: Value, b: Operand) -> Value:
        return self.select(a < b, b, a)

    def total(self, terms: Iterable[Value]) -> Value:
        return self.number(reduce(add, sorted(terms, key=lambda term: not term.invariant), 0.0))

    def product(self, factors: Iterable[Value]) -> Value:
        return self.number(reduce(mul, sorted(factors, key=lambda f: not f.invariant), 1.0))

    def expression(self, expr: sp.Basic, lookup: Lookup) -> Value:
        """The value of a local expression; at a removable singularity, its limit."""
        known: dict[sp.Basic, Value] = {}

        def walk(node: sp.Basic) -> Value:
            if node not in known:
                known[node] = lookup(node) or self._with_limits(node, walk)
            return known[node]

        return walk(expr)

    def _with_limits(self, node: sp.Basic, walk: _Walk) -> Value:
        value = self._node(node, walk)
        for limit in limits_of(node) if self._nesting < MOST_NESTED else ():
            self._nesting += 1
            value = self.select(self._applies(limit, value, walk), walk(limit.value), value)
            self._nesting -= 1
        return value

    def _applies(self, limit: Limit, plain: Value, walk: _Walk) -> Value:
        near, *others = map(walk, limit.conditions)
        if not limit.is_series and limit.variable.has(*self._floors):
            # u*log(u) has no value where u dips below zero either.
            floored = self._floored(limit.variable, walk)
            near = self.write("{} | (({} == 0.0) & (not abs({}) < math.inf))", near, floored, plain)
        return reduce(lambda a, b: self.write("{} & {}", a, b), others, near)

    def _node(self, node: sp.Basic, walk: _Walk) -> Value:
        if node in (sp.true, sp.false):
            return Value(self, str(bool(node)), True)
        if node is sp.zoo:
            return self.number(float("nan"))
        if node.is_Number or node.is_NumberSymbol:
            return self.number(float(node))
        if isinstance(node, sp.Mul):
            return self._mul(node, walk)
        if isinstance(node, sp.Pow):
            return self._pow(node, walk)
        if isinstance(node, sp.Piecewise):
            value = walk(node.args[-1].expr)
            for piece, condition in reversed(node.args[:-1]):
                value = self.select(walk(condition), walk(piece), value)
            return value
        args = [walk(arg) for arg in node.args]
        kind = type(node)
        if kind is sp.Add:
            return self.total(args)
        if kind in (sp.Min, sp.Max):
            return reduce(self.minimum if kind is sp.Min else self.maximum, args)
        if kind in (sp.And, sp.Or):
            return self.write((" & " if kind is sp.And else " | ").join(["{}"] * len(args)), *args)
        if kind in _RELATIONS:
            return self.write(f"{{}} {_RELATIONS[kind]} {{}}", *args)
        if kind is sp.Heaviside:
            return self.select(args[0] > 0, 1, self.select(args[0] < 0, 0, args[1]))
        if kind is sp.sign:
            return self.select(args[0] > 0, 1, self.select(args[0] < 0, -1, args[0]))
        if kind is sp.log:
            args = [self._radicand(node.args[0], walk)]
        if issubclass(kind, _MATH):
            return self.write(f"math.{kind.__name__}({{}})", *args)
        templates = {
            sp.exp: "elementary.exp({})",
            sp.log: "elementary.log({})",
            sp.Not: "not {}",
            sp.ITE: "({0} & {1}) | ((not {0}) & {2})",
            sp.Abs: "abs({})",
            Magnitude: "abs({})",
            sp.DiracDelta: "select({} == 0.0, math.inf, 0.0)",
            sp.floor: "floor({})",
            sp.cot: "1.0 / math.tan({})",
        }
        return self.write(templates[kind], *args)

    def _floored(self, expr: sp.Expr, walk: _Walk) -> Value:
        """`expr` with its densities held at their floors."""
        floors = self._floors

        def lookup(node: sp.Basic) -> Value | None:
            if node in floors:
                return self.maximum(walk(node), self.define(floors[node], invariant=True))
            return None if node.has(*floors) else walk(node)

        self._floors = {}  # or each nested root would double the work
        value = self.expression(expr, lookup)
        self._floors = floors
        return value

    def _radicand(self, expr: sp.Expr, walk: _Walk) -> Value:
        """The argument of a root or logarithm. It is changed only where it is negative."""
        if not expr.has(*self._floors) or _has_positive_offset(expr):
            return walk(expr)
        floored = self._floored(expr, walk)
        return floored if expr.is_Symbol else self.select(walk(expr) < 0, floored, walk(expr))

    def _mul(self, node: sp.Mul, walk: _Walk) -> Value:
        regular, singular, divisors = [], [], []
        for factor in node.args:
            base, exponent = factor.as_base_exp()
            # A reciprocal can be shared, but overflows where nothing keeps its base from zero.
            is_divisor = exponent.is_Rational and exponent < 0
            if is_divisor and not any(walk(part).invariant for part in sp.Add.make_args(base)):
                divisors.append(walk(base**-exponent))
            elif _can_be_infinite(factor, walk):
                singular.append(walk(factor))
            else:
                regular.append(factor)
        if singular or divisors:
            varying = [factor for factor in regular if not walk(factor).invariant]
            value = self.product(map(walk, varying))
            value = value * self.product(singular) if singular else value
            value = value / self.product(divisors) if divisors else value
            zeros = [walk(f) for f in varying if absorbs(f, node) and not is_switch(f)]
            if zeros:
                value = self.select(self.write("{} == 0.0", self.product(zeros)), 0, value)
            value = self.product([*(walk(f) for f in regular if f not in varying), value])
        else:
            value = self.product(map(walk, regular))
        if can_be_undefined(node):
            for switch in filter(is_switch, node.args):
                value = self.select(self.write("{} == 0.0", walk(switch)), 0, value)
        return value

    def _pow(self, node: sp.Pow, walk: _Walk) -> Value:
        base, exponent = walk(node.base), node.exp
        if exponent.is_Rational and exponent < 0:
            return self.number(1) / walk(node.base**-exponent)
        is_small = exponent.is_Rational and exponent.q <= 2 and exponent <= _MOST_FACTORS
        if is_small and exponent.q == 1:
            return self.product([base] * int(exponent))
        clipped = self._radicand(node.base, walk)
        if is_small:
            return self.product([base] * int(exponent) + [self.write("math.sqrt({})", clipped)])
        power = walk(exponent)
        is_whole = self.write("{0} == floor({0})", power)
        return self.write("elementary.power({}, {})", self.select(is_whole, base, clipped), power)


def can_be_undefined(expr: sp.Basic) -> bool:
    """Whether `expr` holds a division, a root or a logarithm."""
    powers = (power.exp for power in expr.atoms(sp.Pow))
    return expr.has(sp.log) or any(not power.is_Integer or power < 0 for power in powers)


def _has_positive_offset(expr: sp.Expr) -> bool:
    """Whether `expr` is like 1 + u, which no density brings near zero."""
    return bool(expr.is_Add and has_no_minus(expr) and expr.as_coeff_Add()[0] > 0)


def _can_be_infinite(expr: sp.Expr, walk: _Walk) -> bool:
    """Whether `expr` divides by, or takes the logarithm of, something that may be zero."""
    parts = {singular_argument(node) for node in expr.atoms(sp.Pow, sp.log)} - {None}
    return any(
        not _has_positive_offset(part) and not walk(part).invariant
        for part in sorted(parts, key=sp.default_sort_key)
    )
