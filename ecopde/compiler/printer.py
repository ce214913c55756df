"""Write arithmetic as lines of numba source, by doing it on stand-ins for numbers.

Only names of our own making and numbers reach the source, never the user's text.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cache, reduce
from operator import add, mul

import sympy as sp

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


class Block:
    """The lines of one loop: `prologue` before it, `body` inside. Nothing is computed twice."""

    def __init__(self, prefix: str = "v", densities: Collection[sp.Symbol] | None = None) -> None:
        """Only `densities`, by default all symbols, are guarded against dips below zero."""
        self.prologue: list[str] = []
        self.body: list[str] = []
        self._prefix, self._densities = prefix, densities
        self._written: dict[str, Value] = {}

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
        """The value of a local expression, with two guards for densities near zero.

        A product with a zero factor is zero, even if another factor is 0/0 or log(0). A root or
        logarithm of something that only rounding can make negative sees zero instead.
        """
        known: dict[sp.Basic, Value] = {}

        def walk(node: sp.Basic) -> Value:
            if node not in known:
                known[node] = lookup(node) or self._node(node, walk)
            return known[node]

        return walk(expr)

    def _node(self, node: sp.Basic, walk: Callable[[sp.Basic], Value]) -> Value:
        if node in (sp.true, sp.false):
            return Value(self, str(bool(node)), True)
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
        if kind is sp.log:
            args = [self._clipped(node.args[0], walk)]
        if kind in _MATH:
            return self.write(f"math.{kind.__name__}({{}})", *args)
        templates = {
            sp.exp: "elementary.exp({})",
            sp.log: "elementary.log({})",
            sp.Not: "not {}",
            sp.ITE: "({0} & {1}) | ((not {0}) & {2})",
            sp.Abs: "abs({})",
            sp.floor: "floor({})",
            sp.cot: "1.0 / math.tan({})",
        }
        return self.write(templates[kind], *args)

    def _clipped(self, expr: sp.Expr, walk: Callable[[sp.Basic], Value]) -> Value:
        """`expr` with its densities held at zero or above, if that makes it non-negative."""
        if not is_nonnegative(expr):
            return walk(expr)

        def lookup(node: sp.Basic) -> Value | None:
            if self._densities is not None and not node.has(*self._densities):
                return walk(node)
            return self.maximum(walk(node), 0) if node.is_Symbol else None

        return self.expression(expr, lookup)

    def _mul(self, node: sp.Mul, walk: Callable[[sp.Basic], Value]) -> Value:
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
                regular.append(walk(factor))
        if not singular and not divisors:
            return self.product(regular)
        value = safe = self.product(factor for factor in regular if not factor.invariant)
        value = value * self.product(singular) if singular else value
        value = value / self.product(divisors) if divisors else value
        if not safe.invariant:
            value = self.select(self.write("{} == 0.0", safe), 0, value)
        return self.product([*(factor for factor in regular if factor.invariant), value])

    def _pow(self, node: sp.Pow, walk: Callable[[sp.Basic], Value]) -> Value:
        base, exponent = walk(node.base), node.exp
        if exponent.is_Rational and exponent < 0:
            return self.number(1) / walk(node.base**-exponent)
        is_small = exponent.is_Rational and exponent.q <= 2 and exponent <= _MOST_FACTORS
        if is_small and exponent.q == 1:
            return self.product([base] * int(exponent))
        clipped = self._clipped(node.base, walk)
        if is_small:
            return self.product([base] * int(exponent) + [self.write("math.sqrt({})", clipped)])
        power = walk(exponent)
        is_whole = self.write("{0} == floor({0})", power)
        return self.write("elementary.power({}, {})", self.select(is_whole, base, clipped), power)


@cache
def is_nonnegative(expr: sp.Expr) -> bool:
    """Whether `expr` is built from symbols and positive numbers without a minus sign."""
    if isinstance(expr, sp.Add | sp.Mul):
        return all(map(is_nonnegative, expr.args))
    if isinstance(expr, sp.Pow):
        return is_nonnegative(expr.base)
    return bool(expr.is_Symbol or (expr.is_number and expr.is_positive))


def _can_be_infinite(expr: sp.Expr, walk: Callable[[sp.Basic], Value]) -> bool:
    """Whether `expr` divides by, or takes the logarithm of, something that may be zero."""

    def may_vanish(part: sp.Expr) -> bool:
        is_offset = part.is_Add and is_nonnegative(part) and part.as_coeff_Add()[0] > 0
        return not is_offset and not walk(part).invariant

    poles = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_Rational and p.exp > 0)]
    parts = poles + [logarithm.args[0] for logarithm in expr.atoms(sp.log)]
    return any(map(may_vanish, sorted(parts, key=sp.default_sort_key)))
