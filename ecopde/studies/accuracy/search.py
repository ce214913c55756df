"""Refine cells and time steps together until the estimated error is small enough.

Each trial is finer than the last in both, so their difference holds the errors of both. The last
step is the largest, and all the trials before it cost about as much as it does.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from ...definition.run_settings import LEAST_RTOL, ORDERS
from ...errors import ModelError, SimulationError, collecting_warnings
from ...simulation.memory import FLOAT_BYTES, available_memory, size_text
from ..convergence.errors import solution_of
from .estimate import MOST_FALL, SURE, UNSURE, Estimate, Refinement, difference, estimate
from .refinements import Refinements, Setting, Shape
from .trial import Trial, bare_trial, whole_trial

#: The first trial's rtol, unless the model's own is tighter: at second order, and above it.
_FIRST_RTOL, _FIRST_HIGH_RTOL = 2e-3, 1e-2
#: The error in time goes as about this power of rtol: from 2/3 to 1, by the method.
_RTOL_POWER = 0.8
#: The error in time is measured against a run with rtol so many times tighter.
_PROBE = 8.0
#: The share of a trial's error that is left to its time steps. At second order it is small, so
#: that the order shows. Above it, cells are cheaper than steps.
_TIME_SHARE, _HIGH_TIME_SHARE = 0.15, 0.5
#: Stability shortens the steps on a coarse grid and hides their error, so it is planned to be at
#: least so many times rtol. The fine grids of second order need stabilised methods, which err more.
_LEAST_AMPLIFICATION, _LEAST_HIGH_AMPLIFICATION = 5.0, 0.5
#: An error in time below this share of a difference between trials has no part in it.
_NEGLIGIBLE = 0.05
#: The last trial aims at this share of the accuracy, since a near miss costs a whole trial more.
_AIM = 0.85
#: The last step should cut the error so many times: more would overstate it, and less cost more.
_LAST_FALL = 4.0
#: A step makes the cells at least so much finer, at second order and above it, and at most so much.
_LEAST_RATIO, _LEAST_HIGH_RATIO, _MOST_RATIO = 1.5, 1.25, 4.0
#: Before an order has been seen, no step is planned to cut the error more than so many times.
_MOST_PLANNED_FALL = 100.0
#: Trials that differ by more than this have nothing to extrapolate from.
_UNRESOLVED = 0.3
#: The next trial is then so much finer in space, and in rtol.
_BLIND_RATIO, _BLIND_TIGHTENING = 1.5, 2.0
#: Below this order, wide stencils only do harm.
_ROUGH_ORDER = 1.5
#: Work is counted in cells times evaluations. An evaluation has a fixed cost of so many cells, and
#: on a moving mesh everything costs so many times more.
_OVERHEAD_CELLS, _MOVING_COST = 1000, 30
#: The work that may go into a search that will reach its accuracy: about an hour's. And into one
#: that shows no sign of it: some seconds', or a few runs on the model's own cells.
_MOST_WORK, _PATIENT_WORK = 5e11, 2e9
#: Steps grow about as the cells along an axis do.
_STEPS_POWER = 1

Obstacle = Literal["sensitive", "slow", "costly", "blind"]


@dataclass(frozen=True)
class Finding:
    """The last two trials, the `error` of the finer, and all the `work` done.

    If the accuracy was not reached there is an `obstacle`, and perhaps the cells `needed`.
    """

    coarse: Trial
    fine: Trial
    error: float
    order: float
    work: int
    obstacle: Obstacle | None = None
    needed: Shape | None = None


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
        *,
        frames: bool = False,
        progress: bool | None = False,
    ) -> None:
        self._refinements, self._accuracy = refinements, accuracy
        self._keeps_frames, self._progress = frames, progress
        self._own = own = refinements.own
        given = own.definition.tables.get("run", {})
        self._loosest_rtol = own.definition.settings.rtol if "rtol" in given else math.inf
        self._may_lower_order = "order" not in given
        with collecting_warnings():
            self._start = solution_of(own.start_fields(), 0)
        self._trials: list[Trial] = []
        self._steps: list[Refinement] = []
        #: The error in time for each unit of rtol, once it has been measured.
        self._amplification: float | None = None
        self._work, self._effort = 0, 0.0

    def find(self) -> Finding:
        setting = self._first_setting(self._refinements.highest_order())
        may_end = False
        while True:
            try:
                self._climb(setting, may_end)
            except (ModelError, SimulationError) as error:
                setting, may_end = self._after_failure(setting, error), False
                continue
            if not self._steps:
                setting, may_end = self._second_setting(), self._refinements.splits_cells
                continue
            found = self._estimate()
            if found.error <= self._accuracy and self._is_conclusive():
                return self._finding(found)
            if self._is_too_rough(found):
                setting, may_end = self._first_setting(min(ORDERS)), False
                continue
            setting, may_end = self._next_setting(found)
            if obstacle := self._obstacle(found, setting):
                needed = self._needed(found, found.order) if obstacle != "sensitive" else None
                finding = self._finding(found)
                return replace(finding, obstacle=finding.obstacle or obstacle, needed=needed)

    def _first_setting(self, order: int, shape: Shape | None = None) -> Setting:
        self._trials, self._steps, self._amplification = [], [], None
        rtol = min(_FIRST_HIGH_RTOL if _is_high(order) else _FIRST_RTOL, self._loosest_rtol)
        return Setting(shape or self._refinements.first_shape(order), order, rtol)

    def _second_setting(self) -> Setting:
        first = self._trials[0].setting
        ratio = _least_ratio(first.order)
        shape = self._refinements.finer(first.shape, ratio)
        return Setting(shape, first.order, self._in_step(first, shape, first.order))

    def _after_failure(self, setting: Setting, error: ModelError | SimulationError) -> Setting:
        """Coarse cells and wide stencils can fail where the model is sound."""
        if math.prod(setting.shape) < math.prod(self._own.shape):
            return self._first_setting(setting.order, self._refinements.finer(setting.shape, 2))
        if _is_high(setting.order) and self._may_lower_order:
            return self._first_setting(min(ORDERS))
        if setting.rtol > (usual := self._own.definition.settings.rtol):
            self._loosest_rtol = usual
            return self._first_setting(setting.order, setting.shape)
        raise TrialFailed(setting, error)

    def _climb(self, setting: Setting, may_end: bool) -> None:
        trial = self._run(setting, whole=may_end and self._keeps_frames)
        if self._trials:
            last = self._trials[-1] = replace(self._trials[-1], result=None)
            ratio = _ratio(last.setting.shape, setting.shape)
            apart = self._difference(last, trial)
            if self._amplification is None and apart < _UNRESOLVED:
                self._measure_time_error(last)
            self._steps.append(Refinement(ratio, self._time_fall(last, trial, apart), apart))
        self._trials = [*self._trials[-1:], trial]

    def _time_fall(self, coarse: Trial, fine: Trial, apart: float) -> float | None:
        """How far the error in time has fallen, or None if it is too small to matter."""
        before, after = coarse.setting.rtol, fine.setting.rtol
        is_small = self._time_error(coarse.setting) < _NEGLIGIBLE * apart
        if self._amplification is not None and (is_small or after <= LEAST_RTOL):
            return None
        return (before / after) ** _RTOL_POWER

    def _time_error(self, setting: Setting) -> float:
        """What is planned for, at the `setting`'s rtol."""
        least = _LEAST_HIGH_AMPLIFICATION if _is_high(setting.order) else _LEAST_AMPLIFICATION
        return max(self._amplification or 0.0, least) * setting.rtol

    def _run(self, setting: Setting, *, whole: bool = False) -> Trial:
        with collecting_warnings():
            problem = self._refinements.at(setting)
        if whole and self._frame_bytes(math.prod(setting.shape)) < available_memory() / 2:
            trial = whole_trial(problem, setting, self._progress)
        else:
            trial = bare_trial(problem, setting)
        self._work += trial.work
        self._effort += self._effort_of(trial, setting.shape)
        return trial

    def _difference(self, coarse: Trial, fine: Trial) -> float:
        # Data has kinks between its cells, across which only straight lines are safe.
        order = 0 if self._own.fields else coarse.setting.order
        return difference(coarse.solution, fine.solution, self._start, order, self._accuracy)

    def _measure_time_error(self, trial: Trial) -> None:
        rtol = trial.setting.rtol
        tighter = self._run(replace(trial.setting, rtol=max(rtol / _PROBE, LEAST_RTOL)))
        error = self._difference(trial, tighter) / (1 - _PROBE**-_RTOL_POWER)
        self._amplification = error / rtol

    def _is_resolved(self) -> bool:
        return self._steps[-1].difference < _UNRESOLVED

    def _order(self) -> int:
        """The best order that the errors can have."""
        return 1 if self._refinements.is_erratic else self._trials[-1].setting.order

    def _estimate(self) -> Estimate:
        found = estimate(self._steps, self._order())
        if self._refinements.has_sharp_edge:
            found = replace(found, safety=UNSURE)
        in_time = (self._amplification or 0.0) * self._trials[-1].setting.rtol
        return replace(found, likely=max(found.likely, in_time / found.safety))

    def _is_conclusive(self) -> bool:
        """It takes three grids to see an order. Data's cells are too many to ask for that."""
        return self._is_resolved() and (len(self._steps) > 1 or self._refinements.splits_cells)

    def _is_too_rough(self, found: Estimate) -> bool:
        is_high = _is_high(self._trials[-1].setting.order) and self._may_lower_order
        is_clear = len(self._steps) > 2 and all(
            step.difference < _UNRESOLVED for step in self._steps[-3:]
        )
        earlier = estimate(self._steps[:-1], self._order()).order if is_clear else math.inf
        return is_high and max(found.order, earlier) < _ROUGH_ORDER

    def _next_setting(self, found: Estimate) -> tuple[Setting, bool]:
        """And whether it may be the last."""
        last = self._trials[-1].setting
        if self._amplification is None or not self._is_resolved():
            shape = self._refinements.finer(last.shape, _BLIND_RATIO)
            rtol = max(last.rtol / _BLIND_TIGHTENING, LEAST_RTOL)
            return Setting(shape, last.order, rtol), True
        # Coarse trials often show too low an order, and to plan for it would overshoot.
        order = found.order if found.is_settled else self._order()
        step = self._steps[-1]
        likely = min(found.likely, step.difference / (step.ratio**order - 1))
        safety = UNSURE if self._refinements.has_sharp_edge else SURE
        wanted = safety * likely / (_AIM * self._accuracy)
        may_end = wanted <= MOST_FALL
        fall = wanted if may_end else min(wanted / _LAST_FALL, _MOST_PLANNED_FALL)
        ratio = min(max(fall ** (1 / order), _least_ratio(last.order)), _MOST_RATIO)
        shape = self._refinements.finer(last.shape, ratio)
        expected = max(likely / _ratio(last.shape, shape) ** order, self._accuracy / _LAST_FALL)
        share = _HIGH_TIME_SHARE if _is_high(last.order) else _TIME_SHARE
        rtol = last.rtol * min(share * expected / self._time_error(last), 1.0)
        if may_end and self._time_error(last) > _NEGLIGIBLE * likely / 2:
            rtol = min(rtol, self._in_step(last, shape, order))
        elif may_end:  # even so, an error that the two shared would go unseen
            rtol = min(rtol, last.rtol / _BLIND_TIGHTENING)
        return Setting(shape, last.order, max(_rounded(rtol), LEAST_RTOL)), may_end

    def _in_step(self, last: Setting, shape: Shape, order: float) -> float:
        """The rtol at which the error in time falls as far as that in space is trusted to."""
        fall = min(_ratio(last.shape, shape) ** order, MOST_FALL)
        return max(_rounded(last.rtol / fall ** (1 / _RTOL_POWER)), LEAST_RTOL)

    def _obstacle(self, found: Estimate, following: Setting) -> Obstacle | None:
        """Why not to go on to the `following` trial."""
        last, limit = self._trials[-1], _MOST_WORK
        obstacle: Obstacle = "costly"
        if not self._is_resolved():
            obstacle, limit = "sensitive", _PATIENT_WORK
        elif len(self._steps) > 1:
            self._require_memory(found)
            if not self._is_affordable(self._needed(found, found.order)):
                is_slow = found.order < min(self._order(), _ROUGH_ORDER) or self._order() == 1
                obstacle, limit = "slow" if is_slow else "costly", _PATIENT_WORK
        if following.shape == last.setting.shape and following.rtol == last.setting.rtol:
            return obstacle
        if last.cells < math.prod(self._own.shape):
            return None
        effort = self._effort + self._effort_of(last, following.shape)
        return obstacle if effort > limit or not self._fits(following.shape) else None

    def _needed(self, found: Estimate, order: float) -> Shape:
        ratio = max(SURE * found.likely / self._accuracy, 1.0) ** (1 / order)
        return tuple(math.ceil(n * ratio) if n > 1 else 1 for n in self._trials[-1].setting.shape)

    def _is_affordable(self, shape: Shape) -> bool:
        return self._fits(shape) and self._effort_of(self._trials[-1], shape) < _MOST_WORK

    def _effort_of(self, like: Trial, shape: Shape) -> float:
        """The work of a run on `shape`, judging by one `like` it."""
        evaluations = like.evaluations * _ratio(like.setting.shape, shape) ** _STEPS_POWER
        cost = _MOVING_COST if self._own.definition.fronts else 1
        return cost * evaluations * (float(math.prod(shape)) + _OVERHEAD_CELLS)

    def _frame_bytes(self, cells: int) -> int:
        definition = self._own.definition
        return FLOAT_BYTES * len(definition.system().names) * definition.settings.frames * cells

    def _bytes(self, shape: Shape) -> float:
        return self._refinements.bytes_per_cell() * math.prod(shape)

    def _fits(self, shape: Shape) -> bool:
        return self._bytes(shape) <= available_memory()

    def _require_memory(self, found: Estimate) -> None:
        """Refuse an accuracy that would not fit even if the error fell at the scheme's order."""
        order, step = self._trials[-1].setting.order, self._steps[-1]
        at_best = replace(
            found, likely=min(found.likely, step.difference / (step.ratio**order - 1))
        )
        needed = self._needed(at_best, order)
        if self._refinements.splits_cells or self._fits(needed):
            return
        free, shape = available_memory(), self._trials[-1].setting.shape
        ratio = (free / self._bytes(shape)) ** (1 / sum(count > 1 for count in shape))
        best = 2 * found.error / ratio ** max(found.order, 1)
        raise _refusal(self._accuracy, needed, int(self._bytes(needed)), free, best)

    def _finding(self, found: Estimate) -> Finding:
        coarse, fine = self._trials
        if self._refinements.missed_feature(fine.solution.geometry):
            return Finding(coarse, fine, math.inf, found.order, self._work, "blind")
        error = found.error if self._is_resolved() else self._steps[-1].difference
        return Finding(coarse, fine, error, found.order, self._work)


def _refusal(accuracy: float, shape: Shape, needed: int, free: int, best: float) -> ModelError:
    unit = 10.0 ** math.floor(math.log10(best))
    return ModelError(
        f"run.accuracy: {accuracy:g} needs about {cells_text(shape)} cells and "
        f"{size_text(needed)} of memory, and {size_text(free)} is free. The best that would fit "
        f"is about accuracy = {unit * math.ceil(best / unit):.0e}."
    )


def cells_text(shape: Shape) -> str:
    return " × ".join(f"{count:,}" if count < 10**9 else f"{count:.0e}" for count in shape)


def _least_ratio(order: int) -> float:
    return _LEAST_HIGH_RATIO if _is_high(order) else _LEAST_RATIO


def _is_high(order: int) -> bool:
    return order > min(ORDERS)


def _ratio(coarse: Shape, fine: Shape) -> float:
    """That of the axis which was refined least. A single cell has no error in space."""
    ratios = [after / before for before, after in zip(coarse, fine, strict=True) if after > 1]
    return min(ratios, default=_LEAST_RATIO)


def _rounded(rtol: float) -> float:
    """To two digits, for those who read it in the result."""
    return float(f"{rtol:.1e}")
