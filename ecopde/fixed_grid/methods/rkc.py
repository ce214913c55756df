"""The second-order Runge-Kutta-Chebyshev method of Sommeijer, Shampine and Verwer (1998).

With s stages it is stable for real eigenvalues down to -0.65 s²/h, so stiff diffusion costs only
the square root of what it costs Euler, and needs no linear solver.

Stage j multiplies a mode by 1 + b[j] (T[j](w0 + w1 z) - T[j](w0)). The authors choose each b[j] for
second order, and a stage then reads both the first state and its rate. Here
1/b[j] = T[j](w0) + α T[j](1 + (w0 - 1)/5). That is theirs at the last stage, and close to theirs
at the others, but a stage needs just one fixed sum of those two arrays, and is a tenth quicker.
"""

import math

from .ladder import Ladder
from .method import ROUNDING_GAIN, ExplicitMethod, Stiffness
from .workspace import NEW, NEW_RATE, RATE, STATE, A, B, Stage, StageTable

#: The authors' damping, and the stability interval over s² that it leaves.
_DAMPING, _INTERVAL = 2 / 13, 0.653
#: Power iteration approaches the radius from below.
_MARGIN = 1.05
#: Rounding grows with the stages, and would show beyond this many.
_MAX_STAGES = 1000
#: For that reason it grows with this power of the step times the radius, rather than the first.
_ROUNDING_POWER = 1.25
#: Beyond so many stages not every count has a table, which saves more memory than it wastes time.
_EVERY_COUNT = 128


def _program(stages: int) -> StageTable:
    w0 = 1 + _DAMPING / stages**2
    nearby = 1 + (w0 - 1) / 5
    value, slope, curve = [1.0, w0], [0.0, 1.0], [0.0, 0.0]  # Chebyshev's T, T' and T'' at w0
    beside = [1.0, nearby]
    for _ in range(2, stages + 1):
        curve.append(4 * slope[-1] + 2 * w0 * curve[-1] - curve[-2])
        slope.append(2 * value[-1] + 2 * w0 * slope[-1] - slope[-2])
        value.append(2 * w0 * value[-1] - value[-2])
        beside.append(2 * nearby * beside[-1] - beside[-2])
    w1 = slope[-1] / curve[-1]
    alpha = (w1 * slope[-1] - value[-1]) / beside[-1]
    b = [1 / (own + alpha * other) for own, other in zip(value, beside, strict=True)]
    of_state = (w0 - nearby) / w1
    places = [STATE, *(NEW if (stages - j) % 2 else A for j in range(stages))]
    program = [
        Stage(B, STATE, keep=of_state, operands={RATE: 1.0}),
        Stage(places[1], STATE, operands={RATE: b[1] * w1}),
    ]
    for j in range(1, stages):
        keep, back, rate = 2 * w0 * b[j + 1] / b[j], -b[j + 1] / b[j - 1], 2 * w1 * b[j + 1] / b[j]
        operands = {places[j - 1]: back, B: (1 - keep - back) / of_state}
        program.append(Stage(places[j + 1], places[j], keep, rate, b[j] * w1 * slope[j], operands))
    return StageTable(program)


def _reaches() -> dict[int, float]:
    counts = [2]
    while counts[-1] ** 2 - 1 < _MARGIN * _MAX_STAGES**2:
        counts.append(counts[-1] + 1 + counts[-1] // _EVERY_COUNT)
    return {stages: _INTERVAL * (stages**2 - 1) / _MARGIN for stages in counts}


class RKC(ExplicitMethod):
    name = "rkc"
    order = 2
    operands = 2
    ladder = Ladder(
        _program,
        _reaches(),
        # The authors' estimate: 4/5 of the defect in the trapezoidal rule.
        estimate={NEW: -0.8, STATE: 0.8, RATE: 0.4, NEW_RATE: 0.4},
        estimate_power=3,
        rounding_gain=lambda _: ROUNDING_GAIN,
        rounding_power=_ROUNDING_POWER,
    )

    def limit(self, stiffness: Stiffness) -> float:
        return stiffness.limit(real=_INTERVAL * _MAX_STAGES**2, courant=math.inf)
