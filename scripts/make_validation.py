"""Write docs/validation.md: `python scripts/make_validation.py`. It fails if any value is off."""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from front_references import REFERENCES, Table

import ecopde
from ecopde import load

PUBLISHED, INDEPENDENT, EXACT = "published", "independent", "exact"
HEAD = """# Validation

ecopde's values beside those of the sources and of independent computations, with the catalogue's
own grids and tolerances. `python scripts/make_validation.py` makes this page, and fails if a
value is off.

A *published* value is printed in the model's [source](gallery.md). An *independent* one was
computed without ecopde: eigenvalues with numpy and sympy, and fronts with a front-fixing solver.
That solver maps each stretch between fronts onto a fixed interval (Landau's change of variable),
and uses Legendre spectral elements with scipy's Radau method. `python scripts/check_fronts.py`
runs it, and prints its values at two resolutions beside the references.

An analysis must match every digit given, and a simulation one part in a thousand (for a front near
zero, one thousandth of the domain). k is the fastest-growing wavenumber and σ its rate.
"""
COLUMNS = "| Case | Quantity | ecopde | Reference | Origin |\n|---|---|---|---|---|"
MISPRINTS = Path(__file__).with_name("misprints.md").read_text("utf-8")
STATED_ACCURACY = Path(__file__).with_name("stated_accuracy.md").read_text("utf-8")


@dataclass(frozen=True)
class Row:
    """The digits of `expected` say how closely it must be met, unless `within` does."""

    case: str
    quantity: str
    found: float
    expected: str
    origin: str = INDEPENDENT
    within: float | None = None

    @property
    def digits(self) -> int:
        return len(self.expected.partition(".")[2])

    @property
    def holds(self) -> bool:
        allowed = self.within or 0.501 * 10**-self.digits
        return abs(self.found - float(self.expected)) <= allowed

    def __str__(self) -> str:
        cells = (self.case, self.quantity, f"{self.found:.{self.digits}f}", self.expected)
        return f"| {' | '.join(cells)} | {self.origin}{'' if self.holds else ' **OFF**'} |"


def fastest(name: str, k: str, rate: str, **parameters: float) -> Iterator[Row]:
    case = ", ".join([name, *(f"{key} = {value}" for key, value in parameters.items())])
    state = load(name).with_parameters(**parameters).analyze().coexistence
    yield Row(case, "k", state.k_max, k)
    yield Row(case, "σ", state.growth_rate, rate)


def analyses() -> Iterator[Row]:
    yield Row("bazykin", "threshold Dv", load("bazykin").threshold("Dv", 1, 50), "10.454041")
    yield from fastest("bazykin", "0.588762", "0.146924")
    yield from fastest("fitness-taxis", "0.670609", "0.178810", gu=0.5, gv=0.5)
    yield from fastest("fitness-taxis", "0.584231", "0.060859", gu=0.1, gv=0.8)
    for gu, gv, start in ((5, 5, "0.981109"), (29, 7, "0.723747"), (40, 10, "0.280306")):
        state = load("fitness-taxis").with_parameters(gu=gu, gv=gv).analyze().coexistence
        yield Row(f"fitness-taxis, gu = {gu}, gv = {gv}", "ill-posed from k", state.band[0], start)
    for gu, gv, s, k, rate in (
        (1, 1, 0.25, "0.740024", "0.182716"),
        (5, 5, 0.1, "2.278702", "0.577872"),
        (10, 5, 0.25, "1.580188", "1.723522"),
        (29, 7, 0.15, "1.855162", "6.716721"),
        (40, 10, 0.1, "2.717393", "12.384739"),
    ):
        yield from fastest("fitness-taxis-kernel", k, rate, gu=gu, gv=gv, s=s)
    for a, b, c, threshold, k, rate in (
        (1.1, 1.3, 0.2, "12.731078", "0.133979", "0.033999"),
        (2, 1.5, 1, "41.784610", "0.218139", "0.009093"),
        (1.02, 2, 0.04, "2.660102", "0.054044", "0.012712"),
    ):
        rows = list(fastest("ratio-dependent", k, rate, a=a, b=b, c=c))
        found = load("ratio-dependent").with_parameters(a=a, b=b, c=c).threshold("d", 1, 100)
        yield from (Row(rows[0].case, "threshold d", found, threshold), *rows)
    state = load("cross-diffusion").analyze().coexistence
    yield Row("cross-diffusion", "N", state.values["N"], "0.08194776254", PUBLISHED)
    yield Row("cross-diffusion", "P", state.values["P"], "0.3684129935", PUBLISHED)
    for scenario, k, rate in (
        (None, "0.862133", "0.004557"),
        ("mixed", "0.731901", "0.008689"),
        ("stripes", "0.739583", "0.024334"),
    ):
        state, case = load("cross-diffusion", scenario).analyze().coexistence, scenario or "spots"
        yield Row(f"cross-diffusion, {case}", "k", state.k_max, k)
        yield Row(f"cross-diffusion, {case}", "σ", state.growth_rate, rate)
    lake = load("lake")
    yield Row("lake", "p", lake.analyze().coexistence.values["p"], "0.4385", PUBLISHED)
    yield Row("lake", "q", lake.analyze().coexistence.values["q"], "0.2730", PUBLISHED)
    yield Row("lake", "threshold Dp/Dq", lake.threshold("Dp", 0.1, 2) / 0.03, "24.425375")
    state = load("parasitoid").analyze().coexistence
    for k, rate, frequency in ((1, "-0.111234", "0.074236"), (5, "-0.319947", "0.144481")):
        found = complex(state.dispersion(k))
        yield Row("parasitoid", f"rate at k = {k}", found.real, rate)
        yield Row("parasitoid", f"frequency at k = {k}", abs(found.imag), frequency)


def simulated(
    case: str, quantity: str, found: float, expected: str, origin: str = INDEPENDENT
) -> Row:
    size = 1.0 if quantity.startswith("Z") else abs(float(expected))
    return Row(case, quantity, float(found), expected, origin, within=1e-3 * size)


def at_times(name: str, scenario: str | None, table: Table) -> Iterator[Row]:
    for time, values in table.items():
        dataset = load(name, scenario).simulate(t_end=time, frames=2, progress=False).dataset
        for key, expected in values.items():
            case = f"{name}, {scenario}" if scenario else name
            yield simulated(case, f"{key} at t = {time}", dataset[key][-1], expected)


def fixed_grids() -> Iterator[Row]:
    cycle = load("lake", "cycle").simulate(t_end=1000, frames=1001, progress=False)
    yield simulated("lake, cycle", "period", cycle.report().period.measured, "54.857")
    k = 0.588762
    wave = load("bazykin").with_tables(
        domain={"x": [0, math.pi / k], "y": [0, 1], "cells": [128, 1]},
        initial={"u": f"1 + 1e-6*cos({k}*x)", "v": 1},
    )
    u = wave.simulate(t_end=30, frames=4, progress=False).dataset["u"].values
    yield simulated(
        "bazykin", "σ of a mode of 1e-6", np.log(u[3].std() / u[1].std()) / 20, "0.146924"
    )


def moving_meshes() -> Iterator[Row]:
    for n, scenario in enumerate((None, "polar", "spherical"), start=1):
        found = load("porous-medium", scenario).simulate(progress=False).dataset["b"][-1]
        exact = math.sqrt(2 * (n + 2)) * 10 ** (1 / (n + 2))
        yield simulated(f"porous-medium, {n}-D", "b at t = 9", found, f"{exact:.6f}", EXACT)
    for name, what in (
        ("two-clusters", "clusters meet"),
        ("segregated-competition", "v dies out"),
        ("overlapping-competition", "Z reaches the wall"),
    ):
        expected = REFERENCES[name, None].event
        dataset = load(name).simulate(t_end=math.ceil(float(expected)), progress=False).dataset
        yield simulated(name, f"time when {what}", dataset["event_time"][0], expected)
    for (name, scenario), reference in REFERENCES.items():
        yield from at_times(name, scenario, reference.values)


def main(path: Path) -> int:
    warnings.simplefilter("ignore", ecopde.EcopdeWarning)
    parts, failures = [HEAD], 0
    for title, rows in (
        ("Analysis", list(analyses())),
        ("Simulation on fixed grids", list(fixed_grids())),
        ("Moving meshes", list(moving_meshes())),
    ):
        parts.append("\n".join([f"## {title}", "", COLUMNS, *map(str, rows), ""]))
        failures += sum(not row.holds for row in rows)
    path.write_text("\n".join([*parts, STATED_ACCURACY, MISPRINTS]), "utf-8")
    return int(failures > 0)


if __name__ == "__main__":
    default = Path(__file__).parent.parent / "docs" / "validation.md"
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else default))
