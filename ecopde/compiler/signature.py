"""The types that may cross into machine code. A function's own annotations are its C signature.

A compiled function takes `int`, `float`, `Floats` and `Integers`, and returns a number or None.
Where the function is generated, a `NamedTuple` declares its arguments for it and its callers.
"""

from collections.abc import Callable
from inspect import signature
from typing import NamedTuple, Protocol


class Floats(Protocol):
    """A pointer to 64-bit floats."""

    def __getitem__(self, index: int, /) -> float: ...

    def __setitem__(self, index: int, value: float, /) -> None: ...


class Integers(Protocol):
    """A pointer to 64-bit integers."""

    def __getitem__(self, index: int, /) -> int: ...

    def __setitem__(self, index: int, value: int, /) -> None: ...


_TYPE_NAMES: dict[object, str] = {kind: kind.__name__ for kind in (int, float, Floats, Integers)}


class Signature(NamedTuple):
    """The name of each parameter's type, in order, and of the result's. Plain enough for JSON."""

    parameters: dict[str, str]
    result: str


def signature_of(function: Callable[..., object]) -> Signature:
    """Read the annotations of a function that is to be compiled."""
    result = signature(function).return_annotation
    return Signature(parameters_of(function), "None" if result is None else _TYPE_NAMES[result])


def parameters_of(declaration: Callable[..., object]) -> dict[str, str]:
    """The names and types of a function's parameters, or of a `NamedTuple`'s fields."""
    parameters = signature(declaration).parameters.values()
    if untyped := [p.name for p in parameters if p.annotation not in _TYPE_NAMES]:
        raise TypeError(f"Annotate {untyped[0]} as one of {', '.join(_TYPE_NAMES.values())}.")
    return {p.name: _TYPE_NAMES[p.annotation] for p in parameters}


def def_line(name: str, arguments: Callable[..., object]) -> str:
    """The first line of a generated function that takes the fields of the tuple `arguments`."""
    listed = ", ".join(f"{field}: {kind}" for field, kind in parameters_of(arguments).items())
    return f"def {name}({listed}) -> None:"
