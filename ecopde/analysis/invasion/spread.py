"""Whether and how fast a rare species spreads."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import ModelError, unknown
from ..dispersion.linearisation import SLOPES
from ..dispersion.relation import ALONG_X, DispersionRelation
from ..dispersion.scan import SAME_RATE, UNBOUNDED_RISE
from ..eigenvalues import ROUNDING, eigenvalues_of
from ..notes import notes_on
from ..uniform_state import StateSet
from .reproduction_number import reproduction_number
from .resident import growing_others, resident_state

#: The first zero of the radial wave in one, two and three dimensions.
_FIRST_ZERO = {1: math.pi / 2, 2: 2.404825557695773, 3: math.pi}
#: Wavenumbers and rates of decay are sought between these multiples of the state's own scales.
_LONGEST_WAVE, _SHORTEST_WAVE = 1e-4, 1e3
#: First samples over that range: of a front's decay, and fewer in the searches that run inside
#: another, of a skew and of a ripple.
_DECAY_SAMPLES, _SKEW_SAMPLES, _RIPPLE_SAMPLES = 120, 60, 48
#: A minimum is then narrowed by this factor, this many times; its value is by then exact.
_ZOOM, _ZOOM_ROUNDS = 6, 8
#: Enough to narrow the whole range to rounding.
_BISECTIONS = 50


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
        lines += [f"Note: {note}" for note in self.notes]
        return "\n  ".join([f"Invasion of {state} by {' and '.join(self.invaders)}", *lines])


class _Invaders:
    """The part of the linearisation that belongs to the species `group`."""

    def __init__(self, dispersion: DispersionRelation, group: np.ndarray) -> None:
        self.dispersion, self.group = dispersion, group
        self.matrices = dispersion.matrices[0][:, group[:, None], group]
        least, greatest = (scale[0] for scale in dispersion.scales)
        self.range = (_LONGEST_WAVE * least, _SHORTEST_WAVE * greatest)

    def growth(self, k: np.ndarray) -> np.ndarray:
        matrix = self.dispersion.matrix(k.reshape(1, -1), ALONG_X)[0]
        rates = eigenvalues_of(matrix[:, self.group[:, None], self.group]).real.max(axis=-1)
        return np.where(np.isfinite(rates), rates, np.inf).reshape(k.shape)

    def envelope(self, decay: np.ndarray) -> np.ndarray:
        """The fastest growth of any wave under the envelope exp(-decay x)."""
        waves, _ = _minimise(
            lambda k: -self.growth(k + 1j * decay[:, None]),
            *self.range,
            len(decay),
            _RIPPLE_SAMPLES,
        )
        return np.maximum(self.growth(1j * decay), -waves)

    def is_ill_posed(self) -> bool:
        near, far = self.growth(self.range[1] * np.array([0.1, 10.0]))
        return bool(far > UNBOUNDED_RISE * max(near, self.dispersion.local_rate[0, 0]))

    def speed(self, sign: int) -> float:
        """The least speed at which an exponential tail can travel."""
        speed, decay = _minimise(
            lambda d: self.growth(1j * sign * d) / d, *self.range, 1, _DECAY_SAMPLES
        )
        # Only if a tail with ripples would outrun that smooth one must every ripple be tried.
        if self.envelope(sign * decay)[0] / decay[0] > speed[0] + SAME_RATE * abs(speed[0]):
            speed, _ = _minimise(
                lambda d: self.envelope(sign * d[0])[None] / d, *self.range, 1, _DECAY_SAMPLES
            )
        return float(speed[0])

    def critical_wavenumber(self, has_flow: bool) -> float | None:
        """The k of the half wave that just persists; None if none does."""

        def growth(k: float) -> float:
            if not has_flow:
                return float(self.growth(np.array([k]))[0])
            # In a flow the half wave is skewed, by the envelope under which it grows least.
            skews = np.array([[1j], [-1j]])
            rates, _ = _minimise(
                lambda d: self.growth(k + skews * d), *self.range, 2, _SKEW_SAMPLES
            )
            return float(rates.min())

        low, high = self.range
        if growth(low) <= 0 or growth(high) > 0:
            return None if growth(low) <= 0 else math.inf
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if growth(middle) > 0 else (low, middle)
        return low


def _minimise(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, rows: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The least value of `function` over each row of positive arguments, and where it is."""
    points = np.tile(np.geomspace(low, high, count), (rows, 1))
    width = math.log(high / low) / (count - 1)
    for _ in range(_ZOOM_ROUNDS):
        heights = function(points)
        best = np.take_along_axis(points, heights.argmin(axis=1)[:, None], axis=1)
        points, width = best * np.exp(width * np.linspace(-1, 1, 2 * _ZOOM + 1)), width / _ZOOM
    return heights.min(axis=1), best[:, 0]


def invade(found: StateSet, species: str | None) -> Invasion:
    model, names = found.model, found.model.system.names
    if species is not None and species not in names:
        raise unknown("species", species, names)
    index = None if species is None else names.index(species)
    resident, dispersion, group = resident_state(found, index)
    invaders, notes = _Invaders(dispersion, group), list(notes_on(found))
    growth = float(invaders.envelope(np.zeros(1))[0])
    is_rare = not resident.root.state[group].any()
    if resident.root.state.any() and growing_others(dispersion, group):
        notes.append("The residents do not stay at this state by themselves, so it may mislead.")
    number = None
    if index is not None or (is_rare and len(group) == 1):
        number = reproduction_number(
            model, dispersion.state[0], group, group[0] if index is None else index
        )
        if number is None:
            notes.append("There is no reproduction number, as no term stands for deaths alone.")
    speed = backward = length = radius = None
    if invaders.is_ill_posed():
        raise ModelError(f"The model is ill-posed at {resident.label}, so no front has a speed.")
    if growth <= ROUNDING * dispersion.local_rate[0, 0]:
        notes.append("Nothing grows from rarity. Any front is pushed from behind: simulate it.")
    elif not invaders.matrices[1:].any():
        if any(model.system.equations[member].transport for member in group):
            notes.append("Movement vanishes at low density, so the front is sharp: simulate it.")
        else:
            speed = backward = 0.0
    else:
        speed, backward = invaders.speed(1), invaders.speed(-1)
        length, radius = _critical_size(invaders, model.dimension, is_rare, notes)
    members = tuple(names[member] for member in group)
    return Invasion(
        members, resident.values, growth, number, speed, backward, length, radius, tuple(notes)
    )


def _critical_size(
    invaders: _Invaders, dimension: int, is_rare: bool, notes: list[str]
) -> tuple[float | None, float | None]:
    linear = invaders.dispersion.linear
    used = invaders.matrices.any(axis=(1, 2))
    products = [product for product, is_used in zip(linear.products, used, strict=True) if is_used]
    has_flow = bool((linear.degrees[used] % 2).any())
    if not is_rare:
        return None, None
    if linear.degrees[used].max() > 2 or any(p.has(*linear.nonlocal_operators) for p in products):
        notes.append("With a kernel or higher derivatives, a critical size needs a simulation.")
    elif has_flow and len(invaders.group) > 1:
        notes.append("For several stages in a flow, a critical size needs a simulation.")
    elif (k := invaders.critical_wavenumber(has_flow)) is None:
        notes.append("However long a patch is, the population does not persist in it as a whole.")
    else:
        is_round = dimension > 1 and not any(p.has(*SLOPES) for p in products)
        return math.pi / k, _FIRST_ZERO[dimension] / k if is_round else None
    return None, None
