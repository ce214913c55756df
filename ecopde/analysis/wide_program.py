"""Evaluate ratios whose parts overflow, as those of u^n/(K^n + u^n) do in some units.

Where that happens, each value is carried as a number and the logarithm of a scale.
"""

from collections.abc import Iterable
from functools import cache, reduce

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..language.evaluate import Program, Values, evaluate

#: A product of a few numbers within this logarithm of 1 is still a float.
_SAFE_LOG = 150.0
#: Powers up to this one stay in range, in any sensible units.
SAFE_POWER = 6


class WideProgram(Program):
    """A `Program` of real expressions that does not fail on inf/inf or 0*inf from overflow."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        self._expressions = list(expressions)
        super().__init__(self._expressions)
        nodes = set().union(*(expr.atoms(sp.Pow, sp.log) for expr in self._expressions))
        # Overflow does harm only to what is divided by, or has its logarithm taken.
        tamed = [n.args[0] for n in nodes if not (n.is_Pow and n.exp.is_positive)]
        tamed += [n for n in nodes if n.is_Pow and n.exp.could_extract_minus_sign()]
        steep = {n for e in tamed for n in e.atoms(sp.Pow, sp.exp, sp.cosh) if _is_steep(n)}
        self._steep = Program(steep) if steep else None

    def __call__(self, values: Values, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
        results = super().__call__(values, shape, dtype)
        if self._steep is None:
            return results
        with np.errstate(all="ignore"):
            is_extreme = (np.abs(np.log(np.abs(self._steep(values, shape)))) > _SAFE_LOG).any(
                axis=0
            )
            if is_extreme.any():
                for index, wide in enumerate(_scaled_values(self._expressions, values)):
                    is_better = np.isfinite(wide) | np.isnan(results[index])
                    results[index] = np.where(is_extreme & is_better, wide, results[index])
        return results


def _is_steep(node: sp.Expr) -> bool:
    return not (node.is_Pow and node.exp.is_number and abs(node.exp) <= SAFE_POWER)


def _scaled_values(expressions: list[sp.Expr], values: Values) -> list[Numbers]:
    def plain(node: sp.Expr) -> Numbers:
        number, scale = scaled(node)
        return number * np.exp(scale)

    @cache
    def scaled(node: sp.Expr) -> tuple[Numbers, Numbers]:
        if node.is_Add or node.is_Mul:
            numbers, scales = zip(*map(scaled, node.args), strict=True)
            if node.is_Mul:
                return reduce(np.multiply, numbers), reduce(np.add, scales)
            top = reduce(np.maximum, scales)
            return sum(n * np.exp(s - top) for n, s in zip(numbers, scales, strict=True)), top
        if isinstance(node, sp.exp):
            return 1.0, plain(node.args[0])
        if isinstance(node, sp.cosh | sp.sinh):
            rising, falling = (sp.exp(sign * node.args[0], evaluate=False) for sign in (1, -1))
            return scaled((rising + (falling if isinstance(node, sp.cosh) else -falling)) / 2)
        if isinstance(node, sp.log):
            number, scale = scaled(node.args[0])
            return np.log(number) + scale, 0.0
        if node.is_Pow:
            (number, scale), power = scaled(node.base), plain(node.exp)
            size = np.where((number == 0) | (not _is_steep(node)), 1.0, np.abs(number))
            return np.power(number / size, power), power * (scale + np.log(size))
        return evaluate(node, values), 0.0

    return [plain(expr) for expr in expressions]
