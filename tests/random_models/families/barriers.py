"""A chosen solution that jumps across a straight barrier, at any angle and in a current."""

from math import cos, pi, sin
from random import Random

import numpy as np
import sympy as sp

from ..terms import number
from ..trial import Trial, draw_run

x, y, t = sp.symbols("x y t")
#: The error that counts as none, whichever way the line happens to fall on the cells.
FLOOR = 3e-4
T_END = 0.1


def check(random: Random, trial: Trial) -> None:
    angle, offset = number(random, 0, 2 * pi), number(random, 0.05, 0.3, signed=True)
    c, s = cos(angle), sin(angle)
    D, k, w = number(random, 0.3, 1), number(random, 0.3, 5), number(random, 0.1, 0.6, signed=True)
    a, b = (number(random, 0.5, 1.5, signed=True) for _ in "ab")
    across = c * x + s * y - offset
    smooth = 2 + sp.sin(a * x + b * y + t)
    # The same total flux on both sides, which is k times the jump.
    flux = D * (c * smooth.diff(x) + s * smooth.diff(y)) - w * c * smooth
    on_line = flux.subs({x: x - c * across, y: y - s * across}, simultaneous=True)
    sides = (smooth + on_line / k * sp.exp(w * c * across / D), smooth)
    sources = [u.diff(t) - D * (u.diff(x, 2) + u.diff(y, 2)) + w * u.diff(x) for u in sides]
    source = f"ifelse({across} > 0, {sources[0]}, {sources[1]})"

    def exact(**place: sp.Expr) -> str:
        return f"ifelse({across.subs(place)} > 0, {sides[0]}, {sides[1]})"

    # A wall takes the value for the side that its own cell's centre is on.
    walls = {
        axis + end: {"value": exact(**{axis: sign * sp.Symbol("last")})}
        for axis in "xy"
        for end, sign in (("-", -1), ("+", 1))
    }
    right = sp.lambdify((x, y, t), sp.Piecewise((sides[0], across > 0), (sides[1], True)))
    movement = random.choice(["D*laplace(u) - w*d_dx(u)", "div(D*grad(u) - [w*u, 0])"])
    line = [[offset * c + far * s, offset * s - far * c] for far in (-2, 2)]
    run, trial.dimension = draw_run(random, T_END) | {"rtol": 1e-5}, 2

    def error(cells: int) -> float:
        tables = {
            "equations": {"u": f"{movement} + {source}"},
            "parameters": {"D": D, "k": k, "w": w, "last": 1 - 1 / cells},
            "domain": {"x": [-1, 1], "y": [-1, 1], "cells": cells},
            "barriers": {"road": {"line": line, "permeability": "k"}},
            "boundary": {"u": walls},
            "initial": {"u": exact()},
            "run": run,
        }
        centres = np.linspace(-1, 1, 2 * cells + 1)[1::2]
        return float(np.abs(trial.run(tables)[0] - right(centres[:, None], centres, T_END)).mean())

    trial.converges("a jump across a barrier", error, (16, 32, 64, 128), 1, FLOOR)
