"""Other ways to write the same model, none of which may change its answer."""

import ast
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np

from .calculus import parse

#: What a name or a call becomes. {0}, {1}, ... are a call's arguments.
MIRRORED = {"x": "-x", "h": "-h", "d_dx": "-d_dx({0})", "vector": "vector(-{0}, {rest})"}
RESPELLED = {
    "laplace": "divergence(gradient({0}))",
    "div": "-div(-{0})",
    "d_dx": "d_dx(2*{0})/2",
    "log": "ln({0})",
    "sqrt": "{0}^0.5",
    "sech": "1/cosh({0})",
    "abs": "sqrt({0}^2)",
    "dot": "dot({1}, {0})",
    "holling1": "{1}*{0}",
}
IN_UNITS = {
    **{name: f"{name}/L" for name in ("x", "y", "z", "h", "distance")},
    **{
        name: f"L*{name}({{0}})"
        for name in ("grad", "gradient", "div", "divergence", "d_dx", "d_dy", "d_dz")
    },
    **{name: f"{name}(L*{{0}})" for name in ("gaussian", "exponential", "tophat")},
    "t": "t/T",
    "laplace": "L^2*laplace({0})",
    "kernel": "kernel({0}, L*{1})",
    "smooth": "smooth({0}, L^2*{1})",
    "integral": "integral({0})/V",
}
#: Each is zero, because the parameter `zero` is.
ZERO_TERMS = ("zero*{u}^2", "zero*d_dx({u})", "div(zero*{u}*grad({u}))", "zero*sqrt(1 + {u}^2)")
#: The rows of a table that holds t itself, in shares of the run.
CLOCK_SHARES = (-0.3, 0.13, 0.2, 0.77, 1)


def rewrite(text, rules: dict[str, str]) -> str:
    class Rewriter(ast.NodeTransformer):
        def visit_Name(self, node):
            return parse(rules[node.id]) if node.id in rules else node

        def visit_Call(self, node):
            node.args = [self.visit(argument) for argument in node.args]
            if node.func.id not in rules:
                return node
            parts = [f"({ast.unparse(argument)})" for argument in node.args]
            return parse(rules[node.func.id].format(*parts, rest=", ".join(parts[1:])))

    return ast.unparse(Rewriter().visit(parse(str(text)))).replace(" ** ", "^").replace(" * ", "*")


@dataclass(frozen=True)
class Disguise:
    """`units` holds L and T, and U_u for each species u: the numbers that stand for 1."""

    mirrored: bool = False
    respelled: bool = False
    zero_term: str | None = None
    array: str | None = None  # the parameter that is given as one
    units: dict[str, float] = field(default_factory=dict)
    clock: bool = False  # whether t is read from a table

    def unit(self, name: str) -> float:
        return self.units.get(name, 1.0)

    def in_other_units(self, random: Random) -> "Disguise":
        """Units are parameters, so this needs no new compilation."""
        units = {name: float(f"{10 ** random.uniform(-5, 5):.2g}") for name in self.units}
        return replace(self, units=units)

    def turn(self, array):
        """An array over the cells, as the other of the two models holds it."""
        return np.ascontiguousarray(array[::-1]) if self.mirrored else array

    def place(self, x: float) -> float:
        return (-x if self.mirrored else x) * self.unit("L")

    def dress(self, tables: dict, dimension: int) -> dict:
        """The keywords of `ecopde.Model`, in disguise."""
        species = list(tables["equations"])
        in_units = IN_UNITS | {u: f"{u}/U_{u}" for u in species}
        passes = [(self.mirrored, MIRRORED), (self.respelled, RESPELLED), (self.units, in_units)]

        passes.append((self.clock and "run" in tables, {"t": "clock"}))

        def text(entry, unit=""):
            for wanted, rules in passes:
                entry = rewrite(entry, rules) if wanted else entry
            return f"{unit}*({entry})" if self.units and unit else entry

        def ends(pair):
            places = [end if isinstance(end, str) else self.place(end) for end in pair]
            return places[::-1] if self.mirrored else places

        def condition(u, entry):
            units = {"value": f"U_{u}", "derivative": f"U_{u}/L", "flux": f"U_{u}*L/T"}
            return entry if entry == "outflow" else {k: text(e, units[k]) for k, e in entry.items()}

        domain = dict(tables["domain"])
        axes = [axis for axis in "xyz" if axis in domain]
        domain |= {axis: [self.unit("L") * end for end in domain[axis]] for axis in axes}
        domain["x"] = ends(tables["domain"]["x"])
        if "mask" in domain:
            domain["mask"] = text(domain["mask"])

        parameters = {
            name: self.turn(value) if np.ndim(value) else value
            for name, value in tables["parameters"].items()
        }
        equations = dict(tables["equations"])
        if self.units:
            parameters |= self.units | {"V": self.unit("L") ** dimension}
        if self.array:
            parameters[self.array] = np.full([domain["cells"]] * len(axes), parameters[self.array])
        if self.clock and "run" in tables:
            times = [share * tables["run"]["t_end"] * self.unit("T") for share in CLOCK_SHARES]
            parameters["clock"] = {"table": {"t": times, "value": times}}
        if self.zero_term:
            parameters["zero"] = 0.0
            equations[species[0]] += " + " + self.zero_term.format(u=species[0])

        sides = {"x-": "x+", "x+": "x-"} if self.mirrored else {}
        run = dict(tables.get("run", {}))
        if run:
            run["t_end"] *= self.unit("T")
        dressed = {
            "equations": {u: text(e, f"U_{u}/T") for u, e in equations.items()},
            "parameters": parameters,
            "domain": domain,
            "boundary": {
                u: {sides.get(side, side): condition(u, entry) for side, entry in walls.items()}
                for u, walls in tables.get("boundary", {}).items()
                if walls
            },
            "initial": {
                u: self.unit(f"U_{u}") * self.turn(e) if np.ndim(e) else text(e, f"U_{u}")
                for u, e in tables.get("initial", {}).items()
            },
            "barriers": tables.get("barriers", {}),  # their family wears no disguise
            "fronts": {
                name: {
                    "start": self.place(front["start"]),
                    "speed": text(f"{'-' * self.mirrored}({front['speed']})", "L/T"),
                }
                for name, front in tables.get("fronts", {}).items()
            },
            "ranges": {u: ends(pair) for u, pair in tables.get("ranges", {}).items()},
            "run": run,
        }
        return {name: table for name, table in dressed.items() if table}


def draw_disguise(random: Random, species, *, mirror: bool, arrays: str = "Dwp") -> Disguise:
    """Each change with a chance of one in three. `arrays` are the parameters that may be one."""
    mirrored, respelled, zero, array, units = (random.random() < 1 / 3 for _ in range(5))
    # Drawn aside, so that a seed's model is the same with it and without.
    clock = Random(str(random.getstate())).random() < 1 / 3
    return Disguise(
        mirrored and mirror,
        respelled,
        random.choice(ZERO_TERMS) if zero else None,
        random.choice(arrays) if array and arrays else None,
        dict.fromkeys(["L", "T", *(f"U_{u}" for u in species)], 1.0) if units else {},
        clock,
    ).in_other_units(random)
