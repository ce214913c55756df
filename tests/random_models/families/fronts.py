"""Moving meshes: a chosen solution behind a chosen front, made exact by a source and a law."""

from random import Random

from scipy.special import roots_legendre

from ..calculus import TIME, Calculus, X, numeric, write
from ..conditions import draw_conditions
from ..disguises import draw_disguise
from ..domains import GEOMETRIES, Domain
from ..functions import draw_function
from ..terms import atoms, draw_parameters, draw_terms, number
from ..trial import Trial, rms

T_END = 0.2
CELLS = (20, 40, 80, 160)
NODES, WEIGHTS = roots_legendre(4)


def check(random: Random, trial: Trial) -> None:
    geometry = random.choice(["cartesian", *(g for g, (n, _) in GEOMETRIES.items() if 1 in n)])
    wall = random.choice([-2, -0.75, 0.5] if geometry == "cartesian" else [0, 0.5])
    domain = Domain(geometry, ((wall, wall + 1.5),), (False,))
    front = wall + 1 + number(random, 0.3, 1, signed=True) * TIME
    level = 1 - (X / front) ** 2 if domain.has_centre else front - X
    density = level * (1 + domain.draw_shape(random) * (0.3 - TIME))
    parameters = draw_parameters(random)
    exact = Calculus(parameters | {"u": density}, domain.curvature)

    place = write(domain.draw_shape(random))
    terms = draw_terms(random, "u", "u", place, domain.offers() | {"drift"})
    text = " + ".join([*(t.text for t in terms), draw_function(random, atoms("u", "u", "x^2/2"))])
    stefan = f"-d_dx(u)*sqrt(1 + p^2) + {draw_function(random, ['p', 'h', 'cos(t)'])}"
    law = Calculus(parameters | {"u": density, "h": front})(stefan).xreplace({X: front})
    tables = {
        "equations": {"u": f"{text} + ({write(density.diff(TIME) - exact(text))})"},
        "parameters": parameters,
        "boundary": {"u": draw_conditions(random, domain, exact, "u", terms, sides=["x-"])},
        "fronts": {
            "h": {"start": wall + 1, "speed": f"{stefan} + ({write(front.diff(TIME) - law)})"}
        },
        "ranges": {"u": [wall, "h"]},
        "initial": {"u": write(density.subs(TIME, 0))},
        "run": {"t_end": T_END, "frames": 2, "rtol": 1e-6},
    }
    trial.notes |= {"exact u": write(density), "exact h": write(front)}
    trial.disguise = d = draw_disguise(random, "u", mirror=not domain.curvature, arrays="")
    final, end = numeric(density.subs(TIME, T_END), X), float(front.subs(TIME, T_END))

    def error(cells):
        frame = trial.last_frame(tables | {"domain": domain.table(cells)})
        middles, h = frame["x"].values / d.place(1), frame["h"].item() / d.place(1)
        points = middles[:, None] + frame["cell_width"].values[:, None] / d.unit("L") * NODES / 2
        weights = WEIGHTS * points**domain.curvature
        means = (weights * final(points)).sum(1) / weights.sum(1)
        return rms((frame["u"].values / d.unit("U_u") - means)[middles < h]) + abs(h - end)

    trial.converges("density and front", error, CELLS, order=2, floor=2e-6)
