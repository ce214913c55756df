"""A third-order stabilised method, built the way of Abdulle's ROCK2 and ROCK4 (2001, 2002).

A step of s stages multiplies a mode by R(z) = w(z) P(z). P, of degree s - 3, is orthogonal under
the weight w²/√(1 - x²), which keeps |R| below 0.9 down to z = -0.475 s², and its three-term
recurrence gives the first stages. The last three realise the cubic w, and give the order.
The coefficients take milliseconds to compute, so there is no table.
"""

import math

import numpy as np

from .ladder import Ladder
from .method import ROUNDING_GAIN, ExplicitMethod, Stiffness
from .workspace import NEW, NEW_RATE, RATE, STATE, A, B, Stage, StageTable

#: The stability interval of s stages is the first times s², less the second.
_INTERVAL, _SHORTFALL = 0.475, 1.5
#: Where the level part of R begins; and w for many stages, where its iteration starts.
_ONSET, _LIMITING_W = 3.5, (1.0, 0.672, 0.233, 0.055)
#: Power iteration approaches the radius from below.
_MARGIN = 1.05
#: The last stages magnify rounding by about |w|. Beyond this step times radius that counts as
#: error, and shortens the step.
_TRUSTED = 100
#: P needs a degree of two or more; and rounding rules out long steps before the most are needed.
_MIN_STAGES, _MAX_STAGES = 5, 100
#: |w| is about 1 + z²/this, as far as rounding goes.
_W_SCALE = 50
#: Rounds of the fixed-point iteration between w and P, after which the level of |R| has settled.
_ROUNDS = 4


def _interval(stages: int) -> float:
    return _INTERVAL * stages**2 - _SHORTFALL


def _recurrence(w: np.ndarray, stages: int) -> list[tuple[float, float]]:
    """(μ, κ) in P[j+1] = (1 + κ + μz) P[j] - κ P[j-1], by Stieltjes' procedure."""
    count = stages + 6  # Gauss-Chebyshev nodes enough to be exact for (wP)²
    nodes = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    z = -_ONSET - (_interval(stages) - _ONSET) * nodes
    current = np.polyval(w[::-1], z)
    previous, current = np.zeros(count), current / np.linalg.norm(current)
    pairs, norm, ratio = [], 0.0, 1.0
    for _ in range(stages - 3):
        following = z * current
        centre = float(following @ current)
        following -= centre * current + norm * previous
        carried = norm**2 / ratio
        ratio = -centre - carried  # of successive monic polynomials at z = 0
        pairs.append((1 / ratio, carried / ratio))
        norm = math.sqrt(following @ following)
        previous, current = current, following / norm
    return pairs


def _series(pairs: list[tuple[float, float]]) -> list[tuple[float, ...]]:
    """For each stage, its weights on the trees up to order 3: Σb, Σbc, ΣbAc and Σbc²."""
    rows: list[tuple[float, ...]] = [(0.0,) * 4] * 2
    for mu, kappa in pairs:
        before, now = rows[-2:]
        terms = zip(now, before, (1.0, now[0], now[1], now[0] ** 2), strict=True)
        rows.append(tuple((1 + kappa) * a - kappa * b + mu * c for a, b, c in terms))
    return rows[1:]


def _program(stages: int) -> StageTable:
    w = np.array(_LIMITING_W)
    # However far this has converged, the order is exact: only the level of |R| depends on it.
    for _ in range(_ROUNDS):
        pairs = _recurrence(w, stages)
        series = _series(pairs)
        taylor = (1.0, *series[-1][:3])
        for k in (1, 2, 3):
            w[k] = 1 / math.factorial(k) - sum(w[i] * taylor[k - i] for i in range(k))
    places = [STATE, *(A if (len(pairs) - j) % 2 else B for j in range(len(pairs)))]
    program = [Stage(places[1], STATE, operands={RATE: pairs[0][0]})]
    for j, (mu, kappa) in enumerate(pairs[1:], start=1):
        back = {places[j - 1]: 1 - (1 + kappa)}  # so that the weights sum to exactly 1
        program.append(Stage(places[j + 1], places[j], 1 + kappa, mu, series[j][0], back))
    return StageTable(program + _finish(w, start=series[-1][0], bushy=series[-1][3]))


def _finish(w: np.ndarray, start: float, bushy: float) -> list[Stage]:
    c2, c3 = w[1] / 2, 3 * w[1] / 4
    second_moment = 1 / 3 - bushy - start**2 * w[1] - 2 * start * w[2]
    b2, b3 = np.linalg.solve([[c2, c3], [c2**2, c3**2]], [w[2], second_moment])
    a32 = w[3] / (b3 * c2)
    # The same tableau, with earlier rates expressed through the stages that they made.
    inner, third = (c3 - a32) / c2, b2 / a32
    second = (w[1] - b2 - b3) / c2 - third * inner
    return [
        Stage(B, A, rate=c2, time=start),
        Stage(NEW_RATE, B, inner, a32, start + c2, {A: 1 - inner}),
        Stage(A, B, second, operands={A: 1 - third - second}),
        Stage(NEW, NEW_RATE, third, b3, start + c3, {A: 1.0}),
    ]


class ROCK3(ExplicitMethod):
    name = "rock3"
    order = 3
    operands = 1
    ladder = Ladder(
        _program,
        {
            stages: _interval(stages) / _MARGIN
            for stages in range(_MIN_STAGES, math.ceil(_MARGIN * _MAX_STAGES))
        },
        # Half the defect in the trapezoidal rule, which is of second order.
        estimate={NEW: -0.5, STATE: 0.5, RATE: 1 / 4, NEW_RATE: 1 / 4},
        estimate_power=3,
        rounding_gain=lambda reach: 2 * ROUNDING_GAIN * (1 + min(reach, _TRUSTED) ** 2 / _W_SCALE),
    )

    def limit(self, stiffness: Stiffness) -> float:
        return stiffness.limit(real=_interval(_MAX_STAGES), courant=math.inf)
