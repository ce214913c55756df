"""What a run needs from a method of simulation, whether its mesh is fixed or moving."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

#: Named arrays in xarray's tuple form, (dimensions, values) or (dimensions, values, attributes).
Variables = Mapping[str, tuple[Any, ...]]


class Engine(Protocol):
    @property
    def t(self) -> float: ...

    def step(self, t_stop: float) -> None:
        """Advance a little, never past `t_stop`, and land on it exactly when it is reached.

        Raises `SimulationError` with the time, the species and the likely cause.
        """

    def fields(self) -> Any:
        """A copy of the state now: a `pde.FieldCollection` labelled by species."""

    def frame(self) -> Variables:
        """What the result stores of this moment, without the time dimension."""

    def coordinates(self) -> Variables:
        """The result's coordinates that do not change."""

    def summary(self) -> Variables:
        """What the result stores of the whole run so far, such as events."""

    def statistics(self) -> dict[str, Any]:
        """Plain numbers and words on the work done: solver, steps, evaluations."""

    def snapshot(self) -> dict[str, np.ndarray]:
        """Everything that a new engine for the same problem needs to go on bit for bit."""

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None: ...
