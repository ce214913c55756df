"""The default: at each step, whichever method is cheapest for the step that accuracy allows.

Costs are counted, never timed, so that a run is the same on every machine.
"""

from collections.abc import Mapping

import numpy as np

from .ark3 import ARK3
from .method import Method, Stiffness
from .rkc import RKC, stage_count
from .rock3 import ROCK3
from .ssprk import SSPRK
from .workspace import LinearCombination, Workspace

# What an implicit step costs in explicit stages: per cell, plus Python's share in cells.
_TRANSFORM_COST, _SPARSE_COST, _IMPLICIT_OVERHEAD = 150, 400, 300_000
#: An implicit spell lasts this many steps before it is judged, so that its step can grow.
_TRIAL_STEPS = 12
#: It goes on until it costs this many times the explicit method, lest the two keep alternating.
_HYSTERESIS = 1.5
#: After a failed spell the count of steps must grow by this factor, so that trials cost little.
_BACKOFF = 1.5
#: A stabilised step has more stages, so it pays only this far beyond SSPRK's limit.
_WORTH_STABILISING = 1.5
#: Up to this step times radius third order costs no more than second; beyond, it loses order.
_MILD = 100


class Automatic(Method):
    name = "auto"
    order = 2
    estimate_power = 3
    operands = RKC.operands

    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._explicit, self._stabilised, self._implicit = SSPRK(work), RKC(work), ARK3(work)
        self._third_order = ROCK3(work)
        self._current: Method = self._stabilised
        self._cells = work[0][0].size
        self._t = 0.0
        # Steps so far; the step at which an implicit spell began, or -1; the first step at which
        # another may begin; and the explicit cost per unit of time that it has to beat.
        self._steps, self._since, self._not_before, self._rival = 0.0, -1.0, 0.0, 0.0

    def limit(self, stiffness: Stiffness) -> float:
        return self._explicit_choice(np.inf, stiffness).limit(stiffness)

    def propose(self, h: float, stiffness: Stiffness) -> float:
        self._steps += 1
        method = self._explicit_choice(h, stiffness)
        if method is self._stabilised and self._implicit_pays(h, stiffness):
            method = self._implicit
        else:
            self._since = -1
        self._current = method
        return method.propose(h, stiffness)

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        self._t = t + h
        if self._current is not self._implicit:
            self._current = self._explicit_choice(h, stiffness)
        return self._current.attempt(t, h, stiffness)

    def rounding(self, stiff_step: float) -> float:
        return self._current.rounding(stiff_step)

    def refresh(self, t: float) -> None:
        self._t = t
        if self._since >= 0:
            self._implicit.refresh(t)

    def snapshot(self) -> dict[str, np.ndarray]:
        history = [self._t, self._steps, self._since, self._not_before, self._rival]
        return {"choices": np.array(history), **self._implicit.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        history = snapshot["choices"].tolist()
        self._t, self._steps, self._since, self._not_before, self._rival = history
        self._implicit.restore(snapshot)

    def _explicit_choice(self, h: float, stiffness: Stiffness) -> Method:
        # Diffusion's radius is 4D/dx² and the outflow v/dx: this is a cell Péclet number above 1.
        is_advective = stiffness.outflow > stiffness.radius / 4
        if is_advective or h <= _WORTH_STABILISING * self._explicit.limit(stiffness):
            return self._explicit
        return self._third_order if h * stiffness.radius < _MILD else self._stabilised

    def _implicit_pays(self, h: float, stiffness: Stiffness) -> bool:
        explicit_step = self._stabilised.propose(h, stiffness)
        explicit = stage_count(explicit_step, stiffness) / explicit_step
        overhead = _IMPLICIT_OVERHEAD / self._cells
        if self._since < 0:
            if self._steps < self._not_before or explicit * h < _TRANSFORM_COST + overhead:
                return False
            self._implicit.refresh(self._t)
            self._since, self._rival = self._steps, explicit
        is_cheap = self._implicit.uses_transforms or self.work[0].ndim == 2
        cost = ((_TRANSFORM_COST if is_cheap else _SPARSE_COST) + overhead) / h
        # Explicit reactions may hold the step down; that shows only after a few steps.
        on_trial = self._steps < self._since + _TRIAL_STEPS
        is_stiff_diffusion = self._implicit.radius > stiffness.radius / 2
        to_beat = explicit if on_trial else min(explicit, self._rival)
        if is_stiff_diffusion and cost < _HYSTERESIS * to_beat:
            return True
        self._not_before = _BACKOFF * self._steps + _TRIAL_STEPS
        return False
