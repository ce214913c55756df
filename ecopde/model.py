"""The front door: a model, and everything that can be asked of it."""

from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any

from .definition.definition import Definition, define
from .definition.values import brief, source
from .errors import ModelError
from .language.latex import name_to_latex, to_latex

_Table = Mapping[Any, Any] | None


class Model:
    """A spatial model, written once. It is immutable.

    The arguments are the tables of a model file, under the same names. `equations` gives each
    species' rate of change, as text or as a sympy expression.
    """

    __slots__ = ("_definition",)
    _definition: Definition

    def __init__(
        self,
        equations: Mapping[Any, Any],
        *,
        where: _Table = None,
        parameters: _Table = None,
        domain: _Table = None,
        boundary: _Table = None,
        initial: _Table = None,
        run: _Table = None,
        fronts: _Table = None,
        ranges: _Table = None,
        scenarios: _Table = None,
        title: str | None = None,
        description: str | None = None,
        source: str | None = None,
    ) -> None:
        self._definition = define(
            {
                "title": title,
                "description": description,
                "source": source,
                "equations": equations,
                "where": where,
                "parameters": parameters,
                "domain": domain,
                "boundary": boundary,
                "initial": initial,
                "run": run,
                "fronts": fronts,
                "ranges": ranges,
                "scenarios": scenarios,
            }
        )

    @classmethod
    def _of(cls, definition: Definition) -> "Model":
        model = cls.__new__(cls)
        model._definition = definition
        return model

    @property
    def title(self) -> str:
        return str(self._definition.tables.get("title", ""))

    @property
    def description(self) -> str:
        return str(self._definition.tables.get("description", ""))

    @property
    def species(self) -> tuple[str, ...]:
        return self._definition.system().names

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Each parameter's number, or its text or data if it is not one number."""
        values = dict(self._definition.tables.get("parameters", {}))
        for name, written in values.items():
            with suppress(ModelError):
                values[name] = self._definition.reader.number(written, name)
        return MappingProxyType(values)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._definition.tables.get("scenarios", {}))

    def with_parameters(self, /, **parameters: Any) -> "Model":
        """The same model with other values for some of its parameters."""
        return Model._of(self._definition.with_parameters(parameters))

    def with_scenario(self, name: str) -> "Model":
        """The model as one of its scenarios changes it."""
        return Model._of(self._definition.with_scenario(name))

    def with_tables(self, /, **tables: Any) -> "Model":
        """The same model with entries replaced, as in `with_tables(domain={"cells": 64})`."""
        return Model._of(self._definition.overridden(**tables))

    def __repr__(self) -> str:
        tables = self._definition.tables
        lines = [f"d{name}/dt = {text}" for name, text in tables["equations"].items()]
        lines += [f"{name} = {text}" for name, text in tables.get("where", {}).items()]
        values = [
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {brief(value)}"
            for name, value in self.parameters.items()
        ]
        return "\n  ".join(
            [f"Model: {self.title}".rstrip(": "), *lines, ", ".join(values)]
        ).rstrip()

    def _repr_latex_(self) -> str:
        rows = []
        for key, left in (("equations", r"\frac{\partial %s}{\partial t}"), ("where", "%s")):
            for name, text in self._definition.tables.get(key, {}).items():
                tree = self._definition.scope.tree(source(text, name))
                rows.append(f"{left % name_to_latex(name)} &= {to_latex(tree)}")
        return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"
