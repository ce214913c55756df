"""Kraaijevanger's four-stage, third-order, strong-stability-preserving (SSP) method.

It is a convex combination of Euler steps of h/2, and keeps whatever those keep, densities above
zero included. It is stable on a stretch of the imaginary axis too. So it suits advection, fast
oscillation and problems that are not stiff.
"""

from .method import Method, Stiffness
from .workspace import NEW, RATE, STATE, A, B, LinearCombination, Stage, StageTable

# 1/3 and 2/3 do not sum to 1 in floating point, which would lose mass at every step.
_PROGRAM = StageTable(
    [
        Stage(A, STATE, operands={RATE: 1 / 2}),
        Stage(B, A, rate=1 / 2, time=1 / 2),
        Stage(A, B, keep=1 - 2 / 3, rate=1 / 6, time=1.0, operands={STATE: 2 / 3}),
        Stage(NEW, A, rate=1 / 2, time=1 / 2),
    ]
)


class SSPRK(Method):
    name = "ssprk"
    order = 3
    estimate_power = 3
    operands = 1

    def limit(self, stiffness: Stiffness) -> float:
        # Its real stability interval is 5.15, and its CFL number twice Euler's.
        return stiffness.limit(real=5.0, courant=1.0)

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        self.work.run(_PROGRAM, t, h)
        # The difference from the second-order result that weighs all four rates equally.
        return {NEW: 1 / 2, A: -1.0, STATE: 1 / 2}
