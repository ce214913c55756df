"""Answer a keyword that a method does not take by saying where it belongs."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TypeVar

from .definition.definition import Definition
from .definition.tables import KEYS, table_of
from .errors import nearest

_Class = TypeVar("_Class", bound=type)
#: Given the object and a keyword: where that belongs, if this is known.
_Advice = Callable[[object, str], str | None]

#: For some of our keywords, the words that py-pde, scipy, deSolve and habit have.
_OTHER_WORDS = {
    "t_end": ("t_range", "t_span", "t_max", "tmax", "t_final", "tf", "T", "t", "time", "duration"),
    "frames": ("t_eval", "times", "n_frames", "snapshots", "save_every"),
    "initial": ("state", "start", "ic", "u0", "y0", "init", "initial_state", "initial_conditions"),
    "boundary": ("bc", "bcs", "boundaries", "boundary_conditions"),
    "parameters": ("params", "parms", "consts"),
    "solver": ("method", "scheme"),
    "rtol": ("tol", "tolerance"),
    "output": ("path", "file", "filename", "storage"),
    "workers": ("n_jobs", "processes"),
    "cells": ("dx", "nx", "ny", "shape"),
    "time": ("t", "frame"),
}


def explains_keywords(advice: _Advice = lambda *_: None) -> Callable[[_Class], _Class]:
    """Make a class's public methods explain a wrong keyword. It stays a `TypeError`."""

    def decorate(cls: _Class) -> _Class:
        for name, method in list(vars(cls).items()):
            is_public = name == "__init__" or not name.startswith("_")
            if is_public and inspect.isfunction(method) and not _takes_any_keyword(method):
                setattr(cls, name, _checking(method, advice))
        return cls

    return decorate


def home_in_model(definition: Definition | None, keyword: str) -> str | None:
    """Where a model holds `keyword`. `definition` is None while the model is being built."""
    if definition is not None and keyword in definition.tables.get("parameters", {}):
        return f"It is a parameter: call model.with_parameters({keyword}=...) first."
    if keyword in KEYS:
        return f"It is a part of the model: call model.with_tables({keyword}=...) first."
    is_species = definition is not None and keyword in definition.tables["equations"]
    if (table := "initial" if is_species else table_of(keyword)) is None:
        return None
    entry = f'{table}={{"{keyword}": ...}}'
    fix = f"write {entry}" if definition is None else f"call model.with_tables({entry}) first"
    return f"It belongs under {table}: {fix}."


def _takes_any_keyword(method: Callable[..., object]) -> bool:
    return inspect.getfullargspec(method).varkw is not None


def _checking(method: Callable[..., object], advice: _Advice) -> Callable[..., object]:
    taken = list(inspect.signature(method).parameters)[1:]
    title = method.__qualname__.removesuffix(".__init__")

    @functools.wraps(method)
    def checked(self: object, *args: object, **keywords: object) -> object:
        for keyword in keywords:
            if keyword not in taken:
                raise TypeError(
                    f"{title}() got an unexpected keyword argument '{keyword}'. "
                    + _instead(keyword, taken, functools.partial(advice, self))
                )
        return method(self, *args, **keywords)

    return checked


def _instead(keyword: str, taken: Sequence[str], home: Callable[[str], str | None]) -> str:
    if f"{keyword}s" in taken:
        return f"Did you mean '{keyword}s'?"
    if known := home(keyword):
        return known
    ours = [word for word, others in _OTHER_WORDS.items() if keyword in others]
    for word in ours:
        if word in taken:
            return f"Use {word}=... here."
    for word in ours:
        if known := home(word):
            return f"Use {word} instead. {known}"
    question = f"Did you mean '{guess}'? " if (guess := nearest(keyword, taken)) else ""
    return f"{question}It takes {', '.join(taken) or 'no arguments'}."
