"""Two species without space: nullclines, equilibria and trajectories."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..diagrams.style import FAINT, INK, SPECIES_COLOURS, panel

if TYPE_CHECKING:
    from ..analysis.equilibria.phase_portrait import Portrait


def plot_phase_plane(portrait: "Portrait", ax: Axes | None) -> Figure:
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
        if len(far := np.flatnonzero(travelled > 0.15)):
            head = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", path[far[0] + 1], path[far[0]], arrowprops=head)
    labelled = set()
    for point, kind in portrait.equilibria:
        if (np.abs(point - [x.mean(), y.mean()]) <= 0.501 * spans).all():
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


def _arrows(ax: Axes, portrait: "Portrait", spans: np.ndarray) -> None:
    """The direction of change, in arrows of one length."""
    some = slice(10, None, 20)
    rates = portrait.rates[:, some, some]
    with np.errstate(all="ignore"):
        steps = 0.035 * rates / np.hypot(rates[0] / spans[0], rates[1] / spans[1])
    x, y = (axis[some] for axis in portrait.axes)
    ax.quiver(
        x, y, *steps.mT, angles="xy", scale_units="xy", scale=1, color="#CCCCCC", pivot="middle"
    )
