"""Does `simulate(accuracy=...)` keep its word, and at what cost?

    python -m benchmarks.accuracy [--no-costs] [--down-to 1e-4] [NAME or GROUP ...]

The cost is work, in cells times evaluations of the equations, over that of the cheapest single
run whose true error is within the accuracy. That run is found by trial, knowing the solution.
"""

import argparse
import math
import statistics
import warnings
from dataclasses import dataclass

import numpy as np

import ecopde
from ecopde.grids.geometry import geometry_of
from ecopde.io.stored_model import stored_tables
from ecopde.studies.accuracy.refinements import Setting
from ecopde.studies.accuracy.run import refinements_for
from ecopde.studies.accuracy.trial import whole_trial
from ecopde.trackers.measures.cells import average

from .known_solutions import GROUPS, KNOWN, Known

#: The cheapest run is sought in steps of these factors, in cells along an axis and in rtol.
_FEWER_CELLS, _LOOSER = 1.2, 4.0
#: No one would trust a run on fewer cells than this along an axis, or with a looser rtol.
_FEWEST_CELLS, _LOOSEST = 8, 1e-2
#: So many of the coarsest grids that will do are tried with looser tolerances.
_CANDIDATES = 2


@dataclass(frozen=True)
class Row:
    name: str
    asked: float
    true: float
    estimated: float
    setting: Setting
    cost: float

    @property
    def holds(self) -> bool:
        return self.true <= self.asked and self.true / 3 <= self.estimated <= self.asked

    def __str__(self) -> str:
        cells = "×".join(map(str, self.setting.shape))
        return (
            f"{self.name:<20}{self.asked:8.0e}{self.true:10.1e}{self.estimated:10.1e}"
            f"{self.cost:6.1f}{cells:>10}{self.setting.order:6}{self.setting.rtol:9.1e}"
            + ("" if self.holds else "  FAILS")
        )


def true_error(known: Known, result: ecopde.Result) -> float:
    """That of the first species in the last frame."""
    field = result.fields()[0]
    geometry = geometry_of(field.grid)
    if "fronts" in known.tables:
        nodes, weights = np.polynomial.legendre.leggauss(4)
        points = geometry.centres[0] + np.outer(nodes, geometry.widths[0]) / 2
        shares = weights[:, None] * points ** (geometry.dimension - 1)
        exact = np.average(known.exact(points), axis=0, weights=shares)
    else:
        exact = known.exact(*geometry.coordinates) * np.ones(geometry.shape)
    scale = average((exact - average(exact, geometry)) ** 2, geometry)
    if np.ptp(exact) == 0:
        scale = average(exact**2, geometry)
    return math.sqrt(average((field.data - exact) ** 2, geometry) / scale)


def measure(name: str, accuracy: float, *, with_cost: bool = True) -> Row:
    known = KNOWN[name]
    result = known.model().simulate(accuracy=accuracy, progress=False)
    attributes = result.dataset.attrs
    chosen = stored_tables(attributes)["run"]
    setting = Setting(result.fields().grid.shape, chosen["order"], chosen["rtol"])
    least = least_work(known, accuracy, setting) if with_cost else math.nan
    errors = true_error(known, result), attributes["estimated_error"]
    return Row(name, accuracy, *errors, setting, attributes["accuracy_work"] / least)


def least_work(known: Known, accuracy: float, chosen: Setting) -> float:
    """Of a run at the `chosen` order. It has the same help with jumps and noise as the search."""
    definition = known.model().with_tables(run={"accuracy": accuracy})._definition
    refinements = refinements_for(definition, None)

    def work(shape: tuple[int, ...], rtol: float) -> float:
        setting = Setting(shape, chosen.order, rtol)
        try:
            trial = whole_trial(refinements.at(setting), setting, progress=False)
        except (ecopde.ModelError, ecopde.SimulationError):
            return math.inf
        return trial.work if true_error(known, trial.result) <= accuracy else math.inf

    shapes, passing = [chosen.shape], {}
    while max(shapes[-1]) > _FEWEST_CELLS:
        shape = refinements.rounded([n / _FEWER_CELLS ** len(shapes) for n in chosen.shape])
        if len(shapes) > 60:
            break
        shapes.append(shape)
    for shape in dict.fromkeys(shape for shape in shapes if max(shape) >= _FEWEST_CELLS):
        if math.isinf(spent := work(shape, chosen.rtol)):
            break
        passing[shape] = spent
    works = [math.inf, *passing.values()]
    for shape in list(passing)[-_CANDIDATES:]:
        rtol = chosen.rtol
        while (rtol := rtol * _LOOSER) <= _LOOSEST and math.isfinite(spent := work(shape, rtol)):
            works.append(spent)
    return min(works)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(GROUPS), help="problems, or their groups")
    parser.add_argument("--no-costs", action="store_true", help="seek no cheapest run")
    parser.add_argument("--down-to", type=float, default=0.0, help="the tightest accuracy to ask")
    parser.add_argument("--up-to", type=float, default=1.0, help="the loosest")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ecopde.EcopdeWarning)
    print(" " * 23 + "asked      true estimated  cost     cells order     rtol")
    rows = []
    for name in (name for given in arguments.names for name in GROUPS.get(given, [given])):
        for accuracy in (
            a for a in KNOWN[name].accuracies if arguments.down_to <= a <= arguments.up_to
        ):
            rows.append(measure(name, accuracy, with_cost=not arguments.no_costs))
            print(rows[-1], flush=True)
    shares, costs = (
        [row.estimated / row.true for row in rows if row.true],
        [row.cost for row in rows],
    )
    print(
        f"{sum(row.holds for row in rows)} of {len(rows)} hold. The true error is at most "
        f"{max(row.true / row.asked for row in rows):.2f} of that asked. The estimate is at least "
        f"{min(shares):.2f} times the true error, and {statistics.median(shares):.1f} in the "
        "median."
    )
    if not arguments.no_costs:
        print(
            f"The cost is {statistics.median(costs):.1f} in the median and {max(costs):.1f} at "
            f"most, and within 4 in {sum(cost <= 4 for cost in costs)}."
        )
    return int(not all(row.holds for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
