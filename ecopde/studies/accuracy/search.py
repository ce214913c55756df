"""Refine cells and time steps together until the estimated error is small enough.

Each trial is finer than the last in both, so their difference holds the errors of both. The plan
is for the last trial to be just good enough, and for all before it to cost about as much as it.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from ...definition.run_settings import LEAST_RTOL, ORDERS
from ...errors import ModelError, SimulationError, collecting_warnings
from .budget import Budget
from .comparison import Comparer, has_wiggles
from .estimate import MOST_FALL, SURE, UNSURE, Estimate, Refinement, estimate
from .refinements import Refinements, Setting, Shape, ratio_between
from .trial import Trial, bare_trial, whole_trial


@dataclass(frozen=True)
class _Pace:
    """How trials are planned for errors of some order."""

    #: That of the first trial, unless the model's own is tighter.
    first_rtol: float
    #: A step makes the cells at least so much finer.
    least_ratio: float
    #: The share of a trial's error that is left to its time steps.
    time_share: float
    #: Stability shortens the steps on a coarse grid and hides their error. So that error is
    #: planned to be at least so many times rtol.
    least_amplification: float


#: Up to second order the error in time is kept small, so that the order shows, and the fine grids
#: need stabilised methods, which err more. Above it, cells are cheaper than steps.
_LOW_ORDER, _HIGH_ORDER = _Pace(2e-3, 1.5, 0.15, 5.0), _Pace(1e-2, 1.25, 0.5, 0.5)
#: The error in time goes as about this power of rtol: from 2/3 to 1, by the method.
_RTOL_POWER = 0.8
#: The error in time is measured against a run with rtol so many times tighter.
_PROBE = 8.0
#: Steps of so many stages are checked against a run with rtol so many times looser.
_MANY_STAGES, _LOOSER = 60, 30.0
#: Below this rtol, it is rounding in such steps that keeps a smooth problem from converging.
_ROUNDED_RTOL = 1e-8
#: An error in time that changes by less than this factor has not followed rtol.
_LEAST_GAIN = 1.5
#: An error in time below this share of a difference between trials has no part in it.
_NEGLIGIBLE = 0.05
#: The last trial aims at this share of the accuracy, since a near miss costs a whole trial more.
_AIM = 0.8
#: The last step should cut the error so many times: more would overstate it, and less cost more.
_LAST_FALL = 4.0
#: No step is planned to make the cells more times finer, or the error more times smaller.
_MOST_RATIO, _MOST_PLANNED_FALL = 4.0, 100.0
#: That of a step which could overshoot, in accuracy or in cost.
_SHORT_RATIO = 2.0
#: Trials that differ by more than this have nothing to extrapolate from.
_UNRESOLVED = 0.3
#: The next trial is then so much finer in space, and in rtol.
_BLIND_RATIO, _BLIND_TIGHTENING = 1.5, 2.0
#: Below this order a solution is not smooth, and wide stencils only do harm.
_ROUGH_ORDER = 1.5

Obstacle = Literal["sensitive", "slow", "costly", "rounding", "blind"]


@dataclass(frozen=True)
class AccuracyFinding:
    """The last two trials, the `error` of the finer, the `order` seen, and all the `work` done.

    If the accuracy was not reached there is an `obstacle`, and about so many cells are `needed`.
    """

    coarse: Trial
    fine: Trial
    error: float
    order: float
    work: int
    obstacle: Obstacle | None
    needed: Shape


class TrialFailed(Exception):
    """The run with this `setting` fails, on cells as fine as the model's own."""

    def __init__(self, setting: Setting, error: ModelError | SimulationError) -> None:
        self.setting, self.error = setting, error


class Search:
    """With `frames`, a trial that may be the last keeps them, so that it need not be run again."""

    def __init__(
        self,
        refinements: Refinements,
        accuracy: float,
        budget: Budget,
        *,
        frames: bool,
        progress: bool | None,
    ) -> None:
        self._refinements, self._accuracy, self._budget = refinements, accuracy, budget
        self._keeps_frames, self._progress = frames, progress
        self._own = own = refinements.own
        self._comparer = Comparer(refinements, accuracy)
        given = own.definition.tables.get("run", {})
        self._loosest_rtol = own.definition.settings.rtol if "rtol" in given else math.inf
        self._has_given_order = "order" in given
        self._trials: list[Trial] = []
        self._steps: list[Refinement] = []
        #: The error in time for each unit of rtol, once it has been measured.
        self._amplification: float | None = None
        #: The error of long steps, when it last kept a trial from passing.
        self._long_step_error = math.inf
        #: The order of the stencils, and the best that the errors can have.
        self._scheme_order = self._order = min(ORDERS)

    def find(self) -> AccuracyFinding:
        setting, may_end = self._begin(self._refinements.highest_order()), False
        while True:
            try:
                self._climb(setting, may_end)
            except (ModelError, SimulationError) as error:
                setting, may_end = self._after_failure(setting, error), False
                continue
            if not self._steps:
                shape = self._refinements.finer(setting.shape, self._pace.least_ratio)
                setting = Setting(shape, setting.order, self._in_step(shape, self._order))
                may_end = self._refinements.splits_cells
                continue
            found = self._estimate()
            if found.error <= self._accuracy and self._is_conclusive():
                if self._refinements.finds_steep_terms(self._trials[-1].solution.fields.grid):
                    setting, may_end = self._begin(self._refinements.highest_order()), False
                    continue
                earlier, in_time = self._long_step_error, self._error_of_long_steps()
                found = replace(found, likely=max(found.likely, SURE * in_time / found.safety))
                if found.error <= self._accuracy:
                    return self._finding(found, None)
                if _LEAST_GAIN * in_time > earlier:
                    return self._finding(found, "rounding")
                self._long_step_error, self._amplification = in_time, in_time / setting.rtol
            if self._can_lower_order() and self._is_rough(found):
                setting, may_end = self._begin(min(ORDERS)), False
                continue
            obstacle = self._obstacle(found)
            if not (following := self._affordable(found, is_promising=obstacle is None)):
                return self._finding(found, obstacle or "costly")
            setting, may_end = following

    @property
    def _pace(self) -> _Pace:
        return _HIGH_ORDER if self._order > min(ORDERS) else _LOW_ORDER

    @property
    def _last(self) -> Setting:
        return self._trials[-1].setting

    def _begin(self, order: int, shape: Shape | None = None) -> Setting:
        """Forget the trials so far, and give the first setting of a fresh climb."""
        self._trials, self._steps, self._amplification = [], [], None
        self._scheme_order, self._order = order, self._refinements.order_of_errors(order)
        rtol = min(self._pace.first_rtol, self._loosest_rtol)
        return Setting(shape or self._refinements.first_shape(order), order, rtol)

    def _after_failure(self, setting: Setting, error: ModelError | SimulationError) -> Setting:
        """Coarse cells, wide stencils and long steps can fail where the model is sound."""
        if self._is_coarser_than_own(setting):
            return self._begin(setting.order, self._refinements.finer(setting.shape, 2))
        if self._can_lower_order():
            return self._begin(min(ORDERS))
        if setting.rtol > (usual := self._own.definition.settings.rtol):
            self._loosest_rtol = usual
            return self._begin(setting.order, setting.shape)
        raise TrialFailed(setting, error)

    def _is_coarser_than_own(self, setting: Setting) -> bool:
        return math.prod(setting.shape) < math.prod(self._own.shape)

    def _can_lower_order(self) -> bool:
        return self._scheme_order > min(ORDERS) and not self._has_given_order

    def _climb(self, setting: Setting, may_end: bool) -> None:
        if self._trials:
            self._trials = [replace(self._trials[-1], result=None)]
        self._trials.append(self._run(setting, whole=may_end and self._keeps_frames))
        if len(self._trials) == 1:
            return
        coarse, fine = self._trials
        apart = max(self._comparer.difference(coarse, fine), self._comparer.unseen_at_walls(fine))
        if self._amplification is None and apart < _UNRESOLVED:
            self._amplification = self._measured_amplification(coarse)
        # At its floor rtol cannot tighten. The estimate then counts the error in time by itself.
        is_moot = (
            self._time_error(coarse.setting) < _NEGLIGIBLE * apart or setting.rtol <= LEAST_RTOL
        )
        time_fall = None if is_moot else (coarse.setting.rtol / setting.rtol) ** _RTOL_POWER
        ratio = ratio_between(coarse.setting.shape, setting.shape)
        if ratio == 1:  # a single cell has no error in space, and only its steps are refined
            ratio = _BLIND_RATIO
        self._steps.append(Refinement(ratio, time_fall, apart))

    def _run(self, setting: Setting, *, whole: bool = False) -> Trial:
        with collecting_warnings():
            problem = self._refinements.at(setting)
        if whole and self._budget.has_room_for_frames(setting.shape):
            trial = whole_trial(problem, setting, self._progress)
        else:
            trial = bare_trial(problem, setting)
        self._budget.spend(trial)
        return trial

    def _measured_amplification(self, trial: Trial) -> float:
        rtol = trial.setting.rtol
        tighter = self._run(replace(trial.setting, rtol=max(rtol / _PROBE, LEAST_RTOL)))
        return self._comparer.difference(trial, tighter) / (1 - _PROBE**-_RTOL_POWER) / rtol

    def _has_long_steps(self) -> bool:
        last = self._trials[-1]
        return last.evaluations >= _MANY_STAGES * last.solution.steps

    def _error_of_long_steps(self) -> float:
        """That of the last trial, if its steps had many stages, from a run with fewer steps.

        Rounding then sets a floor under rtol, so that two trials may share their error in time.
        """
        last = self._trials[-1]
        if not self._has_long_steps():
            return 0.0
        rtol = min(_LOOSER * last.setting.rtol, _HIGH_ORDER.first_rtol)
        looser = self._run(replace(last.setting, rtol=rtol))
        rise = (last.solution.steps / looser.solution.steps) ** 2  # such methods are of order 2
        return self._comparer.difference(looser, last) / (max(rise, _LEAST_GAIN) - 1)

    def _time_error(self, setting: Setting) -> float:
        """What is planned for, at the `setting`'s rtol."""
        return max(self._amplification or 0.0, self._pace.least_amplification) * setting.rtol

    def _estimate(self) -> Estimate:
        found = estimate(self._steps, self._order)
        safety = max(found.safety, self._least_safety())
        # The coarser trial's errors in space and in time may cancel, and leave no difference.
        rtol = max(self._last.rtol, SURE * self._trials[0].setting.rtol / (MOST_FALL - 1))
        in_time = (self._amplification or 0.0) * rtol
        return replace(found, likely=max(found.likely, in_time / safety), safety=safety)

    def _least_safety(self) -> float:
        return UNSURE if self._refinements.has_edge_in_cell else SURE

    def _is_resolved(self) -> bool:
        return self._steps[-1].difference < _UNRESOLVED

    def _is_conclusive(self) -> bool:
        """It takes three grids to see an order. Data's cells are too many to ask for that."""
        return self._is_resolved() and (len(self._steps) > 1 or self._refinements.splits_cells)

    def _is_rough(self, found: Estimate) -> bool:
        if not self._is_resolved():
            is_fine = not self._is_coarser_than_own(self._last) and len(self._steps) > 2
            return is_fine and has_wiggles(self._trials[-1].solution)
        return found.is_settled and found.order < _ROUGH_ORDER

    def _at_order(self, found: Estimate, order: float) -> float:
        """The likely error of the last trial, if errors fall at `order` or as `found`."""
        step = self._steps[-1]
        return min(found.likely, step.difference / (step.ratio**order - 1))

    def _planned_order(self, found: Estimate) -> float:
        """Coarse trials often show too low an order, and to plan for it would overshoot."""
        return found.order if found.is_settled else self._order

    def _affordable(self, found: Estimate, *, is_promising: bool) -> tuple[Setting, bool] | None:
        """The next setting, with a shorter step if need be, and whether it may be the last."""
        # Wide stencils may beat the order that a rough start is credited with.
        longest = (
            _SHORT_RATIO if self._scheme_order > max(self._order, min(ORDERS)) else _MOST_RATIO
        )
        for most_ratio in (longest, _SHORT_RATIO, self._pace.least_ratio):
            setting, may_end = self._next_setting(found, most_ratio)
            if setting == self._last:
                return None
            if self._budget.allows(setting.shape, self._trials[-1], is_promising=is_promising):
                return setting, may_end or not is_promising
        # The result is never coarser than a plain run would be.
        return (setting, True) if self._is_coarser_than_own(self._last) else None

    def _next_setting(self, found: Estimate, most_ratio: float) -> tuple[Setting, bool]:
        last, pace = self._last, self._pace
        if not self._is_resolved():
            shape = self._refinements.finer(last.shape, _BLIND_RATIO)
            return Setting(shape, last.order, _rounded(last.rtol / _BLIND_TIGHTENING)), True
        order = self._planned_order(found)
        likely = self._at_order(found, order)
        wanted = self._least_safety() * likely / (_AIM * self._accuracy)
        may_end = wanted <= MOST_FALL
        fall = wanted if may_end else min(wanted / _LAST_FALL, _MOST_PLANNED_FALL)
        ratio = min(max(fall ** (1 / order), pace.least_ratio), most_ratio)
        shape = self._refinements.finer(last.shape, ratio)
        in_space = likely / max(ratio_between(last.shape, shape), ratio) ** order
        allowed = pace.time_share * max(in_space, self._accuracy / _LAST_FALL)
        rtol = last.rtol * min(allowed / self._time_error(last), 1.0)
        if self._time_error(last) > _NEGLIGIBLE * self._at_order(found, self._order) and may_end:
            rtol = min(rtol, self._in_step(shape, order))
        elif may_end or shape == last.shape:  # an error that the two shared would go unseen
            rtol = min(rtol, last.rtol / _BLIND_TIGHTENING)
        return Setting(shape, last.order, _rounded(rtol)), may_end

    def _in_step(self, shape: Shape, order: float) -> float:
        """The rtol at which the error in time falls as far as that in space is trusted to."""
        ratio = max(ratio_between(self._last.shape, shape), self._pace.least_ratio)
        return _rounded(self._last.rtol / min(ratio**order, MOST_FALL) ** (1 / _RTOL_POWER))

    def _obstacle(self, found: Estimate) -> Obstacle | None:
        """What keeps the accuracy out of reach, by the trials so far."""
        if not self._is_resolved():
            return "sensitive"
        if len(self._steps) > 1 and not self._refinements.splits_cells:
            self._require_memory(found)
        needed = self._needed(found, found.order)
        if self._budget.allows(needed, self._trials[-1], is_promising=True):
            return None
        if found.order >= _ROUGH_ORDER:
            return "costly"
        is_smooth = not (self._refinements.is_erratic or self._refinements.has_edge_in_cell)
        is_rounded = self._has_long_steps() and self._last.rtol < _ROUNDED_RTOL
        return "rounding" if is_smooth and is_rounded else "slow"

    def _needed(self, found: Estimate, order: float) -> Shape:
        ratio = max(SURE * self._at_order(found, order) / self._accuracy, 1.0) ** (1 / order)
        return tuple(math.ceil(count * ratio) if count > 1 else 1 for count in self._last.shape)

    def _require_memory(self, found: Estimate) -> None:
        """Refuse an accuracy that would not fit even if the error fell at the best order."""
        if not self._budget.fits(needed := self._needed(found, self._order)):
            order = self._planned_order(found)
            fall = self._budget.largest_ratio(self._last.shape) ** order
            best = UNSURE * self._at_order(found, order) / fall
            raise self._budget.refusal(self._accuracy, needed, best)

    def _finding(self, found: Estimate, obstacle: Obstacle | None) -> AccuracyFinding:
        coarse, fine = self._trials
        error = found.error if self._is_resolved() else self._steps[-1].difference
        if self._refinements.missed_feature(fine.solution.geometry):
            error, obstacle = math.inf, "blind"
        needed = self._needed(found, found.order)
        return AccuracyFinding(
            coarse, fine, error, found.order, self._budget.work, obstacle, needed
        )


def _rounded(rtol: float) -> float:
    """To two digits, for those who read it in the result."""
    return max(float(f"{rtol:.1e}"), LEAST_RTOL)
