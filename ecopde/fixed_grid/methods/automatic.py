"""The default: at each step, whichever method is cheapest for the step that accuracy allows.

Costs are counted, never timed, so that a run is the same on every machine.
"""

from collections.abc import Mapping

import numpy as np

from .ark3 import ARK3
from .implicit import Implicit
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
#: A step with implicit reactions, in explicit stages: per cell in one, two and three dimensions,
#: plus Python's share in cells. And Python's share of an explicit step.
_NEWTON_COSTS, _NEWTON_OVERHEAD, _STEP_OVERHEAD = (3e3, 3e4, 1e6), 2e6, 5e4
#: Such a spell starts from far shorter steps, so its trial is longer.
_NEWTON_TRIAL_STEPS = 30
#: Reactions hold an explicit step down if their rate times that step is above this.
_STIFF_REACTIONS = 1.0
#: The explicit methods' pace is averaged over about this many steps.
_MEMORY = 50


class Automatic(Method):
    name = "auto"
    order = 2
    operands = RKC.operands

    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._explicit, self._stabilised, self._implicit = SSPRK(work), RKC(work), ARK3(work)
        self._third_order = ROCK3(work)
        self._reactive = Implicit(work)
        self._current: Method = self._stabilised
        self._cells = work[0][0].size
        self._t, self.estimate_power = 0.0, RKC.estimate_power
        # Steps so far; the step at which an implicit spell began, or -1; the first step at which
        # another may begin; and the explicit cost per unit of time that it has to beat.
        self._steps, self._since, self._not_before, self._rival = 0.0, -1.0, 0.0, 0.0
        # Likewise for a spell with implicit reactions; and the recent cost and length of a step.
        self._reactive_since, self._reactive_not_before = -1.0, float(_MEMORY)
        self._recent_cost = self._recent_step = 0.0

    def limit(self, stiffness: Stiffness) -> float:
        return self._explicit_choice(np.inf, stiffness).limit(stiffness)

    def propose(self, h: float, stiffness: Stiffness) -> float:
        self._steps += 1
        method = self._explicit_choice(h, stiffness)
        if self._reactive_pays(h):
            method, self._since = self._reactive, -1
        elif method is self._stabilised and self._implicit_pays(h, stiffness):
            method = self._implicit
        else:
            self._since = -1
        self._current, self.estimate_power = method, method.estimate_power
        return method.propose(h, stiffness)

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        self._t = t + h
        if self._current not in (self._implicit, self._reactive):
            self._current = self._explicit_choice(h, stiffness)
        if self._current is not self._reactive:
            cost = _STEP_OVERHEAD / self._cells
            cost += (
                _TRANSFORM_COST if self._current is self._implicit else stage_count(h, stiffness)
            )
            self._recent_cost += (cost - self._recent_cost) / _MEMORY
            self._recent_step += (h - self._recent_step) / _MEMORY
        return self._current.attempt(t, h, stiffness)

    def rounding(self, stiff_step: float) -> float:
        return self._current.rounding(stiff_step)

    def refresh(self, t: float) -> None:
        self._t = t
        if self._since >= 0:
            self._implicit.refresh(t)
        if self._reactive_since >= 0:
            self._reactive.refresh(t)

    def snapshot(self) -> dict[str, np.ndarray]:
        history = [self._t, self._steps, self._since, self._not_before, self._rival]
        reactive = [self._reactive_since, self._reactive_not_before]
        reactive += [self._recent_cost, self._recent_step]
        frozen = self._reactive if self._reactive_since >= 0 else self._implicit
        return {"choices": np.array(history), "reactive": np.array(reactive), **frozen.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        history = snapshot["choices"].tolist()
        self._t, self._steps, self._since, self._not_before, self._rival = history
        if "reactive" in snapshot:  # the first checkpoints of format 1 lack it
            self._reactive_since, self._reactive_not_before, *recent = snapshot["reactive"].tolist()
            self._recent_cost, self._recent_step = recent
        (self._reactive if self._reactive_since >= 0 else self._implicit).restore(snapshot)

    def _explicit_choice(self, h: float, stiffness: Stiffness) -> Method:
        # Diffusion's radius is 4D/dx² and the outflow v/dx: this is a cell Péclet number above 1.
        is_advective = stiffness.outflow > stiffness.radius / 4
        if is_advective or h <= _WORTH_STABILISING * self._explicit.limit(stiffness):
            return self._explicit
        return self._third_order if h * stiffness.radius < _MILD else self._stabilised

    def _reactive_pays(self, h: float) -> bool:
        """Whether to make reactions implicit. The rival is the pace that was last seen without."""
        cost = _NEWTON_COSTS[self.work[0].ndim - 2] + _NEWTON_OVERHEAD / self._cells
        if self._reactive_since < 0:
            if self._steps < self._reactive_not_before:
                return False
            # A trial must cost less than going on for as long again.
            is_slow = self._recent_cost * self._t > _NEWTON_TRIAL_STEPS * cost * self._recent_step
            if not is_slow:
                return False
            if self._has_stiff_reactions(self._recent_step):
                self._reactive.refresh(self._t)
                self._reactive_since = self._steps
                return True
        else:
            is_due = (self._steps - self._reactive_since) % _NEWTON_TRIAL_STEPS == 0
            is_cheaper = cost * self._recent_step < _HYSTERESIS * self._recent_cost * h
            if not is_due or (is_cheaper and self._has_stiff_reactions(h)):
                return True
        self._reactive_since, self._reactive_not_before = -1, _BACKOFF * self._steps
        return False

    def _has_stiff_reactions(self, h: float) -> bool:
        return self._reactive.reaction_radius(self._t) * h > _STIFF_REACTIONS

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
