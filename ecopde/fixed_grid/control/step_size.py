"""Step control: any method, held to a tolerance or to a fixed step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np

from ...errors import ModelError, SimulationError
from ..methods.method import Method, Stiffness, coarsely
from ..methods.workspace import NEW, NEW_RATE, PROBE, RATE, STATE, Workspace
from ..operator import DiscreteOperator
from ..problem import GridProblem
from ..runtime.statistics import Moments
from . import failures
from .breakpoints import breakpoints
from .error_norm import ErrorNorm
from .positivity import Positivity
from .spectral_radius import measure_stiffness, seed_probe

_REFRESH_EVERY = 25
_SAFETY = 0.92
#: An error this far above the allowance hints at instability, not just inaccuracy.
_UNSTABLE = 4
#: With fixed steps, the mean depth below zero that is still mended, over the species' size.
_DEEPEST_DIP = 1e-3
_HUGE = 1e100
# A run is given up after so many steps in a row at a pace that would need so many more.
_PATIENCE, _HOPELESS = 20_000, 1e10


class Integrator:
    """Integrates from `t` towards `end`. With `dt` the steps are fixed, and unchecked."""

    def __init__(
        self,
        problem: GridProblem,
        method: type[Method],
        start: np.ndarray,
        span: tuple[float, float],
        *,
        rtol: float,
        atol: float | None = None,
        dt: float | None = None,
    ) -> None:
        self.work = work = Workspace(DiscreteOperator(problem, method.operands))
        self.method = method(work)
        self.t, self.steps, self.rejections = span[0], 0, 0
        self._problem, self._dt = problem, dt
        self.aim_at(span[1])
        work[STATE] = start
        self._evaluate()
        first = work.moments(STATE)
        self._first_sizes = [float(np.abs(field).max()) for field in work[STATE]]
        self._tolerance, self._positivity = ErrorNorm(problem, rtol, atol, first), Positivity(work)
        self._stiffness, self._age, self._crawled = Stiffness(0.0, 0.0, 0.0), 0, 0
        self._last_ratio = 1.0
        seed_probe(work)
        self._refresh()
        self._h = min(1e-3 * self._span, 0.1 * self._stiffness.limit(1.0, 1.0))
        if dt is not None and (advice := self._instability(dt)):
            raise ModelError(f"run.dt: {advice}")

    @property
    def state(self) -> np.ndarray:
        return self.work[STATE]

    def aim_at(self, end: float) -> None:
        """Look ahead, from now to `end`, for switches and pulses."""
        self._span = end - self.t
        self._landmarks = breakpoints(self._problem, self.t, end, pulses=self._dt is None)

    def step(self, t_stop: float) -> None:
        landmark = self._landmarks[np.searchsorted(self._landmarks, self.t, "right")]
        target = self.work.latest = min(t_stop, float(landmark))
        if target - self.t <= 4 * math.ulp(self.t) + 1e-20 * self._span:
            self.t = target  # across a switch
            self._evaluate()
            self._age = _REFRESH_EVERY
            return
        self.work.operator.load_series(self.t)
        if self._age >= _REFRESH_EVERY:
            self._refresh()
        if self._dt is None:
            self._adapt(target)
        else:
            self._march(target, self._dt)

    def snapshot(self) -> dict[str, np.ndarray]:
        counts = [self.steps, self.rejections, self.work.operator.evaluations, self._age]
        return {
            "state": self.state.copy(),
            "rate": self.work[RATE].copy(),
            "probe": self.work[PROBE].copy(),
            "control": np.array([self.t, self._h, self._last_ratio, *astuple(self._stiffness)]),
            "counts": np.array(counts),
            "peaks": np.array(self._tolerance.peaks),
            "densities": np.array(self._positivity.densities, np.int8),
            **self.method.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        work = self.work
        work[STATE], work[RATE], work[PROBE] = (snapshot[k] for k in ("state", "rate", "probe"))
        self.t, self._h, self._last_ratio, *stiffness = snapshot["control"].tolist()
        self._stiffness = Stiffness(*stiffness)
        counts = snapshot["counts"].tolist()
        self.steps, self.rejections, work.operator.evaluations, self._age = counts
        self._tolerance.peaks = snapshot["peaks"].tolist()
        self._positivity.densities = snapshot["densities"].astype(bool).tolist()
        self.method.restore(snapshot)

    def _evaluate(self) -> None:
        self.work.operator.load_series(self.t)
        self.work.evaluate(self.t, STATE, RATE)
        if not np.isfinite(self.work[RATE]).all():
            raise failures.undefined(self._problem, self.t, self.work[RATE])

    def _refresh(self) -> None:
        previous, is_fixed = self._stiffness.radius, self._dt is not None
        self._stiffness = measure_stiffness(self.work, self.t, previous, thorough=is_fixed)
        self._age = 0
        self.method.refresh(self.t)

    def _adapt(self, target: float) -> None:
        growth, power = 4.0, 1 / self.method.estimate_power
        while True:
            proposed = self.method.propose(coarsely(self._h), self._stiffness)
            remaining = target - self.t
            # Rather two even steps than a long one and a sliver.
            h = remaining if remaining <= proposed else min(proposed, remaining / 2)
            t_new = target if h == remaining else self.t + h
            step, ratios, mend = self._try(h, t_new)
            ratio = max(*ratios, 1e-10)
            if ratio <= 1:
                break
            self.rejections += 1
            self._h, growth = h * max(_SAFETY * ratio**-power, 0.1), 1.0
            if self._h < 4 * math.ulp(self.t) + 1e-30 * self._span:
                raise self._stall(ratios)
            if self._age and ratio > _UNSTABLE:
                # If a stiffer mode has appeared, it dominates the step that failed.
                self.work.swap(PROBE, NEW_RATE)
                self._refresh()
        # Heeding the last error too keeps the step steady at a limit of stability.
        factor = _SAFETY * ratio ** (-0.8 * power) * self._last_ratio ** (0.3 * power)
        # A step that was cut short, to land or for stability, says little about longer ones.
        self._h, self._last_ratio = min(h * factor, max(self._h, h * growth)), max(ratio, 0.01)
        self._crawled = self._crawled + 1 if h * _HOPELESS < self._span else 0
        if self._crawled > _PATIENCE or max(self._tolerance.peaks) > _HUGE:
            raise self._stall(ratios)
        self._accept(t_new, step, 1, mend)
        if self.steps == _PATIENCE:
            failures.warn_of_switches(self._problem, self.t)

    def _try(self, h: float, t_new: float) -> tuple[list[Moments], list[float], bool]:
        """A step's moments, each species' error over its allowance, and whether to mend it."""
        tolerance, positivity = self._tolerance, self._positivity
        estimate = self.method.attempt(self.t, h, self._stiffness)
        rounding = self.method.rounding(h * self._stiffness.jitter)
        step = self.work.moments(NEW, estimate, tolerance.growth_floors(rounding))
        ratios = tolerance.ratios(step, rounding, positivity.densities)
        if h <= 1e-9 * self._span:  # growth from nothing has the same relative error at any step
            pairs = zip(ratios, tolerance.peaks, strict=True)
            ratios = [0.0 if peak == 0 and ratio < math.inf else ratio for ratio, peak in pairs]
        if max(ratios) > 1 or not positivity.prepare(t_new, step):
            return step, ratios, False
        rows = zip(ratios, tolerance.deficit_ratios(step), positivity.densities, strict=True)
        return step, [max(r, dip * dense) for r, dip, dense in rows], True

    def _march(self, target: float, dt: float) -> None:
        if advice := self._instability(dt):
            raise SimulationError(f"At t = {self.t:.6g} the problem has stiffened: {advice}")
        steps = max(1, math.ceil((target - self.t) / dt - 1e-6))
        h = (target - self.t) / steps
        # Equal steps must be equal to the last bit, or each would cost a factorisation.
        h = self._h = self._h if abs(h - self._h) < 1e-9 * h else h
        taken = self.method.march(self.t, h, steps, self._stiffness)
        t_new = target if taken == steps else self.t + taken * h
        step = self.work.moments(NEW)
        sound = [moments.size < _HUGE for moments in step]
        mend = all(sound) and self._positivity.prepare(t_new, step)
        if mend:  # mending a deep dip would pass an instability off as a result
            pairs = zip(step, self._positivity.densities, strict=True)
            sound = [not dense or m.deficit <= _DEEPEST_DIP * m.size for m, dense in pairs]
        if not all(sound):
            raise SimulationError(
                f"Between t = {self.t:.6g} and {t_new:.6g} "
                f"{self._problem.system.names[sound.index(False)]} blows up, swings below zero or "
                f"becomes NaN. Most likely dt = {dt:g} is too long: leave dt out, and the solver "
                "will choose."
            )
        self._accept(t_new, step, taken, mend)

    def _accept(self, t_new: float, step: Sequence[Moments], steps: int, mend: bool) -> None:
        if mend:
            self._positivity.commit()
        self.work.swap(STATE, NEW)
        self.work.swap(RATE, NEW_RATE)
        self.t, self.steps, self._age = t_new, self.steps + steps, self._age + math.ceil(steps / 64)
        self._tolerance.record(step)
        self._positivity.watch(t_new, step)

    def _instability(self, dt: float) -> str | None:
        limit = min(self.method.limit(self._stiffness), self._stiffness.flow_limit)
        if dt <= limit * (1 + 1e-6):
            return None
        return (
            f"dt = {dt:g} is beyond the stability limit of {self.method.name} here, which is "
            f"{limit:.4g}. Use a shorter step, or leave dt out and the solver will choose."
        )

    def _stall(self, ratios: Sequence[float]) -> SimulationError:
        pairs = zip(self.state, self._first_sizes, strict=True)
        growths = [np.abs(f).max() / (first or max(self._first_sizes) or 1) for f, first in pairs]
        grew = max(growths) > 1e4
        species = int(np.argmax(growths if grew else ratios))
        finite = math.isfinite(max(ratios))
        return failures.stalled(
            self._problem, self.t, species, self.state, grew=grew, finite=finite
        )
