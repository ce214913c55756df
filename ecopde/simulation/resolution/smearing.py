"""How much of a profile a flow loses on its way, where diffusion is too weak to smooth it first.

Third-order upwinding takes (Σ second differences²)/6 from a field's sum of squares for each cell
that the flow crosses. That loss falls as the profile is smeared, so its total is several times
the present loss times the cells crossed so far. A flow that converges, as in a shock, sharpens the
profile again, so only the last few cells count.
"""

from dataclasses import replace

import numpy as np

from ...language.flux_form import velocity
from .balance import Balance
from .criteria import UPWINDED, Finding, finding

_WHAT = "is carried by a flow in a profile that is too sharp"
#: The total loss over (cells crossed × Σ second differences²), measured on carried pulses.
_LOSS = 0.7
#: The share of the variance that may be lost, and the share that the advice aims at. At the first,
#: a plateau with sharp edges is about 13% wrong in the root mean square.
_MOST_LOST, _ADVISED_LOSS = 0.08, 0.02
#: A flow is even if its speed differs by less than this share along a transect.
_EVEN = 0.01


def is_only_carried(balance: Balance) -> bool:
    """Whether the sharp places only drift: in an even flow, or in one that crowding sets."""
    speed, t, own = balance.speed, balance.profile.seen.t, balance.equation.species
    speeds = (velocity(flux.term, own) for flux in balance.fluxes)
    forms_shocks = any(w is not None and w.has(own) for w in speeds)
    is_free = (
        balance.transects.is_open.all(axis=0)
        & (forms_shocks | (np.ptp(speed, axis=0) < _EVEN * np.abs(speed[1])))
        & (np.abs(balance.reaction_rates).max(axis=(0, 1)) * t < 1)
        & (balance.landscape_contrast * t < np.abs(balance.steps).max(axis=0))
    )
    return bool(2 * is_free.sum() > len(is_free))


def smearing_finding(balance: Balance) -> Finding | None:
    """Its `refinement` holds the loss, until `smeared_share` weighs that."""
    profile, width = balance.profile, balance.width[1]
    speed, geometry = np.abs(balance.speed[1]), profile.seen.geometry
    is_upwinded = speed * width > UPWINDED * balance.diffusivity.max(axis=0).clip(0)
    if 2 * is_upwinded.sum() <= len(is_upwinded):
        return None
    crossed = float(np.median(speed / width)) * profile.seen.t
    if not geometry.periodic[profile.axis]:
        crossed = min(crossed, geometry.shape[profile.axis])
    slowing = -np.diff(balance.speed, axis=0).min(axis=0)
    slowing *= balance.transects.is_open.all(axis=0)
    remembered = np.where(slowing > 0, np.abs(balance.speed).max(axis=0) / slowing, np.inf)
    bends = (balance.steps[2] - balance.steps[1]) ** 2
    crossed = float(np.sum(remembered.clip(max=crossed) * bends) / bends.sum())
    return finding(_WHAT, balance, int(is_upwinded.argmax()), _LOSS * crossed * profile.roughness)


def smeared_share(found: Finding, variance: float | None) -> Finding:
    """A finding of smearing with the refinement that it needs, or 0. Others stay as they are."""
    if found.what != _WHAT or not variance:
        return found
    lost = min(found.refinement / variance, 1.0)
    # At a sharp edge the loss falls only as the cell's width to the power 3/4.
    return replace(found, refinement=(lost / _ADVISED_LOSS) ** (4 / 3) if lost > _MOST_LOST else 0)
