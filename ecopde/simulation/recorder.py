"""Keep a run's frames in memory. `streaming.StreamingRecorder` sends them to disk instead."""

from dataclasses import dataclass

from ..engine import Variables
from ..result import Result, deferred_result
from .frames import FrameBuffer
from .problem import Problem
from .resolution.monitor import ResolutionMonitor
from .tracking import Tracking


@dataclass(frozen=True)
class Outcome:
    """How a run ended. It is `orderly` if it ended between two steps, in a sound state."""

    status: str
    reason: str = ""
    orderly: bool = True


class Recorder:
    """Takes each frame of a run, and gives the result at its end. `count` is the frames so far."""

    def __init__(
        self, problem: Problem, tracking: Tracking, monitor: ResolutionMonitor | None, capacity: int
    ) -> None:
        self.engine, self.tracking, self.monitor = problem.engine, tracking, monitor
        self.frames = FrameBuffer(problem, capacity)
        self.count = 0

    def add_frame(self) -> None:
        self.frames.add(self.engine)
        self.count += 1

    def between_steps(self) -> None:
        """Called now and then, when the engine is in a state that can be saved."""

    def finish(self, outcome: Outcome, *, between_frames: bool) -> Result | None:
        if between_frames and outcome.orderly:
            self.add_frame()
        frames = self.frames
        variables, attributes = self.ending(outcome)
        return deferred_result(lambda: frames.dataset(variables, **attributes))

    def ending(self, outcome: Outcome) -> tuple[Variables, dict[str, object]]:
        """The variables and attributes that are known only when the run has ended."""
        summary = self.engine.summary()
        series = self.tracking.variables({*self.frames.names, *summary})
        statistics = {
            name: str(value) if isinstance(value, bool) else value
            for name, value in self.engine.statistics().items()
            if value is not None
        }
        reason = {"stop_reason": outcome.reason} if outcome.reason else {}
        return {**summary, **series}, {**statistics, "status": outcome.status, **reason}
