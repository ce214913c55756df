"""Kraaijevanger's four-stage, third-order, strong-stability-preserving (SSP) method.

It is a convex combination of Euler steps of h/2, and keeps whatever those keep, densities above
zero included. It is stable on a stretch of the imaginary axis too. So it suits advection, fast
oscillation and problems that are not stiff.
"""

import math

from .ladder import Ladder
from .method import ROUNDING_GAIN, ExplicitMethod, Stiffness
from .workspace import NEW, RATE, STATE, A, B, Stage, StageTable

# 1/3 and 2/3 do not sum to 1 in floating point, which would lose mass at every step.
_PROGRAM = StageTable(
    [
        Stage(A, STATE, operands={RATE: 1 / 2}),
        Stage(B, A, rate=1 / 2, time=1 / 2),
        Stage(A, B, keep=1 - 2 / 3, rate=1 / 6, time=1.0, operands={STATE: 2 / 3}),
        Stage(NEW, A, rate=1 / 2, time=1 / 2),
    ]
)


class SSPRK(ExplicitMethod):
    name = "ssprk"
    order = 3
    operands = 1
    ladder = Ladder(
        lambda _: _PROGRAM,
        {4: math.inf},
        # The difference from the second-order result that weighs all four rates equally.
        estimate={NEW: 1 / 2, A: -1.0, STATE: 1 / 2},
        estimate_power=3,
        rounding_gain=lambda _: ROUNDING_GAIN,
    )

    def limit(self, stiffness: Stiffness) -> float:
        # Its real stability interval is 5.15, and its CFL number twice Euler's.
        return stiffness.limit(real=5.0, courant=1.0)
