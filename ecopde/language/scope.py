"""Give a syntax tree its meaning: resolve names, check types, build sympy expressions."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import islice, pairwise
from typing import Any, TypeAlias

import sympy as sp

from ..errors import ModelError, nearest
from ..lacking_functions import instead_of
from . import operators as op
from .calculus import Magnitude
from .functions import FUNCTIONS
from .kernels import EDGES, Kernel, TopHat, UserKernel
from .operators import Vector
from .shifts import called_name, reads_as_place
from .signature import Misuse
from .syntax.parser import Node, parse
from .syntax.tokens import Source

# Limits on an expression with its definitions written out. No real model comes near them, and
# they keep sympy quick and within Python's recursion limit.
MAX_SIZE = 5_000
MAX_DEFINITION_DEPTH = 30
MAX_DEPTH = 120
#: A part is at most a few of sympy's nodes: a - b is a sum, a product, -1, a and b.
_MAX_NODES = 4 * MAX_SIZE
#: A float's decimal exponent ends at 308, so no number needs more digits or a larger one.
_MAX_DIGITS = 400
#: A power of a number is kept exact up to this many bits and this root, and is a float beyond.
_MAX_EXACT_BITS, _MAX_EXACT_ROOT = 4_000, 100
#: Any other power is refused beyond this exponent, or this many bits in its coefficients.
_MAX_EXPONENT, _MAX_BITS = 1_000, 100_000
#: The decimal digits that tell any two floats apart.
_FLOAT_DIGITS = 17

#: What a piece of text stands for: a scalar, condition or kernel, or else a vector.
Typed: TypeAlias = sp.Basic | Vector

_BUILTINS = {"x": op.X, "y": op.Y, "z": op.Z, "t": op.TIME, "pi": sp.pi, "π": sp.pi}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_LOGIC = {"and": sp.And, "or": sp.Or, "not": sp.Not}
_AXES_NEEDED = {"y": 2, "d_dy": 2, "z": 3, "d_dz": 3}
_DERIVATIVE = re.compile(r"diff|deriv(ative)?|partial|nabla2?|del2?|d2\w+|d_?d?(xx|yy|zz)")
_MIXED_SUM = (
    "this vector is added to a scalar. Write d_dx(e) for one slope, div(...) around a flux, "
    "or make every term a vector."
)


@dataclass(frozen=True)
class Meaning:
    """A value, the number of nodes and levels that it took, and the axes that it needs."""

    value: Any  # of the type that was asked for
    size: int = 1
    depth: int = 0
    axes: int = 1


class Scope:
    """The names of one model. Definitions are expanded wherever they are used."""

    def __init__(
        self,
        species: Iterable[str] = (),
        constants: Iterable[str] = (),
        fields: Iterable[str] = (),
        definitions: Mapping[str, Source] | None = None,
    ) -> None:
        self.species = tuple(map(sp.Symbol, species))
        self.constants = tuple(map(sp.Symbol, constants))
        self.fields = tuple(map(sp.Symbol, fields))
        self.definitions = dict(definitions or {})
        self._known = {s.name: Meaning(s) for s in (*self.species, *self.constants, *self.fields)}
        self._open: list[str] = []
        self._depth = 0
        for name in self.definitions:
            self.lookup(name)

    @property
    def declared(self) -> list[str]:
        return list({**self._known, **self.definitions})

    def scalar(self, source: Source, extra: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """The value of `source`. `extra` names hold unless the user has declared them."""
        return self.read(source, extra).value

    def read(
        self, source: Source, extra: Mapping[str, sp.Expr] | None = None, wanted: str = "scalar"
    ) -> Meaning:
        return _meaning(self, source, tuple((extra or {}).items()), wanted)

    def tree(self, source: Source, extra: Iterable[str] = ()) -> Node:
        return parse(source, {*self.declared, *_BUILTINS, *extra})

    def lookup(self, name: str) -> Meaning:
        if name not in self._known:
            self._open.append(name)
            self._known[name] = _Interpreter(self, self.definitions[name], {}).whole("any")
            self._open.pop()
        return self._known[name]


# Cached, so that a new parameter value costs no new parsing.
@lru_cache(maxsize=256)
def _meaning(
    scope: Scope, source: Source, extra: tuple[tuple[str, sp.Expr], ...], wanted: str
) -> Meaning:
    return _Interpreter(scope, source, dict(extra)).whole(wanted)


def _type_of(value: Typed) -> str:
    if isinstance(value, Vector):
        return "vector"
    if isinstance(value, Kernel):
        return "kernel"
    return "scalar" if isinstance(value, sp.Expr) else "condition"


class _Interpreter:
    """Walks one syntax tree. Each kind of node has the method of its name."""

    def __init__(self, scope: Scope, source: Source, extra: Mapping[str, sp.Expr]) -> None:
        self.scope, self.source = scope, source
        self.builtins = {**_BUILTINS, "distance": op.DISTANCE, **extra}
        self.size, self.axes = 0, 1
        #: The value of each bracket read so far, by its place in the text.
        self.brackets: dict[int, Typed] = {}
        self.top = self.deepest = scope._depth

    def whole(self, wanted: str) -> Meaning:
        if not self.source.text.strip():
            raise ModelError(f"{self.source.place}: the text is empty. Write 0 for nothing.")
        tree = parse(self.source, {*self.scope.declared, *self.builtins})
        value = self.typed(tree, wanted)
        if wanted == "scalar" and _outside_kernels(value).has(op.DISTANCE):
            raise self.error(tree, "'distance' has a meaning only inside kernel(profile, radius).")
        return Meaning(value, self.size, self.deepest - self.top, self.axes)

    def error(self, node: Node, message: str) -> ModelError:
        return self.source.error(node.start, node.end, message)

    def typed(self, node: Node, wanted: str) -> Any:
        if wanted == "edge":
            if node.kind != "name" or node.text not in EDGES:
                raise self.error(node, f"the edge rule is one of: {', '.join(EDGES)}.")
            return EDGES.index(node.text)
        value = self.visit(node)
        found = _type_of(value)
        if found == "condition" and wanted not in ("condition", "any"):
            value, found = sp.Piecewise((1, value), (0, True)), "scalar"
        if wanted in ("constant", "profile") and isinstance(value, sp.Expr) and found == "scalar":
            allowed = {*self.scope.constants, *([op.DISTANCE] if wanted == "profile" else [])}
            if value.free_symbols - allowed or value.has(op.Operator):
                raise self.error(node, "this may use only numbers and constant parameters.")
        elif wanted not in (found, "any") and (wanted != "field" or found == "kernel"):
            raise self.error(node, _mismatch(wanted, found))
        return value

    def visit(self, node: Node) -> Typed:
        self.scope._depth += 1
        try:
            self.grow(node, Meaning(sp.S.Zero))
            value = getattr(self, node.kind)(node)
        finally:
            self.scope._depth -= 1
        if _type_of(value) == "scalar":
            self.check_finite(node, value)
            if value.has(sp.Abs):  # which sympy makes of sqrt(x^2)
                value = value.replace(sp.Abs, Magnitude)
        elif _type_of(value) == "condition":
            self.check_choices(node, value)
        return value

    def check_choices(self, node: Node, condition: sp.Basic) -> None:
        """sympy unfolds a choice within a condition, and fails beside these operators."""
        operators = condition.atoms(op.Operator)
        if any(o.atoms(sp.Piecewise) or not o.free_symbols for o in operators):
            outside = condition.xreplace({operator: sp.Dummy() for operator in operators})
            if outside.has(sp.Piecewise):
                message = "this condition nests too many others. Write an inner one with heaviside."
                raise self.error(node, message)

    def grow(self, node: Node, part: Meaning) -> None:
        self.size += part.size
        self.deepest = max(self.deepest, self.scope._depth + part.depth)
        self.axes = max(self.axes, part.axes)
        if self.size > MAX_SIZE or self.deepest > MAX_DEPTH:
            message = (
                f"with its definitions written out, this has more than {MAX_SIZE} parts or "
                f"{MAX_DEPTH} levels. Simplify it."
            )
            raise self.error(node, message)

    def check_finite(self, node: Node, value: sp.Expr) -> None:
        if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise self.error(node, "this has no finite value: it divides by zero or takes log(0).")
        if value.has(sp.I) and not value.is_number:
            raise self.error(node, "this is not real: it takes a root or log of a negative number.")
        if value.is_number:
            number = complex(value)
            if number.imag or not math.isfinite(number.real):
                raise self.error(node, "this is not a real number below 1e308.")

    def number(self, node: Node) -> sp.Expr:
        exponent = node.text.lower().partition("e")[2]
        if len(node.text) > _MAX_DIGITS or abs(int(exponent or 0)) > _MAX_DIGITS:
            raise self.error(node, "this number is out of range.")
        return sp.Rational(Fraction(node.text))

    def name(self, node: Node) -> Typed:
        name, scope = node.text, self.scope
        if name in scope._open:
            cycle = " -> ".join([*scope._open[scope._open.index(name) :], name])
            raise self.error(node, f"the definitions form a cycle: {cycle}. Break it.")
        if name in scope.declared:
            if len(scope._open) >= MAX_DEFINITION_DEPTH:
                raise self.error(node, f"definitions nest more than {MAX_DEFINITION_DEPTH} deep.")
            meaning = scope.lookup(name)
            self.grow(node, meaning)
            return meaning.value
        if name in self.builtins:
            self.axes = max(self.axes, _AXES_NEEDED.get(name, 1))
            return self.builtins[name]
        raise self.error(node, f"unknown name '{name}'. {self.advice(name)}")

    def advice(self, name: str) -> str:
        declared = self.scope.declared
        if name in FUNCTIONS:
            return f"It is a function: write {FUNCTIONS[name].usage}."
        if name == "e":
            return "Write exp(...) for the exponential, or give e a value under parameters."
        if (slope := re.fullmatch(r"(.+)_([xyz])(\2?)", name)) and slope[1] in declared:
            once = f"d_d{slope[2]}({slope[1]})"
            return f"Write d_d{slope[2]}({once})." if slope[3] else f"Write {once}."
        if _DERIVATIVE.fullmatch(name):
            return "Write derivatives as d_dx(u), d_dx(d_dx(u)), grad(u) or laplace(u)."
        products = [
            f"{name[:cut]}*{name[cut:]}"
            for cut in range(1, len(name))
            if name[:cut] in declared and name[cut:] in (*declared, *FUNCTIONS)
        ]
        guesses = dict.fromkeys(filter(None, [nearest(name, declared), *products[:1]]))
        question = f"Did you mean {' or '.join(map(repr, guesses))}? " if guesses else ""
        return f"{question}If it is a parameter, give it a value under parameters."

    def group(self, node: Node) -> Typed:
        value = self.brackets[node.start] = self.visit(node.children[0])
        return value

    def sum(self, node: Node) -> sp.Expr | Vector:
        parts = [self.typed(child, "field") for child in node.children]
        signs = [sp.Integer(-1 if sign == "-" else 1) for sign in node.signs]
        for child, part in zip(node.children, parts, strict=True):
            if isinstance(part, Vector) and not all(isinstance(p, Vector) for p in parts):
                raise self.error(child, _MIXED_SUM)
        pairs = zip(signs, parts, strict=True)
        if isinstance(parts[0], Vector):
            return Vector(tuple(term for sign, part in pairs for term in part.scaled(sign).terms))
        return sp.Add(*(sign * part for sign, part in pairs))

    def product(self, node: Node) -> sp.Expr | Vector:
        factors, vector = [], None
        for sign, child in zip(node.signs, node.children, strict=True):
            part = self.typed(child, "scalar" if sign == "/" else "field")
            if not isinstance(part, Vector):
                if sign == "/" and part == 0:
                    raise self.error(child, "this divides by zero.")
                factors.append(1 / part if sign == "/" else part)
            elif vector is None:
                vector = part
            elif sign == "·":
                factors.append(FUNCTIONS["dot"].build(vector, part))
                vector = None
            else:
                raise self.error(node, "this multiplies two vectors. Write dot(a, b).")
        for left, right in pairwise(node.children):
            self.check_shift(left, right)
        factor = sp.Mul(*factors)
        return factor if vector is None else vector.scaled(factor)

    def check_shift(self, left: Node, right: Node) -> None:
        """u(t - 1) may well mean a delay, and must not pass for a product."""
        group = right.children[0] if right.kind == "power" else right
        if group.kind != "group" or self.source.text[left.end : right.start].strip():
            return
        scope = self.scope
        varying = (*map(str, (*scope.species, *scope.fields)), *scope.definitions)
        place = self.brackets[group.start]
        # After an average only a time is suspect: integral(u)(x - 1) is a fair product.
        is_timed = isinstance(place, sp.Expr) and place.has(op.TIME)
        is_average = left.kind == "call" and left.text in ("conv", "smooth", "integral")
        is_field = called_name(left) in varying or (is_average and is_timed)
        if is_field and reads_as_place(place, scope.species):
            written, bracket = (self.source.text[n.start : n.end] for n in (left, group))
            message = (
                f"delays and shifts are not supported. Write {written}*{bracket} for a product; "
                "model a delay as one more species, and a reach in space with conv."
            )
            raise self.source.error(left.start, group.end, message)

    def power(self, node: Node) -> sp.Expr:
        base, exponent = (self.typed(child, "scalar") for child in node.children)
        if exponent.is_Rational:
            # sympy would work out a huge exact power, however long that took.
            bits = max(
                (max(abs(n.p), n.q).bit_length() for n in base.atoms(sp.Rational)), default=0
            )
            if base.is_number and (
                bits * abs(exponent) > _MAX_EXACT_BITS or exponent.q > _MAX_EXACT_ROOT
            ):
                return sp.Float(base.evalf(), _FLOAT_DIGITS) ** sp.Float(exponent, _FLOAT_DIGITS)
            if abs(exponent) > _MAX_EXPONENT or bits * abs(exponent) > _MAX_BITS:
                raise self.error(node, f"this power is too large; the limit is {_MAX_EXPONENT}.")
        return base**exponent

    def compare(self, node: Node) -> sp.Basic:
        return _RELATIONS[node.text](*(self.typed(child, "scalar") for child in node.children))

    def logic(self, node: Node) -> sp.Basic:
        return _LOGIC[node.text](*(self.typed(child, "condition") for child in node.children))

    def call(self, node: Node) -> Typed:
        function = FUNCTIONS.get(node.text)
        if function is None:
            is_typo = len(node.text) > 2 and not _DERIVATIVE.fullmatch(node.text)
            guess = nearest(node.text, FUNCTIONS) if is_typo else None
            advice = f"Did you mean {FUNCTIONS[guess].usage}?" if guess else self.advice(node.text)
            advice = instead_of(node.text) or advice
            message = f"unknown name '{node.text}'. {advice}"
            raise self.source.error(node.start, node.start + len(node.text), message)
        count, most = len(node.children), len(function.takes)
        if count < most - function.optional or (count > most and not function.repeats):
            raise self.error(node, f"wrong number of arguments: write {function.usage}.")
        needed = count if node.text == "vector" else _AXES_NEEDED.get(node.text, 1)
        self.axes = max(self.axes, needed)
        types = [function.takes[min(index, most - 1)] for index in range(count)]
        try:
            value = function.build(*map(self.typed, node.children, types))
        except Misuse as misuse:
            raise self.error(node, str(misuse)) from None
        if isinstance(value, sp.Expr):
            self.check_growth(node, value)
        return value

    def check_growth(self, node: Node, value: sp.Expr) -> None:
        """Refuse what doubles the work with each level, as mod does by repeating its argument."""
        if next(islice(sp.preorder_traversal(value), _MAX_NODES, None), None) is not None:
            raise self.error(
                node, f"written out, this has more than {MAX_SIZE} parts. Simplify it."
            )


def _outside_kernels(expr: sp.Expr) -> sp.Expr:
    return reduce(lambda e, k: e.xreplace({k: TopHat(k.size)}), expr.atoms(UserKernel), expr)


def _mismatch(wanted: str, found: str) -> str:
    advice = {
        ("vector", "scalar"): "Use grad(e) or vector(a, b); for a derivative along x, d_dx(e).",
        ("scalar", "vector"): "Take div(...) or dot(a, b) of it, or use d_dx(e) for one slope.",
        ("kernel", "scalar"): "Use gaussian(s), tophat(R), exponential(L) or kernel(profile, R).",
        ("condition", "scalar"): "Compare it with something, as in x < 1.",
    }.get((wanted, found), "A kernel goes inside conv(e, kernel)." if found == "kernel" else "")
    wanted = "scalar" if wanted in ("field", "constant", "profile") else wanted
    return f"this is a {found} where a {wanted} belongs. {advice}".strip()
