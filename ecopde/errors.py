"""What ecopde raises and warns with."""

import functools
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

#: A word of so many letters may hold two slips and still be known, and a shorter word one.
_LONG_WORD = 7
#: So many letters at the start of just one choice are short for it.
_ABBREVIATION = 4


class ModelError(ValueError):
    """Bad input: a mistake in a model, an argument or a file. It is a `ValueError`.

    The message names the place and the fix.

    Examples
    --------
    >>> import ecopde
    >>> try:
    ...     ecopde.load("bazykin").with_parameters(dv=20)
    ... except ecopde.ModelError as error:
    ...     print(error)
    Unknown parameter 'dv'. Did you mean 'Dv'? ...
    """


class SimulationError(RuntimeError):
    """A run that could not go on. It is a `RuntimeError`.

    The message gives the time, the species and the likely cause.

    Attributes
    ----------
    result : Result or None
        The frames so far, if there are any.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model({"u": "u^2"}, domain={"x": [0, 1], "cells": 4})
    >>> try:
    ...     model.simulate(initial={"u": 1}, t_end=2)
    ... except ecopde.SimulationError as error:
    ...     print(error.result.status, error)
    failed At t = 1... u blows up...
    """

    result: Any = None  # a Result, which this lowest layer cannot import


class EcopdeWarning(UserWarning):
    """The work goes on, but its result may mislead. It is a `UserWarning`.

    Examples
    --------
    Make every such warning an error, as a script for a paper's figures might:

    >>> import ecopde, warnings
    >>> coarse = ecopde.load("bazykin").with_tables(domain={"cells": 16})
    >>> with warnings.catch_warnings(action="error", category=ecopde.EcopdeWarning):
    ...     coarse.simulate()
    Traceback (most recent call last):
    ecopde.errors.EcopdeWarning: The grid is too coarse for the predicted wavelength of 10.7...
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, instead of showing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the caller's own line rather than at ours."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    ours = (str(Path(__file__).parent), functools.__file__)  # cached properties pass through it
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, EcopdeWarning, stacklevel=level)


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that `name` is a slip or is short for. A wrong guess is worse than none."""
    word, choices = name.lower(), list(choices)
    close = []
    for choice in choices:
        longer = max(len(word), len(choice))
        allowed = 2 if longer >= _LONG_WORD else 1 if longer > 1 else 0
        if (slips := _slips(word, choice.lower(), allowed)) <= allowed:
            close.append((slips, choice))
    if close:
        return min(close, key=lambda pair: pair[0])[1]
    begun = [choice for choice in choices if choice.lower().startswith(word)]
    return begun[0] if len(begun) == 1 and len(word) >= _ABBREVIATION else None


def _slips(a: str, b: str, most: int) -> int:
    """How many letters are wrong, missing, added or swapped. Counting stops beyond `most`."""
    while a and a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    if not (a and b):
        return len(a or b)
    if most == 0:
        return 1
    rests = [(a[1:], b[1:]), (a[1:], b), (a, b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return 1 + min(_slips(*rest, most - 1) for rest in rests)


def unknown(kind: str, name: object, choices: Iterable[str], place: str = "") -> ModelError:
    """The error for a name that is not among `choices`."""
    choices = list(choices)
    message = f"{place}: unknown" if place else "Unknown"
    message += f" {kind} '{name}'."
    if guess := nearest(str(name), choices):
        message += f" Did you mean '{guess}'?"
    return ModelError(f"{message} The choices are: {', '.join(choices) or 'none'}.")
