"""Say when, where and most likely why a run cannot go on."""

from functools import lru_cache

import numpy as np
import sympy as sp

from ...errors import SimulationError, warn
from ...language.operators import AXES
from ...language.system import System
from ..problem import GridProblem

_UNDEFINED = (
    "Look for a division by zero, or a root or logarithm of a negative number, in its equation "
    "and its parameters."
)


def undefined(problem: GridProblem, t: float, rates: np.ndarray) -> SimulationError:
    species, *cell = np.unravel_index(np.argmin(np.isfinite(rates)), rates.shape)
    return SimulationError(
        f"At t = {t:.6g} the rate of {problem.system.names[species]} is not a finite number "
        f"(NaN) near {_place(problem, cell)}. {_UNDEFINED}"
    )


def stalled(
    problem: GridProblem, t: float, species: int, state: np.ndarray, *, grew: bool, finite: bool
) -> SimulationError:
    """`grew` says that the species is far above its start; `finite`, that the last try was."""
    name, sizes = problem.system.names[species], np.abs(state[species])
    if grew:
        cell = np.unravel_index(np.argmax(sizes), sizes.shape)
        return SimulationError(
            f"At t = {t:.6g} {name} blows up: it has reached {state[species][cell]:.3g} near "
            f"{_place(problem, list(cell))}. Most likely nothing in its equation limits its "
            "growth or its crowding, or a sign is wrong."
        )
    if not finite:
        return SimulationError(f"Just after t = {t:.6g} {name} becomes NaN. {_UNDEFINED}")
    return SimulationError(
        f"At t = {t:.6g} the time step has become too short to go on, because of {name}. Most "
        "likely its rate is singular or switches back and forth there, or it diffuses backward. "
        "Smooth any switch on a density (tanh for heaviside), and check the signs."
    )


@lru_cache(maxsize=64)
def switching_species(system: System) -> list[str]:
    """The names of the species that the equations switch on."""
    switches = (s for e in system.expressions() for s in e.atoms(sp.Rel, sp.Heaviside, sp.floor))
    return sorted({str(name) for switch in switches for name in system.species_in(switch)})


def warn_of_switches(problem: GridProblem, t: float) -> None:
    """For a run that has taken very many steps."""
    if names := switching_species(problem.system):
        warn(
            f"The run is slow: it has only reached t = {t:.4g}. The equations switch on "
            f"{names[0]}, and a solution that slides along a switch needs tiny steps. Smooth it, "
            f"as in (1 + tanh(({names[0]} - threshold)/width))/2."
        )


def _place(problem: GridProblem, cell: list) -> str:
    pairs = zip(AXES, problem.geometry.centres, cell, strict=False)
    return ", ".join(f"{axis} = {centres[index]:.4g}" for axis, centres, index in pairs)
