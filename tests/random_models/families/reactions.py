"""No movement, so each cell is exact: any function, on signed and empty cells, and any solver."""

from random import Random

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from ..calculus import TIME, Calculus, X, numeric
from ..disguises import draw_disguise
from ..domains import Domain
from ..functions import JUMP, KINK, draw_function
from ..terms import atoms, number
from ..trial import SOLVERS, Trial, draw_run

CELLS, T_END = 24, 0.2
DOMAIN = Domain("cartesian", ((-2, 2),), (False,))
#: So many functions share one compilation.
TERMS = 3
#: Quotients whose value in an empty cell is a limit, each with a form that can be evaluated there.
LIMITS = {
    "{u}*{v}^2/({u}^2 + {v}^2)": "{u}*{v}^2/({u}^2 + {v}^2 + 1e-300)",
    "{u}*(0.5/{u} - 1)": "0.5 - {u}",
    "{u}*log(1/{u}^2)/4": "-{u}*log({u}^2 + 1e-300)/4",
    "0": "0",
}


def check(random: Random, trial: Trial) -> None:
    def function(u, v, roughness):
        inner = f"tanh({draw_function(random, atoms(u, v), roughness)})"
        return draw_function(random, atoms(u, v, "x", "cos(3*t)", inner), roughness)

    # A jump could hold a species at its threshold, where no solver is exact. So only q feels
    # jumps, and nothing feels q.
    equations, meanings = {}, {}
    for u, v in ("uv", "vu"):
        limit, meaning = (form.format(u=u, v=v) for form in random.choice(list(LIMITS.items())))
        factor = random.choice([u, "1"])
        text = f"{factor}*({' + '.join(function(u, v, KINK) for _ in range(TERMS))})/{2 * TERMS}"
        equations[u], meanings[u] = f"{text} + {limit}", f"{text} + {meaning}"
    equations["q"] = meanings["q"] = " + ".join(function("u", "v", JUMP) for _ in range(TERMS))

    parameters = {"p": number(random, 0.3, 1, signed=True)}
    symbols = {u: sp.Symbol(u, real=True) for u in equations}
    exact = Calculus(parameters | symbols)
    functions = [numeric(exact(text), TIME, X, *symbols.values()) for text in meanings.values()]
    (x,) = DOMAIN.centres(CELLS)

    def rates(t, state):
        return np.array([function(t, x, *state) for function in functions])

    def draw_state(lowest):
        values = [random.uniform(lowest, 1.4) * (random.random() > 0.25) for _ in range(3 * CELLS)]
        return np.reshape(values, (3, CELLS))

    def tables(state):
        return {
            "equations": equations,
            "parameters": parameters,
            "domain": DOMAIN.table(CELLS),
            "initial": dict(zip(equations, state, strict=True)),
            "run": run,
        }

    run = draw_run(random, T_END)
    trial.disguise = draw_disguise(random, equations, mirror=True, arrays="p")
    for state in (draw_state(0), draw_state(-1.4)):
        trial.agree("rates", trial.rates(tables(state), 0.1), rates(0.1, state), 1e-9)
    trial.ignores_disguise(random, tables(state))

    def change(t, pair):
        state = [*pair.reshape(2, CELLS), 0]
        return np.concatenate([function(t, x, *state) for function in functions[:2]])

    state = draw_state(-1.4)
    right = solve_ivp(change, (0, T_END), state[:2].ravel(), rtol=1e-9, atol=1e-11).y[:, -1]
    trial.agree("run", trial.run(tables(state))[:2].ravel(), right, 10 * SOLVERS[run["solver"]])
