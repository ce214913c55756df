"""Evaluate local sympy expressions on numbers and arrays.

The results are in floating point, and silently NaN or infinite where they are undefined. At a
removable singularity they are the limit.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp

from ..aliases import Numbers
from .calculus import FlatSlope, Magnitude
from .hyperbolic import SYMPYS
from .limits.removable import MOST_NESTED, absorbs, is_switch, limits_of

#: For each symbol, a number or an array. The arrays broadcast against each other.
Values = Mapping[sp.Symbol, Numbers]


def _erf(value: Numbers) -> Numbers:
    from scipy.special import erf

    return erf(value)


def _bessel(order: float, value: Numbers) -> Numbers:
    from scipy.special import j0, j1, jv

    if np.iscomplexobj(value) or np.ndim(order) or order not in (0, 1):
        return jv(order, value)
    return j1(value) if order else j0(value)  # several times faster than jv


def _folded(function: np.ufunc) -> Callable[..., Numbers]:
    return lambda *args: reduce(function, args)


def _piecewise(*pairs: tuple[Numbers, Numbers]) -> Numbers:
    value: Numbers = np.nan
    for piece, condition in reversed(pairs):
        value = np.where(condition, piece, value)
    return value


def _overridden(plain: Numbers, limit: Numbers, *conditions: Numbers) -> Numbers:
    return np.where(reduce(np.logical_and, conditions), limit, plain)[()]


def _absorbed(product: Numbers, *factors: Numbers) -> Numbers:
    if not np.isnan(product).any():
        return product
    return np.where(reduce(np.logical_or, [factor == 0 for factor in factors]), 0.0, product)[()]


#: How numpy works out each type of node. A test holds `compiler.printer` to the same values.
RULES: dict[type, Callable[..., object]] = {
    sp.Add: _folded(np.add),
    sp.Mul: _folded(np.multiply),
    sp.Pow: np.power,
    sp.Min: _folded(np.minimum),
    sp.Max: _folded(np.maximum),
    sp.And: _folded(np.logical_and),
    sp.Or: _folded(np.logical_or),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
    sp.Piecewise: _piecewise,
    sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sp.Heaviside: np.heaviside,
    sp.DiracDelta: lambda value, order=0: np.where(value == 0, np.inf, 0.0),
    sp.Abs: np.abs,
    Magnitude: np.abs,
    **{function: getattr(np, function.__name__) for function in SYMPYS},
    sp.atan: np.arctan,
    sp.erf: _erf,
    sp.besselj: _bessel,
    sp.cot: lambda value: 1 / np.tan(value),
    **{
        getattr(sp, name): getattr(np, name)
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
    },
}

_CONSTANTS = {sp.true: True, sp.false: False, sp.zoo: np.nan, sp.I: 1j}


def _constant(atom: sp.Basic) -> complex:
    if atom.is_Rational and atom.p.bit_length() < np.finfo(float).maxexp:
        return atom.p / atom.q  # much faster than float(atom), but would raise on overflow
    return _CONSTANTS[atom] if atom in _CONSTANTS else float(atom)


def _by_sympy(node: sp.Basic, symbols: list[sp.Symbol], *arguments: Numbers) -> Numbers:
    """The slow rule for all else, such as the Lambert W that solving an equation may bring."""

    def at(*point: float) -> complex:
        return complex(sp.N(node.xreplace(dict(zip(symbols, map(sp.sympify, point), strict=True)))))

    found = np.asarray(np.frompyfunc(at, len(symbols), 1)(*arguments), complex)
    return (found if found.imag.any() else found.real)[()]


class Program:
    """Expressions flattened to a list of numpy calls, in which common parts are made once."""

    def __init__(
        self, expressions: Iterable[sp.Basic], species: Collection[sp.Symbol] = ()
    ) -> None:
        """Where a factor that holds one of `species` is zero, 0/0 is zero, as it is in a run."""
        self._species, self._nesting = species, 0
        self._slots: dict[sp.Basic, int] = {}
        self._memory: list[object] = []
        self._steps: list[tuple[int, Callable[..., object], list[int]]] = []
        #: The symbols that need a value, each with its place in the memory.
        self.inputs: dict[sp.Symbol, int] = {}
        self._outputs = [self._slot(expr) for expr in expressions]

    def _slot(self, node: sp.Basic) -> int:
        slot = self._slots.get(node)
        if slot is not None:
            return slot
        if isinstance(node, FlatSlope):
            slot = self._reserve(0.0)
        elif node.is_Symbol:
            slot = self.inputs[node] = self._reserve()
        elif node.is_Atom:
            slot = self._reserve(_constant(node))
        elif (rule := RULES.get(type(node))) is None:
            symbols = list(node.free_symbols)
            slot = self._step(partial(_by_sympy, node, symbols), symbols)
        else:
            slot = self._step(rule, node.args)
            if node.is_Mul and (zeros := self._absorbing(node)):
                slot = self._step(_absorbed, zeros, slot)
            for limit in limits_of(node) if self._nesting < MOST_NESTED else ():
                self._nesting += 1
                slot = self._step(_overridden, (limit.value, *limit.conditions), slot)
                self._nesting -= 1
        self._slots[node] = slot
        return slot

    def _absorbing(self, product: sp.Mul) -> list[sp.Expr]:
        fields = (*self._species, FlatSlope) if self._species else ()
        candidates = (f for f in product.args if is_switch(f) or f.has(*fields))
        return [factor for factor in candidates if absorbs(factor, product)]

    def _reserve(self, constant: complex | None = None) -> int:
        self._memory.append(constant)
        return len(self._memory) - 1

    def _step(self, rule: Callable[..., object], arguments: Iterable[sp.Basic], *first: int) -> int:
        """The slot of `rule` applied to the slots `first`, and then to `arguments`."""
        sources = [*first, *map(self._slot, arguments)]
        self._steps.append((slot := self._reserve(), rule, sources))
        return slot

    def run(self, values: Values) -> list[Any]:
        """Each expression's value, in the shape and type that numpy gives it."""
        memory = self._memory.copy()
        for symbol, slot in self.inputs.items():
            memory[slot] = values[symbol]
        with np.errstate(all="ignore"):
            for slot, rule, sources in self._steps:
                memory[slot] = rule(*[memory[source] for source in sources])
        return [memory[slot] for slot in self._outputs]

    def __call__(self, values: Values, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
        """The values in one array of (expressions, *shape)."""
        results: np.ndarray = np.empty((len(self._outputs), *shape), dtype)
        for index, value in enumerate(self.run(values)):
            results[index] = value
        return results


@lru_cache(maxsize=1024)
def _program(expr: sp.Basic) -> Program:
    return Program([expr])


@lru_cache(maxsize=1024)
def symbols_of(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """Its free symbols, which sympy would seek anew each time."""
    return frozenset(expr.free_symbols)


def evaluate(expr: sp.Basic, values: Values) -> Any:
    """The value of one expression: real, complex or boolean, and an array if any input is."""
    program = _program(expr)
    # The product makes floats of integers and booleans, and keeps the result apart from the input.
    return program.run({symbol: values[symbol] * 1.0 for symbol in program.inputs})[0]


def real_value(expr: sp.Expr, values: Values) -> float:
    """The value of `expr` at single numbers, or NaN if it is not real."""
    found = complex(evaluate(expr, values))
    return np.nan if found.imag else found.real
