"""Step a model with fronts through time, from one event to the next."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ..definition.definition import Definition
from ..definition.settings import Settings
from ..engine import Variables
from ..errors import ModelError, SimulationError
from ..grids.moving_mesh import MovingMesh, collection, volumes_between
from .bdf import BDF, StepFailure
from .layout import Layout, close, first_layout
from .meshing import Masses, demands, is_outgrown, make_mesh, quadrature, sample
from .physics import Physics
from .scheme import Scheme, join, share_out
from .start import starting_densities, warn_if_negative
from .transfer import Transfer

#: A shrinking region closes at this share of the smallest patch at the start.
_CLOSED = 1e-6
#: Each step's error is held this far below rtol, because the errors of the steps add up.
_LOCAL = 1e-2
#: A run has stalled if this many steps cover less than this share of the time gone by.
_STALL_STEPS, _STALL_SHARE = 3000, 1e-4


@dataclass
class _Record:
    """What a run remembers besides its state. It is plain enough for JSON."""

    haste: float
    peak_density: float
    peak_masses: list[float]
    #: Where each front was last, and which of them have become walls.
    last_seen: dict[str, float]
    walls: list[str] = field(default_factory=list)
    #: Pairs of fronts that have not come apart since they started together, or last passed.
    tied: list[list[str]] = field(default_factory=list)
    events: list[tuple[float, str, str, float]] = field(default_factory=list)
    checked_at: float = 0.0


class MovingEngine:
    """An `Engine`. The stepper runs ahead of `t`, whose state is interpolated."""

    def __init__(self, definition: Definition) -> None:
        self._settings = settings = definition.settings
        _check_settings(settings)
        self._physics = physics = Physics(definition)
        self._duration = settings.t_end or 1.0
        self._is_pure = settings.mesh == "mass"
        self._work: Counter[str] = Counter()
        self.t = 0.0

        layout = first_layout(physics.fronts, physics.names, physics.box.bounds[0])
        patches = [patch for s in range(len(physics.names)) for patch in layout.patches(s)]
        self._smallest = min(layout.positions[b] - layout.positions[a] for a, b in patches)
        closed = self._closed(layout)
        densities = starting_densities(physics, layout)
        starts = {name: front.start for name, front in physics.fronts.fronts.items()}
        haste = 1e12 * self._smallest / self._duration
        self._record = _Record(haste, 0.0, [0.0] * len(physics.names), starts)
        pairs = combinations(sorted(starts), 2)
        self._record.tied = [[a, b] for a, b in pairs if abs(starts[a] - starts[b]) < closed]
        self._start(layout.parted(2 * closed), quadrature(densities, physics.box.dimension))
        warn_if_negative(physics.names, self._now()[1])

    @property
    def _scheme(self) -> Scheme:
        return self._stepper.scheme

    def _closed(self, layout: Layout) -> float:
        """The length below which a region counts as closed."""
        return max(_CLOSED * self._smallest, 1e-9 * np.abs(layout.positions).max())

    def _start(self, layout: Layout, masses_in: Masses) -> None:
        """Mesh `layout` afresh, and start stepping on it."""
        box, record = self._physics.box, self._record
        wanted = demands(layout, *sample(layout, masses_in, box.dimension))
        mesh = make_mesh(layout, wanted, box.cells[0], masses_in, even=self._is_pure)
        present = np.repeat(layout.present, mesh.counts, axis=0).T
        masses = masses_in(mesh.edges(layout.positions)) * present
        if self._is_pure and (present.any(axis=0) & ~masses.any(axis=0)).any():
            problem = 'with run.mesh = "mass", no cell inside a range may be empty. Remove the key.'
            raise self._failure(problem) if self.t else ModelError(f"initial: {problem}")
        shares, padding, totals = share_out(layout, mesh, masses, box.dimension, pure=self._is_pure)
        scheme = Scheme(
            self._physics, layout, mesh.counts, shares, padding, record.haste, record.last_seen
        )
        state = join(masses, mesh.fractions, layout.positions, totals)
        self._stepper = BDF(scheme, self.t, state, 1e-6 * self._duration, self._work)
        self._demands = self._demands_now()

    def _demands_now(self) -> np.ndarray:
        scheme, state = self._scheme, self._stepper.state
        edges = scheme.edges(state)
        densities = scheme.masses(state) / volumes_between(edges, self._physics.box.dimension)
        layout = scheme.layout.moved(state[scheme.points])
        return demands(layout, (edges[:-1] + edges[1:]) / 2, densities)

    def step(self, t_stop: float) -> None:
        with np.errstate(all="ignore"):
            if self.t >= self._stepper.t:
                self._advance(max(t_stop, self._duration))
        self.t = min(t_stop, self._stepper.t)

    def _advance(self, t_limit: float) -> None:
        self._rearrange()
        stepper, scheme, record = self._stepper, self._scheme, self._record
        state, rate = stepper.at(0.0)
        masses = np.abs(scheme.masses(state))
        volumes = volumes_between(scheme.edges(state), self._physics.box.dimension)
        record.peak_density = max(record.peak_density, float((masses / volumes).max()))
        record.peak_masses = np.maximum(record.peak_masses, masses.sum(axis=1)).tolist()
        rtol, atol = max(_LOCAL * self._settings.rtol, 1e-11), self._settings.atol
        errors, nudges = scheme.scales(
            state, rtol, atol and _LOCAL * atol, record.peak_density or 1.0
        )
        closing = np.max(-np.diff(rate[scheme.points]) / np.diff(state[scheme.points]))
        longest = 0.7 / closing if closing > 0 else math.inf
        if self._physics.is_forced:
            longest = min(longest, self._duration / 200)
        try:
            stepper.advance(t_limit, longest, errors, nudges)
        except StepFailure:
            raise self._stall() from None
        if self._work["steps"] % _STALL_STEPS == 0:
            if self.t - record.checked_at <= _STALL_SHARE * self.t:
                raise self._stall()
            record.checked_at = self.t

    def _rearrange(self) -> None:
        """Close the regions that have run out, and share the cells anew when that is due."""
        scheme, record, physics = self._scheme, self._record, self._physics
        state, rate = self._stepper.at(0.0)
        layout = scheme.layout.moved(state[scheme.points])
        record.last_seen |= _positions(layout)
        closed = self._closed(layout)
        seen = record.last_seen
        record.tied = [[a, b] for a, b in record.tied if abs(seen[a] - seen[b]) < 10 * closed]
        due = np.flatnonzero((layout.lengths < closed) & (np.diff(rate[scheme.points]) < 0))
        if len(due):
            apart = [int(due[0]), *(int(b) for a, b in pairwise(due) if b > a + 1)]
            layout = self._close(layout, apart).parted(2 * closed)
        elif (
            self._is_pure
            or self._work["steps"] % 4
            or not is_outgrown(self._demands, self._demands_now())
        ):
            return
        old = scheme.edges(state), scheme.masses(state), scheme.edge_values(self.t, state)
        transfer = Transfer(*old, scheme.present, layout, physics.box.dimension, 8 * closed)
        for name, lost, peak in zip(physics.names, transfer.lost, record.peak_masses, strict=True):
            if lost > 1e-3 * peak:
                raise self._failure(f"a patch of {name} has been squeezed into a point.")
        self._work["remeshings"] += 1
        self._start(layout, transfer)

    def _close(self, layout: Layout, regions: list[int]) -> Layout:
        record, physics = self._record, self._physics
        layout, events, walls = close(layout, regions, physics.names, physics.box.bounds[0])
        record.last_seen |= walls
        record.walls += walls
        for event in events:
            if event.kind == "pass":
                if (pair := sorted(event.subject.split())) in record.tied:
                    continue
                record.tied.append(pair)
            record.events.append((self.t, event.kind, event.subject, event.position))
        for point, name in enumerate(layout.fronts):
            if name and physics.fronts.fronts[name].kind == "balance":
                near = layout.present[max(point - 1, 0) : point + 1].any(axis=0)
                for species in physics.fronts.bounded_by(name):
                    if not near[physics.names.index(species)]:
                        raise self._failure(
                            f"{species} has vanished beside the front {name}, so its balance no "
                            "longer says where that front is. End the run before this time."
                        )
        return layout

    def _failure(self, problem: str) -> SimulationError:
        return SimulationError(f"The run stopped at t = {self.t:.6g}: {problem}")

    def _stall(self) -> SimulationError:
        scheme, (state, rate) = self._scheme, self._stepper.at(0.0)
        residual = scheme.masses(scheme.residual(self.t, state, rate))
        names, (mesh, values) = self._physics.names, self._now()
        if not np.isfinite(residual).all():
            species, cell = np.argwhere(~np.isfinite(residual))[0]
            what, causes = "has no finite rate", "a division by zero, or the root of a negative"
        else:
            masses = np.abs(scheme.masses(state)).max(axis=1, keepdims=True)
            change = np.nan_to_num(np.abs(scheme.masses(rate)) / masses)
            species, cell = np.unravel_index(change.argmax(), change.shape)
            what = "changes too fast to follow"
            causes = "a solution that blows up, an ill-posed model, a front law of the wrong sign"
        advice = ', or run.mesh = "mass" on thin tails' if self._is_pure else ""
        return self._failure(
            f"{names[species]} {what} near x = {mesh.axes_coords[0][cell]:.4g}, where it is "
            f"{values[species, cell]:.3g}. Likely causes: {causes}{advice}."
        )

    def _now(self) -> tuple[MovingMesh, np.ndarray]:
        scheme, record = self._scheme, self._record
        state = self._stepper.at(self.t - self._stepper.t)[0]
        fronts = dict.fromkeys(self._physics.fronts.names, math.nan)
        fronts |= {name: record.last_seen[name] for name in record.walls}
        fronts |= _positions(scheme.layout.moved(state[scheme.points]))
        mesh = MovingMesh(scheme.edges(state), geometry=self._physics.box.geometry, fronts=fronts)
        return mesh, scheme.masses(state) / mesh.cell_volumes

    def fields(self) -> Any:
        mesh, values = self._now()
        return collection(mesh, values, self._physics.names)

    def frame(self) -> Variables:
        mesh, values = self._now()
        named = dict(zip(self._physics.names, values, strict=True))
        return {
            **{name: ("cell", own) for name, own in named.items()},
            "x": ("cell", mesh.axes_coords[0]),
            "cell_width": ("cell", np.diff(mesh.edges)),
            "cell_volume": ("cell", mesh.cell_volumes),
            "mesh_number": ((), float(self._work["remeshings"])),
            **{f"mass_{name}": ((), own @ mesh.cell_volumes) for name, own in named.items()},
            **{name: ((), x, {"role": "front"}) for name, x in mesh.fronts.items()},
        }

    def coordinates(self) -> Variables:
        return {}

    def summary(self) -> Variables:
        columns = {"time": float, "kind": str, "subject": str, "position": float}
        return {
            f"event_{name}": ("event", np.array([e[i] for e in self._record.events], kind))
            for i, (name, kind) in enumerate(columns.items())
        }

    def statistics(self) -> dict[str, Any]:
        counts = ("steps", "rejected_steps", "iterations", "jacobians", "remeshings")
        return {"solver": "bdf", **{name: self._work[name] for name in counts}}

    def snapshot(self) -> dict[str, np.ndarray]:
        scheme = self._scheme
        notes = json.dumps([self.t, asdict(self._record), self._work, scheme.layout.fronts])
        return {
            "notes": np.frombuffer(notes.encode(), np.uint8),
            "positions": scheme.layout.positions,
            "present": scheme.layout.present.astype(np.uint8),
            "demands": self._demands,
            "counts": scheme.counts,
            "shares": scheme.shares,
            "padding": scheme.padding,
            **self._stepper.snapshot(),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.t, notes, work, fronts = json.loads(snapshot["notes"].tobytes())
        self._record, self._work = (record := _Record(**notes)), Counter(work)
        layout = Layout(tuple(fronts), np.array(snapshot["positions"]), snapshot["present"] > 0)
        mesh = (np.array(snapshot[key], order="C") for key in ("counts", "shares", "padding"))
        scheme = Scheme(self._physics, layout, *mesh, record.haste, record.last_seen)
        self._stepper = BDF(scheme, self.t, snapshot["differences"][0], 0.0, self._work)
        self._stepper.restore(snapshot)
        self._demands = np.array(snapshot["demands"])


def _positions(layout: Layout) -> dict[str, float]:
    return {
        name: x for name, x in zip(layout.fronts, layout.positions.tolist(), strict=True) if name
    }


def _check_settings(settings: Settings) -> None:
    for key, default in (("dt", None), ("order", 2), ("solver", "auto")):
        if getattr(settings, key) != default:
            raise ModelError(
                f"run.{key}: a moving mesh has one method, of second order in space and with "
                f"adaptive implicit steps. Remove {key}; set rtol and cells for accuracy."
            )
