"""The verdict over one, two or three parameters."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...definition.values import brief, table
from ...errors import ModelError, warn
from ...language.syntax.tokens import canonical_name
from ..dispersion import peaks
from ..dispersion.linearisation import LAPLACE, linearisation_of
from ..dispersion.verdicts import ILL_POSED, NONE, VERDICTS
from ..equilibria.branches import branches_for
from ..frozen_model import FrozenModel
from .on_domain import change_on_domain, walls_left_out
from .stability_boundaries import Crossings, VerdictGrid

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A larger map would take gigabytes of memory.
MOST_POINTS = 4_000_000
#: The number of values on each axis that is given as a range, by the number of axes.
_DEFAULT_COUNTS = {1: (400,), 2: (200, 200), 3: (80, 80, 11)}
#: Into how many parts each change is cut, and how many times. A line has few changes and gains by
#: few rounds; a plane has many, and gains by few points.
_ON_A_LINE, _ON_A_PLANE = (16, 6), (2, 16)
_COLUMNS = (
    *("verdict", "k_max", "growth_rate", "frequency", "branches", "state", "species"),
    *("boundary", "below", "above"),
)


class StabilityMap:
    """The verdict on one equilibrium, followed through a grid of parameter values.

    `Model.stability_map` returns it. Print it for the share of each verdict.

    Examples
    --------
    >>> import ecopde
    >>> chart = ecopde.load("bazykin").stability_map({"Dv": [5, 10, 20]})
    >>> chart.dataset["verdict"].values.tolist()
    ['stable', 'stable', 'turing']
    >>> chart.boundaries.round(3)
           Dv boundary   below   above
    0  10.454   turing  stable  turing
    """

    def __init__(self, model: FrozenModel, parameters: object, state: object = None) -> None:
        axes = _axes(parameters, model)
        self._grid = VerdictGrid(branches_for(model, axes, state), axes, peaks.COARSE)
        if (self._grid.verdicts.verdict == NONE).all():
            warn("The state exists nowhere on this map. Move it, or name another with state=.")
        elif walls := walls_left_out(self._grid.branches.model, axes):
            advice = "threshold() and modes() say what holds on this domain."
            if len(axes) == 1:
                advice = change_on_domain(self._grid.branches, *next(iter(axes.items())))
            warn(f"{walls} {advice}")

    @cached_property
    def _crossings(self) -> Crossings:
        is_line = len(self._grid.shape) == 1
        return self._grid.crossings(*(_ON_A_LINE if is_line else _ON_A_PLANE))

    @cached_property
    def _diffusion(self) -> np.ndarray | None:
        """The trace and determinant of two species' diffusion, if it is anywhere ill-posed."""
        grid = self._grid
        linear, state = linearisation_of(grid.branches.model.system), grid.verdicts.state
        if state.shape[1] != 2 or set(linear.products) != {1, LAPLACE}:
            return None
        if not (grid.verdicts.verdict == ILL_POSED).any():
            return None
        (a, b), (c, d) = linear.at(grid.values, state)[:, 1].transpose(1, 2, 0)
        return np.stack([a + d, a * d - b * c]).reshape(2, *grid.shape)

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The whole map, with one dimension for each parameter.

        It holds `verdict` ("none" where the state does not exist), `k_max`, `growth_rate`,
        `frequency`, the densities as `state`, and the number of `branches`.
        """
        import xarray

        grid, found = self._grid, self._grid.verdicts
        names = tuple(grid.axes)
        columns = {
            "verdict": np.array(VERDICTS)[found.verdict],
            "k_max": np.where(np.isfinite(found.k_max), found.k_max, np.nan),
            "growth_rate": found.growth_rate,
            "frequency": found.frequency,
            "branches": grid.count,
        }
        if self._diffusion is not None:
            columns["diffusion_trace"], columns["diffusion_determinant"] = self._diffusion
        variables = {name: (names, data.reshape(grid.shape)) for name, data in columns.items()}
        variables["state"] = ((*names, "species"), found.state.reshape(*grid.shape, -1))
        species = list(grid.branches.model.system.names)
        return xarray.Dataset(variables, {**grid.axes, "species": species})

    @cached_property
    def boundaries(self) -> "pandas.DataFrame":
        """A table of points at which the verdict changes, to 1e-5 of the spacing of the values.

        `boundary` is turing, wave, hopf, steady, ill-posed, existence, singular, turing-wave, or
        fold where the branch ends and another takes over.
        `below` and `above` are the verdicts on its two sides.
        """
        import pandas

        found, verdicts = self._crossings, np.array(VERDICTS)
        columns = {
            **dict(zip(self._grid.axes, found.point.T, strict=True)),
            "boundary": found.kind,
            "below": verdicts[found.before.verdict],
            "above": verdicts[found.after.verdict],
        }
        return pandas.DataFrame(columns).sort_values(list(self._grid.axes), ignore_index=True)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the regions and their boundaries; for three parameters, in slices along the last.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw a map of one or two parameters. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import ecopde
        >>> figure = ecopde.load("bazykin").stability_map({"Dv": (1, 50)}).plot()
        >>> figure.axes[0].get_xlabel()
        'Dv'
        """
        from ..plots.stability_map import plot_stability_map

        if ax is not None and len(self._grid.shape) == 3:
            raise ModelError("A map of three parameters has several panels. Leave out ax.")
        return plot_stability_map(self._grid, self._crossings, self._diffusion, ax)

    def __repr__(self) -> str:
        axes = self._grid.axes.items()
        ranges = ", ".join(f"{name} from {v[0]:g} to {v[-1]:g} ({len(v)})" for name, v in axes)
        shares = np.bincount(self._grid.verdicts.verdict) / len(self._grid.points)
        lines = [f"Stability map: {ranges}"]
        lines += [f"{VERDICTS[code]}: {share:.1%}" for code, share in enumerate(shares) if share]
        if len(axes) == 1:
            for value, kind, below, above in self.boundaries.itertuples(index=False):
                lines.append(f"{kind} boundary at {value:.6g}: {below} below, {above} above")
        return "\n  ".join(lines)


def _axes(parameters: object, model: FrozenModel) -> dict[str, np.ndarray]:
    ranges = table(parameters, "stability_map")
    if not 1 <= len(ranges) <= 3:
        raise ModelError("stability_map: give one, two or three parameters, as in {'a': (1, 5)}.")
    axes = {}
    for (key, given), count in zip(ranges.items(), _DEFAULT_COUNTS[len(ranges)], strict=True):
        name = canonical_name(str(key))
        if name in _COLUMNS:
            raise ModelError(f"stability_map: '{name}' also names a result. Rename the parameter.")
        if isinstance(given, tuple) and len(given) == 3:
            raise ModelError(
                f"stability_map.{name}: {brief(given)} is ambiguous. Write numpy.linspace(low, "
                "high, count) for a range, or a list in [ ] for three values."
            )
        if isinstance(given, tuple | list) and len(given) == 2:
            low, high = (
                model.definition.reader.number(end, f"stability_map.{name}") for end in given
            )
            given = np.linspace(low, high, count)
        axes[name] = _values(given, name)
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ModelError(f"stability_map: at most {MOST_POINTS} points. Give fewer values.")
    return axes


def _values(given: object, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(given, float)
        values = np.unique(numbers) if numbers.ndim == 1 else np.empty(0)
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) < 2 or not np.isfinite(values).all():
        raise ModelError(
            f"stability_map.{name}: expected a range, as in (1, 5), or several different finite "
            f"values, not {brief(given)}."
        )
    return values
