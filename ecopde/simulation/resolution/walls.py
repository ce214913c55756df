"""Find a closed wall at which a flux piles up in the last cell."""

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
#: A flux is stopped, and does not just fade towards the wall, if this share of it arrives.
_ARRIVES = 0.6


def pile_up(
    balance: Balance, system: System, conditions: tuple[BoundaryCondition, ...]
) -> Finding | None:
    seen, axis, is_open = balance.profile.seen, balance.profile.axis, balance.transects.is_open
    species = balance.equation.species
    for outward, wall, last, before in ((-1, 0, 1, 2), (1, 3, 2, 1)):
        is_sharp = np.abs(balance.steps[last]) > _LEAST_STEP * balance.profile.scale
        rows = np.flatnonzero(~is_open[wall] & is_sharp)
        if not rows.size:
            continue
        row = int(rows[np.abs(balance.steps[last, rows]).argmax()])
        cell = balance.transects.cells[axis][wall + (outward > 0), row]
        is_outer = cell == (0 if outward < 0 else seen.geometry.shape[axis] - 1)
        side = AXES[axis] + "-+"[outward > 0] if is_outer else "edge"
        if side not in seen.walls or condition_at(conditions, species, side):
            continue
        width, diffusivity = balance.width[last, row], max(balance.diffusivity[last, row], 0.0)
        speed = outward * balance.speed[last, row]
        is_heaped = outward * balance.steps[last, row] * balance.density[2 + outward, row] > 0
        if is_heaped and speed * seen.t > width and speed * width > UPWINDED / 2 * diffusivity:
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
