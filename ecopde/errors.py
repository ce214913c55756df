"""What ecopde raises and warns with."""

import difflib
import functools
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any


class ModelError(ValueError):
    """Bad input. The message names the place and the fix."""


class SimulationError(RuntimeError):
    """A run that could not go on. `result` holds the frames so far, if there are any."""

    result: Any = None


class EcopdeWarning(UserWarning):
    """The run goes on, but its result may mislead."""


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
    """The choice that `name` is most likely a slip for."""
    choices = list(choices)
    same_letters = [choice for choice in choices if choice.lower() == name.lower()]
    close = same_letters or difflib.get_close_matches(name, choices, n=1, cutoff=0.5)
    return close[0] if close else None


def unknown(kind: str, name: object, choices: Iterable[str], place: str = "") -> ModelError:
    """The error for a name that is not among `choices`."""
    choices = list(choices)
    message = f"{place}: unknown" if place else "Unknown"
    message += f" {kind} '{name}'."
    if guess := nearest(str(name), choices):
        message += f" Did you mean '{guess}'?"
    return ModelError(f"{message} The choices are: {', '.join(choices) or 'none'}.")
