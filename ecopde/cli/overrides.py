"""Apply `--set name=value`."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

from ..definition.boundary_conditions import KINDS
from ..definition.definition import Definition
from ..definition.rasters import is_raster_path, with_raster
from ..definition.run_settings import SETTINGS
from ..definition.tables import MAX_NESTING, TABLES
from ..definition.tabulated.entries import TABLE_KEYS, is_table_path, with_table
from ..definition.vectors import is_vector_path, is_vector_table
from ..errors import ModelError, unknown
from ..io.toml_text import parse_toml
from ..language.syntax.tokens import canonical_name


def with_settings(definition: Definition, settings: Sequence[str]) -> Definition:
    """All at once, since the model need not make sense half-way."""
    pairs = [_split(setting) for setting in settings]
    mentioned = {word for _, text in pairs for word in re.findall(r"\w+", text)}
    changes: dict[str, dict[str, object]] = {}
    for name, text in pairs:
        key, entry, *inner = _path(name, definition, mentioned)
        table = changes.setdefault(key, {})
        if (key, entry) == ("domain", "raster"):
            table.update(_raster(text, None))
            continue
        old = table.get(entry, definition.tables.get(key, {}).get(entry))
        if key == "boundary":
            old = _without_condition(old, inner, name)
        table[entry] = _replaced(old, inner, text)
    return definition.overridden(**changes)


def _split(setting: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in setting.partition("="))
    if not name or not text:
        raise ModelError(f"--set {setting}: write name=value without spaces, as in --set Dv=20.")
    return name, text


def _path(name: str, definition: Definition, mentioned: set[str]) -> list[str]:
    """The keys that lead to the entry, starting with its table."""
    keys = [canonical_name(part.strip("\"' ")) for part in name.split(".")]
    parameters = definition.tables.get("parameters", {})
    if len(keys) > MAX_NESTING:
        raise ModelError(f"--set {name}: nested more than {MAX_NESTING} deep.")
    if len(keys) == 1 or (keys[0] in parameters and keys[0] not in TABLES):
        keys = ["parameters", *keys]
    if keys[0] not in TABLES:
        raise unknown("table", keys[0], TABLES, f"--set {name}")
    # A new parameter that no other --set uses is a misspelt old one.
    if keys[0] == "parameters" and keys[1] not in parameters and keys[1] not in mentioned:
        homes = {
            "run": SETTINGS,
            "domain": ("cells", "periodic", *definition.tables.get("domain", {})),
            "initial": definition.system().names,
            "where": definition.tables.get("where", {}),
        }
        for home, entries in homes.items():
            if keys[1] in entries:
                raise ModelError(f"--set: '{keys[1]}' is no parameter. Write {home}.{keys[1]}=...")
        raise unknown("parameter", keys[1], parameters, "--set")
    return keys


def _without_condition(old: object, keys: list[str], name: str) -> object:
    """A boundary entry less the condition that `keys` replace, since a wall takes only one."""
    if not keys or old is None:
        return old
    key, *inner = keys
    if not isinstance(old, dict):
        if key in KINDS:
            return None
        raise ModelError(
            f'--set {name}: "{old}" holds on every side, and would be lost. Set each side, as in '
            """boundary.u='{ x = "outflow", "x-" = { value = 1 } }'."""
        )
    if key in KINDS:
        return {word: entry for word, entry in old.items() if word not in KINDS}
    return {**old, key: _without_condition(old.get(key), inner, name)}


def _replaced(old: object, keys: list[str], text: str) -> object:
    if keys in ([], ["vector"]) and is_vector_path(path := text.strip("\"'")):
        if keys or is_vector_table(old):
            return {**(old if isinstance(old, dict) else {}), "vector": _absolute(path)}
        if not is_raster_path(path):
            return _absolute(path)
    if (keys == ["raster"] and text[0] not in "[{") or (not keys and _raster_parts(text)):
        return _raster(text, old)
    if not keys and is_table_path(path := text.strip("\"'")):
        return with_table(old, _absolute(path))
    if len(keys) == 1 and keys[0] in TABLE_KEYS and is_table_path(path := text.strip("\"'")):
        return {**(old if isinstance(old, dict) else {}), keys[0]: _absolute(path)}
    if not keys:
        return _value(text)
    table = old if isinstance(old, dict) else {}
    return {**table, keys[0]: _replaced(table.get(keys[0]), keys[1:], text)}


def _value(text: str) -> object:
    """A TOML value, or else an expression or a word."""
    if text[0] in "[{\"'“‘":
        return _from_here(parse_toml(f"value = {text}", "--set")["value"])
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"-?\d+,\d+", text):
        raise ModelError(f"--set: write decimals with a point and lists as [1, 2], not {text}.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text
    return value if isinstance(value, int | float) else text


def _raster_parts(text: str) -> tuple[str, str] | None:
    """The path and the variable in `climate.nc` or `climate.nc:tas`."""
    text = text.strip("\"'")
    path, _, variable = text.rpartition(":")
    if is_raster_path(text):
        return text, ""
    return (path, variable) if is_raster_path(path) else None


def _raster(text: str, old: object) -> dict[str, object]:
    path, variable = _raster_parts(text) or (text, "")
    entry = with_raster(old, _absolute(path))
    if variable:
        entry["variable"] = int(variable) if variable.isdecimal() else variable
    return entry


def _from_here(value: object) -> object:
    """Paths typed on the command line start from the working directory, not from the model."""
    if is_raster_path(value) or is_table_path(value) or is_vector_path(value):
        return _absolute(str(value))
    if isinstance(value, list):
        return list(map(_from_here, value))
    if not isinstance(value, dict):
        return value
    return {
        key: _absolute(entry) if key == "raster" and isinstance(entry, str) else _from_here(entry)
        for key, entry in value.items()
    }


def _absolute(path: str) -> str:
    file = Path(path).expanduser()
    if not file.is_file() and not re.search("[{*]", path):
        raise ModelError(f"--set: there is no file {path} in {Path.cwd()}.")
    return str(file.absolute())
