"""How a function of the language is called."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from .operators import Vector

#: A field is a scalar or a vector, a constant is a scalar of parameters alone, and a profile is
#: a constant that may also use `distance`.
ArgumentType = Literal[
    "scalar", "vector", "field", "condition", "kernel", "edge", "constant", "profile"
]


@dataclass(frozen=True)
class Function:
    """`usage` shows a call, `takes` gives each argument's type, and `build` makes the value.

    The last `optional` arguments may be left out; with `repeats` the last may come again.
    """

    usage: str
    takes: tuple[ArgumentType, ...]
    build: Callable[..., sp.Basic | Vector]
    optional: int = 0
    repeats: bool = False

    @property
    def name(self) -> str:
        return self.usage.partition("(")[0]

    @property
    def argument_names(self) -> list[str]:
        return self.usage.partition("(")[2].removesuffix(")").split(", ")


class Misuse(Exception):
    """Raised by a function's `build`; the caller adds the place."""
