"""Equilibria, Jacobians, dispersion relations and invasion speeds. Nothing is compiled.

Four coefficients are chosen so that u and v coexist at a known state, u lives alone at another,
and v can invade that one.
"""

from random import Random

import numpy as np
import sympy as sp
from scipy.optimize import minimize_scalar, root

from ..calculus import AMPLITUDE, Calculus, X, numeric
from ..disguises import Disguise, draw_disguise
from ..domains import Domain
from ..functions import KINK, draw_function
from ..kernels import KERNELS, transform
from ..terms import atoms, draw_parameters, draw_terms, number
from ..trial import Trial

STATE = U, V = sp.symbols("u v", real=True)
K = sp.Symbol("k")
FACTORS = {name: sp.Symbol(f"factor_{name}") for name in (*KERNELS, "smooth", "integral")}
#: The functions of `FUNCTIONS` are smooth and tame for densities below this.
LARGEST = 2
WAVENUMBERS = np.linspace(0.02, 12, 300)


class Linearisation:
    """The rates of uniform states, and the matrix by which the wave exp(ikx) on one grows."""

    def __init__(self, equations: dict, parameters: dict, domain: Domain) -> None:
        self.width, self.dimension = parameters["s"], domain.dimension

        def rates(fields):
            names = parameters | dict(zip("uv", fields, strict=True))
            exact = Calculus(names, 0, FACTORS.get, domain.lengths.prod())
            return [exact(text) for text in equations.values()]

        self.uniform = [numeric(rate, U, V) for rate in rates(STATE)]
        wave = AMPLITUDE * sp.exp(sp.I * K * X)
        self.columns = [
            [
                numeric(
                    rate.diff(AMPLITUDE).xreplace({AMPLITUDE: 0, X: 0}), U, V, K, *FACTORS.values()
                )
                for rate in rates(fields)
            ]
            for fields in ((U + wave, V), (U, V + wave))
        ]

    def rates(self, state):
        return np.array([rate(*state) for rate in self.uniform])

    def matrix(self, state, k):
        factors = [transform(kernel, self.width, self.dimension, k) for kernel in KERNELS.values()]
        factors += [1 / (1 + (self.width * k) ** 2), 1.0 * (k == 0)]
        return np.array([[f(*state, k, *factors) for f in column] for column in self.columns]).T

    def growth(self, state, k):
        return np.linalg.eigvals(self.matrix(state, k)).real.max(-1)

    def speed(self, state, direction: int) -> float | None:
        """Of v, or None if its leading edge is so steep that a kernel's transform may diverge."""

        def speed(decay):
            return self.matrix(state, 1j * direction * decay)[..., 1, 1].real / decay

        decays = np.linspace(0.01, 0.7 / self.width, 60)
        best = speed(decays).argmin()
        if best in (0, len(decays) - 1):
            return None
        return minimize_scalar(speed, bracket=tuple(decays[best - 1 : best + 2])).fun


def draw_model(random: Random, domain: Domain):
    """The equations and parameters, and the states of coexistence and of u alone."""
    parameters, equations = draw_parameters(random), {}
    offers = domain.offers() | {"wave", "drift"}
    for u, v in ("uv", "vu"):
        terms = draw_terms(random, u, v, "p/2", offers | ({"signed"} if u == "u" else set()))
        growth = f"a{u} + b{u}*{v} - {u} + {draw_function(random, atoms(u, v), KINK)}/3"
        equations[u] = " + ".join([*(term.text for term in terms), f"{u}*({growth})"])
    both = number(random, 0.3, 0.7), number(random, 0.4, 1.4)
    alone, invasion = (number(random, 1, 1.6), 0.0), number(random, 0.1, 0.5)

    unknowns = dict(zip(["au", "bu", "av", "bv"], sp.symbols("au bu av bv"), strict=True))
    exact = Calculus(
        parameters | unknowns | {"u": U, "v": V}, 0, FACTORS.get, domain.lengths.prod()
    )
    du, dv = (exact(text) for text in equations.values())
    wanted = [(du, both), (dv, both), (du, alone), (dv.diff(V) - invasion, alone)]
    linear = [numeric(e, U, V, *unknowns.values())(*at, *np.eye(5, 4).T) for e, at in wanted]
    values = np.array(linear)
    solved = np.linalg.solve(values[:, :4] - values[:, 4:], -values[:, 4])
    return equations, parameters | dict(zip(unknowns, solved.tolist(), strict=True)), both, alone


def check(random: Random, trial: Trial) -> None:
    axes = random.choice([1, 1, 2, 3])
    domain = Domain("cartesian", ((-1, 0.5),) * axes, (True,) * axes)
    equations, parameters, both, alone = draw_model(random, domain)
    tables = {"equations": equations, "parameters": parameters, "domain": domain.table(16)}
    exact, trial.dimension = Linearisation(equations, parameters, domain), axes

    states = [both, alone]
    for _ in range(8):
        with np.errstate(all="ignore"):
            found = root(exact.rates, [random.uniform(0, LARGEST) for _ in "uv"], tol=1e-12)
        if found.success and found.x.min() > 1e-3 and found.x.max() < LARGEST:
            states.append(found.x)
    disguise = draw_disguise(random, "uv", mirror=True)
    compare(trial, tables, random.choice([disguise, disguise, Disguise()]), exact, states)


def compare(trial: Trial, tables: dict, d: Disguise, exact: Linearisation, states: list) -> None:
    both, alone = states[:2]
    units, length, time = np.array([d.unit("U_u"), d.unit("U_v")]), d.unit("L"), d.unit("T")
    with trial.model(tables, d) as model:
        equilibria = model.analyze().equilibria
    found = np.array([[state.values[u] for u in "uv"] for state in equilibria]) / units
    for state in states:
        trial.agree("equilibrium", found[np.abs(found - state).sum(1).argmin()], state, 1e-6)
    for state in found[found.max(1) < LARGEST]:
        trial.agree(f"rates at the equilibrium {state}", exact.rates(state), 0, 1e-7)

    state = equilibria[np.abs(found - both).sum(1).argmin()]
    jacobian = np.array(state.jacobian) * time * units / units[:, None]
    trial.agree("Jacobian", jacobian, exact.matrix(both, 0.0), 1e-6)
    along_x = [d.place(1) / length, 0, 0][: exact.dimension]
    growth = exact.growth(both, WAVENUMBERS)
    got = state.dispersion(WAVENUMBERS / length, direction=along_x).real * time
    trial.agree("dispersion relation", got, growth, 1e-6)
    if growth.max() > 1e-6:
        peak = (state.growth_rate or 0) * time
        missed = state.verdict == "stable" or peak < growth.max() - 1e-6
        trial.expect(
            not missed, f"{state.verdict} at the rate {peak}, yet a wave has {growth.max()}"
        )
    elif exact.dimension == 1 and exact.growth(both, 0.0) < 0 and growth.max() < -1e-3:
        trial.expect(state.verdict == "stable", f"{state.verdict}, yet every wave decays")

    with trial.model(tables, d) as model:
        resident = dict(zip("uv", (units * alone).tolist(), strict=True))
        invasion = model.analyze(state=resident).invasion("v")
        speeds = [invasion.speed, invasion.backward_speed]
    for direction, got in zip((1, -1), speeds[::-1] if d.mirrored else speeds, strict=True):
        if (right := exact.speed(alone, direction)) is not None:
            scaled = None if got is None else got * time / length
            trial.agree(f"invasion speed toward {direction:+}", scaled, right, 1e-5)
