"""Put questions to ecopde, through its public names alone, and judge the answers."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import contextmanager
from random import Random

import numpy as np

import ecopde

from .disguises import Disguise

#: The error that each solver may leave in a short run, whose steps are held to `RTOL`.
SOLVERS = {
    **dict.fromkeys(["auto", "ssprk", "rock3", "ark3"], 3e-6),
    **dict.fromkeys(["rkc", "implicit"], 2e-5),
    **dict.fromkeys(["euler", "semi-implicit"], 5e-4),
}
RTOL = 1e-7
#: Two ways to write a model may differ by so much: rounding, magnified by derivatives.
ROUNDING = 1e-7
#: An observed order may fall so far short, since the grids are coarse.
ORDER_SLACK = 0.4
FIRST_ORDER = "only of first order"
#: The share of models that are compared with their plain selves, which takes a second compilation.
TWINS = 0.15


class Disagreement(AssertionError):
    """A wrong answer that came with no warning."""


def draw_run(random: Random, t_end: float) -> dict:
    solver = random.choice(["auto"] * 3 + list(SOLVERS))
    return {"t_end": t_end, "frames": 2, "rtol": RTOL, "solver": solver}


def rms(values) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


class Trial:
    """The record of one model. Tables and answers are in the reference's units and orientation."""

    def __init__(self) -> None:
        self.disguise, self.dimension = Disguise(), 1
        self.asked: dict = {}  # the tables last given to ecopde
        self.notes: dict[str, str] = {}  # to print beside a failure
        self.fresh: list[str] = []  # the warnings that came with the last answer
        self.warnings: list[str] = []  # those that came with any answer that was judged
        self.excused: list[str] = []  # disagreements that came with a warning

    @contextmanager
    def model(self, tables: dict, disguise: Disguise | None):
        self.asked = disguise.dress(tables, self.dimension) if disguise else tables
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield ecopde.Model(**self.asked)
        self.fresh = [str(w.message) for w in caught if w.category is ecopde.EcopdeWarning]

    def rates(self, tables: dict, t: float = 0.0, disguise: Disguise | None = None):
        """At the state `tables["initial"]`, over (species, *cells)."""
        d = disguise or self.disguise
        with self.model(tables, d) as model:
            rates = model.to_pde().evolution_rate(model.initial_state(), t * d.unit("T")).data
        pairs = zip(tables["equations"], rates, strict=True)
        return np.array([d.turn(rate) * d.unit("T") / d.unit(f"U_{u}") for u, rate in pairs])

    def last_frame(self, tables: dict):
        with self.model(tables, self.disguise) as model:
            return model.simulate(progress=False).dataset.isel(time=-1)

    def run(self, tables: dict):
        """The final densities, over (species, *cells)."""
        frame, d = self.last_frame(tables), self.disguise
        axes = [axis for axis in "xyz" if axis in tables["domain"]]
        order = axes if set(axes) <= set(frame.dims) else [...]
        fields = {u: frame[u].transpose(*order).values for u in tables["equations"]}
        return np.array([d.turn(values) / d.unit(f"U_{u}") for u, values in fields.items()])

    def expect(self, holds: bool, complaint: str) -> None:
        self.warnings += self.fresh
        if not holds and not self.fresh:
            raise Disagreement(complaint)
        if not holds:
            self.excused.append(complaint)

    def agree(self, what: str, got, right, tolerance: float) -> None:
        """Relative to 1 or to the right value, whichever is larger."""
        got, right = np.broadcast_arrays(np.nan if got is None else got, right)
        errors = np.nan_to_num(np.abs(got - right) / np.maximum(1, np.abs(right)), nan=np.inf)
        worst = tuple(map(int, np.unravel_index(errors.argmax(), errors.shape)))
        complaint = f"{what}: got {got[worst]:.9g} for {right[worst]:.9g} at index {worst}"
        self.expect(errors[worst] <= tolerance, complaint)

    def converges(
        self,
        what: str,
        error: Callable[[int], float],
        cells: Iterable[int],
        order: int,
        floor: float,
    ) -> None:
        """Double the cells until the error falls at this order, or lies below the floor.

        Only a warning on the last grid is an excuse.
        """
        errors, settled = {}, False
        for n in cells:
            errors[n] = error(n)
            fall = 2 ** (order - ORDER_SLACK)
            settled = errors[n] < floor or fall * errors[n] < errors.get(n // 2, 0)
            # Finer grids would only confirm, at great cost, what this warning says.
            if settled or (len(errors) > 1 and any(FIRST_ORDER in w for w in self.fresh)):
                break
        listed = ", ".join(f"{e:.2e} on {n}" for n, e in errors.items())
        self.expect(settled, f"{what}: not of order {order}, with errors {listed} cells")

    def ignores_disguise(self, random: Random, tables: dict, where=...) -> None:
        """The rates are the same to rounding, in other units and with no disguise at all."""
        others = {}
        if self.disguise.units:
            others["in other units"] = self.disguise.in_other_units(random)
        if random.random() < TWINS and self.disguise != Disguise():
            others["beside the undisguised model's"] = Disguise()
        for what, other in others.items():
            right = self.rates(tables, disguise=other)[:, where]
            self.agree(f"rates {what}", self.rates(tables)[:, where], right, ROUNDING)
