"""Check single entries of a table."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError, unknown
from ..language.evaluate import evaluate
from ..language.operators import Operator
from ..language.scope import Scope
from ..language.syntax.from_sympy import to_text
from ..language.syntax.tokens import Source

#: A message quotes this many characters of a value at most.
_BRIEF = 60


def table(value: object, place: str, keys: Iterable[str] | None = None) -> Mapping[str, Any]:
    """`value`, which must be a table with no keys but `keys`."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{place}: expected a table of names and values, not {brief(value)}.")
    if keys is not None:
        keys = list(keys)
        for key in value:
            if key not in keys:
                raise unknown("key", key, keys, place)
    return value


def brief(value: object) -> str:
    text = " ".join(line.strip() for line in repr(value).splitlines())
    return text if len(text) < _BRIEF else text[: _BRIEF - len("...")] + "..."


def is_formula(value: object) -> bool:
    """Whether `value` is a number or an expression, as opposed to data."""
    return isinstance(value, str | numbers.Real | sp.Basic) and not isinstance(value, bool)


def source(value: object, place: str) -> Source:
    """A number, text or sympy expression as text of the language."""
    if not is_formula(value):
        raise ModelError(f"{place}: expected a number or an expression, not {brief(value)}.")
    if isinstance(value, sp.Basic):
        return Source(to_text(value, place), place)
    if isinstance(value, float) and not math.isfinite(value):
        raise ModelError(f"{place}: {value} is not a finite number.")
    return Source(str(value), place)


class Reader:
    """Reads entries in the scope of one model's names."""

    def __init__(self, scope: Scope, constants: Mapping[str, float]) -> None:
        self.scope = scope
        self.values = {sp.Symbol(name): value for name, value in constants.items()}

    def local(
        self, value: object, place: str, extra: Mapping[str, sp.Expr] | None = None
    ) -> sp.Expr:
        """An expression without derivatives or kernels."""
        text = source(value, place)
        expr = self.scope.scalar(text, extra)
        if expr.has(Operator):
            raise text.error(0, len(text.text), "derivatives and kernels cannot be used here.")
        return expr

    def number(self, value: object, place: str) -> float:
        """A finite number, which may be written in terms of constant parameters."""
        # Most entries are plain numbers, and parsing them would be felt in every short run.
        if (
            isinstance(value, int | float)
            and is_formula(value)
            and abs(value) <= sys.float_info.max
        ):
            return float(value)
        expr = self.local(value, place)
        if varying := sorted(map(str, expr.free_symbols - set(self.values))):
            raise ModelError(f"{place}: must be one number, but it depends on {varying[0]}.")
        number = float(evaluate(expr, self.values))
        if not math.isfinite(number):
            raise ModelError(f"{place}: {brief(value)} is not a finite number.")
        return number

    def check_made_with(self, entry: Mapping[str, object], place: str) -> None:
        """Refuse a change to a parameter that is worked into the data that a result has stored."""
        for name, value in table(entry.get("made_with", {}), f"{place}.made_with").items():
            if self.values.get(sp.Symbol(name)) != value:
                raise ModelError(
                    f"{place}: its stored values were made with {name} = {value}, and cannot "
                    "follow another value. Give this entry again, or start from the model file."
                )

    def positive(self, value: object, place: str) -> float:
        number = self.number(value, place)
        if number <= 0:
            raise ModelError(f"{place}: must be above 0, not {number:g}.")
        return number

    def count(self, value: object, place: str, least: int = 1) -> int:
        number: float
        if isinstance(value, numbers.Integral) and not isinstance(value, bool):
            number = int(value)
        else:
            number = self.number(value, place)
        if number != int(number) or number < least:
            raise ModelError(f"{place}: must be a whole number, {least} or more, not {value}.")
        return int(number)

    def bound(self, value: object, place: str) -> float:
        """A number, or plus or minus infinity."""
        word = str(value).strip().replace("−", "-").replace("∞", "inf")
        return float(word) if word in ("inf", "+inf", "-inf") else self.number(value, place)


def flag(value: object, place: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{place}: expected true or false, without quotes, not {brief(value)}.")
    return bool(value)


def choice(value: object, place: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown("value", value, choices, place)
    return value
