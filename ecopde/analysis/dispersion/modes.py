"""The waves that fit a finite domain."""

import math
from dataclasses import dataclass

import numpy as np

from ...definition.boundary_conditions import condition_at
from ...definition.domain import Box
from ...errors import ModelError
from ...language import operators as op
from ...language.evaluate import evaluate
from ..uniform_state import UniformState
from . import scan
from .linearisation import SLOPES
from .relation import ALONG_X
from .verdicts import directions

#: More modes than these lie so close together that the band says as much.
MOST_MODES = 500_000
#: The list runs to this multiple of the last growing wavenumber, and this many modes on.
_PAST_BAND, _FEWEST = 2, 12
#: Where directions differ, any of about this many lowest modes may be the last to leave the band.
_LOWEST_MODES = 24
#: A Dirichlet value that agrees with the state to this share is the state, rounded.
_SAME_VALUE = 1e-4
#: Radial modes are about π/width apart. Each such gap gets this many samples, from just above the
#: pole at k = 0, and bisection then takes each zero to rounding.
_SAMPLES_PER_MODE, _OFF_ZERO, _BISECTIONS = 8, 1e-3, 45


@dataclass(frozen=True, eq=False)
class Modes:
    """The waves that fit a finite domain, and how fast each grows.

    `Equilibrium.modes` returns it. Each array has one entry for each mode, in order of `k`, out
    to well beyond the last that grows.

    Attributes
    ----------
    index : numpy.ndarray
        Of shape (modes, axes): the number of half waves along each axis, or of whole waves along
        a periodic one.
    k : numpy.ndarray
        The wavenumber.
    growth_rate : numpy.ndarray
        The real part of the leading eigenvalue.
    frequency : numpy.ndarray
        The angular frequency; 0 for a stationary mode.
    smallest_domain : float or None
        The longest side, or the radius, of the smallest domain of this shape and with these
        boundary conditions on which a pattern grows. It is None if none does.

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
    state.require_linearisation()
    box, dispersion = _plain_box(state), state.dispersion
    highest = max(scan.band(dispersion, way, math.inf)[1] for way in directions(state.model))
    reach = _PAST_BAND * (highest or dispersion.scales[1][0])
    axes = [_along(state, box, axis, reach) for axis in range(len(box.bounds))]
    if math.prod(len(index) for index, _ in axes) > MOST_MODES:
        raise ModelError(
            f"The domain admits more than {MOST_MODES} modes of interest, so it is as good as "
            "infinite. Use the band and k_max."
        )
    index, vectors = (
        np.stack(np.meshgrid(*parts, indexing="ij"), axis=-1).reshape(-1, len(axes))
        for parts in zip(*axes, strict=True)
    )
    k = np.linalg.norm(vectors, axis=1)
    # A wave and its mirror image are one mode.
    is_first = index[np.arange(len(k)), (index != 0).argmax(axis=1)] >= 0
    order = np.flatnonzero(is_first)[np.argsort(k[is_first], kind="stable")]
    index, k, vectors = index[order], k[order], np.pad(vectors[order], ((0, 0), (0, 3 - len(axes))))
    units = np.where(k[:, None] > 0, vectors / np.where(k > 0, k, 1)[:, None], ALONG_X)
    leading = dispersion.eigenvalues(k[None], units[None])[0, :, 0]
    growth = dispersion.growth(k[None], units[None])[0]
    smallest = _smallest(state, box, k, units) if highest else None
    return Modes(index, k, growth, np.abs(leading.imag), smallest)


def _smallest(state: UniformState, box: Box, k: np.ndarray, units: np.ndarray) -> float | None:
    """Shrinking the domain raises every k alike, until the last mode leaves the band."""
    lowest = np.flatnonzero(k)[: _LOWEST_MODES if state.dispersion.linear.anisotropic_axes else 1]
    room = max(
        (scan.band(state.dispersion, units[i], math.inf)[1] / k[i] for i in lowest), default=0
    )
    size = max(
        upper if box.is_radius(axis) else upper - lower
        for axis, (lower, upper) in enumerate(box.bounds)
    )
    return float(size / room) if room else None


def _plain_box(state: UniformState) -> Box:
    model = state.model
    if model.definition.fronts is not None:
        raise ModelError("A domain with moving fronts has no fixed modes.")
    if model.box is None or model.box.mask is not None:
        raise ModelError(
            "Modes are known for boxes, discs, balls and cylinders. Pass such a grid to analyze."
        )
    if model.box.is_radius(0) and op.CURVATURE in model.definition.system(radial=True).symbols:
        raise ModelError(
            "Along a radius, d_dx(d_dx(...)) lacks the curvature, so Bessel functions are not its "
            "modes. Write laplace(...) or div(...), or simulate instead."
        )
    operators = state.dispersion.linear.nonlocal_operators.values()
    is_open = any(node.has_open_edge for node in operators)
    if is_open and not all(model.box.periodic):
        raise ModelError(
            "A kernel that loses mass over the edge mixes the modes. Simulate instead."
        )
    return model.box


def flows_along(state: UniformState, axis: int) -> bool:
    products = state.dispersion.linear.products
    odd = [product.as_powers_dict()[SLOPES[axis]] % 2 == 1 for product in products]
    return bool(state.dispersion.matrices[0, odd].any())


def _along(state: UniformState, box: Box, axis: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices and wavenumbers on one axis, up to `reach` or to what the cells can hold."""
    (lower, upper), cells = box.bounds[axis], box.cells[axis]
    linear = state.dispersion.linear
    count = int(min(cells, reach * (upper - lower) / math.pi + _FEWEST))
    if box.periodic[axis]:
        index = np.arange(-((count - 1) // 2) if linear.has_drift else 0, count // 2 + 1)
        return index, 2 * math.pi * index / (upper - lower)
    if flows_along(state, axis):
        raise ModelError(
            f"A flow along {op.AXES[axis]} meets a wall, where no uniform state stays uniform. "
            "Make that axis periodic to have modes."
        )
    has_centre = box.is_radius(axis) and lower == 0
    first = not has_centre and _is_dirichlet(state, op.AXES[axis] + "-")
    last = _is_dirichlet(state, op.AXES[axis] + "+")
    halves = np.arange(count) + (first + last) / 2
    if not box.is_radius(axis):
        return halves, math.pi * halves / (upper - lower)
    return np.ceil(halves), _radial(box, (first, last), count)


def _is_dirichlet(state: UniformState, side: str) -> bool:
    """Whether the densities are fixed at `side` (Dirichlet), rather than closed in (Neumann)."""
    model, kinds = state.model, set()
    for equation, value in zip(model.system.equations, state.root.state, strict=True):
        wall = condition_at(model.definition.boundary_conditions, equation.species, side)
        if wall is not None:
            is_number = wall.expr.free_symbols <= model.values.keys()
            given = evaluate(wall.expr, model.values) if is_number else math.nan
            if wall.kind == "flux" or not math.isclose(given, value, rel_tol=_SAME_VALUE):
                raise ModelError(
                    f"The wall at {side} does not hold {equation.species} at this state's "
                    f"{value:.6g}, so the steady state is not uniform. Simulate instead."
                )
        if wall is not None or equation.transport:
            kinds.add(wall is not None)
    if len(kinds) > 1 or (True in kinds and model.system.auxiliaries):
        raise ModelError(
            f"At {side} some fields are fixed and others closed in, so they share no modes. "
            "Simulate instead."
        )
    return True in kinds


def _radial(box: Box, fixed: tuple[bool, bool], count: int) -> np.ndarray:
    """The wavenumbers of the Bessel functions that meet both walls."""
    from scipy.special import jv, yv

    inner, outer = box.bounds[0]
    # The slope of the radial wave of one order is the wave of the next.
    near, far = (box.radial_dimension / 2 - is_fixed for is_fixed in fixed)

    def mismatch(k: np.ndarray) -> np.ndarray:
        if inner == 0:
            return jv(far, k * outer)
        return jv(far, k * outer) * yv(near, k * inner) - yv(far, k * outer) * jv(near, k * inner)

    samples = np.arange(_SAMPLES_PER_MODE * (count + 2)) + _OFF_ZERO
    k = samples * math.pi / (_SAMPLES_PER_MODE * (outer - inner))
    crossings = np.flatnonzero(np.diff(np.signbit(mismatch(k))))
    low, high = k[crossings], k[crossings + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = np.signbit(mismatch(middle)) == np.signbit(mismatch(low))
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.concatenate([[] if any(fixed) else [0.0], low])[:count]
