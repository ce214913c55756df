"""The default: at each step, whichever method is cheapest for the step that accuracy allows.

Costs are counted, never timed, so that a run is the same on every machine.
"""

import math
from collections.abc import Mapping

import numpy as np

from .ark3 import ARK3
from .implicit import Implicit
from .method import ExplicitMethod, Method, Stiffness, Strategy
from .rkc import RKC
from .rock3 import ROCK3
from .ssprk import SSPRK
from .workspace import STATE, LinearCombination, Workspace

# What an implicit step costs in explicit stages: per cell, plus Python's share in cells.
_TRANSFORM_COST, _SPARSE_COST, _IMPLICIT_OVERHEAD = 150, 400, 300_000
#: RKC has fewer stages than a transform costs up to this step times radius.
_WORTH_ASKING = _TRANSFORM_COST**2 / 2
#: Above order 2 a sparse solve is an iteration, which costs so many times more, in its own stages.
_ITERATED = 6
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
#: plus Python's share in cells. And what choosing and judging any step costs, at most.
_NEWTON_COSTS, _NEWTON_OVERHEAD, _STEP_OVERHEAD = (3e3, 3e4, 1e6), 2e6, 5e4
#: Such a spell starts from far shorter steps, so its trial is longer.
_NEWTON_TRIAL_STEPS = 30
#: Reactions hold an explicit step down if their rate times that step is above this.
_STIFF_REACTIONS = 1.0
#: The explicit methods' pace is averaged over at least this many steps.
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
        self._current: Method = self._implicit
        self._cells = work[STATE][0].size
        # The attempt at which an implicit spell began, or -1; the first at which another may
        # begin; and the explicit cost per unit of time that it has to beat.
        self._since, self._not_before, self._rival = -1.0, 0.0, 0.0
        # Likewise for a spell with implicit reactions; and the recent cost and length of a step.
        self._reactive_since, self._reactive_not_before = -1.0, float(_MEMORY)
        self._recent_cost = self._recent_step = 0.0
        # Those are next averaged from this time and attempt, and from this count of evaluations,
        # less the cost of the solves since.
        self._mark = (work.t, 0.0, 0.0)

    def limit(self, stiffness: Stiffness) -> float:
        return self._explicit_choices(stiffness)[-1][1].limit(stiffness)

    def strategy(self, stiffness: Stiffness) -> Strategy:
        choices = self._explicit_choices(stiffness)
        bands = tuple(method.band(up_to, stiffness) for up_to, method in choices)
        if self._since >= 0 or self._reactive_since >= 0:
            return Strategy(bands, ask_above=0.0)
        # No implicit step can pay while an explicit one has fewer stages than a transform costs.
        is_stabilised = choices[-1][1] is self._stabilised
        longest = stiffness.limit(_WORTH_ASKING, math.inf) if is_stabilised else math.inf
        return Strategy(bands, ask_above=longest)

    def propose(self, h: float, stiffness: Stiffness) -> float | None:
        choice = next(m for up_to, m in self._explicit_choices(stiffness) if h <= up_to)
        if self._reactive_since >= 0 and self._reactive_pays(h):
            self._current = self._reactive
        elif choice is self._stabilised and self._implicit_pays(h, stiffness):
            self._current = self._implicit
        else:
            self._since = -1
            return None
        self.estimate_power = self._current.estimate_power
        self.departure_share = self._current.departure_share
        return self._current.propose(h, stiffness)

    def attempt(self, t: float, h: float, stiffness: Stiffness) -> LinearCombination:
        since, attempts, evaluations = self._mark
        self._mark = (since, attempts, evaluations - _TRANSFORM_COST)
        return self._current.attempt(t, h, stiffness)

    def march(self, t: float, h: float, most: int, stiffness: Stiffness) -> int:
        choices = self._explicit_choices(stiffness)
        stable = (m for up_to, m in choices if h <= min(up_to, m.limit(stiffness)))
        return next(stable, choices[-1][1]).march(t, h, most, stiffness)

    def rounding(self, stiff_step: float) -> float:
        return self._current.rounding(stiff_step)

    def refresh(self, t: float) -> None:
        if self._reactive_since < 0 and self.work.attempts >= self._mark[1] + _MEMORY:
            self._measure_pace()
            self._consider_reactive()
        if self._since >= 0:
            self._implicit.refresh(t)
        if self._reactive_since >= 0:
            self._reactive.refresh(t)

    def snapshot(self) -> dict[str, np.ndarray]:
        history = [*self._mark[:2], self._since, self._not_before, self._rival]
        reactive = [self._reactive_since, self._reactive_not_before]
        reactive += [self._recent_cost, self._recent_step]
        frozen = self._reactive if self._reactive_since >= 0 else self._implicit
        own = {"choices": history, "reactive": reactive, "spent": [self._mark[2]]}
        return {**{key: np.array(numbers) for key, numbers in own.items()}, **frozen.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Earlier checkpoints of format 1 lack "spent", and the first lack "reactive" too."""
        t, attempts, self._since, self._not_before, self._rival = snapshot["choices"].tolist()
        spent = snapshot["spent"][0] if "spent" in snapshot else self.work.operator.evaluations
        self._mark = (t, attempts, float(spent))
        if "reactive" in snapshot:
            self._reactive_since, self._reactive_not_before, *recent = snapshot["reactive"].tolist()
            self._recent_cost, self._recent_step = recent
        (self._reactive if self._reactive_since >= 0 else self._implicit).restore(snapshot)

    def _explicit_choices(self, stiffness: Stiffness) -> list[tuple[float, ExplicitMethod]]:
        """Each method, after the longest step that accuracy may allow for it to be the cheapest."""
        # Diffusion's radius is 4D/dx² and the outflow v/dx: this is a cell Péclet number above 1.
        if stiffness.outflow > stiffness.radius / 4:
            return [(math.inf, self._explicit)]
        return [
            (_WORTH_STABILISING * self._explicit.limit(stiffness), self._explicit),
            (stiffness.limit(_MILD, math.inf), self._third_order),
            (math.inf, self._stabilised),
        ]

    def _measure_pace(self) -> None:
        work, (t, attempts, evaluations) = self.work, self._mark
        count, stages = work.attempts - attempts, work.operator.evaluations - evaluations
        self._recent_cost = _STEP_OVERHEAD / self._cells + stages / count
        self._recent_step = (work.t - t) / count
        self._mark = (work.t, work.attempts, work.operator.evaluations)

    @property
    def _newton_cost(self) -> float:
        return _NEWTON_COSTS[self.work[STATE].ndim - 2] + _NEWTON_OVERHEAD / self._cells

    def _consider_reactive(self) -> None:
        """Begin a spell with implicit reactions, if a trial costs less than the run so far."""
        work, trial = self.work, _NEWTON_TRIAL_STEPS * self._newton_cost
        is_slow = self._recent_cost * work.t > trial * self._recent_step
        if not is_slow or work.attempts < self._reactive_not_before:
            return
        if self._has_stiff_reactions(self._recent_step):
            self._reactive_since, self._since = work.attempts, -1
        else:
            self._reactive_not_before = _BACKOFF * work.attempts

    def _reactive_pays(self, h: float) -> bool:
        """Whether to go on with that spell. The rival is the pace that was last seen without."""
        work = self.work
        taken = work.attempts - self._reactive_since
        if not taken or taken % _NEWTON_TRIAL_STEPS:
            return True
        is_cheaper = self._newton_cost * self._recent_step < _HYSTERESIS * self._recent_cost * h
        if is_cheaper and self._has_stiff_reactions(h):
            return True
        self._reactive_since, self._reactive_not_before = -1, _BACKOFF * work.attempts
        self._mark = (work.t, work.attempts, work.operator.evaluations)
        return False

    def _has_stiff_reactions(self, h: float) -> bool:
        return self._reactive.reaction_radius(self.work.t) * h > _STIFF_REACTIONS

    def _implicit_pays(self, h: float, stiffness: Stiffness) -> bool:
        attempts, band = self.work.attempts, self._stabilised.band(math.inf, stiffness)
        explicit_step = min(h, band.longest)
        explicit = band.ladder.stage_count(explicit_step * stiffness.radius) / explicit_step
        overhead = _IMPLICIT_OVERHEAD / self._cells
        if self._since < 0:
            if attempts < self._not_before or explicit * h < _TRANSFORM_COST + overhead:
                return False
            self._implicit.refresh(self.work.t)
            self._since, self._rival = attempts, explicit
        is_cheap = self._implicit.uses_transforms or self.work[0].ndim == 2
        is_iterated = self.work.operator.problem.definition.settings.order > 2
        sparse = _SPARSE_COST * (_ITERATED if is_iterated else 1)
        cost = ((_TRANSFORM_COST if is_cheap else sparse) + overhead) / h
        # Explicit reactions may hold the step down; that shows only after a few steps.
        on_trial = attempts < self._since + _TRIAL_STEPS
        is_stiff_diffusion = self._implicit.radius > stiffness.radius / 2
        to_beat = explicit if on_trial else min(explicit, self._rival)
        if is_stiff_diffusion and cost < _HYSTERESIS * to_beat:
            return True
        self._not_before = _BACKOFF * attempts + _TRIAL_STEPS
        return False
