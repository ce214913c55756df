"""One uniform state, and what becomes of small disturbances to it."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..definition.values import brief
from ..errors import ModelError
from .dispersion.modes import Modes, admitted_modes
from .uniform_state import UniformState, finite_or_none

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .amplitude.equations import AmplitudeEquations


class Equilibrium:
    """A uniform steady state, and its linear stability.

    `Model.analyze` finds these. A figure that does not apply to the state is None.

    Examples
    --------
    >>> import ecopde
    >>> state = ecopde.load("bazykin").analyze().coexistence
    >>> state
    <Equilibrium u = 1, v = 1: turing>
    >>> state.kind
    'stable focus'
    >>> round(state.growth_rate, 4), [round(k, 4) for k in state.band]
    (0.1469, [0.4069, 0.8273])
    >>> state.interactions
    {('v', 'u'): 'predation'}
    """

    def __init__(self, state: UniformState) -> None:
        self._state = state

    @property
    def values(self) -> dict[str, float]:
        """Each species' density."""
        return self._state.values

    @property
    def free(self) -> tuple[str, ...]:
        """The species whose value can be chosen, if this is one of a line or plane of states."""
        return self._state.free

    @property
    def verdict(self) -> str:
        """One of "stable", "unstable", "turing", "wave", "ill-posed" and "singular"."""
        return self._state.verdict

    @property
    def k_max(self) -> float | None:
        """The wavenumber that grows fastest; None if nothing grows, or the shortest waves do."""
        return self._state.k_max

    @property
    def wavelength(self) -> float | None:
        """The wavelength 2π/k_max of the fastest mode; None if that mode is uniform."""
        return self._state.wavelength

    @property
    def growth_rate(self) -> float | None:
        """The rate at which the fastest mode grows; None if none does, or if it has no bound."""
        return self._state.growth_rate

    @property
    def frequency(self) -> float | None:
        """The angular frequency of the fastest mode, if that oscillates or drifts."""
        return self._state.frequency

    @property
    def direction(self) -> tuple[float, ...] | None:
        """The unit vector along which the fastest wave faces and travels, if directions differ."""
        return self._state.direction

    @property
    def band(self) -> tuple[float, float] | None:
        """The ends of the range of growing wavenumbers around `k_max`. The upper may be inf."""
        return self._state.band

    @property
    def jacobian(self) -> np.ndarray | None:
        """The Jacobian (community matrix) of the model without space."""
        return self._state.jacobian

    @property
    def eigenvalues(self) -> np.ndarray | None:
        """The Jacobian's eigenvalues, the one with the largest real part first."""
        if self._state.is_singular:
            return None
        return self._state.dispersion.eigenvalues(np.zeros((1, 1)))[0, 0]

    @property
    def kind(self) -> str:
        """The type of the state without space, such as "stable focus" or "saddle"."""
        return self._state.kind

    @property
    def interactions(self) -> dict[tuple[str, str], str]:
        """How each pair of species acts on one another here; in predation the predator is first."""
        return self._state.interactions

    def dispersion(
        self, k: ArrayLike, *, direction: ArrayLike | None = None
    ) -> complex | np.ndarray:
        """The dispersion relation: the rate σ at which a small wave exp(i k x + σ t) changes.

        Parameters
        ----------
        k : float or array_like
            The wavenumber, 2π divided by the wavelength.
        direction : array_like, optional
            The way that the wave faces, with one component for each axis. By default, the
            direction of fastest growth. It matters only with a flow or anisotropic movement.

        Returns
        -------
        complex or numpy.ndarray
            The eigenvalue with the largest real part, in the shape of `k`. Its real part is the
            growth rate, and its imaginary part the angular frequency.

        Raises
        ------
        ModelError
            If the equations have no derivative at this state.

        Examples
        --------
        >>> import ecopde
        >>> state = ecopde.load("bazykin").analyze().coexistence
        >>> state.dispersion([0, state.k_max]).real.round(4).tolist()
        [-0.275, 0.1469]
        """
        self._state.require_linearisation()
        unit = self._state.fastest_direction if direction is None else self._unit(direction)
        return self._state.leading_eigenvalue(_numbers(k, "k"), unit)[()]

    def _unit(self, direction: ArrayLike) -> np.ndarray:
        vector, axes = np.atleast_1d(_numbers(direction, "direction")), self._state.model.axes
        if vector.shape != (axes,) or not 0 < np.linalg.norm(vector) < math.inf:
            raise ModelError(f"direction: give {axes} components, not all zero.")
        return np.pad(vector, (0, 3 - len(vector))) / np.linalg.norm(vector)

    def modes(self) -> Modes:
        """The modes that the domain, its cells and its boundary conditions admit.

        Returns
        -------
        Modes
            Their wavenumbers and growth rates, and the smallest domain that holds a pattern.

        Raises
        ------
        ModelError
            If the domain is not a box, disc or ball, or if its boundary conditions do not let
            the state stay uniform, or differ between the species.

        Examples
        --------
        >>> import ecopde, pde
        >>> grid = pde.CartesianGrid([[0, 20]], 64)
        >>> modes = ecopde.load("bazykin").analyze(grid).coexistence.modes()
        >>> modes.index[modes.growing].ravel().tolist()
        [3.0, 4.0, 5.0]
        """
        return admitted_modes(self._state)

    def amplitude_equations(self, parameter: str | None = None) -> "AmplitudeEquations":
        """Which pattern forms, and how strongly, by weakly nonlinear theory.

        Parameters
        ----------
        parameter : str, optional
            The coefficients are those at the nearest Turing onset along this parameter. Without
            one they are taken at the fastest mode of this state, which is as good close to onset.

        Returns
        -------
        AmplitudeEquations
            The coefficients, and the pattern and amplitudes that follow from them.

        Raises
        ------
        ModelError
            If there is no Turing instability, or the equations prefer a direction.

        Examples
        --------
        >>> import ecopde
        >>> state = ecopde.load("brusselator").analyze().coexistence
        >>> round(state.amplitude_equations("B").onset, 4)
        2.25
        """
        from .amplitude.equations import amplitude_equations

        return amplitude_equations(self._state, parameter)

    def plot(self, *, ax: "Axes | None" = None, k_end: float | None = None) -> "Figure":
        """Draw growth rate against wavenumber, with the modes that the domain admits.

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
        >>> figure = ecopde.load("bazykin").analyze().coexistence.plot(k_end=2)
        >>> figure.axes[0].get_title()
        'u = 1, v = 1: turing'
        """
        from .plots.dispersion import plot_dispersion

        return plot_dispersion(self._state, ax, k_end)

    def to_dict(self) -> dict[str, object]:
        """The main figures as plain data, ready for JSON.

        Returns
        -------
        dict
            `values`, `verdict`, `k_max`, `growth_rate`, `band`, `frequency`, `direction`, `kind`
            and `free`. An infinite end of the band is None.

        Examples
        --------
        >>> import ecopde
        >>> ecopde.load("bazykin").analyze().coexistence.to_dict()
        {'values': {'u': 1.0, 'v': 1.0}, 'verdict': 'turing', ...}
        """
        return {
            "values": self.values,
            "verdict": self.verdict,
            "k_max": self.k_max,
            "growth_rate": self.growth_rate,
            "band": self.band and [finite_or_none(end) for end in self.band],
            "frequency": self.frequency,
            "direction": self.direction and list(self.direction),
            "kind": self.kind,
            "free": list(self.free),
        }

    def __repr__(self) -> str:
        return f"<Equilibrium {self._state.label}: {self.verdict}>"


def _numbers(given: object, place: str) -> np.ndarray:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise ModelError(f"{place}: expected real numbers, not {brief(given)}.") from None
