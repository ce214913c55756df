"""Step control: any method, held to a tolerance or to a fixed step.

The decisions are those of the compiled `controller.py`. This serves its requests.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np

from ...errors import ModelError, SimulationError
from ..methods.method import Method, Stiffness
from ..methods.workspace import NEW, NEW_RATE, PROBE, RATE, STATE, Workspace
from ..operator import DiscreteOperator
from ..problem import GridProblem
from ..runtime.statistics import Moments
from . import failures, shared
from .frame_pace import FramePace
from .link import ControllerLink
from .positivity import Positivity
from .spectral_radius import measure_stiffness
from .tolerance import Tolerance

#: Steps between measurements of the stiffness, which cost a few evaluations each; and between
#: those of an explicit, adaptive run in which it has changed by less than this share.
_REFRESH_EVERY, _REFRESH_WHEN_STEADY, _STEADY = 25, 100, 0.01
#: Fixed steps are short and cheap, so this many of them count as one towards that.
_FIXED_STEPS_PER_AGE = 64
#: The first step, as a share of the run and of explicit Euler's limit: short, since it soon grows.
_FIRST_OF_SPAN, _FIRST_OF_LIMIT = 1e-3, 0.1
#: How far a dt written to six digits may be from dividing an interval, or beyond a limit.
_DT_SLACK = 1e-6
#: Fixed steps this close differ only by the rounding of t.
_SAME_STEP = 1e-9
#: With fixed steps, the mean depth below zero that is still clipped, over the species' size.
_DEEPEST_DIP = 1e-3
#: A stall is blamed on blow-up if a species has grown by this factor.
_BLOWN_UP = 1e4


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
        if dt is not None and span[1] - span[0] > shared.HOPELESS * dt:
            raise ModelError(
                f"run.dt: with dt = {dt:g} the run would take more than {shared.HOPELESS:.0e} "
                "steps, and never end. Use a longer step, or leave dt out and the solver will "
                "choose."
            )
        self.work = work = Workspace(DiscreteOperator(problem, method.operands))
        self._problem, self._dt, self._link = problem, dt, ControllerLink(work)
        self._control = control = self._link.control
        control.t = work.t = span[0]
        self.method = method(work)
        self._pace = FramePace(problem)
        self.aim_at(span[1])
        work[STATE] = start
        self._evaluate()
        self._first_sizes = np.abs(work[STATE]).reshape(len(start), -1).max(axis=1)
        moments = work.moments(STATE)
        self._tolerance = Tolerance(control, work, moments, span, rtol, atol)
        self._positivity = Positivity(work, moments)
        self._check_roots()
        self._stiffness = Stiffness(0.0, 0.0, 0.0)
        self._refresh()
        first = min(_FIRST_OF_SPAN * control.span, _FIRST_OF_LIMIT * self._stiffness.limit(1, 1))
        control.h, control.last_ratio = first, 1.0
        if dt is not None and (advice := self._instability(dt)):
            raise ModelError(f"run.dt: {advice}")

    @property
    def t(self) -> float:
        return self._control.t

    @property
    def steps(self) -> int:
        return self._control.steps

    @property
    def rejections(self) -> int:
        return self._control.rejections

    @property
    def state(self) -> np.ndarray:
        return self.work[STATE]

    def aim_at(self, end: float) -> None:
        """Look ahead, from now to `end`, for switches and pulses."""
        self._control.span = end - self.t
        self._breakpoints = self._problem.breakpoints(self.t, end, pulses=self._dt is None)

    def step(self, t_stop: float, most: int = 1) -> int:
        """Take up to `most` steps, and say how many. They do not depend on `most`."""
        control, breakpoints, t = self._control, self._breakpoints, self._control.t
        paced = self._pace.after(t) if self._dt is None else t_stop
        target = control.target = self.work.latest = min(t_stop, breakpoints.after(t), paced)
        if breakpoints.is_instant(t, target):
            control.t = self.work.t = target  # across a switch
            self._evaluate()
            control.age = control.oldest
            return 1
        self.work.operator.load_series(t)
        if control.age >= control.oldest:
            self._refresh()
        if self._dt is not None:
            self._march(target, self._dt)
            return 1
        before = control.steps
        if self._tolerance.needs_every_step or self._positivity.needs_every_step:
            most = 1
        control.pause_steps = before + most
        control.pause_time = min(
            breakpoints.holds_until(t), target - breakpoints.instant(max(abs(t), abs(target)))
        )
        phase = shared.CHOOSE
        while (request := self._link.advance(phase)) != shared.PAUSE:
            phase = self._serve(request)
        self._look_back()
        if before < shared.PATIENCE <= control.steps:
            failures.warn_of_switches(self._problem, control.t)
        return control.steps - before

    def snapshot(self) -> dict[str, np.ndarray]:
        control = self._control
        counts = [control.steps, control.rejections, self.work.operator.evaluations, control.age]
        numbers = [control.t, control.h, control.last_ratio, *astuple(self._stiffness)]
        return {
            "state": self.state.copy(),
            "rate": self.work[RATE].copy(),
            "probe": self.work[PROBE].copy(),
            "control": np.array(numbers),
            "counts": np.array(counts),
            "refresh_at": np.array(control.oldest),
            "densities": np.array(self._positivity.densities, np.int8),
            **self._tolerance.snapshot(),
            **self.method.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        work, control = self.work, self._control
        work[STATE], work[RATE], work[PROBE] = (snapshot[k] for k in ("state", "rate", "probe"))
        control.t, control.h, control.last_ratio, *stiffness = snapshot["control"].tolist()
        self._stiffness = Stiffness(*stiffness)
        counts = snapshot["counts"].tolist()
        control.steps, control.rejections, work.operator.evaluations, control.age = counts
        work.t, control.oldest = control.t, int(snapshot.get("refresh_at", _REFRESH_EVERY))
        self._tolerance.restore(snapshot)
        self._positivity.densities = snapshot["densities"].astype(bool).tolist()
        self._tolerance.set_densities(self._positivity.densities)
        self._positivity.set_floors(self._tolerance.peaks)
        self.method.restore(snapshot)
        self._plan()

    def _evaluate(self) -> None:
        self.work.operator.load_series(self.t)
        self.work.evaluate(self.t, STATE, RATE)
        if not np.isfinite(self.work[RATE]).all():
            raise failures.undefined(self._problem, self.t, self.work[RATE])

    def _check_roots(self) -> None:
        if self._positivity.set_floors(self._tolerance.peaks):
            self._evaluate()

    def _refresh(self) -> None:
        control, before, is_fixed = self._control, self._stiffness, self._dt is not None
        now = measure_stiffness(self.work, self.t, before.radius, thorough=is_fixed)
        self._stiffness, self.work.attempts = now, 0 if is_fixed else self._attempts
        self.method.refresh(self.t)
        self._plan()
        is_steady = math.isclose(now.radius, before.radius, rel_tol=_STEADY)
        is_steady &= math.isclose(now.outflow, before.outflow, rel_tol=_STEADY)
        is_explicit = not is_fixed and control.h < control.ask_above
        control.age = 0
        control.oldest = _REFRESH_WHEN_STEADY if is_steady and is_explicit else _REFRESH_EVERY

    @property
    def _attempts(self) -> int:
        return self._control.steps + self._control.rejections

    def _plan(self) -> None:
        self._link.set_strategy(self.method.strategy(self._stiffness), self._stiffness)

    def _serve(self, request: int) -> int:
        """Do what the controller asks, and return the phase at which it is to go on."""
        control, method, stiffness = self._control, self.method, self._stiffness
        if request == shared.BUILD:
            self._link.chosen_table()
            return shared.TAKE
        # What needs Python may be slow, so Ctrl-C must get its chance after this step.
        control.pause_steps = 0
        match request:
            case shared.RUN:
                self.work.run(self._link.chosen_table(), control.t, control.step)
                return shared.JUDGE
            case shared.PROPOSE:
                self.work.attempts = self._attempts
                if (proposed := method.propose(control.h, stiffness)) is None:
                    return shared.TAKE
                control.step, control.ask_above, control.oldest = proposed, 0.0, _REFRESH_EVERY
                return shared.LAND
            case shared.ATTEMPT:
                self._link.set_estimate(method.attempt(control.t, control.step, stiffness))
                control.estimate_power = method.estimate_power
                control.departure_share = method.departure_share
                control.rounding = method.rounding(control.step * stiffness.jitter)
                return shared.JUDGE
            case shared.CLIP:
                self._prepare_clipping(self.work.operator.statistics.latest())
                return shared.SETTLE
            case shared.UNSTABLE:
                self._seek_stiffer_mode()
                return shared.CHOOSE
        raise self._stall()

    def _prepare_clipping(self, step: Sequence[Moments]) -> None:
        self._control.is_clipped = self._positivity.prepare(self._control.t_new, step)
        self._tolerance.set_densities(self._positivity.densities)

    def _seek_stiffer_mode(self) -> None:
        """If one has appeared, it dominates the step that failed. If not, the known one stands."""
        known = self._stiffness
        self.work.swap(PROBE, NEW_RATE)
        self._refresh()
        if self._stiffness.radius < known.radius:
            self.work.swap(PROBE, NEW_RATE)
            self._stiffness = replace(self._stiffness, radius=known.radius, jitter=known.jitter)
            self._plan()

    def _look_back(self) -> None:
        """At the step just accepted, if it holds anything that compiled code cannot deal with."""
        statistics = self.work.operator.statistics
        if self._control.has_turned or self._tolerance.needs_every_step:
            self._tolerance.record(statistics.latest())
        if self._positivity.needs_every_step:
            self._positivity.watch(self.t, statistics.latest())
            self._check_roots()

    def _march(self, target: float, dt: float) -> None:
        if advice := self._instability(dt):
            raise SimulationError(f"At t = {self.t:.6g} the problem has stiffened: {advice}")
        steps = max(1, math.ceil((target - self.t) / dt - _DT_SLACK))
        h = (target - self.t) / steps
        # Equal steps must be equal to the last bit, or each would cost a factorisation.
        control = self._control
        h = control.h = control.h if abs(h - control.h) < _SAME_STEP * h else h
        taken = self.method.march(self.t, h, steps, self._stiffness)
        t_new = control.t_new = target if taken == steps else self.t + taken * h
        step = self.work.moments(NEW)
        sound = [moments.size < shared.HUGE for moments in step]
        if all(sound):
            self._prepare_clipping(step)
        if all(sound) and control.is_clipped:  # clipping a deep dip would hide an instability
            pairs = zip(step, self._positivity.densities, strict=True)
            sound = [not dense or m.deficit <= _DEEPEST_DIP * m.size for m, dense in pairs]
        if not all(sound):
            raise SimulationError(
                f"Between t = {self.t:.6g} and {t_new:.6g} "
                f"{self._problem.system.names[sound.index(False)]} blows up, swings below zero or "
                f"becomes NaN. Most likely dt = {dt:g} is too long: leave dt out, and the solver "
                "will choose."
            )
        # The controller counts all of them as one.
        control.steps += taken - 1
        control.age += (taken - 1) // _FIXED_STEPS_PER_AGE
        self._link.advance(shared.ACCEPT)
        self._look_back()

    def _instability(self, dt: float) -> str | None:
        limit = min(self.method.limit(self._stiffness), self._stiffness.flow_limit)
        if dt <= limit * (1 + _DT_SLACK):
            return None
        return (
            f"dt = {dt:g} is beyond the stability limit of {self.method.name} here, which is "
            f"{limit:.4g}. Use a shorter step, or leave dt out and the solver will choose."
        )

    def _stall(self) -> SimulationError:
        ratios = [species.ratio for species in self._tolerance.species]
        pairs = zip(self.state, self._first_sizes, strict=True)
        growths = [np.abs(f).max() / (first or max(self._first_sizes) or 1) for f, first in pairs]
        grew = max(growths) > _BLOWN_UP
        species = int(np.argmax(growths if grew else ratios))
        finite = math.isfinite(max(ratios))
        return failures.stalled(
            self._problem, self.t, species, self.state, grew=grew, finite=finite
        )
