"""Resample a layer that sets a diffusivity, or say why that cannot be done right."""

from collections.abc import Callable

import numpy as np

from . import barriers, conductance
from .alignment import Alignment
from .roles import Mobility

#: A diffusivity within this share of the right one is left as the plain mean gives it.
_NEAR_ENOUGH = 0.01
#: One that is wrong by more than this share earns a warning.
_TOO_FAR = 0.25


def with_barriers(
    plain: np.ndarray,
    old: np.ndarray,
    alignment: Alignment,
    mobility: Mobility,
    warn: Callable[[str, str], None],
    *,
    holds_classes: bool,
    measure: bool,
) -> np.ndarray:
    """The `plain` resampling of `old`, mended so that as much crosses it. `warn` takes a topic.

    To `measure` what crosses is slower than to judge by the look of the map, and surer.
    """
    side = float(alignment.sides.max())
    if np.isnan(old).all():
        return plain
    are_samples = any(axis.holds_samples for axis in alignment.source.axes)
    if are_samples and not alignment.coarsens:
        return plain
    ease = None if mobility.law is None or are_samples else mobility.ease(old)
    if ease is None or np.isnan(ease).all() or np.isinf(ease).any():
        if barriers.has_thin_feature(old, side):
            warn(
                "barriers",
                "it bears on a diffusivity and has thin features, which are blended on the "
                "domain's grid: a barrier may no longer bar. Make the diffusivity a multiple of "
                'one even raster, or use its own cells. To accept this, add resample = "average".',
            )
        return plain
    if (mobility.is_shared or not alignment.coarsens) and not barriers.has_barrier(ease, side):
        return plain
    if mobility.is_shared:
        warn(
            "shared",
            "it sets a diffusivity, and is resampled so that its barriers still bar. That is not "
            "the mean that its other uses need: give it once more for those, under another name.",
        )
    wanted = _effective(ease, alignment.by_area(), mobility, warn, measure)
    wanted = np.where(np.isnan(plain), np.nan, wanted)
    if mobility.law == mobility.symbol and not holds_classes and np.nanmin(old) >= 0:
        return np.where(np.isnan(wanted), plain, wanted)
    values, off = plain.copy(), _is_off(mobility.ease(plain), wanted, _NEAR_ENOUGH)
    choices = np.where(np.isnan(ease), np.nan, old)
    values[off] = barriers.values_with(
        wanted[off], mobility.ease, choices, may_blend=not holds_classes
    )
    if _is_off(mobility.ease(values), wanted, _TOO_FAR).any():
        warn(
            "steps",
            "it sets a diffusivity in steps, and no step suits a cell that a barrier partly "
            "fills, so too little or too much will cross. Give the diffusivity itself as a "
            "layer, as with classes = { 11 = 0.001, other = 1 }.",
        )
    return values


def _effective(
    ease: np.ndarray,
    alignment: Alignment,
    mobility: Mobility,
    warn: Callable[[str, str], None],
    measure: bool,
) -> np.ndarray:
    if ease.ndim == 1 or not mobility.goes_round:
        return barriers.harmonic_mean(alignment, ease)
    side = float(alignment.sides.max())
    cleared = barriers.without_obstacles(ease, side) if alignment.coarsens else ease
    new = barriers.effective_diffusivity(alignment, ease, cleared)
    if barriers.closes_a_way(alignment, ease, new, side):
        loss = "close a gap or corridor that is narrower than they are. Too little will pass"
    elif measure and alignment.coarsens and conductance.can_measure(ease, side):
        if not (error := conductance.flux_error(ease, side)):
            return new
        loss = (
            f"are too large for its patches. In a trial on the most uneven part of the map, "
            f"{abs(error):.0%} too {'much' if error > 0 else 'little'} passed"
        )
    elif barriers.is_patchy(alignment, cleared):
        loss = "are too large for its patches. Too little will pass"
    else:
        return new
    warn(
        "ways",
        f"it sets a diffusivity, and the domain's cells keep its barriers but {loss}: use finer "
        'cells. Or choose a bound on the truth: resample = "harmonic" is too slow, and "average" '
        "too fast.",
    )
    return new


def _is_off(found: np.ndarray, wanted: np.ndarray, share: float) -> np.ndarray:
    return np.abs(found - wanted) > share * wanted
