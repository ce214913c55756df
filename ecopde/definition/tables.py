"""The tables as written: made plain, kept from change, and overridden."""

import datetime
import numbers
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..language.syntax.from_sympy import to_text
from ..language.syntax.tokens import canonical_name, is_name
from .domain import DOMAIN_KEYS, merged_domain
from .labelled import from_pandas, is_labelled, is_pandas
from .rasters import as_table
from .run_settings import SETTINGS
from .tabulated.entries import plain_entry
from .values import brief, table
from .vectors import plain_vector

TEXTS = ("title", "description", "source")
NAMED = ("equations", "where", "parameters", "boundary", "initial", "fronts", "ranges")
TABLES = (*NAMED, "domain", "barriers", "run")
KEYS = (*TEXTS, *TABLES, "scenarios")
#: Deeper than any entry needs; it stops a list that holds itself.
MAX_NESTING = 12

#: Texts, tables and scenarios by name, nested as in a model file.
Tables = dict[str, Any]


def plain_tables(written: Mapping[str, object], place: str = "") -> Tables:
    """A private copy in which all but data (arrays, fields) is text, numbers, lists and dicts."""
    keys = KEYS[:-1] if place else KEYS
    whole = place.rstrip(".") or "the model"
    for key in table(written, whole):
        if home := table_of(key):
            raise ModelError(f"{whole}: {key} belongs under {home}. Move it into that table.")
    tables: Tables = {}
    for key, value in table(written, whole, keys).items():
        here = place + key
        if value is None:
            continue
        if key in TEXTS:
            if not isinstance(value, str):
                raise ModelError(f"{here}: expected text in quotes, not {brief(value)}.")
            tables[key] = value
        elif key == "scenarios":
            entries = table(value, here).items()
            tables[key] = {str(name): plain_tables(e, f"{here}.{name}.") for name, e in entries}
        else:
            entries = (_named(value, here) if key in NAMED else table(value, here)).items()
            tables[key] = {name: _entry(entry, key, f"{here}.{name}") for name, entry in entries}
            for name, entry in tables[key].items():
                if key in ("parameters", "initial") or (key, name) == ("domain", "mask"):
                    tables[key][name] = as_table(entry)
    return tables


def table_of(key: str) -> str | None:
    """The table that has `key` among its fixed keys, if any."""
    return "run" if key in SETTINGS else "domain" if key in DOMAIN_KEYS else None


def overridden(tables: Tables, overrides: Tables) -> Tables:
    """Each entry of `overrides` replaces the entry of that name; the others stay."""
    merged = dict(tables)
    for key, value in overrides.items():
        if key == "domain":
            merged[key] = merged_domain(tables.get(key, {}), value)
        else:
            merged[key] = {**tables.get(key, {}), **value} if key in TABLES else value
    return merged


def _named(value: object, place: str) -> dict[str, object]:
    entries: dict[str, object] = {}
    for key, entry in table(value, place).items():
        is_unknown_function = isinstance(key, sp.core.function.AppliedUndef)
        name = canonical_name(str(type(key) if is_unknown_function else key))
        if not is_name(name):
            raise ModelError(
                f"{place}: '{key}' is not a name. Use letters, digits and _, starting with a "
                'letter; an equation stands under its species\' bare name, as in u = "...".'
            )
        if name in entries:
            raise ModelError(f"{place}: '{name}' is given twice.")
        entries[name] = entry
    return entries


def _entry(value: object, key: str, place: str) -> object:
    if key in ("parameters", "initial"):
        value = plain_entry(value, place, is_parameter=key == "parameters")
    return _plain(value, place)


def _plain(value: object, place: str, depth: int = 0) -> object:
    if depth > MAX_NESTING:
        raise ModelError(f"{place}: nested more than {MAX_NESTING} deep.")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if isinstance(value, sp.Basic):
        return to_text(value, place)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, PathLike):
        value = fspath(value)
    if vector := plain_vector(value, place):
        return vector
    if isinstance(value, dict):
        return {str(k): _plain(v, f"{place}.{k}", depth + 1) for k, v in value.items()}
    if is_pandas(value):
        return from_pandas(value, place)
    if isinstance(value, list | tuple):
        if any(is_labelled(item) for item in value):
            raise ModelError(
                f"{place}: a list would lose the labels of its items. Join them into one object "
                "over named axes, as xarray.concat does."
            )
        return [_plain(item, place, depth + 1) for item in value]
    if isinstance(value, numbers.Rational) and not isinstance(value, int):
        return str(value)
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
        return value
    return value.copy() if hasattr(value, "copy") else value
