"""The analysis of a whole model: every equilibrium, and what a reader should know about them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..definition.definition import Definition
from ..definition.domain import Box
from .equilibrium import Equilibrium
from .frozen_model import FrozenModel
from .notes import notes_on
from .text import describe
from .uniform_state import StateSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .invasion.spread import Invasion
    from .symbolic.formulas import Symbolic


class Analysis:
    """The uniform steady states of a model, and their linear stability.

    `Model.analyze` returns it. Print it for a summary.

    Attributes
    ----------
    equilibria : tuple of Equilibrium
        The non-negative ones, or else the one that was named.
    coexistence : Equilibrium or None
        The one in which every species is present. Of several it is the most stable without
        space, and then the one with most of the first species.

    Examples
    --------
    >>> import ecopde
    >>> analysis = ecopde.load("bazykin").analyze()
    >>> [state.verdict for state in analysis.equilibria]
    ['unstable', 'unstable', 'turing']
    >>> analysis.coexistence.values
    {'u': 1.0, 'v': 1.0}
    >>> analysis.varies, analysis.notes
    (False, ())
    """

    def __init__(self, model: FrozenModel, state: object = None) -> None:
        self._found = found = StateSet(model, state)
        fronts = {each: Equilibrium(each) for each in found.states}
        self.equilibria = tuple(fronts.values())
        self.coexistence = None if found.coexistence is None else fronts[found.coexistence]

    @property
    def varies(self) -> bool:
        """Whether coefficients vary in space or time, so that the analysis holds only locally."""
        return bool(self._found.model.frozen)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and where the results stop applying."""
        return tuple(notes_on(self._found))

    def invasion(
        self, species: str | None = None, *, births: str | Mapping[str, str] | None = None
    ) -> "Invasion":
        """Whether a rare species grows, how fast it spreads, and how large a patch it needs.

        Parameters
        ----------
        species : str, optional
            The invader. It invades the named state, or else the equilibrium that the others reach
            without it. With no species, the front is that of any disturbance of an unstable state.
        births : str or dict, optional
            The terms that the reproduction number counts as births, as in `"b*S*I"`; or, by the
            stage in which they arrive, as in `{"E": "b*S*I"}`. By default they are found in the
            invader's equation, and the result shows them.

        Returns
        -------
        Invasion
            The growth rate, reproduction number, spreading speed and critical patch size.

        Raises
        ------
        ModelError
            If no equilibrium lacks the species, or the model is ill-posed there.

        Examples
        --------
        >>> import ecopde
        >>> fisher = ecopde.Model({"u": "laplace(u) + u*(1 - u)"})
        >>> round(fisher.analyze().invasion("u").speed, 6)
        2.0
        >>> fisher.analyze().invasion("u", births="4*u").reproduction_number
        1.3333333333333333
        """
        from .invasion.spread import invade

        return invade(self._found, species, births)

    def symbolic(
        self, *, keep: Iterable[str] | str | None = None, seconds: float = 20.0
    ) -> "Symbolic":
        """The equilibria, matrices and conditions for a pattern, as sympy formulas.

        Parameters
        ----------
        keep : str or list of str, optional
            The parameters that stay symbols; the rest become numbers. By default, all stay.
        seconds : float, default 20
            About how long the algebra may take. What is not found by then is given numerically
            or left out, with a note.

        Returns
        -------
        Symbolic

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("brusselator").analyze().symbolic().state
        {'u': A, 'v': B/A}
        """
        from .symbolic.derivation import derive

        return derive(self._found, keep, seconds)

    def plot(self, *, ax: "Axes | None" = None, k_end: float | None = None) -> "Figure":
        """Draw the dispersion relation of the coexistence state, as `Equilibrium.plot` does.

        If there is no such state, one with as many species as possible is drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        k_end : float, optional
            The largest wavenumber shown. By default, somewhat beyond the last that grows.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("bazykin").analyze().plot().axes[0].get_title()
        'u = 1, v = 1: turing'
        """
        from .plots.dispersion import plot_dispersion

        return plot_dispersion(self._found.main, ax, k_end)

    def plot_phase_plane(
        self,
        *species: str,
        limits: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the nullclines, equilibria and trajectories of two species, without space.

        Parameters
        ----------
        *species : str
            The two species on the axes; by default, the first two. Any others are held at their
            values in the coexistence state.
        limits : pair of (low, high), optional
            The range of each axis. By default, enough to show the equilibria and any cycle.
        starts : list of pairs, optional
            Where the trajectories begin. By default, near the equilibrium and around the edges.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import ecopde
        >>> analysis = ecopde.load("bazykin").analyze()
        >>> figure = analysis.plot_phase_plane(starts=[(4, 1)], limits=[(0, 10), (0, 3)])
        >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
        ('u', 'v')
        """
        from .plots.phase_plane import plot_phase_plane

        return plot_phase_plane(self._found, species, limits, starts, ax)

    def to_dict(self) -> dict[str, object]:
        """The analysis as plain data, as `ecopde analyze --json` prints it.

        Returns
        -------
        dict
            `equilibria`, a list of what `Equilibrium.to_dict` returns, and `notes`.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("bazykin").analyze().to_dict()["equilibria"][-1]["verdict"]
        'turing'
        """
        return {
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return describe(self._found)


def analyze(
    definition: Definition,
    *,
    dimension: int | None = None,
    state: object = None,
    at: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    box: Box | None = None,
    volume: float | None = None,
) -> Analysis:
    """`at`, `start`, `box` and `volume` are as in `FrozenModel`."""
    return Analysis(FrozenModel(definition, dimension, at or {}, start or {}, box, volume), state)
