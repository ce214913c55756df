"""The densities at the start, as a function of x."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ..aliases import Numbers
from ..definition.initial_conditions import DEFAULT_START, EQUILIBRIUM, NOISE
from ..definition.tabulated.curves import course_of
from ..errors import ModelError, warn
from ..landscape.profiles import LineData, line_data
from ..language import operators as op
from ..language.evaluate import evaluate
from .layout import Layout
from .physics import Physics

#: A start that dips by less than this share of its peak only rounds off at its ends.
_CLEARLY_NEGATIVE = 1e-3
#: A range may overhang its data by this share, as fronts that start together are parted.
_OVERHANG = 1e-5

_Profile = Callable[[np.ndarray], Numbers]


def starting_densities(
    physics: Physics, written: Layout, layout: Layout
) -> Callable[[np.ndarray], np.ndarray]:
    """Each species' start inside its range, and zero outside it, along a new first axis.

    Fronts that were `written` to start together are a little apart in `layout`. Each patch is
    stretched to suit, so that no formula is used beyond the range that it was written for.
    """
    random = np.random.default_rng(physics.definition.settings.seed)
    profiles = [
        _profile(physics, written, species, random) for species in range(len(physics.names))
    ]

    def densities(x: np.ndarray) -> np.ndarray:
        regions = np.searchsorted(layout.positions[1:-1], x)
        values = np.zeros((len(profiles), *x.shape))
        for species, (name, profile) in enumerate(zip(physics.names, profiles, strict=True)):
            inside = layout.present[regions, species]
            ends = np.ravel(list(layout.patches(species)))
            shifts = (written.positions - layout.positions)[ends]
            values[species][inside] = profile(
                (x + np.interp(x, layout.positions[ends], shifts))[inside]
            )
            if not (is_finite := np.isfinite(values[species])).all():
                raise ModelError(
                    f"initial.{name}: the start is not finite at x = {x[~is_finite][0]:g}, which "
                    "is inside the species' range."
                )
        return values

    return densities


def warn_if_negative(names: tuple[str, ...], densities: np.ndarray) -> None:
    """A formula made for another range is the usual cause of a start with both signs."""
    for name, own in zip(names, densities, strict=True):
        if own.max() > 0 and own.min() < -_CLEARLY_NEGATIVE * own.max():
            warn(f"initial.{name}: the start falls to {own.min():.3g} inside the species' range.")


def _profile(
    physics: Physics, layout: Layout, species: int, random: np.random.Generator
) -> _Profile:
    name, definition = physics.names[species], physics.definition
    place = f"initial.{name}"
    start = definition.initial.get(name, DEFAULT_START)
    ends = layout.positions[np.ravel(list(layout.patches(species)))]
    if not isinstance(start, sp.Expr):
        return _from_data(line_data(start, definition, place), ends[0], ends[-1], place)
    values = {**definition.values, op.TIME: 0.0}
    for field in start.free_symbols & {*definition.scope.fields}:
        if course := course_of(definition, field.name, 0.0):
            values[field] = float(course.at(0.0))
    for symbol in sorted(start.free_symbols - {*values, op.X, NOISE, EQUILIBRIUM}, key=str):
        raise ModelError(f"{place}: on a moving mesh a start cannot use {symbol}.")
    if start.has(EQUILIBRIUM):
        values[EQUILIBRIUM] = _equilibrium(physics, name)
    knots = np.linspace(ends[0], ends[-1], physics.box.cells[0] + 1)
    noise = random.uniform(-1, 1, len(knots))
    return lambda x: evaluate(start, {**values, op.X: x, NOISE: np.interp(x, knots, noise)})


def _equilibrium(physics: Physics, name: str) -> float:
    from ..analysis import analyze

    if (state := analyze(physics.definition).coexistence) is None:
        raise ModelError(
            f"initial.{name}: the model has no coexistence equilibrium to start from. Give a "
            "start, as a number or a formula in x."
        )
    return float(state.values[name])


def _from_data(data: LineData, lower: float, upper: float, place: str) -> _Profile:
    start, end = data.ends
    if max(start - lower, upper - end) > _OVERHANG * (upper - lower):
        raise ModelError(
            f"{place}: the field covers [{start:g}, {end:g}], but the species' range is "
            f"[{lower:g}, {upper:g}]."
        )
    return lambda x: np.interp(x, data.points, data.values)
