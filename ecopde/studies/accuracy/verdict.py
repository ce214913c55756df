"""Say what a search reached and, if the fields did not converge, why not and what did."""

import math
from collections.abc import Mapping

from ...simulation.problem import Problem
from ...trackers.measures.cells import evenly, total
from ...trackers.measures.shapes import classify_pattern
from ...trackers.measures.spectrum import modes_of
from ..convergence.errors import Solution
from .comparison import fronts_in_either
from .refinements import Refinements, cells_text
from .search import AccuracyFinding


def verdict(finding: AccuracyFinding, refinements: Refinements, accuracy: float) -> str:
    fine, coarse = finding.fine.setting, finding.coarse.setting
    chosen = f"{cells_text(fine.shape)} cells, with order = {fine.order} and rtol = {fine.rtol:g}"
    if finding.obstacle is None:
        own = cells_text(refinements.own.shape)
        data = f" Data are taken as the model's own {own} cells hold them."
        return (
            f"The last frame's error is about {finding.error:.2g}, within the {accuracy:g} asked "
            f"for. It is on {chosen}, and was checked against {cells_text(coarse.shape)} cells."
        ) + (data if refinements.splits_cells else "")
    if finding.obstacle == "blind":
        missed = refinements.missed_feature(finding.fine.solution.geometry)
        return f"The accuracy {accuracy:g} was not reached, and the error is unknown. {missed}"
    if finding.error <= accuracy:
        return (
            f"The accuracy {accuracy:g} is not confirmed: the last frame's error seems to be about "
            f"{finding.error:.2g} on {chosen}, but a third run to check that would cost too much."
        )
    alike = "; ".join(_what_else(finding.coarse.solution, finding.fine.solution))
    return (
        f"The accuracy {accuracy:g} was not reached: the last frame's error is about "
        f"{finding.error:.2g} on {chosen}. {_cause(finding, refinements)} Beside the run on "
        f"{cells_text(coarse.shape)} cells: {alike}."
    )


def release_remarks(own: Problem) -> list[str]:
    """A release is given exactly, so its user would not expect the model's own cells to matter."""
    return [
        f"initial.{name}: the release fills whole cells of the model's own "
        f"{cells_text(own.shape)}, which moves it by up to half a cell. The estimated error leaves "
        "that out. To see how much it matters, double the cells. A patch that is written as a "
        "formula is placed exactly."
        for name, start in own.definition.initial.items()
        if isinstance(start, Mapping) and "release" in start
    ]


def _cause(finding: AccuracyFinding, refinements: Refinements) -> str:
    if finding.obstacle == "sensitive":
        return (
            "Finer runs still give other fields, as chaos does, or a pattern that has grown from "
            "noise for long, or a feature far thinner than these cells. A shorter run may converge."
        )
    if finding.obstacle == "rounding":
        return (
            "On cells this fine, rounding hides the error of the long time steps from the solver. "
            'solver = "rock3" takes shorter ones.'
        )
    cost = f"It would take about {cells_text(finding.needed)} cells, which costs too much."
    if refinements.splits_cells:
        return (
            "Data, such as a raster or a random start, is known only on the model's own cells. "
            f"To split them finely enough would take about {cells_text(finding.needed)} cells, "
            "and add none of the detail that the data lacks."
        )
    if refinements.is_erratic:
        return (
            "A jump in the equations falls inside the cells, so the error is of first order. "
            f"{cost} A smooth step, such as tanh, converges faster."
        )
    if finding.obstacle == "slow":
        return (
            f"The error falls only at order {finding.order:.1f}, as it does at a shock or a sharp "
            f"edge, or in a run that magnifies small changes. {cost}"
        )
    return cost


def _what_else(coarse: Solution, fine: Solution) -> list[str]:
    """How the figures compare that may converge where the fields do not."""
    remarks = []
    for name in fine.fields.labels:
        before, after = (float(total(s.fields[name].data, s.geometry)) for s in (coarse, fine))
        remarks.append(_change(f"the total of {name}", before, after))
        (earlier, length_before), (shape, length) = (_pattern(s, name) for s in (coarse, fine))
        if length and length_before:
            remarks.append(_change("its wavelength", length_before, length))
        same = f"is '{shape}' in both" if shape == earlier else f"is '{shape}', not '{earlier}'"
        remarks.append(f"its pattern {same}")
    for name, (before, after) in fronts_in_either(coarse, fine).items():
        if math.isnan(before + after):
            remarks.append(f"the front {name} has gone in only one of them")
        else:
            remarks.append(_change(f"the front {name}", before, after))
    return remarks


def _pattern(solution: Solution, name: str) -> tuple[str, float | None]:
    """Its class and, if it repeats, its wavelength."""
    (values,), geometry = evenly(solution.fields[name].data[None], solution.geometry)
    modes = modes_of(values, geometry)
    shape = classify_pattern(values, geometry, modes, float(abs(values).max()))
    return shape.name, modes.wavelength() if shape.repeats(False) else None


def _change(what: str, before: float, after: float) -> str:
    return f"{what} is {after:.5g} ± {abs(after - before):.2g}"
