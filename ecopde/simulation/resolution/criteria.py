"""Judge a sharp place in a field by the terms that balance there.

Sharpness alone proves nothing: a step in the start, or a kink where a coefficient jumps, does no
harm. The grid fails where the equations keep a feature thinner than a cell. Diffusion D balances
a rate r over a length √(D/r), and a speed w over D/w; those lengths also give the cells needed.
"""

from dataclasses import dataclass

import numpy as np

from .balance import Balance

#: By order in space, the widest cell that resolves a length of 1 in a front, layer or spike. A
#: bistable front is then about 5% too slow.
_WIDEST = {2: 1.6, 4: 2.2, 6: 2.4, 8: 2.5}
#: The cells that are advised are this many times finer than the widest that pass.
_MARGIN = 3.0
#: A step between cells matters from this share of the field's scale.
_LARGE_STEP = 0.05
#: A process has shaped the field after so many of its own time scales.
_SETTLED = 3.0
#: The landscape holds a feature in place if it explains this share of the terms that balance.
_HELD = 0.3
#: The error allowed in the speed of a leading edge: as a share of its speed in still water, and
#: of what a flow leaves of that speed, where the sign decides between persistence and washout.
_SPEED_ERROR, _NET_SPEED_ERROR = 0.045, 0.5
#: A net speed is taken as at least this share of that in still water, or no cells would do.
_LEAST_NET_SPEED = 0.02
#: A tail grows alike all along, to this share. Noise that happens to level off does not.
_STEADY_GROWTH = 0.25
#: By order in space: a tail e^(-x/l) on cells h has its diffusion and its flow wrong by these
#: multiples of (h/l)^order.
_TAIL_ERRORS = {
    2: (1 / 12, 1 / 6),
    4: (1 / 107, 1 / 36),
    6: (1 / 560, 1 / 140),
    8: (1 / 3150, 1 / 630),
}
#: By order in space, the most (k h)² of a wave: with 6 and 3.5 cells, its k² is 9% too low.
#: Wider stencils would get k² right on fewer, but not the harmonics that reactions add.
_ROUGHEST = {2: 1.0, 4: 2.4, 6: 2.4, 8: 2.4}
#: The phase, in radians, by which a wave may fall behind.
_MOST_LAG = 0.2
#: Diffusion is even along a transect if its least is this share of its most, and a flow is
#: negligible below this cell Péclet number.
_EVEN, _STILL = 0.5, 0.2
#: The share of a population that the edges of its patches may add, and that the advice aims at.
_MOST_ADDED, _ADVISED_ADDED = 0.05, 0.005
#: The most by which a patch near its critical size is taken to magnify that.
_MOST_MAGNIFIED = 10.0
#: Beyond this cell Péclet number a flow is upwinded.
UPWINDED = 2.0


@dataclass(frozen=True)
class Finding:
    """`what` is wrong in cell `place`. Cells there must be `refinement` times finer along `axis`.

    That is infinite if no cells would do. `wall` words a fault in a boundary condition.
    """

    what: str
    species: int
    axis: int
    place: tuple[int, ...]
    refinement: float
    wall: str = ""


def finding(what: str, balance: Balance, row: int, refinement: float, wall: str = "") -> Finding:
    place = tuple(int(index[2, row]) for index in balance.transects.cells)
    profile = balance.profile
    return Finding(what, profile.species, profile.axis, place, float(refinement), wall)


def thin_front(balance: Balance, order: int) -> Finding | None:
    """Reactions keep a front or a layer steeper than diffusion can spread over the cells."""
    t, steps, width = balance.profile.seen.t, np.abs(balance.steps), balance.width
    rate = np.abs(balance.reaction_rates).max(axis=0)
    # Where diffusion vanishes with the density, the crowd behind a front sets its width.
    diffusivity = balance.diffusivity.max(axis=0)
    # A flow stretches what the reactions would make thin.
    flow = np.abs(balance.speed)
    length = (flow + np.sqrt(flow**2 + 4 * diffusivity * rate)) / (2 * rate)
    matters = (
        (steps > _LARGE_STEP * balance.profile.scale)
        & (rate * t > _SETTLED)
        & (_SETTLED * length * rate * t > width)  # else it could not have moved by a cell anyway
        & (balance.landscape_contrast < _HELD * (rate * steps).max(axis=0))
    )
    excess = np.where(matters, width / length / _WIDEST[order], 0).max(axis=0)
    return _typical("has a front or layer that is too thin", balance, excess)


def hostile_edge(balance: Balance) -> Finding | None:
    """Beyond a patch the species dies out within a cell, so the patch loses too few at its edge.

    A tail of length l acts as a lethal wall at that distance. Cells h put it at √(l² + h²/4).
    """
    density, width, rates = np.abs(balance.density), balance.width, balance.reaction_rates.mean(0)
    rows, diffusivity = np.arange(density.shape[1]), balance.diffusivity
    outer, inner = np.where(density[1] > density[3], [[2], [0]], [[1], [3]])
    lengths = np.sqrt(diffusivity / np.abs(rates))
    shifts = np.nan_to_num(np.where(rates < 0, np.hypot(lengths, width / 2) - lengths, 0))
    # The patch feels its edge no further in than its own length, and not through a barrier.
    shift = np.fmin((shifts[outer, rows] - shifts[inner, rows]).clip(0), lengths[inner, rows])
    shift *= diffusivity[outer, rows] / diffusivity.max(axis=0)
    death, tail = -rates[outer, rows], lengths[outer, rows]
    is_edge = (
        (shift > 0)
        & (death * balance.profile.seen.t > _SETTLED)
        & (balance.landscape_contrast > _HELD * death * density.max(axis=0))
        & balance.transects.is_open[inner, rows]
    )
    added = np.where(is_edge, shift / width[2] * density.max(axis=0), 0)
    share = balance.transects.weight * added.sum() / np.abs(balance.profile.values).sum()
    row = int(added.argmax())
    if not (share > 0 and (share := share * _magnification(balance, row)) > _MOST_ADDED):
        return None
    allowed = shift[row] * _ADVISED_ADDED / share
    needed = 2 * np.sqrt(allowed * (allowed + 2 * tail[row]))
    what = "dies out beyond the edge of a patch in a layer that is too thin"
    return finding(what, balance, row, width[2, row] / needed)


def _magnification(balance: Balance, row: int) -> float:
    """The further that emigration keeps a patch below its capacity, the more its edge matters."""
    peak = float(balance.profile.values.max())
    growth, at_half = (balance.growth_at(density)[:, row].max() for density in (peak, peak / 2))
    crowding = 2 * (at_half - growth)
    return float(np.clip(1 + 2 * growth / crowding, 1, _MOST_MAGNIFIED)) if crowding > 0 else 1.0


def spike(balance: Balance, order: int) -> Finding | None:
    """Flows from both sides gather the species in a cell or two."""
    scale, t, speed = balance.profile.scale, balance.profile.seen.t, balance.speed
    rises = balance.steps * np.sign(balance.density[2]) / scale
    is_peak = (rises[:2].sum(axis=0) > _LARGE_STEP) & (rises[2:].sum(axis=0) < -_LARGE_STEP)
    inward = np.minimum(speed[1], -speed[2]).clip(0) + np.minimum(speed[0], -speed[3]).clip(0)
    inward /= 2
    width, diffusivity = balance.width[1], balance.diffusivity.max(axis=0)
    gathers = is_peak & (inward * t > _SETTLED * width)
    excess = np.where(gathers, inward * width / diffusivity.clip(0) / _WIDEST[order], 0)
    return _typical("gathers in a spike that is too narrow", balance, excess)


def wiggles(balance: Balance, order: int) -> Finding | None:
    """The field stays rough all over, although its fluxes have had time to smooth it."""
    profile, width, diffusivity = balance.profile, balance.width, balance.diffusivity
    roughness = profile.roughness / profile.steepness
    if roughness < _ROUGHEST[order]:
        return None
    flux = np.abs(sum(map(balance.flux, balance.fluxes))).max(axis=0)
    most = diffusivity.max(axis=0).clip(0)
    least = np.where(balance.transects.is_open, diffusivity, np.inf).min(axis=0)
    is_free = (
        (flux * profile.seen.t > _SETTLED * (np.abs(balance.steps) * width).max(axis=0))
        & (balance.landscape_contrast * width[1] < _HELD * flux)
        & ((least >= _EVEN * most) | (least < 0))
        & ((np.abs(balance.speed) * width).max(axis=0) <= _STILL * most)
    )
    if 2 * is_free.sum() <= len(is_free):
        return None
    refinement = _MARGIN * np.sqrt(roughness / _ROUGHEST[order])
    return finding("varies on a scale that is too fine", balance, int(is_free.argmax()), refinement)


def lagging_waves(balance: Balance, order: int) -> Finding | None:
    """Short waves are too slow on a grid. If nothing damps them, their lag adds up all run long."""
    profile, is_open = balance.profile, balance.transects.is_open
    flux = np.broadcast_to(sum(map(balance.flux, balance.fluxes)), is_open.shape)
    rates = np.abs(flux[2] - flux[1]) / balance.width[1] * (is_open[1] & is_open[2])
    frequency = rates.max() / (profile.scale / 2)
    slowness = _TAIL_ERRORS[order][0] / 2 * (profile.roughness / profile.steepness) ** (order / 2)
    if not (lag := frequency * profile.seen.t * slowness) > _MOST_LAG:
        return None
    refinement = _MARGIN * (lag / _MOST_LAG) ** (1 / order)
    return finding("has waves that are too short", balance, int(rates.argmax()), refinement)


def leading_edge(balance: Balance, order: int) -> Finding | None:
    """A tail that grows pulls its front along, at a speed that depends on the tail's own cells."""
    t, steps = balance.profile.seen.t, np.abs(balance.steps)
    rates, width = balance.reaction_rates.mean(axis=0), balance.width[1]
    rate, diffusivity = rates[1:3].min(axis=0), balance.diffusivity[1]
    decay = np.log(steps[1] / steps[2])
    # A species that only follows another has that one's tail, which is longer than its own.
    squared = np.minimum(width**2 * rate / diffusivity, np.abs(decay) * np.exp(np.abs(decay)))
    still = 2 * np.sqrt(diffusivity * rate)
    flow = balance.speed[1] * np.sign(decay)
    of_diffusion, of_flow = _TAIL_ERRORS[order]
    error = squared ** (order / 2) * np.abs(of_diffusion * still / 2 + of_flow * flow)
    net = np.maximum(np.abs(still + flow), _LEAST_NET_SPEED * still)
    allowed = np.minimum(_SPEED_ERROR * (still + np.abs(flow)), _NET_SPEED_ERROR * net)
    is_pulled = (
        (rate * t > _SETTLED)
        & (rates.min(axis=0) > _STEADY_GROWTH * rates.max(axis=0))
        & (_SETTLED * still * t > width)
        & (balance.diffusivity.min(axis=0) > _EVEN * balance.diffusivity.max(axis=0))
    )
    excess = np.where(is_pulled, (error / allowed) ** (1 / order), 0)
    return _typical("has a leading edge that is too thin", balance, excess)


def _typical(what: str, balance: Balance, excess: np.ndarray) -> Finding | None:
    """`excess` is each transect's cell over the widest that would do, or 0 where none applies."""
    rows = np.flatnonzero(excess > 0)
    if not rows.size:
        return None
    # The upper quartile: a few odd cells of a map do not decide.
    row = int(rows[np.argsort(excess[rows])[3 * rows.size // 4]])
    return finding(what, balance, row, _MARGIN * excess[row]) if excess[row] > 1 else None
