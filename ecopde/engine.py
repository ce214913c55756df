"""What a run needs from a method of simulation, whether its mesh is fixed or moving."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pde

#: An array in xarray's tuple form: (dimensions, values) or (dimensions, values, attributes).
Variable: TypeAlias = tuple[Any, ...]
Variables: TypeAlias = Mapping[str, Variable]

#: For a caller of `Engine.step` who has no reason to stop sooner than the engine does.
MANY_STEPS = 1000


def dimensions_of(variable: Variable) -> tuple[str, ...]:
    """A variable's dimensions, of which a single one may be written as a plain name."""
    return (variable[0],) if isinstance(variable[0], str) else tuple(variable[0])


class Engine(Protocol):
    @property
    def t(self) -> float: ...

    def step(self, t_stop: float, most: int = 1) -> int:
        """Advance a little, never past `t_stop`, and land on it exactly when it is reached.

        It may take up to `most` steps if they are quick, and returns how many it took.
        Raises `SimulationError` with the time, the species and the likely cause.
        """

    def fields(self) -> "pde.FieldCollection":
        """A copy of the state now, labelled by species."""

    def frame(self) -> Variables:
        """What the result stores of this moment, without the time dimension."""

    def coordinates(self) -> Variables:
        """The result's coordinates that do not change."""

    def summary(self) -> Variables:
        """What the result stores of the whole run so far, such as events."""

    def statistics(self) -> Mapping[str, float | str | None]:
        """Plain numbers and words on the work done: solver, steps, evaluations."""

    def snapshot(self) -> dict[str, np.ndarray]:
        """Everything that a new engine for the same problem needs to go on bit for bit."""

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None: ...
