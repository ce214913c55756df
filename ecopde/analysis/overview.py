"""The analysis of a whole model: every equilibrium, and what a reader should know about them."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..definition.definition import Definition
from ..definition.domain import Box
from ..errors import ModelError
from .equilibria.states import coexistence, named_root, preferred, roots_of
from .equilibrium import Equilibrium
from .frozen_model import FrozenModel
from .text import describe, notes_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .invasion.spread import Invasion
    from .symbolic.formulas import Symbolic


class Analysis:
    """The uniform states of a model. Print it for a summary.

    `equilibria` holds the non-negative ones, or else the one that was named.
    `coexistence` is the one in which every species is present, or None. Of several it is the
    most stable without space, and then the one with most of the first species.
    """

    def __init__(self, model: FrozenModel, state: Any = None) -> None:
        self._model, self._is_named = model, state is not None
        roots = roots_of(model) if state is None else [named_root(model, state)]
        self.equilibria = tuple(Equilibrium(model, root) for root in roots)
        chosen = coexistence(model, roots)
        self.coexistence = None if chosen is None else self.equilibria[roots.index(chosen)]

    @property
    def _main(self) -> Equilibrium:
        """The state that a question is about when it names none."""
        if not self.equilibria:
            raise ModelError("The model has no non-negative equilibrium. Name one with state=.")
        if self.coexistence is not None:
            return self.coexistence
        roots = [equilibrium._root for equilibrium in self.equilibria]
        most = max((root.state != 0).sum() for root in roots)
        chosen = preferred(self._model, [r for r in roots if (r.state != 0).sum() == most])
        return next(each for each in self.equilibria if each._root is chosen)

    @property
    def varies(self) -> bool:
        """Whether coefficients vary in space or time, so that the analysis holds only locally."""
        return bool(self._model.frozen)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and where the results stop applying."""
        return tuple(notes_on(self))

    def invasion(self, species: str | None = None) -> "Invasion":
        """How `species` spreads when rare: its speed, critical patch size and reproduction number.

        It invades the named state, or else the equilibrium that the others reach without it.
        With no species, the front is that of any disturbance of an unstable state.
        """
        from .invasion.spread import invade

        return invade(self, species)

    def symbolic(self, *, keep: Any = None, seconds: float = 20.0) -> "Symbolic":
        """Equilibria, matrices and conditions as sympy objects, in about `seconds` at most.

        `keep` names the parameters that stay symbols, by default all; the rest become numbers.
        """
        from .symbolic.derivation import derive

        return derive(self, keep, seconds)

    def plot(self, *, ax: Any = None, k_end: float | None = None) -> "Figure":
        """The dispersion curve of the coexistence state, with the modes that the domain admits."""
        return self._main.plot(ax=ax, k_end=k_end)

    def plot_phase_plane(
        self, *species: str, limits: Any = None, starts: Any = None, ax: Any = None
    ) -> "Figure":
        """Nullclines, equilibria and trajectories of two species, without space.

        `limits` is a pair of ranges, and `starts` a list of points. Any further species are held
        at their values in the coexistence state.
        """
        from ..plotting.phase_plane import plot_phase_plane
        from .equilibria.phase_portrait import portrait

        return plot_phase_plane(portrait(self, species, limits, starts), ax)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `ecopde analyze --json` prints it."""
        return {
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return describe(self)


def analyze(
    definition: Definition,
    *,
    dimension: int | None = None,
    state: Any = None,
    at: Mapping[str, Any] | None = None,
    start: Mapping[str, float] | None = None,
    box: Box | None = None,
    volume: float | None = None,
) -> Analysis:
    """`at`, `start`, `box` and `volume` are as in `FrozenModel`."""
    return Analysis(FrozenModel(definition, dimension, at or {}, start or {}, box, volume), state)
