"""Where the kinetics switch steeply, and where they are so flat that rounding makes them zero.

A root inside a narrow switch cannot be reached from outside it, so the search starts there too.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...language.calculus import Magnitude, derivative
from ...language.evaluate import Program, Values
from ...language.hyperbolic import cosh, sinh, tanh
from ...language.limits.removable import finite_terms
from ..batches import distinct_rows, rows_of
from ..wide_program import SAFE_POWER, WideProgram
from .kinetics import Kinetics

#: A switch is sought at these logarithms of the density, and then ever closer around the best.
_LOG_DENSITIES = np.linspace(-70, 70, 57)
_ZOOM, _ZOOM_ROUNDS = 4, 18
#: Its width is not known, so starts lie at these distances to either side, in log density.
_DISTANCES = np.geomspace(1e-7, 1, 22)
AROUND, CENTRE = np.concatenate([[0], _DISTANCES, -_DISTANCES]), np.zeros(1)
#: Each switch doubles the number of their combinations, up to this.
_MOST_TOGETHER = 32
#: Powers up to this one make no steep switch.
_GENTLE_POWER = 2
#: Beyond these arguments each function is within about 1e-7 of its limit, or of 0 and infinity.
_SATURATION = {sp.exp: 16, cosh: 16, sinh: 16, tanh: 8, sp.erf: 3.7}
#: Easing a function triples its argument, so only this many levels of them are eased.
_EASED_LEVELS = 2
#: A slope, or a sum, below this share of its terms is nothing. So is one close to underflow.
_FLAT, _UNDERFLOW = 1e-10, 1e-290


class Switches:
    """The switches of one model. Each is a sum inside a function, whose terms balance there."""

    def __init__(self, kinetics: Kinetics) -> None:
        self._kinetics, species = kinetics, kinetics.species
        sums = {inner for rate in kinetics.rates for inner in _inner_sums(rate, species)}
        self._sums = [
            (index, *_shares(inner, symbol))
            for inner in sorted(sums, key=sp.default_sort_key)
            for index, symbol in enumerate(species)
            if inner.is_Add and inner.has(symbol)
        ]
        self._saturating = []
        for rate in kinetics.rates:
            parts = finite_terms(rate, frozenset(species))
            if (eased := [_unsaturated(part, species) for part in parts]) != parts:
                slopes = [derivative(part, symbol) for symbol in species for part in parts]
                self._saturating.append(WideProgram([*eased, *parts, *slopes]))

    def move_with(self, values: Values) -> bool:
        """Whether a switch lies in different places for the rows of `values`."""
        inputs = (symbol for _, program, _ in self._sums for symbol in program.inputs)
        return any(np.ndim(values.get(symbol, 0)) for symbol in inputs)

    def starts(self, values: Values, states: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Each row of `states`, with species moved into their switches: (rows, starts, species)."""
        found = [np.empty((len(states), 0, states.shape[1]))]
        together = states[:, None]
        for index, program, varies in self._sums:
            moved = np.repeat(states[:, None], len(distances), axis=1)
            inputs = program.inputs.keys() - {self._kinetics.species[index]}
            known = self._kinetics.with_state(values, states)
            rows, which = distinct_rows(known, inputs, len(states))
            centre = self._centre(rows_of(values, rows), states[rows], index, program, varies)[
                which
            ]
            moved[..., index] = np.exp(centre + distances)
            found.append(moved)
            # Species that switch each other may have a root inside several switches at once.
            also = together[:, : _MOST_TOGETHER - together.shape[1]].copy()
            also[..., index] = np.exp(centre)
            together = np.concatenate([together, also], axis=1)
        if len({index for index, _, _ in self._sums}) > 1:
            found.append(together)
        return np.concatenate(found, axis=1)

    def _centre(
        self, values: Values, states: np.ndarray, index: int, program: Program, varies: np.ndarray
    ) -> np.ndarray:
        """A column: the log density at which the sum is zero, or else its two parts are equal."""
        known = dict(self._kinetics.with_state(values, states))
        trials = np.tile(_LOG_DENSITIES[:, None], len(states))
        width, columns = _LOG_DENSITIES[1] - _LOG_DENSITIES[0], np.arange(len(states))
        for _ in range(_ZOOM_ROUNDS):
            known[self._kinetics.species[index]] = np.exp(trials)
            parts = program(known, trials.shape)
            with np.errstate(all="ignore"):
                gains, losses = np.maximum(parts, 0).sum(0), np.maximum(-parts, 0).sum(0)
                alike = parts[varies].sum(0) / parts[~varies].sum(0)
                imbalance = np.abs(
                    np.log(np.where((gains > 0) & (losses > 0), gains / losses, alike))
                )
            # Where a steep term is out of range on both sides, the switch lies where it tips over.
            tips = np.diff(np.abs(alike) > 1, axis=0, prepend=np.abs(alike[:1]) > 1)
            lowest = np.nan_to_num(imbalance, nan=np.inf).argmin(axis=0)
            is_seen = np.isfinite(imbalance).any(axis=0)
            best = trials[np.where(is_seen, lowest, tips.argmax(axis=0)), columns]
            trials, width = best + width * np.linspace(-1, 1, 2 * _ZOOM + 1)[:, None], width / _ZOOM
        return np.where(is_seen, best, np.nan)[:, None]

    def only_underflows(self, values: Values, states: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each of `rows`, whether a rate is zero just because a function has saturated."""
        is_false, states = np.zeros(len(rows), bool), states[rows]
        for program in self._saturating if len(rows) else ():
            found = program(self._kinetics.with_state(rows_of(values, rows), states), (len(rows),))
            table = found.reshape(states.shape[1] + 2, -1, len(rows))
            eased, parts, slopes = table[0], table[1], table[2:]
            with np.errstate(all="ignore"):
                typical = np.abs(parts).sum(axis=0) / np.abs(states.T)
                size = np.abs(slopes).sum(axis=1) + np.where(states.T == 0, 0, typical)
                is_flat = ~(np.abs(slopes.sum(axis=1)) > _FLAT * size + _UNDERFLOW).any(axis=0)
                is_false |= is_flat & (
                    np.abs(eased.sum(axis=0)) > _FLAT * np.abs(eased).sum(axis=0)
                )
        return is_false


def _inner_sums(
    expr: sp.Basic, species: tuple[sp.Symbol, ...], is_inside: bool = False
) -> Iterator[sp.Expr]:
    """The sums in the arguments of functions and powers, but for mild ones such as K + u."""
    if not expr.has(*species):
        return
    if isinstance(expr, sp.Min | sp.Max | sp.Rel):
        yield from (other - expr.args[0] for other in expr.args[1:])
    if expr.is_Add and is_inside:
        yield expr
    if expr.is_Pow:
        has_pole = any(term.could_extract_minus_sign() for term in sp.Add.make_args(expr.base))
        is_inside |= expr.exp != -1 or has_pole or _has_steep_term(expr.base, species)
    elif not (expr.is_Add or expr.is_Mul):
        is_inside = True
    for argument in expr.args:
        yield from _inner_sums(argument, species, is_inside)


def _shares(inner: sp.Expr, symbol: sp.Symbol) -> tuple[Program, np.ndarray]:
    """The terms of a sum, and which hold `symbol`. Those of K^n + u^n are in range as a ratio."""
    varies = [term.has(symbol) for term in inner.args]
    parts = inner.args
    if any(_is_power(f, (symbol,), SAFE_POWER) for t in parts for f in sp.Mul.make_args(t)):
        parts = [term / parts[0] for term in parts]
    return WideProgram(parts), np.array(varies)


def _has_steep_term(expr: sp.Expr, species: tuple[sp.Symbol, ...]) -> bool:
    factors = (factor for term in sp.Add.make_args(expr) for factor in sp.Mul.make_args(term))
    return any(_is_power(factor, species, _GENTLE_POWER) for factor in factors)


def _is_power(expr: sp.Basic, species: tuple[sp.Symbol, ...], above: int) -> bool:
    """Whether `expr` is a power of a species that may be higher than `above`."""
    if not (expr.is_Pow and expr.base.has(*species)):
        return False
    return not expr.exp.is_number or bool(abs(expr.exp) > above)


def _unsaturated(expr: sp.Expr, species: tuple[sp.Symbol, ...]) -> sp.Expr:
    """`expr` with the same zeros where it is flat, but no function that reaches its limit."""

    def eased(node: sp.Expr, written: sp.Expr) -> sp.Expr:
        if node.is_Pow and not node.exp.has(*species):
            return node.base ** sp.sign(node.exp)
        function = sp.exp if node.is_Pow else type(node)
        bound, argument = _SATURATION[function], _argument(node)
        clipped = sp.Max(sp.Min(argument, bound, evaluate=False), -bound, evaluate=False)
        # An infinite argument, as in exp(-1/u) at 0, does give the limit.
        is_finite = sp.Lt(Magnitude(_argument(written)), np.finfo(float).max, evaluate=False)
        whole = function(argument, evaluate=False)
        return sp.Piecewise((function(clipped, evaluate=False), is_finite), (whole, True))

    def saturates(node: sp.Basic) -> bool:
        is_function = type(node) in _SATURATION and node.has(*species)
        is_exponential = node.is_Pow and node.exp.has(*species)
        return is_function or is_exponential or _is_power(node, species, SAFE_POWER)

    def rebuilt(node: sp.Basic, levels: int) -> sp.Basic:
        if not (levels and node.has(*species) and node.args):
            return node
        parts = tuple(rebuilt(part, levels - saturates(node)) for part in node.args)
        new = node if parts == node.args else node.func(*parts)
        return eased(new, node) if saturates(new) else new

    return rebuilt(expr, _EASED_LEVELS)


def _argument(node: sp.Expr) -> sp.Expr:
    """Of a function, or of a power read as an exponential."""
    return node.exp * sp.log(node.base) if node.is_Pow else node.args[0]
