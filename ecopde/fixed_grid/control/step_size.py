"""Step control: any method, held to a tolerance by a PI controller, or to a fixed step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np

from ...errors import ModelError, SimulationError
from ..methods.method import Method, Stiffness, coarsely
from ..methods.workspace import NEW, NEW_RATE, PROBE, RATE, STATE, Workspace
from ..operator import DiscreteOperator
from ..problem import GridProblem
from ..runtime.statistics import Moments
from . import failures
from .error_norm import ErrorNorm
from .positivity import Positivity
from .spectral_radius import measure_stiffness, seed_probe

#: Steps between estimates of the spectral radius, which cost a few evaluations each.
_REFRESH_EVERY = 25
#: Fixed steps are short and cheap, so this many of them count as one towards that.
_FIXED_STEPS_PER_AGE = 64
#: The first step, as a share of the run and of explicit Euler's limit: short, since it soon grows.
_FIRST_OF_SPAN, _FIRST_OF_LIMIT = 1e-3, 0.1
#: Aim a little below the allowance, since a rejection wastes a whole step.
_SAFETY = 0.92
#: The PI controller's exponents on this error and the last, near Gustafsson's 0.7 and 0.4.
_GAIN_NOW, _GAIN_BEFORE = 0.8, 0.3
#: The error model holds only near the step just tried, so one change is bounded.
_MOST_GROWTH, _MOST_SHRINKING = 4.0, 0.1
#: Floors on the error over its allowance, lest an exact step throw the controller.
_LEAST_RATIO, _LEAST_REMEMBERED = 1e-10, 0.01
#: An error this far above the allowance hints at instability, not just inaccuracy.
_UNSTABLE = 4
#: Damping what should grow does harm over many steps, not in one. So that test steers every step,
#: but fails only one that is over four times too long.
_DEPARTURE_SLACK = 16
#: A step of a few floats or, near t = 0, of this share of the run is a stall.
_LEAST_ULPS, _LEAST_OF_SPAN = 4, 1e-30
#: Within this share of the run, a species that has never been present may appear unchecked.
_FROM_NOTHING = 1e-9
#: How far a dt written to six digits may be from dividing an interval, or beyond a limit.
_DT_SLACK = 1e-6
#: Fixed steps this close differ only by the rounding of t.
_SAME_STEP = 1e-9
#: With fixed steps, the mean depth below zero that is still clipped, over the species' size.
_DEEPEST_DIP = 1e-3
#: A size that no units explain, and whose square still fits a float.
_HUGE = 1e100
#: A stall is blamed on blow-up if a species has grown by this factor.
_BLOWN_UP = 1e4
#: A run is given up after so many steps in a row at a pace that would need so many more.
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
        if dt is not None and span[1] - span[0] > _HOPELESS * dt:
            raise ModelError(
                f"run.dt: with dt = {dt:g} the run would take more than {_HOPELESS:.0e} steps, and "
                "never end. Use a longer step, or leave dt out and the solver will choose."
            )
        self.work = work = Workspace(DiscreteOperator(problem, method.operands))
        self.method = method(work)
        self.t, self.steps, self.rejections = span[0], 0, 0
        self._problem, self._dt = problem, dt
        self.aim_at(span[1])
        work[STATE] = start
        self._evaluate()
        self._first_sizes = [float(np.abs(field).max()) for field in work[STATE]]
        self._tolerance, self._positivity = ErrorNorm(work, span, rtol, atol), Positivity(work)
        self._check_roots()
        self._stiffness, self._age, self._slow_steps = Stiffness(0.0, 0.0, 0.0), 0, 0
        self._last_ratio = 1.0
        seed_probe(work)
        self._refresh()
        self._h = min(
            _FIRST_OF_SPAN * self._span, _FIRST_OF_LIMIT * self._stiffness.limit(1.0, 1.0)
        )
        if dt is not None and (advice := self._instability(dt)):
            raise ModelError(f"run.dt: {advice}")

    @property
    def state(self) -> np.ndarray:
        return self.work[STATE]

    def aim_at(self, end: float) -> None:
        """Look ahead, from now to `end`, for switches and pulses."""
        self._span = end - self.t
        self._breakpoints = self._problem.breakpoints(self.t, end, pulses=self._dt is None)

    def step(self, t_stop: float) -> None:
        target = self.work.latest = min(t_stop, self._breakpoints.after(self.t))
        if self._breakpoints.is_instant(self.t, target):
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
            "densities": np.array(self._positivity.densities, np.int8),
            **self._tolerance.snapshot(),
            **self.method.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        work = self.work
        work[STATE], work[RATE], work[PROBE] = (snapshot[k] for k in ("state", "rate", "probe"))
        self.t, self._h, self._last_ratio, *stiffness = snapshot["control"].tolist()
        self._stiffness = Stiffness(*stiffness)
        counts = snapshot["counts"].tolist()
        self.steps, self.rejections, work.operator.evaluations, self._age = counts
        self._tolerance.restore(snapshot)
        self._positivity.densities = snapshot["densities"].astype(bool).tolist()
        self._positivity.set_floors(self._tolerance.peaks)
        self.method.restore(snapshot)

    def _evaluate(self) -> None:
        self.work.operator.load_series(self.t)
        self.work.evaluate(self.t, STATE, RATE)
        if not np.isfinite(self.work[RATE]).all():
            raise failures.undefined(self._problem, self.t, self.work[RATE])

    def _check_roots(self) -> None:
        if self._positivity.set_floors(self._tolerance.peaks):
            self._evaluate()

    def _refresh(self) -> None:
        previous, is_fixed = self._stiffness.radius, self._dt is not None
        self._stiffness = measure_stiffness(self.work, self.t, previous, thorough=is_fixed)
        self._age = 0
        self.method.refresh(self.t)

    def _seek_stiffer_mode(self) -> None:
        """If one has appeared, it dominates the step that failed. If not, the known one stands."""
        known = self._stiffness
        self.work.swap(PROBE, NEW_RATE)
        self._refresh()
        if self._stiffness.radius < known.radius:
            self.work.swap(PROBE, NEW_RATE)
            self._stiffness = replace(self._stiffness, radius=known.radius, jitter=known.jitter)

    def _adapt(self, target: float) -> None:
        growth = _MOST_GROWTH
        while True:
            proposed = self.method.propose(coarsely(self._h), self._stiffness)
            remaining, power = target - self.t, 1 / self.method.estimate_power
            # Rather two even steps than a long one and a sliver.
            h = remaining if remaining <= proposed else min(proposed, remaining / 2)
            t_new = target if h == remaining else self.t + h
            step, ratios, departure, clip = self._try(h, t_new)
            ratio = max(*ratios, _LEAST_RATIO)
            if ratio <= 1:
                break
            self.rejections += 1
            self._h, growth = h * max(_SAFETY * ratio**-power, _MOST_SHRINKING), 1.0
            if self._h < _LEAST_ULPS * math.ulp(self.t) + _LEAST_OF_SPAN * self._span:
                raise self._stall(ratios)
            if self._age and ratio > _UNSTABLE:
                self._seek_stiffer_mode()
        ratio = max(ratio, departure)
        # Heeding the last error too keeps the step steady at a limit of stability.
        factor = (
            _SAFETY * ratio ** (-_GAIN_NOW * power) * self._last_ratio ** (_GAIN_BEFORE * power)
        )
        # A step that was cut short, to land or for stability, says little about longer ones.
        self._h, self._last_ratio = (
            min(h * factor, max(self._h, h * growth)),
            max(ratio, _LEAST_REMEMBERED),
        )
        self._slow_steps = self._slow_steps + 1 if h * _HOPELESS < self._span else 0
        if self._slow_steps > _PATIENCE or max(self._tolerance.peaks) > _HUGE:
            raise self._stall(ratios)
        self._accept(t_new, step, 1, clip)
        if self.steps == _PATIENCE:
            failures.warn_of_switches(self._problem, self.t)

    def _try(self, h: float, t_new: float) -> tuple[list[Moments], list[float], float, bool]:
        """Moments, each species' error over its allowance, the departure, and whether to clip."""
        tolerance, positivity = self._tolerance, self._positivity
        estimate = self.method.attempt(self.t, h, self._stiffness)
        rounding = self.method.rounding(h * self._stiffness.jitter)
        step = self.work.moments(NEW, estimate, tolerance.floors(rounding))
        ratios = tolerance.ratios(step, rounding, positivity.densities)
        stiff_step, power = h * self._stiffness.radius, self.method.estimate_power
        departures = tolerance.departure_ratios(step, rounding, stiff_step, power)
        ratios = [max(r, d / _DEPARTURE_SLACK) for r, d in zip(ratios, departures, strict=True)]
        if (
            h <= _FROM_NOTHING * self._span
        ):  # growth from nothing has the same relative error at any step
            pairs = zip(ratios, tolerance.peaks, strict=True)
            ratios = [0.0 if peak == 0 and ratio < math.inf else ratio for ratio, peak in pairs]
            departures = [0.0]
        if max(ratios) > 1 or not positivity.prepare(t_new, step):
            return step, ratios, max(departures), False
        rows = zip(ratios, tolerance.deficit_ratios(step), positivity.densities, strict=True)
        return step, [max(r, dip * dense) for r, dip, dense in rows], max(departures), True

    def _march(self, target: float, dt: float) -> None:
        if advice := self._instability(dt):
            raise SimulationError(f"At t = {self.t:.6g} the problem has stiffened: {advice}")
        steps = max(1, math.ceil((target - self.t) / dt - _DT_SLACK))
        h = (target - self.t) / steps
        # Equal steps must be equal to the last bit, or each would cost a factorisation.
        h = self._h = self._h if abs(h - self._h) < _SAME_STEP * h else h
        taken = self.method.march(self.t, h, steps, self._stiffness)
        t_new = target if taken == steps else self.t + taken * h
        step = self.work.moments(NEW)
        sound = [moments.size < _HUGE for moments in step]
        clip = all(sound) and self._positivity.prepare(t_new, step)
        if clip:  # clipping a deep dip would pass an instability off as a result
            pairs = zip(step, self._positivity.densities, strict=True)
            sound = [not dense or m.deficit <= _DEEPEST_DIP * m.size for m, dense in pairs]
        if not all(sound):
            raise SimulationError(
                f"Between t = {self.t:.6g} and {t_new:.6g} "
                f"{self._problem.system.names[sound.index(False)]} blows up, swings below zero or "
                f"becomes NaN. Most likely dt = {dt:g} is too long: leave dt out, and the solver "
                "will choose."
            )
        self._accept(t_new, step, taken, clip)

    def _accept(self, t_new: float, step: Sequence[Moments], steps: int, clip: bool) -> None:
        if clip:
            self._positivity.commit()
        self.work.swap(STATE, NEW)
        self.work.swap(RATE, NEW_RATE)
        self.t, self.steps, self._age = (
            t_new,
            self.steps + steps,
            self._age + math.ceil(steps / _FIXED_STEPS_PER_AGE),
        )
        self._tolerance.record(t_new, step)
        self._positivity.watch(t_new, step)
        self._check_roots()

    def _instability(self, dt: float) -> str | None:
        limit = min(self.method.limit(self._stiffness), self._stiffness.flow_limit)
        if dt <= limit * (1 + _DT_SLACK):
            return None
        return (
            f"dt = {dt:g} is beyond the stability limit of {self.method.name} here, which is "
            f"{limit:.4g}. Use a shorter step, or leave dt out and the solver will choose."
        )

    def _stall(self, ratios: Sequence[float]) -> SimulationError:
        pairs = zip(self.state, self._first_sizes, strict=True)
        growths = [np.abs(f).max() / (first or max(self._first_sizes) or 1) for f, first in pairs]
        grew = max(growths) > _BLOWN_UP
        species = int(np.argmax(growths if grew else ratios))
        finite = math.isfinite(max(ratios))
        return failures.stalled(
            self._problem, self.t, species, self.state, grew=grew, finite=finite
        )
