"""How much of a profile a flow loses on its way, where diffusion is too weak to smooth it first.

Third-order upwinding takes (Σ second differences²)/6 from a field's sum of squares for each cell
that the flow crosses. That loss falls as the profile is smeared, so its total is several times
the present loss times the cells crossed so far.
"""

from dataclasses import replace

import numpy as np

from .balance import Balance
from .criteria import UPWINDED, Finding, finding

_WHAT = "is carried by a flow in a profile that is too sharp"
#: The total loss over (cells crossed × Σ second differences²), measured on carried pulses.
_LOSS = 0.7
#: The share of the variance that may be lost, and the share that the advice aims at. A plateau
#: with sharp edges, a quarter of a domain of 128 cells, loses about the first in crossing it.
_MOST_LOST, _ADVISED_LOSS = 0.15, 0.02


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
    return finding(_WHAT, balance, int(is_upwinded.argmax()), _LOSS * crossed * profile.roughness)


def smeared_share(found: Finding, variance: float | None) -> Finding:
    """A finding of smearing with the refinement that it needs, or 0. Others stay as they are."""
    if found.what != _WHAT or not variance:
        return found
    lost = min(found.refinement / variance, 1.0)
    # At a sharp edge the loss falls only as the cell's width to the power 3/4.
    return replace(found, refinement=(lost / _ADVISED_LOSS) ** (4 / 3) if lost > _MOST_LOST else 0)
