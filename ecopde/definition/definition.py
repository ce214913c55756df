"""A whole model, checked: everything that the analysis and a run need to know."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from pathlib import Path
from types import FunctionType
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from ..errors import ModelError, unknown
from ..language.nonlocal_operators.base import NonlocalOperator
from ..language.operators import TIME, Operator
from ..language.scope import Scope
from ..language.syntax.tokens import Source, tokenize
from ..language.system import System, build_system
from .barriers import Barrier, read_barriers
from .boundary_conditions import BoundaryCondition, read_boundary
from .domain import Domain, read_domain
from .fronts import Fronts, read_fronts
from .initial_conditions import read_initial
from .rasters import with_raster
from .run_settings import RunSettings, read_settings
from .tables import Tables, overridden, plain_tables
from .tabulated.entries import is_table_path, with_table
from .thermal_limits import check_thermal_limits
from .values import Reader, brief, is_formula, source

#: The symbolic work and the compiled code grow with the square of the number of species.
MAX_SPECIES = 64

#: Keys of a raster, a table or a release whose formulas are spent in making its values.
_WORKED_IN = (
    *("classes", "scale", "offset", "fill", "nodata", "bounds", "date", "period", "months"),
    *("release", "amount", "density", "radius", "distance_from"),
)
#: And those of a domain.
_EXTENT = ("x", "y", "z", "cells", "resolution", "crop")

_Sources = tuple[tuple[str, Source], ...]


@dataclass(frozen=True, eq=False)
class Definition:
    """`tables` is the model as written, and `directory` is where its paths start from.

    A parameter is one of `constants` if it is a plain number, and one of `fields` if it is data.
    One written in terms of other names is expanded like a `where` definition.
    """

    tables: Tables
    directory: Path | None
    reader: Reader
    constants: Mapping[str, float]
    fields: Mapping[str, Any]
    domain: Domain | None
    boundary_conditions: tuple[BoundaryCondition, ...]
    initial: Mapping[str, Any]
    settings: RunSettings
    fronts: Fronts | None
    barriers: tuple[Barrier, ...]

    @property
    def scope(self) -> Scope:
        return self.reader.scope

    @property
    def values(self) -> Mapping[sp.Symbol, float]:
        """The constants, by symbol."""
        return self.reader.values

    def system(self, *, radial: bool = False, conservative: bool = False) -> System:
        if (form := (radial, conservative)) not in self._systems:
            self._systems[form] = _system(self.scope, _sources(self.tables, "equations"), *form)
        return self._systems[form]

    @cached_property
    def _systems(self) -> dict[tuple[bool, bool], System]:
        return {}

    def overridden(self, **tables: object) -> "Definition":
        """A definition with some entries of some tables replaced."""
        return self._with(plain_tables(tables))

    def _with(self, changes: Tables) -> "Definition":
        if all(entries == {} for entries in changes.values()):
            return self
        return _checked(overridden(self.tables, changes), self.directory)

    def with_parameters(self, parameters: Mapping[str, object]) -> "Definition":
        known = self.tables.get("parameters", {})
        parameters = {
            name: with_table(known.get(name), value) if is_table_path(value) else value
            for name, value in parameters.items()
        }
        changes = plain_tables({"parameters": parameters})["parameters"]
        for name, value in changes.items():
            if name not in known:
                raise unknown("parameter", name, known)
            is_bare = not isinstance(parameters.get(name), Mapping)
            if is_bare and isinstance(value, dict) and value.keys() == {"raster"}:
                changes[name] = with_raster(known[name], str(Path(value["raster"]).absolute()))
        return self._with({"parameters": changes})

    def with_scenario(self, name: str) -> "Definition":
        scenarios = self.tables.get("scenarios", {})
        if name not in scenarios:
            raise unknown("scenario", name, scenarios)
        overrides = scenarios[name]
        changed = self.overridden(**overrides)
        # A new parameter that nothing mentions is a misspelt old one.
        known, used = self.tables.get("parameters", {}), _words(changed.tables)
        for parameter in overrides.get("parameters", {}):
            if parameter not in known and parameter not in used:
                raise unknown("parameter", parameter, known, f"scenarios.{name}.parameters")
        return changed

    def worked_into(self, entry: object, keys: Iterable[str] = _WORKED_IN) -> dict[str, float]:
        """The constants that a table of data depends on by these `keys`, with their values."""
        if not isinstance(entry, dict):
            return {}
        names = _words([entry.get(key) for key in keys]) | set(entry.get("made_with", ()))
        for name in names & self.scope.definitions.keys():
            names |= set(map(str, getattr(self.scope.lookup(name).value, "free_symbols", ())))
        return {name: value for name, value in self.constants.items() if name in names}

    def worked_into_domain(self) -> dict[str, float]:
        """The constants that the domain depends on, with their values."""
        written = self.tables.get("domain", {})
        mask = ["mask"] if is_formula(written.get("mask")) else []  # else it names a file
        return self.worked_into(written, [*_WORKED_IN, *_EXTENT, *mask])

    def __reduce__(self) -> tuple[Callable[..., "Definition"], tuple[Tables, Path | None]]:
        return define, (self.tables, self.directory)


def define(written: Mapping[str, object], directory: Path | None = None) -> Definition:
    return _checked(plain_tables(written), directory)


def _checked(tables: Tables, directory: Path | None) -> Definition:
    _check_names(tables)
    constants, fields, formulas = _sort_parameters(tables.get("parameters", {}))
    definitions = (*formulas.items(), *_sources(tables, "where"))
    scope = _scope(tuple(tables["equations"]), tuple(constants), tuple(fields), definitions)
    reader = Reader(scope, constants)
    check_thermal_limits(tables, reader)
    for name in formulas:
        _check_formula(name, scope)
    for auxiliary in _system(scope, _sources(tables, "equations"), False, False).auxiliaries:
        if isinstance(auxiliary.operator, NonlocalOperator):
            auxiliary.operator.check(reader.values)
    domain = read_domain(tables["domain"], reader) if tables.get("domain") else None
    return Definition(
        tables,
        directory,
        reader,
        constants,
        fields,
        domain,
        read_boundary(tables.get("boundary", {}), reader),
        read_initial(tables.get("initial", {}), reader),
        read_settings(tables.get("run", {}), reader),
        read_fronts(tables.get("fronts", {}), tables.get("ranges", {}), domain, reader),
        _barriers(tables, reader),
    )


def _barriers(tables: Tables, reader: Reader) -> tuple[Barrier, ...]:
    if not tables.get("barriers"):
        return ()
    if tables.get("fronts"):
        raise ModelError("barriers: a model with fronts has a moving mesh, which takes none.")
    system = _system(reader.scope, _sources(tables, "equations"), False, True)
    return read_barriers(tables["barriers"], reader, system)


# Cached, so that a new parameter value costs no new parsing.
@lru_cache(maxsize=64)
def _scope(
    species: tuple[str, ...], constants: tuple[str, ...], fields: tuple[str, ...], where: _Sources
) -> Scope:
    return Scope(species, constants, fields, dict(where))


@lru_cache(maxsize=64)
def _system(scope: Scope, equations: _Sources, radial: bool, conservative: bool) -> System:
    return build_system(scope, dict(equations), radial=radial, conservative=conservative)


def _sources(tables: Tables, key: str) -> _Sources:
    return tuple((name, source(v, f"{key}.{name}")) for name, v in tables.get(key, {}).items())


def _check_names(tables: Tables) -> None:
    if not tables.get("equations"):
        raise ModelError('The model has no equations. Give one, as in u = "laplace(u) + u".')
    if len(tables["equations"]) > MAX_SPECIES:
        raise ModelError(f"equations: a model may have {MAX_SPECIES} species at most.")
    for first, second in combinations(("equations", "where", "parameters", "fronts"), 2):
        for name in tables.get(first, {}).keys() & tables.get(second, {}).keys():
            raise ModelError(f"'{name}' stands under both {first} and {second}. Rename one.")


def _sort_parameters(
    written: Mapping[str, object],
) -> tuple[dict[str, float], dict[str, object], dict[str, Source]]:
    constants, fields, formulas = {}, {}, {}
    bare = Reader(_scope((), (), (), ()), {})
    for name, value in written.items():
        place = f"parameters.{name}"
        if not is_formula(value):
            if value is None or isinstance(value, bool | complex | FunctionType):
                raise ModelError(
                    f"{place}: expected a number, an expression or an array, not {brief(value)}."
                )
            fields[name] = value
            continue
        if isinstance(value, int | float):
            constants[name] = bare.number(value, place)
            continue
        text = source(value, place)
        names = {token.text for token in tokenize(text) if token.kind == "name"}
        if names & written.keys() or names - {"pi", "π", "sqrt", "exp", "log"}:
            formulas[name] = text
        else:
            constants[name] = bare.number(value, place)
    return constants, fields, formulas


def _check_formula(name: str, scope: Scope) -> None:
    value = scope.lookup(name).value
    if not isinstance(value, sp.Expr | Boolean) or value.has(Operator, *scope.species):
        raise ModelError(
            f"parameters.{name}: a parameter may depend on other parameters, on x, y, z and on "
            f"{TIME}. Move anything else to `where`."
        )


def _words(value: object) -> set[str]:
    """Every word in the text entries of nested tables."""
    if isinstance(value, str):
        return set("".join(c if c.isalnum() or c == "_" else " " for c in value).split())
    if not isinstance(value, dict | list):
        return set()
    return set().union(*map(_words, value.values() if isinstance(value, dict) else value))
