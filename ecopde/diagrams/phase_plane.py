"""Two species without space: nullclines, equilibria and trajectories."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import FAINT, INK, SPECIES_COLOURS, panel

#: A trajectory's arrowhead comes after this share of the panel, clear of its start.
_ARROWHEAD_AFTER = 0.15
#: Every twentieth sample has an arrow, whose length as a share of the panel keeps them apart.
_ARROW_SAMPLES, _ARROW_LENGTH = slice(10, None, 20), 0.035
#: Half the panel and a little more, so that an equilibrium on its edge is marked.
_HALF_PANEL = 0.501


@dataclass(frozen=True, eq=False)
class PhasePortrait:
    """`rates` is (2, x, y) on `axes`. `held` gives the values of the species that are not shown."""

    names: tuple[str, ...]
    axes: tuple[np.ndarray, ...]
    rates: np.ndarray
    equilibria: list[tuple[np.ndarray, str]]
    paths: list[np.ndarray]
    held: dict[str, float]


def draw_phase_plane(portrait: PhasePortrait, ax: Axes | None) -> Figure:
    figure, ax = panel(ax, (5.6, 3.8))
    x, y = portrait.axes
    spans = np.array([x[-1] - x[0], y[-1] - y[0]])
    _arrows(ax, portrait, spans)
    # Rates per head have the same nullclines, and do not fade toward the axes.
    heads = [axis if axis.min() > 0 else 1 for axis in (x[:, None], y)]
    curves = (rate / head for rate, head in zip(portrait.rates, heads, strict=True))
    for name, rate, colour in zip(portrait.names, curves, SPECIES_COLOURS, strict=False):
        if (rate > 0).any() and (rate < 0).any():
            ax.contour(x, y, np.ma.masked_invalid(rate.T), [0], colors=colour, linewidths=1.8)
            ax.plot([], [], color=colour, linewidth=1.8, label=f"d{name}/dt = 0")
    for index, path in enumerate(portrait.paths):
        ax.plot(*path.T, color=INK, linewidth=0.6, label=None if index else "trajectory")
        travelled = np.cumsum(np.linalg.norm(np.diff(path, axis=0) / spans, axis=1))
        if len(far := np.flatnonzero(travelled > _ARROWHEAD_AFTER)):
            head = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", path[far[0] + 1], path[far[0]], arrowprops=head)
    labelled = set()
    for point, kind in portrait.equilibria:
        if (np.abs(point - [x.mean(), y.mean()]) <= _HALF_PANEL * spans).all():
            marker = "X" if kind == "singular" else "D" if "saddle" in kind else "o"
            fill = INK if kind.startswith("stable") else "white" if kind != "centre" else FAINT
            label = None if kind in labelled else kind
            ax.plot(*point, marker, mfc=fill, mec=INK, ms=6, label=label, clip_on=False, zorder=5)
            labelled.add(kind)
    ax.set(xlim=(x[0] - 1e-6 * spans[0], x[-1]), ylim=(y[0] - 1e-6 * spans[1], y[-1]))
    ax.set(xlabel=portrait.names[0], ylabel=portrait.names[1])
    if portrait.held:
        held = ", ".join(f"{name} = {value:.4g}" for name, value in portrait.held.items())
        ax.set_title(f"held at {held}", fontsize=10)
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _arrows(ax: Axes, portrait: PhasePortrait, spans: np.ndarray) -> None:
    """The direction of change, in arrows of one length."""
    rates = portrait.rates[:, _ARROW_SAMPLES, _ARROW_SAMPLES]
    with np.errstate(all="ignore"):
        steps = _ARROW_LENGTH * rates / np.hypot(rates[0] / spans[0], rates[1] / spans[1])
    x, y = (axis[_ARROW_SAMPLES] for axis in portrait.axes)
    ax.quiver(
        x, y, *steps.mT, angles="xy", scale_units="xy", scale=1, color="#CCCCCC", pivot="middle"
    )
