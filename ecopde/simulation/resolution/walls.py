"""Find layers at walls: a flux that piles up at a closed one, or a thin skin under a value."""

import numpy as np

from ...definition.boundary_conditions import BoundaryCondition, condition_at, entry_at, lets_pass
from ...language.flux_form import Flux, velocity
from ...language.operators import AXES
from ...language.system import System
from .balance import Balance
from .criteria import UPWINDED, Finding, finding

#: The last cell is a spike if its step is this share of the field's scale.
_LEAST_STEP = 0.08
#: The cell Péclet number that is advised for a layer at a wall, whose height is then right to 15%
#: and whose content to 1%.
_ADVISED_PECLET = 0.3
#: A barrier's steps heap up a flow along it, by up to 0.6 of the cell Péclet number. These
#: are the most that passes, and what is advised.
_PECLETS_AT_STEPS = (0.25, 0.08)
#: A flux is stopped, and does not just fade towards the wall, if this share of it arrives.
_ARRIVES = 0.6
#: The error allowed under a fixed value, beside the whole field, both as roots of sums of squares.
_SKIN_ERROR = 0.085
#: The cells that are advised to the depth of such a layer, which is then right to about 1%.
_ACROSS_SKIN = 4.0
#: After so many times h²/D, what is left of a layer is kept up by the wall or the reactions.
_CROSSINGS = 1.0


def pile_up(
    balance: Balance, system: System, conditions: tuple[BoundaryCondition, ...]
) -> Finding | None:
    seen, is_open = balance.profile.seen, balance.transects.is_open
    species = balance.equation.species
    for outward, wall, last, before in ((-1, 0, 1, 2), (1, 3, 2, 1)):
        is_sharp = np.abs(balance.steps[last]) > _LEAST_STEP * balance.profile.scale
        rows = np.flatnonzero(~is_open[wall] & is_sharp)
        if not rows.size:
            continue
        row = int(rows[np.abs(balance.steps[last, rows]).argmax()])
        side = str(_sides(balance, outward)[row])
        if side not in seen.walls or condition_at(conditions, species, side):
            continue
        width, diffusivity = balance.width[last, row], max(balance.diffusivity[last, row], 0.0)
        speed = outward * balance.speed[last, row]
        density = balance.density[2 + outward, row]
        is_heaped = outward * balance.steps[last, row] * density > _LEAST_STEP * density**2
        is_fast = speed * seen.t > width and speed * width > UPWINDED / 2 * diffusivity
        if is_heaped and is_fast and _is_in_a_current(balance, system):
            words = (
                f"A flow piles {species} up against the closed wall {side}, in a layer thinner "
                f'than a cell. If it should leave there, write "{side}" = "outflow" under '
                f"[boundary.{species}]."
            )
            refinement = np.divide(speed * width, diffusivity * _ADVISED_PECLET)
            return finding("piles up", balance, row, refinement, words)
        if balance.equation.diffuses:
            continue
        for flux in balance.fluxes:
            arriving, behind = np.abs(balance.flux(flux)[[last, before], row])
            fills = arriving * seen.t > width * abs(balance.steps[last, row])
            if fills and arriving > _ARRIVES * behind:
                stopped = _stopped(balance, flux, system, conditions, side)
                if stopped:
                    return finding("piles up", balance, row, np.inf, stopped)
    return None


def heap_at_barrier(balance: Balance) -> Finding | None:
    """A flow meets a barrier, or the steps that a slanting one makes in the cells."""
    speed, width, steps = np.abs(balance.speed[1:3]), balance.width[1:3], balance.steps[1:3]
    is_heaped = (np.abs(steps) > _LEAST_STEP * np.abs(balance.density[2])) & (
        speed * balance.profile.seen.t > width
    )
    peclet = np.where(is_heaped, speed * width / balance.diffusivity[1:3].clip(0), 0).max(axis=0)
    barriers = balance.profile.seen.geometry.barriers
    has_steps = barriers is not None and sum(faces.any() for faces in barriers.closed) > 1
    most, advised = _PECLETS_AT_STEPS if has_steps else (UPWINDED / 2, _ADVISED_PECLET)
    if not peclet[row := int(peclet.argmax())] > most:
        return None
    what = "is heaped against a barrier by a flow that is too fast"
    return finding(what, balance, row, peclet[row] / advised)


def _is_in_a_current(balance: Balance, system: System) -> bool:
    """Whether more than taxis drives the species. A crowd that gathers needs no outflow."""
    terms = (flux.term for flux in balance.fluxes)
    carried = (term for term in terms if velocity(term, balance.equation.species) is not None)
    return not balance.equation.diffuses or any(
        term.potential is None or not system.species_in(term.potential) for term in carried
    )


def thin_skin(
    balance: Balance, conditions: tuple[BoundaryCondition, ...], *, is_late: bool
) -> Finding | None:
    """A value at a wall dies away within a cell or two, because it swings fast or is used up.

    The slope over the last half cell misses the bend there, which is as if the value were wrong by
    an eighth of the second difference. A layer that is still spreading counts only late in a run.
    """
    seen, is_open = balance.profile.seen, balance.transects.is_open
    squares, deepest, worst = 0.0, 0.0, None
    for outward in (-1, 1):
        inward = slice(None, None, -outward)
        u, (is_past_wall, *_) = balance.density[inward][1:], is_open[inward]
        diffusivity, width = balance.diffusivity[inward][1], balance.width[inward][1]
        is_layer = (
            ~is_past_wall
            & (is_late | (diffusivity * seen.t > _CROSSINGS * width**2))
            & (np.abs(balance.speed[inward][1]) * width < UPWINDED * diffusivity)
        )
        sides = _sides(balance, outward)
        for side in sorted({*sides[is_layer]} & {*seen.walls}):
            condition = condition_at(conditions, balance.equation.species, side)
            if not (condition and condition.is_dirichlet):
                continue
            beyond = 2 * balance.at_wall(condition.expr, outward) - u[0]
            bends = np.diff([beyond, *u], 2, axis=0) * (is_layer & (sides == side))
            squares += float(np.sum((bends[0] / 8) ** 2))
            row = int(np.abs(bends[0]).argmax())
            if (bend := abs(bends[0, row])) > deepest:
                # Two bends at a time, since a swinging layer passes through zero.
                fall = np.hypot(*bends[:2, row]) / np.hypot(*bends[1:, row])
                deepest, worst = bend, (row, np.sqrt(max(fall + 1 / fall - 2, 0)))
    whole = float(np.sum(balance.profile.values**2))
    if worst is None or not balance.transects.weight * squares > _SKIN_ERROR**2 * whole:
        return None
    row, depths = worst
    refinement = _ACROSS_SKIN * max(depths, 1.0)
    return finding("has a layer at a wall that is too thin", balance, row, refinement)


def _sides(balance: Balance, outward: int) -> np.ndarray:
    """For each transect, the name that a wall would have beyond the cell next to the middle."""
    axis = balance.profile.axis
    end = 0 if outward < 0 else balance.profile.seen.geometry.shape[axis] - 1
    is_outer = balance.transects.cells[axis][2 + outward] == end
    return np.where(is_outer, AXES[axis] + "-+"[outward > 0], "edge")


def _stopped(
    balance: Balance,
    flux: Flux,
    system: System,
    conditions: tuple[BoundaryCondition, ...],
    side: str,
) -> str | None:
    """Words for a flux that another species drives, unless the wall lets it pass."""
    equation, term = balance.equation, flux.term
    species = equation.species
    if term.potential is not None or velocity(term, species) is not None:
        return None
    drivers = sorted(system.species_in(term.coefficient) - {species}, key=str)
    entries = (entry_at(conditions, driver, side) for driver in drivers)
    if not drivers or any(e and lets_pass(system, e, equation, term) for e in entries):
        return None
    return (
        f"The closed wall {side} stops the term in {drivers[0]} that moves {species}, which makes "
        f"a spike of {species} in the last cell. To let the term pass, give {drivers[0]} an entry "
        f"of its own under [boundary], even {{ flux = 0 }}, and {species} none."
    )
