"""Look at a run now and then, and warn at its end if the cells did not resolve it."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache

import numpy as np

from ...definition.definition import Definition
from ...engine import Engine
from ...errors import warn
from ...grids.geometry import MeshGeometry
from ...language.flux_form import velocity
from ...language.operators import AXES, COORDINATES
from ...language.system import System
from . import criteria
from .balance import Balance
from .criteria import Finding
from .observation import Observation
from .profiles import Profile, Transects
from .remedy import more_cells
from .smearing import is_only_carried, smeared_share, smearing_finding
from .walls import heap_at_barrier, pile_up, thin_skin

#: The steps before the first look. The wait then grows threefold, up to the second number or to a
#: share of the steps so far.
_FIRST_WAIT, _USUAL_WAIT, _WAIT_SHARE = 20, 120, 0.125
#: A look costs about one step, and each balance of terms about four, so it lengthens the wait.
_WAIT_PER_BALANCE = 80
#: What was seen in one look only, and went, is a passing moment unless it needs this refinement.
_BEYOND_DOUBT = 4.5
#: So is what was seen in a few, on cells within 15% of those that pass.
_FEW_LOOKS, _BEYOND_MARGINAL = 3, 3.45
#: Features below these shares of a species' present size, and of its greatest, are not judged.
_FAINT, _EXTINCT = 0.05, 1e-9
#: Roughness is fading if it falls faster than this power of the time. That of a diffusing step
#: falls as the power 3/2.
_FADING = 0.3
#: The least e-folds in a cell of a tail that may be too thin: in still water, and in a flow.
_STEEP_TAIL, _STEEP_TAIL_IN_FLOW = 0.7, 0.25
#: What a flow has smeared, and a wave that may lag, bend by these shares of what counts as sharp.
_SMEARED, _WAVY = 0.25, 0.02
#: The fields are level along an axis whose squared steps are below this share of another's.
_LEVEL = 1e-6
#: Advice given before the run stands, unless cells this much finer still are needed.
_BEYOND_ADVICE = 3.0


@dataclass
class _Notes:
    """What is carried from one look to the next, and into a checkpoint. Keys name a profile."""

    steps: int = 0
    next_look: int = 0
    t: float = 0.0
    peaks: dict[str, float] = field(default_factory=dict)
    variances: dict[str, float] = field(default_factory=dict)
    roughness: dict[str, float] = field(default_factory=dict)
    varying_axes: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class _Case:
    """The worst `finding` of one kind, when and where it was, and in how many looks it was seen."""

    finding: Finding
    where: str
    looks: int
    last_seen: float


@lru_cache(maxsize=64)
def _movement(system: System) -> tuple[list[bool], list[bool], bool]:
    """Which species flow, which of those in a current, and whether nothing damps a wave."""
    flows = [
        [flux.term for flux in e.fluxes if velocity(flux.term, e.species) is not None]
        for e in system.equations
    ]
    is_undamped = not any(flows) and not any(
        equation.diffuses or equation.species in system.species_in(equation.source)
        for equation in system.equations
    )
    drifts = [any(term.potential is None for term in terms) for terms in flows]
    return [bool(terms) for terms in flows], drifts, is_undamped


class ResolutionMonitor:
    """Let it `step` the engine, and `conclude` at the end.

    `advised` is the refinement that a warning has asked for already, or 0.
    """

    def __init__(
        self, definition: Definition, observe: Callable[[], Observation], advised: float
    ) -> None:
        self._definition, self._observe, self._advised = definition, observe, advised
        self._order = definition.settings.order
        radial = observe().geometry.radial
        self._system = definition.system(radial=radial, conservative=self._order == 2)
        self._flows, self._drifts, self._is_undamped = _movement(self._system)
        supplied = {
            c.species for c in definition.boundary_conditions if c.is_dirichlet and c.expr != 0
        }
        self._is_supplied = [species in supplied for species in self._system.species]
        self._has_landscape = bool(self._system.symbols & {*COORDINATES, *self._system.fields})
        self._notes = _Notes()
        self._cases: dict[str, _Case] = {}
        self._look()

    def step(self, engine: Engine, t_stop: float) -> None:
        self._notes.steps += engine.step(t_stop, self._notes.next_look - self._notes.steps)
        if self._notes.steps >= self._notes.next_look:
            self._look()

    def conclude(self) -> None:
        """Give one warning at most."""
        self._look()
        cases = [case for case in map(self._weighed, self._cases.values()) if self._stands(case)]
        if not cases:
            return
        worst = max(cases, key=lambda case: (bool(case.finding.wall), case.finding.refinement))
        found = worst.finding
        if found.wall:
            kept = f" To resolve the layer instead: {self._remedy(found)}"
            warn(found.wall + (kept if math.isfinite(found.refinement) else ""))
        elif found.refinement > _BEYOND_ADVICE * self._advised:
            warn(
                f"The grid is too coarse for this run: {worst.where}, "
                f"{self._system.names[found.species]} {found.what} for the cells. Speeds, sizes "
                f"and even the outcome may be wrong. {self._remedy(found)}"
            )

    def snapshot(self) -> dict[str, np.ndarray]:
        cases = {key: asdict(case) for key, case in self._cases.items()}
        return {"notes": np.array(json.dumps([asdict(self._notes), cases]))}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """A checkpoint may hold no notes. Then only the rest of the run is judged."""
        if "notes" in snapshot:
            notes, cases = json.loads(str(snapshot["notes"]))
            self._notes = _Notes(**notes)
            self._cases = {
                key: _Case(**{**case, "finding": Finding(**case["finding"])})
                for key, case in cases.items()
            }

    def _look(self) -> None:
        notes, seen = self._notes, self._observe()
        wait = max(min(max(2 * notes.steps, _FIRST_WAIT), _USUAL_WAIT), _WAIT_SHARE * notes.steps)
        notes.next_look = notes.steps + int(wait)
        if seen.t == notes.t and notes.roughness:
            return
        with np.errstate(all="ignore"):
            for profile in self._profiles(seen):
                key = f"{profile.species} {profile.axis}"
                before, notes.roughness[key] = notes.roughness.get(key, 0.0), profile.roughness
                if seen.t == 0:
                    continue
                # Just after the start, any clear fall counts.
                ageing = notes.t / seen.t if notes.t else 1 / 2
                is_fading = profile.roughness < before * ageing**_FADING
                for found in filter(None, self._judge(profile, is_fading)):
                    self._note(f"{key} {found.what}", found, seen)
        notes.t = seen.t

    def _profiles(self, seen: Observation) -> Iterator[Profile]:
        """Of each species that moves, along each axis."""
        notes = self._notes
        for species, equation in enumerate(self._system.equations):
            if not equation.fluxes:
                continue
            values, name = seen.state[species], equation.species.name
            values = values if seen.inside is None else values[seen.inside[species]]
            if not values.size:
                continue
            least, most = float(values.min()), float(values.max())
            size = max(most, -least)
            notes.peaks[name] = peak = max(notes.peaks.get(name, 0.0), size)
            if not size > _EXTINCT * peak or least == most:
                continue
            if self._flows[species]:
                variance = float(values.var()) * values.size
                notes.variances[name] = max(notes.variances.get(name, 0.0), variance)
            scale = max(most - least, _FAINT * size)
            axes = [axis for axis, count in enumerate(seen.geometry.shape) if count > 2]
            profiles = [Profile(seen, species, axis, scale) for axis in axes]
            for profile in profiles:
                is_level = profile.steepness <= _LEVEL * max(p.steepness for p in profiles)
                if not is_level and profile.axis not in notes.varying_axes:
                    notes.varying_axes.append(profile.axis)
            yield from profiles

    def _judge(self, profile: Profile, is_fading: bool) -> Iterator[Finding | None]:
        definition, system, order = self._definition, self._system, self._order
        flows = self._flows[profile.species]
        if tails := profile.tails(_STEEP_TAIL_IN_FLOW if flows else _STEEP_TAIL):
            yield criteria.leading_edge(self._balance(profile, tails), order)
        is_supplied = self._is_supplied[profile.species]
        has_edges = self._has_landscape and profile.scale > _FAINT * self._peak(profile.species)
        if (is_supplied or has_edges or not is_fading) and (sharp := profile.sharp_cells()):
            balance = self._balance(profile, sharp)
            if is_supplied:  # even if it fades, as it does for half of each swing of the value
                is_late = 2 * profile.seen.t > (definition.settings.t_end or math.inf)
                yield thin_skin(balance, definition.boundary_conditions, is_late=is_late)
            yield criteria.hostile_edge(balance) if has_edges else None
            if not is_fading:
                yield pile_up(balance, system, definition.boundary_conditions)
                yield criteria.thin_front(balance, order) or criteria.wiggles(balance, order)
                yield criteria.spike(balance, order) if flows else None
        for barred in profile.behind_barriers() if flows else ():
            yield heap_at_barrier(self._balance(profile, barred))
        if self._is_undamped and (waves := profile.sharp_cells(_WAVY)):
            yield criteria.lagging_waves(self._balance(profile, waves), order)
        # Only upwinding smooths what it cannot carry. Higher orders leave wiggles instead.
        may_smear = flows and (is_fading or order > 2)
        if (may_smear or self._drifts[profile.species]) and (bent := profile.sharp_cells(_SMEARED)):
            balance = self._balance(profile, bent)
            # A train of waves fades too slowly to tell, or is renewed at an inlet.
            yield smearing_finding(balance) if may_smear or is_only_carried(balance) else None

    def _peak(self, species: int) -> float:
        return self._notes.peaks[self._system.names[species]]

    def _balance(self, profile: Profile, transects: Transects) -> Balance:
        self._notes.next_look += _WAIT_PER_BALANCE
        return Balance(self._definition, self._system, profile, transects)

    def _note(self, key: str, found: Finding, seen: Observation) -> None:
        earlier = self._cases.get(key)
        looks = 1 + (earlier.looks if earlier else 0)
        if earlier and earlier.finding.refinement >= found.refinement:
            self._cases[key] = replace(earlier, looks=looks, last_seen=seen.t)
            return
        point = zip(AXES, seen.geometry.centres, found.place, strict=False)
        place = ", ".join(f"{axis} = {centres[index]:.4g}" for axis, centres, index in point)
        self._cases[key] = _Case(found, f"at t = {seen.t:.4g} near {place}", looks, seen.t)

    def _stands(self, case: _Case) -> bool:
        if case.last_seen == self._notes.t or case.looks > _FEW_LOOKS:
            return case.finding.refinement > 1
        return case.finding.refinement > (_BEYOND_DOUBT if case.looks == 1 else _BEYOND_MARGINAL)

    def _weighed(self, case: _Case) -> _Case:
        """Smearing is judged beside the most variance that the species had in the whole run."""
        name = self._system.names[case.finding.species]
        return replace(case, finding=smeared_share(case.finding, self._notes.variances.get(name)))

    def _remedy(self, found: Finding) -> str:
        """Cells as fine as those needed, along every axis on which the fields vary."""
        geometry = self._observe().geometry
        if isinstance(geometry, MeshGeometry):
            return more_cells(geometry, [found.refinement])
        needed = geometry.spacings[found.axis] / found.refinement
        varying = [found.axis] if found.wall else self._notes.varying_axes
        factors = [
            (spacing / needed if needed else math.inf) if axis in varying else 1.0
            for axis, spacing in enumerate(geometry.spacings)
        ]
        return more_cells(geometry, factors)
