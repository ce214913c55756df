"""An analysis in words."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress

from ..errors import ModelError
from .dispersion.modes import admitted_modes
from .dispersion.walls import open_sides
from .notes import notes_on
from .uniform_state import StateSet, UniformState

_MEANINGS = {
    "stable": "no small disturbance grows",
    "unstable": "disturbances grow even without space",
    "turing": "a stationary pattern grows",
    "wave": "an oscillating pattern grows",
    "ill-posed": "growth rates rise without bound as waves get shorter",
    "singular": "the equations have no derivative here",
}
_FAMILIES = {1: "line", 2: "plane"}
_VERBS = {"predation": "feeds on", "commensalism": "helps", "amensalism": "harms"}
#: All the pairs of four species; a longer list is not read.
_MOST_INTERACTIONS = 6
_WIDTH = 92


def describe(found: StateSet) -> str:
    count = len(found.states)
    heading = f"{count or 'No'} non-negative {'equilibria' if count > 1 else 'equilibrium'}"
    lines = ["The named equilibrium" if found.is_named else heading]
    for state in found.states:
        is_main = state is found.main
        mark = "  (coexistence)" if state is found.coexistence and count > 1 else ""
        lines += ["", f"  {state.label}{mark}"]
        lines += [f"    {line}" for line in _details(state, is_main)]
    for note in notes_on(found):
        lines += ["", textwrap.fill(f"Note: {note}", _WIDTH, subsequent_indent="  ")]
    return "\n".join(lines)


def _details(state: UniformState, is_main: bool) -> Iterator[str]:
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
        if 0 < len(pairs) <= _MOST_INTERACTIONS:
            yield "; ".join(pairs)
    has_outlook = is_main and state.verdict in ("turing", "wave")
    if has_outlook or open_sides(state.model):
        # Asked for by name, modes() says why there are none.
        with suppress(ModelError):
            yield str(admitted_modes(state))
    if has_outlook:
        yield from _outlook(state)


def _where(state: UniformState) -> str:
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
    return f"{name}: {pair[0]} {_VERBS.get(name, 'and')} {pair[1]}"


def _outlook(state: UniformState) -> Iterator[str]:
    from .amplitude.equations import amplitude_equations

    with suppress(ModelError):
        equations = amplitude_equations(state, None)
        first = next(iter(state.values))
        yield f"expected pattern of {first}, if close to onset: {equations.pattern}"
