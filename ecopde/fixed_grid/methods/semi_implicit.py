"""The first-order IMEX scheme: diffusion by backward Euler, the rest by forward Euler."""

from .imex import ImexMethod
from .method import Stiffness
from .workspace import NEW, NEW_RATE, RATE, STATE, A, LinearCombination


class SemiImplicit(ImexMethod):
    name = "semi-implicit"
    order = 1
    estimate_power = 2

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        work = self.work
        self.march(t, h, 1, stiffness)
        # Filtered like the step itself, so that stiff modes, which it damps, do not count.
        work[A] = self.solve(h, work[NEW_RATE] - work[RATE])
        return {A: h / 2}

    def march(self, t: float, h: float, most: int, stiffness: Stiffness) -> int:
        work = self.work
        rate = RATE
        if self._problem.has_changing_boundary:  # as stiff as L, so it must be implicit with it
            work.evaluate(t + h, STATE, rate := A)
        work[NEW] = work[STATE] + self.solve(h, h * work[rate])
        work.evaluate(t + h, NEW, NEW_RATE)
        return 1

    def rounding(self, stiff_step: float) -> float:
        return 0.0
