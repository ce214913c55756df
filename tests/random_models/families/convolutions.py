"""Each kernel and edge rule on each geometry, against quadrature around a few cells."""

from random import Random

import numpy as np

from ..calculus import Calculus, numeric
from ..disguises import draw_disguise
from ..domains import Domain, draw_domain
from ..kernels import EDGES, KERNELS, shells
from ..terms import number
from ..trial import Trial

#: For each number of axes: the cells, and the error that they and the quadrature may leave.
GRIDS = {1: (200, 2e-3), 2: (64, 6e-3), 3: (32, 2e-2)}
#: A staircase misplaces a mask's edge by up to half a cell, and the error is of that order.
MASKED_TOLERANCE = 3e-2
SAMPLED_CELLS = 4
#: Where more of a kernel than this meets a curved edge, "turned back" does not fix a value.
NEGLIGIBLE = 1e-3


def directions(dimension: int, count: int = 600):
    """Unit vectors, evenly spread: in three dimensions along Fibonacci's spiral."""
    share = (np.arange(count) + 0.5) / count
    if dimension < 3:
        circle = np.array([np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)])
        return circle if dimension == 2 else np.array([[-1.0, 1.0]])
    height, angle = 1 - 2 * share, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.array([*(np.sqrt(1 - height**2) * [np.cos(angle), np.sin(angle)]), height])


def landings(domain: Domain, centre, distances, reflect: bool):
    """The coordinates of the places at these distances, over (distance, direction)."""
    steps = distances[:, None] * directions(domain.dimension)[:, None]
    across = domain.curvature + 1
    points = [
        centre[0] + steps[0],
        *(c + s for c, s in zip(centre[1:], steps[across:], strict=True)),
    ]
    if domain.curvature:
        points[0] = np.sqrt(points[0] ** 2 + (steps[1:across] ** 2).sum(0))
    for i, ((a, b), periodic) in enumerate(zip(domain.bounds, domain.periodic, strict=True)):
        if periodic:
            points[i] = a + (points[i] - a) % (b - a)
        elif reflect:
            points[i] = b - np.abs((points[i] - a) % (2 * (b - a)) - (b - a))
    return points


def convolve(domain: Domain, field, centre, kernel, width: float, edge: str) -> float | None:
    """The value at one place, or None where the manual leaves it open."""
    distances, shares = shells(
        kernel, width, domain.dimension, nodes=4000 if domain.dimension == 1 else 300
    )
    box = not domain.curvature and not domain.masked
    points = landings(domain, centre, distances, reflect=box and edge != "open")
    inside = domain.depth(*points) >= 0
    kept, lost = shares @ (field(*points) * inside).mean(1), shares @ (~inside).mean(1)
    if edge == "open":
        return kept
    stays = edge == "across" and domain.masked
    return kept + lost * field(*centre) if stays or lost < NEGLIGIBLE else None


def check(random: Random, trial: Trial) -> None:
    domain, width = draw_domain(random), number(random, 0.15, 0.25)
    cells, tolerance = GRIDS[len(domain.axes)]
    tolerance = MASKED_TOLERANCE if domain.masked else tolerance
    drawn = {
        u: (random.choice(list(KERNELS.values())), e) for u, e in zip("uvq", EDGES, strict=True)
    }
    inner = random.choice(["u", "u*v", "p*u^2 - q"])
    fields = {u: random.choice([-1, 0, 1]) + domain.draw_shape(random) for u in drawn}
    parameters = {"s": width, "p": number(random, 0.3, 1, signed=True)}
    field = numeric(Calculus(parameters | fields)(inner), *domain.axes)
    points = domain.centres(cells)
    tables = {
        "equations": {u: f"conv({inner}, {k.use}, {edge})" for u, (k, edge) in drawn.items()},
        "parameters": parameters,
        "domain": domain.table(cells),
        "initial": {u: numeric(f, *domain.axes)(*points) for u, f in fields.items()},
    }
    trial.disguise = draw_disguise(random, drawn, mirror=not domain.curvature, arrays="p")
    trial.dimension = domain.dimension

    inside = domain.depth(*points) > (1 / cells if domain.masked else 0)
    sampled = random.sample([tuple(cell) for cell in np.argwhere(inside)], SAMPLED_CELLS)
    scale = max(1, np.abs(field(*points)).max())
    for rates, (kernel, edge) in zip(trial.rates(tables), drawn.values(), strict=True):
        what = f"{kernel.use}, {edge}"
        for cell in sampled:
            centre = [float(axis[cell]) for axis in points]
            if (right := convolve(domain, field, centre, kernel, width, edge)) is not None:
                trial.agree(f"{what}, at {centre}", rates[cell], right, scale * tolerance)
        if edge != "open" and not domain.masked:
            volumes = points[0] ** domain.curvature
            gain = np.average(rates - field(*points), weights=volumes)
            trial.agree(f"mass gained by {what}", gain, 0, scale / cells**2)
    trial.ignores_disguise(random, tables, inside)
