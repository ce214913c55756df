"""Populations that spread into empty ground on a ring, against a Fourier spectral method."""

from random import Random

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from ..calculus import Calculus, X, numeric, write
from ..disguises import draw_disguise
from ..domains import Domain
from ..functions import draw_function
from ..terms import atoms, draw_parameters, draw_terms, number
from ..trial import SOLVERS, Trial, draw_run, rms

T_END = 0.05
#: Enough for the start, whose Fourier coefficients fall as the ninth power, to about 1e-8.
POINTS = 64
RING = Domain("cartesian", ((-2, 1),), (True,))
CELLS = (64, 128, 256, 512)


def check(random: Random, trial: Trial) -> None:
    parameters, place = draw_parameters(random), write(RING.draw_shape(random))
    equations, starts = {}, {}
    for u, v in ("uv", "vu"):
        terms = draw_terms(random, u, v, place, RING.offers() | {"drift"})
        growth = f"4*{u}*{draw_function(random, atoms(u, v, place))}"
        equations[u] = " + ".join([*(term.text for term in terms), growth])
        starts[u] = numeric(number(random, 0.5, 1.2) * sp.Max(RING.draw_shape(random), 0) ** 8, X)

    fields = {u: sp.Function(u, real=True)(X) for u in equations}
    slopes = {f.diff(X, n): sp.Symbol(f"{u}{n}") for u, f in fields.items() for n in range(3)}
    exact = Calculus(parameters | fields)
    rates = [numeric(exact(e).xreplace(slopes), X, *slopes.values()) for e in equations.values()]
    (x,) = RING.centres(POINTS)
    k = RING.wavenumbers()[0] * np.arange(POINTS // 2 + 1)

    def change(_t, state):
        spectra = np.fft.rfft(state.reshape(2, POINTS))
        values = [np.fft.irfft(spectrum * (1j * k) ** n) for spectrum in spectra for n in range(3)]
        return np.concatenate([rate(x, *values) for rate in rates])

    first = np.concatenate([start(x) for start in starts.values()])
    last = solve_ivp(change, (0, T_END), first, rtol=1e-8, atol=1e-10).y[:, -1]
    series = np.fft.rfft(last.reshape(2, POINTS)) * np.where(k > 0, 2, 1) / POINTS
    tables = {"equations": equations, "parameters": parameters, "run": draw_run(random, T_END)}
    trial.disguise = draw_disguise(random, equations, mirror=True)

    def error(cells):
        (centres,) = RING.centres(cells)
        initial = {u: start(centres) for u, start in starts.items()}
        got = trial.run(tables | {"domain": RING.table(cells), "initial": initial})
        if got.min() < 0:
            trial.expect(False, f"a population fell to {got.min():.3g}")
        return rms(got - (series @ np.exp(1j * np.outer(k, centres - x[0]))).real)

    trial.converges("run", error, CELLS, order=2, floor=SOLVERS[tables["run"]["solver"]])
