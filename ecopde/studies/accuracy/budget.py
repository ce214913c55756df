"""What a search may spend, in work and in memory. No clock is read, so a search repeats exactly."""

import math

from ...errors import ModelError
from ...simulation.memory import FLOAT_BYTES, available_memory, size_text
from .refinements import Refinements, Shape, cells_text, ratio_between
from .trial import Trial

#: Effort is counted in cells times evaluations. An evaluation has a fixed cost of so many cells,
#: and on a moving mesh everything costs so many times more.
_OVERHEAD_CELLS, _MOVING_COST = 1000, 80
#: The effort that may go into a search that will reach its accuracy: about an hour's. And into one
#: that shows no sign of it: from seconds to a minute.
_MOST_EFFORT, _PATIENT_EFFORT = 5e11, 2e9


class Budget:
    """`holds_frames` is whether the result's frames must be in memory, with no file to go to."""

    def __init__(self, refinements: Refinements, *, holds_frames: bool) -> None:
        definition = refinements.own.definition
        self._cost = _MOVING_COST if definition.fronts else 1
        # Data has steps between its cells, and finer cells would add none of the detail it lacks.
        self._most = _PATIENT_EFFORT if refinements.splits_cells else _MOST_EFFORT
        self._frames = FLOAT_BYTES * len(definition.system().names) * definition.settings.frames
        self._solver = refinements.bytes_per_cell()
        self._per_cell = self._solver + holds_frames * self._frames
        self.work, self._effort = 0, 0.0

    def spend(self, trial: Trial) -> None:
        self.work += trial.work
        self._effort += self._effort_of(trial.setting.shape, trial)

    def has_room_for_frames(self, shape: Shape) -> bool:
        return (self._solver + self._frames) * math.prod(shape) <= available_memory()

    def fits(self, shape: Shape) -> bool:
        return self._per_cell * math.prod(shape) <= available_memory()

    def allows(self, shape: Shape, like: Trial, *, is_promising: bool) -> bool:
        """Whether one more run on `shape` is affordable, judging by one `like` it."""
        effort = self._effort + self._effort_of(shape, like)
        return effort <= (self._most if is_promising else _PATIENT_EFFORT) and self.fits(shape)

    def _effort_of(self, shape: Shape, like: Trial) -> float:
        """The evaluations grow about as the cells along an axis do."""
        evaluations = like.evaluations * ratio_between(like.setting.shape, shape)
        return self._cost * evaluations * (float(math.prod(shape)) + _OVERHEAD_CELLS)

    def largest_ratio(self, shape: Shape) -> float:
        """How many times finer than `shape` a grid can be, and fit in memory."""
        room = available_memory() / (self._per_cell * math.prod(shape))
        return room ** (1 / max(sum(count > 1 for count in shape), 1))

    def refusal(self, accuracy: float, needed: Shape, best: float) -> ModelError:
        unit = 10.0 ** math.floor(math.log10(best))
        size = size_text(int(self._per_cell * math.prod(needed)))
        frames = "With output='out.nc' the frames take none. " * (self._per_cell > 2 * self._solver)
        return ModelError(
            f"run.accuracy: {accuracy:g} needs about {cells_text(needed)} cells and {size} of "
            f"memory, and {size_text(available_memory())} is free. {frames}The best that would fit "
            f"is about accuracy = {unit * math.ceil(best / unit):.0e}."
        )
