"""Fixed grids: a chosen solution, with the source and the boundary data that make it exact.

The source is a cubic in time whose coefficients are arrays, which keeps the text short.
"""

from random import Random

import numpy as np
import sympy as sp

from ..calculus import AMPLITUDE, TIME, Calculus, X, numeric, write
from ..conditions import draw_conditions
from ..disguises import draw_disguise
from ..domains import REFINEMENTS, Domain, draw_domain
from ..functions import draw_function
from ..kernels import KERNELS, transform
from ..terms import CURRENT, DIFFUSION, atoms, draw_parameters, draw_terms, fill, number
from ..trial import SOLVERS, Trial, draw_run, rms

T_END = 0.2
#: Chebyshev's points, at which the source is exact. Between them it is good to about 1e-6.
TIMES = T_END * (1 + np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
#: Rates need converge only this far inside, as a share of the domain. Runs must do so everywhere.
INTERIOR = 0.25
#: Which cells lie in a mask is for ecopde to say; those so far inside surely do.
INSIDE_MASK = 0.06

ORDERS = (2, 4, 6, 8)
#: "free" fields ignore the walls, and "wave" fields have no slope there. "plain" ones are waves
#: between closed walls. "piled" ones lean against a current, so that no flux crosses the walls.
STYLES = ("free", "free", "free", "wave", "wave", "plain", "piled")


def draw_field(random: Random, domain: Domain, style: str, parameters: dict):
    shape = domain.draw_shape(random) if style == "free" else domain.wave()
    mean = 1 if style == "piled" else random.choice([1, 1, 1, -1, 0.1])
    swing = number(random, 0.3, 0.5, signed=True) * sp.cos(TIME + number(random, 0, 1))
    field = mean + number(random, 0.2, 0.8, signed=True) * TIME + AMPLITUDE * swing * shape
    if style != "piled":
        return field
    lean = parameters["w"] / parameters["D"]
    return field * sp.exp(lean * X - max(lean * end for end in domain.bounds[0]))


def wave_multiplier(domain: Domain, width: float):
    k = float(np.linalg.norm(domain.wavenumbers()))
    factors = {name: transform(K, width, domain.dimension, k) for name, K in KERNELS.items()}
    return (factors | {"smooth": 1 / (1 + (width * k) ** 2), "integral": 0}).get


def check(random: Random, trial: Trial) -> None:
    domain, style, parameters = draw_domain(random), random.choice(STYLES), draw_parameters(random)
    box = not domain.curvature and not domain.masked
    if domain.masked or (style == "piled" and (not box or domain.periodic[0])):
        style = "free"
    order = random.choice(ORDERS) if box and (style == "plain" or all(domain.periodic)) else 2
    offers = domain.offers() | {"signed", "plain" if style == "plain" else "drift"}
    offers -= {"x>0"} if style == "plain" else set()
    offers |= {"wave"} if style in ("wave", "plain") and box else set()
    species = random.choice(["u", "uv"]) if len(domain.axes) < 3 else "u"

    fields = {u: draw_field(random, domain, style, parameters) for u in species}
    multiplier = wave_multiplier(domain, parameters["s"])
    in_waves = Calculus(parameters | fields, domain.curvature, multiplier, domain.lengths.prod())

    def exact(text):
        return in_waves(text).xreplace({AMPLITUDE: 1})

    place = write(domain.wave() if style == "plain" else domain.draw_shape(random))
    equations, boundary, solutions, sources = {}, {}, {}, {}
    for u, v in zip(species, species[::-1], strict=True):
        if style == "piled":
            terms = [fill(random, term, u, v, place) for term in (DIFFUSION[0], CURRENT)]
        else:
            kernels = ["gaussian"] if order > 2 else list(KERNELS)
            terms = draw_terms(random, u, v, place, offers, kernels)
        reaction = draw_function(random, atoms(u, v, place, "cos(t)"))
        text = " + ".join([*(term.text for term in terms), reaction])
        equations[u] = f"{text} + {u}0 + t*({u}1 + t*({u}2 + t*{u}3))"
        boundary[u] = {} if style == "plain" else draw_conditions(random, domain, exact, u, terms)
        solutions[u] = numeric(exact(u), TIME, *domain.axes)
        sources[u] = numeric(exact(u).diff(TIME) - exact(text), TIME, *domain.axes)
        trial.notes[f"exact {u}"] = write(exact(u))
    changes = [numeric(exact(u).diff(TIME), TIME, *domain.axes) for u in species]
    run = draw_run(random, T_END) | {"order": order}
    trial.disguise = draw_disguise(random, species, mirror=not domain.curvature)
    trial.dimension = domain.dimension

    def tables(cells, t=0.0):
        points, arrays = domain.centres(cells), {}
        for u in species:
            samples = [sources[u](time, *points) for time in TIMES]
            powers = np.tensordot(np.linalg.inv(np.vander(TIMES, increasing=True)), samples, 1)
            arrays |= {f"{u}{i}": array for i, array in enumerate(powers)}
        return {
            "equations": equations,
            "parameters": parameters | arrays,
            "domain": domain.table(cells),
            "boundary": boundary,
            "initial": {u: solutions[u](t, *points) for u in species},
            "run": run,
        }

    def inside(cells):
        return domain.depth(*domain.centres(cells)) > (INSIDE_MASK if domain.masked else 0)

    def error_of_rates(cells):
        points, t = domain.centres(cells), TIMES[1]
        errors = trial.rates(tables(cells, t), t) - [change(t, *points) for change in changes]
        return rms(errors[:, domain.depth(*points) > INTERIOR])

    def error_of_run(cells):
        right = [solutions[u](T_END, *domain.centres(cells)) for u in species]
        return rms((trial.run(tables(cells)) - right)[:, inside(cells)])

    cells = REFINEMENTS[len(domain.axes)]
    trial.converges("rates", error_of_rates, cells, order, floor=1e-7)
    # On the coarsest cells a smooth landscape may pass for a jump, which only flux form heeds.
    trial.ignores_disguise(random, tables(cells[1]), inside(cells[1]))
    trial.converges("run", error_of_run, cells, order, SOLVERS[run["solver"]])
