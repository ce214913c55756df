"""The look that all figures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
SPECIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
VERDICT_COLOURS = {
    "none": "#FFFFFF",
    "stable": "#DDE6EC",
    "unstable": "#F2CE7E",
    "turing": "#3FAE8C",
    "wave": "#5B9BD5",
    "ill-posed": "#D98E73",
    "singular": "#8C8C8C",
}
INK, FAINT = "#222222", "#9A9A9A"


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: object) -> None:
        """A notebook shows the value of a cell, and would then show it again as an open figure."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (4.8, 3.6), **options: Any
) -> tuple[Figure, Any]:
    """A pyplot figure and its axes, as from `subplots`. `size` is one panel's, in inches."""
    from matplotlib import pyplot

    whole = (size[0] * columns, size[1] * rows)
    made, axes = pyplot.subplots(
        rows, columns, figsize=whole, layout="constrained", FigureClass=_ShownOnce, **options
    )
    for panel in made.axes:
        panel.set_prop_cycle(color=SPECIES_COLOURS)
        panel.tick_params(labelsize=9)
    return made, axes


def panel(ax: Axes | None, size: tuple[float, float] = (4.8, 3.6)) -> tuple[Any, Axes]:
    """The caller's axes with their figure, or new ones."""
    return figure(size=size) if ax is None else (ax.figure, ax)
