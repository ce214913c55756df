"""The waves that fit a finite domain."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...definition.domain import Box
from ...errors import ModelError
from ...language import operators as op
from ..eigenvalues import ROUNDING
from ..uniform_state import UniformState
from . import scan
from .relation import ALONG_X
from .verdicts import directions
from .walls import flows_along, robin_coefficient
from .wavenumbers import wavenumbers_between

#: More modes than these lie so close together that the band says as much.
MOST_MODES = 500_000
#: The list runs to this multiple of the last growing wavenumber, and this many modes on.
_PAST_BAND, _FEWEST = 2, 12
#: Where directions differ, any of about this many lowest modes may be the last to leave the band.
_LOWEST_MODES = 24


@dataclass(frozen=True, eq=False)
class Modes:
    """The waves that fit a finite domain, and how fast each grows.

    `Equilibrium.modes` returns it. Each array has one entry for each mode, in order of `k`, out
    to well beyond the last that grows.

    Attributes
    ----------
    index : numpy.ndarray
        Of shape (modes, axes): the number of half waves along each axis, or of whole waves along
        a periodic one. Robin walls count as closed ones here.
    k : numpy.ndarray
        The wavenumber. It is negative for a mode with k² < 0, which falls off from a Robin wall
        that feeds the population.
    growth_rate : numpy.ndarray
        The real part of the leading eigenvalue.
    frequency : numpy.ndarray
        The angular frequency; 0 for a stationary mode.
    smallest_domain : float or None
        The longest side, or the radius, of the smallest domain of this shape and with these
        boundary conditions on which a pattern grows. It is None if none does, or if a wall
        feeds the population.

    Examples
    --------
    >>> import ecopde, pde
    >>> grid = pde.CartesianGrid([[0, 20]], 64)
    >>> modes = ecopde.load("bazykin").analyze(grid).coexistence.modes()
    >>> modes.k[modes.growing].round(3).tolist()
    [0.471, 0.628, 0.785]
    >>> round(modes.smallest_domain, 3)
    3.797
    """

    index: np.ndarray
    k: np.ndarray
    growth_rate: np.ndarray
    frequency: np.ndarray
    smallest_domain: float | None

    @property
    def growing(self) -> np.ndarray:
        """For each mode, whether it grows."""
        return self.growth_rate > 0

    def __repr__(self) -> str:
        count, best = self.growing.sum(), self.growth_rate.argmax()
        text = "on this domain no mode grows"
        if count:
            text = (
                f"on this domain {count} {'modes grow' if count > 1 else 'mode grows'}, fastest "
                f"({', '.join(f'{i:g}' for i in self.index[best])}) at {self.growth_rate[best]:.6g}"
            )
        if self.smallest_domain:
            text += f"; a pattern needs a size above {self.smallest_domain:.6g}"
        return text


def admitted_modes(state: UniformState) -> Modes:
    box, dispersion = _plain_box(state), state.dispersion
    walls, highest = _walls(state, box), _highest_growing(state)
    index, k, units = _waves(state, box, walls, highest or dispersion.scales[1][0])
    leading = dispersion.eigenvalues(k[None], units[None])[0, :, 0]
    growth = dispersion.growth(k[None], units[None])[0]
    frequency = np.where(np.abs(leading.imag) > ROUNDING * np.abs(leading), np.abs(leading.imag), 0)
    smallest = _smallest(state, box, walls) if highest and np.min(walls) >= 0 else None
    return Modes(index, k.real - k.imag, growth, frequency, smallest)


def any_mode_grows(state: UniformState) -> bool:
    box = _plain_box(state)
    _, k, units = _waves(state, box, _walls(state, box), _highest_growing(state))
    return bool((state.dispersion.growth(k[None], units[None]) > 0).any())


def _highest_growing(state: UniformState) -> float:
    return max(scan.band(state.dispersion, way, math.inf)[1] for way in directions(state.model))


def _waves(
    state: UniformState, box: Box, walls: np.ndarray, highest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each mode's index, k and direction, to well beyond `highest`. k² < 0 makes k imaginary."""
    # A wave that falls off along one axis leaves room for shorter ones along the others.
    reach = _PAST_BAND * (highest - min(walls.min(), 0))
    axes = [_along(state, box, axis, walls[axis], reach) for axis in range(len(box.bounds))]
    if math.prod(len(index) for index, _ in axes) > MOST_MODES:
        raise ModelError(
            f"The domain admits more than {MOST_MODES} modes of interest, so it is as good as "
            "infinite. Use the band and k_max."
        )
    index, vectors = (
        np.stack(np.meshgrid(*parts, indexing="ij"), axis=-1).reshape(-1, len(axes))
        for parts in zip(*axes, strict=True)
    )
    squares = (vectors**2).real.sum(axis=1)
    # A wave and its mirror image are one mode.
    is_first = index[np.arange(len(index)), (index != 0).argmax(axis=1)] >= 0
    order = np.flatnonzero(is_first)[np.argsort(squares[is_first], kind="stable")]
    k = np.sqrt(squares[order].astype(vectors.dtype))
    vectors = np.pad(vectors[order], ((0, 0), (0, 3 - len(axes))))
    units = np.where(k[:, None] != 0, vectors / np.where(k != 0, k, 1)[:, None], ALONG_X)
    return index[order], k, units


def _smallest(state: UniformState, box: Box, walls: np.ndarray) -> float | None:
    """Shrinking the domain raises every k, until the last mode leaves the band."""
    from scipy.optimize import brentq

    dispersion = state.dispersion
    top = cache(lambda unit: scan.band(dispersion, np.array(unit), math.inf)[1])

    def room(scale: float) -> float:
        """How far within the band the lowest mode is, in a domain `scale` times as large."""
        _, k, units = _waves(state, box, walls * scale, 0)
        if not dispersion.linear.anisotropic_axes:
            return (
                float(scale * top(tuple(ALONG_X)) / k[k > 0].min(initial=math.inf))
                if k.any()
                else 0.0
            )
        lowest = np.flatnonzero(k)[:_LOWEST_MODES]
        return max((scale * top(tuple(units[i])) / k[i] for i in lowest), default=0)

    size = max(
        upper if box.is_radius(axis) else upper - lower
        for axis, (lower, upper) in enumerate(box.bounds)
    )
    is_robin = bool(((walls > 0) & (walls < math.inf)).any())
    if not (own := room(1.0)) or math.isinf(own) or not is_robin:
        return float(size / own) if own else None
    # With Robin walls the lowest k goes as the size to a power from -1/2 to -1.
    reach = 3 * abs(math.log(own)) + 1
    return float(size * math.exp(brentq(lambda s: math.log(room(math.exp(s))), -reach, reach)))


def _plain_box(state: UniformState) -> Box:
    state.require_linearisation()
    model = state.model
    if model.definition.fronts is not None:
        raise ModelError("A domain with moving fronts has no fixed modes.")
    if model.definition.barriers:
        raise ModelError("The modes of a domain with barriers are not known. Simulate instead.")
    if model.box is None or model.box.mask is not None:
        raise ModelError(
            "Modes are known for boxes, discs, balls and cylinders. Pass such a grid to analyze."
        )
    if model.box.is_radius(0) and op.CURVATURE in model.definition.system(radial=True).symbols:
        raise ModelError(
            "Along a radius, d_dx(d_dx(...)) lacks the curvature, so Bessel functions are not its "
            "modes. Write laplace(...) or div(...), or simulate instead."
        )
    operators = state.dispersion.linear.nonlocal_operators.items()
    is_open = any(node.has_open_edge and state.dispersion.feels(s)[0] for s, node in operators)
    if is_open and not all(model.box.periodic):
        raise ModelError(
            "A kernel that loses mass over the edge mixes the modes. Simulate instead."
        )
    return model.box


def _walls(state: UniformState, box: Box) -> np.ndarray:
    """The h at both ends of each axis; 0 where there is no wall."""
    walls = np.zeros((len(box.bounds), 2))
    for axis, name in enumerate(op.AXES[: len(box.bounds)]):
        if box.periodic[axis]:
            continue
        if flows_along(state, axis):
            raise ModelError(
                f"A flow along {name} meets a wall, so no mode is a wave of one wavenumber. "
                "Make that axis periodic to have modes."
            )
        if not (box.is_radius(axis) and box.bounds[axis][0] == 0):
            walls[axis, 0] = robin_coefficient(state, name + "-")
        walls[axis, 1] = robin_coefficient(state, name + "+")
    return walls


def _along(
    state: UniformState, box: Box, axis: int, walls: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The indices and wavenumbers on one axis, up to `reach` or to what the cells can hold."""
    (lower, upper), cells = box.bounds[axis], box.cells[axis]
    count = int(min(cells, reach * (upper - lower) / math.pi + _FEWEST))
    if box.periodic[axis]:
        has_drift = state.dispersion.linear.has_drift
        index = np.arange(-((count - 1) // 2) if has_drift else 0, count // 2 + 1)
        return index, 2 * math.pi * index / (upper - lower)
    dimension = box.radial_dimension if box.is_radius(axis) else 1
    k = wavenumbers_between((lower, upper), dimension, tuple(walls), count)
    halves = np.arange(count) + np.isinf(walls).sum() / 2
    if (k < 0).any():
        k = np.where(k < 0, -1j * k, k)
    return np.ceil(halves) if box.is_radius(axis) else halves, k
