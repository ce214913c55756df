"""Tell whether a run to be resumed is still the same run."""

import hashlib
import json
from collections.abc import Mapping

from ..definition.tables import TABLES
from ..engine import Variables
from ..grids.series import Series
from ..io.stored_model import stored_tables
from .problem import Problem

#: Enough to recognise the cause, and few enough to read in one message.
_MOST_CHANGES_SHOWN = 5


def fingerprint(problem: Problem, attributes: Mapping[str, object], inputs: Variables) -> str:
    """A digest of all that decides the numbers: the tables, the grid, and the data itself."""
    digest = hashlib.sha256()
    described = [_entries(attributes), attributes["species"], attributes.get("grid")]
    digest.update(json.dumps(described, sort_keys=True, default=str).encode())
    for _, array, *_ in inputs.values():
        # Dates of unusual calendars are objects, whose bytes are only addresses.
        digest.update((array.astype(str) if array.dtype == object else array).tobytes())
    for field in problem.fields.values():
        if isinstance(field, Series):
            for array in field.contents(0.0, problem.definition.settings.t_end or 0.0):
                digest.update(array.tobytes())
    return digest.hexdigest()


def describe_changes(earlier: Mapping[str, object], now: Mapping[str, object]) -> str:
    """In words, how two results' attributes differ."""
    if "fingerprint" not in earlier:
        return "it was not streamed by a run"
    old, new = _entries(earlier), _entries(now)
    changed = [
        f"{place} was {old.get(place, 'not given')} and is now {new.get(place, 'not given')}"
        for place in {**old, **new}
        if old.get(place) != new.get(place)
    ]
    shown = "; ".join(changed[:_MOST_CHANGES_SHOWN])
    return f"the model has changed ({shown or 'its grid or data differ'})"


def _entries(attributes: Mapping[str, object]) -> dict[str, object]:
    tables = stored_tables({"model": str(attributes["model"])})
    return {
        f"{key}.{name}": _without_paths(value)
        for key in TABLES
        for name, value in tables.get(key, {}).items()
        if (key, name) != ("domain", "made_with")
    }


def _without_paths(value: object) -> object:
    """An entry without the paths of its files, which may move: their contents are digested."""
    if isinstance(value, dict):
        notes = ("origin", "raster", *(["made_with"] if "stored" in value else []))
        return {k: _without_paths(v) for k, v in value.items() if k not in notes}
    if isinstance(value, list):
        return [_without_paths(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
