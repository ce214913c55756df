"""What an analysis assumed, and where its results stop applying."""

from collections.abc import Iterator

import numpy as np

from ..language import operators as op
from .dispersion.linearisation import linearisation_of
from .dispersion.walls import flows_along, open_sides
from .equilibria.search import EXHAUSTIVE_UP_TO, MOST_EQUILIBRIA, wide_starts
from .uniform_state import StateSet

#: A rate is undefined if it has no value at any of these many states.
_TRIALS = 64


def notes_on(found: StateSet) -> Iterator[str]:
    model = found.model
    definition, linear = model.definition, linearisation_of(model.system)
    nodes = list(linear.nonlocal_operators.values())
    written = definition.tables["equations"].items()
    if numbers := [name for name, rate in written if isinstance(rate, int | float) and rate]:
        yield (
            f"Under [equations], a number is a constant rate of change: {', '.join(numbers)}. "
            "If a parameter is meant, move it under [parameters]."
        )
    yield from _undefined_rates(found)
    if model.frozen:
        frozen = ", ".join(f"{symbol} = {value:.6g}" for symbol, value in model.frozen.items())
        yield (
            f"Coefficients vary in space or time. They are frozen at {frozen}, so the results "
            "hold only where they change slowly. Choose another place with at=, or see every "
            "cell with local_analysis()."
        )
    if any(state.free for state in found.states) and not found.is_named:
        yield (
            "Other members of a family of equilibria may have another verdict. The one shown "
            "follows the start, or has 1 where none is given; name another with state=."
        )
    elif len(linear.kinetics.conservation_laws) and not found.is_named:
        yield "A total is conserved, and only equilibria with the total of the start are listed."
    if definition.fronts is not None:
        yield "The model has fronts. These states apply far from them, where the species overlap."
    elif sides := open_sides(model):
        yield (
            f"The walls are not all closed ({', '.join(sides)}). The verdicts leave them out, and "
            "these states need not hold near them; see modes()."
        )
    if definition.barriers:
        yield "Barriers are left out: the verdicts and the speeds are those between them."
    if definition.fronts is None:
        yield from _flows_at_walls(found)
    if not model.has_dimension and (
        linear.anisotropic_axes or any(node.depends_on_dimension for node in nodes)
    ):
        yield (
            f"The model has no domain, and the results depend on its dimension, taken as "
            f"{model.dimension}. Pass a grid for another."
        )
    if model.volume is None and (totals := [n.name for n in nodes if n.prefactor.has(op.VOLUME)]):
        yield f"The model has no domain, so {totals[0]}() is over a volume of 1. Pass a grid."
    if any(node.has_open_edge for node in nodes):
        yield "What a kernel loses over an open edge is left out."
    if len(model.system.species) > EXHAUSTIVE_UP_TO and not found.is_named:
        yield (
            f"With more than {EXHAUSTIVE_UP_TO} species, the search covers the states with none, "
            "one, all but one or all of them. Name any other with state=."
        )
    if len(found.states) > MOST_EQUILIBRIA:
        yield "The search stopped early; there may be more equilibria."


def _undefined_rates(found: StateSet) -> Iterator[str]:
    if found.coexistence is not None or found.is_named:
        return
    model = found.model
    trials = wide_starts(_TRIALS, len(model.system.names))
    rates = linearisation_of(model.system).kinetics.rates_at(model.values, trials)
    for name, is_defined in zip(model.system.names, np.isfinite(rates).any(axis=0), strict=True):
        if not is_defined:
            yield (
                f"The rate of {name} has no value at any positive density that was tried. Look "
                "for a parameter that makes a divisor zero, or a root or logarithm undefined."
            )


def _flows_at_walls(found: StateSet) -> Iterator[str]:
    box, walls = found.model.box, open_sides(found.model)
    for axis, is_periodic in enumerate(box.periodic if box else ()):
        if not is_periodic and any(flows_along(state, axis) for state in found.states):
            is_open = any(side[0] == op.AXES[axis] for side in walls)
            closed = " These are closed, so what flows piles up downstream; see [boundary]."
            yield (
                f"The verdicts are for an endless domain, but the flow along {op.AXES[axis]} may "
                f"wash out what grows, as it runs between walls.{'' if is_open else closed}"
            )
