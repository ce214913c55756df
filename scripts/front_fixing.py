"""A front-fixing solver for u_t = div F(u, u_x) + S(u), which shares no code with ecopde.

Walls and fronts cut the line into pieces. Landau's change of variable maps each piece onto
[-1, 1], which adds the term (velocity of the point) u_x to the equation. On each piece the
densities are polynomials, held at the Gauss-Lobatto-Legendre nodes, and the equation is taken in
weak form: these are spectral elements. So walls are closed and fluxes are continuous with no
further condition. At its own front a species is zero, and its equation there gives instead the
rate at which it flows out, which moves the front. scipy's Radau method takes the time steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.special import eval_legendre, roots_jacobi, roots_legendre

Array = NDArray[np.float64]
Profile = Callable[[Array], Array]

#: Of a time step, relative and absolute. A tighter one changes no digit of a reference value.
TOLERANCE = 1e-7
#: The map of a piece is singular at zero width, so a front that comes this near to a wall goes
#: the rest of the way in one Euler step. The error goes as the square of the gap.
ARRIVAL_GAP = 1e-4
#: Gauss points for each piece of a starting profile: enough to integrate across its kinks.
START_POINTS = 1000


@dataclass(frozen=True)
class Wall:
    """A closed end."""

    start: float


@dataclass(frozen=True)
class Front:
    """Stefan's condition: latent_heat × speed = Σ push × outflow.

    The sum is over the species that end here, and a push is positive to the right. With no latent
    heat the front moves so that the sum is zero: that is a balance between two species, or the
    edge of one that keeps its mass.
    """

    start: float
    latent_heat: float
    push: dict[str, float]


@dataclass(frozen=True)
class Problem:
    """The `ends` run from left to right, and each species lives between two of them.

    `start`, `flux` and `source` keep the species in the order of `ranges`. `source` takes their
    densities; `flux` takes a function that differentiates, and then their densities.
    """

    ends: dict[str, Wall | Front]
    ranges: dict[str, tuple[str, str]]
    start: Sequence[Profile]
    flux: Callable[..., Sequence[Array]]
    source: Callable[..., Sequence[Array]]
    polar: bool = False


class Elements:
    """A problem as ordinary differential equations, with polynomials of one degree.

    The state holds the places of the ends, then each species at the nodes where it is not zero.
    Other arrays run over (species, piece, node, state): many states at once make a quick Jacobian.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        self.problem, self.degree = problem, degree
        self.nodes = np.r_[-1, roots_jacobi(degree - 1, 1, 1)[0], 1]
        self.weights = 2 / (degree * (degree + 1) * eval_legendre(degree, self.nodes) ** 2)
        self.to_series = np.linalg.inv(legendre.legvander(self.nodes, degree))
        self.derivative = legendre.legval(self.nodes, legendre.legder(self.to_series)).T
        self.outward = np.r_[-1, np.zeros(degree - 1), 1][:, None]

        # Neighbouring pieces share a node, so the nodes are also numbered along the whole line.
        self.pieces = len(problem.ends) - 1
        self.numbers = degree * np.arange(self.pieces)[:, None] + np.arange(degree + 1)
        node_of = {name: degree * i for i, name in enumerate(problem.ends)}
        self.alive = np.zeros((len(problem.ranges), degree * self.pieces + 1), bool)
        for alive, (left, right) in zip(self.alive, problem.ranges.values(), strict=True):
            alive[node_of[left] + 1 : node_of[right]] = True
            for name in (left, right):
                alive[node_of[name]] = left != right and isinstance(problem.ends[name], Wall)

    def spread(self, at_ends: Array, points: Array) -> Array:
        """Landau's map: values at the ends, interpolated to points of [-1, 1] in each piece."""
        share = (1 + points[:, None]) / 2
        return at_ends[:-1, None] * (1 - share) + at_ends[1:, None] * share

    def assemble(self, by_piece: Array) -> Array:
        """Values along the whole line, summed where two pieces share a node."""
        total = np.zeros((*by_piece.shape[:-3], self.alive.shape[1], by_piece.shape[-1]))
        for piece, numbers in enumerate(self.numbers):
            total[..., numbers, :] += by_piece[..., piece, :, :]
        return total

    def unpack(self, states: Array) -> tuple[Array, Array, Array]:
        """The places of the ends, the half widths of the pieces, and the densities."""
        places, values = np.split(states.copy(), [self.pieces + 1])
        for place, end in zip(places, self.problem.ends.values(), strict=True):
            if isinstance(end, Wall):  # rounding in a time step must not move the centre off r = 0
                place[:] = end.start
        densities = np.zeros((*self.alive.shape, states.shape[1]))
        densities[self.alive] = values
        return places, np.diff(places, axis=0)[:, None] / 2, densities[:, self.numbers]

    def first_state(self) -> Array:
        """The start, projected: unlike interpolation, this keeps a kinked profile's moments."""
        places = np.array([[end.start] for end in self.problem.ends.values()], float)
        points, weights = roots_legendre(START_POINTS)
        basis = legendre.legval(points, self.to_series)
        half_widths = np.diff(places, axis=0)[:, None] / 2
        profiles = np.array([start(self.spread(places, points)) for start in self.problem.start])
        for profile, (left, right) in zip(profiles, self.problem.ranges.values(), strict=True):
            first, last = (list(self.problem.ends).index(name) for name in (left, right))
            profile[:first] = profile[last:] = 0
        moments = self.assemble((basis * weights) @ profiles * half_widths)
        densities = moments / self.assemble(self.weights[:, None] * half_widths)
        return np.concatenate([places, densities[self.alive]])[:, 0]

    def rates(self, _time: float, states: Array) -> Array:
        """The rate of change of each column of `states`."""
        places, half_widths, u = self.unpack(states)

        def d_dx(values: Array) -> Array:
            return self.derivative @ values / half_widths

        flux = np.array(self.problem.flux(d_dx, *u))
        u_x, divergence = d_dx(u), d_dx(flux)
        if self.problem.polar:  # add F/r, which at the centre is F_r
            radius = self.spread(places, self.nodes)
            divergence += np.divide(flux, radius, out=divergence.copy(), where=radius > 0)

        # What each node would gain if it stood still and nothing left the range, and what it gains
        # for each unit of its velocity.
        lengths = self.weights[:, None] * half_widths
        gain = self.assemble(lengths * (divergence + self.problem.source(*u)) - self.outward * flux)
        swept = self.assemble(lengths * u_x)

        # At a front the density stays zero, so the outflow is gain + speed × swept.
        speeds = np.zeros_like(places)
        for i, end in enumerate(self.problem.ends.values()):
            if isinstance(end, Front):
                push = np.array([end.push.get(species, 0) for species in self.problem.ranges])
                node = i * self.degree
                speeds[i] = push @ gain[:, node] / (end.latent_heat - push @ swept[:, node])

        gain += self.assemble(lengths * u_x * self.spread(speeds, self.nodes))
        return np.concatenate([speeds, (gain / self.assemble(lengths))[self.alive]])

    def measure(self, state: Array) -> dict[str, float]:
        """Each end's place and speed, and each species' mass and density at the wall x = 0."""
        places, half_widths, u = self.unpack(state[:, None])
        volumes = self.weights[:, None] * half_widths
        if self.problem.polar:
            volumes = volumes * 2 * np.pi * self.spread(places, self.nodes)
        speeds = self.rates(0, state[:, None])
        found = {}
        for i, name in enumerate(self.problem.ends):
            found |= {name: places[i, 0], f"speed_{name}": speeds[i, 0]}
        for species, density in zip(self.problem.ranges, u, strict=True):
            found[f"mass_{species}"] = np.sum(volumes * density)
            found[f"{species}(0)"] = density.flat[0]
        return found

    def after_arrival(self, state: Array, piece: int) -> tuple["Elements", Array]:
        """The equations and their state once this piece has closed, and its front is the wall."""
        ends = self.problem.ends
        front, wall = sorted(list(ends)[piece : piece + 2], key=lambda e: isinstance(ends[e], Wall))
        if not isinstance(ends[wall], Wall):
            raise NotImplementedError(f"the fronts {front} and {wall} meet")
        ranges = {
            species: (wall if left == front else left, wall if right == front else right)
            for species, (left, right) in self.problem.ranges.items()
        }
        remaining = {name: end for name, end in ends.items() if name != front}
        after = Elements(replace(self.problem, ends=remaining, ranges=ranges), self.degree)

        places = np.delete(state[: len(ends)], list(ends).index(front))
        densities = np.zeros(self.alive.shape)
        densities[self.alive] = state[len(ends) :]
        kept = densities[:, self.degree :] if piece == 0 else densities[:, : -self.degree]
        return after, np.r_[places, kept[after.alive]]


def solve(
    problem: Problem, times: Sequence[float], degree: int
) -> tuple[dict[float, dict[str, float]], list[float]]:
    """Follow a problem from t = 0.

    Parameters
    ----------
    problem
        The equations, the fronts and the start.
    times
        When to measure, in rising order.
    degree
        The degree of the polynomials on each piece.

    Returns
    -------
    measured
        For each time, what `Elements.measure` finds.
    arrivals
        The times at which a front reached a wall.
    """
    elements = Elements(problem, degree)
    now, state = 0.0, elements.first_state()
    measured, arrivals = {}, []

    def widths(state: Array) -> Array:
        return np.diff(state[: elements.pieces + 1])

    def arrival(_time: float, state: Array) -> float:
        return widths(state).min() - ARRIVAL_GAP

    arrival.terminal = True
    for time in times:
        while now < time:
            run = solve_ivp(
                elements.rates,
                (now, time),
                state,
                "Radau",
                events=arrival,
                vectorized=True,
                rtol=TOLERANCE,
                atol=TOLERANCE,
            )
            if not run.success:
                raise RuntimeError(f"at t = {run.t[-1]}: {run.message}")
            now, state = run.t[-1], run.y[:, -1]
            if run.t_events[0].size:
                piece = int(widths(state).argmin())
                rates = elements.rates(now, state[:, None])[:, 0]
                step = -ARRIVAL_GAP / widths(rates)[piece]
                elements, state = elements.after_arrival(state + step * rates, piece)
                now += step
                arrivals.append(now)
        measured[time] = elements.measure(state)
    return measured, arrivals
