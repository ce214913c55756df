"""Whether and how fast a rare species spreads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...errors import ModelError, unknown
from ..dispersion.linearisation import SLOPES
from ..dispersion.relation import ALONG_X
from ..dispersion.scan import is_ill_posed
from ..notes import notes_on
from ..uniform_state import StateSet
from .linear_front import LinearFront
from .reproduction_number import NextGeneration
from .resident import felt_matrices, growing_others, linked_groups, resident_state

#: The first zero of the radial wave in one, two and three dimensions.
_FIRST_ZERO = {1: math.pi / 2, 2: 2.404825557695773, 3: math.pi}


@dataclass(frozen=True)
class Invasion:
    """The linear theory of a rare species: whether it grows, and how fast it spreads.

    `Analysis.invasion` returns it. A figure that the theory cannot give is None.

    Attributes
    ----------
    invaders : tuple of str
        The species that invades, with any other stages of its life cycle.
    resident : dict
        The densities in the state that is invaded.
    growth_rate : float
        The invaders' rate of growth while they are rare.
    reproduction_number : float or None
        R₀: how many new members one member leaves.
    speed, backward_speed : float or None
        The linear spreading speed of a front toward larger x, and toward smaller x. They differ
        in a flow.
    critical_length : float or None
        The critical patch size: the population persists between lethal edges farther apart.
    critical_radius : float or None
        The same for a disc or a ball.
    notes : tuple of str
        What was assumed, and why any figure is None.
    births : dict
        The terms that R₀ counts as births, by the species in whose equation they stand.

    Examples
    --------
    >>> import ecopde
    >>> fisher = ecopde.Model({"u": "laplace(u) + u*(1 - u)"})
    >>> invasion = fisher.analyze().invasion("u")
    >>> invasion.resident, round(invasion.speed, 4), round(invasion.critical_length, 4)
    ({'u': 0.0}, 2.0, 3.1416)
    """

    invaders: tuple[str, ...]
    resident: dict[str, float]
    growth_rate: float
    reproduction_number: float | None
    speed: float | None
    backward_speed: float | None
    critical_length: float | None
    critical_radius: float | None
    notes: tuple[str, ...]
    births: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        state = ", ".join(f"{name} = {value:.6g}" for name, value in self.resident.items())
        is_even = self.speed is None or math.isclose(self.speed, self.backward_speed or 0)
        figures = {
            "growth rate when rare": self.growth_rate,
            "reproduction number": self.reproduction_number,
            "spreading speed": self.speed,
            "spreading speed toward smaller x": None if is_even else self.backward_speed,
            "critical length between lethal edges": self.critical_length,
            "critical radius": self.critical_radius,
        }
        lines = [f"{label}: {value:.6g}" for label, value in figures.items() if value is not None]
        lines += [f"counted as births of {name}: {terms}" for name, terms in self.births.items()]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n  ".join([f"Invasion of {state} by {' and '.join(self.invaders)}", *lines])


def invade(found: StateSet, species: str | None, births: object = None) -> Invasion:
    model, names = found.model, found.model.system.names
    if species is not None and species not in names:
        raise unknown("species", species, names)
    index = None if species is None else names.index(species)
    resident, dispersion, group = resident_state(found, index)
    matrices, notes = felt_matrices(model, dispersion), list(notes_on(found))
    whole = LinearFront(dispersion.of_block(matrices, group))
    if is_ill_posed(whole.dispersion, ALONG_X)[0]:
        raise ModelError(f"The model is ill-posed at {resident.label}, so no front has a speed.")
    is_rare = not resident.root.state[group].any()
    if resident.root.state.any() and growing_others(dispersion, group):
        notes.append("The residents do not stay at this state by themselves, so it may mislead.")
    number, counted = None, dict[str, str]()
    species = names[group[0]] if is_rare and len(group) == 1 else species
    if species is not None:
        generation = NextGeneration(model, dispersion.state[0], group, whole.dispersion)
        number, counted = _reproduction(generation, species, births, notes)
    elif births is not None:
        raise ModelError("births: name the species that invades as well.")
    # Species that only follow the others, or decay by themselves, have no say in the speed.
    parts = {tuple(part) for part in linked_groups(np.abs(matrices[0]).sum(axis=0) > 0)}
    fronts = [whole]
    if index is None and len(parts) > 1:
        fronts = [LinearFront(dispersion.of_block(matrices, np.array(p))) for p in sorted(parts)]
    growing = [front for front in fronts if front.grows]
    speed = backward = length = radius = None
    if not growing:
        notes.append("Nothing grows from rarity. Any front is pushed from behind: simulate it.")
    elif any(front.moves for front in growing):
        speed, backward = (
            max(f.speed(sign) if f.moves else 0.0 for f in growing) for sign in (1, -1)
        )
        if len(growing) > 1:
            notes.append("Several groups grow. The speed is that of the fastest by itself.")
        if is_rare:
            length, radius = _critical_size(whole, model.dimension, notes)
    elif not whole.moves and any(model.system.equations[member].fluxes for member in group):
        notes.append("Movement vanishes at low density, so the front is sharp: simulate it.")
    else:
        speed = backward = 0.0
    members = tuple(names[member] for member in group)
    figures = (whole.growth_rate, number, speed, backward, length, radius)
    return Invasion(members, resident.values, *figures, tuple(notes), counted)


def _reproduction(
    generation: NextGeneration, species: str, births: object, notes: list[str]
) -> tuple[float | None, dict[str, str]]:
    if births is not None:
        return generation.from_given(births if isinstance(births, Mapping) else {species: births})
    number, counted = generation.from_equation(species)
    if number is None:
        notes.append(
            "There is no reproduction number, as no term stands for deaths alone. Say what the "
            "births are with births=."
        )
    elif math.isinf(number):
        notes.append(
            f"The other stages persist without {species}. Name the one that newborns enter, or "
            "say what the births are with births=."
        )
    return number, counted


def _critical_size(
    invaders: LinearFront, dimension: int, notes: list[str]
) -> tuple[float | None, float | None]:
    linear, used = invaders.dispersion.linear, invaders.dispersion.is_used[0]
    products = [product for product, is_used in zip(linear.products, used, strict=True) if is_used]
    has_flow = bool((linear.degrees[used] % 2).any())
    if linear.degrees[used].max() > 2 or any(p.has(*linear.nonlocal_operators) for p in products):
        notes.append("With a kernel or higher derivatives, a critical size needs a simulation.")
    elif has_flow and invaders.dispersion.state.shape[1] > 1:
        notes.append("For several stages in a flow, a critical size needs a simulation.")
    elif (k := invaders.critical_wavenumber(has_flow)) is None:
        notes.append("However long a patch is, the population does not persist in it as a whole.")
    else:
        is_round = dimension > 1 and not any(p.has(*SLOPES) for p in products)
        return math.pi / k, _FIRST_ZERO[dimension] / k if is_round else None
    return None, None
