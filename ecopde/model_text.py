"""A model written out for reading: as plain text, and as LaTeX for a notebook."""

from collections.abc import Mapping, Sequence

from .definition.definition import Definition
from .definition.values import brief, source
from .language.syntax.latex import name_to_latex, to_latex


def model_as_text(definition: Definition, parameters: Mapping[str, object]) -> str:
    tables = definition.tables
    lines = [f"d{name}/dt = {text}" for name, text in tables["equations"].items()]
    lines += [f"{name} = {text}" for name, text in tables.get("where", {}).items()]
    lines += [
        f"d{name}/dt = {law}" if kind == "speed" else f"{name} moves so that {law} = 0"
        for name, kind, law in _front_laws(definition)
    ]
    for name, patches in _ranges(definition):
        lines.append(f"{name} lives on " + " and ".join(f"[{a}, {b}]" for a, b in patches))
    for name, barrier in tables.get("barriers", {}).items():
        lines.append(f"{name} is a barrier of permeability {barrier['permeability']}")
    values = [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {brief(value)}"
        for name, value in parameters.items()
    ]
    heading = f"Model: {tables.get('title', '')}".rstrip(": ")
    return "\n  ".join([heading, *lines, ", ".join(values)]).rstrip()


def model_as_latex(definition: Definition) -> str:
    def typeset(text: object) -> str:
        return to_latex(definition.scope.tree(source(text, "model"), fronts))

    fronts, rows = definition.tables.get("fronts", {}), []
    for key, left in (("equations", r"\frac{\partial %s}{\partial t}"), ("where", "%s")):
        for name, text in definition.tables.get(key, {}).items():
            rows.append(f"{left % name_to_latex(name)} &= {typeset(text)}")
    for name, kind, law in _front_laws(definition):
        front = name_to_latex(name)
        left = rf"\frac{{d {front}}}{{d t}}" if kind == "speed" else "0"
        rows.append(rf"{left} &= {typeset(law)} \quad \text{{at }} x = {front}")
    for name, patches in _ranges(definition):
        spans = r" \cup ".join(f"[{typeset(a)}, {typeset(b)}]" for a, b in patches)
        rows.append(rf"{name_to_latex(name)} &\text{{ lives on }} {spans}")
    return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"


def _front_laws(definition: Definition) -> list[tuple[str, str, object]]:
    """Each front's name, the kind of its law, and the law as written."""
    fronts = definition.tables.get("fronts", {}).items()
    return [(name, key, law) for name, f in fronts for key, law in f.items() if key != "start"]


def _ranges(definition: Definition) -> list[tuple[str, Sequence[Sequence[object]]]]:
    """Each species' name, and the two ends of each patch that it lives on."""
    ranges = definition.tables.get("ranges", {}).items()
    return [(name, ends if isinstance(ends[0], list) else [ends]) for name, ends in ranges]
