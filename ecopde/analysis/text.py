"""An analysis in words."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import ModelError
from ..language import operators as op
from .dispersion.linearisation import linearisation_of
from .dispersion.modes import flows_along
from .equilibria.search import EXHAUSTIVE_UP_TO, MOST_EQUILIBRIA
from .equilibrium import Equilibrium

if TYPE_CHECKING:
    from .overview import Analysis

_MEANINGS = {
    "stable": "no small disturbance grows",
    "unstable": "disturbances grow even without space",
    "turing": "a stationary pattern grows",
    "wave": "an oscillating pattern grows",
    "ill-posed": "growth rates rise without bound as waves get shorter",
    "singular": "the equations have no derivative here",
}
_FAMILIES = {1: "line", 2: "plane"}


def describe(analysis: "Analysis") -> str:
    count = len(analysis.equilibria)
    heading = f"{count or 'No'} non-negative {'equilibria' if count > 1 else 'equilibrium'}"
    lines = ["The named equilibrium" if analysis._is_named else heading]
    for equilibrium in analysis.equilibria:
        is_main = equilibrium is analysis._main
        mark = "  (coexistence)" if equilibrium is analysis.coexistence and count > 1 else ""
        lines += ["", f"  {equilibrium._label}{mark}"]
        lines += [f"    {line}" for line in _details(equilibrium, is_main)]
    for note in analysis.notes:
        lines += ["", textwrap.fill(f"Note: {note}", 92, subsequent_indent="  ")]
    return "\n".join(lines)


def _details(state: Equilibrium, is_main: bool) -> Iterator[str]:
    kinds = {"singular": "", "unstable": f" ({state.kind})"}
    kind = kinds.get(state.verdict, f" ({state.kind} without space)")
    yield f"{state.verdict}: {_MEANINGS[state.verdict]}{kind}"
    if state.free:
        family = _FAMILIES.get(len(state.free), "family")
        yield f"one of a {family} of equilibria, in which {' and '.join(state.free)} can be chosen"
    if state.growth_rate is not None:
        yield f"growth rate {state.growth_rate:.6g} {_where(state)}"
    if state.band and (state.verdict != "unstable" or state.wavelength):
        low, high = state.band
        yield f"unstable band: k from {low:.6g}" + (f" to {high:.6g}" if high < math.inf else " up")
    if is_main:
        pairs = [_interaction(pair, name) for pair, name in state.interactions.items()]
        if 0 < len(pairs) <= 6:
            yield "; ".join(pairs)
        if state.verdict in ("turing", "wave"):
            yield from _outlook(state)


def _where(state: Equilibrium) -> str:
    if state.wavelength:
        text = f"at k = {state.k_max:.6g} (wavelength {state.wavelength:.6g})"
    elif state.k_max is None:
        text = "for the shortest waves: no wavelength is preferred, so the cells will set one"
    else:
        text = "at k = 0" if state.verdict == "unstable" else "for the longest wave that fits"
    if state.frequency:
        text += f", frequency {state.frequency:.6g}"
    if state.direction and len(state.direction) == 1 and state.frequency:
        text += f", toward {'larger' if state.direction[0] > 0 else 'smaller'} x"
    elif state.direction:
        text += f", direction ({', '.join(f'{round(c, 3) + 0:g}' for c in state.direction)})"
    return text


def _interaction(pair: tuple[str, str], name: str) -> str:
    verb = {"predation": "feeds on", "commensalism": "helps", "amensalism": "harms"}.get(
        name, "and"
    )
    return f"{name}: {pair[0]} {verb} {pair[1]}"


def _outlook(state: Equilibrium) -> Iterator[str]:
    """Each of these says why it does not apply when it is asked for by name."""
    with suppress(ModelError):
        yield str(state.modes())
    with suppress(ModelError):
        equations = state.amplitude_equations()
        first = next(iter(state.values))
        yield f"expected pattern of {first}, if close to onset: {equations.pattern}"


def notes_on(analysis: "Analysis") -> Iterator[str]:
    model = analysis._model
    definition, linear = model.definition, linearisation_of(model.system)
    nodes = list(linear.filters.values())
    kernels = [node for node in nodes if isinstance(node, op.Convolution)]
    written = definition.tables["equations"].items()
    if numbers := [name for name, rate in written if isinstance(rate, int | float) and rate]:
        yield (
            f"Under [equations], a number is a constant rate of change: {', '.join(numbers)}. "
            "If a parameter is meant, move it under [parameters]."
        )
    if model.frozen:
        frozen = ", ".join(f"{symbol} = {value:.6g}" for symbol, value in model.frozen.items())
        yield (
            f"Coefficients vary in space or time. They are frozen at {frozen}, so the results "
            "hold only where they change slowly. Choose another place with at=, or see every "
            "cell with local_analysis()."
        )
    if any(equilibrium.free for equilibrium in analysis.equilibria) and not analysis._is_named:
        yield (
            "Other members of a family of equilibria may have another verdict. The one shown "
            "follows the start, or has 1 where none is given; name another with state=."
        )
    elif len(linear.kinetics.conservation_laws) and not analysis._is_named:
        yield "A total is conserved, and only equilibria with the total of the start are listed."
    if definition.fronts is not None:
        yield "The model has fronts. These states apply far from them, where the species overlap."
    elif definition.walls:
        yield "The walls are not all closed, so these states need not hold near them."
    if definition.fronts is None:
        yield from _flows_at_walls(analysis)
    if not model.has_dimension and (
        linear.anisotropic_axes or any(not isinstance(c.kernel, op.Gaussian) for c in kernels)
    ):
        yield (
            f"The model has no domain, and the results depend on its dimension, taken as "
            f"{model.dimension}. Pass a grid for another."
        )
    if model.volume is None and any(isinstance(node, op.Integral) for node in nodes):
        yield "The model has no domain, so integral() is over a volume of 1. Pass a grid."
    if any(kernel.edge == "open" for kernel in kernels):
        yield "What a kernel loses over an open edge is left out."
    if len(model.system.species) > EXHAUSTIVE_UP_TO and not analysis._is_named:
        yield (
            f"With more than {EXHAUSTIVE_UP_TO} species, the search covers the states with none, "
            "one, all but one or all of them. Name any other with state=."
        )
    if len(analysis.equilibria) > MOST_EQUILIBRIA:
        yield "The search stopped early; there may be more equilibria."


def _flows_at_walls(analysis: "Analysis") -> Iterator[str]:
    box, walls = analysis._model.box, analysis._model.definition.walls
    for axis, is_periodic in enumerate(box.periodic if box else ()):
        if not is_periodic and any(flows_along(state, axis) for state in analysis.equilibria):
            closed = " These are closed, so what flows piles up downstream; see [boundary]."
            yield (
                f"The verdicts are for an endless domain, but the flow along {op.AXES[axis]} may "
                f"wash out what grows, as it runs between walls.{'' if walls else closed}"
            )
