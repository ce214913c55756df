"""Step a model with fronts through time, from one event to the next."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..compiler.floors import floor_of
from ..definition.definition import Definition
from ..definition.run_settings import RunSettings
from ..engine import Variables
from ..errors import ModelError
from ..grids.moving_mesh import MovingMesh, collection, volumes_between
from .bdf import BDF, StepFailure
from .failures import require_balances, run_stopped, stall
from .history import History
from .layout import Layout, close, first_layout
from .meshing import Masses, demands, is_outgrown, make_mesh, quadrature, sample
from .physics import Physics
from .scheme import MovingScheme, join, share_out
from .start import starting_densities, warn_if_negative
from .tolerance import MeshTolerance
from .transfer import Transfer

if TYPE_CHECKING:
    import pde
import sympy as sp

#: A shrinking region closes at this share of the smallest patch at the start; or at this share of
#: the farthest position, below which its length has too few digits.
_CLOSED, _RESOLVED = 1e-6, 1e-9
#: In those closing lengths: the width that a region reopens with, so as not to close at once; how
#: far an event may shift a front; and the distance at which fronts no longer travel together.
_PARTED, _SHIFTED, _UNTIED = 2, 8, 10
#: A step takes at most this share of a region, so its end is approached in a dozen shorter ones.
_MOST_CLOSING = 0.7
#: If what is left of a closing would take more than this share of the run, the fronts only creep.
_LONGEST_EXTRAPOLATION = 1e-4
#: A patch that vanishes with more than this share of its species' peak mass has been squeezed.
_MOST_LOST = 1e-3
#: A front that is out of balance moves by this many patches in a run's time: fast enough that a
#: balance holds to rounding, whatever the model's own speeds.
_BALANCE_SPEED = 1e12
#: The share of the run that is tried first after any restart. Steps soon grow from it.
_FIRST_STEP = 1e-6
#: How seldom the mesh is reviewed, and headway checked, so that neither costs much.
_STEPS_BETWEEN_REVIEWS, _STEPS_BETWEEN_CHECKS = 5, 300
#: Fronts that swap so often, each time within this share of the run, will never come apart.
_MOST_SWAPS, _MOMENT = 100, 2e-3


class MovingEngine:
    """An `Engine`. The stepper runs ahead of `t`, whose state is interpolated."""

    def __init__(self, definition: Definition) -> None:
        settings = definition.settings
        _check_settings(settings)
        self._physics = physics = Physics(definition)
        self._duration = settings.t_end or 1.0
        self._is_pure = settings.mesh == "mass"
        self._work: Counter[str] = Counter()
        self.t = 0.0

        species = len(physics.names)
        layout = first_layout(physics.fronts, physics.names, physics.box.bounds[0])
        patches = [patch for s in range(species) for patch in layout.patches(s)]
        self._smallest = float(min(layout.positions[b] - layout.positions[a] for a, b in patches))
        self._balance_speed = _BALANCE_SPEED * self._smallest / self._duration
        self._extent = (float(layout.positions[0]), float(layout.positions[-1]))
        self._breakpoints = physics.breakpoints(self._duration, self._extent)
        self._history = History.starting(layout.named_positions, species)
        parted = layout.parted(_PARTED * self._closed(layout))
        densities = starting_densities(physics, layout, parted)
        self._start(parted, quadrature(densities, physics.box.dimension))
        self._tolerance = MeshTolerance(physics, self._stepper, self._duration)
        warn_if_negative(physics.names, self._now()[1])

    def step(self, t_stop: float, most: int = 1) -> int:
        if self.t >= self._stepper.t:
            with np.errstate(all="ignore"):
                self._rearrange()
                if self._physics.has_roots:
                    self._set_floors()
                self._advance(max(t_stop, self._duration))
        self.t = min(t_stop, self._stepper.t)
        return 1

    def series_values(self) -> dict[sp.Symbol, float]:
        """What each parameter that is given through time is now."""
        return {symbol: float(c.at(self.t)) for symbol, c in self._physics.courses.items()}

    def busy_times(self, count: int) -> list[float]:
        """Up to `count` times at which some term switches or pulses."""
        return self._breakpoints.busy_times(count)

    def _closed(self, layout: Layout) -> float:
        """The length below which a region counts as closed."""
        return max(_CLOSED * self._smallest, _RESOLVED * np.abs(layout.positions).max())

    def _start(self, layout: Layout, masses_in: Masses) -> None:
        """Mesh `layout` afresh, and start stepping on it."""
        box, last_seen = self._physics.box, self._history.last_seen
        wanted = demands(layout, *sample(layout, masses_in, box.dimension))
        mesh = make_mesh(layout, wanted, box.cells[0], masses_in, even=self._is_pure)
        present = np.repeat(layout.present, mesh.counts, axis=0).T
        masses = masses_in(mesh.edges(layout.positions)) * present
        if self._is_pure and (present.any(axis=0) & ~masses.any(axis=0)).any():
            problem = 'with run.mesh = "mass", no cell inside a range may be empty. Remove the key.'
            raise run_stopped(self.t, problem) if self.t else ModelError(f"initial: {problem}")
        shares, padding, totals = share_out(layout, mesh, masses, box.dimension, pure=self._is_pure)
        scheme = MovingScheme(
            self._physics, layout, mesh.counts, shares, padding, self._balance_speed, last_seen
        )
        state = join(masses, mesh.fractions, layout.positions, totals)
        self._stepper = BDF(scheme, self.t, state, _FIRST_STEP * self._duration, self._work)
        self._demands = demands(layout, *scheme.densities(state))
        self._note_peaks()

    def _note_peaks(self) -> None:
        history, scheme, state = self._history, self._stepper.scheme, self._stepper.state
        density = float(np.abs(scheme.densities(state)[1]).max())
        history.peak_density = max(history.peak_density, density)
        masses = np.abs(scheme.masses(state)).sum(axis=1)
        history.peak_masses = np.maximum(history.peak_masses, masses).tolist()

    def _set_floors(self) -> None:
        scheme, state = self._stepper.scheme, self._stepper.state
        volume = volumes_between(scheme.edges(state), self._physics.box.dimension).sum()
        pairs = zip(scheme.densities(state)[1], self._history.peak_masses, strict=True)
        scheme.floors[:] = [floor_of(field, mass / volume) for field, mass in pairs]

    def _advance(self, t_end: float) -> None:
        """Take a step towards `t_end` or the next breakpoint, or cross a switch."""
        stepper, history = self._stepper, self._history
        if t_end > self._breakpoints.end:
            self._breakpoints = self._physics.breakpoints(t_end, self._extent)
        t_limit = min(t_end, self._breakpoints.after(stepper.t))
        if self._breakpoints.is_instant(stepper.t, t_limit):
            self._stepper = stepper.restarted(t_limit, _FIRST_STEP * self._duration)
            return
        errors, nudges = self._tolerance.scales(stepper, history.peak_density or 1.0)
        closing = self._closing().max()
        longest = _MOST_CLOSING / closing if closing > 0 else math.inf
        try:
            stepper.advance(t_limit, longest, errors, nudges)
        except StepFailure:
            raise stall(stepper) from None
        if self._work["steps"] % _STEPS_BETWEEN_CHECKS == 0 and history.has_stalled(
            self.t, closing
        ):
            raise stall(stepper)

    def _closing(self) -> np.ndarray:
        """The relative rate at which each region shrinks."""
        x, speeds = (values[self._stepper.scheme.points] for values in self._stepper.at(0.0))
        return (speeds[:-1] - speeds[1:]) / (x[1:] - x[:-1])

    def _rearrange(self) -> None:
        """Close the regions that have run out, and share the cells anew when that is due."""
        scheme, state = self._stepper.scheme, self._stepper.state
        history, physics = self._history, self._physics
        layout = scheme.layout.moved(state[scheme.points])
        closed = self._closed(layout)
        history.see(layout.named_positions, _UNTIED * closed)
        is_narrow = layout.lengths < closed
        if is_narrow.any() and (due := np.flatnonzero(is_narrow & (self._closing() > 0)).tolist()):
            apart = [due[0], *(b for a, b in pairwise(due) if b > a + 1)]
            layout, events = close(layout, apart, physics.names, physics.box.bounds[0])
            # The last millionth is extrapolated, unless the fronts only creep together.
            left = float(1 / self._closing().max())
            t = self.t + (left if left < _LONGEST_EXTRAPOLATION * self._duration else 0.0)
            history.add(t, events, moment=_MOMENT * self._duration)
            if history.swaps > _MOST_SWAPS:
                fronts = events[-1].subject.replace(" ", " and ")
                raise run_stopped(
                    self.t,
                    f"the fronts {fronts} keep changing places. If they always travel together, "
                    "let the ranges share one front.",
                )
            require_balances(self.t, physics, layout)
            layout = layout.parted(_PARTED * closed)
        elif self._work["steps"] % _STEPS_BETWEEN_REVIEWS:
            return
        else:
            self._note_peaks()
            now = demands(layout, *scheme.densities(state))
            if self._is_pure or not is_outgrown(self._demands, now):
                return
        old = scheme.edges(state), scheme.masses(state), scheme.edge_values(self.t, state)
        transfer = Transfer(*old, scheme.present, layout, physics.box.dimension, _SHIFTED * closed)
        for name, lost, peak in zip(physics.names, transfer.lost, history.peak_masses, strict=True):
            if lost > _MOST_LOST * peak:
                raise run_stopped(self.t, f"a patch of {name} has been squeezed into a point.")
        self._work["remeshings"] += 1
        self._start(layout, transfer)

    def _now(self) -> tuple[MovingMesh, np.ndarray]:
        scheme, state = self._stepper.scheme, self._stepper.at(self.t - self._stepper.t)[0]
        fronts = self._history.positions(scheme.layout.moved(state[scheme.points]).named_positions)
        fronts = {name: fronts[name] for name in self._physics.fronts.names}
        mesh = MovingMesh(scheme.edges(state), geometry=self._physics.box.geometry, fronts=fronts)
        return mesh, scheme.masses(state) / mesh.cell_volumes

    def fields(self) -> "pde.FieldCollection":
        return collection(*self._now(), self._physics.names)

    def frame(self) -> Variables:
        mesh, values = self._now()
        named = dict(zip(self._physics.names, values, strict=True))
        return {
            **{name: ("cell", own) for name, own in named.items()},
            **{name: ((), x, {"role": "front"}) for name, x in mesh.fronts.items()},
            **{f"mass_{name}": ((), own @ mesh.cell_volumes) for name, own in named.items()},
            "x": ("cell", mesh.axes_coords[0]),
            "cell_width": ("cell", np.diff(mesh.edges)),
            "cell_volume": ("cell", mesh.cell_volumes),
            "mesh_number": ((), float(self._work["remeshings"])),
        }

    def coordinates(self) -> Variables:
        return {}

    def summary(self) -> Variables:
        return self._history.variables()

    def statistics(self) -> dict[str, str | int]:
        counts = ("steps", "rejected_steps", "iterations", "jacobians", "remeshings")
        return {"solver": "bdf", **{name: self._work[name] for name in counts}}

    def snapshot(self) -> dict[str, np.ndarray]:
        scheme = self._stepper.scheme
        notes = json.dumps([self.t, asdict(self._history), self._work, scheme.layout.fronts])
        return {
            "notes": np.frombuffer(notes.encode(), np.uint8),
            "positions": scheme.layout.positions,
            "present": scheme.layout.present.astype(np.uint8),
            "counts": scheme.counts,
            "shares": scheme.shares,
            "padding": scheme.padding,
            "demands": self._demands,
            **self._tolerance.snapshot(),
            **self._stepper.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.t, history, work, fronts = json.loads(snapshot["notes"].tobytes())
        self._history, self._work = History(**history), Counter(work)
        keys = ("positions", "present", "counts", "shares", "padding", "demands")
        positions, present, counts, shares, padding, self._demands = (
            np.array(snapshot[key], order="C") for key in keys
        )
        layout, last_seen = Layout(tuple(fronts), positions, present > 0), self._history.last_seen
        scheme = MovingScheme(
            self._physics, layout, counts, shares, padding, self._balance_speed, last_seen
        )
        self._stepper = BDF(scheme, self.t, snapshot["differences"][0], 0.0, self._work)
        self._stepper.restore(snapshot)
        self._tolerance.restore(snapshot)


def _check_settings(settings: RunSettings) -> None:
    for key, default in (("dt", None), ("order", 2), ("solver", "auto")):
        if getattr(settings, key) != default:
            raise ModelError(
                f"run.{key}: a moving mesh has one method, of second order in space and with "
                f"adaptive implicit steps. Remove {key}; set rtol and cells for accuracy."
            )
