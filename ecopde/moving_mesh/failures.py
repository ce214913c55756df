"""Say why a run on a moving mesh cannot go on."""

import numpy as np

from ..errors import SimulationError
from .bdf import BDF
from .layout import Layout
from .physics import Physics


def run_stopped(t: float, problem: str) -> SimulationError:
    return SimulationError(f"The run stopped at t = {t:.6g}: {problem}")


def stall(stepper: BDF) -> SimulationError:
    """The error for a stepper that makes no headway."""
    scheme, (state, rate) = stepper.scheme, stepper.at(0.0)
    physics, masses = scheme.physics, scheme.masses(state)
    # What is undefined may lie just ahead.
    ahead = scheme.residual(np.nextafter(stepper.t, np.inf), state, rate)
    undefined = "Look for a division by zero, or the root or logarithm of a negative number."
    for front, value in zip(scheme.layout.fronts, ahead[scheme.points], strict=True):
        if front and not np.isfinite(value):
            return run_stopped(stepper.t, f"the front {front} has no finite speed. {undefined}")
    if len(places := np.argwhere(~np.isfinite(scheme.masses(ahead)))):
        (species, cell), what, advice = places[0], "has no finite rate", undefined
    else:
        change = np.nan_to_num(np.abs(scheme.masses(rate)) / np.abs(masses).max(1, keepdims=True))
        species, cell = np.unravel_index(change.argmax(), change.shape)
        what = "changes too fast to follow"
        advice = "The solution may blow up, a front's law may have the wrong sign, or a rate may "
        advice += "stop being defined."
        if physics.definition.settings.mesh == "mass":
            advice += ' Or the mass is too thin for run.mesh = "mass": remove that key.'
    x, densities = scheme.densities(state)
    return run_stopped(
        stepper.t,
        f"{physics.names[species]} {what} near x = {x[cell]:.4g}, where it is "
        f"{densities[species, cell]:.3g}. {advice}",
    )


def require_balances(t: float, physics: Physics, layout: Layout) -> None:
    """A balance means nothing once one of the species that it weighs has gone."""
    for point, name in enumerate(layout.fronts):
        if name and physics.fronts.fronts[name].kind == "balance":
            near = layout.present[max(point - 1, 0) : point + 1]
            for species in physics.fronts.bounded_by(name):
                if not near[:, physics.names.index(species)].any():
                    raise run_stopped(
                        t,
                        f"{species} has vanished beside the front {name}, so its balance no "
                        "longer says where that front is. End the run before this time.",
                    )
